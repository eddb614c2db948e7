"""Room for the sockets and pipes that a driver holds open for each of its workers."""

import resource

from msel._base.errors import InputError
from msel._sweep.config.cluster_config import ClusterSpec

_BASE, _PER_LOCAL_WORKER, _PER_JOB = 64, 14, 5
_HEADROOM = 4  # for workers that come before those that they replace have gone


def make_room(spec: ClusterSpec, cores: int) -> None:
    """Raise the soft limit on open files, which is often only 1,024."""
    if spec.type == "scheduler":
        return
    key, count, each = (
        ("--cores", cores, _PER_LOCAL_WORKER)
        if spec.type == "local"
        else ("jobs", spec.jobs, _PER_JOB)
    )
    needed = _BASE + each * count
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _HEADROOM * needed if hard == resource.RLIM_INFINITY else min(hard, _HEADROOM * needed)
    if wanted < needed:
        instead = ", with more cores in each" * (key == "jobs")
        raise InputError(
            f"{count:,} workers need about {needed:,} open files, but the hard limit here is "
            f"{hard:,} (ulimit -Hn). Have it raised, or lower {key} to "
            f"{max(1, (hard - _BASE) // each):,}{instead}."
        )
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
