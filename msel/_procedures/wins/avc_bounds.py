"""Find AVC's winner without sorting, when histograms bound the shares tightly enough.

An observation beats all those in lower bins and none in higher ones, so a system's share of the
vectors lies between two sums over bins. The bounds are rigorous: they never change a decision.
"""

import math

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH, Lanes
from msel._base.numba.names import named_rows
from msel._rules.protocol import RuleState, Scratch

# Leads shrink as 1/√n, so the rounds take this many bins per √n.
_DENSITIES = (8, 48, 400)
_MOST_BINS = 32  # for each observation of a system; past that, sorting is cheaper
_BATCH = 256
_TWO_TO_52 = np.float64(2**52).view(np.uint64)  # plus a count, the bits of 2.0**52 plus the count
_rows = named_rows("uppers")


def scratch(sizes: tuple[int, ...]) -> Scratch:
    n = max(sizes)
    bins = int(min(_DENSITIES[-1] * math.sqrt(n), _MOST_BINS * n)) + 2 * WIDTH
    return Scratch(vectors=1, floats=(len(sizes) + 1) * bins, ints=_BATCH + bins)


@inlined
def _padded(x: Floats, i: int, j: int, size: int, filler: float) -> Lanes:
    """Return eight observations of system i from j on, with `filler` past the end."""
    values = lanes.load_first(x, i * x.shape[1] + j, size - j)
    return lanes.where(lanes.positions() < size - j, values, filler)


@inlined
def extremes(x: Floats, sizes: Ints) -> tuple[float, float, bool]:
    """Return the least and the greatest observation, and whether there is no other value."""
    lows = highs = lanes.copies(x[0, 0])
    for i in range(len(sizes)):
        for j in range(0, sizes[i], WIDTH):
            values = _padded(x, i, j, sizes[i], x[0, 0])
            lows, highs = min(lows, values), max(highs, values)
    low, high = lanes.smallest(lows), lanes.largest(highs)
    for i in range(len(sizes)):
        for j in range(0, sizes[i], WIDTH):
            values = _padded(x, i, j, sizes[i], low)
            if lanes.as_bits((values > low) & (values < high)):
                return low, high, False
    return low, high, True


@inlined
def _count(x: Floats, i: int, size: int, low: float, scale: float, ints: Ints) -> None:
    """Add system i's observations to their bins, which start at `ints[_BATCH]`."""
    for start in range(0, size, _BATCH):
        batch = min(_BATCH, size - start)
        for j in range(0, batch, WIDTH):
            values = lanes.load_first(x, i * x.shape[1] + start + j, batch - j)
            # Adding 2**52 leaves the nearest whole number in the low bits.
            rounded = lanes.reinterpreted((values - low) * scale + (2.0**52 + _BATCH))
            lanes.store(ints, j, rounded & 0xFFFFFFFF)
        for j in range(batch):
            ints[np.uint64(ints[j])] += 1


@inlined
def _cumulate(x: Floats, state: RuleState, low: float, high: float, bins: int) -> None:
    """Write each system's cumulative shares by bin to a row of `state.floats`, after a zero.

    Row k gets the product of the other rows.
    """
    k, stride, shares, ints = len(state.used), WIDTH + bins, state.floats, state.ints
    for b in range(0, bins, WIDTH):
        lanes.store(shares, k * stride + WIDTH + b, lanes.copies(1.0))
        lanes.store(ints, _BATCH + b, lanes.copies(0))
    for i in range(k):
        _count(x, i, state.used[i], low, (bins - 1) / (high - low), ints)
        start, product = i * stride + WIDTH, k * stride + WIDTH
        shares[start - 1] = shares[start + bins] = 0.0
        counts, each = lanes.copies(_TWO_TO_52), 1.0 / state.used[i]
        for b in range(0, bins, WIDTH):
            counts = lanes.running_total(lanes.load(ints, _BATCH + b), counts)
            lanes.store(ints, _BATCH + b, lanes.copies(0))
            cumulative = (lanes.reinterpreted(counts) - 2.0**52) * each
            lanes.store(shares, start + b, cumulative)
            lanes.store(shares, product + b, lanes.load(shares, product + b) * cumulative)


@inlined
def _bounds(shares: Floats, start: int, product: int, bins: int) -> tuple[float, float]:
    """Return a system's share if it loses every contest within a bin, and if it wins every one."""
    lower = upper = lanes.copies(0.0)
    for b in range(0, bins, WIDTH):
        cumulative = lanes.load(shares, start + b)
        others = lanes.load(shares, product + b) / cumulative
        upper += lanes.where(
            cumulative > 0, others * (cumulative - lanes.load(shares, start + b - 1)), 0
        )
        # The 0 after the row drops out here, as does the system's lowest bin, to be safe.
        following = lanes.load(shares, start + b + 1)
        lower += lanes.where(cumulative > 0, others * max(following - cumulative, 0.0), 0)
    return lanes.total(lower), lanes.total(upper)


@helper
def certain_winner(x: Floats, state: RuleState, low: float, high: float, rounding: float) -> int:
    """Return the system whose lower bound exceeds every other's upper bound, or -1."""
    k, n, uppers = len(state.used), state.used[0], _rows(state.vectors).uppers
    if not 1e-290 < high - low < math.inf:
        return -1
    best, least, margin = 0, -math.inf, rounding + 1e-10
    for i in range(k):
        uppers[i] = 1.0
    for density in _DENSITIES:
        bins = (min(int(density * math.sqrt(n)), _MOST_BINS * n) + WIDTH - 1) & -WIDTH
        _cumulate(x, state, low, high, bins)
        for i in range(k):
            if uppers[i] + margin >= least:
                start, product = i * (WIDTH + bins) + WIDTH, k * (WIDTH + bins) + WIDTH
                lower, uppers[i] = _bounds(state.floats, start, product, bins)
                best, least = i if lower > least else best, max(lower, least)
        contenders = 0
        for i in range(k):
            contenders += uppers[i] + margin >= least
        if contenders == 1:
            return best
    return -1
