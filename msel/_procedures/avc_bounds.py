"""Find AVC's winner without sorting, when histograms bound the shares tightly enough.

An observation beats all those in lower bins and none in higher ones, so a system's share of the
vectors lies between two sums over bins. The bounds are rigorous: they never change a decision.
"""

import math

import numpy as np

from msel._arrays import Floats, Ints
from msel._jit import helper, reassociated
from msel._procedures.protocol import Scratch, Work

# Leads shrink as 1/√n, so each round takes this many bins per √n.
_COARSE, _FINE = 5, 40
_LEAST_SIZE = 8  # smaller samples are sorted at once
_BATCH = 256
_LOWER, _UPPER = range(2)


def scratch(sizes: tuple[int, ...]) -> Scratch:
    bins = int(_FINE * math.sqrt(max(sizes))) + 2
    return Scratch(vectors=2, floats=(len(sizes) + 1) * bins, ints=_BATCH + bins)


@reassociated
def extremes(x: Floats, sizes: Ints) -> tuple[float, float, bool]:
    """The least and the greatest observation, and whether there is no other value."""
    low = high = x[0, 0]
    for i in range(len(sizes)):
        row = x[i]
        for j in range(sizes[i]):
            low, high = min(low, row[j]), max(high, row[j])
    for i in range(len(sizes)):
        row, between = x[i], 0
        for j in range(sizes[i]):
            between += (low < row[j]) & (row[j] < high)
        if between:
            return low, high, False
    return low, high, True


@helper
def _cumulate(row: Floats, low: float, scale: float, ints: Ints, below: Floats) -> None:
    """Set below[b] to the share of `row` that lies below bin b."""
    places, counts = ints[:_BATCH], ints[_BATCH : _BATCH + len(below)]
    counts[:] = 0
    for start in range(0, len(row), _BATCH):
        batch = row[start : start + _BATCH]
        for j in range(len(batch)):
            places[j] = np.int32((batch[j] - low) * scale)
        for j in range(len(batch)):
            counts[np.uint64(places[j])] += 1
    total, each = 0, 1.0 / len(row)
    for b in range(len(below)):
        below[b] = total * each
        total += counts[b]


@reassociated
def _bound(below: Floats, all_below: Floats) -> tuple[float, float]:
    """A system's share if it loses every contest within a bin, and if it wins every one."""
    lower = upper = 0.0
    under, through = below[:-1], below[1:]
    all_under, all_through = all_below[:-1], all_below[1:]
    for b in range(len(under)):
        mass = through[b] - under[b]
        lower += mass * all_under[b] / max(under[b], 1e-300)
        upper += mass * all_through[b] / max(through[b], 1e-300)
    return lower, upper


@helper
def _bound_all(x: Floats, work: Work, low: float, high: float, bins: int) -> None:
    k, edges = len(work.used), bins + 1
    all_below = work.floats[k * edges : (k + 1) * edges]
    all_below[:] = 1.0
    for i in range(k):
        below = work.floats[i * edges : (i + 1) * edges]
        _cumulate(x[i, : work.used[i]], low, (bins - 0.5) / (high - low), work.ints, below)
        for b in range(edges):
            all_below[b] *= below[b]
    for i in range(k):
        lower, upper = _bound(work.floats[i * edges : (i + 1) * edges], all_below)
        work.vectors[_LOWER, i], work.vectors[_UPPER, i] = lower, upper


@helper
def certain_winner(x: Floats, work: Work, low: float, high: float, rounding: float) -> int:
    """The system whose least share exceeds every other's greatest, or -1."""
    n, lower, upper = work.used[0], work.vectors[_LOWER], work.vectors[_UPPER]
    if n < _LEAST_SIZE or not 1e-290 < high - low < math.inf:
        return -1
    for density in (_COARSE, _FINE):
        _bound_all(x, work, low, high, int(density * math.sqrt(n)))
        best, rival = 0, 0.0
        for i in range(len(lower)):
            best = i if lower[i] > lower[best] else best
        for i in range(len(lower)):
            rival = max(rival, upper[i] * (i != best))
        if lower[best] > rival + rounding + 1e-10:
            return best
    return -1
