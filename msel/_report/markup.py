"""Text in Markdown and CSV. Whatever a user's label holds, it stays text."""

import re
from collections.abc import Iterable, Sequence

# A star after P and an underscore inside a word are left readable, where they cannot pair up.
_MARKDOWN_SPECIAL = re.compile(
    r"^[-+](?= )|[\\`\[\]|~$#]|(?<!P)\*|(?<=P)\*(?=\w)|(?<![^\W_])_|_(?![^\W_])"
)
_HTML = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f]+")


def one_line(text: object) -> str:
    return _BLANKS.sub(" ", str(text)).strip()


def markdown(text: object) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", one_line(text)).translate(_HTML)


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table of plain texts, padded so that it also reads well unrendered. No final newline."""
    lines = [[markdown(item) for item in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def spreadsheet_text(text: str) -> str:
    """A CSV field that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
