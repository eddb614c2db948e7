"""A live run: who can reach it, and how it stops."""

import ipaddress
import signal

import psutil
import pytest

from tests.cluster.live import (
    SWEEP,
    assert_patient_cube,
    has_ended,
    held,
    wait_until,
    write_patient_config,
)
from tests.commands import SNAKEMAKE, run
from tests.sweep.harness import build, reuse

pytestmark = pytest.mark.usefixtures("simulation_only")
ONE_CORE = [*SWEEP, "--cores", "1"]


@pytest.mark.slow
def test_a_live_run_is_on_loopback_refuses_a_second_and_survives_a_killed_worker(tmp_path):
    write_patient_config(tmp_path)
    with held(ONE_CORE, tmp_path) as first:
        listening = [
            ipaddress.ip_address(each.laddr.ip)
            for process in first.family()
            for each in process.net_connections()
            if each.status == psutil.CONN_LISTEN
        ]
        assert len(listening) >= 3  # the scheduler, its dashboard and a worker
        assert all(address.is_loopback for address in listening)
        assert "Dask scheduler: tls://127.0.0.1:" in first.output

        refusal = run(SWEEP, cwd=tmp_path, status=2).stdout
        assert f"another run is already using {tmp_path / 'out'}" in refusal
        assert f"process {first.process.pid}@" in refusal

        (worker,) = first.workers()
        worker.kill()
        (tmp_path / "hold").unlink()
        first.finish()
    assert_patient_cube(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "whole_group", "status"),
    [
        pytest.param(signal.SIGINT, True, 130, id="Ctrl-C"),
        pytest.param(signal.SIGTERM, False, 130, id="SIGTERM", marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, True, 130, id="SIGTERM to all", marks=pytest.mark.slow),
        pytest.param(signal.SIGHUP, True, 130, id="hang-up", marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, False, -9, id="SIGKILL to msel", marks=pytest.mark.slow),
    ],
)
def test_a_stopped_run_leaves_no_process_and_keeps_its_work(tmp_path, number, whole_group, status):
    path = write_patient_config(tmp_path)
    with held(ONE_CORE, tmp_path) as live:
        family = live.family()
        (live.signal_group if whole_group else live.process.send_signal)(number)
        live.finish(status)
        wait_until(lambda: all(map(has_ended, family)), seconds=60)
        assert "Traceback" not in live.output
        assert ("run the same command to resume" in live.output) == (status == 130)
    assert 0 < reuse(build(path))[0] < 1500
    assert_patient_cube(tmp_path)


@pytest.mark.slow
def test_bare_snakemake_carries_on_with_the_documented_flags(tmp_path):
    write_patient_config(tmp_path)
    flags = ["--cores", "1", "--nolock", "--rerun-incomplete", "--configfile", "config.yaml"]
    with held([*SNAKEMAKE, *flags], tmp_path):
        refusal = run(SNAKEMAKE, *flags, cwd=tmp_path, status=2).stdout
        assert "another run is already using" in refusal
    assert reuse(run(SNAKEMAKE, *flags, cwd=tmp_path).stdout)[0] > 0
    assert_patient_cube(tmp_path)
