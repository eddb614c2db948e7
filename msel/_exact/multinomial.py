"""Exact PCS and sample size of the procedure of Bechhofer, Elmaghraby and Morse (BEM)."""

import math
from collections import Counter
from functools import lru_cache, partial

from msel._exact.checks import MAX_K, require_informative, require_resolvable, require_within
from msel._exact.normal import equicoordinate_point
from msel._exact.poissonised import Groups, pcs_near
from msel._exact.search import smallest_size

MAX_N = 100_000_000


def _slippage_groups(k: int, theta: float) -> tuple[float, Groups]:
    """Return the win probabilities of the best system and its rivals in the slippage case."""
    require_within("k", k, MAX_K)
    total = theta + k - 1
    return theta / total, ((1 / total, k - 1),)


def _pcs(best: float, rivals: Groups, n: int) -> float:
    require_within("n", n, MAX_N)
    return pcs_near(best, rivals, n)[n] if rivals else 1.0


@lru_cache(maxsize=2**18)
def bem_pcs(k: int, n: int, theta: float) -> float:
    """Return the PCS of n >= 1 vectors when the best wins theta times as often as each other."""
    return _pcs(*_slippage_groups(k, theta), n)


@lru_cache(maxsize=2**14)
def bem_pcs_at(p: tuple[float, ...], n: int) -> float:
    """Return the probability of selecting the system with the largest p, or a given one of them."""
    require_within("k", len(p), MAX_K)
    total = math.fsum(p)
    best, *others = sorted((share / total for share in p if share > 0), reverse=True)
    return _pcs(best, tuple(Counter(others).items()), n)


@lru_cache(maxsize=2**18)
def bem_size(k: int, pstar: float, theta: float) -> int:
    """Return the smallest n with `bem_pcs(k, n, theta) >= pstar`.

    The search relies on PCS never falling as n grows, which holds because BEM is the Bayes rule for
    the slippage configuration. PCS may stay the same from one n to the next.
    """
    require_informative(k, pstar)
    require_resolvable(pstar)
    best, rivals = _slippage_groups(k, theta)
    # The square root of a count is nearly normal, with variance 1/4.
    root_gap = (theta - 1) / (math.sqrt(theta) + 1) / math.sqrt(theta + k - 1)
    guess = (equicoordinate_point(k - 1, pstar, None) / root_gap) ** 2 / 2
    return smallest_size(partial(pcs_near, best, rivals), k, pstar, guess, MAX_N)
