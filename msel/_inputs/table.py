"""A table of cells that records where each came from and what was skipped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msel._base.arrays import Floats, Ints, Mask
from msel._base.errors import InputError, unknown
from msel._base.prose import abridged
from msel._inputs import numerals, words
from msel._inputs.numerals import Cells

MAX_CELLS = 20_000_000
# A column's type is judged from this many rows. Every cell that is used is still checked.
SAMPLE_ROWS = 200
_MAX_QUOTED_ROWS = 3
_MARK_NAMES = {".": "point", ",": "comma"}


def check_cell_count(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} spans more than the limit of {MAX_CELLS:,} cells")


def quoted(cell: object) -> str:
    """Return a cell in quotes, shortened for a message."""
    text = words.plain(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def column_letters(count: int) -> list[str]:
    """Return A, B, ..., Z, AA, ... without a limit, as a CSV file can be of any width."""
    letters: list[str] = []
    for column in range(count):
        prefix, last = divmod(column, 26)
        letters.append((letters[prefix - 1] if prefix else "") + chr(ord("A") + last))
    return letters


@dataclass(eq=False)
class Table:
    """The cells of a file or DataFrame. Methods take row and column indices into `cells`."""

    source: str
    cells: Cells
    rows: NDArray[Any]  # row labels, as the user's editor or DataFrame shows them
    columns: list[str]  # column labels, such as A and B
    names: list[str] = field(default_factory=list)  # the header; "" where it has no name
    header_row: int | None = None
    headerless: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    remarks: list[str] = field(default_factory=list)  # how it was read, for the summary line
    skipped: list[str] = field(default_factory=list)
    flaws: list[str] = field(default_factory=list)  # reasons to give no guarantee
    notes: list[str] = field(default_factory=list)  # warnings that keep the guarantee
    removed: dict[str, str] = field(default_factory=dict)  # see Columns.removed_systems
    has_row_names: bool = False  # the header had no cell over the row names
    exit_codes: str | None = None  # the name of the column of exit codes, if known
    stem: str = ""  # the system's name, if the file holds one system
    parts: list["Table"] = field(default_factory=list)  # the source tables, if files were joined

    def __post_init__(self) -> None:
        self.part: Ints = np.zeros(len(self.rows), np.int64)  # each row's index into `parts`
        self._factorized: dict[int, tuple[Ints, Cells]] = {}

    def file(self, row: int) -> "Table":
        """Return the table of the file that a row came from."""
        return self.parts[self.part[row]] if self.parts else self

    def locate(self, row: int, column: int) -> str:
        """Return the file, row and column of a cell, for a message."""
        file = self.file(row)
        return f"{file.source}, row {self.rows[row]}, column {file.columns[column]}"

    def locate_heading(self, column: int) -> str:
        row = "" if self.header_row is None else f", row {self.header_row}"
        return f"{self.source}{row}, column {self.columns[column]}"

    def name(self, column: int) -> str:
        """Return a column's heading, or its letter if it has none."""
        return self.names[column] or self.columns[column]

    def find(self, *requested: str) -> list[int]:
        """Find columns by name, in any case. Text that is no name is split at its commas."""
        names, found = list(map(self.name, range(len(self.names)))), []
        for text in requested:
            for part in [text] if any(words.are_alike(text, n) for n in names) else text.split(","):
                name = words.pick(part, list(dict.fromkeys(names)), self.source, "column")
                if names.count(name) > 1:
                    raise InputError(f"{self.source}: duplicate column name {name!r}")
                found.append(names.index(name))
        return found

    def keep_rows(self, kept: Mask | slice) -> None:
        self.cells, self.rows, self.part = self.cells[kept], self.rows[kept], self.part[kept]
        self._factorized = {}

    def keep_columns(self, kept: Sequence[int] | Ints) -> None:
        self.cells = self.cells[:, kept]
        self.columns = [self.columns[column] for column in kept]
        self.names = [self.names[column] for column in kept] if self.names else []

    def keep_where(self, column: int, requested: list[str]) -> None:
        """Keep the rows whose cell matches a requested value as text, or else as a number."""
        levels, kept = np.array(self.levels(column), object), []
        for value in requested:
            same = levels == words.plain(value)
            if not same.any():
                number = numerals.parse_one(value, "," if "," in value else ".")
                same = (self.rough_values(levels) == number) & math.isfinite(number)
                same |= [words.are_alike(level, value) for level in levels]
            if not same.any():
                error = unknown(f"{self.name(column)}:", value, levels, [abridged([*levels], 20)])
                raise InputError(f"{self.source}: {error}")
            kept += np.flatnonzero(same).tolist()
        self.keep_rows(np.isin(self.codes(column), kept))

    def skip_rows(self, rows: Sequence[int] | Ints, kind: str, *, quote: bool = True) -> None:
        """Drop rows, and record them for the summary line as rows of this `kind`."""
        if len(rows) == 0:
            return
        listed = [str(row) for row in self.rows[rows]]
        for position, row in enumerate(rows[:_MAX_QUOTED_ROWS] if quote else []):
            texts = [cell for cell in self.cells[row] if numerals.is_text(cell)]
            listed[position] += f" ({quoted(texts[0])})" if texts else ""
        self.skipped.append(f"{kind} row{'' if len(rows) == 1 else 's'} {abridged(listed)}")
        self.keep_rows(~np.isin(np.arange(len(self.rows)), rows))

    def note_skipped_columns(self, columns: list[int], kind: str) -> None:
        if names := [quoted(self.names[c]) if self.names[c] else self.columns[c] for c in columns]:
            self.skipped.append(f"{kind} column{'s' * (len(names) > 1)} {', '.join(names)}")

    def sample(self, column: int) -> list[object]:
        """Return the non-empty cells among a column's first rows."""
        return [cell for cell in self.cells[:SAMPLE_ROWS, column] if cell != ""]

    def holds_text(self, column: int) -> bool:
        """Return whether a column's first rows hold more text than numbers."""
        cells = self.sample(column)
        return sum(map(numerals.is_text, cells)) > sum(map(numerals.is_number, cells))

    def holds_labels(self, column: int) -> bool:
        """Return whether a column holds text other than numbers with a unit, as in "12 ms"."""
        cells = self.sample(column) or [x for x in self.levels(column)[:SAMPLE_ROWS] if x]
        amounts = {cell for cell in cells if words.has_unit(cell)}
        texts, numbers = (sum(map(test, cells)) for test in (numerals.is_text, numerals.is_number))
        return texts > numbers and not (column > 0 and 2 * len(amounts) > len(cells))

    def _factorize(self, column: int) -> tuple[Ints, Cells]:
        if column not in self._factorized:
            codes, levels = pd.factorize(self.cells[:, column])
            # Normalizing a column of many distinct numbers would be slow, and is not needed.
            if len(levels) < SAMPLE_ROWS or self.holds_text(column):
                merged, levels = pd.factorize(np.array([*map(words.plain, levels)], object))
                codes = merged[codes]
            self._factorized[column] = codes, levels
        return self._factorized[column]

    def codes(self, column: int) -> Ints:
        """Return each cell's index into `levels(column)`."""
        return self._factorize(column)[0]

    def levels(self, column: int) -> list[str]:
        """Return a column's distinct values as text, in order of appearance."""
        return list(map(words.plain, self._factorize(column)[1]))

    def labels(self, column: int) -> Cells:
        """Return every cell of a column as normalized text."""
        return np.array(self.levels(column), object)[self.codes(column)]

    def required_labels(self, column: int, what: str) -> Cells:
        """Return `labels(column)`, or raise an error that calls an empty cell `what`."""
        labels = self.labels(column)
        for row in np.flatnonzero(labels == "")[:1]:
            raise InputError(f"{self.locate(row, column)}: the {what} is missing")
        return labels

    def require_heading(self, column: int) -> None:
        """Raise an error if a column has values, but no heading where the others do."""
        if self.names[column] or self.headerless:
            return
        for row in np.flatnonzero(self.cells[:, column] != "")[:1]:
            raise InputError(
                f"{self.locate(row, column)}: {quoted(self.cells[row, column])} is in a column "
                "with no name. Name the column, or check this row's separators. If the header is "
                "one cell short, add a cell over the row names"
            )

    def joined_labels(self, columns: list[int], what: str) -> Cells:
        """Return each row's labels in these columns, joined by spaces."""
        first, *others = (self.required_labels(column, what) for column in columns)
        return sum((" " + labels for labels in others), first)

    def rough_values(self, cells: Cells) -> Floats:
        """Parse cells well enough to recognise a layout. This never fails or records anything."""
        # The search is lazy, so it usually ends in the first rows.
        marked = numerals.numbers_with_marks([cells[:SAMPLE_ROWS], cells])
        first_mark = next(iter(marked), ("", "."))[1]
        usual = "," if self.delimiter == ";" else "."
        mark = self.decimal or (first_mark if len(first_mark) == 1 else usual)
        return numerals.parse(cells, mark)

    def first_values(self, column: int) -> Floats:
        """Return the rough values of a column's first non-empty cells."""
        return self.rough_values(np.array(self.sample(column), object))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Parse columns exactly. A missing value is NaN, and any other non-number an error."""
        if self.parts:  # each file has its own notation
            masks = ((file, self.part == index) for index, file in enumerate(self.parts))
            files = (replace(f, cells=self.cells[rows], rows=self.rows[rows]) for f, rows in masks)
            return np.concatenate([file.numbers(columns) for file in files])
        mark = self.decimal or self._decimal_mark(columns)
        values = np.array([numerals.parse(self.cells[:, column], mark) for column in columns]).T
        for row, position in np.argwhere(np.isinf(values))[:1]:
            column = columns[position]
            raise InputError(
                f"{self.locate(row, column)}: {_describe_bad_cell(self.cells[row, column], mark)}"
            )
        self._remark_on_notation(columns, mark)
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """Infer the decimal mark from the first number that allows only one, in any column."""
        ambiguous_cells = []
        for cell, marks in numerals.numbers_with_marks(self.cells[:, column] for column in columns):
            if len(marks) == 1:
                return marks
            ambiguous_cells.append(cell)
        if not ambiguous_cells:
            return "."
        others = [
            c for c in range(len(self.columns)) if c not in columns and not self.holds_text(c)
        ]
        for _, marks in numerals.numbers_with_marks(self.cells[:, column] for column in others):
            if len(marks) == 1:
                return marks
        return self._conventional_mark(columns, ambiguous_cells)

    def _conventional_mark(self, columns: Sequence[int], ambiguous_cells: list[str]) -> str:
        """Choose the decimal mark by convention if all numbers look like 1.234 or 1,234."""
        block = self.cells[:, columns]
        used = {mark for mark in ".," if mark in "".join(ambiguous_cells)}
        if used == {"."} and self.delimiter != ";":
            return "."
        if used == {","} and self.delimiter == ";" and len(ambiguous_cells) == (block != "").sum():
            return ","
        row, position = np.argwhere(block == ambiguous_cells[0])[0]
        mark = "," if "," in ambiguous_cells[0] else "."
        raise InputError(
            f"{self.locate(row, columns[position])}: the {_MARK_NAMES[mark]} in "
            f"{quoted(ambiguous_cells[0])} may mark decimals or thousands. "
            "Give the decimal mark: --decimal . or --decimal ,"
        )

    def _remark_on_notation(self, columns: Sequence[int], mark: str) -> None:
        """Record currencies, separators and percentages, and refuse mixed currencies."""
        text = "\n".join(numerals.joined(self.cells[:, column]) for column in columns)
        units = [unit for unit in numerals.CURRENCIES if unit in text]
        if len(units) > 1:
            row, position = next(
                cell_index
                for cell_index, cell in np.ndenumerate(self.cells[:, columns])
                if units[1] in str(cell)
            )
            location = self.locate(row, columns[position])
            raise InputError(
                f"{location}: amounts in {units[1]} and in {units[0]} cannot be compared"
            )
        self.remarks += [f"amounts in {unit}" for unit in units]
        if mark == ",":
            self.remarks.append("decimal comma")
        for other in set(".,") - {mark}:
            if other in text:
                self.remarks.append(f"{_MARK_NAMES[other]}s as thousands separators")
        if "%" in text:
            self.remarks.append("percentages as fractions")


def _describe_bad_cell(cell: str | float, mark: str) -> str:
    """Explain why a cell is not a usable number."""
    text = words.plain(cell)
    if text.startswith("="):
        return f"the formula {quoted(cell)} has no saved value. Open the file in Excel and save it"
    if words.has_unit(cell):
        return f"{quoted(cell)} holds a unit. Give plain numbers, all in one unit"
    other = "," if mark == "." else "."
    if math.isfinite(numerals.parse_one(text, other)):
        return f"{quoted(cell)} has a decimal {_MARK_NAMES[other]}, but the mark in use is {mark!r}"
    if numerals.INFINITY.fullmatch(text) or (numerals.is_number(cell) and text[0] != "#"):
        return f"{quoted(cell)} is not a finite number"
    return f"{quoted(cell)} is not a number"
