"""Simulate in rounds, until every cell and every search has all the blocks that it needs."""

from msel._simulation.tally import TRUNCATED
from msel._sweep.cells import Cell
from msel._sweep.cluster.pools import Pool
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.scheduling import SaveResults, compile_in_parallel, run_tasks
from msel._sweep.cluster.tasks import Backlog, WorkItem
from msel._sweep.store.ledger import Ledger, Result
from msel._sweep.tuning import Search, wanted_by


def missing_items(cells: list[Cell], ledger: Ledger) -> list[WorkItem]:
    """The blocks that the cells lack. Blocks that several of them share are listed once."""
    listed_up_to: dict[tuple[str, int], int] = {}
    items: dict[object, WorkItem] = {}
    for cell in cells:
        for span in cell.missing(ledger):
            # Cells want full blocks from the first on, so what they share is a prefix.
            if span.size == cell.experiment.block_size:
                start = max(span.start, listed_up_to.get((span.key, span.size), 0))
                if start >= span.stop:
                    continue
                span = span._replace(start=start)
                listed_up_to[span.key, span.size] = span.stop
            items[span] = WorkItem(cell.experiment, span)
    return _with_paths_shared(list(items.values()))


def _with_paths_shared(items: list[WorkItem]) -> list[WorkItem]:
    """Blocks that several budgets of an anytime rule lack are run once, up to the largest."""
    paths: dict[object, list[WorkItem]] = {}
    for item in items:
        experiment, span = item.experiment, item.span
        path = span._replace(key=experiment.path) if experiment.plan.anytime else span
        paths.setdefault(path, []).append(item)
    shared = []
    for alike in paths.values():
        *smaller, largest = sorted(alike, key=lambda item: item.experiment.settings.budget)
        passed = tuple((each.experiment.settings.budget, each.span.key) for each in smaller)
        shared.append(largest._replace(smaller_budgets=passed))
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
    """Add to the ledger until nothing is missing, and return the seconds spent in kernels.

    `save` sees each result first.
    """

    def record(results: list[Result]) -> None:
        if save:
            save(results)
        ledger.add(results)
        for key in {span.key for span, tallies in results if tallies[0, TRUNCATED] == span.size}:
            if key in soft_capped and not any(
                any(cell.missing(ledger)) for cell in soft_capped[key]
            ):
                backlog.drop(key)  # given up, as a rule that never stops

    busy = 0.0
    try:
        while items := missing_items(wanted := cells + wanted_by(searches, ledger), ledger):
            soft_capped: dict[str, list[Cell]] = {}
            for cell in wanted:
                if cell.experiment.soft_cap:
                    soft_capped.setdefault(cell.key, []).append(cell)
            backlog = Backlog(items)
            progress.expect(backlog.seconds)
            if busy == 0:
                compile_in_parallel(items, seed, pool, progress)
            busy += run_tasks(backlog, seed, pool, record, progress)
            cells = [cell for cell in cells if cell.target_se is not None]
    finally:
        progress.close()
    return busy
