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
_TASKS_PER_SECOND = 40  # each costs the driver about 5 ms, and the rate doubles near the end
_POLL_SECONDS = 1.0
_DRAIN_SECONDS = 10.0  # after a failure, how long to wait for the tasks that are under way

SaveResults = Callable[[list[Result]], None]


def _task_seconds(backlog: Backlog, threads: int) -> float:
    """Return the target length of a task. It shrinks near the end, so workers finish together."""
    shortest, longest = _TASK_SECONDS
    # With many threads, tasks must be longer, or the driver cannot hand them out fast enough.
    shortest = max(shortest, threads / _TASKS_PER_SECOND / 2)
    longest = max(longest, threads / _TASKS_PER_SECOND)
    return min(longest, max(shortest, backlog.seconds / (4 * max(1, threads))))


def _outcome(future: Future[Outcome], items: list[WorkItem]) -> Outcome:
    """Return a finished task's outcome, with a lost task reported as a failure."""
    try:
        outcome = future.result()
    except Exception as error:  # the task was lost, for example because it crashes every worker
        cell, cause = items[0].experiment.describe(), f"{type(error).__name__}: {error}"
        return Outcome([], [], f"the task that starts with the cell {cell} was lost: {cause}")
    if outcome.cache_fault:
        warn_of_no_cache(outcome.cache_fault)
    return outcome


def compile_in_parallel(items: list[WorkItem], seed: int, pool: Pool, progress: Progress) -> None:
    """Compile each rule in a separate task, so that workers that share a cache split the work.

    Errors are ignored here: they recur in the real tasks, which report them.
    """
    by_rule = {id(p.experiment.plan.rule): p for p in items if p.experiment.slowness == 1}
    empty = [p._replace(span=p.span._replace(stop=p.span.start)) for p in by_rule.values()]
    futures = [pool.submit(seed, [item]) for item in empty] if len(empty) > 1 else []
    while wait(futures, _POLL_SECONDS).not_done:
        progress.advance(0.0, 0.0, pool.threads())
    for future, item in zip(futures, empty, strict=False):
        _outcome(future, [item])  # issues the warning if the worker has no cache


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
