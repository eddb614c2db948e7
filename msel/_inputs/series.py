"""Put each system's values in replication order, average them, and check their pairing."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from msel._base.arrays import Floats, Ints, Mask
from msel._base.errors import InputError
from msel._base.prose import counted
from msel._inputs.numerals import Cells
from msel._inputs.reader_options import IN_COLUMNS, TableSpec, UnclearError
from msel._inputs.table import Table
from msel._inputs.words import plain

WIDE = "a column per system"
LONG = "a row per observation"
IN_ROWS = "a row per system"
BY_FILE = "a file per system"
COUNTS = "category counts"


@dataclass(frozen=True, eq=False)
class SystemData:
    """One system's values, with the table cells that they came from."""

    name: str
    origin: str  # the file and cell that hold the name
    values: Floats  # NaN for a gap
    table: Table
    rows: Ints
    columns: Ints
    replications: Floats | Cells | None = None  # numbers, or labels such as seeds
    replication_column: int | None = None
    # Set by `arrange`: each value's index among the replications of all systems.
    positions: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # Set by averaging: the number of empty rows in replications that have a value, and of all rows.
    empty_rows: int = 0
    all_rows: int = 0

    def locate(self, index: int) -> str:
        """Return the file, row and column of a value."""
        return self.table.locate(self.rows[index], self.columns[index])

    def locate_replication(self, index: int) -> str:
        """Return the location of a value's replication label, or else of the value."""
        if self.replication_column is None:
            return self.locate(index)
        return self.table.locate(self.rows[index], self.replication_column)

    def without_gaps(self) -> "SystemData":
        is_gap = np.isnan(self.values)
        return self.take(~is_gap) if is_gap.any() else self

    def take(self, chosen: Ints | Mask | slice) -> "SystemData":
        """Return a copy with only the chosen values."""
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
    """The systems of one table, and the kind of layout that it has."""

    kind: str
    systems: list[SystemData]
    metric: str | None = None
    other_measures: list[int] = field(default_factory=list)  # columns of a long table


def arrange(systems: list[SystemData], spec: TableSpec) -> list[SystemData]:
    """Return the systems in replication order, with one value or gap per replication."""
    _check_names(systems)
    known = _all_replications(systems)
    systems = [_in_order(system, known, spec) for system in systems]
    for system in map(_without_trailing_gaps, systems if spec.paired else []):
        for index in np.flatnonzero(np.isnan(system.values))[:1]:
            raise InputError(
                f"{system.locate(index)}: {system.name!r} has no value here, but has later ones. "
                "Paired data allow no gap: fill it in, or remove the replication from every system"
            )
    if spec.paired:
        _check_lined_up(list(map(_without_trailing_gaps, systems)), known)
    return systems


def note_on_gaps(systems: list[SystemData], *, is_long: bool) -> list[str]:
    """Describe the missing values. Those that only end a column early are not counted."""
    gaps = [(system, np.flatnonzero(np.isnan(system.values))) for system in systems]
    gaps = [(s, at) for s, at in gaps if len(at) and (is_long or at[0] + len(at) < len(s.values))]
    total = sum(len(indices) for _, indices in gaps) + sum(s.empty_rows for s in systems)
    first = f" (first at {gaps[0][0].locate(gaps[0][1][0])})" if gaps else ""
    return [counted(total, "missing value") + first] if total else []


def _check_names(systems: list[SystemData]) -> None:
    seen: dict[str, SystemData] = {}
    for system in systems:
        first = seen.setdefault(system.name, system)
        if first is not system:
            raise InputError(
                f"{system.origin}: duplicate system name {system.name!r}, first at {first.origin}"
            )


def _all_replications(systems: list[SystemData]) -> pd.Index:
    """Return all replications: numbers in rising order, or labels in order of appearance."""
    # The columns of a wide table share one array.
    arrays = {id(s.replications): s.replications for s in systems if s.replications is not None}
    known = pd.Index(pd.unique(np.concatenate([np.empty(0), *arrays.values()])))
    return known.sort_values() if known.dtype.kind == "f" else known


def _in_order(system: SystemData, known: pd.Index, spec: TableSpec) -> SystemData:
    """Sort a system's values by replication, and average or refuse repeated replications."""
    if system.replications is None:
        return replace(system, positions=np.arange(len(system.values)))
    ranks = known.get_indexer(system.replications)
    order = np.argsort(ranks, kind="stable")
    ordered = replace(system, positions=ranks).take(order)
    if spec.average:
        return _average_replications(ordered)
    for repeat in np.flatnonzero(np.diff(ordered.positions) == 0)[:1]:
        first, second = order[repeat : repeat + 2]
        table, row = system.table, system.rows[first]
        name = table.name(system.replication_column or 0)
        is_one_run = second == first + 1 and not spec.ignore
        choices: list[tuple[str, dict[str, Any]]] = [
            ("if these are further replications", {"ignore": (name,)}),
            (f"to average the rows of each {name}", {"replication": name, "average": True}),
        ]
        raise UnclearError(
            f"{system.locate_replication(second)}: duplicate replication "
            f"{plain(system.replications[second])} of {system.name!r}, first in row "
            f"{table.rows[row]} of {table.file(row).source}, by the column {name!r}",
            dict(choices[::-1] if is_one_run else choices) | IN_COLUMNS,
        )
    return ordered


def _average_replications(system: SystemData) -> SystemData:
    """Replace each replication's rows with their mean, located at the first row."""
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


def _without_trailing_gaps(system: SystemData) -> SystemData:
    return system.take(slice(np.flatnonzero(~np.isnan(system.values)).max(initial=-1) + 1))


def _check_lined_up(systems: list[SystemData], known: pd.Index) -> None:
    """Raise an error if a system skips a replication that another system has."""
    for system in systems:
        ranks = system.positions
        for index in np.flatnonzero(ranks != np.arange(len(ranks)))[:1]:
            raise InputError(
                f"{system.locate_replication(index)}: {system.name!r} has replication "
                f"{plain(known[ranks[index]])} but lacks replication {plain(known[index])}, which "
                "another system has. Paired data must have the same replications"
            )
