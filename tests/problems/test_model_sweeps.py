"""Simulation models as the problems of a sweep: live, and through pools."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msel
from tests.problems.draws import Z

INVENTORY = {"model": "inventory"}


def sweep(procedures, problem, macroreps=2000, **axes):
    return msel.sweep(procedures, {"problem": problem, **axes}, macroreps=macroreps).squeeze()


def test_one_observation_of_ttf_selects_with_the_win_probability():
    cube = sweep(["bem", "bechhofer"], {"model": "ttf"}, 20_000, n=1)
    assert (abs(cube.pcs - 0.276999) < Z * cube.pcs_se).all()
    assert cube.pcs_exact.sel(procedure="bem") == pytest.approx(0.276999, abs=1e-6)
    assert cube.pcs[0] == cube.pcs[1]  # they saw the same observations


@pytest.mark.parametrize(("crn", "correlation"), [(False, 0), (True, 0.53)])
def test_the_best_policy_is_selected_as_its_moments_say(crn, correlation):
    problem = INVENTORY | {"designs": [[20, 40], [20, 80]], "crn": crn}
    cell = sweep(["bechhofer"], problem, 4000, n=16)
    variance = 3.863384**2 + 4.325448**2 - 2 * correlation * 3.863384 * 4.325448
    expected = stats.norm.cdf((114.176280 - 112.742424) / (variance / 16) ** 0.5)
    assert cell.pcs == pytest.approx(expected, abs=Z * float(cell.pcs_se))
    assert cell.eoc == pytest.approx((1 - cell.pcs) * (114.176280 - 112.742424))


def test_metric_and_direction_can_be_chosen():
    problem = {"model": "staffing", "designs": [[8, 3], [11, 3]], "parameters": {"callers": 50}}
    entries = [problem | {"metric": "wait", "label": "wait"}, problem | {"minimize": False}]
    cube = sweep(["equal"], entries, 500, budget=2)
    means = [msel.model("staffing", callers=50).means(design) for design in problem["designs"]]
    gaps = [abs(means[0][name] - means[1][name]) for name in ("wait", "cost")]
    assert cube.eoc.values == pytest.approx((1 - cube.pcs.values) * gaps)
    assert (cube.pcs > 0.6).all()


def test_what_is_not_known_exactly_points_to_a_pool():
    staffing = {"model": "staffing", "designs": [[8, 3], [9, 3]], "parameters": {"callers": 20}}
    cube = sweep(["bem", "bechhofer"], [staffing, staffing | {"pool": 200}], 10, n=2)
    assert all("add pool" in status for status in cube.status[:, 0].values)
    assert (cube.status[:, 1] == "ok").all()
    assert "under crn" in sweep(["bem"], {"model": "ttf", "crn": True}, n=1).status.item()
    assert "rho does not apply" in sweep(["kn"], INVENTORY, rho=0.5).status.item()


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_live_and_pooled_sweeps_agree(crn):
    live = INVENTORY | {"crn": crn}
    cube = sweep(["kn", "rinott"], [live, live | {"pool": 200_000}], delta=1.4, pstar=0.7)
    for name in ("pcs", "en"):
        errors = np.hypot(*cube[f"{name}_se"].T.values)
        assert (abs(cube[name][:, 0] - cube[name][:, 1]) < Z * errors).all()


def shifted(design, rng, spread=1):
    noise = spread * rng.normal()
    return {"x": design + noise, "won": design + noise > 0, "remark": "text"}


@pytest.mark.slow
def test_a_pool_of_a_function_follows_crn_and_parameters_on_any_number_of_threads():
    problem = {"model": shifted, "designs": [0, 1], "metric": "x", "pool": 3000}
    entries = [problem | {"crn": True}, problem, problem | {"parameters": {"spread": 2}}]
    cube = sweep(["bechhofer"], entries, 4000, n=1)
    expected = stats.norm.cdf([np.inf, 0.5**0.5, 0.5**1.5])
    assert (abs(cube.pcs - expected) <= Z * np.hypot(cube.pcs_se, cube.pcs_se)).all()
    grid = {"problem": entries, "n": 1}
    assert msel.sweep(["bechhofer"], grid, macroreps=4000, cores=3).squeeze().equals(cube)


def test_a_pool_of_zeros_and_ones_is_bernoulli():
    problem = {"model": shifted, "designs": [0, 2], "metric": "won", "minimize": True, "pool": 500}
    assert sweep(["sobel-huyett"], problem, 200, delta=0.3).pcs > 0.9


def test_a_failing_call_names_its_design_and_seed():
    def fragile(design, rng):
        if (u := rng.random()) > 0.99 and design == "b":
            raise ValueError(f"drew {u!r}")
        return u

    with pytest.raises(msel.RunError, match=r"fragile raised ValueError.*for design b") as caught:
        sweep(["kn"], {"model": fragile, "designs": ["a", "b"], "pool": 2000})
    seed = [int(each) for each in str(caught.value).split("([")[1].rstrip("])").split(",")]
    assert f"drew {np.random.default_rng(seed).random()!r}" in str(caught.value)


def long_run(design, rng):
    yield rng.random()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"model": "inventry"}, "Did you mean 'inventory'"),
        (INVENTORY | {"metric": "wait"}, "unknown metric 'wait'"),
        (INVENTORY | {"designs": [[20, 40]]}, "from 2 to"),
        (INVENTORY | {"designs": [[20, 40], [20, 40]]}, r"lists \(20, 40\) twice"),
        (INVENTORY | {"parameters": {"R": 3}}, "unknown parameter of inventory"),
        (INVENTORY | {"pool": 1}, "pool must be a whole number of at least 2"),
        (INVENTORY | {"pool": 10**9}, "too large"),
        ({"model": shifted, "designs": [0, 1]}, "needs pool"),
        ({"model": shifted, "pool": 10}, "designs is missing"),
        ({"model": long_run, "designs": [0, 1], "pool": 10}, "is a generator"),
        ({"model": "nowhere.py:f", "designs": [0, 1], "pool": 10}, "does not exist"),
        ({"model": "bank.py", "designs": [0, 1], "pool": 10}, "FILE.py:FUNCTION"),
    ],
)
def test_a_bad_entry_is_refused(problem, message):
    with pytest.raises(msel.InputError, match=message):
        sweep(["kn"], problem)


@pytest.mark.parametrize(
    ("returned", "message"),
    [(np.nan, "returned nan"), ("3", "not a number"), ({"a": 1, "b": 2}, "pick one with metric")],
)
def test_a_bad_output_stops_the_pool(returned, message):
    with pytest.raises(msel.RunError, match=message):
        sweep(["kn"], {"model": lambda design, rng: returned, "designs": [0, 1], "pool": 5})


@pytest.mark.parametrize(
    ("gap", "axes", "note"),
    [
        (0.495, {"delta": 0.5}, "0.495 with a standard error of 0.1, is within chance of delta"),
        (0.1, {"delta": 0.5}, "the pilot's best may not be the true best"),
        (0.5, {}, "the pilot's lead is uncertain"),
        (0.9, {"delta": 0.5}, ""),
        (2, {}, ""),
    ],
)
def test_notes_say_what_a_pilot_cannot_tell(gap, axes, note, tmp_path):
    x = stats.zscore(np.random.default_rng(0).normal(size=(200, 2)), ddof=1) + np.array([gap, 0])
    pd.DataFrame(x, columns=["a", "b"]).to_csv(tmp_path / "pilot.csv", index=False)
    found = sweep(["kn"], {"file": str(tmp_path / "pilot.csv")}, 10, **axes).note.item()
    assert note in found and bool(note) == bool(found)


def test_a_small_pool_gets_a_note():
    cube = sweep(["kn"], [{"model": "ttf", "pool": 100}, {"model": "ttf"}], 2, delta=20)
    assert ["the pool's best may not" in note for note in cube.note.values] == [True, False]


TWINS = INVENTORY | {"designs": [[39, 40], [40, 40], [20, 40], [20, 80]], "crn": True}
BEST_TWINS = TWINS | {"designs": [[60, 100], [39, 40], [40, 40]]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        TWINS,
        BEST_TWINS,
        TWINS | {"pool": 2000},
        {"means": [1, 0, 0], "cov": [[1, 0, 0], [0, 1, 1], [0, 1, 1]]},
    ],
)
def test_identical_outputs_stall_nothing(problem):
    cube = sweep(["kn", "kn++", "kt", "fhn"], problem, 100, delta=1)
    assert not cube.truncated.any() and (cube.en < 1000).all()
    assert (cube.pcs > 0.95 - Z * (0.95 * 0.05 / 100) ** 0.5).all()


@pytest.mark.slow
def test_a_stalled_sweep_costs_what_run_does():
    model, designs = msel.model("inventory"), [tuple(each) for each in TWINS["designs"]]
    cell, calls = sweep(["kn"], TWINS, 300, delta=1), np.zeros(60)

    def counted(design, rng):
        calls[seed] += 1
        return model.simulate(design, rng)["cost"]

    for seed in range(len(calls)):
        msel.run(counted, designs, "kn", delta=1, minimize=True, crn=True, rng=seed)
    assert abs(calls.mean() - cell.en) < Z * np.hypot(stats.sem(calls), cell.en_se)


@msel.procedure
def in_turn(samples):
    """Takes 3, 5, 7, ... observations, one system at a time, and selects by the last of each."""
    more = np.arange(3, 3 + 2 * len(samples), 2) - [len(each) for each in samples]
    more[np.argmax(more > 0) + 1 :] = 0
    return more if more.any() else np.argmax([each[-1] for each in samples])


@msel.rule
def backwards(sim, k):
    total = np.zeros(k)
    for i in range(k - 1, -1, -1):
        for _ in range(7):
            total[i] += sim.draw(i)
    return np.argmax(total)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [TWINS, TWINS | {"crn": False}, TWINS | {"pool": 500}])
def test_every_kind_of_rule_sees_the_same_replications_and_replays(problem):
    plugins = [in_turn, backwards]
    cube = sweep(["kn", "kt", "ocba", *plugins], problem, 20, delta=1, budget=60)
    runs = msel.runs(cube, plugins=plugins)
    for run in (0, 7, 19):
        firsts = []
        for name in cube.procedure.values:
            again = msel.replay(cube, run, plugins=plugins, procedure=name)
            assert again.selected == runs.selected.sel(procedure=name, run=run)
            firsts.append([again.observations[i][:3].tolist() for i in range(4)])
        assert all(each == firsts[0] for each in firsts)
        assert (firsts[0][0] == firsts[0][1]) == problem["crn"] and np.min(firsts) > 90


def test_a_rule_that_cannot_separate_the_best_twins_gets_a_note():
    grid = {"problem": BEST_TWINS, "delta": 1}
    cell = msel.sweep(["biz"], grid, macroreps=2, max_observations=500)
    assert "systems 1 and 2 has zero variance" in cell.note.item()


def nearly_identical(design, rng):
    """Designs 0 and 1 differ now and then, by a few dozen units in the last place."""
    value, is_off = 1.5 + 0.1 * rng.random(), rng.random() < 0.05
    return value + (40 * 2.0**-52 * is_off if design == 1 else 0.0)


def test_outputs_that_are_identical_to_rounding_stall_nothing():
    problem = {"model": nearly_identical, "designs": [0, 1], "crn": True, "pool": 1000}
    grid = {"problem": problem, "delta": 0.01}
    cube = msel.sweep(["kn", "kt", "fhn"], grid, macroreps=30, max_observations=2000)
    assert not cube.truncated.any()
