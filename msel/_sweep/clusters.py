"""Start, or connect to, the Dask cluster that a config asks for."""

import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path

import dask
from distributed import Client, LocalCluster

from msel._errors import RunError
from msel._sweep import pools
from msel._sweep.cluster_config import DASHBOARD, JOB_QUEUES, LOOPBACK, ClusterSpec
from msel._sweep.layout import Layout

_CONNECT_SECONDS = 20
_DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,  # workers get killed through no fault of a task
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL, and that is no fault
}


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


def _local(cores: int) -> LocalCluster:
    """With TLS, since other people's processes can reach the loopback of a shared machine."""
    return LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=DASHBOARD,
        worker_dashboard_address=DASHBOARD,
        security=True,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _client(spec: ClusterSpec, cluster: object) -> Client:
    if spec.scheduler_file and not Path(spec.scheduler_file).is_file():
        raise FileNotFoundError(f"the scheduler file {spec.scheduler_file} does not exist")
    return Client(
        cluster or spec.address,
        scheduler_file=spec.scheduler_file,
        timeout=_CONNECT_SECONDS,
        set_as_default=False,
    )


@contextmanager
def connect(
    spec: ClusterSpec, cores: int, layout: Layout, say: Callable[[str], None]
) -> Iterator[pools.Pool]:
    with dask.config.set(_DASK_SETTINGS), ExitStack() as stack:
        cluster, check = None, None
        try:
            if spec.type == "local":
                with _terminal_signals_blocked():
                    cluster = stack.enter_context(_local(cores))
            elif spec.type in JOB_QUEUES:
                from msel._sweep import fleet, job_queues  # importing them writes to ~/.config

                cluster = stack.enter_context(job_queues.start_scheduler(spec, layout))
                jobs = fleet.Fleet(cluster, spec, layout.worker_logs, say)
                check = stack.enter_context(jobs).check
            client = _client(spec, cluster)
        except (OSError, RuntimeError, ValueError) as error:
            kind = "Dask" if spec.type == "scheduler" else spec.type
            raise RunError(f"cannot start or reach the {kind} cluster: {error}") from None
        stack.callback(client.close)
        assert client.scheduler is not None
        say(f"Dask scheduler: {client.scheduler.address} ({spec.type})")
        yield stack.enter_context(pools.of_client(client, check))
