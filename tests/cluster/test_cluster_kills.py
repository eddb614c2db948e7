"""kill -9 at random moments. MSEL_TEST_KILLS=20 gives the long version."""

import os
import random
import signal
import time

import pytest

from tests.cluster.live import (
    PATIENT,
    SWEEP,
    assert_patient_cube,
    started,
    stored_bytes,
    write_patient_config,
)
from tests.commands import run
from tests.sweep.harness import changed, reuse

pytestmark = pytest.mark.usefixtures("simulation_only")
KILLS = max(2, int(os.environ.get("MSEL_TEST_KILLS", 2)))
LONG = changed(PATIENT, macroreps=1000 * KILLS)
COMMAND = [*SWEEP, "--cores", "2"]


def wait_for_more_work(live, folder):
    before = stored_bytes(folder)
    live.wait_until(lambda: stored_bytes(folder) > before)


@pytest.mark.slow
def test_killed_process_groups_lose_nothing(tmp_path):
    write_patient_config(tmp_path, LONG)
    moments, in_assembly = random.Random(1), max(1, KILLS // 4)
    for kill in range(KILLS - in_assembly):
        with started(COMMAND, tmp_path, PAUSE="0.005") as live:
            if kill % 3 < 2:
                wait_for_more_work(live, tmp_path)
            time.sleep(moments.uniform(0, 1 if kill % 3 < 2 else 10))
            live.signal_group(signal.SIGKILL)
            live.finish(-signal.SIGKILL)

    folder = tmp_path / "out" / "main"
    for _ in range(in_assembly):
        (tmp_path / "out/_state/cubes.json").unlink(missing_ok=True)  # if a kill came too late
        (folder / ".cube-new").mkdir(parents=True, exist_ok=True)
        (leftover := folder / ".cube-new" / "leftover").touch()
        with started(COMMAND, tmp_path) as live:
            live.wait_until(lambda leftover=leftover: not leftover.exists(), pause=0.002)
            time.sleep(moments.uniform(0, 0.4))
        assert reuse(live.output)[0] > 0
        if (folder / "cube.zarr").exists():
            assert_patient_cube(tmp_path, LONG)

    assert "Simulating" not in run(COMMAND, cwd=tmp_path).stdout
    assert_patient_cube(tmp_path, LONG)


@pytest.mark.slow
def test_killed_workers_lose_nothing(tmp_path):
    sweep = changed(LONG, k=[2, 3, 4], macroreps=3000 * KILLS)
    write_patient_config(tmp_path, sweep)
    moments = random.Random(1)
    (tmp_path / "hold").touch()
    with started(COMMAND, tmp_path, PAUSE="0.001") as live:
        for _ in range(KILLS):
            wait_for_more_work(live, tmp_path)
            time.sleep(moments.uniform(0, 1))
            moments.choice(live.wait_until(live.workers)).kill()
        (tmp_path / "hold").unlink()
        live.finish()
    assert_patient_cube(tmp_path, sweep)
