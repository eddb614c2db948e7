"""Simulate the missing replications of pools on the workers, before any cell can be planned."""

import io
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from msel._base.errors import RunError
from msel._base.prose import counted
from msel._problems.simulators import Replications, Request, Simulator
from msel._sweep.cluster.pools import Pool
from msel._sweep.cluster.progress import Progress
from msel._sweep.config.spec import SweepSpec
from msel._sweep.replication_pools import ReplicationPools, SimulatorStock
from msel._sweep.store.pool_store import Segment

_TASK_SECONDS = 0.5  # a task reports after about this long, so a kill loses little
_TASKS_PER_SECOND = 40  # the most that the driver can hand out
_GROWTH = 30  # from one task to the next: a short timing is unreliable
_POLL_SECONDS = 1.0
_TRIAL_SECONDS, _TRIAL_TIMEOUT = 0.2, 5.0

# The index of one of a job's requests, and the part of its replications that a task is to make.
_Part = tuple[int, range]


class _TaskResult(NamedTuple):
    made: list[Replications]  # for each part that the task had time to start
    seconds: float

    @property
    def size(self) -> int:
        return sum(each.size for each in self.made)


@dataclass(frozen=True)
class _Job:
    """A stock's missing replications. It is pickled once, and each task calls it."""

    simulator: Simulator
    seed: int
    crn: bool
    requests: list[Request]

    def __call__(self, parts: list[_Part], seconds: float) -> _TaskResult:
        made, started = [], time.monotonic()
        for index, numbers in parts:
            request = self.requests[index]._replace(numbers=numbers)
            made.append(self.simulator.replicate(request, self.seed, self.crn, started + seconds))
            if made[-1].failure or time.monotonic() > started + seconds:
                break
        return _TaskResult(made, time.monotonic() - started)


def count_missing(stock: SimulatorStock) -> int:
    return sum(len(request.numbers) for request in stock.missing())


def _take(backlog: deque[_Part], count: int) -> list[_Part]:
    """Remove and return up to `count` replications."""
    parts = []
    while backlog and count:
        index, numbers = backlog.popleft()
        parts.append((index, numbers[:count]))
        if len(numbers) > count:
            backlog.appendleft((index, numbers[count:]))
        count -= len(parts[-1][1])
    return parts


class _Driver:
    """Hands out a job's replications in tasks of about equal time, and stores the results."""

    def __init__(self, stock: SimulatorStock, before_saving: Callable[[], None]) -> None:
        self._stock, self._before_saving = stock, before_saving
        self._job = _Job(stock.simulator, stock.seed, stock.crn, stock.missing())
        self._backlog = deque(enumerate(request.numbers for request in self._job.requests))
        self._left = count_missing(stock)
        self._task_size, self._task_seconds = 1, _TASK_SECONDS
        self._failure: str | None = None

    def run(self, workers: Pool, progress: Progress) -> None:
        submit, threads, count_at = workers.bind(self._job), 0, 0.0
        running: dict[Future[_TaskResult], list[_Part]] = {}
        warm_up: set[Future[_TaskResult]] = set()  # they import and compile, so set no pace
        progress.expect(self._left)
        # After a failure, the tasks that are under way still finish, so that their work is kept.
        while running or (self._backlog and not self._failure):
            if time.monotonic() > count_at:
                threads, count_at = workers.threads(), time.monotonic() + _POLL_SECONDS
                self._task_seconds = max(_TASK_SECONDS, threads / _TASKS_PER_SECOND)
            while self._backlog and not self._failure and len(running) <= threads:
                share = -(-self._left // max(1, threads))
                parts = _take(self._backlog, min(self._task_size, share))
                running[submit(parts, 2 * self._task_seconds)] = parts
            warm_up = warm_up or set(running)
            count, seconds = 0, 0.0
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                result = self._collect(future, running.pop(future))
                if future not in warm_up:
                    count, seconds = count + result.size, seconds + result.seconds
            progress.advance(count, seconds, threads)
        progress.expect(self._left)
        if self._failure:
            raise RunError(self._failure)

    def _collect(self, future: Future[_TaskResult], parts: list[_Part]) -> _TaskResult:
        """Store what a task has made, put the rest back, and return the task's result."""
        try:
            made, seconds = result = future.result()
        except Exception as error:  # the task was lost, for example because it crashes every worker
            index, numbers = parts[0]
            self._failure = self._failure or (
                f"the task of the simulator {self._job.simulator.name} that starts with design "
                f"{self._job.requests[index].design.label} in replication {numbers.start + 1:,} "
                f"was lost: {type(error).__name__}: {error}"
            )
            return _TaskResult([], 0.0)
        segments, unmade = [], []
        for (index, numbers), (size, outputs, failure) in zip(parts, made, strict=False):
            design = self._job.requests[index].design
            segments += [Segment(design.identity, numbers.start, outputs)] if size else []
            unmade += [(index, numbers[size:])] if size < len(numbers) else []
            self._failure = self._failure or failure
        self._backlog.extendleft(reversed(unmade + parts[len(made) :]))
        self._before_saving()
        self._stock.add(segments)
        self._left -= result.size
        growth = min(_GROWTH, self._task_seconds / (seconds + 1e-9))
        self._task_size = max(1, int(result.size * growth))
        return result


def simulate_missing(
    stocks: list[SimulatorStock],
    workers: Pool,
    say: Callable[[str], None] | None = None,
    before_saving: Callable[[], None] = lambda: None,
) -> None:
    """Complete the stocks. If a call fails, raise RunError once the finished calls are stored."""
    for stock in stocks:
        if not (missing := count_missing(stock)):
            continue
        if say:
            needed = sum(max(sizes.values()) for sizes in stock.needs.values())
            say(
                f"{stock.title}: reused "
                f"{counted(needed - missing, 'stored replication')}; {missing:,} to simulate."
            )
        progress = Progress(say, "Filling the pool")
        try:
            _Driver(stock, before_saving).run(workers, progress)
        finally:
            progress.close()


def filled_in_memory(
    sweep: SweepSpec, seed: int, workers: Pool, folder: Path | None = None
) -> SweepSpec:
    """Return the sweep with its pools filled. Those in `folder` are reused, but not extended."""
    pools = ReplicationPools([sweep], seed, folder)
    for stock in pools.stocks:
        stock.path = None
    simulate_missing(pools.stocks, workers)
    return pools.fill_in(sweep)


def estimate_seconds(stock: SimulatorStock) -> float | None:
    """Time a few calls, and return the seconds that the missing ones need on one core.

    Return None if a call fails, or none finishes in time. The results are thrown away.
    """
    job, timings = _Job(stock.simulator, stock.seed, stock.crn, stock.missing()), list[float]()
    spread = range(0, len(job.requests), -(-len(job.requests) // 20))  # over the designs

    def trial() -> None:
        for size, seconds in ((1, 0.0), (1, _TRIAL_SECONDS), (50, _TRIAL_SECONDS)):  # warm up first
            result = job([(i, job.requests[i].numbers[:size]) for i in spread], seconds)
            if result.made[-1].failure:
                timings.clear()
                return
            timings.append(result.seconds / result.size)

    thread = threading.Thread(target=trial, daemon=True)  # so that a slow call can be abandoned
    with redirect_stdout(io.StringIO()):
        thread.start()
        thread.join(_TRIAL_TIMEOUT)
    return timings[-1] * count_missing(stock) if timings else None
