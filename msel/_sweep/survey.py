"""Compare a config's cells with the store, to find the work that is left."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from msel._base.values import inside
from msel._simulation.tally import OBSERVATIONS, RUNS
from msel._sweep import tuning
from msel._sweep.cells import Cell, expand, is_starved, with_values
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.completion import missing_items
from msel._sweep.config.config import Config
from msel._sweep.store import block_store
from msel._sweep.store.ledger import Ledger
from msel._sweep.tuning import Search, Tuning


@dataclass(frozen=True)
class WorkLeft:
    cells: int
    without_value: int
    left: int  # cells
    searches: int  # for tuned efforts, that have not ended
    stored_runs: int
    items: list[WorkItem]  # with target_se or tune, only those that are certain to be needed

    @property
    def missing_runs(self) -> int:
        return sum(item.runs for item in self.items)

    @property
    def done(self) -> int:
        return self.cells - self.without_value - self.left


@dataclass(frozen=True)
class Survey:
    cells: dict[str, list[Cell | str]]  # by sweep
    tunings: dict[str, list[Tuning]]
    ledger: Ledger
    damaged_lines: list[int]

    @property
    def all_cells(self) -> list[Cell | str]:
        return [cell for cells in self.cells.values() for cell in cells]

    def searches(self, names: Iterable[str]) -> list[Search]:
        return tuning.searches_in(each for name in names for each in self.tunings[name])

    def work_left(self, names: Collection[str]) -> WorkLeft:
        """In these sweeps."""
        cells, searches = (
            [cell for name in names for cell in self.cells[name]],
            self.searches(names),
        )
        probes = tuning.wanted_by(searches, self.ledger)
        valued, left, starved = with_values(cells), [], 0
        stored: dict[str, int] = {}
        for cell in valued:
            known = cell.known(self.ledger)
            wanted = known[: cell.extent(known)[0]]
            runs = wanted[:, RUNS]
            stored[cell.key] = max(stored.get(cell.key, 0), int(runs.sum()))
            if not runs.all():
                left.append(cell)
            elif not wanted[0, OBSERVATIONS]:
                starved += is_starved(wanted)
        return WorkLeft(
            cells=len(cells),
            without_value=len(cells) - len(valued) + starved,
            left=len(left),
            searches=sum(search.result is None for search in searches),
            stored_runs=sum(stored.values()),
            items=missing_items(left + probes, self.ledger),
        )


def survey(config: Config) -> Survey:
    cells, tunings = {}, {}
    for name, sweep in config.sweeps.items():
        with inside(f"sweeps.{name}"):
            cells[name] = expand(sweep, config.seed)
            tunings[name] = tuning.of_sweep(sweep, config.seed, cells[name])
    experiments = {c.key: c.experiment for each in cells.values() for c in with_values(each)}
    # A run that ends within a hard cap is the same run under a soft one.
    hard_capped = {
        replace(experiment, soft_cap=False).key(config.seed): key
        for key, experiment in experiments.items()
        if experiment.soft_cap
    }
    # A search does not know its probes in advance.
    keys = None if any(tunings.values()) else experiments.keys() | hard_capped.keys()
    ledger, damaged = block_store.load(config.layout.store, keys)
    ledger.reuse_uncapped_blocks(hard_capped)
    return Survey(cells, tunings, ledger, damaged)
