"""Exact normal, exponential and binomial variates from a stream.

The first two use the ziggurat of Marsaglia and Tsang (2000), with separate bits for the layer and
the value.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from msel._arrays import Floats
from msel._jit import helper, inlined
from msel._problems.streams import State, bits, uniform

_LAYERS = 256
# Where each tail starts when there are 256 layers, from Marsaglia and Tsang.
_NORMAL_TAIL = 3.6541528853610088
_EXPONENTIAL_TAIL = 7.69711747013104972
_FEW_TRIALS = 24


def _ziggurat(
    tail: float,
    tail_area: float,
    density: Callable[[float], float],
    inverse: Callable[[float], float],
) -> tuple[Floats, Floats]:
    """The right edge of each layer of equal area, from the base up, and the density there."""
    area = tail * density(tail) + tail_area
    edges = [area / density(tail), tail]
    while len(edges) < _LAYERS:
        edges.append(inverse(density(edges[-1]) + area / edges[-1]))
    edges.append(0.0)
    return np.array(edges), np.array([density(edge) for edge in edges])


NORMAL_EDGES, NORMAL_HEIGHTS = _ziggurat(
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
)
EXPONENTIAL_EDGES, EXPONENTIAL_HEIGHTS = _ziggurat(
    _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL), lambda x: math.exp(-x), lambda y: -math.log(y)
)


@inlined
def _layer(word: Any) -> Any:
    return np.int64(word & np.uint64(_LAYERS - 1))


@inlined
def _under(heights: Floats, layer: int, density: float, state: State) -> tuple[bool, State]:
    u, state = uniform(state)
    return heights[layer] + u * (heights[layer + 1] - heights[layer]) < density, state


@inlined
def normal(state: State) -> tuple[float, State]:
    while True:
        word, state = bits(state)
        layer = _layer(word)
        x = float(np.int64(word) >> 11) * 2.0**-52 * NORMAL_EDGES[layer]
        if abs(x) < NORMAL_EDGES[layer + 1]:
            return x, state
        if layer == 0:
            excess, state = _normal_excess(state)
            return math.copysign(_NORMAL_TAIL + excess, x), state
        accepted, state = _under(NORMAL_HEIGHTS, layer, math.exp(-0.5 * x * x), state)
        if accepted:
            return x, state


@inlined
def _normal_excess(state: State) -> tuple[float, State]:
    while True:
        u, state = uniform(state)
        v, state = uniform(state)
        excess = -math.log(1.0 - u) / _NORMAL_TAIL
        if -2.0 * math.log(1.0 - v) > excess * excess:
            return excess, state


@inlined
def exponential(state: State) -> tuple[float, State]:
    while True:
        word, state = bits(state)
        layer = _layer(word)
        x = float(np.int64(word >> np.uint64(11))) * 2.0**-53 * EXPONENTIAL_EDGES[layer]
        if x < EXPONENTIAL_EDGES[layer + 1]:
            return x, state
        if layer == 0:
            u, state = uniform(state)
            return _EXPONENTIAL_TAIL - math.log(1.0 - u), state
        accepted, state = _under(EXPONENTIAL_HEIGHTS, layer, math.exp(-x), state)
        if accepted:
            return x, state


@helper
def _gamma(shape: float, state: State) -> tuple[float, State]:
    """Marsaglia and Tsang's method, for a shape of at least 1."""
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
    """Halve the trials at their median uniform, a beta variate (Knuth, TAOCP 3.4.1)."""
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
