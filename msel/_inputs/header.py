"""Find where a file's table starts: its title lines, and its header if it has one."""

import re
from statistics import median_high

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._inputs import numerals, words
from msel._inputs.numerals import Cells
from msel._inputs.table import SAMPLE_ROWS, Table, quoted

_ROLES = words.SYSTEM | words.REPLICATION | words.STATISTIC
_MEASURES = words.VALUE | words.COUNT
_INDEXES = words.REPLICATION | words.OCCASION | words.INDEX | words.ROW_NUMBER
_UNIT = re.compile(rf"\(.*\)|\[.*\]|units?|[-–%{numerals.CURRENCIES}]")
_SAMPLE_COLUMNS = 100
_PREAMBLE_ROWS = 30
# A first row may hold names if it lies this many ranges outside the rows below it.
_OUTLIER_RANGES = 5


def take_header(table: Table) -> None:
    """Set the table's column names, and keep only the rows below the header."""
    _allow_for_row_names(table)
    top = table.cells[:SAMPLE_ROWS, :_SAMPLE_COLUMNS]
    start, width = _start_of_numbers(table, top)
    header = _text_header(top[:start], width)
    if _is_header(table, start, below_text=header is not None):
        header = start
    elif header:
        _check_single_header(table, header)
    if header is None:
        table.skip_rows(range(start), "title")
        table.names, table.headerless = [""] * len(table.columns), True
        table.remarks.append("no header row")
        return
    table.names = _names(table.cells[header])
    table.header_row = table.rows[header]
    units = [row - header - 1 for row in range(header + 1, start) if _holds_units(top[row])]
    table.skip_rows(range(header), "title")
    table.keep_rows(slice(1, None))
    table.skip_rows(units, "units")


def _width(row: Cells) -> int:
    """Return the number of cells up to the row's last non-empty one."""
    return int(np.flatnonzero(row != "").max(initial=-1)) + 1


def _leads_with_text(row: Cells) -> bool:
    return numerals.is_text(next((cell for cell in row if cell != ""), ""))


def _start_of_numbers(table: Table, top: Cells) -> tuple[int, int]:
    """Return the first row of data (not a title like "Seed, 42"), and the usual row width."""
    numeric = [any(map(numerals.is_number, row)) for row in top]
    if not any(numeric):
        for cell in filter(words.has_unit, top.ravel()):
            raise InputError(f"{table.source}: {quoted(cell)} holds a unit. Give plain numbers")
        if len(top) > 1 and table.delimiter:
            raise InputError(
                f"{table.source} has no numbers in rows {table.rows[0]} to "
                f"{table.rows[len(top) - 1]}: check its separators, and remove units from its cells"
            )
        raise InputError(f"{table.source} has no rows of numbers")
    width = median_high([_width(row) for row in top[numeric]])
    may_be_header = [
        not has_number and _width(row) >= width and "nan" not in map(str.casefold, row)
        for row, has_number in zip(top, numeric, strict=True)
    ]
    for row in np.flatnonzero(numeric).tolist():
        if not _is_title(table, top, row, may_be_header, width):
            return row, width
    return numeric.index(True), width


def _is_title(table: Table, top: Cells, row: int, may_be_header: list[bool], width: int) -> bool:
    """Return whether a row that contains a number is a title line rather than data."""
    later = _later_header(top, row, may_be_header)
    if later == row + 1 > 4 and not any(may_be_header[: row - 1]) and len(set(top[later])) > 2:
        return True  # settings under their own headings, after the title lines
    if any(may_be_header[:row]):
        above = top[may_be_header.index(True)]
        is_apart = later is not None and table.rows[later] > table.rows[later - 1] + 1
        return is_apart and _leads_with_text(top[row]) and not _has_word(above, _MEASURES)
    if _leads_with_text(top[row]):
        return _width(top[row]) < width or later is not None
    return _width(top[row]) == 1 < width and later is not None


def _later_header(top: Cells, start: int, may_be_header: list[bool]) -> int | None:
    """Return a row below `start` that could be the header, if only text rows lead to it."""
    for row in range(start + 1, min(len(top) - 1, _PREAMBLE_ROWS)):
        if may_be_header[row] and (top[:, 0] == top[row, 0]).sum() == 1:
            return None if any(cell and numerals.is_missing(cell) for cell in top[row]) else row
        if not _leads_with_text(top[row]):
            break
    return None


def _text_header(rows: Cells, width: int) -> int | None:
    """Return the index of the header among the rows above the numbers, or None."""
    least = max(min(width, 2), width // 2)
    wide = [row for row in range(len(rows)) if _width(rows[row]) >= least]
    while len(wide) > 1 and _is_below_header(rows[wide[-2]], rows[wide[-1]]):
        wide.pop()
    return wide[-1] if wide else None


def _is_below_header(above: Cells, row: Cells) -> bool:
    """Return whether `row` holds units, missing values or data under the header `above`."""
    if _width(above) < _width(row) or (above != "").sum() < (row != "").sum():
        return False
    if _holds_units(row) or all(map(numerals.is_missing, row)):
        return True
    return _has_word(above, words.SYSTEM) and _has_word(above, _MEASURES)


def _check_single_header(table: Table, header: int) -> None:
    """Refuse two equally full rows of text: the second may be a failed replication."""
    above, row = table.cells[header - 1 : header + 1]
    if table.rows[header] > table.rows[header - 1] + 1 or ((above == "") != (row == "")).any():
        return
    if any(map(numerals.is_number, above)):
        return
    if (
        _has_word(row, _ROLES | _INDEXES)
        or re.fullmatch(r"#.*|.*:", str(above[0]))
        or _width(row) < 2
    ):
        return
    column = int(np.flatnonzero(row != "")[0])
    raise InputError(
        f"{table.locate(header, column)}: {quoted(row[column])} is not a number. If this row is "
        f"the header, remove row {table.rows[header - 1]} or put a blank row below it"
    )


def _holds_units(row: Cells) -> bool:
    units = [str(cell).casefold() for cell in row if not numerals.is_missing(cell)]
    return bool(units) and all(_UNIT.fullmatch(unit) or words.is_unit(unit) for unit in units)


def _is_header(table: Table, start: int, *, below_text: bool) -> bool:
    """Return whether the first row that contains numbers is itself the header."""
    row, body = table.cells[start], table.cells[start + 1 : start + SAMPLE_ROWS]
    if len(body) == 0:
        return False
    texts = [column for column, cell in enumerate(row) if numerals.is_text(cell)]
    over_numbers = [column for column in texts if numerals.is_number(body[0, column])]
    has_role = any(
        _has_word(row[[c]], _ROLES | _INDEXES) and row[c] not in body[:, c] for c in texts
    )
    if below_text:
        above = table.cells[start - 1]
        is_title = (above != "").sum() < (row != "").sum() - 1
        is_sure = _has_word(row[over_numbers], _INDEXES) or numerals.counts_up(
            table.rough_values(row[1:])
        )
        return has_role and (is_title or (is_sure and not _has_word(above, _ROLES)))
    if has_role or over_numbers or (row[0] == "" and (body[:, 0] != "").all()):
        return True
    return not texts and _names_are_numbers(table, start)


def _has_word(row: Cells, vocabulary: frozenset[str]) -> bool:
    return any(words.is_one_of(cell, vocabulary) for cell in row)


def _names_are_numbers(table: Table, start: int) -> bool:
    """Return whether a first row of numbers, such as 5, 10, 20, names the systems."""
    block = table.cells[start : start + SAMPLE_ROWS]
    block = block[:, (block != "").any(axis=0)]
    values = table.rough_values(block.ravel()).reshape(block.shape)
    first, body = values[0], values[1:]
    if len(first) < 2 or not np.isfinite(first).all() or len(set(first)) < len(first):
        return False
    if len(values) > 2 and numerals.counts_up(values[:, 0]):
        return False
    digits = [numerals.decimals(value) for value in body[np.isfinite(body)]] or [0]
    saved = median_high(digits) - max(map(numerals.decimals, first))
    rising = bool((np.diff(first) > 0).all())
    if numerals.are_whole(first) and rising and saved >= (1 if len(first) > 2 else 2):
        table.remarks.append(f"the numbers in row {table.rows[start]} as names")
        return True
    even = rising and np.allclose(np.diff(first), first[1] - first[0]) and len(first) > 2
    if saved >= 2 or even or numerals.counts_up(first) or _lies_far_outside(first, body):
        raise InputError(
            f"{table.source}, row {table.rows[start]}: cannot tell whether these numbers are names "
            "or observations. Give the table a header row with names such as 'System 1'"
        )
    return False


def _lies_far_outside(first: Floats, body: Floats) -> bool:
    """Return whether any value of the first row is far outside its column's range."""
    body = body[np.isfinite(body).all(axis=1)]
    if len(body) < 4:
        return False
    low, high = body.min(axis=0), body.max(axis=0)
    margin = _OUTLIER_RANGES * (high - low)
    return bool(((margin > 0) & ((first < low - margin) | (first > high + margin))).any())


def _names(row: Cells) -> list[str]:
    names = [words.plain(cell) for cell in row]
    names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes a header
    return ["" if re.fullmatch(r"Unnamed: \d+(\.\d+)?", name) else name for name in names]


def _allow_for_row_names(table: Table) -> None:
    """Shift the header right if it has no cell over the row names, as R writes it."""
    top = table.cells[:SAMPLE_ROWS]
    last = top.shape[1] - 1
    start = int(np.argmax(top[:, last] != ""))
    if start == 0 or (top[start - 1, :last] == "").any() or len(top) < start + 2:
        return
    first, body = top[start - 1, 0], top[start:]
    body = body[(body[:, 1:] != "").any(axis=1)]  # without footers
    if (body[:, last] == "").any() or not any(map(numerals.is_number, body[0])):
        return
    if numerals.counts_up(table.rough_values(body[:, 0])):
        is_counted = numerals.counts_up(table.rough_values(np.array([first, *body[:, 0]], object)))
        is_short = not (is_counted or words.is_one_of(first, _INDEXES))
    else:  # other separators can leave the last heading empty, which looks the same
        are_names = all(map(numerals.is_text, body[:, 0])) and len(set(body[:, 0])) == len(body)
        is_numbered = all(map(numerals.is_number, top[start - 1, :last]))
        is_short = are_names and last > 1 and (table.delimiter == " " or is_numbered)
    if is_short and not _has_word(body[0, :1], _ROLES | _INDEXES):
        table.cells = table.cells.copy()
        table.cells[start - 1] = np.roll(top[start - 1], 1)
        table.has_row_names = True
        table.remarks.append("no heading over the row names")
