"""Workers that make a run's calls, in this thread or on others. See also dask_workers.py."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

from msel._base.task_pools import TaskPool, ThreadPool
from msel._decide.run.simulator import Call, LostCallError, Simulator

_RECOUNT_SECONDS = 2.0  # workers come and go


class Finished(NamedTuple):
    """The outcome of a task: each call with its result or exception, and those left over."""

    returned: list[tuple[Call, object]]
    not_made: list[Call]  # of a task that ran out of time


class Workers:
    """The simplest workers, and the interface of all: one call at a time, in this thread."""

    size = 1  # the calls that can be made at once
    task_size = 1  # the most calls that go to a worker together

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.busy = 0  # tasks that have yet to be collected

    def open(self) -> None:
        """Called once the simulator has its entropy, and only if there is a call to make."""

    @property
    def has_room(self) -> bool:
        return self.busy < self.size

    def submit(self, queue: deque[Call]) -> list[Call]:
        """Take the first few calls off the queue, start them as one task, and return them."""
        self._call, self.busy = queue.popleft(), 1
        return [self._call]

    def collect(self) -> Finished:
        """Wait for a task to end."""
        self.busy = 0
        return Finished([(self._call, self.simulator(self._call))], [])

    def close(self) -> list[Finished]:
        """Stop the workers, and return the tasks that have ended by now."""
        self.simulator.stop()
        return []


class TaskResult(NamedTuple):
    values: list[object]  # of as many of the task's calls as it had time for
    next_task_size: int  # how many calls like these a task should get


class PooledWorkers(Workers, ABC):
    """Calls that are made by the tasks of a pool."""

    def __init__(self, simulator: Simulator, pool: TaskPool) -> None:
        super().__init__(simulator)
        self._pool = pool
        self._ended: SimpleQueue[tuple[list[Call], Future[TaskResult]]] = SimpleQueue()
        self._recount_at = 0.0
        self._recount()

    @abstractmethod
    def _task(self, calls: list[Call]) -> Callable[[], TaskResult]: ...

    def _recount(self) -> None:
        if time.monotonic() >= self._recount_at:
            self.size = max(1, self._pool.threads())
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS

    def submit(self, queue: deque[Call]) -> list[Call]:
        share = -(-len(queue) // max(1, self.size - self.busy))
        calls = [queue.popleft() for _ in range(min(self.task_size, share))]
        future = self._pool.submit(self._task(calls))
        self.busy += 1
        future.add_done_callback(lambda ended: self._ended.put((calls, ended)))
        return calls

    def _finished(self, calls: list[Call], future: Future[TaskResult]) -> Finished:
        self.busy -= 1
        try:
            values, self.task_size = future.result()
        except Exception as error:  # it never came back, as when it kills its workers
            lost = LostCallError(f"never answered ({type(error).__name__}: {error})")
            values = [lost] * len(calls)
        return Finished(list(zip(calls, values, strict=False)), calls[len(values) :])

    def collect(self) -> Finished:
        while True:
            self._recount()
            with suppress(Empty):
                return self._finished(*self._ended.get(timeout=_RECOUNT_SECONDS))

    def close(self) -> list[Finished]:
        self.simulator.stop()
        self._pool.close()
        ended = [self._ended.get() for _ in range(self._ended.qsize())]
        return [self._finished(calls, task) for calls, task in ended if not task.cancelled()]


class Threads(PooledWorkers):
    """Threads, for a simulator that only waits for other processes."""

    def __init__(self, simulator: Simulator, size: int) -> None:
        super().__init__(simulator, ThreadPool(size))

    def _task(self, calls: list[Call]) -> Callable[[], TaskResult]:
        return lambda: TaskResult(list(map(self.simulator, calls)), 1)
