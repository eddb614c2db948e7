"""Tables whose replications run across the page: a row per system, or per statistic as in Arena."""

import numpy as np

from msel._errors import InputError
from msel._inputs import numerals, words
from msel._inputs.series import ACROSS, STATISTICS, Layout, Series
from msel._inputs.table import Table, listing, quoted


def _replication_headings(table: Table) -> dict[int, int]:
    """The columns headed "Rep 1", "Rep 2", ..., or 1, 2, ... beside a column of names."""
    numbers = {c: words.replication_number(name) for c, name in enumerate(table.names)}
    found = {column: number for column, number in numbers.items() if number is not None}
    corner = table.names[0]
    if found or not (table.holds_text(0) or words.is_one_of(corner, words.SYSTEM)):
        return found
    if any(words.replication_number(str(cell)) for cell in table.sample(0)):
        return {}
    found = {column: int(name) for column, name in enumerate(table.names) if name.isdecimal()}
    is_marked = not corner or words.is_one_of(corner, words.SYSTEM | words.STATISTIC)
    return found if is_marked and numerals.count_up(np.array(list(found.values()))) else {}


def read_across(table: Table, metric: str | None) -> Layout | None:
    """None unless the table is clearly of this kind."""
    headings = _replication_headings(table)
    others = [column for column in range(len(table.names)) if column not in headings]
    statistic = next((c for c in others if words.is_one_of(table.names[c], words.STATISTIC)), None)
    system = next((c for c in others if words.is_one_of(table.names[c], words.SYSTEM)), None)
    if system is None and statistic is None and others[:1] == [0] and _holds_names(table, 0):
        system = 0
    label = statistic if system is None else system
    if not headings or label is None or _has_replication_column(table, others):
        return None
    if statistic is not None:
        metric = table.keep_statistic(statistic, metric)
    elif metric is not None:
        raise InputError(f"{table.source} has a row per system, and no metric {metric!r} to pick")
    _note_other_columns(table, [c for c in others if c not in (system, statistic)], statistic)
    columns, replications = np.array(list(headings)), np.array(list(headings.values()), float)
    names, values = table.required_labels(label, "name"), table.numbers(list(headings))
    systems = [
        Series(
            name,
            table.place(row, label),
            values[row],
            table,
            np.broadcast_to(row, columns.shape),
            columns,
            replications,
        )
        for row, name in enumerate(names)
    ]
    if system is None and len(systems) > 1:
        raise InputError(f"{systems[1].origin}: duplicate statistic {metric!r}")
    return Layout(STATISTICS if system is None else ACROSS, systems, metric)


def _holds_names(table: Table, column: int) -> bool:
    return table.holds_text(column) and not words.replication_number(str(table.sample(column)[0]))


def _has_replication_column(table: Table, columns: list[int]) -> bool:
    """Then "R1" and "R2" are systems or metrics, not replications."""
    return any(words.is_one_of(table.names[column], words.REPLICATION) for column in columns)


def _note_other_columns(table: Table, columns: list[int], statistic: int | None) -> None:
    """Arena's descriptions of a statistic go without saying."""
    for column in columns:
        if not table.names[column] and table.sample(column) and column > 0:
            raise InputError(f"{table.heading_place(column)}: this column has values but no name")
    shown = [
        quoted(table.names[column])
        for column in columns
        if table.sample(column) and (statistic is None or not table.holds_text(column))
    ]
    if shown:
        table.skipped.append(f"other columns ({listing(shown)})")
