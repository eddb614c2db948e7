"""Count each system's missing values, and decide whether they rule out a guarantee."""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.prose import abridged, counted
from msel._inputs import words
from msel._inputs.series import SystemData

_TOLERATED_SHARE = 0.05  # a system may miss this share of its values with only a note


class Gaps(NamedTuple):
    missing: int
    expected: int
    are_many: bool


def _gaps(system: SystemData, with_value: Ints, *, is_long: bool) -> Gaps | None:
    """Count a system's gaps. `with_value` counts the systems with a value in each replication.

    A system that only ends early has no gaps, since sequential procedures leave such data.
    """
    is_known = ~np.isnan(system.values)
    present, empty = system.positions[is_known], system.positions[~is_known]
    if len(present) == 0:
        return None
    # If runs are numbered across all systems, a number that a system skips is not a gap.
    is_shared = 2 * np.count_nonzero(with_value[present] > 1) > len(present)
    has_own_numbers = is_long and system.replications is not None and not is_shared
    end = len(with_value) if has_own_numbers else present[-1]
    is_missing = np.zeros(len(with_value), bool)
    is_missing[: present[-1]] = is_shared & (with_value[: present[-1]] > 0)
    is_missing[present], is_missing[empty] = False, True
    inside = int(is_missing[:end].sum()) + system.empty_rows
    if inside == 0:
        return None
    count = system.all_rows or len(present)
    are_many = inside > _TOLERATED_SHARE * (count + inside - system.empty_rows)
    missing = int(is_missing.sum()) + system.empty_rows if are_many else inside
    return Gaps(missing, count + missing - system.empty_rows, are_many)


def have_shared_instances(systems: list[SystemData], *, is_long: bool) -> bool:
    """Return whether the table shows that all systems were meant to have the same rows.

    It does if replications have names, or if a long table ends a system with empty values.
    """
    first = systems[0]
    if first.replication_column is not None and first.table.holds_text(first.replication_column):
        name = first.table.names[first.replication_column]
        is_numbered = first.replications is not None and first.replications.dtype.kind == "f"
        if not (is_numbered or words.is_one_of(name, words.SEED)):
            return True
    return is_long and any(np.isnan(system.values[-1]) for system in systems)


def _describe_common_rows(values: Mapping[str, Floats], rows: Mapping[str, Ints]) -> str:
    """Describe the means on the rows that all systems have, for a message."""
    common = reduce(np.intersect1d, rows.values())
    if len(common) == 0 or all(len(present) == len(common) for present in rows.values()):
        return ""
    means = [
        f"{name} {(x[np.isin(rows[name], common)] / len(common)).sum():.4g}"
        for name, x in values.items()
    ]
    return f" (means on the {counted(len(common), 'row')} that all have: {abridged(means, 5)})"


def flaws_and_notes(systems: list[SystemData], *, is_long: bool) -> tuple[list[str], list[str]]:
    """Return the flaws and the notes for the gaps (NaNs) in the systems' values."""
    known = [system.without_gaps() for system in systems]
    rows = {system.name: system.positions for system in known}
    if all(np.array_equal(*pair) for pair in pairwise(rows.values())) and not any(
        system.empty_rows for system in systems
    ):
        return [], []  # rows that all systems miss favour none of them
    size = 1 + max(system.positions.max(initial=0) for system in systems)
    with_value = np.bincount(np.concatenate(list(rows.values())), minlength=size)
    found = [(s.name, gaps) for s in systems if (gaps := _gaps(s, with_value, is_long=is_long))]
    found.sort(key=lambda each: -each[1].missing / each[1].expected)
    text = abridged([f"{name} lacks {g.missing:,} of {g.expected:,} values" for name, g in found])
    if any(gaps.are_many for _, gaps in found):
        values = {system.name: system.values for system in known}
        return [
            f"there are gaps, which may be failures: {text}{_describe_common_rows(values, rows)}"
        ], []
    note = f"Gaps were skipped: {text}. If those runs failed, the means may be biased."
    return [], [note] if found else []
