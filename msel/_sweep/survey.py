"""Compare a config's cells with the store, to find the work that is left."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from msel._base.values import inside
from msel._simulation.tally import OBSERVATIONS, RUNS
from msel._sweep.cells import Cell, expand, observed_nothing, with_values
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.completion import missing_items
from msel._sweep.config.config import Config
from msel._sweep.replication_pools import waiting_cells
from msel._sweep.store import block_store
from msel._sweep.store.ledger import Ledger
from msel._sweep.tuning.search import Search, Tuning, next_probes, plan_tunings, searches_in


@dataclass(frozen=True)
class WorkLeft:
    """Counts of finished and unfinished work, and the items that remain to be simulated."""

    cells: int
    without_value: int
    unfinished: int  # cells with missing blocks
    searches: int  # tuning searches that have not finished
    stored_runs: int
    items: list[WorkItem]  # with target_se or tune, only those that are certain to be needed

    @property
    def missing_runs(self) -> int:
        return sum(item.runs for item in self.items)

    @property
    def done(self) -> int:
        return self.cells - self.without_value - self.unfinished


@dataclass(frozen=True)
class Survey:
    """The cells and tuning searches of a config, with the blocks that the store has for them."""

    cells: dict[str, list[Cell | str]]  # by sweep
    tunings: dict[str, list[Tuning]]
    ledger: Ledger
    damaged_lines: list[int]
    waiting: dict[str, int]  # by sweep, the cells whose pool of replications is incomplete

    @property
    def all_cells(self) -> list[Cell | str]:
        return [cell for cells in self.cells.values() for cell in cells]

    def searches(self, names: Iterable[str]) -> list[Search]:
        return searches_in(each for name in names for each in self.tunings[name])

    def work_left(self, names: Collection[str]) -> WorkLeft:
        """Return the work that is left in the named sweeps."""
        cells = [cell for name in names for cell in self.cells[name]]
        searches = self.searches(names)
        probes = next_probes(searches, self.ledger)
        defined, unfinished, unobserved = with_values(cells), [], 0
        stored: dict[str, int] = {}
        for cell in defined:
            tallies = cell.tallies(self.ledger)
            needed = tallies[: cell.blocks_needed(tallies)[0]]
            runs = needed[:, RUNS]
            stored[cell.key] = max(stored.get(cell.key, 0), int(runs.sum()))
            if not runs.all():
                unfinished.append(cell)
            elif not needed[0, OBSERVATIONS]:
                unobserved += observed_nothing(needed)
        waiting = sum(self.waiting[name] for name in names)
        return WorkLeft(
            cells=len(cells),
            without_value=len(cells) - len(defined) + unobserved - waiting,
            unfinished=len(unfinished) + waiting,
            searches=sum(search.result is None for search in searches),
            stored_runs=sum(stored.values()),
            items=missing_items(unfinished + probes, self.ledger),
        )


def survey(config: Config) -> Survey:
    """Expand a config into cells, and load their finished blocks from the store."""
    cells, tunings = {}, {}
    for name, sweep in config.sweeps.items():
        with inside(f"sweeps.{name}"):
            cells[name] = expand(sweep, config.seed)
            tunings[name] = plan_tunings(sweep, config.seed, cells[name])
    experiments = {c.key: c.experiment for each in cells.values() for c in with_values(each)}
    # Older releases gave plug-ins a hard cap. A run that stayed below it is still valid.
    hard_capped = {
        replace(experiment, soft_cap=False).key(config.seed): key
        for key, experiment in experiments.items()
        if experiment.soft_cap
    }
    # The keys of tuning probes are not known in advance, so tuning loads the whole store.
    keys = None if any(tunings.values()) else experiments.keys() | hard_capped.keys()
    ledger, damaged = block_store.load(config.layout.store, keys)
    ledger.reuse_uncapped_blocks(hard_capped)
    waiting = {name: waiting_cells(sweep) for name, sweep in config.sweeps.items()}
    return Survey(cells, tunings, ledger, damaged, waiting)
