"""The store: an append-only file of finished blocks, with a checksum on every line.

A line is the CRC-32 of its JSON in hex, a space, and the JSON. The JSON holds the format version,
the experiment's key, the runs per block, the first block's number, and each named sum with a value
for each block. Later formats must keep the checksum and the version, or older releases would treat
their lines as damaged.
"""

import json
import math
import os
import zlib
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from msel._base.errors import InputError
from msel._base.files import sync, writing
from msel._simulation.tally import COLUMNS
from msel._sweep.store.ledger import Ledger, Result, Span

FORMAT_VERSION = 2
# Format 1 held a row of these for each block, with zeros where a measure did not apply.
_FORMAT_1 = (
    *("runs", "pcs", "en", "en_squared", "truncated"),
    *("coverage", "subset_size", "subset_size_squared"),
)


def require_known_format(found: int, known: int, path: Path) -> None:
    if found > known:
        raise InputError(
            f"{path} has format version {found}, but this msel reads only up to {known}. "
            "Upgrade msel, or choose another output."
        )


def _encode(span: Span, tallies: np.ndarray) -> dict[str, Any]:
    sums = {
        name: [int(value) if value.is_integer() else value for value in column]
        for name, column in zip(COLUMNS, tallies.T.tolist(), strict=True)
        if not math.isnan(column[0])
    }
    record = {"format": FORMAT_VERSION, "key": span.key, "size": span.size, "start": span.start}
    return record | {"sums": sums}


def _line(record: dict[str, Any]) -> bytes:
    body = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _decode(record: dict[str, Any]) -> Result:
    """Convert a line's JSON to a result. Sums that the line does not have become NaN."""
    if record["format"] == 1:
        record["sums"] = dict(zip(_FORMAT_1, zip(*record["tallies"], strict=True), strict=True))
    start, sums = record["start"], record["sums"]
    blank = [math.nan] * len(sums["runs"])
    tallies = np.array([sums.get(name, blank) for name in COLUMNS], float).T
    return Span(record["key"], record["size"], start, start + len(blank)), tallies


def _is_intact(line: bytes) -> bool:
    return len(line) > 10 and line[:9] + line[-1:] == b"%08x \n" % zlib.crc32(line[9:-1])


def read_records(path: Path, known_format: int, damaged: list[int]) -> Iterator[dict[str, Any]]:
    """Yield the JSON of each intact line, and add the numbers of the other lines to `damaged`."""
    if path.exists():
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not _is_intact(line):
                    damaged.append(number)
                    continue
                record = json.loads(line[9:])
                require_known_format(record["format"], known_format, path)
                yield record


def load(path: Path, keys: Container[str] | None) -> tuple[Ledger, list[int]]:
    """Return the blocks stored under `keys` (None for all), and the numbers of damaged lines."""
    ledger, damaged = Ledger(), list[int]()
    for record in read_records(path, FORMAT_VERSION, damaged):
        if keys is None or record["key"] in keys:
            ledger.add([_decode(record)])
    return ledger, damaged


def describe_damage(path: Path, damaged: list[int]) -> str:
    lines = ", ".join(map(str, damaged[:10])) + (" and more" if len(damaged) > 10 else "")
    return f"{path} is torn or corrupt at line {lines}; the blocks that were there count as not run"


def move_damaged_lines(path: Path) -> None:
    """Move damaged lines to a separate file, where a person might still recover their work."""
    repaired, aside = path.with_suffix(".repaired"), path.with_suffix(".damaged")
    with writing(repaired):
        with path.open("rb") as source, repaired.open("wb") as good, aside.open("ab") as bad:
            for line in source:
                if _is_intact(line):
                    good.write(line)
                else:
                    bad.write(line.removesuffix(b"\n") + b"\n")
        sync(repaired)
        repaired.replace(path)
        sync(path.parent)


def append(path: Path, results: list[Result]) -> None:
    """Add results to the store, and return only once they are flushed to the disk."""
    append_records(path, (_encode(*result) for result in results))


def append_records(path: Path, records: Iterable[dict[str, Any]]) -> None:
    """Add a checksummed line for each record, and flush the file to the disk."""
    with writing(path):
        is_new = not path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(b"".join(map(_line, records)))
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            sync(path.parent)
