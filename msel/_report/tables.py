"""Tables of plain text, and the files that they are written as."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from msel._report import markup

REMARKS = "remarks"
MAX_ROWS = 5000  # in a file that is meant to be read; a CSV file is never abridged


class Heading(str):
    """Of the paragraphs that follow it on a page."""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1  # how many of the first columns name the row

    def without(self, *names: str) -> "Table":
        kept = [index for index, name in enumerate(self.header) if name not in names]
        header, *rows = [[row[index] for index in kept] for row in (self.header, *self.rows)]
        return replace(self, header=header, rows=rows)

    def column(self, name: str) -> list[str]:
        index = self.header.index(name)
        return [row[index] for row in self.rows]


def of_columns(title: str, columns: Mapping[str, Iterable[str]], keys: int = 1) -> Table:
    """Columns with nothing in them are left out."""
    filled = {name: texts for name, column in columns.items() if any(texts := list(column))}
    return Table(title, list(filled), list(zip(*filled.values(), strict=True)), keys)


def of_records(title: str, rows: Sequence[dict[str, str]]) -> Table:
    return of_columns(title, {name: [row[name] for row in rows] for name in rows[0]})


def markdown(title: str, parts: Sequence[str | Table]) -> str:
    """A page of paragraphs and tables."""
    blocks = [f"# {markup.markdown(title)}"]
    for part in parts:
        if isinstance(part, Table):
            blocks += [f"## {markup.markdown(part.title)}"]
            blocks += [markup.markdown_table(part.header, part.rows)]
        else:
            blocks += ["## " * isinstance(part, Heading) + markup.markdown(part)]
    return "\n\n".join(blocks) + "\n"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind == "b":
            column = column.map({True: "true", False: "false"})
        elif column.dtype.kind not in "if":
            column = column.map({text: markup.spreadsheet_text(text) for text in column.unique()})
        columns[name] = column
    pd.DataFrame(columns).to_csv(path, index=False)
