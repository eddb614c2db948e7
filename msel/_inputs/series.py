"""One system's observations with their cells: order, gaps, and pairing across systems."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from msel._base.arrays import Floats, Ints, Mask
from msel._base.errors import InputError
from msel._base.prose import counted
from msel._inputs.numerals import Cells
from msel._inputs.reader_options import IN_COLUMNS, Reading, UnclearError
from msel._inputs.table import Table
from msel._inputs.words import plain

WIDE = "a column per system"
LONG = "a row per observation"
ACROSS = "a row per system"
BY_FILE = "a file per system"
COUNTS = "category counts"


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    origin: str  # where the name stands
    values: Floats  # NaN for a gap
    table: Table
    rows: Ints
    columns: Ints
    replications: Floats | Cells | None = None  # numbers, or labels such as seeds
    replication_column: int | None = None
    # Once arranged: each value's place among the replications of all systems.
    positions: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # Once averaged: the rows without a value in replications that have one, and all rows.
    empty_rows: int = 0
    all_rows: int = 0

    def place(self, index: int) -> str:
        return self.table.place(self.rows[index], self.columns[index])

    def replication_place(self, index: int) -> str:
        if self.replication_column is None:
            return self.place(index)
        return self.table.place(self.rows[index], self.replication_column)

    def without_gaps(self) -> "Series":
        is_gap = np.isnan(self.values)
        return self.take(~is_gap) if is_gap.any() else self

    def take(self, chosen: Ints | Mask | slice) -> "Series":
        return replace(
            self,
            values=self.values[chosen],
            rows=self.rows[chosen],
            columns=self.columns[chosen],
            positions=self.positions[chosen],
            replications=None if self.replications is None else self.replications[chosen],
        )


@dataclass(frozen=True)
class Layout:
    """What one table held."""

    kind: str
    systems: list[Series]
    metric: str | None = None


def arrange(systems: list[Series], reading: Reading) -> list[Series]:
    """The systems in replication order, with one value or gap for each replication."""
    _check_names(systems)
    known = _all_replications(systems)
    systems = [_in_order(system, known, reading) for system in systems]
    for system in map(_without_trailing_gaps, systems if reading.paired else []):
        for index in np.flatnonzero(np.isnan(system.values))[:1]:
            raise InputError(
                f"{system.place(index)}: {system.name!r} has no value here, but has later ones. "
                "Paired data allow no gap: fill it in, or remove the replication from every system"
            )
    if reading.paired:
        _check_lined_up(list(map(_without_trailing_gaps, systems)), known)
    return systems


def note_on_gaps(systems: list[Series], *, is_long: bool) -> list[str]:
    """Gaps at the end of a column only make it shorter, unless it has others too."""
    gaps = [(system, np.flatnonzero(np.isnan(system.values))) for system in systems]
    gaps = [(s, at) for s, at in gaps if len(at) and (is_long or at[0] + len(at) < len(s.values))]
    total = sum(len(indices) for _, indices in gaps) + sum(s.empty_rows for s in systems)
    first = f" (first at {gaps[0][0].place(gaps[0][1][0])})" if gaps else ""
    return [counted(total, "missing value") + first] if total else []


def _check_names(systems: list[Series]) -> None:
    seen: dict[str, Series] = {}
    for system in systems:
        first = seen.setdefault(system.name, system)
        if first is not system:
            raise InputError(
                f"{system.origin}: duplicate system name {system.name!r}, first at {first.origin}"
            )


def _all_replications(systems: list[Series]) -> pd.Index:
    """Numbers in rising order; labels in the order in which they first appear."""
    # The columns of a wide table share one array.
    arrays = {id(s.replications): s.replications for s in systems if s.replications is not None}
    known = pd.Index(pd.unique(np.concatenate([np.empty(0), *arrays.values()])))
    return known.sort_values() if known.dtype.kind == "f" else known


def _in_order(system: Series, known: pd.Index, reading: Reading) -> Series:
    if system.replications is None:
        return replace(system, positions=np.arange(len(system.values)))
    ranks = known.get_indexer(system.replications)
    order = np.argsort(ranks, kind="stable")
    ordered = replace(system, positions=ranks).take(order)
    if reading.average:
        return _averaged(ordered)
    for repeat in np.flatnonzero(np.diff(ordered.positions) == 0)[:1]:
        first, second = order[repeat : repeat + 2]
        table, row = system.table, system.rows[first]
        name = table.name(system.replication_column or 0)
        is_one_run = second == first + 1 and not reading.ignore
        choices: list[tuple[str, dict[str, Any]]] = [
            ("if these are further replications", {"ignore": (name,)}),
            (f"to average the rows of each {name}", {"replication": name, "average": True}),
        ]
        raise UnclearError(
            f"{system.replication_place(second)}: duplicate replication "
            f"{plain(system.replications[second])} of {system.name!r}, first in row "
            f"{table.rows[row]} of {table.file(row).source}, by the column {name!r}",
            dict(choices[::-1] if is_one_run else choices) | IN_COLUMNS,
        )
    return ordered


def _averaged(system: Series) -> Series:
    """The mean of each replication's values, in the place of its first row."""
    starts = np.flatnonzero(np.diff(system.positions, prepend=-1))
    is_known = ~np.isnan(system.values)
    counts, sizes = np.add.reduceat(is_known.astype(int), starts), np.diff([*starts, len(is_known)])
    # Divided first, so that no sum overflows.
    shares = np.where(is_known, system.values, 0) / np.maximum(counts, 1).repeat(sizes)
    return replace(
        system.take(starts),
        values=np.where(counts > 0, np.add.reduceat(shares, starts), np.nan),
        empty_rows=int((sizes - counts)[counts > 0].sum()),
        all_rows=len(is_known),
    )


def _without_trailing_gaps(system: Series) -> Series:
    return system.take(slice(np.flatnonzero(~np.isnan(system.values)).max(initial=-1) + 1))


def _check_lined_up(systems: list[Series], known: pd.Index) -> None:
    """Each system must have the first so many of all replications."""
    for system in systems:
        ranks = system.positions
        for index in np.flatnonzero(ranks != np.arange(len(ranks)))[:1]:
            raise InputError(
                f"{system.replication_place(index)}: {system.name!r} has replication "
                f"{plain(known[ranks[index]])} but lacks replication {plain(known[index])}, which "
                "another system has. Paired data must have the same replications"
            )
