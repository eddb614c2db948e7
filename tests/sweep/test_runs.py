"""`msel.runs` and `msel.replay` give the macroreplications that a cube adds up."""

import re
import shutil
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import msel
from msel._rules import registry
from tests.pinned import cases
from tests.pinned.cases import PROCEDURES
from tests.sweep.harness import write_config

GRID = {"k": 3, "delta": 0.5, "pstar": 0.7}
PLUGIN = """\
import msel, numpy as np
@msel.procedure
def mine(samples):
    {}
    return int(np.argmax([x.mean() for x in samples])) if len(samples[0]) else [{}] * len(samples)
"""


def assert_means_are_the_cubes(runs, cube):
    cube = cube.rename(n="grid_n") if "n" in cube.coords else cube
    for name, measure in (("correct", "pcs"), ("n", "en")):
        xr.testing.assert_allclose(runs[name].mean("run"), cube[measure], rtol=1e-12)
    assert (runs.n.count("run") == cube.macroreps).all()
    xr.testing.assert_equal(runs["count"].sum("system", min_count=1), runs.n)


def assert_replays(cube, runs, numbers, **keywords):
    """`cube` and `runs` have one cell."""
    for number in numbers:
        again, run = msel.replay(cube, number, **keywords), runs.squeeze().sel(run=number)
        assert (-1 if again.selected is None else again.selected) == run.selected
        assert again.used == dict(enumerate(run["count"].values.tolist()))
        assert again.notes[0].count(" as correct") == run.correct


@pytest.mark.parametrize("paired", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", PROCEDURES)
def test_every_procedure_on_any_number_of_workers(name, paired):
    grid = GRID | {"budget": 60}
    if registry.find(name).goal == "success":
        grid |= {"distribution": "bernoulli", "delta": 0.25}
    if registry.find(name).goal == "wins":
        grid = {"k": 3, "theta": 1.5, "pstar": 0.7}
    if registry.find(name).is_for_long_runs:
        grid |= {"n0": 100}
    cube = msel.sweep([name], grid, macroreps=1010, paired=paired, cores=1)
    runs = msel.runs(cube, cores=2)
    assert_means_are_the_cubes(runs, cube)
    xr.testing.assert_identical(msel.runs(cube, cores=1), runs)
    assert_replays(cube, runs, [int(runs.correct.argmin("run").item()), 1009])


@pytest.mark.slow
@pytest.mark.parametrize("problem", cases.PROBLEMS.values(), ids=cases.PROBLEMS)
def test_every_kind_of_problem(problem):
    grid = {"problem": problem, "delta": 0.25, "theta": 1.5, "budget": 80, "pstar": 0.7}
    cube = msel.sweep(cases.DRIVERS, grid, macroreps=40, max_observations=2000)
    runs = msel.runs(cube)
    assert_means_are_the_cubes(runs, cube)
    for name in cube.procedure.values[cube.status.values.ravel() == "ok"]:
        assert_replays(cube, runs.sel(procedure=name), range(0, 40, 13), procedure=name)


def test_keywords_and_slices_choose_cells(scheduler):
    grid = GRID | {"k": [2, 4], "c": [1, 2], "distribution": ["normal", {"name": "t", "df": 5}]}
    cube = msel.sweep(["kn", {"name": "rinott", "n0": 5}], grid, macroreps=30, seed=7)
    runs = msel.runs(cube)
    assert_means_are_the_cubes(runs, cube)
    assert [runs[name].dtype.kind for name in ("correct", "selected", "n", "count")] == [*"biii"]
    assert runs["count"].dims == (*cube.pcs.dims, "run", "system")
    assert not runs["count"].sel(k=2, system=[2, 3]).any()
    assert ((runs.selected == 0) == runs.correct).all()
    chosen = {"procedure": "kn", "k": [4, 2], "c": 2}
    xr.testing.assert_identical(msel.runs(cube, **chosen), runs.sel(chosen))
    with Client(scheduler, set_as_default=False) as client:
        xr.testing.assert_identical(msel.runs(cube.sel(chosen), client=client), runs.sel(chosen))


def test_cells_with_fewer_runs_or_none_are_padded():
    grid = {"k": 2, "theta": 2, "n": [1, 41], "pstar": [0.4, 0.8]}
    cube = msel.sweep(["bem"], grid, macroreps=3500, target_se=0.006)
    assert cube.macroreps.values.ravel().tolist() == [0, 3500, 0, 1000]
    assert_means_are_the_cubes(msel.runs(cube), cube)
    with pytest.raises(msel.InputError, match=r"run must be .* 999"):
        msel.replay(cube, 1000, n=41, pstar=0.8)
    with pytest.raises(msel.InputError, match=r"no chosen cell has a value: .*blind guess"):
        msel.runs(cube, pstar=0.4)


def test_a_truncated_run_selects_nothing():
    cube = msel.sweep(["kn"], GRID, macroreps=40, max_observations=45)
    runs = msel.runs(cube).squeeze()
    assert (runs.selected == -1).sum() == cube.truncated.item() > 0
    assert_replays(cube, runs, range(10))
    assert msel.replay(cube, runs.selected.argmin("run")).status == "budget-exhausted"


@pytest.mark.parametrize(
    "problem", [{"means": [5, 3], "sds": 0.1}, {"success": [0.9, 0.1]}], ids=["normal", "0/1"]
)
def test_a_replay_has_the_problems_own_sign(problem):
    grid = {"problem": problem | {"minimize": True}, "budget": 800}
    again = msel.replay(msel.sweep(["equal"], grid, macroreps=2), 1)
    assert again.selected == 1
    truth = next(iter(problem.values()))
    assert list(again.means.values()) == pytest.approx(truth, abs=4.5 * 0.3 / 400**0.5)


@pytest.mark.parametrize(
    "problem",
    [
        {"means": [1, 1, 0], "sds": [0, 0, 1]},  # the sweep waits until the cap
        {"means": [1, 1, 0], "cov": [[1, 1, 0], [1, 1, 0], [0, 0, 1]]},  # it removes a twin
    ],
    ids=["constant", "twins"],
)
@pytest.mark.slow
def test_a_replay_treats_a_stall_as_the_sweep_did(problem):
    cube = msel.sweep(["kn++"], {"problem": problem, "delta": 1}, macroreps=3, max_observations=900)
    runs = msel.runs(cube).squeeze()
    for run in range(3):
        again = msel.replay(cube, run)
        assert (again.selected is None) == ("sds" in problem)
        assert [*map(len, again.observations.values())] == runs["count"][run].values.tolist()


def test_paired_procedures_see_the_same_observations(simulate, tmp_path):
    sweep = {"procedures": ["kn", "rinott"], "grid": GRID, "macroreps": 20, "paired": True}
    simulate(sweep)
    first, second = (
        msel.replay(tmp_path / "out/main/cube.zarr", 17, procedure=name).observations
        for name in sweep["procedures"]
    )
    for system in range(3):
        shared = min(len(first[system]), len(second[system]))
        assert first[system][:shared].tolist() == second[system][:shared].tolist()


def test_a_stored_cube_finds_its_data_and_notices_edits(simulate, tmp_path, capsys):
    plugin, pilot, path = tmp_path / "mine.py", tmp_path / "a.csv", tmp_path / "out/main/cube.zarr"
    plugin.write_text(PLUGIN.format("pass", 2))
    pilot.write_text("a,b\n1,2\n3,4\n6,5\n7,8\n")
    grid = {"problem": {"file": "a.csv"}, "budget": 30}
    simulate({"procedures": ["mine", "equal"], "grid": grid, "macroreps": 50}, plugins=["mine.py"])
    runs = msel.runs(path, plugins=[plugin])
    assert_means_are_the_cubes(runs, xr.open_zarr(path).load())
    assert msel.runs(xr.open_zarr(path), procedure="equal").n.mean() == 30
    with pytest.raises(msel.InputError, match=r"mine is a plug-in.*plugins=\[...\]"):
        msel.runs(path)

    plugin.write_text(PLUGIN.format("print('stage')", 2))
    assert_replays(path, runs.sel(procedure="mine"), [30], plugins=[plugin], procedure="mine")
    assert capsys.readouterr().out == "stage\n" * 2
    plugin.write_text(PLUGIN.format("pass", 3))
    pilot.write_text("a,b\n1,2\n3,4\n6,5\n7,80\n2,1\n")
    for name in ("mine", "equal"):
        with pytest.raises(msel.InputError, match=f"does not reproduce .*procedure={name}"):
            msel.runs(path, plugins=[plugin], procedure=name)
        with pytest.raises(msel.InputError, match="does not reproduce"):
            msel.replay(path, 0, plugins=[plugin], procedure=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        {"model": "inventory", "crn": True},
        {"model": "inventory", "pool": 50},
        {"model": "bank.py:wait", "designs": [1, 2], "minimize": True, "pool": 50},
        {"means": [0.5, 0, 0], "cov": [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 2]]},
    ],
    ids=["live", "pooled", "function", "cov"],
)
def test_models_are_rebuilt_and_nothing_is_stored(problem, simulate, tmp_path):
    (tmp_path / "bank.py").write_text("def wait(design, rng):\n    return rng.exponential(design)")
    grid = {"problem": problem, "budget": 80}
    simulate({"procedures": ["ocba"], "grid": grid, "macroreps": 30})
    path = tmp_path / "out/main/cube.zarr"
    runs = msel.runs(path)
    assert_replays(path, runs, [0, 29])
    assert min(msel.replay(path, 0).means.values()) > (-2 if "cov" in problem else 0)
    shutil.rmtree(tmp_path / "out/_store")
    xr.testing.assert_identical(msel.runs(path), runs)
    assert not (tmp_path / "out/_store").exists()


def test_objects_among_the_options_are_passed_in_again():
    @msel.procedure
    def by(samples, statistic=np.mean, sizes=None):
        return int(np.argmax([*map(statistic, samples)])) if len(samples[0]) else sizes * 2

    @msel.distribution
    def square(p):
        return p**2

    entry = {"name": by, "statistic": np.median, "sizes": np.array([1, 2, 3])}
    cube = msel.sweep([entry], {"k": 3, "theta": 2, "distribution": square}, macroreps=20)
    runs = msel.runs(cube, plugins=[by, square, np.median], procedure=by)
    assert (np.sort(runs["count"]) == [2, 4, 6]).all()
    with pytest.raises(msel.InputError, match="used the object median"):
        msel.runs(cube, plugins=[by, square])


@pytest.mark.parametrize(
    "kind",
    ["procedure", *(pytest.param(each, marks=pytest.mark.slow) for each in ("allocation", "rule"))],
)
def test_a_plugin_prints_and_stops_only_in_the_replayed_run(kind, capsys, monkeypatch):
    def procedure(samples):
        if not len(samples[0]):
            return [1] * 3
        print("here")
        breakpoint()
        return 0

    def allocation(count):
        print("here")
        breakpoint()
        return np.argmin(count)

    def rule(sim):
        sim.draw(0)
        print("here")
        breakpoint()
        return 0

    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(1))
    plugin = getattr(msel, kind)(locals()[kind])
    cube = msel.sweep([plugin], GRID | {"n0": 2, "budget": 7}, macroreps=5, cores=1)
    capsys.readouterr(), stops.clear()
    assert msel.replay(cube, 3, plugins=[plugin]).status == "selected"
    assert (capsys.readouterr().out, stops) == ("here\n", [1])


def test_a_failed_sweep_is_replayed_from_its_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN.format("assert max(samples[0], default=0) < 2", 2))
    sweep = {"procedures": ["kn", "mine"], "grid": GRID, "macroreps": 500}
    config = write_config(tmp_path, sweep, plugins=["mine.py"], seed=3)
    namespace = {}
    exec((tmp_path / "mine.py").read_text(), namespace)
    arguments = sweep | {"procedures": ["kn", namespace["mine"]], "seed": 3, "cores": 1}
    with pytest.raises(msel.RunError, match=r"macroreplication \d+") as failure:
        msel.sweep(**arguments)
    run = int(re.search(r"macroreplication (\d+)", str(failure.value))[1])
    for source in (config, arguments):
        assert msel.replay(source, run - 1, procedure="mine").status == "selected"
        with pytest.raises(AssertionError):
            msel.replay(source, run, procedure="mine")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cube: msel.replay(cube, 0), "choose one value of k, as in k=2"),
        (lambda cube: msel.replay(cube, -1, k=2), "run must be"),
        (lambda cube: msel.replay(cube, 0.5, k=2), "run must be"),
        (lambda cube: msel.runs(cube, k=5), "no k = 5"),
        (lambda cube: msel.runs(cube, thetta=2), "unknown axis 'thetta'"),
        (lambda cube: msel.runs(cube.pcs), "must be a sweep's Dataset"),
        (lambda cube: msel.runs(cube, plugins=["absent.py"]), "absent.py does not exist"),
        (lambda cube: msel.runs(cube.assign_attrs(seed=2)), "does not reproduce"),
        (lambda cube: msel.runs(without(cube, "definition")), "from an older msel"),
    ],
)
def test_what_cannot_be_done_is_an_error(call, message):
    with pytest.raises(msel.InputError, match=message):
        call(msel.sweep(["bem"], {"k": [2, 3], "theta": 1.2, "n": 3}, macroreps=200))


def without(cube, attribute):
    del cube.attrs[attribute]
    return cube
