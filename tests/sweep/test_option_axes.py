"""Options as axes of the grid, and entries that fix an axis for themselves."""

import numpy as np
import pytest
import xarray as xr

import msel
from tests.sweep.harness import assert_cube_is, reuse

GRID = {"k": 3, "delta": 0.5}
NUMBERS = ["pcs", "en", "macroreps"]


@msel.procedure(effort="step")
def fixed(samples, step=1, scale=None):
    if not len(samples[0]):
        return [step * (sum(scale) if scale else 1)] * len(samples)
    return int(np.argmax([each.mean() for each in samples]))


def numbers(cube):
    return cube[NUMBERS].to_array().values.ravel().tolist()


def test_an_axis_equals_the_option_and_other_procedures_repeat_along_it():
    cube = msel.sweep(["kn", "rinott"], GRID | {"c": [1, 2]}, macroreps=200)
    assert cube.pcs.dims == ("procedure", "k", "delta", "c")
    for c in (1, 2):
        alone = msel.sweep([{"name": "kn", "c": c}, "rinott"], GRID, macroreps=200)
        assert numbers(cube.sel(c=c)) == numbers(alone)


@pytest.mark.parametrize(
    ("axis", "coordinates", "sizes"),
    [
        ({"step": {"from": 2, "to": 6, "step": 2}}, [2, 4, 6], [2, 4, 6]),
        ({"step": np.array([1, 5])}, [1, 5], [1, 5]),
        ({"scale": [None, [1, 2]]}, ["None", "[1, 2]"], [1, 3]),
    ],
)
def test_a_plugin_gets_each_value(axis, coordinates, sizes):
    cube = msel.sweep([fixed], GRID | axis, macroreps=3).squeeze()
    assert cube[next(iter(axis))].values.tolist() == coordinates
    assert cube.en.values.tolist() == [3 * size for size in sizes]


def test_an_entrys_setting_overrides_the_axis_and_enters_its_label():
    entries = [fixed, {"name": fixed, "step": 1}]
    cube = msel.sweep(entries, GRID | {"step": [1, 5]}, macroreps=3).squeeze()
    assert cube.procedure.values.tolist() == ["fixed", "fixed(step=1)"]
    assert cube.en.values.tolist() == [[3, 15], [3, 3]]


@pytest.mark.parametrize(
    "own", [{"n0": 30}, {"pstar": 0.8}, {"k": 4}, {"distribution": "gamma"}], ids=str
)
def test_a_fixed_axis_equals_a_grid_with_that_value(own):
    cube = msel.sweep(["kn", {"name": "kn"} | own], GRID | {"n0": [5, 10]}, macroreps=200)
    ((axis, value),) = own.items()
    alone = msel.sweep(["kn"], GRID | {"n0": 10} | own, macroreps=200)
    assert numbers(cube.sel(procedure=f"kn({axis}={value})", n0=10)) == numbers(alone)


def test_phi_is_fbkts_option_unless_a_process_takes_it():
    grid = GRID | {"k": 8, "budget": 400}
    cube = msel.sweep(["fbkt"], grid | {"phi": [2, 4]}, macroreps=50)
    alone = msel.sweep([{"name": "fbkt", "phi": 4}], grid, macroreps=50)
    assert numbers(cube.sel(phi=4)) == numbers(alone)


@pytest.mark.parametrize(
    ("entry", "axes", "message"),
    [
        (fixed, {"stpe": [1, 5]}, "grid: unknown key 'stpe'. Did you mean 'step'"),
        ("rinott", {"c": [1, 2]}, "grid: unknown key 'c'"),
        ("kn", {"c": [1, 0]}, "c must be"),
        ("kn", {"c": [1, 1]}, "c lists 1 twice"),
        ("ocba", {"stop": ["budget", "eoc"]}, "stop eoc needs eoc_target"),
        ({"name": "biz", "n00": 30}, {}, "option of biz: 'n00'. Did you mean 'n0'"),
        ({"name": "biz", "n0": 1}, {}, "n0 must be"),
        ({"name": "biz", "n0": [10, 30]}, {}, "only one value"),
        ({"name": "biz", "theta": 2}, {}, "biz: give either theta or delta"),
        (msel.procedure(lambda x, note=1: 0, name="a"), {"note": 2}, "results use that name"),
    ],
)
def test_mistakes_are_errors(entry, axes, message):
    with pytest.raises(msel.InputError, match=message):
        msel.sweep([entry], GRID | axes, macroreps=1)


def test_guarantees_and_targets_follow_each_cells_settings():
    """Twenty runs prove nothing, so only a guarantee or an exact PCS gives a verdict."""
    entries = ["paulson-normal", {"name": "subset", "pstar": 0.99}, {"name": "nm", "n0": 20}]
    entries += [{"name": "bechhofer", "n": 2}, "uvp"]
    cube = msel.sweep(entries, GRID | {"constant": ["lower", "upper"]}, macroreps=20)
    for each in (cube, cube.isel(constant=[1, 0])):
        table = msel.summary(each).set_index(["procedure", "constant"]).sort_index()
        assert table.verdict["uvp"].tolist() == ["too close to call", "met"]
        assert table.verdict["bechhofer"].tolist() == ["missed", "missed"]
        assert (table.verdict[["paulson-normal", "subset", "nm"]] == "met").all()


def test_a_fixed_pstar_is_nominal_and_the_grids_is_the_target():
    entries = ["bechhofer", {"name": "bechhofer", "pstar": 0.85}, {"name": "nm", "pstar": 0.85}]
    cube = msel.sweep(entries, GRID | {"pstar": [0.8, 0.9]}, macroreps=10, tune=True)
    verdicts = msel.summary(cube).verdict.tolist()
    assert verdicts == ["met", "met", "met", "met", "missed", "too close to call"]
    assert (cube.en_tuned[0] == cube.en_tuned[1]).all()


def test_an_entry_with_another_problem_is_never_the_cheapest():
    cube = msel.sweep(["bechhofer", {"name": "bechhofer", "k": 2}], GRID, macroreps=10)
    assert msel.summary(cube).cheapest.tolist() == [True, False]


def test_tuning_searches_once_for_each_value():
    cube = msel.sweep(["kn"], GRID | {"c": [1, 2]}, macroreps=300, tune=True)
    alone = msel.sweep([{"name": "kn", "c": 2}], GRID, macroreps=300, tune=True)
    assert cube.en_tuned.sel(c=2).item() == alone.en_tuned.item() != cube.en_tuned.sel(c=1).item()


@pytest.mark.slow
def test_tables_figures_and_the_report_take_every_kind_of_axis(tmp_path):
    axes = {"c": [1, 2], "known": [False, True], "stop": ["budget", "pgs"], "budget": 90}
    entries = ["kn", {"name": "biz", "n0": 30}, "ocba"]
    cube = msel.sweep(entries, GRID | axes, macroreps=200, tune=True)
    assert len(msel.summary(cube)) == 24
    for x in ("c", "known", "stop", "en"):
        msel.plot(cube, x=x).savefig(tmp_path / "figure.png", dpi=30)
    msel.report(cube, tmp_path / "report.html")


def test_a_stored_sweep_shares_blocks_between_the_axis_and_the_option(simulate, tmp_path):
    sweep = {"procedures": [{"name": "avc", "ties": "split"}], "macroreps": 50, "grid": GRID}
    simulate(sweep)
    sweep |= {"procedures": ["avc"], "grid": GRID | {"ties": ["random", "split"]}}
    assert reuse(simulate(sweep)) == (50, 50)
    assert_cube_is(tmp_path, sweep)
    assert xr.open_zarr(tmp_path / "out/main/cube.zarr").ties.size == 2
