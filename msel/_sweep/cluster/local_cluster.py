"""A Dask cluster with one worker process for each core of this machine."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

from distributed import LocalCluster, Status

from msel._base.errors import RunError
from msel._sweep.config.cluster_config import DASHBOARD, LOOPBACK

# By default Dask returns freed memory to the system at once, which doubles a small cell's cost.
REUSE_MEMORY = dict.fromkeys(("MALLOC_TOP_PAD_", "MALLOC_MMAP_THRESHOLD_"), str(2**25))
# With a safe path, a file in the working folder cannot hide a library.
WORKER_ENVIRONMENT = REUSE_MEMORY | {"PYTHONSAFEPATH": "1"}
_RESTART_SECONDS = 300.0


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """Block Ctrl-C and hang-ups. New workers inherit this, so they close cleanly later."""
    from_terminal = {signal.SIGINT, signal.SIGHUP}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    resource_tracker.ensure_running()  # start it now, since starting it unblocks the signals
    signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start(cores: int, stack: ExitStack) -> LocalCluster:
    """Start the cluster with TLS, since other users of a shared machine can reach its loopback."""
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
    """Return a function that replaces lost workers. Dask gives up on any that restart slowly."""
    last_seen = time.monotonic()

    def replace_lost_workers() -> None:
        nonlocal last_seen
        if cluster.scheduler_info["workers"]:
            last_seen = time.monotonic()
        elif time.monotonic() > last_seen + _RESTART_SECONDS:
            raise RunError("the workers have died and do not start again. Is memory short?")
        for name, nanny in list(cluster.workers.items()):
            if nanny.status in (Status.closed, Status.failed):
                cluster.workers.pop(name, None)
        if len(cluster.workers) < cores:
            cluster.scale(cores)

    return replace_lost_workers
