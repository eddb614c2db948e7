"""The file format of a run's log: a long CSV with a row for each finished call.

The last column holds notes as JSON, so the file stays plain CSV. The first row's note has the
run's settings. Later notes record retries, failures, and systems that were added.
Version 2 differs from 1 only in marking text that a spreadsheet would take for a formula.
"""

import codecs
import csv
import io
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from msel._base.errors import InputError, unknown
from msel._base.prose import counted
from msel._base.simulator_calls import as_number

VERSION, VERSION_KEY = 2, "msel log"
FIRST_COLUMNS, NOTE_COLUMN = ("system", "replication", "seed"), "note (msel)"
LONE_MEASURE = "value"  # the heading of an output that has no name
PILOT_FLAWS = "flaws of the pilot"  # among the settings, although a later release may find others
_OPENING = ",".join([*FIRST_COLUMNS, ""]).encode()
_NOTE_START = ',"{""msel log""'
_ABOUT_A_CALL = ("retries", "reseeds", "failed")
_FORMULA = re.compile(r"'*[=+\-@]")

Key = tuple[str, int]  # a system's label, and a replication from 0


class Row(NamedTuple):
    line: int
    cells: list[str]  # of the measures
    note: dict[str, Any]  # about this call


@dataclass
class Contents:
    """What a log file holds. `measures` are the headings of the simulator's outputs."""

    path: Path
    measures: list[str] = field(default_factory=list)
    head: dict[str, Any] = field(default_factory=dict)  # what the notes say of the whole run
    rows: dict[Key, Row] = field(default_factory=dict)
    size: int = 0  # in bytes, of the complete lines
    partial_line: bytes = b""  # what follows those, if a write was cut short

    @property
    def is_cut_short(self) -> bool:
        return bool(self.partial_line.strip(b", \r"))

    def column(self, metric: str | None) -> int:
        if metric is not None and heading(metric) not in self.measures:
            raise InputError(f"{self.path}: {unknown('metric', metric, self.measures)}")
        return self.measures.index(heading(metric)) if metric else 0

    def values(self, metric: str | None) -> dict[Key, float]:
        """Return the metric's value for each call that did not fail."""
        column, found = self.column(metric), {}
        for key, (line, cells, note) in self.rows.items():
            if "failed" in note:
                continue
            try:
                found[key] = float(cells[column])
            except ValueError:
                found[key] = math.nan
            if not math.isfinite(found[key]):
                raise _damaged(self.path, line, f"{cells[column]!r} is not a finite number")
        return found

    def outputs(self) -> dict[str, dict[Key, float]]:
        """Return the values of each output that is a number in every call."""
        found = {}
        for name in self.measures:
            with suppress(InputError):
                found[name] = self.values(name)
        return found


def heading(measure: str) -> str:
    """Return an output's heading, changed if it would clash with one of the log's own."""
    return f"{measure} returned" if measure in (*FIRST_COLUMNS, NOTE_COLUMN) else cell(measure)


def cell(value: object) -> str:
    """Format an output as one line of text."""
    with suppress(TypeError):
        return repr(as_number(value))
    return "" if value is None else " ".join(str(value).splitlines())


def escaped(text: str, version: int) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if version < 2 or not _FORMULA.match(text):
        return text
    with suppress(ValueError):
        float(text)
        return text
    return f"'{text}"


def unescaped(text: str, version: int) -> str:
    return text[1:] if version >= 2 and text[:1] == "'" and _FORMULA.match(text) else text


def line(cells: Sequence[str], note: dict[str, Any] | str, version: int) -> str:
    """Format a row. For the header, give the note column's name in place of a note."""
    if not isinstance(note, str):
        note = json.dumps({VERSION_KEY: version, **note}, ensure_ascii=False) if note else ""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([*(escaped(c, version) for c in cells), note])
    return text.getvalue()


def _damaged(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}. Undo any edit of the log, or start a new one")


def _not_a_log(path: Path) -> InputError:
    return InputError(
        f"{path} exists, but is not a log in the form that msel writes, and is left as it is. "
        "Name another log. To begin from the rows of a pilot, or of a log that another program "
        "has saved, give them as start (--start)."
    )


def _split_line(line: str) -> tuple[list[str], dict[str, Any]]:
    """Split a line into its cells and its note, which can be too long for the csv module."""
    start, mark, rest = line.partition(_NOTE_START)
    if mark and not rest.endswith('}"'):
        raise ValueError("the note is cut short")
    cells = next(csv.reader([start + "," * bool(mark)], strict=True))
    return cells, json.loads((mark + rest)[2:-1].replace('""', '"')) if mark else {}


def _add_row(contents: Contents, version: int, number: int, line: str) -> None:
    cells, note = _split_line(line)
    if len(cells) != (width := len(contents.measures) + len(FIRST_COLUMNS) + 1):
        raise ValueError(f"this row has {counted(len(cells), 'cell')}, and the header {width}")
    if "'" in line:
        cells = [unescaped(each, version) for each in cells]
    if not cells[1].isdecimal() or int(cells[1]) < 1:
        raise ValueError(f"{cells[1]!r} is not a replication's number")
    earlier = contents.rows.get(key := (cells[0], int(cells[1]) - 1))
    if earlier and "failed" not in earlier.note:  # a failed call can be made again
        raise ValueError(f"this call is also in line {earlier.line}")
    if "entropy" in note and "entropy" in contents.head:
        raise ValueError("a second log starts here")
    call_note = {name: note.pop(name) for name in _ABOUT_A_CALL if name in note}
    contents.rows[key] = Row(number, cells[3:-1], call_note)
    contents.head |= note


def read(path: Path) -> Contents:
    """Read a log. It has no rows if the first write was cut short, or never made."""
    with path.open("rb") as file:
        data = file.read(len(codecs.BOM_UTF8 + _OPENING))
        if not _OPENING.startswith(data.removeprefix(codecs.BOM_UTF8)[: len(_OPENING)]):
            raise _not_a_log(path)
        data += file.read()
    if re.search(
        rb"\r[^\n]", data
    ):  # with such line ends, many rows would pass for one partial line
        raise _not_a_log(path)
    header, *lines = (x.removesuffix("\r") for x in data.decode("utf-8-sig", "replace").split("\n"))
    if not lines:
        return Contents(path)
    *measures, last = next(csv.reader([header]))[len(FIRST_COLUMNS) :]
    if last != NOTE_COLUMN or not measures:
        raise _not_a_log(path)
    if len(lines) == 1:
        return Contents(path)
    if not (stated := re.search(re.escape(_NOTE_START).encode() + rb": *(\d+)", data)):
        raise _not_a_log(path)
    size, version = data.rindex(b"\n") + 1, int(stated[1])
    measures = [unescaped(each, version) for each in measures]
    contents = Contents(path, measures, size=size, partial_line=data[size:])
    for number, text in enumerate(lines, 2):
        is_last = number > len(lines)
        try:
            if text.strip(", "):
                _add_row(contents, version, number, text)
                contents.size, contents.partial_line = (
                    (len(data), b"") if is_last else (size, data[size:])
                )
        except (ValueError, csv.Error) as error:
            if not is_last:
                raise _damaged(path, number, str(error)) from None
    if not 1 <= version <= VERSION or not {"entropy", "settings"} <= contents.head.keys():
        raise InputError(f"{path} is a log of a later release of msel, or has lost its settings")
    listed = set(contents.head["settings"]["systems"])
    for (label, _), row in contents.rows.items():
        if label not in listed:
            raise _damaged(path, row.line, f"the run has no system {label!r}")
    return contents
