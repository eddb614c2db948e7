"""Start, or connect to, the Dask cluster that a config asks for."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import MemoryHandler
from pathlib import Path

import dask
from distributed import Client

from msel._base.errors import RunError
from msel._sweep.cluster import local_cluster, open_files, pools
from msel._sweep.config.cluster_config import JOB_QUEUES, ClusterSpec
from msel._sweep.store.layout import Layout

_CONNECT_SECONDS = 20
_DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,  # workers get killed through no fault of a task
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL, and that is no fault
    # At their usual pace, Dask's checks on itself take a twelfth of a core from two workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_DASK_LOGGERS = ("distributed", "dask_jobqueue", "tornado", "asyncio")


def redirect_dask_log(path: Path) -> None:
    """Send Dask's log to a file for the rest of this process, which must be msel's own.

    Dask logs a traceback for routine events, such as a lost worker. A cluster's `silence_logs`
    ends when it closes, which is before its last connections have.
    """
    path.unlink(missing_ok=True)
    file = logging.FileHandler(path, encoding="utf-8", delay=True)
    file.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler = MemoryHandler(capacity=1, target=file)  # `silence_logs` would mute a bare FileHandler
    handler.setLevel(logging.WARNING)
    logging.raiseExceptions = False  # or a full disk would print a traceback for each record
    for name in {*_DASK_LOGGERS, *logging.root.manager.loggerDict}:
        if name.partition(".")[0] in _DASK_LOGGERS:
            logger, is_top = logging.getLogger(name), name in _DASK_LOGGERS
            logger.handlers, logger.propagate = [handler] * is_top, not is_top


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
    open_files.make_room(spec, cores)
    with dask.config.set(_DASK_SETTINGS), ExitStack() as stack:
        cluster, check = None, None
        try:
            if spec.type == "local":
                cluster = local_cluster.start(cores, stack)
                check = local_cluster.health_check(cluster, cores)
            elif spec.type in JOB_QUEUES:
                from msel._sweep.cluster import (
                    fleet,
                    job_queues,  # importing them writes to ~/.config
                )

                cluster = stack.enter_context(job_queues.start_scheduler(spec, layout))
                stack.callback(job_queues.close_key_files, cluster)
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
