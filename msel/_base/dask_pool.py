"""A pool that runs tasks on the workers of a Dask client, for sweeps and for `run`."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from msel._base.errors import RunError

T = TypeVar("T")
_ATTEMPTS = 3  # of a request to the scheduler, if its connection drops


async def _with_retries(request: Callable[[], Awaitable[T]]) -> T:
    from distributed.comm import CommClosedError  # Dask is slow to import

    for _ in range(_ATTEMPTS - 1):
        with suppress(CommClosedError):
            return await request()
    return await request()


class DaskPool:
    """Runs tasks on a Dask client. The caller must poll `threads` while it waits for them.

    The client's executor is not used, because its futures never finish if fetching a result fails.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._unfetched: set[Any] = set()  # Dask futures; used only on the client's event loop
        self._running: set[Future[Any]] = set()
        self._watcher: Future[None] | None = None

    def submit(self, task: Callable[[], T]) -> Future[T]:
        with self._scheduler_errors():
            self._watcher = self._watcher or self._start(self._watch_fetches)
            return self._start(partial(self._run, task))

    def threads(self) -> int:
        if self._watcher and self._watcher.done() and not self._watcher.cancelled():
            self._watcher.result()  # it ends only by raising
        with self._scheduler_errors():
            counts = self._client.sync(_with_retries, self._client.scheduler.ncores)
        return sum(counts.values())

    def close(self) -> None:
        for future in list(self._running):
            with suppress(RuntimeError):  # the client's event loop has closed
                future.cancel()

    @contextmanager
    def _scheduler_errors(self) -> Iterator[None]:
        """Convert any failure to reach the scheduler into a RunError."""
        if self._client.status == "closed":
            raise RunError("lost the Dask scheduler: the client was closed while tasks were left")
        try:
            yield
        except Exception as error:  # Dask raises anything from OSError to a bare Exception
            raise RunError(f"lost the Dask scheduler: {type(error).__name__}: {error}") from None

    def _start(self, coroutine: Callable[[], Any]) -> Future[Any]:
        """Run a coroutine on the client's event loop, and track it so that `close` cancels it."""
        loop = self._client.loop.asyncio_loop
        future = asyncio.run_coroutine_threadsafe(coroutine(), loop)
        self._running.add(future)
        future.add_done_callback(self._running.discard)
        return future

    async def _run(self, task: Callable[[], T]) -> T:
        future = self._client.submit(task, pure=False)
        self._unfetched.add(future)
        try:
            return await _with_retries(partial(self._client.gather, future, asynchronous=True))
        finally:
            self._unfetched.discard(future)
            future.release()

    async def _watch_fetches(self) -> None:
        """Raise RunError once a result cannot be fetched. Dask would retry for ever."""
        import dask

        timeout = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        unreachable: list[str] = []
        while not unreachable:
            finished = {future for future in self._unfetched if future.done()}
            await asyncio.sleep(timeout)
            if late := finished & self._unfetched:
                # A worker may leave meanwhile, and `threads` reports a lost scheduler.
                with suppress(OSError, KeyError):
                    unreachable = await self._unreachable_holders(late, timeout)
        raise RunError(
            f"the Dask scheduler cannot connect to the worker at {unreachable[0]} to fetch its "
            "results, although the worker reaches the scheduler. Open the workers' ports in the "
            "firewall, or have the workers listen on another interface."
        )

    async def _unreachable_holders(self, late: set[Any], timeout: float) -> list[str]:
        """Return the workers that hold these results and send heartbeats, but refuse connections.

        A worker without heartbeats is left to Dask, which runs its tasks elsewhere.
        """
        client = self._client
        holders = await client.who_has(list(late))
        if not (addresses := sorted(set().union(*holders.values()))):
            return []
        before = await self._last_heartbeats()
        ping = client.run(lambda: None, workers=addresses, on_error="return")
        replies, _ = await asyncio.gather(ping, asyncio.sleep(timeout))
        after = await self._last_heartbeats()
        return [
            address
            for address in addresses
            if isinstance(replies[address], OSError)
            and after.get(address, 0) > before[address]
            and any(address in holders[future.key] for future in late & self._unfetched)
        ]

    async def _last_heartbeats(self) -> dict[str, float]:
        workers = (await self._client.scheduler.identity(n_workers=-1))["workers"]
        return {address: worker["last_seen"] for address, worker in workers.items()}
