"""The commands of each batch system, to submit, list and cancel jobs."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

_TIMEOUT_SECONDS = 60
_CANCELS_AT_ONCE = 500
# Users set these variables to filter the commands' output, which would hide jobs from msel.
_FILTERS = ("SQUEUE_", "SCANCEL_")
# With --clusters, Slurm names the one that took the job; --parsable gives the short form.
_SLURM_REPLY = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?: on cluster |;)(\S+))?$", re.M)

# Reasons for waiting that the job's request causes. Temporary ones are left out: limits on all of a
# user's jobs together; PartitionNodeLimit, which can mean that nodes are down; and InvalidAccount,
# which a Slurm without accounting can report for a job that it then starts.
_SLURM_NEVER_STARTS = (
    r"Partition(Config|TimeLimit|M(in|ax)Nodes)",
    r"(QOS|Assoc)Max\w*Per(Job|Node)\w*",
    r"QOSMin\w+",
    r"(Account|QOS)NotAllowed",
    r"Job's (account|QOS) not permitted to use this partition.*",  # the same, spelled out
    *("InvalidQOS", "BadConstraints", "MaxMemPerLimit", "DependencyNeverSatisfied"),
)


class CommandError(Exception):
    """A command failed, or could not be run."""


class JobId(NamedTuple):
    cluster: str  # empty unless Slurm's --clusters is used
    number: str


class _System(NamedTuple):
    listing: tuple[str, ...]  # prints a row for each unfinished job, with its number first
    details: tuple[str, ...]  # describes one job, if its row does not say why it waits
    reason: str  # a regex that finds why a job waits
    never_starts: str  # a regex that matches the row or reason of a job that will never start


_SYSTEMS = {
    "slurm": _System(
        ("squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i %P %r"),
        (),
        r"^\S+ \S+ (?!None$)(.+)",
        # Given several partitions, the reason is that of one, and another may take the job.
        rf"^\S+ [^\s,]+ ({'|'.join(_SLURM_NEVER_STARTS)})$",
    ),
    "pbs": _System(("qstat",), ("qstat", "-f"), r"comment = (.+(?:\n\t.+)*)", r"Can Never Run"),
    "sge": _System(("qstat",), ("qstat", "-j"), r"error reason[\s\d]*:\s*(.+)", r"\sEh?R?qw\b"),
    "lsf": _System(("bjobs",), ("bjobs", "-p"), r"^ +(\D.+);$", r"(?!)"),
}


def _run(
    command: Sequence[str], stdin: str = "", seconds: float | None = _TIMEOUT_SECONDS
) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            env={key: value for key, value in os.environ.items() if not key.startswith(_FILTERS)},
            start_new_session=True,  # otherwise Ctrl-C could lose a new job's number
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CommandError(f"{command[0]} failed: {error}") from None


def _failure(done: subprocess.CompletedProcess[str]) -> CommandError:
    output = "\n".join(filter(None, (done.stderr.strip(), done.stdout.strip())))
    return CommandError(f"{done.args[0]} failed: {output or f'exit status {done.returncode}'}")


def _cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def submit(kind: str, job: Any) -> JobId:
    """Submit a dask-jobqueue job. That library's method would discard LSF's error message."""
    command = shlex.split(job.submit_command)
    with job.job_file() as script:
        if getattr(job, "use_stdin", False):
            done = _run(command, Path(script).read_text(), seconds=None)
        else:
            done = _run([*command, script], seconds=None)
    if done.returncode == 0:
        if kind == "slurm" and (reply := _SLURM_REPLY.search(done.stdout)):
            return JobId(reply[2] or "", reply[1])
        if number := re.search(job.job_id_regexp, done.stdout):
            return JobId("", number["job_id"])
    raise _failure(done)


def unfinished(kind: str, jobs: Iterable[JobId]) -> dict[JobId, str]:
    """Return the listing's row for each queued or running job on the clusters of these jobs."""
    rows = {}
    for cluster in {job.cluster for job in jobs}:
        done = _run([*_SYSTEMS[kind].listing, *_cluster_flag(cluster)])
        if done.returncode and "No unfinished job" not in done.stderr:  # LSF's empty list
            raise _failure(done)
        for row in re.finditer(r"^ *(\d+).*", done.stdout, re.MULTILINE):
            rows[JobId(cluster, row[1])] = row[0].strip()
    return rows


def why_waiting(kind: str, job: JobId, row: str) -> str:
    """Return the batch system's reason why a job is waiting, which may be empty."""
    system = _SYSTEMS[kind]
    text = _run([*system.details, job.number]).stdout if system.details else row
    return "; ".join(re.findall(system.reason, text, re.MULTILINE)).replace("\n\t", "")


def is_hopeless(kind: str, row_or_reason: str) -> bool:
    """Return whether a job's row or reason shows that it can never start."""
    return bool(re.search(_SYSTEMS[kind].never_starts, row_or_reason))


def cancel(command: str, jobs: Iterable[JobId]) -> None:
    """Cancel jobs. The exit status is ignored, as it is also nonzero for a job that has ended."""
    for cluster, group in groupby(sorted(jobs), lambda job: job.cluster):
        numbers = [job.number for job in group]
        for start in range(0, len(numbers), _CANCELS_AT_ONCE):
            _run(
                [
                    *shlex.split(command),
                    *_cluster_flag(cluster),
                    *numbers[start : start + _CANCELS_AT_ONCE],
                ]
            )
