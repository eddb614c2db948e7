"""Read the cells of a CSV or TSV file."""

import csv
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from msel._base.arrays import Ints
from msel._base.errors import InputError
from msel._inputs import numerals
from msel._inputs.numerals import Cells
from msel._inputs.table import SAMPLE_ROWS, Table, check_cell_count, column_letters

_DELIMITERS = "\t;|,"  # in a tie, the earlier wins: a comma may be a decimal mark
_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", " ": "space"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE_WIDTH = 2000
# This character never occurs in text, so as a delimiter it keeps each line whole.
_NO_DELIMITER = "\x1f"
_LONG_NUMBER = re.compile(r"-?\d+([.,])\d{6,}")
# From pandas 3.1 on, the default converter rounds correctly and this option is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_strip = np.frompyfunc(str.strip, 1, 1)


def read_delimited(text: str, source: str, decimal: str | None) -> Table:
    lines = text.removesuffix("\n").split("\n")
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared else _delimiter(lines, decimal)
    if declared:
        lines[0] = ""
    if delimiter == " ":
        width = max(len(line.split()) for line in lines)
    else:
        width = max(line.count(delimiter) for line in lines) + 1
    check_cell_count(len(lines), width, source)
    cells = _typed_cells(lines, delimiter, width)
    rows = np.arange(1, len(lines) + 1)
    if cells is None:
        cells, rows = _text_cells(lines, delimiter, width, source)
    table = Table(source, cells, rows, column_letters(width), delimiter=delimiter)
    if delimiter not in (",", _NO_DELIMITER):
        table.remarks.append(f"{_NAMES.get(delimiter, repr(delimiter))}-separated")
    return table


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter that turns most of the text into numbers."""
    sample = [line[:_SAMPLE_WIDTH].strip(" ") for line in lines[:SAMPLE_ROWS] if line.strip()]
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == "," and _one_column_with_commas(sample, decimal):
        return _NO_DELIMITER
    if scores[best]:
        return best
    spaced = [line for line in sample if _score([line], " ") and not numerals.is_number(line)]
    is_divided = any(all(mark in line for line in sample) for mark in _DELIMITERS)
    if len(spaced) > len(sample) / 2 and not is_divided:
        return " "
    if any(map(numerals.is_number, sample)):
        return ","
    return max(_DELIMITERS, key="".join(sample).count)


def _score(lines: list[str], delimiter: str) -> int:
    """Count the characters in numeric cells; 0 if no line splits into a number and more."""
    score, splits = 0, False
    for line in lines:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        numeric = sum(len(cell) for cell in row if numerals.is_number(cell.strip()))
        score += numeric
        splits |= numeric > 0 and len(row) > 1
    return score if splits else 0


def _one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Return whether lines like 12,5 are single numbers, by the header or by `decimal`."""
    first = next((i for i, line in enumerate(lines) if numerals.is_number(line)), None)
    if first is None or any('"' in line for line in lines[first:]):
        return False
    if any("," in line and numerals.is_text(line) for line in lines[max(first - 1, 0) :]):
        return False
    return first > 0 or decimal == ","


def _parse(lines: list[str], delimiter: str, width: int, **options: Any) -> pd.DataFrame:
    # The added first row stops pandas from taking a longer row's first cells for an index.
    return pd.read_csv(
        io.BytesIO("\n".join(["0", *lines, ""]).encode()),
        sep=r"\s+" if delimiter == " " else delimiter,
        names=range(width),
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        **{"dtype": object, **options},
    )[1:]


def _typed_cells(lines: list[str], delimiter: str, width: int) -> Cells | None:
    """Read a long file quickly, or return None if anything in it is unusual.

    The first and last rows stay text. Between them, pandas converts the columns of long numbers.
    """
    if len(lines) < 4 * SAMPLE_ROWS:
        return None
    start, end = 2 * SAMPLE_ROWS, len(lines) - SAMPLE_ROWS
    try:
        ends = np.asarray(
            _strip(
                _parse(lines[:start] + lines[end:], delimiter, width, na_filter=False).to_numpy()
            )
        )
        marks = {
            column: match[1]
            for column in range(width)
            if (match := _LONG_NUMBER.fullmatch(ends[SAMPLE_ROWS, column]))
            and len(set(ends[SAMPLE_ROWS:start, column])) == start - SAMPLE_ROWS
        }
        if len(set(marks.values())) != 1 or len(ends) != start + SAMPLE_ROWS:
            return None
        types = {column: float if column in marks else object for column in range(width)}
        gaps = {column: [""] for column in marks}
        options = {"dtype": types, "na_values": gaps, "decimal": next(iter(marks.values()))}
        middle = _parse(lines[start:end], delimiter, width, **options, **_EXACT)
    except ValueError:
        return None
    if len(middle) != end - start:
        return None
    cells = np.empty((len(lines), width), object, order="F")
    cells[:start], cells[end:] = ends[:start], ends[start:]
    for column, values in middle.items():
        cells[start:end, column] = (
            values if column in marks else _strip(values.fillna("").to_numpy())
        )
        cells[start + np.flatnonzero(values.isna()), column] = ""
    return cells


def _text_cells(lines: list[str], delimiter: str, width: int, source: str) -> tuple[Cells, Ints]:
    """Read every cell as text. Also return each row's line number."""
    try:
        cells = _parse(lines, delimiter, width, na_filter=False).to_numpy()
    except pd.errors.ParserError as error:
        unclosed = re.search(r"EOF inside string starting at row (\d+)", str(error))
        if unclosed:
            raise InputError(f"{source}, row {unclosed[1]}: a quote is never closed") from None
        raise InputError(f"{source} is not a well-formed table: check its quotes") from error
    return np.asarray(_strip(cells)), _line_numbers(cells, len(lines))


def _line_numbers(cells: Cells, line_count: int) -> Ints:
    """Return the line on which each row starts, as a quoted cell may hold line breaks."""
    if len(cells) == line_count:
        return np.arange(1, line_count + 1)
    spans = np.array([1 + "".join(row).count("\n") for row in cells.tolist()], np.int64)
    return np.cumsum(spans) - spans + 1
