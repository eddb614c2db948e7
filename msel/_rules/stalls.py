"""What to do when a rule stalls because two systems differ by a constant.

Rules such as `kn` drop no system while the variance of any difference is zero. Systems that are
certainly twins, or certainly worse than another, are then removed outside the rule.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints, Mask
from msel._rules.protocol import EPSILON

_ERROR_CHANCE = 1e-6  # the chance of removing a system wrongly: too small to affect P*
_FEWEST_DISTINCT = 5  # data with fewer distinct values are discrete, and may hide rare events
_LEAST_WAIT, _FIRST_STAGES_TO_WAIT = 1000, 10


class Twins(NamedTuple):
    """Two systems whose difference is the same in every row."""

    kept: int
    other: int
    lead: float  # by how much the kept system leads; 0 if they are identical
    rows: int
    is_certain: bool  # so many rows agree that it cannot be chance


def _rows_to_show_a_difference(delta: float, spread: float, pairs: int) -> float:
    """Return how many identical rows rule out means that are delta apart.

    Such means make at least delta/spread of the rows differ.
    """
    share = min(delta / spread, 0.5) if spread else 0.0
    return math.log(_ERROR_CHANCE / pairs) / math.log1p(-share) if share else math.inf


def _is_too_varied_for_chance(values: Floats, pairs: int) -> bool:
    """Return whether another system is very unlikely to match these values by chance."""
    counts = np.unique(values, return_counts=True)[1]
    information = -(counts * np.log(counts / len(values))).sum()
    return len(counts) >= _FEWEST_DISTINCT and information > math.log(pairs / _ERROR_CHANCE)


def _rounding(x: Floats) -> Floats:
    return 16 * EPSILON * abs(x).max(axis=-1)


def _variation(gaps: Floats) -> Floats:
    """Return the standard deviation of differences, which is what the rules compare with rounding.

    By their range, a pair could vary too much to be twins, but too little for the rule to go on.
    """
    return (gaps - gaps[..., :1]).std(axis=-1)


def find_twins(
    x: Floats, have: Ints, order: list[int], delta: float, spread: float
) -> Iterator[Twins]:
    """Yield the twins among the systems in `order`. Of two identical ones, the earlier is kept.

    `spread` is the range of all observations so far.
    """
    common = x[order, : have[order].min()]
    noise, pairs = _rounding(common), max(1, math.comb(len(order), 2))
    enough = _rows_to_show_a_difference(delta, spread, pairs)
    removed: set[int] = set()
    for position, first in enumerate(order):
        if first in removed:
            continue
        bounds = np.maximum(noise[position], noise[position + 1 :])
        for step in np.flatnonzero(_variation(common[position + 1 :] - common[position]) <= bounds):
            second = order[position + 1 + step]
            rows = int(min(have[first], have[second]))
            gaps = x[first, :rows] - x[second, :rows]
            if removed & {first, second} or _variation(gaps) > 2 * bounds[step]:
                continue
            lead = float(np.median(gaps))
            lead = lead if abs(lead) > bounds[step] else 0.0
            kept, other = (first, second) if lead >= 0 else (second, first)
            is_certain = _is_too_varied_for_chance(x[kept, :rows], pairs) or (
                lead == 0 and rows > enough
            )
            yield Twins(kept, other, abs(lead), rows, is_certain)
            if not is_certain:
                break
            removed.add(other)


def _is_constant(first: Floats, second: Floats) -> bool:
    """Return whether the difference of two samples is constant, to within rounding."""
    return bool(_variation(first - second) <= max(_rounding(first), _rounding(second)))


def _p_value(winner: Floats, loser: Floats, delta: float, batch: int) -> float:
    """Return the chance of trailing by this much, for a system that really leads by `delta`."""
    gaps, both = winner - loser, np.concatenate([winner, loser])
    is_binary = np.isin(both, (0, 1)).all()
    if gaps.mean() <= _rounding(both) or (_is_constant(winner, loser) and not is_binary):
        return 1.0
    batches = gaps[: len(gaps) // batch * batch].reshape(-1, batch).mean(axis=1)
    margin = batches.mean() + delta
    if len(np.unique(batches)) < _FEWEST_DISTINCT:  # Hoeffding's bound, as Student's t would fail
        return math.exp(-len(batches) * (max(0.0, margin) / np.ptp(both)) ** 2 / 2)
    error = batches.std(ddof=1) / math.sqrt(len(batches))
    return float(special.stdtr(len(batches) - 1, -margin / error))


def find_losers(x: Floats, live: Mask, has_rows: Mask, delta: float, batch: int) -> list[int]:
    """Return the live systems that clearly trail the leader, or the leader's best rival.

    That rival is the best system whose difference from the leader varies. It may have been
    eliminated already, so long as it `has_rows` enough to fill `x`.
    """
    ranked = [i for i in np.argsort(-x.mean(axis=1), kind="stable").tolist() if has_rows[i]]
    leader, *others = (i for i in ranked if live[i])
    rival = next((i for i in ranked if not _is_constant(x[leader], x[i])), leader)
    level = _ERROR_CHANCE / len(ranked)
    return [
        i
        for i in others
        if min(_p_value(x[j], x[i], delta, batch) for j in (leader, rival)) < level
    ]


def is_hopeless(x: Floats, first_stage: int, delta: float, spread: float) -> bool:
    """Return whether the rows of `x`, one for each live system, differ by constants for too long.

    Identical systems get as long as 0/1 data that are delta apart would need to show an event.
    """
    if x.shape[1] < max(_LEAST_WAIT, _FIRST_STAGES_TO_WAIT * first_stage):
        return False
    if not all(_is_constant(x[0], row) for row in x):
        return False
    if not delta or np.ptp(x[:, 0]) > _rounding(x).max():
        return True
    return x.shape[1] > _rows_to_show_a_difference(delta, spread or 1.0, math.comb(len(x), 2))
