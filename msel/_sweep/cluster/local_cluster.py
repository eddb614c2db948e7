"""A worker process for each core of this machine."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

from distributed import LocalCluster, Status

from msel._base.errors import RunError
from msel._sweep.config.cluster_config import DASHBOARD, LOOPBACK

# Dask has freed memory go straight back to the system, which doubles the cost of a small cell.
REUSE_MEMORY = dict.fromkeys(("MALLOC_TOP_PAD_", "MALLOC_MMAP_THRESHOLD_"), str(2**25))
# With a safe path, a file in the working folder cannot hide a library.
WORKER_ENVIRONMENT = REUSE_MEMORY | {"PYTHONSAFEPATH": "1"}
_PATIENCE_SECONDS = 300.0


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """Workers started here inherit the block, and wait to be closed instead of each crashing."""
    from_terminal = {signal.SIGINT, signal.SIGHUP}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    resource_tracker.ensure_running()  # starting it lifts the block, so that must not come later
    signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start(cores: int, stack: ExitStack) -> LocalCluster:
    """With TLS, since other people's processes can reach the loopback of a shared machine."""
    with _terminal_signals_blocked():
        cluster = LocalCluster(
            n_workers=cores,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=DASHBOARD,
            worker_dashboard_address=DASHBOARD,
            security=True,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(cluster)


def health_check(cluster: LocalCluster, cores: int) -> Callable[[], None]:
    """A function to call now and then, since Dask gives up on a worker that is slow to restart."""
    last_seen = time.monotonic()

    def replace_lost_workers() -> None:
        nonlocal last_seen
        if cluster.scheduler_info["workers"]:
            last_seen = time.monotonic()
        elif time.monotonic() > last_seen + _PATIENCE_SECONDS:
            raise RunError("the workers have died and do not start again. Is memory short?")
        for name, nanny in list(cluster.workers.items()):
            if nanny.status in (Status.closed, Status.failed):
                cluster.workers.pop(name, None)
        if len(cluster.workers) < cores:
            cluster.scale(cores)

    return replace_lost_workers
