"""A block of cells that remembers where each came from, and what was skipped on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msel._arrays import Floats, Ints, Mask
from msel._errors import InputError
from msel._inputs import numerals, words
from msel._inputs.numerals import Cells

MAX_CELLS = 20_000_000
# The rows that settle what a column holds. Every cell that is used is checked in any case.
SAMPLE_ROWS = 200
_LISTED = 3
_MARK_NAMES = {".": "point", ",": "comma"}


def check_cell_count(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} spans more than the limit of {MAX_CELLS:,} cells")


def listing(items: Sequence[object], limit: int = _LISTED) -> str:
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(cell: object) -> str:
    text = words.plain(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def column_letters(count: int) -> list[str]:
    """A, B, ..., Z, AA, ... with no end: a CSV file can be wider than any spreadsheet."""
    letters: list[str] = []
    for column in range(count):
        prefix, last = divmod(column, 26)
        letters.append((letters[prefix - 1] if prefix else "") + chr(ord("A") + last))
    return letters


@dataclass(eq=False)
class Table:
    source: str
    cells: Cells
    rows: NDArray[Any]  # as the user's editor or DataFrame shows them
    columns: list[str]  # likewise
    names: list[str] = field(default_factory=list)  # the header; "" where it has no name
    header_row: int | None = None
    headerless: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    remarks: list[str] = field(default_factory=list)  # on how it was read
    skipped: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, row {self.rows[row]}, column {self.columns[column]}"

    def heading_place(self, column: int) -> str:
        row = "" if self.header_row is None else f", row {self.header_row}"
        return f"{self.source}{row}, column {self.columns[column]}"

    def name(self, column: int) -> str:
        return self.columns[column] if self.headerless else self.names[column]

    def keep_rows(self, kept: Mask | slice) -> None:
        self.cells, self.rows = self.cells[kept], self.rows[kept]

    def keep_columns(self, kept: Mask) -> None:
        indices = np.flatnonzero(kept)
        self.cells = self.cells[:, indices]
        self.columns = [self.columns[column] for column in indices]
        self.names = [self.names[column] for column in indices] if self.names else []

    def skip_rows(self, rows: Sequence[int] | Ints, kind: str, *, quote: bool = True) -> None:
        if len(rows) == 0:
            return
        shown = [str(row) for row in self.rows[rows]]
        for position, row in enumerate(rows[:_LISTED] if quote else []):
            texts = [cell for cell in self.cells[row] if numerals.is_text(cell)]
            shown[position] += f" ({quoted(texts[0])})" if texts else ""
        self.skipped.append(f"{kind} row{'' if len(rows) == 1 else 's'} {listing(shown)}")
        self.keep_rows(~np.isin(np.arange(len(self.rows)), rows))

    def note_skipped_column(self, column: int, kind: str) -> None:
        name = self.names[column]
        self.skipped.append(f"{kind} column {quoted(name) if name else self.columns[column]}")

    def sample(self, column: int) -> list[object]:
        """The first cells of a column, without the empty ones."""
        return [cell for cell in self.cells[:SAMPLE_ROWS, column] if cell != ""]

    def holds_text(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(map(numerals.is_text, cells)) > sum(map(numerals.is_number, cells))

    def labels(self, column: int) -> Cells:
        codes, distinct = pd.factorize(self.cells[:, column])
        return np.array([words.plain(cell) for cell in distinct], object)[codes]

    def required_labels(self, column: int, what: str) -> Cells:
        labels = self.labels(column)
        for row in np.flatnonzero(labels == "")[:1]:
            raise InputError(f"{self.place(row, column)}: the {what} is missing")
        return labels

    def keep_statistic(self, column: int, metric: str | None) -> str:
        """Keep only the rows that have `metric` in this column, and return its spelling there."""
        labels = self.required_labels(column, "statistic's name")
        chosen = words.pick(metric, list(dict.fromkeys(labels.tolist())), self.source, "--metric")
        self.keep_rows(labels == chosen)
        return chosen

    def peek(self, cells: Cells) -> Floats:
        """Values good enough to recognise a layout by: this never fails, and settles nothing."""
        shown = next(iter(numerals.marked([cells])), ("", "."))[1]
        usual = "," if self.delimiter == ";" else "."
        return numerals.parse(cells, self.decimal or (shown if len(shown) == 1 else usual))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns' values, NaN where one is missing. Anything else is an error."""
        mark = self.decimal or self._decimal_mark(columns)
        values = np.array([numerals.parse(self.cells[:, column], mark) for column in columns]).T
        for row, position in np.argwhere(np.isinf(values))[:1]:
            column = columns[position]
            raise InputError(f"{self.place(row, column)}: {_fault(self.cells[row, column], mark)}")
        self._remark_on_notation(columns, mark)
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """The first number that allows one mark only settles it; other columns may help."""
        doubtful = []
        for cell, marks in numerals.marked(self.cells[:, column] for column in columns):
            if len(marks) == 1:
                return marks
            doubtful.append(cell)
        if not doubtful:
            return "."
        others = [
            c for c in range(len(self.columns)) if c not in columns and not self.holds_text(c)
        ]
        for _, marks in numerals.marked(self.cells[:, column] for column in others):
            if len(marks) == 1:
                return marks
        return self._customary_mark(columns, doubtful)

    def _customary_mark(self, columns: Sequence[int], doubtful: list[str]) -> str:
        """For numbers that all look like 1.234 or 1,234."""
        block = self.cells[:, columns]
        used = {mark for mark in ".," if mark in "".join(doubtful)}
        if used == {"."} and self.delimiter != ";":
            return "."
        if used == {","} and self.delimiter == ";" and len(doubtful) == (block != "").sum():
            return ","
        row, position = np.argwhere(block == doubtful[0])[0]
        mark = "," if "," in doubtful[0] else "."
        raise InputError(
            f"{self.place(row, columns[position])}: the {_MARK_NAMES[mark]} in "
            f"{quoted(doubtful[0])} may mark decimals or thousands. "
            "Give the decimal mark: --decimal . or --decimal ,"
        )

    def _remark_on_notation(self, columns: Sequence[int], mark: str) -> None:
        text = "\n".join(numerals.joined(self.cells[:, column]) for column in columns)
        units = [unit for unit in numerals.CURRENCIES if unit in text]
        if len(units) > 1:
            row, position = next(
                place
                for place, cell in np.ndenumerate(self.cells[:, columns])
                if units[1] in str(cell)
            )
            place = self.place(row, columns[position])
            raise InputError(f"{place}: amounts in {units[1]} and in {units[0]} cannot be compared")
        self.remarks += [f"amounts in {unit}" for unit in units]
        if mark == ",":
            self.remarks.append("decimal comma")
        for other in set(".,") - {mark}:
            if other in text:
                self.remarks.append(f"{_MARK_NAMES[other]}s as thousands separators")
        if "%" in text:
            self.remarks.append("percentages as fractions")


def _fault(cell: str | float, mark: str) -> str:
    text = words.plain(cell)
    if text.startswith("="):
        return f"the formula {quoted(cell)} has no saved value. Open the file in Excel and save it"
    other = "," if mark == "." else "."
    if math.isfinite(numerals.parse_one(text, other)):
        return f"{quoted(cell)} has a decimal {_MARK_NAMES[other]}, but the mark in use is {mark!r}"
    if numerals.INFINITY.fullmatch(text) or (numerals.is_number(cell) and text[0] != "#"):
        return f"{quoted(cell)} is not a finite number"
    return f"{quoted(cell)} is not a number"
