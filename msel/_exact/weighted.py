"""The constant h of the two-stage procedures whose weighted means are t variables."""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import optimize, special

from msel._base.errors import UndefinedError
from msel._exact.checks import MAX_K, require_resolvable, require_within
from msel._exact.normal import student_point

_NODES, _WEIGHTS = special.roots_sh_legendre(8)


def chance_of_missing(h: float, k: int, df: int, size: int, best: int, width: float) -> float:
    """Return the probability that the selected subset lacks one of the `best` top systems.

    Those systems lead the others by h, and each system's score has a t distribution around its
    mean. The subset holds the `size` highest scores, except any that trail the highest by more than
    `width` times h.
    """
    rivals, reach = k - best, student_point(1e-19 / best, df)
    # The tails are heavy, so the intervals widen with the distance from each bend of the integrand.
    step = 0.6 / math.sqrt(math.log(k) + size)
    side = np.sinh(np.arange(0, math.asinh(2 * reach) + step, step))
    bends = [0.0, -h, *([-h - h * width] if width < math.inf else [])]
    edges = np.unique(np.add.outer(bends, np.append(side, -side)).clip(-reach, reach))
    t = edges[:-1, None] + np.diff(edges)[:, None] * _NODES  # the lowest score among the best
    density = np.exp(-(df + 1) / 2 * np.log1p(t * t / df)) * special.stdtr(df, -t) ** (best - 1)
    weights = density * np.diff(edges)[:, None] * _WEIGHTS
    above = special.stdtr(df, -t - h)
    far_above = special.stdtr(df, -t - h - h * width) if width < math.inf else np.zeros_like(t)
    log_none_far = special.xlog1py(rivals, -far_above)
    between = ((above - far_above) / np.maximum(1 - far_above, 1e-300)).clip(0, 1)
    crowded_out = np.exp(log_none_far) * special.bdtrc(size - best, rivals, between)
    return float((weights * (crowded_out - np.expm1(log_none_far))).sum() / weights.sum())


@lru_cache(maxsize=2**16)
def weighted_constant(
    k: int, pstar: float, n0: int, size: int = 1, best: int = 1, width: float = math.inf
) -> float:
    """Return the h at which `chance_of_missing` is 1 − P*.

    `width` is in units of delta. If it is finite, `best` must be 1.
    """
    require_within("k", k, MAX_K)
    require_resolvable(pstar)

    @cache
    def excess(asinh_h: float) -> float:
        missing = chance_of_missing(math.sinh(asinh_h), k, n0 - 1, size, best, width)
        return math.log((1 - pstar) / (missing + 1e-300))

    if excess(0.0) >= -1e-9:
        kept = size if width == math.inf else 1
        raise UndefinedError(
            f"a blind choice of {kept:,} among {k:,} systems meets pstar = {pstar:g}"
        )
    low, high = 0.0, 2.0
    while excess(high) < 0:
        low, high = high, high + 2
    return math.sinh(optimize.brentq(excess, low, high, xtol=1e-12))
