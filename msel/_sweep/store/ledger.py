"""The tallies of finished blocks, in memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._simulation.tally import COLUMNS, RUNS, TRUNCATED


class Span(NamedTuple):
    """The blocks numbered from `start` up to `stop` of one experiment, of `size` runs each."""

    key: str
    size: int
    start: int
    stop: int

    @property
    def runs(self) -> int:
        return self.size * (self.stop - self.start)


Result = tuple[Span, Floats]  # with one tally for each block


class Ledger:
    def __init__(self) -> None:
        self._results: dict[tuple[str, int], list[Result]] = {}

    def __iter__(self) -> Iterator[Result]:
        return (result for results in self._results.values() for result in results)

    def add(self, results: list[Result]) -> None:
        for span, tallies in results:
            self._results.setdefault((span.key, span.size), []).append((span, tallies))

    def reuse_uncapped_blocks(self, new_keys: dict[str, str]) -> None:
        """Reuse blocks stored under an old key if none of their runs was truncated."""
        for span, tallies in list(self):
            if span.key in new_keys:
                uncapped = tallies * (tallies[:, [TRUNCATED]] == 0)
                self.add([(span._replace(key=new_keys[span.key]), uncapped)])

    def tallies(self, wanted: Span) -> Floats:
        """A row for each block. One that has not been run has no runs in it."""
        found = np.zeros((wanted.stop - wanted.start, len(COLUMNS)))
        for span, tallies in self._results.get((wanted.key, wanted.size), ()):
            start, stop = max(span.start, wanted.start), min(span.stop, wanted.stop)
            if start < stop:
                rows = tallies[start - span.start : stop - span.start]
                place = found[start - wanted.start : stop - wanted.start]
                np.copyto(place, rows, where=rows[:, [RUNS]] > 0)
        return found
