"""Keep a fixed number of worker jobs in a batch queue.

Dask's adaptive scaling is not enough: it only logs a refused submission, and waits for ever for a
job that ended before its worker connected.
"""

import itertools
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msel._base.errors import RunError
from msel._sweep.cluster import batch_systems
from msel._sweep.cluster.batch_systems import CommandError, JobId
from msel._sweep.cluster.job_queues import address_for_workers
from msel._sweep.config.cluster_config import ClusterSpec

_TICK_SECONDS = 0.5
_LISTING_SECONDS = (2.0, 60.0)  # least and most time between listings; grows with the wait
_LOST_SECONDS = 60.0  # a job whose worker left this long ago is cancelled, even if still listed
_RETRY_SECONDS = 60.0
_MOST_FAILED_STARTS = 3
_LOG_LINES = 5


@dataclass
class _Job:
    id: JobId
    last_seen: float  # when it was submitted, or its worker was last seen
    has_connected: bool = False


class Fleet:
    """A background thread that submits and replaces worker jobs, and cancels them on exit."""

    def __init__(
        self, cluster: Any, spec: ClusterSpec, logs: Path, say: Callable[[str], None]
    ) -> None:
        self._cluster, self._spec, self._logs, self._say = cluster, spec, logs, say
        self._jobs: dict[str, _Job] = {}  # by the name of their worker
        self._names = (f"worker-{number}" for number in itertools.count())
        self._failed_starts = 0  # since a worker last joined
        self._listed_at = self._submit_after = 0.0
        self._reasons: set[str] = set()  # reasons for waiting that have been reported
        self._address = address_for_workers(cluster)
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._maintain_jobs, name="msel-fleet", daemon=True)

    def __enter__(self) -> "Fleet":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        try:
            self._cancel(list(self._jobs))
        except CommandError:
            self._cluster.close()  # its sockets may have reached the limit on open files
            try:
                self._cancel(list(self._jobs))
            except CommandError as error:
                numbers = " ".join(job.id.number for job in self._jobs.values())
                self._say(f"{error}\nCancel these jobs yourself: {numbers}")

    def check(self) -> None:
        """Raise an error if no more workers will come."""
        if self._failure:
            raise self._failure

    def _maintain_jobs(self) -> None:
        try:
            while not self._closing.is_set():
                try:
                    self._drop_ended()
                except CommandError as error:
                    self._say(f"cannot look after the queued jobs for now, as {error}")
                self._submit_missing()
                self._closing.wait(_TICK_SECONDS)
        except Exception as error:
            self._failure = error

    def _submit_missing(self) -> None:
        """Submit jobs for at most one tick, so that failures show before a thousand are queued."""
        now = time.monotonic()
        while (
            len(self._jobs) < self._spec.jobs
            and self._submit_after <= time.monotonic() < now + _TICK_SECONDS
        ):
            name, kind = next(self._names), self._cluster.new_spec
            job = kind["cls"](self._address, name=name, **kind["options"])
            try:
                submitted = batch_systems.submit(self._spec.type, job)
            except (CommandError, OSError) as error:
                self._report_failure(str(error), fatal=not self._jobs)
            else:
                self._jobs[name] = _Job(submitted, time.monotonic())

    def _report_failure(self, message: str, *, fatal: bool) -> None:
        """Raise RunError if `fatal`. Otherwise print the message, and pause submissions."""
        if fatal:
            raise RunError(message)
        self._say(f"{message}\nGoing on with {len(self._jobs)} of {self._spec.jobs} jobs for now.")
        self._submit_after = time.monotonic() + _RETRY_SECONDS

    def _jobs_without_worker(self) -> dict[str, _Job]:
        """Note which workers are connected, and return the jobs that have none."""
        present = {worker["name"] for worker in [*self._cluster.scheduler_info["workers"].values()]}
        for name in present & self._jobs.keys():
            job = self._jobs[name]
            if not job.has_connected:
                self._failed_starts = 0
            job.has_connected, job.last_seen = True, time.monotonic()
        return {name: job for name, job in self._jobs.items() if name not in present}

    def _drop_ended(self) -> None:
        """Forget the jobs that have ended or lost their worker, so that they are replaced."""
        absent, now = self._jobs_without_worker(), time.monotonic()
        if not absent:
            return
        shortest, longest = _LISTING_SECONDS
        waited = now - max(job.last_seen for job in absent.values())
        if now < self._listed_at + min(longest, max(shortest, waited / 5)):
            return
        self._listed_at = now
        lost = [
            n for n, j in absent.items() if j.has_connected and now > j.last_seen + _LOST_SECONDS
        ]
        self._cancel(lost)
        # A queue may take a moment to list a new job.
        due = {n: j for n, j in absent.items() if n not in lost and now > j.last_seen + shortest}
        rows = batch_systems.unfinished(self._spec.type, (job.id for job in due.values()))
        ended = {name: job for name, job in due.items() if job.id not in rows}
        self._cancel(list(ended))
        failed = [job.id.number for job in ended.values() if not job.has_connected]
        self._failed_starts += len(failed)
        if failed and self._failed_starts >= _MOST_FAILED_STARTS:
            self._report_failure(
                self._describe_failed_start(failed[-1]), fatal=not self._has_workers()
            )
        waiting = {n: rows[j.id] for n, j in due.items() if j.id in rows and not j.has_connected}
        if waiting:
            self._report_waiting(waiting)

    def _report_waiting(self, rows: dict[str, str]) -> None:
        """Print why these jobs are waiting, and cancel those that can never start."""
        kind = self._spec.type
        hopeless = [name for name, row in rows.items() if batch_systems.is_hopeless(kind, row)]
        name = next(iter(hopeless or rows))
        job = self._jobs[name].id
        reason = batch_systems.why_waiting(kind, job, rows[name])
        if not hopeless and batch_systems.is_hopeless(kind, reason):
            hopeless = list(rows)  # all jobs make the same request
        if hopeless:
            self._cancel(hopeless)
            self._report_failure(
                f"job {job.number} can never start: {reason or rows[name]}. Check the cluster's "
                "walltime, cores, memory, account and directives against the queue's limits.",
                fatal=not self._jobs,
            )
        elif reason and (without_numbers := re.sub(r"\d", "", reason)) not in self._reasons:
            self._reasons.add(without_numbers)
            self._say(f"Job {job.number} is waiting: {reason}")

    def _has_workers(self) -> bool:
        return any(job.has_connected for job in self._jobs.values())

    def _describe_failed_start(self, job_id: str) -> str:
        logs = [path for path in self._logs.iterdir() if job_id in re.findall(r"\d+", path.name)]
        lines = [line for path in logs for line in path.read_text(errors="replace").splitlines()]
        ending = "".join(f"\n  {line}" for line in lines[-_LOG_LINES:]) or " nothing."
        return (
            f"{self._failed_starts} jobs ended before their workers reached the scheduler at "
            f"{self._address}. Check the cluster's prologue, interface and port, and "
            f"that the nodes see {self._logs.resolve()}, where job {job_id} wrote:{ending}"
        )

    def _cancel(self, names: list[str]) -> None:
        command = self._cluster.new_spec["cls"].cancel_command
        batch_systems.cancel(command, (self._jobs[name].id for name in names))
        for name in names:
            del self._jobs[name]
