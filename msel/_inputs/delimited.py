"""The cells of a CSV or TSV file."""

import csv
import io
import re

import numpy as np
import pandas as pd

from msel._arrays import Ints
from msel._errors import InputError
from msel._inputs import numerals
from msel._inputs.numerals import Cells
from msel._inputs.table import SAMPLE_ROWS, Table, check_cell_count, column_letters

_DELIMITERS = "\t;|,"  # in a tie, the earlier wins: a comma may be a decimal mark
_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", " ": "space"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE_WIDTH = 2000
# No text has this character, so it keeps each line whole.
_UNDIVIDED = "\x1f"
_strip = np.frompyfunc(str.strip, 1, 1)


def read_delimited(text: str, source: str, decimal: str | None) -> Table:
    if text.lstrip()[:1] in ("{", "<") and text.rstrip()[-1:] in "}>":
        raise InputError(f"{source} holds JSON, XML or HTML: save the table as CSV or xlsx")
    lines = text.split("\n")
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared else _delimiter(lines, decimal)
    if declared:
        text = text[declared.end() :]
    if delimiter == " ":
        width = max(len(line.split()) for line in lines)
    else:
        width = max(line.count(delimiter) for line in lines) + 1
    check_cell_count(len(lines), width, source)
    cells = _cells(text, delimiter, width, source)
    rows = _line_numbers(cells, len(lines) - (lines[-1] == ""))
    table = Table(
        source, np.asarray(_strip(cells)), rows, column_letters(width), delimiter=delimiter
    )
    if declared:
        table.keep_rows(slice(1, None))
    if delimiter not in (",", _UNDIVIDED):
        table.remarks.append(f"{_NAMES.get(delimiter, repr(delimiter))}-separated")
    return table


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The one that turns most of the text into numbers."""
    sample = [line[:_SAMPLE_WIDTH].strip(" ") for line in lines[:SAMPLE_ROWS] if line.strip()]
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == "," and _one_column_with_commas(sample, decimal):
        return _UNDIVIDED
    if scores[best]:
        return best
    spaced = [line for line in sample if _score([line], " ") and not numerals.is_number(line)]
    if len(spaced) > len(sample) / 2:
        return " "
    if any(map(numerals.is_number, sample)):
        return ","
    return max(_DELIMITERS, key="".join(sample).count)


def _score(lines: list[str], delimiter: str) -> int:
    """Characters in cells that are numbers, or 0 if no line splits into a number and more."""
    score, splits = 0, False
    for line in lines:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        numeric = sum(len(cell) for cell in row if numerals.is_number(cell.strip()))
        score += numeric
        splits |= numeric > 0 and len(row) > 1
    return score if splits else 0


def _one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Lines like 12,5 are one number each under a header of one name, or if the user says so."""
    first = next((i for i, line in enumerate(lines) if numerals.is_number(line)), None)
    if first is None or any('"' in line for line in lines[first:]):
        return False
    if any("," in line and numerals.is_text(line) for line in lines[max(first - 1, 0) :]):
        return False
    return first > 0 or decimal == ","


def _cells(text: str, delimiter: str, width: int, source: str) -> Cells:
    # The added first row stops pandas from taking a longer row's first cells for an index.
    stream = io.BytesIO(b"-\n" + text.encode())
    try:
        frame = pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        unclosed = re.search(r"EOF inside string starting at row (\d+)", str(error))
        if unclosed:
            raise InputError(f"{source}, row {unclosed[1]}: a quote is never closed") from None
        raise InputError(f"{source} is not a well-formed table: check its quotes") from error
    return frame.to_numpy()[1:]


def _line_numbers(cells: Cells, line_count: int) -> Ints:
    """The line on which each row starts: a quoted cell may hold line breaks."""
    if len(cells) == line_count:
        return np.arange(1, line_count + 1)
    spans = np.array([1 + "".join(row).count("\n") for row in cells.tolist()], np.int64)
    return np.cumsum(spans) - spans + 1
