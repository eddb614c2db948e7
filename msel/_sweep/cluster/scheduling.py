"""Keep a pool busy until a backlog of work items is done."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from msel._base.errors import RunError
from msel._base.numba.jit import warn_of_no_cache
from msel._sweep.cluster.pools import Pool
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.tasks import Backlog, Outcome, WorkItem
from msel._sweep.store.ledger import Result

_TASK_SECONDS = (0.05, 1.0)
_TASKS_PER_SECOND = 40  # each takes the driver some 5 ms, and there are twice as many at the end
_POLL_SECONDS = 1.0
_DRAIN_SECONDS = 10.0  # after a failure, how long to wait for the tasks that are under way

SaveResults = Callable[[list[Result]], None]


def _task_seconds(backlog: Backlog, threads: int) -> float:
    """Shorter towards the end, so that the workers finish together."""
    shortest, longest = _TASK_SECONDS
    # Threads would only wait for tasks that are shorter than the driver can hand them out.
    shortest = max(shortest, threads / _TASKS_PER_SECOND / 2)
    longest = max(longest, threads / _TASKS_PER_SECOND)
    return min(longest, max(shortest, backlog.seconds / (4 * max(1, threads))))


def _outcome(future: Future[Outcome], items: list[WorkItem]) -> Outcome:
    try:
        outcome = future.result()
    except Exception as error:  # the task never came back, as when it kills every worker it meets
        cell, cause = items[0].experiment.describe(), f"{type(error).__name__}: {error}"
        return Outcome([], [], f"the task that starts with the cell {cell} was lost: {cause}")
    if outcome.cache_fault:
        warn_of_no_cache(outcome.cache_fault)
    return outcome


def compile_in_parallel(items: list[WorkItem], seed: int, pool: Pool, progress: Progress) -> None:
    """Compile each rule in a task of its own, so that workers with one cache share that work.

    Whatever fails here fails again in the real tasks, which report it.
    """
    by_rule = {id(p.experiment.plan.rule): p for p in items if p.experiment.slowness == 1}
    empty = [p._replace(span=p.span._replace(stop=p.span.start)) for p in by_rule.values()]
    futures = [pool.submit(seed, [item]) for item in empty] if len(empty) > 1 else []
    while wait(futures, _POLL_SECONDS).not_done:
        progress.advance(0.0, 0.0, pool.threads())
    for future, item in zip(futures, empty, strict=False):
        _outcome(future, [item])  # for its warning


def run_tasks(
    backlog: Backlog, seed: int, pool: Pool, save: SaveResults, progress: Progress
) -> float:
    """Run the whole backlog, and return the seconds spent in kernels."""
    running: dict[Future[Outcome], list[WorkItem]] = {}
    failure, give_up_at, count_at, threads, busy = None, float("inf"), 0.0, 0, 0.0
    while running or (backlog and not failure):
        if (now := time.monotonic()) > give_up_at:
            break
        if now > count_at and not failure:
            threads, count_at = pool.threads(), now + _POLL_SECONDS
        while backlog and not failure and len(running) < 2 * max(1, threads):
            items = backlog.take(_task_seconds(backlog, threads))
            running[pool.submit(seed, items)] = items
        results, estimated, measured = [], 0.0, 0.0
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            items = running.pop(future)
            outcome = _outcome(future, items)
            results += outcome.results
            estimated += sum(item.seconds for item in items[: len(outcome.seconds)])
            measured += sum(outcome.seconds)
            backlog.learn(items, outcome.seconds)
            if outcome.failure and not failure:
                failure, give_up_at = outcome.failure, time.monotonic() + _DRAIN_SECONDS
        if results:
            save(results)
        busy += measured
        progress.advance(estimated, measured, threads)
    if failure:
        raise RunError(failure)
    return busy
