"""Sweeps on a real Slurm."""

import os
import re
import signal

import psutil
import pytest
import yaml

from msel._base.files import PROFILES
from tests.cluster import slurm as one_node
from tests.cluster.live import SWEEP, assert_patient_cube, held, spaced_python, write_patient_config
from tests.commands import run
from tests.sweep.harness import assert_cube_is, write_config

pytestmark = pytest.mark.usefixtures("simulation_only")
CLUSTER = {"type": "slurm", "queue": "debug", "interface": "lo", "jobs": 2}


@pytest.fixture(scope="module")
def daemons():
    if reason := one_node.obstacle():
        (pytest.fail if os.environ.get("MSEL_REQUIRE_TOOLS") else pytest.skip)(reason)
    with one_node.running() as slurm:
        yield slurm


@pytest.fixture
def slurm(daemons):
    yield daemons
    daemons.clear()


@pytest.mark.slow
def test_slurm_with_tls_gives_the_cube_of_a_local_run(slurm, tmp_path):
    write_config(tmp_path, cluster=CLUSTER)
    said = run(slurm.command(tmp_path, *SWEEP), cwd=tmp_path).stdout
    assert "Dask scheduler: tls://127.0.0.1:" in said
    logs = "".join(path.read_text() for path in (tmp_path / "out/_logs/workers").iterdir())
    assert "Start worker at: tls://" in " ".join(logs.split())
    assert slurm.jobs() == []
    assert list(tmp_path.glob("out/_state/tls/*")) == []
    assert_cube_is(tmp_path)


@pytest.mark.slow
def test_workers_that_retire_or_are_killed_are_replaced(slurm, tmp_path):
    def log(job):
        path = tmp_path / "out" / "_logs" / "workers" / f"msel-worker-{job}.err"
        return path.read_text() if path.exists() else ""

    def successor(live, job):
        (new,) = live.wait_until(lambda: set(slurm.jobs()) - {job}, pause=0.5)
        live.wait_until(lambda: "Registered to" in log(new))
        return new

    # With no interface, the scheduler is found by this machine's name.
    write_patient_config(tmp_path, cluster={"type": "slurm", "walltime": "30s"})
    with held(slurm.command(tmp_path, *SWEEP), tmp_path) as live:
        (first,) = slurm.jobs()
        second = successor(live, first)
        assert "worker-lifetime-reached" in log(first)
        slurm.ask("scancel", "--full", "--signal=KILL", second)
        successor(live, second)
        (tmp_path / "hold").unlink()
        live.finish()
    assert_patient_cube(tmp_path)


@pytest.mark.slow
def test_renamed_and_filtered_jobs_are_kept_until_ctrl_c_cancels_them(slurm, tmp_path):
    cluster = CLUSTER | {"jobs": 3, "cores": 3, "directives": "--job-name=mine"}
    write_patient_config(tmp_path, cluster=cluster)
    filters = ("SQUEUE_PARTITION=brief", "SCANCEL_PARTITION=brief")
    with held(slurm.command(tmp_path, *filters, *SWEEP), tmp_path) as live:
        first = set(slurm.jobs())
        live.wait_until(lambda: "is waiting: " in live.output)
        assert set(slurm.jobs()) == first
        assert len(slurm.jobs("PENDING")) == 2
        live.signal_group(signal.SIGINT)
        assert "Traceback" not in live.finish(130)
        assert slurm.jobs() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"queue": "absent"}, "invalid partition"),
        ({"queue": "brief"}, "can never start: PartitionTimeLimit"),
        ({"cores": 64}, "can never start: PartitionConfig"),
        ({"interface": "absent0"}, "'absent0' is not a valid network interface"),
        ({"prologue": "no-such-module || exit"}, "no-such-module: command not found"),
    ],
)
def test_a_mistake_in_the_settings_ends_the_run_with_its_cause(slurm, tmp_path, mistake, message):
    write_config(tmp_path, cluster=CLUSTER | mistake)
    said = run(slurm.command(tmp_path, *SWEEP), cwd=tmp_path, status=1).stdout
    assert message in said
    assert "Traceback" not in said
    assert slurm.jobs() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cores"), [(["--cores", 1], 1), ([], 4)], ids=["given", "default"]
)
def test_a_profile_runs_the_simulation_as_one_job(slurm, tmp_path, monkeypatch, flags, cores):
    monkeypatch.delenv("SNAKEMAKE_PROFILE")
    settings = yaml.safe_load((PROFILES / "slurm" / "config.yaml").read_text())
    settings |= {"slurm-no-account": True, "slurm-status-command": "squeue"}  # it keeps no accounts
    if not flags:
        del settings["cores"]  # as in a site's own profile
    (profile := tmp_path / "profile").mkdir()
    (profile / "config.yaml").write_text(yaml.safe_dump(settings))
    write_config(tmp_path)
    sweep = [spaced_python(tmp_path), *SWEEP[1:]]
    said = run(slurm.command(tmp_path, *sweep, "--profile", profile, *flags), cwd=tmp_path).stdout
    job = re.search(r"SLURM jobid (\d+)", said)[1]
    assert f" NumCPUs={cores} " in slurm.ask("scontrol", "show", "job", job)
    threads = min(cores, psutil.cpu_count())  # the node may claim more cores than there are
    assert f"on {threads} thread" in (tmp_path / "out" / "_logs" / "simulate.log").read_text()
    assert_cube_is(tmp_path)
