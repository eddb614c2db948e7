"""Tables of text, and writing them as Markdown or CSV with users' labels safely escaped."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

REMARKS = "remarks"
MAX_ROWS = 5000  # in a Markdown or LaTeX file; a CSV file is never abridged
# A star after P and an underscore inside a word cannot start emphasis, so they stay unescaped.
_MARKDOWN_SPECIAL = re.compile(
    r"^[-+](?= )|[\\`\[\]|~$#]|(?<!P)\*|(?<=P)\*(?=\w)|(?<![^\W_])_|_(?![^\W_])"
)
_HTML = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f]+")


class Heading(str):
    """A text that `markdown` writes as a heading instead of a paragraph."""


@dataclass(frozen=True)
class Table:
    """A titled table whose cells are already formatted as text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1  # the number of leading columns that identify a row

    def without(self, *names: str) -> "Table":
        """Return a copy without the named columns."""
        kept = [index for index, name in enumerate(self.header) if name not in names]
        header, *rows = [[row[index] for index in kept] for row in (self.header, *self.rows)]
        return replace(self, header=header, rows=rows)

    def column(self, name: str) -> list[str]:
        index = self.header.index(name)
        return [row[index] for row in self.rows]


def from_columns(title: str, columns: Mapping[str, Iterable[str]], keys: int = 1) -> Table:
    """Build a table from named columns, leaving out those that are entirely empty."""
    filled = {name: texts for name, column in columns.items() if any(texts := list(column))}
    return Table(title, list(filled), list(zip(*filled.values(), strict=True)), keys)


def from_records(title: str, rows: Sequence[dict[str, str]]) -> Table:
    """Build a table from one dict for each row."""
    return from_columns(title, {name: [row[name] for row in rows] for name in rows[0]})


def markdown(title: str, parts: Sequence[str | Table]) -> str:
    """Return a Markdown page of headings, paragraphs and tables."""
    blocks = [f"# {escape_markdown(title)}"]
    for part in parts:
        if isinstance(part, Table):
            blocks += [f"## {escape_markdown(part.title)}"]
            blocks += [markdown_table(part.header, part.rows)]
        else:
            blocks += ["## " * isinstance(part, Heading) + escape_markdown(part)]
    return "\n\n".join(blocks) + "\n"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV file, with booleans in lower case and texts that cannot run as formulas."""
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind == "b":
            column = column.map({True: "true", False: "false"})
        elif column.dtype.kind not in "if":
            column = column.map({text: _escape_formula(text) for text in column.unique()})
        columns[name] = column
    pd.DataFrame(columns).to_csv(path, index=False)


def one_line(text: object) -> str:
    """Replace each run of white space and control characters with a single space."""
    return _BLANKS.sub(" ", str(text)).strip()


def escape_markdown(text: object) -> str:
    """Escape a text so that Markdown shows it literally, on one line."""
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", one_line(text)).translate(_HTML)


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, padded to read well as source too, without a final newline."""
    lines = [[escape_markdown(item) for item in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _escape_formula(text: str) -> str:
    """Escape a CSV field so that a spreadsheet does not run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
