"""Write paragraphs and tables as LaTeX that compiles whatever the text is, and fits the page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from msel._report.tables import REMARKS, Table, one_line

_GREEK = {
    letter: "\\" + unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_MATH = _GREEK | {"±": r"\pm", "≥": r"\geq", "≤": r"\leq", "≈": r"\approx", "−": "-"}
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"${command}$" for character, command in _MATH.items()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would be read as arguments of the line break before them
    "*": "{*}",
    "`": "{`}",  # LaTeX reads !` and ?` as inverted marks
    "P*": "$P^*$",
}
# pdfLaTeX stops at a character that it has no definition or no font for. \mselchar prints its
# code instead. The engines that read Unicode always get the character itself.
_PREAMBLE = r"""% Needs \usepackage{booktabs,longtable}.
\begingroup\footnotesize\sloppy\setlength{\tabcolsep}{4pt}
\ifdefined\Umathchar
  \protected\def\mselchar#1#2{#1}
\else
  \protected\def\mselchar#1#2{\ifcsname u8:\detokenize{#1}\endcsname
    {\def\TextSymbolUnavailable##1{[U+#2]}#1}\else[U+#2]\fi}
\fi"""

# Widths are in points, for the 8 pt type and the margins of the standard article class.
_PAGE_WIDTH, _COLUMN_GAP = 345.0, 8.0  # one gap is left for a footnote mark
_LONGEST_WORD = 75.0  # a longer one may be broken
_WORD = re.compile(r"\S+(?: (?:±|\([≥≤]) \S+)?")  # a number stays with its error or bound
_WIDTHS = {
    **dict.fromkeys(" .,:;'!()[]fijlrst-", 3.1),
    **dict.fromkeys("0123456789acegoz", 4.25),
    **dict.fromkeys("bdhknpquvxy", 4.75),
    **dict.fromkeys("MWm%@", 8.8),
}
_DEFAULT_WIDTH = 7.0
_CODE_WIDTH = 38.0  # for a character that may be printed as its code, such as [U+7CFB]


def _escape(match: re.Match[str]) -> str:
    character = match[0]
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character == "-":
        return "-{}"  # two would become a dash
    return (
        character if character.isascii() else rf"\mselchar{{{character}}}{{{ord(character):04X}}}"
    )


def _normalized(text: object) -> str:
    return unicodedata.normalize("NFC", one_line(text))


def escaped(text: object) -> str:
    """Escape a text so that LaTeX prints it literally, with Greek letters and P* as mathematics."""
    return re.sub(r"P\*|-(?=-)|[^-]", _escape, _normalized(text))


def _width(text: str) -> float:
    """Estimate the printed width of a text in points, erring on the wide side."""
    return sum(
        _WIDTHS.get(each, _DEFAULT_WIDTH if each <= "ÿ" or each in _MATH else _CODE_WIDTH)
        for each in text
    )


def _wrap(text: str, width: float) -> list[str]:
    """Break a text into lines of at most this width, at spaces or hyphens where possible."""
    lines, rest = [], _normalized(text)
    while len(rest) > 1 and _width(rest) > width:
        fitting = next(n for n in range(1, len(rest)) if _width(rest[: n + 1]) > width)
        end = max(rest.rfind(" ", 0, fitting + 1), rest.rfind("-", 0, fitting)) + 1 or fitting
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return [*lines, rest]


def _column_widths(table: Table) -> list[float]:
    """Choose widths that fit the page: wrap the headings, then the widest columns if needed."""
    widths, minimum = [], []
    for heading, *cells in zip(table.header, *table.rows, strict=True):
        texts = {_normalized(text) for text in (*heading.split(), *cells)}
        words = [word for text in texts for word in _WORD.findall(text)]
        widths.append(max(map(_width, texts)))
        minimum.append(min(_LONGEST_WORD, max(map(_width, words))))
    limit = min(_PAGE_WIDTH, max(widths))
    while _table_width(widths) > _PAGE_WIDTH and widths != minimum:
        limit *= 0.95
        widths = [max(low, min(width, limit)) for width, low in zip(widths, minimum, strict=True)]
    return widths


def _table_width(widths: Sequence[float]) -> float:
    return sum(widths) + _COLUMN_GAP * len(widths)


def _split(table: Table) -> Iterator[Table]:
    """Split a table that is too wide into several, each of which repeats the key columns."""
    keys, stop = table.header[: table.keys], len(table.header)
    while stop > table.keys + 1:
        if _table_width(_column_widths(table.without(*table.header[stop:]))) <= _PAGE_WIDTH:
            break
        stop -= 1
    yield table.without(*table.header[stop:])
    if stop < len(table.header):
        yield from _split(table.without(*set(table.header[:stop]) - set(keys)))


def _format_cells(texts: Sequence[str], widths: Sequence[float], align: str) -> list[str]:
    """Escape the cells of a row, and stack the lines of those that have to wrap."""
    cells = []
    for text, width in zip(texts, widths, strict=True):
        lines = [escaped(line) for line in _wrap(text, width)]
        stacked = rf"\begin{{tabular}}[{align}]{{@{{}}l@{{}}}}" + r"\\".join(lines)
        cells.append(stacked + r"\end{tabular}" if len(lines) > 1 else lines[0])
    return cells


def _longtable(table: Table, marks: Sequence[str], is_first: bool) -> Iterator[str]:
    """Yield the lines of one longtable. `marks` has each row's footnote mark."""
    widths = _column_widths(table)
    yield rf"\begin{{longtable}}{{@{{}}{'l' * len(widths)}@{{}}}}"
    if is_first:
        title = escaped(table.title)
        # A list of tables is set outside this fragment, where \mselchar is not defined.
        listed = re.sub(r"\\mselchar\{.\}\{(\w+)\}", r"[U+\1]", title)
        yield rf"\caption[{{{listed}}}]{{{title}}} \\"
    head = rf"\toprule {' & '.join(_format_cells(table.header, widths, 'b'))} \\ \midrule"
    yield from (rf"{head} \endfirsthead", rf"{head} \endhead")
    for row, mark in zip(table.rows, marks, strict=True):
        cells = _format_cells(row, widths, "t")
        cells[table.keys - 1] += mark  # after a number, it would read as a power
        yield " & ".join(cells) + r" \\"
    yield from (r"\bottomrule", r"\end{longtable}")
    if not is_first:
        yield r"\addtocounter{table}{-1}"  # it continues the table before it


def _table_blocks(table: Table) -> Iterator[str]:
    """Yield a table's parts, then its remarks as numbered notes: they are too wide for a column."""
    remarks = table.column(REMARKS) if REMARKS in table.header else [""] * len(table.rows)
    numbered = enumerate(dict.fromkeys(filter(None, remarks)), 1)
    notes = {text: f"$^{{{number}}}$" for number, text in numbered}
    marks = [notes.get(remark, "") for remark in remarks]
    for index, part in enumerate(_split(table.without(REMARKS))):
        yield "\n".join(_longtable(part, marks, is_first=index == 0))
    for text, mark in notes.items():
        yield rf"\noindent{mark}{escaped(text)}"


def fragment(parts: Sequence[str | Table]) -> str:
    """Return LaTeX for a document to \\input."""
    blocks = [_PREAMBLE]
    for part in parts:
        blocks += _table_blocks(part) if isinstance(part, Table) else [escaped(part)]
    return "\n\n".join([*blocks, r"\endgroup"]) + "\n"
