"""Result files and DataFrames, as the observations of each system."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from msel import _text
from msel._arrays import Floats, Ints
from msel._errors import InputError
from msel._inputs import trimming, words
from msel._inputs.delimited import read_delimited
from msel._inputs.frames import frame_table
from msel._inputs.header import take_header
from msel._inputs.layouts import read_column, read_layout
from msel._inputs.series import COUNTS, STATISTICS, WIDE, Layout, Series, arrange
from msel._inputs.table import Table, counted, listing
from msel._inputs.workbook import is_workbook, read_workbook
from msel._text import FilePath

_ENDING = re.compile(r"(?<=.)(\.SummaryStats)?\.[a-z]{3,4}$", re.IGNORECASE)
_LISTED_SYSTEMS = 8


@dataclass(frozen=True, eq=False)
class Observations:
    values: dict[str, Floats]  # in replication order; with `counts`, one count each
    counts: bool
    summary: str  # one line: what was read, and what was skipped
    _series: Mapping[str, Series] = field(repr=False)

    def locate(self, system: str, index: int) -> str:
        """The file, row and column of `values[system][index]`."""
        return self._series[system].place(index)


def read_files(
    paths: FilePath | Iterable[FilePath],
    *,
    metric: str | None = None,
    paired: bool = False,
    counts: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Observations:
    """Two or more systems, from one file or several. docs/files.md has the layouts and rules.

    `paired` requires that observation i of every system belongs to one replication, and
    `counts` also accepts plain category counts.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no file was given")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    several = len(files) > 1
    tables = [_load(file, decimal, encoding, sheet, paired=paired) for file in files]
    found = [read_layout(t, metric=metric, counts=counts, by_column=several) for t in tables]
    if several:
        _check_one_layout(tables, found)
    names = _system_names(files)
    return _gather(tables, list(map(_name_after_file, found, names, tables)), paired)


def read_frame(
    frame: pd.DataFrame, *, metric: str | None = None, paired: bool = False, counts: bool = False
) -> Observations:
    """As `read_files`, for a DataFrame. NaN at the end of a column makes it shorter."""
    table = frame_table(frame)
    _note_blank_rows(table, trimming.drop_blanks(table), paired=paired)
    trimming.drop_other_rows(table)
    layout = read_layout(table, metric=metric, counts=counts and len(frame) > 1, by_column=False)
    return _gather([table], [layout], paired)


def read_sample(path: FilePath, *, column: str | None = None) -> Floats:
    """One column of numbers, without its missing values. A file with only one needs no `column`."""
    table = _load(path, None, None, None, paired=False)
    values = read_column(table, column)
    if np.isnan(values).all():
        raise InputError(f"{path} has no numbers in that column")
    return values[~np.isnan(values)]


def _load(
    path: FilePath, decimal: str | None, encoding: str | None, sheet: str | None, *, paired: bool
) -> Table:
    data = _text.read_bytes(path)
    if is_workbook(data):
        table = read_workbook(data, str(path), sheet)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    else:
        text, encoding = _text.decode(data, str(path), encoding=encoding)
        table = read_delimited(text, str(path), decimal)
        if encoding != "utf-8":
            table.remarks.insert(0, f"encoding {encoding}")
    table.decimal = decimal
    blank_rows = trimming.drop_blanks(table)
    take_header(table)
    trimming.drop_other_rows(table)
    if len(table.rows):
        inside = (blank_rows > table.rows[0]) & (blank_rows < table.rows[-1])
        _note_blank_rows(table, blank_rows[inside], paired=paired)
    return table


def _note_blank_rows(table: Table, blank_rows: Ints, *, paired: bool) -> None:
    """A blank row leaves pairs intact, unless it is all that a gap in a lone column looks like."""
    if len(blank_rows) == 0:
        return
    if paired and len(table.columns) == 1:
        raise InputError(
            f"{table.source}, row {blank_rows[0]}, column {table.columns[0]}: a value is missing "
            "here, and paired data allow no gap"
        )
    table.skipped.append(f"blank row{'s' * (len(blank_rows) > 1)} {listing(blank_rows.tolist())}")


def _check_one_layout(tables: list[Table], found: list[Layout]) -> None:
    """Files with the same several columns are a system each, and the columns are metrics."""
    for table, layout in zip(tables, found, strict=True):
        if (layout.kind == COUNTS) != (found[0].kind == COUNTS):
            raise InputError(
                f"only one of {tables[0].source} and {table.source} holds category counts"
            )
    first, second = ([system.name for system in layout.systems] for layout in found[:2])
    if found[0].kind == WIDE and len(first) > 1 and set(first) == set(second):
        raise InputError(
            f"{tables[0].source} and {tables[1].source} have the same columns. If these are "
            "systems, join the files. If each file is a system, pick one with --metric: "
            + ", ".join(first)
        )


def _system_names(files: list[FilePath]) -> list[str]:
    """Each file's name without its ending; files of one name go by their folders."""
    names = [words.plain(_ENDING.sub("", Path(file).name)) for file in files]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{Path(file).resolve().parent.name}/{name}"
        for file, name in zip(files, names, strict=True)
    ]


def _name_after_file(layout: Layout, name: str, table: Table) -> Layout:
    if len(layout.systems) > 1 or layout.kind not in (WIDE, STATISTICS):
        return layout
    (system,) = layout.systems
    metric = layout.metric or (None if table.headerless else system.name)
    return Layout("a file per system", [replace(system, name=name, origin=table.source)], metric)


def _gather(tables: list[Table], found: list[Layout], paired: bool) -> Observations:
    systems, gaps = arrange([s for layout in found for s in layout.systems], paired=paired)
    if len(systems) < 2:
        raise InputError(
            f"{systems[0].origin}: there is only one system, {systems[0].name!r}. "
            "A selection needs two or more: add a column, rows or a file for each"
        )
    counts = found[0].kind == COUNTS
    source = tables[0].source if len(tables) == 1 else f"{len(tables)} files"
    how = [layout.kind for layout in found]
    how += [f"values from {layout.metric!r}" for layout in found if layout.metric]
    how += [remark for table in tables for remark in table.remarks]
    summary = f"Read {source} ({', '.join(dict.fromkeys(how))}): {_extent(systems, counts)}."
    skipped = _skipped(tables) + ([gaps] if gaps else [])
    if skipped:
        summary += f" Skipped: {'; '.join(skipped)}."
    series = {system.name: system for system in systems}
    return Observations({name: s.values for name, s in series.items()}, counts, summary, series)


def _extent(systems: list[Series], counts: bool) -> str:
    names = listing([system.name for system in systems], _LISTED_SYSTEMS)
    if counts:
        total = sum(int(system.values[0]) for system in systems)
        return f"{len(systems)} categories ({names}), {total:,} in all"
    lengths = [len(system.values) for system in systems]
    most = counted(max(lengths), "replication")
    each = f"{most} each" if min(lengths) == max(lengths) else f"{min(lengths):,} to {most}"
    return f"{len(systems)} systems ({names}), {each}"


def _skipped(tables: list[Table]) -> list[str]:
    """What was skipped, with the files that it applies to unless that is all of them."""
    sources: dict[str, list[str]] = {}
    for table in tables:
        for note in table.skipped:
            sources.setdefault(note, []).append(table.source)
    return [
        note if len(where) >= len(tables) else f"{note} in {listing(where)}"
        for note, where in sources.items()
    ]
