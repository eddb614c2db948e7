"""Constants, sample size and exact PCS for normal data."""

import math
from collections import Counter
from functools import lru_cache

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._exact.checks import MAX_K, require_informative, require_resolvable, require_within
from msel._exact.quadrature import NORMAL_REACH, deviation_rule, normal_rule, normal_step, solve

_MAX_N = 10**15  # floats represent every integer up to here
_MAX_TERMS = 20_000_000


def student_point(probability_above: float, df: float | None) -> float:
    """Return the upper quantile of Student's t, or of the normal if df is None."""
    if df is None:
        return -float(special.ndtri(probability_above))
    return -float(special.stdtrit(df, probability_above))


def independent_point(dim: int, pstar: float, df: float | None) -> float:
    """Return the point that `dim` independent t variables all stay below with probability P*."""
    return student_point(-math.expm1(math.log(pstar) / dim), df)


@lru_cache(maxsize=2**18)
def equicoordinate_point(dim: int, pstar: float, df: float | None) -> float:
    """Return the P* quantile of the maximum of `dim` t variables with correlation ½."""
    require_within("dim", dim, MAX_K)
    require_resolvable(pstar)
    z = normal_rule(normal_step(dim))
    # The normal term that all coordinates share smooths their maximum, so a coarse rule is enough.
    s = deviation_rule(df, min(dim, 4), min(pstar, 1 - pstar))

    def log_chances(point: float) -> Floats:
        return dim * special.log_ndtr(np.add.outer(math.sqrt(2) * point * s.nodes, z.nodes))

    guess = student_point(1 - pstar, df) + math.sqrt(math.log(dim)) / 2
    return solve(log_chances, np.outer(s.weights, z.weights), pstar, guess)


@lru_cache(maxsize=2**18)
def tukey_point(k: int, pstar: float, df: float | None) -> float:
    """Return the P* quantile of the studentized range of k means."""
    require_within("k", k, MAX_K)
    require_resolvable(pstar)
    z = normal_rule(normal_step(k))
    s = deviation_rule(df, k, min(pstar, 1 - pstar))
    below = special.ndtr(z.nodes)
    largest = k * z.weights * np.exp((k - 1) * special.log_ndtr(z.nodes))
    likely = largest > 1e-20

    def log_chances(point: float) -> Floats:
        """Return the log probability that the other k − 1 are within `point` of the largest."""
        outside = special.ndtr(np.add.outer(-point * s.nodes, z.nodes[likely])) / below[likely]
        return special.xlog1py(k - 1, -np.minimum(outside, 1))

    guess = math.sqrt(2) * student_point((1 - pstar) / 2, df) + math.sqrt(2 * math.log(k / 2))
    return solve(log_chances, np.outer(s.weights, largest[likely]), pstar, guess)


def bechhofer_size(k: int, pstar: float, delta: float, sigma: float) -> int:
    """Return the sample size per system that meets P* when all have the known `sigma`."""
    require_informative(k, pstar)
    root = math.sqrt(2) * equicoordinate_point(k - 1, pstar, None) * (sigma / delta)
    if root > math.sqrt(_MAX_N):
        raise UndefinedError(f"the sample size is past the limit of {_MAX_N:.0e}")
    return max(1, math.ceil(root**2))


def _probability_of_largest(rivals: dict[tuple[float, float], int]) -> float:
    """Return E Π Φ(lead + slope·Z). `rivals` counts the rivals with each (lead, slope)."""
    close_rivals = {
        key: count for key, count in rivals.items() if key[0] < NORMAL_REACH * (1 + key[1])
    }
    steepest = max([1.0, *(slope for _, slope in close_rivals)])
    step = normal_step(1 + sum(close_rivals.values())) / steepest
    if len(close_rivals) * 2 * NORMAL_REACH > _MAX_TERMS * step:
        raise UndefinedError(
            f"the exact PCS is past the limit of {_MAX_TERMS:,} terms: the systems are too many "
            "or their variances too unequal"
        )
    z = normal_rule(step)
    logs = np.zeros_like(z.nodes)
    for (lead, slope), count in close_rivals.items():
        logs += count * special.log_ndtr(lead + slope * z.nodes)
    return min(1.0, float((z.weights * np.exp(logs)).sum()))


@lru_cache(maxsize=2**18)
def slippage_pcs(k: int, lead: float) -> float:
    """Return the probability that a N(lead, 1) variable exceeds k − 1 standard normals."""
    require_within("k", k, MAX_K)
    return _probability_of_largest({(lead, 1.0): k - 1})


@lru_cache(maxsize=2**14)
def bechhofer_pcs(means: tuple[float, ...], deviations: tuple[float, ...], n: int) -> float:
    """Return the probability that system 0 has the largest sample mean of n observations.

    All standard deviations must be positive.
    """
    rivals = Counter(
        ((means[0] - mean) * math.sqrt(n) / deviation, deviations[0] / deviation)
        for mean, deviation in zip(means[1:], deviations[1:], strict=True)
    )
    return _probability_of_largest(rivals)
