"""Pools of replications in the store: resumed, grown, shared, and made again."""

import re
import shutil
import signal

import pytest
import xarray as xr
import yaml
from distributed import Client

import msel
from msel._cli.main import main
from msel._sweep.store.layout import Layout
from msel._sweep.store.merge import merge
from tests.cluster.live import SWEEP, started
from tests.commands import ROOT, run
from tests.sweep.harness import assert_cube_is, cube_in, write_config

MODEL = """
from pathlib import Path

def simulate(design, rng):
    u = rng.random()
    if u > 0.98 and Path(__file__).with_name("fail").exists():
        raise OSError("no licence")
    return {"x": design + 3 * u, "y": rng.normal(design)}
"""


@pytest.fixture
def model_file(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path / "model.py"


def pooled(file, *changes):
    """A sweep with a problem for each set of changes."""
    problem = {"model": f"{file}:simulate", "designs": [0, 1], "metric": "x", "pool": 300}
    problems = [problem | each for each in changes or [{}]]
    return {"procedures": ["equal"], "macroreps": 50, "grid": {"problem": problems, "budget": 4}}


def reused_and_simulated(said):
    found = re.search(r"reused ([\d,]+) stored replications?; ([\d,]+) to simulate", said)
    return found and tuple(int(count.replace(",", "")) for count in found.groups())


@pytest.mark.slow
def test_a_pool_is_shared_grown_and_made_again(simulate, model_file, tmp_path):
    assert reused_and_simulated(simulate(pooled(model_file, {}, {"pool": 100}))) == (0, 600)
    assert not reused_and_simulated(simulate(pooled(model_file, {"metric": "y", "pool": 200})))
    larger = pooled(model_file, {"pool": 400, "designs": [2, 1, 0]})
    assert reused_and_simulated(simulate(larger)) == (600, 600)
    assert_cube_is(tmp_path, larger)
    assert reused_and_simulated(simulate(pooled(model_file, {"crn": True}))) == (0, 600)
    assert reused_and_simulated(simulate(pooled(model_file), seed=2)) == (0, 600)
    model_file.write_text(f"# A comment.\n{MODEL}")
    assert not reused_and_simulated(simulate(pooled(model_file)))
    model_file.write_text(MODEL.replace("3 * u", "4 * u"))
    assert reused_and_simulated(simulate(pooled(model_file))) == (0, 600)


@pytest.mark.slow
def test_a_failure_or_a_torn_line_loses_no_finished_work(simulate, model_file, tmp_path):
    (tmp_path / "fail").touch()
    with pytest.raises(msel.RunError, match=r"OSError: no licence.*line 7.*for design 0") as caught:
        simulate(pooled(model_file))
    failed = int(re.search(r"in replication (\d+)", str(caught.value))[1])
    (tmp_path / "fail").unlink()
    (log,) = (tmp_path / "out" / "_store" / "pools").iterdir()
    log.write_bytes(log.read_bytes() + b'0badc0de {"form')
    said = simulate(pooled(model_file))
    assert "torn or corrupt" in said and reused_and_simulated(said)[0] >= failed - 1 > 0
    assert_cube_is(tmp_path, pooled(model_file))
    assert "torn" not in simulate(pooled(model_file))


def test_runs_and_merging_use_the_stored_pool(simulate, model_file, tmp_path):
    simulate(pooled(model_file))
    (tmp_path / "fail").touch()  # so that the pool cannot be made again
    assert msel.runs(tmp_path / "out" / "main" / "cube.zarr").n.mean() == 4
    other = (tmp_path / "out").rename(tmp_path / "other")
    merge(Layout(tmp_path / "out"), [other], print)
    assert "0 to run" in simulate(pooled(model_file))


def test_status_counts_the_missing_replications(model_file, tmp_path, capsys):
    main(["status", str(write_config(tmp_path, pooled(model_file)))])
    printed = capsys.readouterr().out
    assert re.search(r"main +1 +0 +1 +0 ", printed)
    assert "600 replications left; about" in printed
    assert not (tmp_path / "out").exists()


def test_a_large_pool_goes_to_the_workers_once(scheduler):
    grid = {"problem": {"model": "ttf", "pool": 400_000}, "budget": [4, 8]}
    with Client(scheduler, set_as_default=False) as client:
        cube = msel.sweep(["equal"], grid, macroreps=100, client=client)
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("msel")]
    xr.testing.assert_identical(cube, msel.sweep(["equal"], grid, macroreps=100, cores=1))


@pytest.mark.slow
def test_the_simpy_example_resumes_after_a_kill(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples" / "bank.py", tmp_path)
    sweep = yaml.safe_load((ROOT / "examples" / "bank.yaml").read_text())["sweeps"]["bank"]
    sweep["grid"]["problem"]["pool"] = 1000
    write_config(tmp_path, sweep)
    pools = tmp_path / "out" / "_store" / "pools"
    with started([*SWEEP, "--cores", "2"], tmp_path) as first:
        first.wait_until(lambda: sum(log.stat().st_size for log in pools.glob("*")) > 1000)
        first.signal_group(signal.SIGKILL)
    reused, simulated = reused_and_simulated(run(SWEEP, "--cores", 1, cwd=tmp_path).stdout)
    assert reused > 0 < simulated
    monkeypatch.chdir(tmp_path)
    assert_cube_is(tmp_path, sweep)
    assert (cube_in(tmp_path).status == "ok").all()
