"""Workers as batch jobs: a scheduler with TLS, and the script that each job runs."""

import math
import shlex
import socket
import sys
from typing import Any, NamedTuple

import dask_jobqueue

from msel._sweep.cluster_config import DASHBOARD, ClusterSpec
from msel._sweep.layout import Layout

_JOB_NAME = "msel-worker"


class Queue(NamedTuple):
    cluster_class: Any
    account_key: str
    listing: tuple[str, ...]  # prints a line for each unfinished job, with its number first


QUEUES = {
    "slurm": Queue(
        dask_jobqueue.SLURMCluster,
        "account",
        ("squeue", "--all", "--noheader", "--format=%i", f"--name={_JOB_NAME}"),
    ),
    "pbs": Queue(dask_jobqueue.PBSCluster, "account", ("qstat",)),
    "sge": Queue(dask_jobqueue.SGECluster, "project", ("qstat",)),
    "lsf": Queue(dask_jobqueue.LSFCluster, "project", ("bjobs",)),
}


def _walltime(spec: ClusterSpec) -> str:
    minutes, seconds = divmod(spec.walltime, 60)
    if spec.type == "lsf":
        minutes += seconds > 0
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    return clock if spec.type == "lsf" else f"{clock}:{seconds:02}"


def _worker_arguments(spec: ClusterSpec) -> list[str]:
    # Workers retire ahead of their walltime, and not all at once.
    margin = min(300, spec.walltime // 5)
    return [
        *("--lifetime", f"{spec.walltime - margin}s", "--lifetime-stagger", f"{margin // 3}s"),
        *("--dashboard-address", DASHBOARD),
        # Near a limit, a worker would pause until it had spilled data, of which it has none.
        *("--memory-limit", "0"),
    ]


def start_scheduler(spec: ClusterSpec, layout: Layout) -> Any:
    """A dask-jobqueue cluster with no jobs yet."""
    keys = layout.state / "tls"
    keys.mkdir(mode=0o700, parents=True, exist_ok=True)
    for left_by_a_killed_run in keys.iterdir():
        left_by_a_killed_run.unlink()
    options: dict[str, Any] = {QUEUES[spec.type].account_key: spec.account}
    if spec.type == "sge":  # where dask-jobqueue does not ask for the memory
        options["resource_spec"] = f"mem_free={math.ceil(spec.memory / 2**20)}M"
    # With neither, Dask would find its address by aiming at one on the internet.
    host = {} if spec.interface else {"host": socket.gethostname()}
    return QUEUES[spec.type].cluster_class(
        queue=spec.queue,
        job_name=_JOB_NAME,
        cores=spec.cores,
        processes=1,
        nanny=True,  # it listens on the route to the scheduler; a bare worker listens everywhere
        memory=spec.memory,
        walltime=_walltime(spec),
        python=shlex.quote(sys.executable),
        job_script_prologue=list(spec.prologue) or None,
        job_extra_directives=list(spec.directives) or None,
        worker_extra_args=_worker_arguments(spec),
        scheduler_options={**host, "dashboard_address": DASHBOARD},
        interface=spec.interface,
        security=True,
        shared_temp_directory=str(keys.resolve()),
        log_directory=str(layout.worker_logs.resolve()),
        death_timeout=30,
        silence_logs="critical",
        **options,
    )
