"""Tables whose replications run across the page: a row per system, or per statistic as in Arena."""

import re

import numpy as np

from msel._base.errors import InputError
from msel._base.prose import abridged
from msel._inputs import numerals, patterns, questions, trimming, words
from msel._inputs.columns import Columns
from msel._inputs.reader_options import NoMetricError, UnclearError
from msel._inputs.series import ACROSS, BY_FILE, Layout, Series
from msel._inputs.table import quoted


def _replication_headings(columns: Columns) -> dict[int, int]:
    """The columns headed "Rep 1", "Rep 2", ..., or 1, 2, ... beside a column of names."""
    table, corner = columns.table, columns.table.names[0]
    numbers = {c: words.replication_number(table.names[c]) for c in columns.free}
    found = {column: number for column, number in numbers.items() if number is not None}
    if (
        found
        or table.has_row_names
        or not (table.holds_text(0) or words.is_one_of(corner, words.SYSTEM))
    ):
        return found
    found = {c: int(table.names[c]) for c in columns.free if table.names[c].isdecimal()}
    is_marked = not corner or words.is_one_of(corner, words.SYSTEM | words.STATISTIC)
    return found if is_marked and numerals.count_up(np.array(list(found.values()))) else {}


def _families(columns: Columns) -> dict[str, list[int]]:
    """Columns whose names differ only in a number, by the rest: "score" for split0_score."""
    found: dict[str, list[int]] = {}
    for column in columns.numeric:
        if parts := re.fullmatch(r"(\D*)\d+(\D*)", columns.table.names[column]):
            found.setdefault(parts[2].strip(" _.-") or parts[1].strip(" _.-"), []).append(column)
    return {stem: family for stem, family in found.items() if stem and len(family) > 1}


def _averaged(columns: Columns, candidates: list[int]) -> list[str]:
    """The families whose mean one of these columns holds."""
    cells, peek = columns.table.cells[:50], columns.table.peek
    return [
        stem
        for stem, family in _families(columns).items()
        if any(
            trimming.sums_up_rows(
                "mean", peek(cells[:, c]), np.array([*map(peek, cells.T[family])]).T
            )
            for c in candidates
            if c not in family
        )
    ]


def read_across(columns: Columns) -> Layout | None:
    """None unless the user says that the table is of this kind, or it clearly is."""
    table, reading, headings = columns.table, columns.reading, _replication_headings(columns)
    is_told = reading.systems_in == "rows"
    is_down = reading.systems_in or columns.replication or columns.metric
    if not is_told and (is_down or not headings or columns.named(words.REPLICATION)):
        return None
    if columns.replication or columns.metric:
        raise InputError("with systems in rows, no one column holds the replications or the values")
    if reading.average:
        raise InputError(f"{table.source} has a column for each replication, so drop --average")
    system = columns.system or columns.named(words.SYSTEM)[:1]
    if not system and (is_told or not columns.picked):
        system = [c for c in columns.free if c in columns.texts and (is_told or c == 0)][:1]
        if not is_told and (not system or words.replication_number(table.levels(0)[0])):
            return None
        if not system:
            raise UnclearError(
                f"{table.source} has no column of names. Give the systems' column with --system",
                {"if it is the first": {"system": columns.names(columns.free[:1])}},
            )
    columns.system = columns.claim(system)
    metric, families = None if columns.picked else reading.metric, _families(columns)
    if metric or (not headings and _averaged(columns, columns.numeric)):
        if not families:
            raise NoMetricError(
                f"{table.source} has a row per system, and no metric {metric!r} to pick"
            )
        metric = words.pick(metric, list(families), table.source)
        headings = {column: place for place, column in enumerate(families[metric])}
    elif not headings:
        refuse_summaries(columns)
        extra = trimming.summary_columns(
            [*columns.names(columns.numeric)], table.numbers(columns.numeric)
        )
        headings = {column: i for i, column in enumerate(columns.numeric) if i not in extra}
    if not headings:
        raise InputError(f"{table.source} has no columns of observations")
    if words.FOLD.search(table.names[columns.claim(headings)[0]]):
        table.flaws.append(words.FOLDS_OVERLAP)
    columns.claim(c for c in columns.texts if columns.picked and len(table.levels(c)) == 1)
    columns.skip([c for c in columns.free[:1] if c == 0 and not table.names[0]], "index")
    questions.skip_or_ask(columns)
    places, numbers = np.array(list(headings)), np.array(list(headings.values()), float)
    names = (
        table.joined_labels(system, "name")
        if system
        else [table.file(r).stem for r in range(len(table.cells))]
    )
    block = columns.divided(table.numbers(list(headings)))
    systems = [
        Series(
            name,
            table.place(row, (*system, 0)[0]),
            values,
            table,
            np.broadcast_to(row, places.shape),
            places,
            numbers,
        )
        for row, (name, values) in enumerate(zip(names, block, strict=True))
    ]
    return Layout(
        ACROSS if system else BY_FILE, systems, columns.picked[0][1] if columns.picked else metric
    )


def ask_if_across(columns: Columns) -> None:
    """For a table that is about to be read down the page, or refused."""
    table, reading = columns.table, columns.reading
    if reading.system or reading.systems_in:
        return
    unique = [c for c in columns.texts if patterns.are_distinct(table.codes(c))]
    settings = [] if columns.replication else columns.doubts()
    may_be_systems = (unique or settings) and not columns.replication and columns.texts
    for stem in _averaged(columns, columns.metric or columns.numeric) if may_be_systems else ():
        system = sorted(columns.system + settings)
        is_key = system and patterns.are_distinct(*map(table.codes, system))
        names = columns.names(system if is_key else unique[:1])
        raise UnclearError(
            f"{table.source} has numbered columns of {stem} and their mean, so a row may be a "
            "whole system, and no single replication",
            {
                "if so": {"systems_in": "rows", "system": names, "metric": stem},
                "if not": {"system": columns.names(columns.system)},
            },
        )
    if not (columns.system or columns.metric) and unique and len(columns.numeric) > 1:
        refuse_summaries(columns)
        name = table.name(unique[0])
        raise UnclearError(
            f"{table.heading_place(unique[0])}: the systems may be the rows, named in "
            f"{quoted(name)} ({abridged(table.levels(unique[0]))}), or the other columns. Neither "
            "will do for means and deviations: a value for each replication is needed",
            {
                "if each row is a system": {"systems_in": "rows", "system": (name,)},
                "if each column is a system": {"systems_in": "columns", "replication": name},
            },
        )


def refuse_summaries(columns: Columns) -> None:
    """A row for each system, with a mean and a spread, holds no replications."""
    table, numeric = columns.table, sorted(columns.metric + columns.numeric)
    found = [c for c in numeric if words.is_one_of(table.names[c], words.SUMMARY | words.NUMBER)]
    # With a spread and two more summaries, a column such as "iterations" counts what they sum up.
    has_spread = any(words.is_one_of(table.names[c], words.SPREAD) for c in found)
    is_plain = has_spread and len(found) > 2 and not columns.reading.replication
    is_likely = 2 * len(found) > len(numeric) > 1 and set(columns.metric) <= set(found)
    is_single = patterns.are_distinct(columns.key) if columns.system else bool(columns.texts)
    if is_single and ((is_likely and not columns.replication) or (is_plain and columns.system)):
        raise InputError(
            f"{table.source}: {', '.join(map(quoted, columns.names(found)))} are summaries, and a "
            "value for each replication is needed. Export those (in hyperfine, with --export-json; "
            "in pytest-benchmark, with --benchmark-json)"
        )
