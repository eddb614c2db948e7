"""The exact PCS and sample size of Sobel and Huyett's procedure, which picks the most successes."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._exact.checks import MAX_K, require_informative, require_resolvable, require_within
from msel._exact.counts import binomial, reach
from msel._exact.normal import equicoordinate_point
from msel._exact.search import smallest_size

MAX_N = 10_000_000
_MAX_TERMS = 4_000_000
_TIE_NODES, _TIE_WEIGHTS = special.roots_sh_legendre(24)
_TIE_DEPTH = 36.0  # exp(−36) is below rounding
_SCAN_POINTS = 13


def _require_valid_delta(delta: float) -> None:
    if delta >= 1:
        raise UndefinedError(f"delta must be below 1 for success probabilities, not {delta:g}")


def _log_cdf_and_tie_share(n: int, p: float, counts: Ints) -> tuple[Floats, Floats]:
    """Return log P(X <= c) and P(X = c) / P(X <= c) for a rival's successes X and each count c."""
    window = binomial(n, p)
    pmf = np.concatenate([[0.0], window.pmf, [0.0]])
    positions = window.positions(counts)
    cdf = np.maximum(pmf.cumsum()[positions], np.finfo(float).tiny)
    # Near 1 the upper tail is more accurate, which matters when the CDF is raised to the power k.
    above = np.append(pmf[:0:-1].cumsum()[::-1], 0.0)[positions]
    logs = np.where(above < 0.5, special.log1p(-np.minimum(above, 0.5)), np.log(cdf))
    return logs, pmf[positions] / cdf


def _pcs(best: float, rivals: Mapping[float, int], n: int) -> float:
    """Return the PCS. `rivals` maps each success probability to the number of rivals with it.

    A tie with t rivals is won with probability 1/(t + 1), the integral of (1 − v)^t over (0, 1).
    """
    counts, pmf = binomial(n, best)
    parts = [(*_log_cdf_and_tie_share(n, p, counts), systems) for p, systems in rivals.items()]
    log_unbeaten = sum(systems * logs for logs, _, systems in parts)
    # The integrand falls faster than exp(−v·ties), so shorten the interval if ties are many.
    ties = sum(systems * tied for _, tied, systems in parts)
    span = _TIE_DEPTH / np.maximum(ties, _TIE_DEPTH)
    log_shares = sum(
        systems * np.log1p(-np.outer(tied * span, _TIE_NODES)) for _, tied, systems in parts
    )
    shares = span * (np.exp(log_shares) * _TIE_WEIGHTS).sum(axis=1)
    return min(1.0, float((pmf * np.exp(log_unbeaten) * shares).sum()))


@lru_cache(maxsize=2**14)
def sobel_huyett_pcs(p: tuple[float, ...], n: int) -> float:
    """Return the probability of selecting system 0 after n trials each, breaking ties at random."""
    require_within("n", n, MAX_N)
    rivals = Counter(p[1:])
    if len(rivals) * 2 * reach(n / 4) > _MAX_TERMS:
        raise UndefinedError(
            f"the exact PCS at n = {n:,} with {len(rivals):,} distinct rivals is past the limit "
            f"of {_MAX_TERMS:,} terms"
        )
    return _pcs(p[0], rivals, n)


@lru_cache(maxsize=2**18)
def least_pcs(k: int, n: int, delta: float) -> float:
    """Return the minimum over p of the PCS in the configuration (p, p − delta, …, p − delta)."""
    require_within("k", k, MAX_K)
    require_within("n", n, MAX_N)
    _require_valid_delta(delta)

    def pcs(best: float) -> float:
        return _pcs(best, {best - delta: k - 1}, n)

    # For large n the minimum is near the middle; for small n it can be anywhere, even at p = 1.
    grid = np.linspace(delta, 1, _SCAN_POINTS)
    scan = [pcs(best) for best in grid]
    lowest = int(np.argmin(scan))
    bounds = grid[max(lowest - 1, 0)], grid[min(lowest + 1, _SCAN_POINTS - 1)]
    refined = optimize.minimize_scalar(pcs, bounds=bounds, options={"xatol": 1e-7})
    return min(scan[lowest], float(refined.fun))


@lru_cache(maxsize=2**18)
def sobel_huyett_size(k: int, pstar: float, delta: float) -> int:
    """Return the smallest n with `least_pcs(k, n, delta) >= pstar`."""
    require_informative(k, pstar)
    require_resolvable(pstar)
    _require_valid_delta(delta)
    root = equicoordinate_point(k - 1, pstar, None) * math.sqrt((1 - delta**2) / 2) / delta
    return smallest_size(lambda n: {n: least_pcs(k, n, delta)}, k, pstar, root * root, MAX_N)
