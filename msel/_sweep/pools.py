"""Where tasks run: on this process's threads, or on the workers of a Dask client."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from msel._sweep.tasks import Outcome, Piece, run_packed, run_pieces


class Pool(NamedTuple):
    submit: Callable[[int, list[Piece]], "Future[Outcome]"]
    threads: Callable[[], int]  # how many are there now


@contextmanager
def of_threads(cores: int) -> Iterator[Pool]:
    """Threads are enough for compiled rules, which release the GIL."""
    executor = ThreadPoolExecutor(cores, thread_name_prefix="msel")
    try:
        yield Pool(lambda seed, pieces: executor.submit(run_pieces, seed, pieces), lambda: cores)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def of_client(client: Any) -> Iterator[Pool]:
    import cloudpickle

    executor = client.get_executor(pure=False)
    try:
        yield Pool(
            lambda seed, pieces: executor.submit(run_packed, seed, cloudpickle.dumps(pieces)),
            lambda: sum(client.nthreads().values()),
        )
    finally:
        executor.shutdown(wait=False)
