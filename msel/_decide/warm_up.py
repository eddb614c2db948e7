"""Deleting the start of each system's run, which has not reached its steady state."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.prose import listing
from msel._decide.samples import Samples
from msel._exact.checks import whole

_GROUP = 5
_UNSETTLED = 0.4  # of a run


def mser5(run: Floats) -> int:
    """Return how many values to delete, up to half, to minimise the standard error of the rest."""
    groups = len(run) // _GROUP
    scaled = run[: groups * _GROUP] / (abs(run).max() or 1.0)
    # From the last group back, and about that one, so that a constant tail gives exactly 0.
    means = scaled.reshape(groups, _GROUP).mean(axis=1)[::-1]
    means, kept = means - means[0], np.arange(1, groups + 1)
    errors = ((means**2).cumsum() - means.cumsum() ** 2 / kept) / kept**2
    return _GROUP * int(errors[::-1][: groups // 2 + 1].argmin())


def _find_warm_up(runs: Mapping[Hashable, Floats]) -> tuple[int, list[str]]:
    """Return the longest warm-up of any system, so that rows stay paired, and notes on it."""
    for name, run in runs.items():
        if len(run) < 2 * _GROUP:
            raise InputError(
                f"to find a warm-up, each system needs at least {2 * _GROUP} observations, "
                f"and {name} has {len(run)}"
            )
    lengths = {name: mser5(run) for name, run in runs.items()}
    slowest = max(lengths, key=lengths.__getitem__)
    count = lengths[slowest]
    found = f"found the longest warm-up in {slowest}" if count else "found no warm-up"
    notes = [f"MSER-5 {found}. When you add rows, keep to that with warmup={count} (--warmup)."]
    if unsettled := [
        str(name)
        for name, length in lengths.items()
        if length >= _UNSETTLED * (len(runs[name]) // _GROUP * _GROUP)
    ]:
        notes.append(
            f"The output of {listing(unsettled)} may not have settled: the warm-up takes "
            f"{_UNSETTLED:.0%} of the rows searched, or more. Make the runs longer, or under "
            "msel.run raise n0, and look for a trend."
        )
    return count, notes


def is_auto(warmup: object) -> bool:
    return isinstance(warmup, str) and warmup.strip().lower() == "auto"


def checked(warmup: object) -> int:
    """Validate a warm-up that is not "auto"."""
    try:
        return whole("warmup", warmup, 0)
    except InputError:
        raise InputError(
            f"warmup must be 'auto' or a number of observations, from 0 up, not {warmup!r}"
        ) from None


def length(data: Samples, warmup: object, searched: int | None = None) -> tuple[int, list[str]]:
    """Return how many observations to delete, and notes. `warmup` is a number, "auto" or None.

    "auto" looks at the first `searched` observations of each system, or by default at all.
    """
    if warmup is None:
        return 0, []
    if data.counts:
        raise InputError("counts of wins have no order, so they have no warm-up to delete")
    if is_auto(warmup) and len(data.outputs) > 1 and data.metric is None:
        raise InputError(
            "warmup auto searches one output: with objectives or limits, give a number"
        )
    runs = {name: run[:searched] for name, run in data.values.items()}
    count, notes = _find_warm_up(runs) if is_auto(warmup) else (checked(warmup), [])
    for name, run in data.values.items():
        if count and len(run) <= count:
            raise InputError(
                f"a warm-up of {count:,} observations{', as MSER-5 finds,' * is_auto(warmup)} "
                f"would leave nothing of {name}, which has {len(run):,}"
            )
    what = f"the first {count:,} observations" if count > 1 else "the first observation"
    summary = f"Deleted {what} of every system as warm-up." if count else "Deleted no observations."
    return count, [" ".join([summary, *notes[:1]]), *notes[1:]]


def deleted(data: Samples, count: int, notes: list[str]) -> Samples:
    """Return the data without the first `count` observations of each system, with these notes."""
    values = {name: run[count:] for name, run in data.values.items()}
    outputs = {key: {n: x[count:] for n, x in runs.items()} for key, runs in data.outputs.items()}
    return replace(data, values=values, outputs=outputs, notes=[*data.notes, *notes])
