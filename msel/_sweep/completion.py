"""Simulate in rounds, until every cell and every tuning search has all the blocks it needs."""

from msel._simulation.tally import TRUNCATED
from msel._sweep.cells import Cell
from msel._sweep.cluster.pools import Pool
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.scheduling import SaveResults, compile_in_parallel, run_tasks
from msel._sweep.cluster.tasks import Backlog, WorkItem
from msel._sweep.store.ledger import Ledger, Result
from msel._sweep.tuning.search import Search, next_probes


def missing_items(cells: list[Cell], ledger: Ledger) -> list[WorkItem]:
    """Return the cells' missing blocks. A block that several cells share is listed once."""
    listed_up_to: dict[tuple[str, int], int] = {}
    items: dict[object, WorkItem] = {}
    for cell in cells:
        for span in cell.missing(ledger):
            # Every cell needs its full blocks from block 0 on, so cells share a prefix.
            if span.size == cell.experiment.block_size:
                start = max(span.start, listed_up_to.get((span.key, span.size), 0))
                if start >= span.stop:
                    continue
                span = span._replace(start=start)
                listed_up_to[span.key, span.size] = span.stop
            items[span] = WorkItem(cell.experiment, span)
    return _share_runs_between_budgets(list(items.values()))


def _share_runs_between_budgets(items: list[WorkItem]) -> list[WorkItem]:
    """Merge items of an anytime rule that differ only in budget into one run to the largest."""
    paths: dict[object, list[WorkItem]] = {}
    for item in items:
        experiment, span = item.experiment, item.span
        path = span._replace(key=experiment.path) if experiment.plan.anytime else span
        paths.setdefault(path, []).append(item)
    shared = []
    for group in paths.values():
        *smaller, largest = sorted(group, key=lambda item: item.experiment.settings.budget)
        budgets = tuple((each.experiment.settings.budget, each.span.key) for each in smaller)
        shared.append(largest._replace(smaller_budgets=budgets))
    return shared


def complete(
    cells: list[Cell],
    searches: list[Search],
    ledger: Ledger,
    seed: int,
    pool: Pool,
    progress: Progress,
    save: SaveResults | None,
) -> float:
    """Simulate until no block is missing from the ledger. Return the seconds spent in kernels.

    If given, `save` is called with each batch of results before the ledger gets it.
    """

    def record(results: list[Result]) -> None:
        if save:
            save(results)
        ledger.add(results)
        for key in {span.key for span, tallies in results if tallies[0, TRUNCATED] == span.size}:
            sharing = [cell for cell in soft_capped if cell.key == key]
            if sharing and not any(any(cell.missing(ledger)) for cell in sharing):
                backlog.drop(key)  # the plug-in never stops, so skip its other blocks

    busy = 0.0
    try:
        while items := missing_items(active := cells + next_probes(searches, ledger), ledger):
            soft_capped = [cell for cell in active if cell.experiment.soft_cap]
            backlog = Backlog(items)
            progress.expect(backlog.seconds)
            if busy == 0:
                compile_in_parallel(items, seed, pool, progress)
            busy += run_tasks(backlog, seed, pool, record, progress)
            cells = [cell for cell in cells if cell.target_se is not None]  # the rest are done
    finally:
        progress.close()
    return busy
