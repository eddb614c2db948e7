"""A block of cells that remembers where each came from, and what was skipped on the way."""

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
# The rows that settle what a column holds. Every cell that is used is checked in any case.
SAMPLE_ROWS = 200
_LISTED = 3
_MARK_NAMES = {".": "point", ",": "comma"}


def check_cell_count(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} spans more than the limit of {MAX_CELLS:,} cells")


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
    flaws: list[str] = field(default_factory=list)  # reasons to give no guarantee
    notes: list[str] = field(default_factory=list)  # cautions that leave a guarantee standing
    removed: dict[str, str] = field(default_factory=dict)  # see Columns.removed_systems
    has_row_names: bool = False  # the header had no cell over them
    exit_codes: str | None = None  # the name of a column that is known to hold them
    stem: str = ""  # the name of the system, if the file is one
    parts: list["Table"] = field(default_factory=list)  # the files, if it joins several

    def __post_init__(self) -> None:
        self.part: Ints = np.zeros(len(self.rows), np.int64)  # each row's file
        self._coded: dict[int, tuple[Ints, Cells]] = {}

    def file(self, row: int) -> "Table":
        return self.parts[self.part[row]] if self.parts else self

    def place(self, row: int, column: int) -> str:
        file = self.file(row)
        return f"{file.source}, row {self.rows[row]}, column {file.columns[column]}"

    def heading_place(self, column: int) -> str:
        row = "" if self.header_row is None else f", row {self.header_row}"
        return f"{self.source}{row}, column {self.columns[column]}"

    def name(self, column: int) -> str:
        return self.names[column] or self.columns[column]

    def find(self, *wanted: str) -> list[int]:
        """Columns by name, in any letter case. A text that names none may list several."""
        names, found = list(map(self.name, range(len(self.names)))), []
        for text in wanted:
            for part in [text] if any(words.are_alike(text, n) for n in names) else text.split(","):
                name = words.pick(part, list(dict.fromkeys(names)), self.source, "column")
                if names.count(name) > 1:
                    raise InputError(f"{self.source}: duplicate column name {name!r}")
                found.append(names.index(name))
        return found

    def keep_rows(self, kept: Mask | slice) -> None:
        self.cells, self.rows, self.part = self.cells[kept], self.rows[kept], self.part[kept]
        self._coded = {}

    def keep_columns(self, kept: Sequence[int] | Ints) -> None:
        self.cells = self.cells[:, kept]
        self.columns = [self.columns[column] for column in kept]
        self.names = [self.names[column] for column in kept] if self.names else []

    def keep_where(self, column: int, wanted: list[str]) -> None:
        """The rows with one of these texts in the column, or failing that, the same number."""
        levels, kept = np.array(self.levels(column), object), []
        for value in wanted:
            same = levels == words.plain(value)
            if not same.any():
                number = numerals.parse_one(value, "," if "," in value else ".")
                same = (self.peek(levels) == number) & math.isfinite(number)
                same |= [words.are_alike(level, value) for level in levels]
            if not same.any():
                error = unknown(f"{self.name(column)}:", value, levels, [abridged([*levels], 20)])
                raise InputError(f"{self.source}: {error}")
            kept += np.flatnonzero(same).tolist()
        self.keep_rows(np.isin(self.codes(column), kept))

    def skip_rows(self, rows: Sequence[int] | Ints, kind: str, *, quote: bool = True) -> None:
        if len(rows) == 0:
            return
        shown = [str(row) for row in self.rows[rows]]
        for position, row in enumerate(rows[:_LISTED] if quote else []):
            texts = [cell for cell in self.cells[row] if numerals.is_text(cell)]
            shown[position] += f" ({quoted(texts[0])})" if texts else ""
        self.skipped.append(f"{kind} row{'' if len(rows) == 1 else 's'} {abridged(shown)}")
        self.keep_rows(~np.isin(np.arange(len(self.rows)), rows))

    def note_skipped_columns(self, columns: list[int], kind: str) -> None:
        if names := [quoted(self.names[c]) if self.names[c] else self.columns[c] for c in columns]:
            self.skipped.append(f"{kind} column{'s' * (len(names) > 1)} {', '.join(names)}")

    def sample(self, column: int) -> list[object]:
        """The first cells of a column, without the empty ones."""
        return [cell for cell in self.cells[:SAMPLE_ROWS, column] if cell != ""]

    def holds_text(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(map(numerals.is_text, cells)) > sum(map(numerals.is_number, cells))

    def holds_labels(self, column: int) -> bool:
        """Text, other than measurements with their unit, which are faulty numbers."""
        cells = self.sample(column) or [x for x in self.levels(column)[:SAMPLE_ROWS] if x]
        amounts = {cell for cell in cells if words.is_amount(cell)}
        texts, numbers = (sum(map(test, cells)) for test in (numerals.is_text, numerals.is_number))
        return texts > numbers and not (column > 0 and 2 * len(amounts) > len(cells))

    def _code(self, column: int) -> tuple[Ints, Cells]:
        if column not in self._coded:
            codes, levels = pd.factorize(self.cells[:, column])
            if len(levels) < SAMPLE_ROWS or self.holds_text(column):  # else slow, and needless
                merged, levels = pd.factorize(np.array([*map(words.plain, levels)], object))
                codes = merged[codes]
            self._coded[column] = codes, levels
        return self._coded[column]

    def codes(self, column: int) -> Ints:
        """Each cell's place among `levels`, which are in order of appearance."""
        return self._code(column)[0]

    def levels(self, column: int) -> list[str]:
        return list(map(words.plain, self._code(column)[1]))

    def labels(self, column: int) -> Cells:
        return np.array(self.levels(column), object)[self.codes(column)]

    def required_labels(self, column: int, what: str) -> Cells:
        labels = self.labels(column)
        for row in np.flatnonzero(labels == "")[:1]:
            raise InputError(f"{self.place(row, column)}: the {what} is missing")
        return labels

    def refuse_unnamed(self, column: int) -> None:
        for row in np.flatnonzero(self.cells[:, column] != "")[:1]:
            raise InputError(
                f"{self.place(row, column)}: {quoted(self.cells[row, column])} is in a column with "
                "no name. Name the column, or check this row's separators. If the header is one "
                "cell short, add a cell over the row names"
            )

    def joined_labels(self, columns: list[int], what: str) -> Cells:
        first, *others = (self.required_labels(column, what) for column in columns)
        return sum((" " + labels for labels in others), first)

    def peek(self, cells: Cells) -> Floats:
        """Values good enough to recognise a layout by: this never fails, and settles nothing."""
        marked = numerals.marked([cells[:SAMPLE_ROWS], cells])  # lazy, so the first rows mostly do
        shown = next(iter(marked), ("", "."))[1]
        usual = "," if self.delimiter == ";" else "."
        return numerals.parse(cells, self.decimal or (shown if len(shown) == 1 else usual))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns' values, NaN where one is missing. Anything else is an error."""
        if self.parts:  # each file has its own notation
            masks = ((file, self.part == place) for place, file in enumerate(self.parts))
            files = (replace(f, cells=self.cells[own], rows=self.rows[own]) for f, own in masks)
            return np.concatenate([file.numbers(columns) for file in files])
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
    if words.is_amount(cell):
        return f"{quoted(cell)} holds a unit. Give plain numbers, all in one unit"
    other = "," if mark == "." else "."
    if math.isfinite(numerals.parse_one(text, other)):
        return f"{quoted(cell)} has a decimal {_MARK_NAMES[other]}, but the mark in use is {mark!r}"
    if numerals.INFINITY.fullmatch(text) or (numerals.is_number(cell) and text[0] != "#"):
        return f"{quoted(cell)} is not a finite number"
    return f"{quoted(cell)} is not a number"
