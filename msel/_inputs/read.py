"""The reader's entry points, for result files and DataFrames.

A file becomes a Table of cells and loses its titles and footers. Its columns then get roles, which
give each system's values. Last, the values are ordered and checked for gaps.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msel._base import text as text_files
from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.prose import abridged, counted, listing
from msel._base.text import FilePath
from msel._inputs import formats, gaps, trimming, words
from msel._inputs.columns import Columns
from msel._inputs.delimited import read_delimited
from msel._inputs.frames import frame_table
from msel._inputs.header import take_header
from msel._inputs.layouts import read_layout
from msel._inputs.reader_options import TableSpec
from msel._inputs.roles import guess_roles
from msel._inputs.series import COUNTS, LONG, Layout, SystemData, arrange, note_on_gaps
from msel._inputs.systems_in_rows import read_systems_in_rows
from msel._inputs.table import Table
from msel._inputs.workbook import is_workbook, read_workbook

_ENDING = re.compile(r"(?<=.)(\.SummaryStats)?\.([a-z]{3,4}|parquet)$", re.IGNORECASE)
_LISTED_SYSTEMS, _LISTED_REMOVED = 8, 50


@dataclass(frozen=True, eq=False)
class Observations:
    """The values of each system, with what the reader found on the way."""

    values: dict[str, Floats]  # in replication order; with `counts`, one count each
    counts: bool
    summary: str  # one line: what was read, and what was skipped
    has_skipped: bool
    flaws: list[str]  # reasons to give no guarantee
    notes: list[str]  # warnings that keep the guarantee
    removed: dict[str, str]  # systems that a row filter removed, with its column
    positions: dict[str, Ints]  # each value's index among the replications of all systems
    has_shared_instances: bool  # all systems were meant to have the same rows
    _system_data: Mapping[str, SystemData] = field(repr=False)
    metric: str | None = None  # the name of the values, if the table gives one
    _other_measures: Sequence[int] = ()

    def other_outputs(self) -> dict[str, dict[str, Floats]]:
        """Return the other columns that have a number beside every value, by name and system."""
        found, systems = {}, self._system_data.values()
        table = next(iter(systems)).table
        for column in self._other_measures:
            with suppress(InputError):  # a column that was not asked for may hold anything
                values = table.numbers([column])[:, 0]
                by_system = {system.name: values[system.rows] for system in systems}
                if not any(np.isnan(each).any() for each in by_system.values()):
                    found[table.names[column]] = by_system
        return found

    def locate(self, system: str, index: int) -> str:
        """Return the file, row and column of `values[system][index]`."""
        return self._system_data[system].locate(index)


def read_files(
    paths: FilePath | Iterable[FilePath],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Observations:
    """Read two or more systems from one file or several. `options` are TableSpec's fields."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no file was given")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    spec, by_header = TableSpec(**options), dict[object, list[Table]]()
    for file, stem in zip(files, _system_names(files), strict=True):
        table = _load(file, decimal, encoding, sheet, paired=spec.paired)
        table.stem = stem
        by_header.setdefault(tuple(sorted(table.names)), []).append(table)
    tables = list(map(_join_files, by_header.values()))
    found = [read_layout(table, spec, by_file=len(files) > 1) for table in tables]
    observations = _build_observations(tables, found, spec)
    if len({Path(file).resolve() for file in files}) < len(files):
        raise InputError("a file is given twice, so its replications would count twice")
    return observations


def read_frame(frame: pd.DataFrame, **options: Any) -> Observations:
    """Read a DataFrame as `read_files` reads a file. Trailing NaNs shorten a column."""
    table, spec = frame_table(frame), TableSpec(**options)
    _trim(table, has_header=True, paired=spec.paired)
    spec = replace(spec, counts=spec.counts and len(frame) > 1)
    return _build_observations([table], [read_layout(table, spec, by_file=False)], spec)


def read_sample(path: FilePath, *, column: str | None = None) -> Floats:
    """Read one column of numbers without its missing values. A lone column needs no name."""
    table = _load(path, None, None, None, paired=False)
    columns = Columns(table, TableSpec(metric=column))
    if layout := read_systems_in_rows(columns):
        values = np.concatenate([system.values for system in layout.systems])
    else:
        guess_roles(columns)
        names = list(columns.names(columns.metric or columns.numeric or columns.unassigned))
        chosen = words.pick(
            None if columns.metric_filter else column, names, table.source, "column"
        )
        for labels in columns.replication:
            table.skip_rows(trimming.summary_labels(table.labels(labels)), "summary")
        values = table.numbers(table.find(chosen))
        values = values[: len(values) - trimming.unlabelled_summary_rows(values), 0]
    if np.isnan(values).all():
        raise InputError(f"{path} has no numbers in that column")
    return values[~np.isnan(values)]


def _load(
    path: FilePath, decimal: str | None, encoding: str | None, sheet: str | None, *, paired: bool
) -> Table:
    """Read a file of any supported format into a trimmed table."""
    data, source = text_files.read_bytes(path), str(path)
    if is_workbook(data):
        table = read_workbook(data, source, sheet)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    elif data.startswith(b"PAR1") and b"\0" in data:
        table = formats.read_parquet(data, source)
    else:
        text, used = text_files.decode(data, source, encoding=encoding)
        table = formats.read_json_or_refuse(text, source) or read_delimited(text, source, decimal)
        if used != "utf-8":
            is_sure = encoding or used.startswith("utf")
            doubt = "" if is_sure else " by an unsure guess: if names look wrong, give --encoding"
            table.remarks.insert(0, f"encoding {used}{doubt}")
    table.decimal = decimal
    _trim(table, has_header=bool(table.names), paired=paired)
    return table


def _trim(table: Table, *, has_header: bool, paired: bool) -> None:
    """Find the header if necessary, and drop the rows that hold no observations."""
    blank_rows = trimming.drop_blanks(table)
    if not has_header:
        take_header(table)
    trimming.drop_other_rows(table)
    if len(table.rows) and not has_header:
        blank_rows = blank_rows[(blank_rows > table.rows[0]) & (blank_rows < table.rows[-1])]
    _note_blank_rows(table, blank_rows, paired=paired)


def _join_files(files: Sequence[Table]) -> Table:
    """Join files that have the same columns, so that differences between them are noticed."""
    first = files[0]
    if len(files) == 1:
        return first
    for file in files:
        if file.names != first.names:
            file.keep_columns([file.names.index(name) for name in first.names])
    cells, rows = (np.concatenate([getattr(f, each) for f in files]) for each in ("cells", "rows"))
    source = abridged([file.source for file in files])
    table = replace(first, source=source, cells=cells, rows=rows, parts=list(files), skipped=[])
    table.part = np.repeat(np.arange(len(files)), [len(file.rows) for file in files])
    return table


def _note_blank_rows(table: Table, blank_rows: Ints, *, paired: bool) -> None:
    """Report blank rows. In a single paired column they are gaps, and so an error."""
    if len(blank_rows) == 0:
        return
    if paired and len(table.columns) == 1:
        raise InputError(
            f"{table.source}, row {blank_rows[0]}, column {table.columns[0]}: a value is missing "
            "here, and paired data allow no gap"
        )
    table.skipped.append(f"blank row{'s' * (len(blank_rows) > 1)} {abridged(blank_rows.tolist())}")


def _system_names(files: list[FilePath]) -> list[str]:
    """Return each file's name without its extension, with its folder if the name repeats."""
    names = [words.plain(_ENDING.sub("", Path(file).name)) for file in files]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{Path(file).resolve().parent.name}/{name}"
        for file, name in zip(files, names, strict=True)
    ]


def _build_observations(tables: list[Table], found: list[Layout], spec: TableSpec) -> Observations:
    """Combine the systems of all tables, and write the summary line and the notes."""
    files = [file for table in tables for file in table.parts or [table]]
    if len({layout.kind == COUNTS for layout in found}) > 1:
        raise InputError(f"only some of {abridged([f.source for f in files])} hold category counts")
    with_gaps = arrange([system for layout in found for system in layout.systems], spec)
    systems = [system.without_gaps() for system in with_gaps]
    removed = {name: column for table in tables for name, column in table.removed.items()}
    by = listing(map(repr, dict.fromkeys(removed.values()))) if removed else ""
    lost = by and f"choosing rows by {by} removes {abridged([*removed], _LISTED_REMOVED)}"
    if len(systems) < 2:
        raise InputError(
            f"{systems[0].origin}: there is only one system, {systems[0].name!r}"
            f"{lost and ', as '}{lost}. "
            "A selection needs two or more: add a column, rows or a file for each"
        )
    counts = found[0].kind == COUNTS
    source = files[0].source if len(files) == 1 else f"{len(files)} files"
    how = [layout.kind for layout in found]
    how += [f"values from {layout.metric!r}" for layout in found if layout.metric]
    how += [f"divided by {spec.per!r}"] if spec.per else []
    how += ["the mean of each replication's rows"] if spec.average else []
    how += [remark for file in files + tables for remark in file.remarks]
    summary = (
        f"Read {source} ({', '.join(dict.fromkeys(how))}): {_describe_sizes(systems, counts)}."
    )
    skipped = _skipped(files) + [note for t in tables if t.parts for note in t.skipped]
    is_long = found[0].kind == LONG
    skipped += note_on_gaps(with_gaps, is_long=is_long)
    skipped += [f"systems with none of the chosen rows ({abridged([*removed])})"] if removed else []
    if skipped:
        summary += f" Skipped: {'; '.join(skipped)}."
    flaws, notes = gaps.flaws_and_notes(with_gaps, is_long=is_long)
    notes += [f"Not compared: {lost}."] if lost else []
    return Observations(
        {system.name: system.values for system in systems},
        counts,
        summary,
        bool(skipped),
        [flaw for table in tables for flaw in table.flaws] + flaws,
        [note for table in tables for note in table.notes] + notes,
        removed,
        {system.name: system.positions for system in systems},
        gaps.have_shared_instances(with_gaps, is_long=is_long),
        {system.name: system for system in systems},
        found[0].metric,
        found[0].other_measures if len(found) == 1 and not spec.average else (),
    )


def _describe_sizes(systems: list[SystemData], counts: bool) -> str:
    """Describe the systems and their numbers of replications, for the summary line."""
    names = abridged([system.name for system in systems], _LISTED_SYSTEMS)
    if counts:
        total = sum(int(system.values[0]) for system in systems)
        return f"{len(systems)} categories ({names}), {total:,} in all"
    lengths = [len(system.values) for system in systems]
    most = counted(max(lengths), "replication")
    each = f"{most} each" if min(lengths) == max(lengths) else f"{min(lengths):,} to {most}"
    return f"{len(systems)} systems ({names}), {each}"


def _skipped(tables: list[Table]) -> list[str]:
    """List what was skipped, naming the files unless it applies to all of them."""
    sources: dict[str, list[str]] = {}
    for table in tables:
        for note in table.skipped:
            sources.setdefault(note, []).append(table.source)
    return [
        note if len(where) >= len(tables) else f"{note} in {abridged(where)}"
        for note, where in sources.items()
    ]
