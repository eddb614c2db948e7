"""Infer which columns hold the systems and the replications, or ask if several could."""

import numpy as np

from msel._inputs import numerals, patterns, words
from msel._inputs.columns import Columns
from msel._inputs.reader_options import UnclearError
from msel._inputs.table import quoted

# Under an unfamiliar heading, a column of 1, 2, 3, ... needs this many rows to be an index.
_MIN_INDEX_ROWS = 8


def guess_roles(columns: Columns) -> None:
    """Assign the roles that the user left open, and skip index columns."""
    table, spec = columns.table, columns.spec
    labels = _replication_columns(columns)
    if not columns.system and spec.systems_in != "columns":
        columns.system = columns.assign(_system_column(columns, labels))
    key = columns.key
    if columns.system and not patterns.are_distinct(key):  # drop columns fixed for each system
        labels = [c for c in labels if not patterns.determines(key, table.codes(c))]

    def score_as_replication(column: int) -> tuple[int, bool]:
        """Prefer the column that separates most rows, then one that pairs the systems."""
        is_shared = spec.paired and not patterns.are_distinct(table.codes(column))
        return patterns.levels(key, table.codes(column)), is_shared

    if spec.average and not columns.replication:
        columns.replication = columns.assign([_column_to_average_by(columns, labels)])
    if not columns.replication:
        found = (
            [max(labels, key=score_as_replication)] if labels else _replications_by_values(columns)
        )
        columns.replication = columns.assign(found)
    for column in list(columns.unassigned):
        if len(columns.unassigned) + len(columns.metric) > 1 and _is_index(columns, column):
            columns.skip([column], "index")


def _column_to_average_by(columns: Columns, labels: list[int]) -> int:
    """Return the only column that is headed like replications and numbers blocks of rows.

    If there is none, raise an error that suggests likely columns.
    """
    table, key = columns.table, columns.key
    groups = {c: patterns.combined(key, table.codes(c)) for c in columns.unassigned}
    sure = [c for c in labels if c in groups and patterns.are_consecutive(groups[c])]
    if len(sure) == 1:
        return sure[0]
    found = [c for c in groups if patterns.levels(key) < patterns.levels(groups[c]) <= len(key) / 2]
    found = sorted(filter(columns.is_setting, found), key=lambda c: patterns.changes(groups[c]))
    raise UnclearError(
        f"{table.source}: --average needs the column that tells the replications apart. Name it "
        "with --replication",
        {f"if it is {name}": {"replication": name} for name in columns.names(found[:3])},
    )


def _holds_whole(columns: Columns, column: int) -> bool:
    """Return whether a column has no fractions. A "run" of fractions holds times."""
    values = columns.table.first_values(column)
    return len(values) > 0 and numerals.are_whole(values[np.isfinite(values)])


def _replication_columns(columns: Columns) -> list[int]:
    """Return the columns whose heading and values both suggest replications."""
    table, found = columns.table, []
    for column in columns.named(words.REPLICATION) + columns.named(words.OCCASION):
        name, numbers = table.names[column], table.rough_values(table.cells[:, column])
        if not words.is_one_of(name, words.REPLICATION | words.SEED):
            # A system may be called "Batch" or "Day", and a long table's values "observation".
            distinct = np.unique(numbers)
            counts = column in columns.texts or (len(distinct) > 1 and numerals.counts_up(distinct))
            if not counts or column == len(table.names) - 1:
                continue
        if len(table.names) > 1 and _identifies_rows(columns, column):
            found.append(column)
    return found


def _identifies_rows(columns: Columns, column: int) -> bool:
    """Return whether a column headed like a replication or index is one, not a system."""
    table, name, codes = columns.table, columns.table.names[column], columns.table.codes(column)
    is_whole = _holds_whole(columns, column)
    if not is_whole or columns.metric or column in columns.texts:
        return is_whole
    others = table.cells[:, [c for c in columns.numeric if c != column and table.names[c]]]
    is_doubtful = not words.is_one_of(name, words.SEED) and patterns.may_be_measured(
        table.rough_values(table.cells[:, column]), table.rough_values(others[:100].ravel())
    )
    if columns.spec.systems_in == "columns":
        is_key = patterns.are_distinct(table.part, codes) or patterns.is_surely_loop_order(codes)
        return not is_doubtful and (is_key or words.is_one_of(name, words.SEED))
    if is_doubtful:
        raise UnclearError(
            f"{table.locate_heading(column)}: {quoted(name)} sounds like a replication number, but "
            "its values do not count the rows",
            {
                "if it is a system": {"systems_in": "columns"},
                "if it numbers the replications": {"replication": name},
                "if it is the measure": {"metric": name},
            },
        )
    return True


def _system_column(columns: Columns, labels: list[int]) -> list[int]:
    """Return the column that names the systems, in a list that is empty if none does."""
    table = columns.table
    labels = labels + columns.replication
    others = [c for c in columns.unassigned if c not in labels]
    if len(others) + len(columns.metric) < 2:
        return []

    def repeats(column: int) -> bool:
        return not patterns.are_distinct(table.codes(column))

    is_stacked = any(map(repeats, labels))  # replication numbers start again
    has_values = bool(columns.metric or columns.named(words.VALUE | words.COUNT))

    def holds_names(column: int) -> bool:
        """Accept numbers under a heading like "Alternative" only if the table looks long."""
        is_clearly_named = words.is_one_of(table.names[column], words.PLAIN_SYSTEM) and not labels
        is_setting = patterns.is_surely_loop_order(table.codes(column)) or (
            is_clearly_named and repeats(column)
        )
        return column in columns.texts or has_values or is_stacked or is_setting

    def may_name_systems(column: int) -> bool:
        levels = table.levels(column)
        if len(levels) < 2 or "" in levels or all(map(words.replication_number, levels)):
            return False
        if table.parts and patterns.determines(table.part, table.codes(column)):
            return False  # constant within each file, so it could be a unit
        if labels or repeats(column):
            return is_stacked or not labels
        is_pair = len(others) + len(columns.metric) == 2 and not all(x[0].isdigit() for x in levels)
        return is_pair or bool(columns.named(words.COUNT))

    named = [c for c in columns.named(words.SYSTEM) if c in others and holds_names(c)]
    remarks = columns.named(words.REMARK - {"label"})
    texts = [c for c in others if c in columns.texts and c not in remarks and may_name_systems(c)]
    texts = [c for c in texts if not columns.is_remark(c)] or texts
    if any(patterns.is_loop_order(table.codes(c)) for c in texts):
        named = [c for c in named if c in columns.texts or not _is_output(columns, c, labels)]
    if not named and not texts:
        is_pair = len(others) + len(columns.metric) == 2 and not (labels or table.parts)
        is_setting = is_pair and patterns.is_surely_loop_order(table.codes(others[0]))
        return (
            others[:1]
            if is_setting
            and 2 * len(table.levels(others[0]))
            < len(table.levels(others[-1] if len(others) > 1 else columns.metric[0]))
            else []
        )
    found = [c for c in named if len(table.levels(c)) > 1] or texts or named
    best = max(found, key=lambda c: (len(table.levels(c)), c in columns.texts))
    for label in map(table.codes, labels[:1]):
        # A column that varies within a replication and repeats its number labels customers or jobs.
        candidates = sorted({*found, *texts}) if columns.is_numbered(best) else found
        outer = [
            c for c in candidates if patterns.changes(table.codes(c)) < patterns.changes(label)
        ]
        is_key = repeats(best) and patterns.are_distinct(table.codes(best), label)
        if outer and best not in outer and repeats(labels[0]) and not is_key:
            found, best = sorted(candidates, key=lambda c: c not in outer), outer[0]
    if best not in named and not all(
        patterns.determines(table.codes(best), table.codes(c)) for c in found
    ):
        raise UnclearError(
            f"{table.locate_heading(found[1])}: each of "
            f"{', '.join(map(quoted, columns.names(found)))} may name the systems",
            {f"if {name} does": {"system": (name,)} for name in columns.names(found[:3])},
        )
    return [best]


def _is_output(columns: Columns, column: int, labels: list[int]) -> bool:
    """Return whether unordered numbers are an output rather than names of systems.

    As names, they would give some system a single row, or one replication twice.
    """
    codes = columns.table.codes(column)
    if patterns.is_loop_order(codes) or patterns.are_consecutive(codes):
        return False
    has_twice = any(not patterns.are_distinct(codes, columns.table.codes(c)) for c in labels[:1])
    return has_twice or bool(np.bincount(codes).min() == 1)


def _replications_by_values(columns: Columns) -> list[int]:
    """Find a column that numbers each system's rows, or a first one of "Rep 1", "Rep 2", ..."""
    table, key, found = columns.table, columns.key, []
    for column in columns.numeric[: None if columns.metric else -1]:
        codes = table.codes(column)
        is_key = not patterns.are_distinct(codes) and patterns.are_distinct(key, table.part, codes)
        is_key &= not patterns.are_distinct(key)
        if is_key and numerals.counts_up(np.unique(table.rough_values(table.cells[:, column]))):
            found.append(column)
    for column in [] if columns.system or len(columns.unassigned) < 2 else columns.unassigned[:1]:
        if column in columns.texts and patterns.are_distinct(key, table.codes(column)):
            is_numbered = all(
                words.replication_number(x) or x[:1].isdigit() for x in table.levels(column)
            )
            if (is_numbered and len(key) > 2) or columns.spec.systems_in == "columns":
                found.append(column)
    table.remarks += [f"column {table.columns[c]} as replication numbers" for c in found[:1]]
    return found[:1]


def _is_index(columns: Columns, column: int) -> bool:
    """Return whether a column only identifies the rows."""
    table, name = columns.table, columns.table.names[column]
    is_first, rows = not any(table.names[:column]), len(table.cells)
    if not name and not table.headerless:
        # A few words beside many columns could also be the names of systems in rows.
        is_long = column not in columns.texts or rows > len(columns.numeric) or columns.system
        return is_first and bool(is_long) and _holds_whole(columns, column)
    if words.is_one_of(name, words.REPLICATION | words.INDEX | words.SEED):
        is_key = patterns.are_distinct(columns.key, table.codes(column))
        return (is_key or not columns.system) and _identifies_rows(columns, column)
    if is_first and words.is_one_of(name, words.ROW_NUMBER):
        return rows > 1 and columns.counts_rows(column)
    may_be = columns.system or (column == columns.unassigned[0] and not columns.replication)
    return (
        bool(may_be)
        and rows >= (3 if table.headerless else _MIN_INDEX_ROWS)
        and columns.counts_rows(column)
    )
