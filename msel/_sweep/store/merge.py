"""Add the finished blocks of other output folders to a store."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from msel._base import locks
from msel._base.errors import InputError
from msel._base.prose import counted
from msel._simulation.tally import RUNS
from msel._sweep.store import block_store, plugin_versions, pool_store
from msel._sweep.store.layout import Layout
from msel._sweep.store.ledger import Ledger, Result

_TOLERANCE = 1e-9  # processors may add up the same numbers in another order


def _new_parts(result: Result, known: Ledger, source: Path) -> Iterator[Result]:
    """Yield the spans of `result` that are not in `known`. Raise if the other blocks disagree."""
    span, tallies = result
    stored = known.tallies(span)
    is_new = stored[:, RUNS] == 0
    # An older release recorded fewer sums, and the others are NaN.
    is_comparable = ~is_new[:, None] & ~np.isnan(stored) & ~np.isnan(tallies)
    differs = is_comparable & ~np.isclose(tallies, stored, _TOLERANCE, _TOLERANCE)
    if differs.any():
        raise InputError(
            f"block {span.start + int(differs.any(axis=1).argmax())} of key {span.key} has other "
            f"results in {source} than in the store or an earlier folder, so nothing was merged. "
            "Does a plug-in draw random numbers of its own, or was msel's code edited?"
        )
    for first, end in np.flatnonzero(np.diff(is_new, prepend=0, append=0)).reshape(-1, 2).tolist():
        yield span._replace(start=span.start + first, stop=span.start + end), tallies[first:end]


def _count_runs(results: list[Result]) -> int:
    return sum(span.runs for span, _ in results)


def merge(layout: Layout, outputs: Sequence[Path], say: Callable[[str], None]) -> None:
    """Add the blocks of `outputs`, which are only read. If any check fails, nothing is added."""
    sources = [Layout(output).store for output in outputs]
    for output, source in zip(outputs, sources, strict=True):
        if not source.is_file():
            raise InputError(f"{output} is not an output folder with results: it has no {source}")
    with locks.acquire(layout.store_lock, say) as lock:
        known, damaged = block_store.load(layout.store, None)
        added: list[Result] = []
        summary = []
        for output, source in zip(outputs, sources, strict=True):
            incoming, skipped = block_store.load(source, None)
            if skipped:
                say(block_store.describe_damage(source, skipped))
            before = len(added)
            for result in incoming:
                parts = list(_new_parts(result, known, source))
                known.add(parts)
                added += parts
            runs = counted(_count_runs(added[before:]), "new macroreplication")
            summary.append(f"{output}: added {runs}")
        lock.require_held()
        if damaged:  # a half-written last line would corrupt the first appended one
            say(block_store.describe_damage(layout.store, damaged))
            block_store.move_damaged_lines(layout.store)
        if added:
            block_store.append(layout.store, added)
        for output in outputs:
            plugin_versions.add(layout, plugin_versions.read(Layout(output)))
            pool_store.merge(layout.pools, Layout(output).pools)
    say("\n".join(summary))
