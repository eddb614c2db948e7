"""Quadrature rules for normal and chi variables, and the root finder for the constants.

The rules are trapezoidal. On smooth integrands that decay at both ends, even with heavy tails,
their error falls exponentially with the number of nodes.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from msel._base.arrays import Floats

NORMAL_REACH = 9.0
_RELATIVE_ERROR = 1e-10
_TINY = 1e-300


class Rule(NamedTuple):
    """A quadrature rule: nodes, and weights that sum to 1."""

    nodes: Floats
    weights: Floats


def normal_step(k: int) -> float:
    """Return a spacing of nodes fine enough for the maximum of k standard normals."""
    return 0.4 / math.sqrt(1 + 2 * math.log(k))


def normal_rule(step: float) -> Rule:
    """Return a rule for an expectation over a standard normal variable."""
    side = math.ceil(NORMAL_REACH / step)
    nodes = step * np.arange(-side, side + 1, dtype=np.float64)
    density = np.exp(-(nodes**2) / 2)
    return Rule(nodes, density / density.sum())


def deviation_rule(df: float | None, k: int, tail: float) -> Rule:
    """Return a rule for an expectation over S = √(χ²/df), which is 1 if df is None.

    The nodes are evenly spaced in log S. They are dense enough for an integrand as steep as the
    distribution of the maximum of k normals, and extend far enough for an expectation as small as
    `tail` to keep its relative accuracy.
    """
    if df is None:
        return Rule(np.ones(1), np.ones(1))
    depth = -math.log(tail * _RELATIVE_ERROR) / df
    step = 1 / math.hypot(5 + 3 * math.log(k), 2.5 * math.sqrt(df))
    logs = np.arange(-depth - math.sqrt(depth), math.sqrt(depth), step)
    drop = np.expm1(2 * logs) / 2 - logs
    kept = drop < depth
    density = np.exp(-df * drop[kept])
    return Rule(np.exp(logs[kept]), density / density.sum())


def solve(
    log_chances: Callable[[float], Floats], weights: Floats, pstar: float, guess: float
) -> float:
    """Return the c at which the weighted mean of `exp(log_chances(c))` equals P*.

    That mean must rise with c.
    """

    # Sum the smaller tail directly. Its log is nearly linear in asinh(c), even at df = 1.
    @cache
    def excess(asinh_c: float) -> float:
        logs = log_chances(math.sinh(asinh_c))
        if pstar < 0.5:
            return math.log((weights * np.exp(logs)).sum() / pstar + _TINY)
        return -math.log(-(weights * np.expm1(logs)).sum() / (1 - pstar) + _TINY)

    near = math.asinh(guess)
    step = -math.copysign(0.2, excess(near))
    while excess(near) * excess(near + step) > 0:
        near, step = near + step, 2 * step
    return math.sinh(optimize.brentq(excess, near, near + step, xtol=1e-13))
