"""Read the values that the papers print, from one folder of YAML files for each collection.

A line of a table's `body` starts with the parameters that `stub` names. One word follows for each
column: the number as printed, with the letter of its caveat if it has one; `?` for a value that the
paper lacks and we fill in; or `-` for a blank. `complete` adds a line for every combination of the
stub's values. An entry takes its parameters from the paper's `common`, the table's `common`, its
line and its column, and a later source overrides an earlier one.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from string import ascii_uppercase
from typing import Any, NamedTuple

import yaml

MILLER, MALONE = "miller-nelson-reilly-1998", "malone-kim-goldsman-batur-2005"
CLASSICAL = "classical"
_FILL_IN, _NOTHING = "?", "-"


class Cell(NamedTuple):
    """The parameters of a value, named as in a grid. Those that do not apply are None."""

    procedure: str | None = None
    k: int | None = None
    theta: float | None = None
    delta: float | None = None
    pstar: float | None = None
    distribution: str | None = None
    means: str | None = None
    variances: str | None = None
    p_best: float | None = None
    rho: float | None = None
    n0: int | None = None
    n: int | None = None
    problem: str | None = None  # a label
    budget: int | None = None
    options: str | None = None  # see `options_text`

    def given(self) -> dict[str, Any]:
        """Return the parameters that are not None."""
        return {name: value for name, value in self._asdict().items() if value is not None}

    def describe(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.given().items())


def options_text(options: Mapping[str, Any]) -> str | None:
    """Format the options that differ from a procedure's defaults, or return None if none do."""
    texts = {name: f"{v:g}" if isinstance(v, float) else str(v) for name, v in options.items()}
    return " ".join(f"{name}={texts[name].lower()}" for name in sorted(texts)) or None


@dataclass(frozen=True)
class Entry:
    """One value in a paper's table."""

    paper: str
    table: int | str  # a number, or a name such as Figure 3
    cell: Cell
    quantity: str
    printed: str | None  # as text, which shows how it was rounded; None for a fill-in
    caveat: str
    macroreps: int | None = None  # the paper's number, if it states one
    swept_as: str | None = None  # the procedure that gives the paper's sample size and data

    @property
    def is_simulated(self) -> bool:
        return self.quantity in ("pcs", "en")

    @property
    def swept_cell(self) -> Cell:
        """The cell of a sweep that reproduces this value."""
        return self.cell._replace(procedure=self.swept_as or self.cell.procedure)


def heading(table: int | str) -> str:
    return f"Table {table}" if isinstance(table, int) else table


class Line(NamedTuple):
    """One row of a table: the parameters at its left (the stub), and its entries."""

    stub: tuple[str, ...]
    entries: list[Entry | None]


class Table(NamedTuple):
    number: int | str
    title: str
    stub: list[str]
    columns: list[str]
    lines: list[Line]
    note: str

    @property
    def entries(self) -> list[Entry]:
        return [entry for line in self.lines for entry in line.entries if entry]


class Caveat(NamedTuple):
    """A known reason why some printed values differ from ours."""

    summary: str
    reason: str


class Paper(NamedTuple):
    name: str
    citation: str
    caveats: dict[str, Caveat]
    tables: list[Table]


def _parse_entry(paper: str, table: int | str, given: Mapping[str, Any], word: str) -> Entry | None:
    if word == _NOTHING:
        return None
    cell = Cell(**{name: given.get(name) for name in Cell._fields})
    cell = cell._replace(options=options_text(given.get("options", {})))
    others = {name: value for name, value in given.items() if name not in Cell._fields}
    number = word.rstrip(ascii_uppercase)
    printed = None if word == _FILL_IN else number
    return Entry(paper, table, cell, printed=printed, caveat=word.removeprefix(number), **others)


def _words_by_stub(table: Mapping[str, Any]) -> dict[tuple[str, ...], list[str]]:
    """Split a table's body into words, keyed by the stub of their line."""
    width, lines = len(table["stub"]), {}
    if "complete" in table:
        axes = (map(str, table["complete"][name]) for name in table["stub"])
        lines = dict.fromkeys(itertools.product(*axes), [_FILL_IN] * len(table["columns"]))
    body = map(str.split, table["body"].splitlines())
    return lines | {tuple(words[:width]): words[width:] for words in body}


def _parse_lines(
    paper: str, number: int | str, table: Mapping[str, Any], common: dict[str, Any]
) -> Iterator[Line]:
    for stub, words in _words_by_stub(table).items():
        given = common | table.get("common", {})
        given |= dict(zip(table["stub"], map(yaml.safe_load, stub), strict=True))
        columns_and_words = zip(table["columns"].values(), words, strict=True)
        yield Line(
            stub,
            [
                _parse_entry(paper, number, given | column, word)
                for column, word in columns_and_words
            ],
        )


def _parse_paper(key: str, text: str) -> Paper:
    raw = yaml.safe_load(text)
    tables = []
    for number, table in raw["tables"].items():
        lines = list(_parse_lines(key, number, table, raw.get("common", {})))
        columns, note = list(table["columns"]), table.get("note", "")
        tables.append(Table(number, table["title"], table["stub"], columns, lines, note))
    caveats = {letter: Caveat(**caveat) for letter, caveat in raw.get("caveats", {}).items()}
    return Paper(raw["name"], raw["citation"], caveats, tables)


@cache
def papers(collection: str = CLASSICAL) -> dict[str, Paper]:
    """Return a collection's papers by file name, in order of the year that ends the name."""
    files = (resources.files(__package__) / collection).iterdir()
    texts = {file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8") for file in files}
    return {
        key: _parse_paper(key, texts[key]) for key in sorted(texts, key=lambda key: (key[-4:], key))
    }


def entries(collection: str = CLASSICAL) -> list[Entry]:
    """Return every entry of every table, including those that we fill in."""
    tables = [table for paper in papers(collection).values() for table in paper.tables]
    return [each for table in tables for each in table.entries]
