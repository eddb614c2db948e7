"""Warnings about the data that do not withhold the guarantee."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.prose import abridged

Data = Mapping[Hashable, Floats]

_SKEW_LEVEL, _CONTRADICTION_LEVEL = 0.01, 1e-3
_ROWS_PER_SQUARED_SKEW = 25  # Cochran's rule, for a mean to be nearly normal
_MIN_VALUES, _DOMINANT_SHARE, _ENOUGH_EVENTS = 5, 0.8, 5
_LIMIT_TOLERANCE = 0.001  # a run that is stopped at a time limit overshoots it a little
_MIN_AT_LIMIT, _NEIGHBOURS = 3, 10


def _skewness(x: Floats) -> float:
    scaled = (x - x.mean()) / np.ptp(x)
    return float((scaled**3).mean() / scaled.var() ** 1.5)


def short_first_stage(data: Data, first_stage: int) -> str | None:
    """Warn of rare events or skew, which make a short first stage underestimate the variance."""
    samples = {name: x for name, x in data.items() if len(x) >= _MIN_VALUES}
    risk = f"A first stage of {first_stage:,} can miss them, and then the PCS falls far below P*"
    for name, x in samples.items():
        repeats = int(np.unique(x, return_counts=True)[1].max())
        if (
            repeats >= _DOMINANT_SHARE * len(x)
            and (1 - repeats / len(x)) * first_stage < _ENOUGH_EVENTS
        ):
            return (
                f"{name} has one value in {repeats:,} of {len(x):,} rows, so any others are rare "
                f"events. {risk}: raise n0 until each system shows several."
            )
    skews = {name: _skewness(x) for name, x in samples.items() if np.ptp(x)}
    if not skews:
        return None
    sizes = np.array([len(samples[name]) for name in skews])
    scores = np.array([*skews.values()]) / np.sqrt(6 * (sizes - 2) / ((sizes + 1) * (sizes + 3)))
    is_shared = special.ndtr(-abs(scores.sum()) / math.sqrt(len(scores))) < _SKEW_LEVEL / 4
    is_individual = special.ndtr(-abs(scores).max()) < _SKEW_LEVEL / (20 * len(scores))
    name = max(skews, key=lambda each: abs(skews[each]))
    enough = math.ceil(_ROWS_PER_SQUARED_SKEW * skews[name] ** 2)
    if (is_shared or is_individual) and abs(skews[name]) > 1 and first_stage < enough:
        return (
            f"{name} is strongly skewed ({skews[name]:.1f}), with a few extreme values. {risk}: "
            f"raise n0 to about {enough:,}, or average batches of replications."
        )
    return None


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
