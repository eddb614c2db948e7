"""Warnings about the data that do not withhold the guarantee."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.prose import abridged

Data = Mapping[Hashable, Floats]

_CONTRADICTION_LEVEL = 1e-3
_MIN_VALUES = 5
_LIMIT_TOLERANCE = 0.001  # a run that is stopped at a time limit overshoots it a little
_MIN_AT_LIMIT, _NEIGHBOURS = 3, 10


def _count_at_limit(x: Floats, limit: float) -> int:
    """Count the values at `limit`, the overall maximum, or return 0 if they do not pile up."""
    width = _LIMIT_TOLERANCE * min(abs(limit), 2 * (limit / 2 - x.min() / 2))
    is_at_limit = x >= limit - width
    count, below = int(is_at_limit.sum()), x[~is_at_limit]
    if count < _MIN_AT_LIMIT or (below >= limit - _NEIGHBOURS * width).sum() >= count:
        return 0
    # Counts and grades repeat at every level, so the limit must stand out from the next levels.
    repeats = np.unique(below, return_counts=True)[1][-_NEIGHBOURS:]
    is_pile = len(repeats) >= _MIN_VALUES and count >= _MIN_AT_LIMIT * repeats.mean()
    return count if is_pile else 0


def about_values(data: Data, minimize: bool) -> list[str]:
    """Warn of values that pile up at a cap, or at a floor that would flatter a system."""
    notes = []
    for sign, end, bias in [(1, "largest", "low"), (-1, "smallest", "high")][: 2 - minimize]:
        oriented = {name: sign * x for name, x in data.items() if len(x)}
        limit = max((float(x.max()) for x in oriented.values()), default=0.0)
        if limit == 0:  # a natural bound, as of a wait or a loss
            continue
        piles = [
            f"{count:,} of the {len(x):,} values of {name}"
            for name, x in oriented.items()
            if (count := _count_at_limit(x, limit))
        ]
        if piles:
            notes.append(
                f"{abridged(piles)} are at the {end} value, {sign * limit:.4g}. If runs were cut "
                f"off at that limit, the mean is too {bias}."
            )
    return notes


def _lead_pvalue(chosen: Floats, rival: Floats, paired: bool) -> float:
    """Test whether the rival's mean is larger, with a paired t test or Welch's test."""
    parts = [rival - chosen] if paired else [rival, chosen]
    lead, errors = rival.mean() - chosen.mean(), np.array([x.var(ddof=1) / len(x) for x in parts])
    if not errors.any():
        return 0.5 ** min(map(len, parts)) if lead > 0 else 1.0
    degrees_of_freedom = 1 / ((errors / errors.sum()) ** 2 / [len(x) - 1 for x in parts]).sum()
    return float(special.stdtr(degrees_of_freedom, -lead / math.sqrt(errors.sum())))


def contradiction(
    data: Data, used: Mapping[Hashable, int], selected: Hashable, *, by_wins: bool, paired: bool
) -> Hashable | None:
    """Return a system that the unused rows clearly favour, or None. Larger values are better."""
    pvalues: dict[Hashable, float] = {}
    shortest, start = min(map(len, data.values())), max(used.values())
    if by_wins and shortest > start:
        rows = np.array([x[start:shortest] for x in data.values()])
        is_top = rows == rows.max(axis=0)
        chosen = is_top[list(data).index(selected)]
        for name, top in zip(data, is_top, strict=True):
            won, lost = int((chosen & ~top).sum()), int((top & ~chosen).sum())
            pvalues[name] = special.bdtr(won, won + lost, 0.5) if lost else 1.0
    for name, x in () if by_wins else data.items():
        # The selected system has often used all its rows, while one dropped early has not.
        chosen, rival = data[selected][used[selected] :], x[used[name] :]
        chosen = chosen if len(chosen) > 1 else data[selected]
        if paired:
            chosen, rival = (
                y[used[name] : min(len(x), len(data[selected]))] for y in (data[selected], x)
            )
        if name != selected and min(len(chosen), len(rival)) > 1:
            pvalues[name] = _lead_pvalue(chosen, rival, paired)
    rival_name = min(pvalues, key=pvalues.__getitem__, default=None)
    is_conclusive = pvalues and pvalues[rival_name] < _CONTRADICTION_LEVEL / len(data)
    return rival_name if is_conclusive else None
