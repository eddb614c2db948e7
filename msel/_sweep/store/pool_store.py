"""The stored replications of one simulator, from which its pools are made.

The file is append-only, with the checksummed lines of the block store. A line holds consecutive
replications of one design: each output's values as little-endian doubles, in base64.
"""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._sweep.store import block_store

FORMAT_VERSION = 1


class Segment(NamedTuple):
    """The outputs of consecutive replications of one design."""

    design: str  # its identity
    start: int
    outputs: dict[str, Floats]


def _encode(segment: Segment) -> dict[str, Any]:
    outputs = {
        name: base64.b64encode(column.astype("<f8").tobytes()).decode()
        for name, column in segment.outputs.items()
    }
    return {"format": FORMAT_VERSION} | segment._replace(outputs=outputs)._asdict()  # type: ignore[arg-type]


def load(path: Path) -> tuple[list[Segment], list[int]]:
    """Return the stored segments, and the numbers of damaged lines."""
    segments, damaged = [], list[int]()
    for record in block_store.read_records(path, FORMAT_VERSION, damaged):
        outputs = {
            name: np.frombuffer(base64.b64decode(text), "<f8")
            for name, text in record["outputs"].items()
        }
        segments.append(Segment(record["design"], record["start"], outputs))
    return segments, damaged


def merge(folder: Path, source: Path) -> None:
    """Add to a folder of pools the segments that only the folder `source` has."""
    for file in sorted(source.glob("*.log")):
        path, damaged = folder / file.name, list[int]()
        known = set(map(repr, block_store.read_records(path, FORMAT_VERSION, damaged)))
        if damaged:  # a half-written last line would corrupt the first appended one
            block_store.move_damaged_lines(path)
        records = block_store.read_records(file, FORMAT_VERSION, [])
        block_store.append_records(path, [each for each in records if repr(each) not in known])


def append(path: Path, segments: Iterable[Segment]) -> None:
    """Add segments to the file, and return only once they are flushed to the disk."""
    block_store.append_records(path, map(_encode, segments))
