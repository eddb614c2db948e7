"""Find the smallest sample size that meets P*, for a PCS that never falls as the size grows."""

import itertools
import math
from collections.abc import Callable, Mapping

from scipy import special

from msel._base.errors import UndefinedError

# This exceeds the rounding error of an exact PCS, so that a PCS equal to P* counts as meeting it.
PCS_TOLERANCE = 1e-13
_SECANT_STEPS = 8

_Point = tuple[int, float]  # a size and its PCS


def meets(pcs: float, pstar: float) -> bool:
    """Tell whether an exact PCS reaches P*, allowing for rounding error."""
    return pcs >= pstar - PCS_TOLERANCE


def _secant(older: _Point, newer: _Point, pstar: float) -> float:
    """Estimate the size that meets P* from two points, or return NaN if they give no slope.

    The probit of PCS is nearly linear in √n, so the secant is taken on those scales.
    """
    start, end = (float(special.ndtri(point[1])) for point in (older, newer))
    if start == end or not math.isfinite(end - start):
        return math.nan
    slope = (math.sqrt(newer[0]) - math.sqrt(older[0])) / (end - start)
    return max(0.0, math.sqrt(newer[0]) + slope * (special.ndtri(pstar) - end)) ** 2


def smallest_size(
    pcs_near: Callable[[int], Mapping[int, float]], k: int, pstar: float, guess: float, limit: int
) -> int:
    """Return the smallest size up to `limit` that meets P*, by secant steps and then bisection.

    `pcs_near(n)` returns the PCS by size: at n, and at any other sizes that cost nothing extra.
    """
    too_large = UndefinedError(f"the sample size is past the limit of {limit:,}")
    if guess > 2 * limit:
        raise too_large
    too_small, enough = 0, limit + 1
    previous = (0, 1 / k)
    steps = itertools.count(1)
    while enough - too_small > 1:
        n = min(max(math.ceil(guess), too_small + 1), enough - 1)
        pcs_by_size = pcs_near(n)
        for size, pcs in pcs_by_size.items():
            if too_small < size < enough:
                too_small, enough = (too_small, size) if meets(pcs, pstar) else (size, enough)
        guess = _secant(previous, (n, pcs_by_size[n]), pstar)
        previous = (n, pcs_by_size[n])
        if next(steps) > _SECANT_STEPS or not too_small / 2 <= guess <= min(2 * enough, 10 * n):
            guess = (
                min(2 * too_small, (too_small + enough) / 2)
                if enough > limit
                else (too_small + enough) / 2
            )
    if enough > limit:
        raise too_large
    return enough
