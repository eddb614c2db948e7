"""What each column of a table is for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msel._errors import InputError
from msel._inputs import numerals, words
from msel._inputs.table import Table, quoted

# Under an unfamiliar name, 1, 2, 3, ... must go on this long to be taken for row numbers.
_SURE_COUNT = 8
_LIKELY_COUNT = 3


@dataclass
class Roles:
    values: list[int]  # the columns that have no other role yet
    system: int | None = None
    replication: int | None = None
    statistic: int | None = None

    def claim(self, column: int | None) -> int | None:
        if column is not None:
            self.values.remove(column)
        return column


def find_roles(table: Table) -> Roles:
    roles = Roles(
        [column for column, name in enumerate(table.names) if name or _used(table, column)]
    )
    texts = [column for column in roles.values if table.holds_text(column)]
    _skip(table, roles, _named(table, roles.values, words.REMARK), "remark", _is_no_measure)
    roles.replication = roles.claim(_replication_column(table, roles.values))
    roles.statistic = roles.claim(next(iter(_named(table, texts, words.STATISTIC)), None))
    roles.system = roles.claim(_system_column(table, roles, texts))
    if roles.replication is None:
        roles.replication = roles.claim(_unfamiliar_replication_column(table, roles))
    _skip(table, roles, list(roles.values), "index", _is_index)
    if roles.system is not None:
        _skip(table, roles, list(roles.values), "text", Table.holds_text)
    elif roles.values:
        _judge_first_column(table, roles)
    return roles


def _used(table: Table, column: int) -> bool:
    return bool((table.cells[:, column] != "").any())


def _named(table: Table, columns: list[int], vocabulary: frozenset[str]) -> list[int]:
    return [column for column in columns if words.is_one_of(table.names[column], vocabulary)]


def _skip(
    table: Table, roles: Roles, columns: list[int], kind: str, test: Callable[[Table, int], bool]
) -> None:
    for column in columns:
        if len(roles.values) > 1 and test(table, column):
            table.note_skipped_column(column, kind)
            roles.claim(column)


def _is_no_measure(table: Table, column: int) -> bool:
    return table.holds_text(column) or not table.sample(column)


def _holds_labels(table: Table, column: int) -> bool:
    """Text or whole numbers: a column "run" of fractions holds times, not replication numbers."""
    values = table.peek(np.array(table.sample(column), object))
    return len(values) > 0 and numerals.are_whole(values[np.isfinite(values)])


def _repeats(table: Table, column: int) -> bool:
    return len(set(table.cells[:, column].tolist())) < len(table.cells)


def _counts_rows(table: Table, column: int) -> bool:
    start = table.peek(table.cells[:_SURE_COUNT, column])
    return numerals.count_up(start) and numerals.count_up(table.peek(table.cells[:, column]))


def _replication_column(table: Table, columns: list[int]) -> int | None:
    named = _named(table, columns, words.REPLICATION)
    occasions = [c for c in _named(table, columns, words.OCCASION) if _is_occasion(table, c)]
    found = [column for column in named + occasions if _holds_labels(table, column)]
    return found[0] if found and len(columns) > 1 else None


def _is_occasion(table: Table, column: int) -> bool:
    """A system may be called "Batch" or "Day", and a long table's values "observation"."""
    name = table.names[column]
    if words.is_one_of(name, words.SEED):
        return True
    if column == len(table.names) - 1:
        return False
    labels = np.unique(table.peek(table.cells[:, column]))
    return table.holds_text(column) or (len(labels) > 1 and numerals.count_up(labels))


def _system_column(table: Table, roles: Roles, texts: list[int]) -> int | None:
    texts = [column for column in texts if column in roles.values]
    named = [
        column
        for column in _named(table, roles.values, words.SYSTEM)
        if column in texts or _holds_numeric_names(table, roles, column)
    ]
    candidates = named or [column for column in texts if _may_name_systems(table, roles, column)]
    if not candidates or len(roles.values) < 2:
        return None
    best = max(candidates, key=lambda c: (len(set(table.cells[:, c].tolist())), c in texts))
    for other in candidates:
        if other != best:
            _check_determined(table, best, other)
            table.note_skipped_column(other, "label")
            roles.claim(other)
    return best


def _holds_numeric_names(table: Table, roles: Roles, column: int) -> bool:
    """Numbers under "Alternative" name systems only if the rest looks like a long table."""
    others = [other for other in roles.values if other != column]
    if _named(table, others, words.VALUE | words.COUNT):
        return True
    if roles.replication is not None:
        return _repeats(table, roles.replication)
    is_plain = words.is_one_of(table.names[column], words.PLAIN_SYSTEM)
    return is_plain and _repeats(table, column)


def _may_name_systems(table: Table, roles: Roles, column: int) -> bool:
    """For a column of text under an unfamiliar name, or under none."""
    labels = set(table.cells[:, column].tolist())
    if len(labels) < 2 or "" in labels or all(words.replication_number(str(x)) for x in labels):
        return False
    if roles.replication is not None:
        return _repeats(table, roles.replication)
    if _repeats(table, column):
        return True
    is_tally = bool(_named(table, roles.values, words.COUNT))
    return is_tally or (len(roles.values) == 2 and not _is_dates(table, column))


def _is_dates(table: Table, column: int) -> bool:
    return all(str(cell)[0].isdigit() for cell in table.sample(column))


def _check_determined(table: Table, system: int, other: int) -> None:
    pairs = pd.DataFrame(table.cells[:, [system, other]]).drop_duplicates()
    if pairs[0].duplicated().any():
        raise InputError(
            f"{table.heading_place(other)}: both {quoted(table.name(other))} and "
            f"{quoted(table.name(system))} tell systems apart. Join them in one column, 'system'"
        )


def _unfamiliar_replication_column(table: Table, roles: Roles) -> int | None:
    """In a long table, a column that numbers each system's rows from 0 or 1."""
    numeric = [column for column in roles.values if not table.holds_text(column)]
    if roles.system is None or len(numeric) < 2 or not _repeats(table, roles.system):
        return None
    for column in numeric[:-1]:
        numbers = table.peek(table.cells[:, column])
        pairs = pd.DataFrame({"system": table.labels(roles.system), "number": numbers})
        is_key = _repeats(table, column) and not pairs.duplicated().any()
        if is_key and numerals.count_up(np.unique(numbers)):
            table.remarks.append(f"column {table.columns[column]} as replication numbers")
            return column
    return None


def _is_index(table: Table, column: int) -> bool:
    name = table.names[column]
    if table.headerless:
        return False
    if not name:
        return not any(table.names[:column]) and _holds_labels(table, column)
    if words.is_one_of(name, words.REPLICATION | words.SEED | words.INDEX):
        return _holds_labels(table, column)
    return words.is_one_of(name, words.ROW_NUMBER) and _numbers_first_column(table, column)


def _numbers_first_column(table: Table, column: int) -> bool:
    return not any(table.names[:column]) and len(table.cells) > 1 and _counts_rows(table, column)


def _judge_first_column(table: Table, roles: Roles) -> None:
    """A wide table's first column may label the rows under a name that we do not know."""
    column, rows = roles.values[0], len(table.cells)
    if len(roles.values) < 2 or roles.replication is not None or rows < _LIKELY_COUNT:
        return
    if table.holds_text(column):
        numbered = all(words.replication_number(str(cell)) for cell in table.sample(column))
        if numbered or (_is_dates(table, column) and not _repeats(table, column)):
            roles.replication = roles.claim(column)
            table.remarks.append(f"column {table.columns[column]} as replication labels")
    elif _counts_rows(table, column):
        if table.headerless or rows >= _SURE_COUNT:
            table.note_skipped_column(column, "index")
            roles.claim(column)
        else:
            table.remarks.append(f"{quoted(table.name(column))} as data, though it counts the rows")
