"""A pool of threads or of Dask workers, as a sweep uses it: to simulate blocks."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from msel._base.task_pools import DaskPool, ThreadPool
from msel._sweep.cluster import remote
from msel._sweep.cluster.tasks import Outcome, WorkItem, run_items


class Pool(NamedTuple):
    submit: Callable[[int, list[WorkItem]], "Future[Outcome]"]
    threads: Callable[[], int]  # how many there are now


@contextmanager
def of_threads(cores: int) -> Iterator[Pool]:
    """Threads are enough for compiled rules, which release the GIL."""
    with closing(ThreadPool(cores)) as pool:
        yield Pool(lambda *task: pool.submit(partial(run_items, *task)), pool.threads)


@contextmanager
def of_client(client: Any, check: Callable[[], None] | None = None) -> Iterator[Pool]:
    """`check` is called before each count of threads, and raises if no workers will come."""

    def submit(seed: int, items: list[WorkItem]) -> "Future[Outcome]":
        return pool.submit(partial(remote.run_packed, remote.CODE, seed, remote.pack(items)))

    def threads() -> int:
        if check:
            check()
        return pool.threads()

    with closing(DaskPool(client)) as pool:
        yield Pool(submit, threads)
