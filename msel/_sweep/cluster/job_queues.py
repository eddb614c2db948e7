"""Set up workers as batch jobs: a scheduler with TLS, and the script that each job runs."""

import math
import re
import shlex
import socket
import sys
from typing import Any

import dask
import dask_jobqueue
from dask.utils import parse_timedelta
from distributed.comm import get_address_host

from msel._sweep.cluster.local_cluster import REUSE_MEMORY
from msel._sweep.config.cluster_config import DASHBOARD, ClusterSpec
from msel._sweep.store.layout import Layout

_JOB_NAME = "msel-worker"
_START_SECONDS = 300  # for a worker to join: hundreds import from one shared disk at once
_CLASSES_AND_ACCOUNT_KEYS = {
    "slurm": (dask_jobqueue.SLURMCluster, "account"),
    "pbs": (dask_jobqueue.PBSCluster, "account"),
    "sge": (dask_jobqueue.SGECluster, "project"),
    "lsf": (dask_jobqueue.LSFCluster, "project"),
}


def _setting(spec: ClusterSpec, key: str) -> Any:
    """Return a dask-jobqueue setting from the user's or the site's Dask config, or None."""
    return dask.config.get(f"jobqueue.{spec.type}.{key}", None)


def _walltime(spec: ClusterSpec) -> str:
    minutes, seconds = divmod(spec.walltime, 60)
    if spec.type == "lsf":
        minutes += seconds > 0
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    return clock if spec.type == "lsf" else f"{clock}:{seconds:02}"


def _slots(spec: ClusterSpec) -> int:
    """Return the fewest slots an SGE job may get. SGE multiplies the requested memory by this."""
    directives = spec.directives or _setting(spec, "job-extra-directives") or ()
    found = re.search(r"-pe\s+\S+\s+([1-9]\d*)", " ".join(directives))
    return int(found[1]) if found else 1


def _host_address() -> str:
    try:
        return socket.gethostbyname(socket.gethostname())
    except OSError:
        raise OSError(f"{socket.gethostname()} has no address: set `interface`") from None


def _address_lookup(host: str) -> str:
    """Return shell code that prints a node's address on its route to `host`."""
    code = f'from distributed.utils import get_ip; print(get_ip("{host}"))'
    return f"`{shlex.join([sys.executable, '-c', code])}`"


def _worker_arguments(spec: ClusterSpec) -> list[str]:
    # Workers retire shortly before their walltime, at staggered times.
    margin = min(300, spec.walltime // 5)
    return [
        *("--lifetime", f"{spec.walltime - margin}s", "--lifetime-stagger", f"{margin // 3}s"),
        *("--dashboard-address", DASHBOARD),
        # Near a limit, a worker would pause until it had spilled data, of which it has none.
        *("--memory-limit", "0"),
        *map(str, _setting(spec, "worker-extra-args") or ()),
    ]


def _scheduler_options(spec: ClusterSpec, interface: str | None) -> dict[str, Any]:
    configured = _setting(spec, "scheduler-options") or {}
    options = {
        key.replace("-", "_"): value for key, value in configured.items() if value is not None
    }
    if "security" in options or not str(options.get("protocol", "tls")).startswith("tls"):
        raise ValueError(
            f"msel makes its own TLS keys: take security and protocol out of Dask's "
            f"jobqueue.{spec.type}.scheduler-options"
        )
    if spec.port:
        options["port"] = spec.port
    # With neither an interface nor a host, the scheduler would listen everywhere, and would find
    # its address by routing towards a host on the internet.
    if not (interface or options.keys() & {"host", "interface"}):
        options["host"] = _host_address()
    return {"dashboard_address": DASHBOARD} | options


def address_for_workers(cluster: Any) -> str:
    return cluster.scheduler.contact_address or cluster.scheduler_address


def start_scheduler(spec: ClusterSpec, layout: Layout) -> Any:
    """Return a dask-jobqueue cluster that has no jobs yet."""
    keys = layout.state / "tls"
    keys.mkdir(mode=0o700, parents=True, exist_ok=True)
    for stale_key in keys.iterdir():  # left by a run that was killed
        stale_key.unlink()
    cluster_class, account_key = _CLASSES_AND_ACCOUNT_KEYS[spec.type]
    options: dict[str, Any] = {account_key: spec.account}
    if spec.type == "sge":  # dask-jobqueue does not request memory from SGE
        options["resource_spec"] = f"mem_free={math.ceil(spec.memory / _slots(spec) / 2**20)}M"
    interface = spec.interface or _setting(spec, "interface")
    cluster = cluster_class(
        queue=spec.queue,
        job_name=_JOB_NAME,
        cores=spec.cores,
        processes=1,
        memory=spec.memory,
        walltime=_walltime(spec),
        python=shlex.join(["env", *map("=".join, REUSE_MEMORY.items()), sys.executable]),
        job_script_prologue=list(spec.prologue) or None,
        job_extra_directives=list(spec.directives) or None,
        worker_extra_args=_worker_arguments(spec),
        scheduler_options=_scheduler_options(spec, interface),
        interface=interface,
        security=True,
        shared_temp_directory=str(keys.resolve()),
        log_directory=str(layout.worker_logs.resolve()),
        death_timeout=max(_START_SECONDS, parse_timedelta(_setting(spec, "death-timeout") or 0)),
        silence_logs="critical",
        **options,
    )
    arguments = cluster.new_spec["options"]["worker_extra_args"]
    has_address = re.search(r"--(host|interface|listen-address)\b", " ".join(arguments))
    if not (interface or has_address):  # a worker, too, would listen everywhere
        arguments += ["--host", _address_lookup(get_address_host(address_for_workers(cluster)))]
    return cluster


def close_key_files(cluster: Any) -> None:
    """Delete the workers' TLS keys, which dask-jobqueue keeps until it is garbage collected."""
    for key in ("ca_file", "cert", "key"):
        if file := getattr(cluster, f"_job_{key}", None):
            file.close()
