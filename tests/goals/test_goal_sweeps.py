"""The procedures for other goals in sweeps: check values, worst cases, runs, replays and tuning."""

import math

import numpy as np
import pandas as pd
import pytest

import msel
from tests.goals import problems as cases
from tests.goals.problems import cell, limited, traded

DELTA, BUDGET = {"delta": 0.25}, {"budget": 1000}
QUANTILE = {"name": "quantile", "level": 0.9, "tolerance": 0.05}
RELATIVE = {"name": "relative", "percent": 5}


def few(name):
    return {"name": name, "top": 3}


def only_limits(means, **keys):
    return limited([means] * 5, objective=False, **keys)


# From a separate implementation: PCS and E(N), each with its standard error.
CHECK_VALUES = [
    ("feasible", only_limits([-0.25]), {}, (0.956, 0.002), (339.0, 0.9)),
    ("feasible", only_limits([-0.25] * 3), {}, (0.956, 0.002), (724.4, 1.2)),
    ("feasible", only_limits([0.25, -10, -10]), {}, (0.986, 0.001), (494.5, 1.2)),
    ("ak+", cases.WORST, DELTA, (0.956, 0.002), (581.6, 1.9)),
    ("ak+", cases.CORRELATED, DELTA | {"rho": 0.5}, (0.959, 0.002), (474.4, 1.3)),
    ("ak+", limited([(0, 0.25)] * 5), DELTA, (0.961, 0.002), (342.8, 0.9)),
    ("ocba-co", cases.LADDER, BUDGET, (0.964, 0.003), (1000, 0)),
    ("equal", cases.LADDER, BUDGET, (0.771, 0.004), (1000, 0)),
    ("pareto", cases.FRONT, {}, (1, 0.0003), (1359, 4)),
    ("pareto", cases.TIED, {}, (1, 0.0005), (1807, 6)),
    (few("kn-m"), cases.SLIPPAGE, DELTA, (0.971, 0.002), (2107, 5)),
    (few("kn-m"), cases.MONOTONE, DELTA, (0.9978, 0.0005), (1163, 3)),
    (few("lucb"), cases.SLIPPAGE, DELTA, (0.9985, 0.0009), (1748, 8)),
    (few("lucb"), cases.MONOTONE, DELTA, (1, 0.0005), (756, 4)),
    (few("ocba-m"), cases.MONOTONE, BUDGET, (0.990, 0.001), (1000, 0)),
    (few("equal"), cases.MONOTONE, BUDGET, (0.960, 0.002), (1000, 0)),
    (QUANTILE, cases.STEPS, {}, (0.951318, 0), (815, 0)),
    (RELATIVE, {"means": [5] + [4.75] * 4}, {}, (0.980, 0.001), (917, 3)),
    (RELATIVE, {"means": [5] + [5.25] * 4, "minimize": True}, {}, (0.982, 0.001), (961, 3)),
]
BARELY = limited([(0, 0), (-1e-9, -10), (-1e-9, -10), (10, 1e-9), (10, 1e-9)])
EXPONENTIALS, SCREEN = {"systems": ["exponential"] * 5}, {"name": "quantile-screen", "level": 0.9}
# The chance that the promise is kept, and the mean number of systems not dropped.
SCREEN_VALUES = [
    ("feasible-screen", only_limits([0, 0]), 20, (0.995**10, 0), (4.950, 0.002)),
    ("best-screen", BARELY, 20, (0.956, 0.002), (4.879, 0.005)),
    ("pareto-screen", cases.TIED, 20, (0.965, 0.002), (4.962, 0.002)),
    ("pareto-screen", cases.FRONT, 100, (1, 0.0003), (3.89, 0.01)),
    (SCREEN, EXPONENTIALS, 100, (0.9992, 0.0003), (4.995, 0.001)),
]


def assert_agrees(found, name, expected):
    value, error = expected
    assert abs(found[name] - value) <= 3.5 * math.hypot(error, found[f"{name}_se"])


@pytest.mark.parametrize(("procedure", "problem", "grid", "pcs", "en"), CHECK_VALUES)
def test_check_values(procedure, problem, grid, pcs, en):
    found = cell(procedure, problem, **grid)
    assert_agrees(found, "pcs", pcs)
    assert_agrees(found, "en", en)
    assert (found["outside_assumptions"], found["note"]) == ("", "")


@pytest.mark.parametrize(("procedure", "problem", "n", "pcs", "size"), SCREEN_VALUES)
def test_check_values_of_screens(procedure, problem, n, pcs, size):
    found = cell(procedure, problem, 10_000, n=n)
    assert_agrees(found, "pcs", pcs)
    assert_agrees(found, "subset_size", size)


WORST_CASES = [
    ("feasible", only_limits([-0.25] * 2, corr=-0.5), {}),
    ("ak+", cases.WORST, DELTA),
    ("pareto", cases.TIED, {}),
    (few("kn-m"), cases.SLIPPAGE, DELTA),
    (few("lucb"), cases.SLIPPAGE, DELTA),
    (QUANTILE, cases.STEPS, {}),
    (RELATIVE, {"means": [5] + [4.75] * 4}, {}),
    ("feasible-screen", only_limits([0, 0]), {"n": 5}),
    ("best-screen", BARELY, {"n": 5}),
    ("pareto-screen", cases.TIED, {"n": 5}),
    (SCREEN, EXPONENTIALS, {"n": 60}),
]


@pytest.mark.parametrize(("procedure", "problem", "grid"), WORST_CASES)
def test_guarantee_holds_at_the_worst_case_with_and_without_crn(procedure, problem, grid):
    rhos = [0, 0.1] if problem is cases.STEPS else [-0.1, 0, 0.7]  # as far as steps can correlate
    grid = grid | {"problem": problem, "rho": rhos, "pstar": 0.9}
    cube = msel.sweep([procedure], grid, macroreps=2000, cores=1)
    assert (cube.pcs >= 0.9 - 3 * math.sqrt(0.9 * 0.1 / 2000)).all()


def test_ak_plus_on_the_staffing_model():
    live = {"model": "staffing", "subject_to": cases.STAFFING_LIMITS, "crn": True}
    grid = {"problem": [live, live | {"pool": 4000}], "delta": 0.1}
    cube = msel.sweep(["ak+"], grid, macroreps=60, cores=1)
    assert (cube.pcs >= 0.95).all()
    # The separate implementation resampled a pool, which adds 2% to the error of its 916.
    found = cube.isel(problem=0)
    assert abs(found.en.item() - 916) < 3 * math.hypot(found.en_se.item(), 6, 18)
    chosen = msel.replay(cube, 0, problem=cube.problem[0].item())
    assert msel.model("staffing").designs[chosen.selected] == (10, 3)
    assert list(chosen.outputs) == ["cost", "wait", "loss"]


def test_a_pilot_file_keeps_the_outputs_of_a_row_together(tmp_path):
    # In every row of `a`, x + y is 0. So its means are never both above 0, and it is never chosen.
    rows = [("a", 5 * v, -5 * v) for v in (-1, 1)] + [("b", 1 + v, 1 + v) for v in (-0.5, 0.5)]
    pd.DataFrame(rows * 5, columns=["system", "x", "y"]).to_csv(tmp_path / "p.csv", index=False)
    problem = {"file": str(tmp_path / "p.csv"), "subject_to": ["x >= 0.01", "y >= 0.01"]}
    grid = {"problem": problem | {"metric": "x"}, "budget": 10}
    cube = msel.sweep(["equal"], grid, macroreps=300, cores=1)
    assert cube.pcs.item() == 1
    seen = msel.replay(cube, 3, plugins=[tmp_path / "p.csv"]).observations[0]
    assert (seen["x"] == -seen["y"]).all()


def test_normal_outputs_have_the_stated_correlations():
    problem = limited([(1, -1, 2), (0, 0, 0)], corr=0.6, sds=[2, 1])
    cube = msel.sweep(["best-screen"], {"problem": problem, "rho": 0.5, "n": 20_000}, macroreps=1)
    x = np.array([[*own.values()] for own in msel.replay(cube, 0).observations.values()])
    expected = np.kron([[1, 0.5], [0.5, 1]], 0.6 + 0.4 * np.eye(3))
    assert np.corrcoef(x.reshape(6, -1)) == pytest.approx(expected, abs=4 / math.sqrt(20_000))
    assert x.mean(axis=2) == pytest.approx(np.array([(1, -1, 2), (0, 0, 0)]), abs=0.06)
    assert x.std(axis=2) == pytest.approx(np.array([[2] * 3, [1] * 3]), rel=0.02)


@pytest.mark.parametrize(
    ("procedure", "problem", "grid"),
    [
        ("ak+", limited([(0, 0.1), (1, 0.15), (2, 0.3)]), {"delta": 0.5, "n0": "auto"}),
        ("feasible", only_limits([0.1]), {}),
        ("ocba-co", cases.LADDER, {"budget": 150}),
        ("pareto", traded([(0, 1), (1, 0), (0, 0)], 1), {}),
        (few("lucb"), cases.MONOTONE, {"delta": 1}),
        (RELATIVE, {"success": [0.5, 0.3], "minimize": True}, {}),
        (QUANTILE, {"systems": ["normal", {"name": "cauchy"}], "minimize": True}, {}),
    ],
)
def test_runs_and_replays_agree_with_the_cube(procedure, problem, grid):
    cube = msel.sweep([procedure], grid | {"problem": problem}, macroreps=30, cores=1)
    runs = msel.runs(cube, cores=1).squeeze()
    assert runs.correct.mean() == cube.pcs.item()
    for run in (0, 7, 29):
        again = msel.replay(cube, run)
        assert list(again.used.values()) == runs["count"][run].values.tolist()
        assert runs.selected[run] == (-1 if again.selected is None else again.selected)


def test_tuning_finds_the_effort_for_each_goal():
    problems = [limited([(1, -0.5), (0, -0.5), (2, 0.5)], 0.5), {"means": [1, 1, 1, 0, 0]}]
    procedures = ["ak+", "ocba-co", "feasible", few("kn-m"), few("ocba-m")]
    grid = {"problem": problems, "pstar": 0.9, "n0": 3}
    cube = msel.sweep(procedures, grid, macroreps=1000, tune=True, cores=1).squeeze()
    serves = np.array([[True, False]] * 3 + [[False, True]] * 2)
    assert (cube.en_tuned.notnull() == serves).all()
    tuned = cube.sel(procedure="ak+").isel(problem=0).tuned_setting.item()
    again = cell("ak+", problems[0], pstar=tuned, n0=3)
    assert abs(again["pcs"] - 0.9) < 4 * math.hypot(again["pcs_se"], math.sqrt(0.09 / 1000))


def test_a_cell_says_which_procedure_serves_its_goal():
    grid = {"problem": [cases.WORST, cases.FRONT, cases.SLIPPAGE], "delta": 0.5}
    status = msel.sweep(["kn", "pareto"], grid, macroreps=5).status.squeeze().values
    assert "kn cannot take limits (subject_to). Use ak+ for the best feasible" in status[0, 0]
    assert "Use pareto for the Pareto set" in status[0, 1]
    assert "pareto needs several objectives" in status[1, 2]


def test_where_the_best_has_no_lead_a_good_selection_is_judged():
    found = cell("ak+", limited([(0, -1), (1, 0), (-0.1, -1)]), 1000, delta=0.25)
    assert found["judged"] == "pgs"
    assert found["pcs"] < 0.6 < 0.95 < found["pgs"]  # the second is as likely to pass as not
    assert "must give the delta" in cell("ak+", limited([(0, -1), (1, 0)]), 5)["status"]


def test_outputs_that_are_not_random():
    staff = {"outputs": {"x": [1, 2, 3], "y": [-1, 0, 1]}, "sds": 0, "subject_to": "y <= 0 +- 0"}
    declared = cell("ak+", staff | {"objectives": "max x +- 0"}, 5)
    assert (declared["pcs"], declared["en"]) == (1, 30)
    assert "x never varies" in cell("ak+", staff, 2, delta=1)["note"]
    assert "declares that y is not random" in cell("ak+", staff | {"sds": 1}, 2, delta=1)["status"]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"model": "staffing", "subject_to": "wiat <= 1 +- 1"}, "Choose from: cost, wait, loss"),
        ({"means": [0, 1], "subject_to": "x <= 1"}, "needs a problem with named outputs"),
        ({"outputs": {"x": [0, 1], "y": [0, 1, 2]}}, "one mean for each system"),
        (limited([(0, 0, 0)] * 2, corr=-0.6), "corr must be from -0.5 to 1"),
        (cases.FRONT | {"minimize": True}, "so drop minimize"),
    ],
)
def test_bad_problems_are_refused(problem, message):
    with pytest.raises(msel.InputError, match=message):
        cell("ak+", problem)
