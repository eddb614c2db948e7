"""Job scripts and the management of jobs, tested with fakes of each batch system's commands."""

import errno
import os
import resource
import socket
import subprocess
from contextlib import suppress

import dask
import pytest

import msel
from msel._sweep.cluster import batch_systems, clusters, fleet, job_queues
from msel._sweep.config import cluster_config
from msel._sweep.store.layout import Layout
from tests.cluster.live import wait_until
from tests.commands import run
from tests.sweep.harness import build, write_config

SETTINGS = {
    "interface": "lo",
    "queue": "short",
    "account": "lab",
    "jobs": 2,
    "cores": 4,
    "memory": "8GiB",
    "walltime": "1-02:30:00",
    "prologue": "module load python",
}
# What a submission prints, what the listing prints for a job, and the headers of its script.
SYSTEMS = {
    "slurm": (
        "Submitted batch job $n",
        "$n",
        ["#SBATCH -p short", "-A lab", "--cpus-per-task=4", "--mem=8G", "-t 26:30:00"],
    ),
    "pbs": (
        "$n.head",
        "$n.head  msel-worker  me  0  Q  short",
        ["#PBS -q short", "-A lab", "ncpus=4:mem=8192MB", "walltime=26:30:00"],
    ),
    "sge": ("$n", "   $n 0.5 msel-worke me qw", ["#$ -q short", "-P lab", "=2048M", "rt=26:30:00"]),
    "lsf": (
        "Job <$n> is submitted",
        "$n  me  PEND  short",
        ["#BSUB -q short", '-P "lab"', "-n 4", "#BSUB -M ", "-W 26:30\n"],
    ),
}


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Puts shell scripts on PATH under the names given. They run in tmp_path."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path / "dask"))
    monkeypatch.setattr(fleet, "_LISTING_SECONDS", (0.05, 0.05))
    monkeypatch.setattr(fleet, "_TICK_SECONDS", 0.05)

    def install(names, script):
        for name in names.split():
            (folder / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
            (folder / name).chmod(0o755)

    install("scancel qdel bkill", 'printf "%s\\n" "$@" >> cancelled')
    return install


def submission(reply, then=""):
    return (
        f'echo >> count; n=$((100 + $(wc -l < count))); cat "$@" > job-$n; {then}\necho "{reply}"'
    )


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize("kind", SYSTEMS)
def test_jobs_are_submitted_left_to_wait_and_cancelled(kind, commands, tmp_path):
    reply, row, headers = SYSTEMS[kind]
    commands("sbatch qsub bsub", submission(reply, f'echo "{row}" >> queued'))
    commands("squeue qstat bjobs", "echo >> looks; cat queued")
    spec = cluster_config.parse(SETTINGS | {"type": kind, "directives": ["-pe smp 4"]})
    layout = Layout(tmp_path / "out")
    with clusters.connect(spec, 1, layout, print) as pool:
        wait_until(lambda: pool.threads() or len(lines(tmp_path / "looks")) > 5)
        keys = layout.state / "tls"
        assert {path.stat().st_mode & 0o077 for path in (keys, *keys.iterdir())} == {0}
    assert sorted(lines(tmp_path / "cancelled")) == ["101", "102"]
    script = (tmp_path / "job-101").read_text()
    worker = [" tls://127.0.0.1:", "--tls-key ", "--nthreads 4", "--lifetime 95100s"]
    worker.append("--death-timeout 300")
    for expected in (*headers, " -pe smp 4\n", "\nmodule load python\n", *worker):
        assert expected in script


def test_without_an_interface_a_worker_listens_on_its_route_to_the_scheduler(
    commands, tmp_path, monkeypatch
):
    monkeypatch.setattr("socket.gethostname", lambda: "localhost")
    commands("sbatch", submission("$n"))
    commands("squeue", "echo 101")
    with clusters.connect(cluster_config.parse("slurm"), 1, Layout(tmp_path / "out"), print):
        wait_until(lambda: lines(tmp_path / "job-101"))
    arguments = lines(tmp_path / "job-101")[-1].partition("dask_worker")[2]
    assert " --host 127.0.0.1 " in run(["sh", "-c", f"echo {arguments}"], cwd=tmp_path).stdout


def test_a_refused_submission_stops_the_run_with_the_reason(commands, tmp_path):
    commands("sbatch", "echo 'invalid partition specified: short' >&2; exit 1")
    with pytest.raises(msel.RunError, match="sbatch failed: invalid partition specified: short"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": "slurm"}))


def test_a_missing_batch_system_stops_the_run(commands, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with pytest.raises(msel.RunError, match=r"qsub failed: .*No such file"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": "pbs"}))


def test_a_limit_on_jobs_is_reported_and_the_rest_stay(commands, tmp_path):
    commands("sbatch", submission("$n", "[ $n = 101 ] || { echo 'job limit' >&2; exit 1; }"))
    commands("squeue", "echo 101")
    spec, said = cluster_config.parse(SETTINGS | {"type": "slurm"}), []
    with clusters.connect(spec, 1, Layout(tmp_path / "out"), said.append) as pool:
        wait_until(lambda: "sbatch failed: job limit\nGoing on with 1 of 2 jobs for now." in said)
        assert pool.threads() == 0


def test_jobs_that_never_connect_stop_the_run_with_their_log(commands, tmp_path):
    log = "echo 'module: not found' > out/_logs/workers/msel-worker-$n.err"
    commands("sbatch", submission("$n", log))
    commands("squeue", "true")
    with pytest.raises(msel.RunError, match=r"jobs ended before .* wrote:\n  module: not found"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": "slurm"}))


def connected(tmp_path, say=print, **settings):
    spec = cluster_config.parse(SETTINGS | {"type": "slurm"} | settings)
    return clusters.connect(spec, 1, Layout(tmp_path / "out"), say)


def test_jobs_on_another_cluster_are_watched_and_cancelled_there(commands, tmp_path):
    commands("sbatch", submission("Maintenance on 4 May\nSubmitted batch job $n on cluster far"))
    commands("squeue", 'echo >> looks; case "$*" in *--clusters=far*) seq 101 102;; esac')
    with connected(tmp_path, directives="--clusters=far") as pool:
        wait_until(lambda: pool.threads() or len(lines(tmp_path / "looks")) > 5)
    assert lines(tmp_path / "cancelled") == ["--clusters=far", "101", "102"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "row", "details", "reason"),
    [
        ("slurm", "$n short QOSMaxWallDurationPerJobLimit", "", "QOSMaxWallDurationPerJobLimit"),
        ("sge", "  $n 0.5 msel-worke me Eqw", "error reason  1:  can't chdir", "can't chdir"),
        ("pbs", "$n.head  w  me  0  Q", "    comment = Can Never Run: mem", "Can Never Run: mem"),
    ],
)
def test_jobs_that_can_never_start_stop_the_run(kind, row, details, reason, commands, tmp_path):
    commands("sbatch qsub", submission("$n", f'echo "{row}" >> queued'))
    commands("squeue qstat", f'case "$1" in -j|-f) echo "{details}";; *) cat queued;; esac')
    with pytest.raises(msel.RunError, match=f"job 10[12] can never start: {reason}\\. Check"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": kind, "cores": 1}))
    submitted = [path.name.removeprefix("job-") for path in tmp_path.glob("job-*")]
    assert sorted(lines(tmp_path / "cancelled")) == sorted(submitted)


@pytest.mark.parametrize(
    ("kind", "row", "reason"),
    [
        ("slurm", "101 short Priority", "Priority"),
        ("slurm", "101 short,long PartitionTimeLimit", "PartitionTimeLimit"),
        ("lsf", "101 me PEND short\n Job slot limit reached;", "Job slot limit reached"),
    ],
)
def test_the_reason_for_a_wait_is_passed_on_once(kind, row, reason, commands, tmp_path):
    commands("sbatch bsub", submission(SYSTEMS[kind][0]))
    commands("squeue bjobs", f"echo >> looks; echo '{row}'")
    said = []
    with connected(tmp_path, said.append, type=kind, jobs=1) as pool:
        wait_until(lambda: pool.threads() or len(lines(tmp_path / "looks")) > 5)
        assert lines(tmp_path / "cancelled") == []
    assert said.count(f"Job 101 is waiting: {reason}") == 1


@pytest.mark.parametrize(
    "reason",
    [
        *("PartitionConfig", "QOSMaxCpuPerNode", "AssocMaxMemPerNode", "AccountNotAllowed"),
        *("InvalidQOS", "QOSNotAllowed", "BadConstraints", "AssocMaxCpuMinutesPerJobLimit"),
        "Job's account not permitted to use this partition (short allows a not lab)",
    ],
)
def test_slurms_reasons_that_never_pass(reason):
    assert batch_systems.is_hopeless("slurm", f"101 short {reason}")
    assert not batch_systems.is_hopeless("slurm", f"101 short,long {reason}")


@pytest.mark.parametrize(
    "reason",
    [
        *("Resources", "QOSMaxNodePerUserLimit", "QOSMaxSubmitJobPerUserLimit", "PartitionDown"),
        *("AssocMaxJobsLimit", "AssocGrpCpuLimit", "PartitionNodeLimit", "MaxCpuPerAccount"),
    ],
)
def test_slurms_reasons_that_pass(reason):
    assert not batch_systems.is_hopeless("slurm", f"101 short {reason}")


def test_a_refusal_by_lsf_keeps_its_message(commands, tmp_path):
    commands("bsub", "echo 'short: No such queue. Job not submitted.' >&2; exit 255")
    with pytest.raises(msel.RunError, match="bsub failed: short: No such queue"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": "lsf"}))


@pytest.mark.parametrize("by", ["msel", "dask"])
def test_the_port_and_the_users_own_dask_settings_are_used(by, commands, tmp_path):
    commands("sbatch", submission("$n"))
    commands("squeue", "echo 101")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = {"port": free.getsockname()[1]}
    site_config = {
        "scheduler-options": {"contact-address": "tls://localhost:7"} if by == "msel" else port,
        "worker-extra-args": ["--worker-port", "9000:9100"],
        "death-timeout": "10m",
    }
    said, settings = [], port if by == "msel" else {}
    with (
        dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site_config.items()}),
        connected(tmp_path, said.append, jobs=1, **settings),
    ):
        script = wait_until(lambda: lines(tmp_path / "job-101"))[-1]
    address = f"tls://127.0.0.1:{port['port']}"
    assert f"Dask scheduler: {address} (slurm)" in said
    assert f" {'tls://localhost:7' if by == 'msel' else address} " in script
    assert " --worker-port 9000:9100 " in script
    assert " --death-timeout 600 " in script


@pytest.fixture
def file_limit():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    yield lambda soft: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, before[1]))
    resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_the_limit_on_open_files_is_raised_for_the_jobs(commands, tmp_path, file_limit):
    commands("sbatch", submission("$n"))
    commands("squeue", "seq 101 400")
    file_limit(1024)
    with connected(tmp_path, jobs=300):
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 5 * 300


def test_a_hard_limit_that_is_too_low_is_refused_before_any_job(commands, tmp_path, monkeypatch):
    commands("sbatch", submission("$n"))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    with pytest.raises(msel.InputError, match=r"hard limit here is 1,024 .* lower jobs to 192"):
        build(write_config(tmp_path, cluster=SETTINGS | {"type": "slurm", "jobs": 300}))
    with pytest.raises(msel.InputError, match=r"lower --cores to 68\."):
        build(write_config(tmp_path), cores=128)
    assert lines(tmp_path / "count") == []


def test_jobs_are_cancelled_even_when_the_scheduler_holds_every_file(
    commands, tmp_path, monkeypatch
):
    def run_if_closed(*arguments, **options):
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            raise OSError(errno.EMFILE, "Too many open files")
        return real_run(*arguments, **options)

    commands("sbatch", submission("$n"))
    commands("squeue", "echo >> looks; seq 101 102")
    said, real_run = [], subprocess.run
    with connected(tmp_path, said.append):
        wait_until(lambda: len(lines(tmp_path / "count")) == 2)
        port = int(said[0].split()[2].rpartition(":")[2])
        monkeypatch.setattr(subprocess, "run", run_if_closed)
    assert lines(tmp_path / "cancelled") == ["101", "102"]


@pytest.mark.parametrize("option", [{"protocol": "tcp"}, {"security": False}])
def test_dask_settings_cannot_switch_tls_off(option, commands, tmp_path):
    site_config = dask.config.set({"jobqueue.slurm.scheduler-options": option})
    with (
        site_config,
        pytest.raises(msel.RunError, match="makes its own TLS keys"),
        connected(tmp_path),
    ):
        pass


def test_a_job_whose_worker_has_vanished_is_cancelled_and_replaced(commands, tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "_LOST_SECONDS", 0.2)
    commands("sbatch", submission("$n"))
    commands("squeue", "echo >> looks; seq 101 102")
    spec = cluster_config.parse(SETTINGS | {"type": "slurm", "jobs": 1})
    layout = Layout(tmp_path / "out")
    with job_queues.start_scheduler(spec, layout) as cluster:
        cluster.scheduler_info["workers"]["somewhere"] = {"name": "worker-0"}
        with fleet.Fleet(cluster, spec, layout.worker_logs, print) as jobs:
            wait_until(jobs._has_workers)
            cluster.scheduler_info["workers"].clear()
            wait_until(lambda: lines(tmp_path / "job-102"))
            assert lines(tmp_path / "cancelled") == ["101"]
