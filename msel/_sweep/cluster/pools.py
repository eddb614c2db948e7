"""Pools that simulate work items, on local threads or on Dask workers."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from dask.system import CPU_COUNT

from msel._base.dask_pool import DaskPool
from msel._base.errors import InputError
from msel._base.task_pools import ThreadPool
from msel._exact.checks import whole
from msel._sweep.cluster import remote
from msel._sweep.cluster.shared_arrays import SharedArrays
from msel._sweep.cluster.tasks import Outcome, WorkItem, run_items


class Pool(NamedTuple):
    submit: Callable[[int, list[WorkItem]], "Future[Outcome]"]  # takes the seed and the items
    threads: Callable[[], int]  # the current number of worker threads
    # Takes a function, and returns one that submits a call of it with the given arguments.
    bind: Callable[[Callable[..., Any]], Callable[..., Future[Any]]]


@contextmanager
def of_threads(cores: int) -> Iterator[Pool]:
    """Yield a pool of threads. Compiled rules release the GIL, so they run in parallel."""

    def bind(function: Callable[..., Any]) -> Callable[..., Future[Any]]:
        return lambda *arguments: pool.submit(partial(function, *arguments))

    with closing(ThreadPool(cores)) as pool:
        yield Pool(bind(run_items), pool.threads, bind)


@contextmanager
def of_client(client: Any, check: Callable[[], None] | None = None) -> Iterator[Pool]:
    """Yield a pool of Dask workers. `check` is polled, and should raise if none will come."""

    def submit(seed: int, items: list[WorkItem]) -> "Future[Outcome]":
        return pool.submit(
            partial(remote.run_packed, remote.CODE, seed, remote.pack(items, shared))
        )

    def bind(function: Callable[..., Any]) -> Callable[..., Future[Any]]:
        call = partial(remote.call_packed, remote.CODE, remote.pack_with_modules(function))
        return lambda *arguments: pool.submit(partial(call, *arguments))

    def threads() -> int:
        if check:
            check()
        return pool.threads()

    with closing(SharedArrays(client)) as shared, closing(DaskPool(client)) as pool:
        yield Pool(submit, threads, bind)


def from_arguments(cores: int | None, client: Any) -> AbstractContextManager[Pool]:
    """Return the pool that the `cores` and `client` arguments of a public function ask for."""
    if client is None:
        return of_threads(CPU_COUNT if cores is None else whole("cores", cores, 1, 4096))
    if cores is not None:
        raise InputError("give either cores or a client, which brings its own workers")
    if not hasattr(client, "get_executor"):
        raise InputError(f"client must be a distributed.Client, not {client!r}")
    return of_client(client)
