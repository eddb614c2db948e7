"""From a table to its systems: wide, long, a row per system or statistic, or category counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msel._arrays import Floats, Ints
from msel._errors import InputError
from msel._inputs import numerals, trimming, words
from msel._inputs.across import read_across
from msel._inputs.numerals import Cells
from msel._inputs.roles import Roles, find_roles
from msel._inputs.series import COUNTS, LONG, WIDE, Layout, Series
from msel._inputs.table import Table, quoted


def read_layout(table: Table, *, metric: str | None, counts: bool, by_column: bool) -> Layout:
    """With `by_column`, a wide table's columns are metrics of one system if `metric` is given."""
    layout = read_across(table, metric)
    if layout is not None:
        return layout
    roles = _roles(table)
    if roles.statistic is not None:
        statistic = table.keep_statistic(roles.statistic, metric)
        layout = _read_down(table, roles, metric=None, counts=counts, by_column=False)
        return replace(layout, metric=statistic)
    return _read_down(table, roles, metric=metric, counts=counts, by_column=by_column)


def read_column(table: Table, name: str | None) -> Floats:
    """One column of values, or one statistic, whatever systems the table has."""
    layout = read_across(table, name)
    if layout is None:
        roles = _roles(table)
        if roles.statistic is not None:
            table.keep_statistic(roles.statistic, name)
            name = None
        column = _value_column(table, roles.values, name, option="column")
        layout = _read_wide(table, Roles([column]), counts=False)
    return np.concatenate([system.values for system in layout.systems])


def _roles(table: Table) -> Roles:
    roles = find_roles(table)
    if roles.replication is not None:
        table.skip_rows(trimming.summary_labels(table.labels(roles.replication)), "summary")
    if not roles.values or len(table.cells) == 0:
        raise InputError(f"{table.source} has no observations")
    return roles


def _read_down(
    table: Table, roles: Roles, *, metric: str | None, counts: bool, by_column: bool
) -> Layout:
    """A table whose replications run down the page."""
    for column in roles.values:
        if not table.name(column):
            row = np.flatnonzero(table.cells[:, column] != "")[0]
            raise InputError(
                f"{table.place(row, column)}: {quoted(table.cells[row, column])} is in a column "
                "with no name. Name the column, or check this row's separators"
            )
    if roles.system is not None:
        return _read_long(table, roles, roles.system, metric, counts)
    if metric is None:
        return _read_wide(table, roles, counts)
    if not by_column:
        raise InputError(
            f"{table.source} has a column per system, so there is no metric {metric!r} to pick. "
            "Leave it out, or add a column 'system'"
        )
    column = _value_column(table, roles.values, metric)
    layout = _read_wide(table, replace(roles, values=[column]), counts=False)
    return replace(layout, metric=table.name(column))


def _value_column(
    table: Table, columns: list[int], metric: str | None, option: str = "--metric"
) -> int:
    names = [table.name(column) for column in columns]
    chosen = words.pick(metric, list(dict.fromkeys(names)), table.source, option)
    first, *twins = (column for column in columns if table.name(column) == chosen)
    if twins:
        raise InputError(f"{table.heading_place(twins[0])}: duplicate column name {chosen!r}")
    return first


def _replications(table: Table, column: int | None) -> Floats | Cells | None:
    """Numbers, which set the order; or labels and seeds, which keep the file's order."""
    if column is None:
        return None
    labels = table.required_labels(column, "replication number")
    if words.is_one_of(table.names[column], words.SEED):
        return labels
    if table.holds_text(column):
        numbers = {label: words.replication_number(label) for label in set(labels.tolist())}
        if None in numbers.values():
            return labels
        return np.array([numbers[label] for label in labels.tolist()], float)
    values = table.numbers([column])[:, 0]
    for row in np.flatnonzero(values != np.round(values))[:1]:
        raise InputError(f"{table.place(row, column)}: {labels[row]!r} is no replication number")
    return values


def _read_wide(table: Table, roles: Roles, counts: bool) -> Layout:
    values = table.numbers(roles.values)
    extra = trimming.summary_columns([table.name(column) for column in roles.values], values)
    for position in extra:
        table.note_skipped_column(roles.values[position], "summary")
    columns, values = np.delete(roles.values, extra), np.delete(values, extra, axis=1)
    if roles.replication is None or table.cells[-1, roles.replication] == "":
        end = len(values) - trimming.unlabelled_summary_rows(values)
        table.skip_rows(range(end, len(values)), "unlabelled mean, total or deviation")
        values = values[:end]
    replications, rows = _replications(table, roles.replication), np.arange(len(values))
    systems = [
        Series(
            table.name(column),
            table.heading_place(column),
            np.ascontiguousarray(values[:, position]),
            table,
            rows,
            np.broadcast_to(column, rows.shape),
            replications,
            roles.replication,
        )
        for position, column in enumerate(columns)
    ]
    is_tally = counts and replications is None and len(values) == 1 and _are_counts(values)
    return Layout(COUNTS if is_tally and len(systems) > 1 else WIDE, systems)


def _are_counts(values: Floats) -> bool:
    return numerals.are_whole(values) and bool((values >= 0).all())


def _read_long(table: Table, roles: Roles, system: int, metric: str | None, counts: bool) -> Layout:
    tallies = [c for c in roles.values if words.is_one_of(table.names[c], words.COUNT)]
    names = table.required_labels(system, "system's name")
    may_be_tally = counts and roles.replication is None and len(set(names)) > len(names) / 2
    if may_be_tally and metric is None and len(tallies) == 1:
        column = tallies[0]
    else:
        column = _value_column(table, roles.values, metric)
    for other in roles.values:
        if other != column and metric is None:
            table.note_skipped_column(other, "unused")
    values, replications = table.numbers([column])[:, 0], _replications(table, roles.replication)
    is_tally = may_be_tally and _is_tally(table, column, names, values)
    groups = [np.array([row]) for row in range(len(names))] if is_tally else None
    systems = [
        Series(
            names[rows[0]],
            table.place(rows[0], system),
            values[rows],
            table,
            rows,
            np.broadcast_to(column, rows.shape),
            None if replications is None else replications[rows],
            roles.replication,
        )
        for rows in groups or _group(table, system, names, replications)
    ]
    return Layout(COUNTS if is_tally else LONG, systems, table.names[column] or None)


def _is_tally(table: Table, column: int, names: Cells, values: Floats) -> bool:
    if words.is_one_of(table.names[column], words.COUNT):
        for row in np.flatnonzero((values != np.round(values)) | (values < 0))[:1]:
            raise InputError(
                f"{table.place(row, column)}: a count must be a whole number, 0 or more, "
                f"not {quoted(table.cells[row, column])}"
            )
        return True
    # A cost or a percentage is no count, and taken for one it would earn a false guarantee.
    may_count = not table.names[column] or words.is_one_of(table.names[column], words.NUMBER)
    return may_count and len(set(names)) == len(names) and _are_counts(values)


def _group(
    table: Table, column: int, names: Cells, replications: Floats | Cells | None
) -> list[Ints]:
    """Each system's rows. "Base" and "base" are one system unless they share a replication."""
    rows = pd.Series(names).groupby(names, sort=False).indices
    groups: dict[str, Ints] = {}
    first_spellings: dict[str, str] = {}
    for name in pd.unique(names):
        first = first_spellings.setdefault(name.casefold(), name)
        if first != name and replications is None:
            raise InputError(
                f"{table.place(rows[name][0], column)}: {name!r} and {first!r} differ in letter "
                "case only. Spell one system one way, or give two systems clearly different names"
            )
        if first == name or _overlap(replications, groups[first], rows[name]):
            groups[name] = rows[name]
        else:
            groups[first] = np.union1d(groups[first], rows[name])
            table.remarks.append(f"{name!r} as {first!r}")
    return list(groups.values())


def _overlap(replications: Floats | Cells | None, rows: Ints, others: Ints) -> bool:
    return replications is not None and not set(replications[rows]).isdisjoint(replications[others])
