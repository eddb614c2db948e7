"""Exact normal and binomial variates, one at a time, for breaking AVC's ties."""

import math

import numpy as np

from msel._base.numba.jit import helper
from msel._base.numba.streams import State, uniform

_FEW_TRIALS = 24


@helper
def normal(state: State) -> tuple[float, State]:
    """Draw a standard normal by the Box-Muller method."""
    u, state = uniform(state)
    v, state = uniform(state)
    return math.sqrt(-2.0 * math.log(1.0 - u)) * math.cos(2.0 * math.pi * v), state


@helper
def _gamma(shape: float, state: State) -> tuple[float, State]:
    """Draw a gamma variate with a shape of at least 1, by Marsaglia and Tsang's method."""
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        z, state = normal(state)
        u, state = uniform(state)
        t = c * z
        if t > -1.0:
            growth = t * (3.0 + t * (3.0 + t))  # (1 + t)**3 - 1, without cancellation
            if math.log(1.0 - u) < 0.5 * z * z + d * (3.0 * math.log1p(t) - growth):
                return d * (1.0 + growth), state


@helper
def binomial(trials: float, p: float, state: State) -> tuple[float, State]:
    """Draw a binomial variate (Knuth, TAOCP 3.4.1).

    Each step halves the trials by drawing the median of their uniforms, which is a beta variate.
    """
    successes = 0.0
    while trials > _FEW_TRIALS:
        rank = 1.0 + np.floor(trials / 2.0)  # math.floor gives an int64, which can overflow
        lower, state = _gamma(rank, state)
        upper, state = _gamma(trials + 1.0 - rank, state)
        median = lower / (lower + upper)
        if median >= p:
            trials, p = rank - 1.0, p / median
        else:
            successes += rank
            trials, p = trials - rank, (p - median) / (1.0 - median)
    for _ in range(int(trials)):
        u, state = uniform(state)
        successes += u < p
    return successes, state
