"""What the papers print, read from the YAML files beside this one. It feeds only the comparison.

A line of a table's `body` gives the parameters that `stub` names, then one word for each column:
the number as printed, with the letter of its caveat if it has one; `?` where the paper lacks a
value that we fill in; or `-` for nothing. `complete` asks for a line at every combination of the
stub's values. An entry takes its parameters from the paper's and the table's `common`, its line
and its column; of these, the later wins.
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

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def describe(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.given().items())


@dataclass(frozen=True)
class Entry:
    """One place in a table."""

    paper: str
    table: int
    cell: Cell
    quantity: str
    printed: str | None  # as text, which shows how it was rounded; None for a fill-in
    caveat: str
    macroreps: int | None = None  # the paper's, where it says
    swept_as: str | None = None  # the procedure that gives the paper's sample size and data

    @property
    def is_simulated(self) -> bool:
        return self.quantity in ("pcs", "en")

    @property
    def swept_cell(self) -> Cell:
        return self.cell._replace(procedure=self.swept_as or self.cell.procedure)


class Line(NamedTuple):
    stub: tuple[str, ...]
    entries: list[Entry | None]


class Table(NamedTuple):
    number: int
    title: str
    stub: list[str]
    columns: list[str]
    lines: list[Line]
    note: str

    @property
    def entries(self) -> list[Entry]:
        return [entry for line in self.lines for entry in line.entries if entry]


class Caveat(NamedTuple):
    summary: str
    reason: str


class Paper(NamedTuple):
    name: str
    citation: str
    caveats: dict[str, Caveat]
    tables: list[Table]


def _entry(paper: str, table: int, given: Mapping[str, Any], word: str) -> Entry | None:
    if word == _NOTHING:
        return None
    cell = Cell(**{name: given.get(name) for name in Cell._fields})
    others = {name: value for name, value in given.items() if name not in Cell._fields}
    number = word.rstrip(ascii_uppercase)
    printed = None if word == _FILL_IN else number
    return Entry(paper, table, cell, printed=printed, caveat=word.removeprefix(number), **others)


def _words_by_stub(table: Mapping[str, Any]) -> dict[tuple[str, ...], list[str]]:
    width, lines = len(table["stub"]), {}
    if "complete" in table:
        axes = (map(str, table["complete"][name]) for name in table["stub"])
        lines = dict.fromkeys(itertools.product(*axes), [_FILL_IN] * len(table["columns"]))
    body = map(str.split, table["body"].splitlines())
    return lines | {tuple(words[:width]): words[width:] for words in body}


def _lines(
    paper: str, number: int, table: Mapping[str, Any], common: dict[str, Any]
) -> Iterator[Line]:
    for stub, words in _words_by_stub(table).items():
        given = common | table.get("common", {})
        given |= dict(zip(table["stub"], map(yaml.safe_load, stub), strict=True))
        placed = zip(table["columns"].values(), words, strict=True)
        yield Line(stub, [_entry(paper, number, given | column, word) for column, word in placed])


def _paper(key: str) -> Paper:
    file = resources.files(__package__) / f"{key}.yaml"
    raw = yaml.safe_load(file.read_text(encoding="utf-8"))
    tables = []
    for number, table in raw["tables"].items():
        lines = list(_lines(key, number, table, raw.get("common", {})))
        columns, note = list(table["columns"]), table.get("note", "")
        tables.append(Table(number, table["title"], table["stub"], columns, lines, note))
    caveats = {letter: Caveat(**caveat) for letter, caveat in raw["caveats"].items()}
    return Paper(raw["name"], raw["citation"], caveats, tables)


@cache
def papers() -> dict[str, Paper]:
    return {key: _paper(key) for key in (MILLER, MALONE)}


def entries() -> list[Entry]:
    """Every entry of every table, fill-ins included."""
    return [each for paper in papers().values() for table in paper.tables for each in table.entries]
