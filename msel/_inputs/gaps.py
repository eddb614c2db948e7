"""Missing values: how many each system has, and whether they rule out a guarantee."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.prose import abridged, counted
from msel._inputs import words
from msel._inputs.series import Series

_TOLERATED = 0.05  # of a system's values; up to this share, gaps earn only a note


def positions(systems: list[Series]) -> dict[str, Ints]:
    """The replication that each value belongs to, counted from 0 over all systems."""
    return {system.name: system.positions[~np.isnan(system.values)] for system in systems}


def _missing(systems: list[Series]) -> dict[str, tuple[int, int]]:
    """How many values each system lacks, and how many it should have.

    A system that just ends early lacks none, since sequential procedures leave such data. Nor is
    a replication missing that no system has a value for.
    """
    present = positions(systems)
    users = np.bincount(np.concatenate(list(present.values())), minlength=1)
    found: dict[str, tuple[int, int]] = {}
    for system in systems:
        own = present[system.name]
        is_shared = 2 * np.count_nonzero(users[own] > 1) > len(own)  # unlike numbers for all runs
        if is_shared and np.count_nonzero(users[: own[-1]]) >= len(own):
            expected = int(np.count_nonzero(users[: system.positions[-1] + 1]))
        elif not is_shared and len(own) and np.isnan(system.values[: len(own)]).any():
            expected = len(system.values)
        else:
            expected = len(own)
        if system.empty_rows:
            found[system.name] = system.empty_rows + expected - len(own), system.all_rows
        elif expected > len(own):
            found[system.name] = expected - len(own), expected
    return found


def show_shared_instances(systems: list[Series], *, is_long: bool) -> bool:
    """Whether the replications have names, or a long table ends a system in rows with no value."""
    first = systems[0]
    if first.replication_column is not None and first.table.holds_text(first.replication_column):
        name = first.table.names[first.replication_column]
        is_numbered = first.replications is not None and first.replications.dtype.kind == "f"
        if not (is_numbered or words.is_one_of(name, words.SEED)):
            return True
    return is_long and any(np.isnan(system.values[-1]) for system in systems)


def _on_common_rows(values: Mapping[str, Floats], rows: Mapping[str, Ints]) -> str:
    common = reduce(np.intersect1d, rows.values())
    if len(common) == 0 or all(len(own) == len(common) for own in rows.values()):
        return ""
    means = [
        f"{name} {(x[np.isin(rows[name], common)] / len(common)).sum():.4g}"
        for name, x in values.items()
    ]
    return f" (means on the {counted(len(common), 'row')} that all have: {abridged(means, 5)})"


def judge(systems: list[Series]) -> tuple[list[str], list[str]]:
    """The flaws and the notes that gaps give rise to. `systems` still have them."""
    missing = _missing(systems)
    if not missing:
        return [], []
    worst_first = sorted(missing.items(), key=lambda item: -item[1][0] / item[1][1])
    text = abridged([f"{name} lacks {lost:,} of {n:,} values" for name, (lost, n) in worst_first])
    if all(lost <= _TOLERATED * total for lost, total in missing.values()):
        return [], [f"Gaps were skipped: {text}. If those runs failed, the means may be biased."]
    values = {system.name: system.values[~np.isnan(system.values)] for system in systems}
    common = _on_common_rows(values, positions(systems))
    return [f"there are gaps, which may be failures: {text}{common}"], []
