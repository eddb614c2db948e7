"""The interface of a pool that runs tasks, and the pool of local threads. See also dask_pool.py."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

T = TypeVar("T")

_this_thread = threading.local()  # a ThreadPool's threads hold its event `closed`


def raise_if_cancelled() -> None:
    """End a task whose ThreadPool has been closed. Code that may loop for ever calls this."""
    if (closed := getattr(_this_thread, "closed", None)) and closed.is_set():
        raise CancelledError


class TaskPool(Protocol):
    def submit(self, task: Callable[[], T]) -> Future[T]: ...

    def threads(self) -> int:
        """Return how many tasks can run at once. Raise RunError if none will ever finish."""

    def close(self) -> None:
        """Cancel the tasks that have not started."""


class ThreadPool:
    def __init__(self, size: int) -> None:
        self._size, self._closed = size, threading.Event()
        self._executor = ThreadPoolExecutor(
            size, "msel", setattr, (_this_thread, "closed", self._closed)
        )

    def submit(self, task: Callable[[], T]) -> Future[T]:
        return self._executor.submit(task)

    def threads(self) -> int:
        return self._size

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)
