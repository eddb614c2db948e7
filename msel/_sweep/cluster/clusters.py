"""Start, or connect to, the Dask cluster that a config asks for."""

import logging
import resource
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import MemoryHandler
from pathlib import Path

import dask
from distributed import Client

from msel._base.errors import InputError, RunError
from msel._sweep.cluster import local_cluster, pools
from msel._sweep.config.cluster_config import JOB_QUEUES, ClusterSpec
from msel._sweep.store.layout import Layout

_CONNECT_SECONDS = 20
_DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,  # a worker's death is rarely the task's fault
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # do not warn when compiling holds the GIL
    # At the default intervals, Dask's self-monitoring costs two workers a twelfth of a core.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_DASK_LOGGERS = ("distributed", "dask_jobqueue", "tornado", "asyncio")
_BASE_FILES, _FILES_PER_LOCAL_WORKER, _FILES_PER_JOB = 64, 14, 5  # open sockets and pipes
_FILE_HEADROOM = 4  # a new worker may connect before the one that it replaces has gone


def redirect_dask_log(path: Path) -> None:
    """Send Dask's log to a file for the rest of the process. Call it only in msel's processes.

    Dask logs a traceback for routine events, such as a lost worker. A cluster's `silence_logs` is
    not enough: it ends when the cluster closes, before the last connections have closed.
    """
    path.unlink(missing_ok=True)
    file = logging.FileHandler(path, encoding="utf-8", delay=True)
    file.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler = MemoryHandler(capacity=1, target=file)  # `silence_logs` would mute a bare FileHandler
    handler.setLevel(logging.WARNING)
    logging.raiseExceptions = False  # otherwise a full disk would print a traceback for each record
    for name in {*_DASK_LOGGERS, *logging.root.manager.loggerDict}:
        if name.partition(".")[0] in _DASK_LOGGERS:
            logger, is_top = logging.getLogger(name), name in _DASK_LOGGERS
            logger.handlers, logger.propagate = [handler] * is_top, not is_top


def _raise_open_file_limit(spec: ClusterSpec, cores: int) -> None:
    """Raise the soft limit on open files, which is often only 1,024."""
    if spec.type == "scheduler":
        return
    key, count, each = (
        ("--cores", cores, _FILES_PER_LOCAL_WORKER)
        if spec.type == "local"
        else ("jobs", spec.jobs, _FILES_PER_JOB)
    )
    needed = _BASE_FILES + each * count
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    limit = (
        _FILE_HEADROOM * needed
        if hard == resource.RLIM_INFINITY
        else min(hard, _FILE_HEADROOM * needed)
    )
    if limit < needed:
        instead = ", with more cores in each" if key == "jobs" else ""
        raise InputError(
            f"{count:,} workers need about {needed:,} open files, but the hard limit here is "
            f"{hard:,} (ulimit -Hn). Have it raised, or lower {key} to "
            f"{max(1, (hard - _BASE_FILES) // each):,}{instead}."
        )
    if soft != resource.RLIM_INFINITY and soft < limit:
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))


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
    """Yield a pool on the cluster that `spec` describes, and stop whatever was started for it."""
    _raise_open_file_limit(spec, cores)
    with dask.config.set(_DASK_SETTINGS), ExitStack() as stack:
        cluster, check = None, None
        try:
            if spec.type == "local":
                cluster = local_cluster.start(cores, stack)
                check = local_cluster.health_check(cluster, cores)
            elif spec.type in JOB_QUEUES:
                # Imported here, because importing dask-jobqueue writes to ~/.config.
                from msel._sweep.cluster import fleet, job_queues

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
