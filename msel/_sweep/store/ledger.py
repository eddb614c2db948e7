"""The tallies of finished blocks, in memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._simulation.tally import COLUMNS, RUNS, TRUNCATED


class Span(NamedTuple):
    """The blocks `range(start, stop)` of the experiment with this key. Each has `size` runs."""

    key: str
    size: int
    start: int
    stop: int

    @property
    def runs(self) -> int:
        return self.size * (self.stop - self.start)


Result = tuple[Span, Floats]  # with one tally for each block


class Ledger:
    """Finished blocks, looked up by their experiment's key and their size."""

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

    def tallies(self, requested: Span) -> Floats:
        """Return a tally for each requested block, with zeros for blocks that have not been run."""
        result = np.zeros((requested.stop - requested.start, len(COLUMNS)))
        for span, tallies in self._results.get((requested.key, requested.size), ()):
            start, stop = max(span.start, requested.start), min(span.stop, requested.stop)
            if start < stop:
                rows = tallies[start - span.start : stop - span.start]
                target = result[start - requested.start : stop - requested.start]
                np.copyto(target, rows, where=rows[:, [RUNS]] > 0)
        return result
