"""Missing values: how many each system has, and whether they rule out a guarantee."""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.prose import abridged, counted
from msel._inputs import words
from msel._inputs.series import Series

_TOLERATED = 0.05  # of a system's values; up to this share, gaps earn only a note


class Gaps(NamedTuple):
    missing: int
    expected: int
    are_many: bool


def _gaps(system: Series, with_value: Ints, *, is_long: bool) -> Gaps | None:
    """`with_value` counts the systems that have a value, for each replication.

    A system that only ends early has no gaps, since sequential procedures leave such data.
    """
    is_known = ~np.isnan(system.values)
    own, empty = system.positions[is_known], system.positions[~is_known]
    if len(own) == 0:
        return None
    # Runs that are numbered through all systems leave no holes, and end with no padding.
    is_shared = 2 * np.count_nonzero(with_value[own] > 1) > len(own)
    has_own_numbers = is_long and system.replications is not None and not is_shared
    end = len(with_value) if has_own_numbers else own[-1]
    lacks = np.zeros(len(with_value), bool)
    lacks[: own[-1]] = is_shared & (with_value[: own[-1]] > 0)
    lacks[own], lacks[empty] = False, True
    inside = int(lacks[:end].sum()) + system.empty_rows
    if inside == 0:
        return None
    count = system.all_rows or len(own)
    are_many = inside > _TOLERATED * (count + inside - system.empty_rows)
    missing = int(lacks.sum()) + system.empty_rows if are_many else inside
    return Gaps(missing, count + missing - system.empty_rows, are_many)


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


def judge(systems: list[Series], *, is_long: bool) -> tuple[list[str], list[str]]:
    """The flaws and the notes that gaps give rise to. `systems` still have them."""
    known = [system.without_gaps() for system in systems]
    rows = {system.name: system.positions for system in known}
    if all(np.array_equal(*pair) for pair in pairwise(rows.values())) and not any(
        system.empty_rows for system in systems
    ):
        return [], []  # what all systems lack favours none
    size = 1 + max(system.positions.max(initial=0) for system in systems)
    with_value = np.bincount(np.concatenate(list(rows.values())), minlength=size)
    found = [(s.name, gaps) for s in systems if (gaps := _gaps(s, with_value, is_long=is_long))]
    found.sort(key=lambda each: -each[1].missing / each[1].expected)
    text = abridged([f"{name} lacks {g.missing:,} of {g.expected:,} values" for name, g in found])
    if any(gaps.are_many for _, gaps in found):
        values = {system.name: system.values for system in known}
        return [f"there are gaps, which may be failures: {text}{_on_common_rows(values, rows)}"], []
    note = f"Gaps were skipped: {text}. If those runs failed, the means may be biased."
    return [], [note] if found else []
