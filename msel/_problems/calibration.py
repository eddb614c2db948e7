"""Find the shift, scale or success probability at which the best wins theta times as often."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._problems import distributions
from msel._problems.distributions import KNOT_WEIGHTS, KNOTS, Distribution
from msel._problems.sampling import RESAMPLING_JITTER

_SMOOTH_STEP = 32  # the trapezoid rule on every 32nd knot is exact to rounding for smooth laws
_RESAMPLING_NODES = 2**17
_MAX_DOUBLINGS = 200
_SMOOTH_CDFS: dict[Distribution, Callable[[Floats], Floats]] = {
    distributions.NORMAL: special.ndtr,
    distributions.EXPONENTIAL: lambda x: -np.expm1(-x),
    distributions.GAMMA: lambda x: special.gammainc(distributions.GAMMA_SHAPE, x),
}


@lru_cache(maxsize=256)
def _quadrature(distribution: Distribution) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
    """Return nodes and weights for an expectation over the standard distribution, and its CDF."""
    values = distributions.table(distribution)
    if distribution in _SMOOTH_CDFS:
        weights = KNOT_WEIGHTS[::_SMOOTH_STEP]
        return values[::_SMOOTH_STEP], weights / weights.sum(), _SMOOTH_CDFS[distribution]
    if distribution.data is None:
        return values, KNOT_WEIGHTS, lambda x: special.ndtr(np.interp(x, values, KNOTS))
    jitter = RESAMPLING_JITTER * (values[-1] - values[0])
    repeats = -(-_RESAMPLING_NODES // len(values))
    u = (np.arange(len(values) * repeats) + 0.5) / (len(values) * repeats)
    edges = np.repeat(np.linspace(0, 1, len(values) + 1), 2)[1:-1]
    corners = np.repeat(values, 2) + jitter * edges
    nodes = np.repeat(values, repeats) + jitter * u
    return nodes, np.full(len(u), 1 / len(u)), lambda x: np.interp(x, corners, edges)


@lru_cache(maxsize=2**18)
def advantage(distribution: Distribution, k: int, theta: float) -> float:
    """Return the shift, or scale ratio, at which system 0 wins theta times as often as another."""
    if distribution == distributions.UNIFORM:
        return (theta + k - 1) / k
    nodes, weights, cdf = _quadrature(distribution)
    target = theta / (theta + k - 1)
    by_scale = distribution.calibrate == "scale"

    def excess(step: float) -> float:
        """Return system 0's win probability when it is `step` ahead, less the target."""
        best = nodes * (1 + step) if by_scale else nodes + step
        return float((weights * cdf(best) ** (k - 1)).sum()) - target

    high = 1.0 if by_scale else float(nodes[len(nodes) * 5 // 8] - nodes[len(nodes) * 3 // 8])
    for _ in range(_MAX_DOUBLINGS):
        if excess(high) > 0:
            break
        high *= 2
    if excess(0.0) < 0 < excess(high):
        step = optimize.brentq(excess, 0, high, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False)
        if abs(excess(step)) < 1e-3 * (target - 1 / k):
            return 1 + step if by_scale else step
    raise UndefinedError(
        f"no {distribution.calibrate} of {distribution.name} gives theta = {theta:.10g} at k = {k}"
    )


@lru_cache(maxsize=2**18)
def bernoulli_other(k: int, theta: float, p_best: float) -> float:
    """Return the others' success probability at which system 0 wins theta times as often."""
    target = theta / (theta + k - 1)

    def excess(q: float) -> float:
        """Return system 0's win probability, with ties shared, less the target."""
        share = -math.expm1(k * math.log1p(-q)) / (k * q) if q > 0 else 1.0
        return p_best * share + (1 - p_best) * (1 - q) ** (k - 1) / k - target

    if abs(excess(0.0)) < 1e-14:
        return 0.0
    if excess(0.0) < 0:
        limit = 1 + k * p_best / (1 - p_best)
        raise UndefinedError(
            f"Bernoulli data with p_best = {p_best:g} cannot reach theta = {theta:g}: "
            f"the most at k = {k} is {limit:g}"
        )
    return optimize.brentq(excess, 0.0, p_best, xtol=1e-16)
