"""Rinott's constant, and the two constants for comparison with a standard."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._exact.checks import MAX_K, require_informative, require_resolvable, require_within
from msel._exact.normal import independent_point
from msel._exact.quadrature import Rule, deviation_rule, solve


def _pairwise_comparison(k: int, pstar: float, n0: int) -> tuple[Rule, Callable[[float], Floats]]:
    """Return a quadrature rule over a system's first-stage deviation, and a function of a margin.

    The function returns, at each node, the log probability that one rival does not lead the system
    by that margin.
    """
    require_within("k", k, MAX_K)
    require_informative(k, pstar)
    require_resolvable(pstar)
    tail = min(pstar, 1 - pstar)
    quadrature = deviation_rule(n0 - 1, k, tail)
    rival = deviation_rule(n0 - 1, 1, tail / k)
    scales = np.add.outer(quadrature.nodes**-2, rival.nodes**-2) ** -0.5

    def log_not_beaten(margin: float) -> Floats:
        beyond = (special.ndtr(-abs(margin) * scales) * rival.weights).sum(axis=1)
        return np.log1p(-beyond) if margin >= 0 else np.log(beyond + np.finfo(float).tiny)

    return quadrature, log_not_beaten


@lru_cache(maxsize=2**18)
def rinott_constant(k: int, pstar: float, n0: int) -> float:
    """Return Rinott's h for k systems and a first stage of n0."""
    quadrature, log_not_beaten = _pairwise_comparison(k, pstar, n0)
    guess = 1.3 * independent_point(k - 1, pstar, n0 - 1)
    return solve(lambda h: (k - 1) * log_not_beaten(h), quadrature.weights, pstar, guess)


@lru_cache(maxsize=2**18)
def standard_constants(k: int, pstar: float, n0: int, known: bool) -> tuple[float, float]:
    """Return Nelson and Goldsman's (g, h). k includes the standard, whose mean may be `known`."""
    quadrature, log_not_beaten = _pairwise_comparison(k, pstar, n0)
    h = independent_point(k - 1, pstar, n0 - 1) if known else rinott_constant(k, pstar, n0)

    def log_chances(g: float) -> Floats:
        beats_standard = (
            special.log_ndtr((g - h) * quadrature.nodes) if known else log_not_beaten(g - h)
        )
        return (k - 2) * log_not_beaten(g) + beats_standard

    return solve(log_chances, quadrature.weights, pstar, 1.6 * h), h
