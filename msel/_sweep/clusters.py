"""Start, or connect to, the Dask cluster that a config asks for."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster

from msel._errors import RunError
from msel._sweep.cluster_config import ClusterSpec
from msel._sweep.layout import Layout

# Dask's dashboards listen on every interface unless told otherwise, even when switched off.
_LOOPBACK = "127.0.0.1"
_DASHBOARD = f"{_LOOPBACK}:0"
_CONNECT_SECONDS = 20
_DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,  # workers get killed through no fault of a task
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL, and that is no fault
}
_QUEUES = {
    "slurm": ("SLURMCluster", "account"),
    "pbs": ("PBSCluster", "account"),
    "sge": ("SGECluster", "project"),
    "lsf": ("LSFCluster", "project"),
}


def _local(cores: int) -> LocalCluster:
    """With TLS, since other people's processes can reach the loopback of a shared machine."""
    return LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=_DASHBOARD,
        worker_dashboard_address=_DASHBOARD,
        security=True,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _walltime(spec: ClusterSpec) -> str:
    minutes, seconds = divmod(spec.walltime, 60)
    if spec.type == "lsf":
        minutes += seconds > 0
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    return clock if spec.type == "lsf" else f"{clock}:{seconds:02}"


def queue_options(spec: ClusterSpec, keys: Path, logs: Path) -> dict[str, Any]:
    """The arguments of dask-jobqueue's cluster class."""
    # Workers retire ahead of their walltime, and not all at once.
    margin = min(300, spec.walltime // 5)
    retire = ["--lifetime", f"{spec.walltime - margin}s", "--lifetime-stagger", f"{margin // 3}s"]
    # With neither, Dask would find its address by aiming at one on the internet.
    host = {} if spec.interface else {"host": socket.gethostname()}
    return {
        "queue": spec.queue,
        _QUEUES[spec.type][1]: spec.account,
        "job_name": "msel-worker",
        "cores": spec.cores,
        "processes": 1,  # dask-jobqueue replaces a lost job only if it had one process
        "memory": spec.memory,
        "walltime": _walltime(spec),
        "job_script_prologue": list(spec.prologue),
        "job_extra_directives": list(spec.directives),
        "worker_extra_args": [*retire, "--dashboard-address", _DASHBOARD],
        "scheduler_options": {**host, "dashboard_address": _DASHBOARD},
        "security": True,
        "shared_temp_directory": str(keys.resolve()),
        "log_directory": str(logs.resolve()),
        "death_timeout": 30,
        "interface": spec.interface,
    }


def _queued(spec: ClusterSpec, layout: Layout) -> Any:
    import dask_jobqueue

    keys = layout.state / "tls"
    keys.mkdir(mode=0o700, parents=True, exist_ok=True)
    for left_by_a_killed_run in keys.iterdir():
        left_by_a_killed_run.unlink()
    options = queue_options(spec, keys, layout.logs / "workers")
    cluster = getattr(dask_jobqueue, _QUEUES[spec.type][0])(n_workers=spec.jobs, **options)
    cluster.adapt(minimum=spec.jobs, maximum=spec.jobs, interval="2s")
    return cluster


@contextmanager
def connect(spec: ClusterSpec, cores: int, layout: Layout) -> Iterator[Client]:
    with dask.config.set(_DASK_SETTINGS), ExitStack() as stack:
        try:
            target = spec.address
            if spec.scheduler_file and not Path(spec.scheduler_file).is_file():
                raise FileNotFoundError(f"the scheduler file {spec.scheduler_file} does not exist")
            if spec.type != "scheduler":
                cluster = _local(cores) if spec.type == "local" else _queued(spec, layout)
                target = stack.enter_context(cluster)
            client = Client(
                target,
                scheduler_file=spec.scheduler_file,
                timeout=_CONNECT_SECONDS,
                set_as_default=False,
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"cannot start or reach the {spec.type} cluster: {error}") from None
        stack.callback(client.close)
        yield client
