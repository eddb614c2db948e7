"""Read tables with a column per replication and a row per system, or per Arena statistic."""

import re

import numpy as np

from msel._base.errors import InputError
from msel._base.prose import abridged
from msel._inputs import numerals, patterns, questions, trimming, words
from msel._inputs.columns import Columns
from msel._inputs.reader_options import NoMetricError, UnclearError
from msel._inputs.series import BY_FILE, IN_ROWS, Layout, SystemData
from msel._inputs.table import quoted


def _replication_headings(columns: Columns) -> dict[int, int]:
    """Map columns headed "Rep 1", "Rep 2", ... (or 1, 2, ... beside names) to their numbers."""
    table, corner = columns.table, columns.table.names[0]
    numbers = {c: words.replication_number(table.names[c]) for c in columns.unassigned}
    found = {column: number for column, number in numbers.items() if number is not None}
    if (
        found
        or table.has_row_names
        or not (table.holds_text(0) or words.is_one_of(corner, words.SYSTEM))
    ):
        return found
    found = {c: int(table.names[c]) for c in columns.unassigned if table.names[c].isdecimal()}
    is_marked = not corner or words.is_one_of(corner, words.SYSTEM | words.STATISTIC)
    return found if is_marked and numerals.counts_up(np.array(list(found.values()))) else {}


def _numbered_groups(columns: Columns) -> dict[str, list[int]]:
    """Group columns whose names differ only in a number: split0_score is under "score"."""
    found: dict[str, list[int]] = {}
    for column in columns.numeric:
        if parts := re.fullmatch(r"(\D*)\d+(\D*)", columns.table.names[column]):
            found.setdefault(parts[2].strip(" _.-") or parts[1].strip(" _.-"), []).append(column)
    return {stem: group for stem, group in found.items() if stem and len(group) > 1}


def _groups_with_mean(columns: Columns, candidates: list[int]) -> list[str]:
    """Return the groups of numbered columns whose row means are in a candidate column."""
    cells, rough_values = columns.table.cells[:50], columns.table.rough_values
    return [
        stem
        for stem, group in _numbered_groups(columns).items()
        if any(
            trimming.summarizes_rows(
                "mean", rough_values(cells[:, c]), np.array([*map(rough_values, cells.T[group])]).T
            )
            for c in candidates
            if c not in group
        )
    ]


def read_systems_in_rows(columns: Columns) -> Layout | None:
    """Read the table if the user says, or its headings show, that rows are systems."""
    table, spec, headings = columns.table, columns.spec, _replication_headings(columns)
    is_specified = spec.systems_in == "rows"
    is_in_columns = spec.systems_in or columns.replication or columns.metric
    if not is_specified and (is_in_columns or not headings or columns.named(words.REPLICATION)):
        return None
    if columns.replication or columns.metric:
        raise InputError("with systems in rows, no one column holds the replications or the values")
    if spec.average:
        raise InputError(f"{table.source} has a column for each replication, so drop --average")
    system = columns.system or columns.named(words.SYSTEM)[:1]
    if not system and (is_specified or not columns.metric_filter):
        system = [c for c in columns.unassigned if c in columns.texts and (is_specified or c == 0)][
            :1
        ]
        if not is_specified and (not system or words.replication_number(table.levels(0)[0])):
            return None
        if not system:
            raise UnclearError(
                f"{table.source} has no column of names. Give the systems' column with --system",
                {"if it is the first": {"system": columns.names(columns.unassigned[:1])}},
            )
    columns.system = columns.assign(system)
    metric, groups = None if columns.metric_filter else spec.metric, _numbered_groups(columns)
    if metric or (not headings and _groups_with_mean(columns, columns.numeric)):
        if not groups:
            raise NoMetricError(
                f"{table.source} has a row per system, and no metric {metric!r} to pick"
            )
        metric = words.pick(metric, list(groups), table.source)
        headings = {column: index for index, column in enumerate(groups[metric])}
    elif not headings:
        refuse_summaries(columns)
        extra = trimming.summary_columns(
            [*columns.names(columns.numeric)], table.numbers(columns.numeric)
        )
        headings = {column: i for i, column in enumerate(columns.numeric) if i not in extra}
    if not headings:
        raise InputError(f"{table.source} has no columns of observations")
    if words.FOLD.search(table.names[columns.assign(headings)[0]]):
        table.flaws.append(words.FOLDS_OVERLAP)
    columns.assign(c for c in columns.texts if columns.metric_filter and len(table.levels(c)) == 1)
    columns.skip([c for c in columns.unassigned[:1] if c == 0 and not table.names[0]], "index")
    questions.skip_or_ask(columns)
    indices, numbers = np.array(list(headings)), np.array(list(headings.values()), float)
    names = (
        table.joined_labels(system, "name")
        if system
        else [table.file(r).stem for r in range(len(table.cells))]
    )
    block = columns.divide_by_per(table.numbers(list(headings)))
    systems = [
        SystemData(
            name,
            table.locate(row, (*system, 0)[0]),
            values,
            table,
            np.broadcast_to(row, indices.shape),
            indices,
            numbers,
        )
        for row, (name, values) in enumerate(zip(names, block, strict=True))
    ]
    return Layout(
        IN_ROWS if system else BY_FILE,
        systems,
        columns.metric_filter[0][1] if columns.metric_filter else metric,
    )


def ask_if_systems_are_rows(columns: Columns) -> None:
    """Raise an error with suggestions if each row could be a whole system."""
    table, spec = columns.table, columns.spec
    if spec.system or spec.systems_in:
        return
    unique = [c for c in columns.texts if patterns.are_distinct(table.codes(c))]
    settings = [] if columns.replication else columns.ambiguous()
    may_be_systems = (unique or settings) and not columns.replication and columns.texts
    for stem in (
        _groups_with_mean(columns, columns.metric or columns.numeric) if may_be_systems else ()
    ):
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
            f"{table.locate_heading(unique[0])}: the systems may be the rows, named in "
            f"{quoted(name)} ({abridged(table.levels(unique[0]))}), or the other columns. Neither "
            "will do for means and deviations: a value for each replication is needed",
            {
                "if each row is a system": {"systems_in": "rows", "system": (name,)},
                "if each column is a system": {"systems_in": "columns", "replication": name},
            },
        )


def refuse_summaries(columns: Columns) -> None:
    """Raise an error if each system has only summaries, such as a mean and a deviation."""
    table, numeric = columns.table, sorted(columns.metric + columns.numeric)
    found = [c for c in numeric if words.is_one_of(table.names[c], words.SUMMARY | words.NUMBER)]
    # Beside a spread and two more summaries, "iterations" is a sample size, not a replication.
    has_spread = any(words.is_one_of(table.names[c], words.SPREAD) for c in found)
    is_certain = has_spread and len(found) > 2 and not columns.spec.replication
    is_likely = 2 * len(found) > len(numeric) > 1 and set(columns.metric) <= set(found)
    is_single = patterns.are_distinct(columns.key) if columns.system else bool(columns.texts)
    if is_single and ((is_likely and not columns.replication) or (is_certain and columns.system)):
        raise InputError(
            f"{table.source}: {', '.join(map(quoted, columns.names(found)))} are summaries, and a "
            "value for each replication is needed. Export those (in hyperfine, with --export-json; "
            "in pytest-benchmark, with --benchmark-json)"
        )
