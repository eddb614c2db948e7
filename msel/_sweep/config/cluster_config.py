"""Validate the config's `cluster` key, which says where the simulation runs."""

import re
from dataclasses import dataclass
from typing import Any

from dask.utils import parse_bytes, parse_timedelta

from msel._base import values
from msel._base.errors import InputError
from msel._exact.checks import whole

# Dask's dashboards listen on every interface unless told otherwise, even when switched off.
LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:0"
JOB_QUEUES = ("slurm", "pbs", "sge", "lsf")
# Each key's default and meaning, from which docs/generate.py writes the manual's tables.
SCHEDULER_KEYS = {
    "address": ("", "The address of a running Dask scheduler."),
    "scheduler_file": ("", "The file in which that scheduler wrote its address."),
}
QUEUE_KEYS = {
    "queue": ("the site's", "The partition or queue."),
    "account": ("the site's", "The account or project."),
    "interface": ("", "The network interface to use, such as `ib0`. It must exist on all nodes."),
    "port": ("any free one", "The scheduler's port."),
    "jobs": ("1", "How many jobs to keep queued or running, up to 10,000."),
    "cores": ("1", "The cores of each job, which one worker uses as threads."),
    "memory": ("`2GB`", "The memory of each job, at least `500MB`."),
    "walltime": ("`1h`", "Such as `90m`, `02:00:00` or `1-00:00:00`, and at least `30s`."),
    "prologue": ("", "Shell lines to run before the worker, such as `module load python`."),
    "directives": ("", "Further lines for the job's header, such as `--qos=long`."),
}
_KEYS = {"local": {}, "scheduler": SCHEDULER_KEYS, **dict.fromkeys(JOB_QUEUES, QUEUE_KEYS)}
_LEAST_WALLTIME, _LEAST_MEMORY = 30, 500 * 10**6
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")


@dataclass(frozen=True)
class ClusterSpec:
    type: str = "local"
    address: str | None = None
    scheduler_file: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    port: int | None = None
    jobs: int = 1
    cores: int = 1
    memory: int = 2 * 10**9  # bytes for each job
    walltime: int = 3600  # seconds
    prologue: tuple[str, ...] = ()
    directives: tuple[str, ...] = ()


def _walltime_seconds(value: object) -> int:
    """Parse a walltime. A bare number is refused: it means minutes to Slurm and seconds to PBS."""
    seconds = 0
    if clock := _CLOCK.fullmatch(str(value)):
        days, hours, minutes, rest = (int(part or 0) for part in clock.groups())
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    elif re.fullmatch(r"\d+(\.\d+)? ?(s|m|h|d|seconds?|minutes?|hours?|days?)", str(value)):
        seconds = int(parse_timedelta(str(value)))
    if seconds < _LEAST_WALLTIME:
        raise InputError(
            f"walltime must be like 02:00:00, 90m or 2h, and at least {_LEAST_WALLTIME}s, "
            f"not {value!r}"
        )
    return seconds


def _memory_bytes(value: object) -> int:
    if not re.fullmatch(r"\d+(\.\d+)? ?[MGT](i?B)?", str(value), re.IGNORECASE):
        raise InputError(f"memory must be like 4GB or 500MiB, not {value!r}")
    if (count := parse_bytes(str(value))) < _LEAST_MEMORY:
        raise InputError(f"memory must be at least {_LEAST_MEMORY // 10**6}MB, not {value!r}")
    return count


def _parse_value(key: str, value: object) -> object:
    if key in ("jobs", "cores"):
        return whole(key, values.number(value), 1, 10_000)
    if key == "port":
        return whole(key, values.number(value), 1, 65_535)
    if key in ("prologue", "directives"):
        return tuple(values.text(key, line) for line in values.listed(value))
    if key == "memory":
        return _memory_bytes(value)
    return _walltime_seconds(value) if key == "walltime" else values.text(key, value)


def parse(raw: object) -> ClusterSpec:
    every_key = ("type", *SCHEDULER_KEYS, *QUEUE_KEYS)
    given = {"type": raw} if isinstance(raw, str) else values.mapping(raw, every_key)
    connects = given.keys() & SCHEDULER_KEYS.keys()
    kind = values.choice("type", given.pop("type", "scheduler" if connects else "local"), _KEYS)
    for key in given:
        if key not in _KEYS[kind]:
            types = " or ".join(name for name, keys in _KEYS.items() if key in keys)
            raise InputError(f"{key} needs type {types}, not {kind}")
    if kind == "scheduler" and len(connects) != 1:
        raise InputError("give either the scheduler's address or its scheduler_file")
    checked: dict[str, Any] = {key: _parse_value(key, value) for key, value in given.items()}
    spec = ClusterSpec(type=kind, **checked)
    if kind == "sge" and spec.cores > 1 and not any("-pe " in line for line in spec.directives):
        raise InputError(
            f"SGE gives several cores only in a parallel environment. Name your site's, as in "
            f'directives: ["-pe smp {spec.cores}"]'
        )
    return spec
