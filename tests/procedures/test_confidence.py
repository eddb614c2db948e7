"""What the fixed-confidence procedures promise and cost, and what they tell their users."""

import math

import numpy as np
import pytest

import msel
from tests.procedures import literal_confidence as literal
from tests.procedures.cells import assert_at_least, assert_chance, assert_mean, cell, margin
from tests.procedures.samples import DENOMINATORS

KNOWN = {"known": True}
UNEQUAL = {"label": "own", "means": [0, 0, 0.5, 0], "sds": [1, 0.4, 1.6, 0.8]}


def named(name, options):
    return {"name": name, **options}


@pytest.mark.parametrize(
    ("name", "options", "grid"),
    [
        ("biz", KNOWN, {"k": 6, "delta": 0.3}),
        ("uvp", KNOWN, {"problem": UNEQUAL}),
        ("uvp", {"constant": "exact"}, {"problem": UNEQUAL}),
        ("uvp", {"constant": "upper"}, {"k": 2, "delta": 0.4}),
        *(
            (name, options, grid)
            for name in ("kt", "paulson-normal")
            for options in ({}, KNOWN)
            for grid in ({"problem": UNEQUAL}, {"k": 5, "delta": 0.3, "rho": 0.6})
        ),
        ("kt", {}, {"k": 3, "delta": 0.4, "rho": -0.4}),
        ("paulson-normal", {"slope": 0.25}, {"k": 2, "delta": 0.4, "rho": -0.8}),
        ("fhn", {}, {"k": 4, "delta": 0.5, "means": "monotone", "n0": 30}),
        *(
            (name, {}, {"problem": problem})
            for name in ("top-two", "track-and-stop")
            for problem in (
                {"label": "own", "means": [0, 1.5, 0.7], "sds": [1, 1.6, 0.4]},
                {"label": "own", "success": [0.3, 0.8, 0.1]},
            )
        ),
    ],
)
def test_the_guarantee_holds(name, options, grid):
    assert_at_least(cell(named(name, options), 3000, pstar=0.9, **grid), 0.9)


@pytest.mark.parametrize("name", ["fhn", "top-two"])
def test_a_tolerance_promises_a_good_selection_and_no_more(name):
    grid = {"problem": {"label": "own", "means": [0, 0.01, -0.49, -0.49]}, "pstar": 0.9, "n0": 30}
    procedure = named(name, {"tolerance": 0.5})
    assert_at_least(cell(procedure, 1000, delta=0.5, **grid), 0.9, "pgs")
    strict = cell(procedure, 1000, **grid)
    assert strict.outside_assumptions == "a lead of tolerance"
    assert strict.pcs < 0.7


@pytest.mark.parametrize(
    ("name", "options", "grid", "printed", "error"),
    [
        # From the result files of Frazier (2014)
        ("biz", KNOWN, {"k": 4, "pstar": 0.9}, 1253.2, 6.5),
        ("biz", KNOWN, {"k": 32, "pstar": 0.9, "means": "monotone"}, 2319.6, 6.3),
        ("paulson-normal", KNOWN, {"k": 8, "pstar": 0.9}, 4655, 11.3),
        # Hong (2006), Tables 2 and 3
        ("uvp", KNOWN, {"k": 10, "means": "monotone"}, 2614.9, 17.3),
        ("uvp", {}, {"k": 2}, 753.88, 13.7),
        # Zhong and Hong (2022), Table 1
        ("kt", KNOWN, {"k": 1000}, 1_512_000, 510.2),
    ],
)
def test_the_cost_is_as_published(name, options, grid, printed, error):
    found = cell(named(name, options), 10 if name == "kt" else 1000, delta=0.1, **grid)
    assert_mean(found, printed, error)


def test_fhn_costs_what_fan_hong_and_nelson_print():
    problem = {"label": "own", "means": [0.2, 0], "sds": [math.sqrt(5)] * 2}
    assert_mean(cell("fhn", 1000, problem=problem), 3952, 34.2)


def test_track_and_stop_costs_what_garivier_and_kaufmann_print():
    problem = {"label": "own", "success": [0.3, 0.21, 0.2, 0.19, 0.18]}
    procedure = named("track-and-stop", {"threshold": "heuristic"})
    assert_mean(cell(procedure, 200, problem=problem, pstar=0.9), 1406, 17.3)


@pytest.mark.parametrize(
    ("name", "rho"),
    [
        ("biz", 0),
        ("kt", 0),
        ("kt", 0.7),
        ("paulson-normal", 0.7),
        ("top-two", 0),
        pytest.param("track-and-stop", 0, marks=pytest.mark.slow),
    ],
)
def test_the_cost_is_that_of_the_literal_version_on_numpys_draws(name, rho):
    unit, rng, totals = DENOMINATORS["continuous"], np.random.default_rng(0), []
    is_told = name not in ("top-two", "track-and-stop")
    means = np.array([1, 0, -1]) * (0.6 if is_told else 1.5)
    params = {"delta": 0.6 * unit, "n0": 10} if is_told else {"sigmas": [unit] * 3}
    params |= {"crn": rho > 0} if name == "kt" else {}
    drawn = {
        "kt": [lambda systems, _: rng.permutation(systems).tolist()],
        "top-two": [range(3), lambda _: rng.random() < 0.5],
    }.get(name, [range(3)])
    for _ in range(200):
        x = rng.multivariate_normal(means, rho + (1 - rho) * np.eye(3), 1000).T
        version = getattr(literal, name.replace("-", "_"))
        totals.append(sum(version(np.rint(x * unit).astype(int), 0.9, *drawn, **params)[1]))
    found = cell(name, 2000, k=3, delta=means[0], means="monotone", rho=rho, pstar=0.9)
    assert_mean(found, np.mean(totals), np.std(totals) / math.sqrt(len(totals)))


def test_biz_is_marked_on_skewed_or_correlated_systems():
    found = cell("biz", 10, k=3, delta=1, distribution="exponential", rho=0.5)
    assert found.outside_assumptions == "normal outputs, independent systems"


def test_biz_is_nearly_tight_if_the_variance_is_known_and_else_misses():
    assert_chance(cell(named("biz", KNOWN), 3000, k=10, delta=0.2), 0.954)
    assert cell("biz", 3000, k=10, delta=0.2).pcs < 0.95 - margin(0.95, 3000)


def test_fhn_may_never_stop():
    found = cell("fhn", 2000, max_observations=50_000, k=3, delta=0.2)
    assert found.truncated > 0
    assert cell(named("fhn", {"tolerance": 0.2}), 2000, 50_000, k=3, delta=0.2).truncated == 0


@pytest.mark.parametrize(
    ("name", "options", "grid", "broken"),
    [
        ("biz", KNOWN, {"variances": "increasing"}, "equal variances"),
        ("uvp", KNOWN, {"rho": 0.5}, "independent systems"),
        ("top-two", {}, {"rho": 0.5}, "independent systems"),
        ("kt", KNOWN, {"rho": -0.3}, "no negative correlation between systems"),
        ("paulson-normal", KNOWN, {"rho": -0.3}, "no negative correlation between systems"),
    ],
)
def test_broken_assumptions_are_named(name, options, grid, broken):
    assert cell(named(name, options), 10, k=3, delta=1, **grid).outside_assumptions == broken


EVERY = [
    *("fhn", "top-two", "track-and-stop", "biz", "uvp", "kt", "paulson-normal"),
    *(named(name, KNOWN) for name in ("biz", "uvp", "kt", "paulson-normal")),
]


def test_every_kind_of_problem():
    problems = [
        {"label": "typed", "means": [3, 1, 4], "sds": [1, 2, 0.5], "minimize": True},
        {"label": "clicks", "success": [0.2, 0.9, 0.3]},
        {"label": "mixed", "systems": [{"values": [0, 2]}, {"values": [4]}, {"name": "expon"}]},
        {"label": "drawn", "random": "rpi1", "k": 3},
    ]
    grid = {"problem": problems, "delta": 0.5}
    cube = msel.sweep(EVERY, grid, macroreps=60, max_observations=5000, cores=1)
    assert (cube.status == "ok").all()
    assert (cube.pgs >= 0.95 - margin(0.95, 60) - cube.truncated / 60).all()
    assert (cube.truncated < 20).all()


def test_tuning_finds_the_nominal_pstar_at_which_each_meets_the_target():
    grid = {"k": 3, "delta": 0.4, "pstar": 0.9}
    names = ["biz", "paulson-normal"]
    cube = msel.sweep(names, grid, macroreps=2000, tune=True, cores=1).squeeze()
    tuned = cube.sel(procedure="paulson-normal")
    assert tuned.tuned_setting < 0.9
    assert tuned.en_tuned < tuned.en
    assert_chance(cell("paulson-normal", 2000, **grid | {"pstar": tuned.tuned_setting.item()}), 0.9)
    assert cube.en_tuned.notnull().all()


def simulate(mean, rng):
    return rng.normal(mean)


SYSTEMS = {"a": 0.0, "b": 1.5, "c": 0.2}


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("biz", {"delta": 1}, "no guarantee. With estimated variances it misses P*"),
        ("biz", {"delta": 1, "sigma": 1, **KNOWN}, "at least 0.95"),
        ("biz", {"delta": 1, "sigma": {"a": 1, "b": 2, "c": 1}, **KNOWN}, "No guarantee"),
        ("uvp", {"delta": 1}, "only conjectured"),
        ("uvp", {"delta": 1, "sigma": {"a": 1, "b": 2, "c": 1}, **KNOWN}, "at least 0.95"),
        ("uvp", {"delta": 1, "constant": "exact", "crn": True}, "No guarantee"),
        ("kt", {"delta": 1, "crn": True}, "at least 0.95"),
        ("fhn", {}, "in the limit"),
        ("fhn", {"tolerance": 0.5}, "within 0.5 of the best"),
        ("top-two", {"sigma": 1}, "by however little"),
        ("top-two", {"sigma": 1, "tolerance": 0.5}, "within 0.5 of the best"),
        ("track-and-stop", {"sigma": 1, "threshold": "heuristic"}, "not proved"),
    ],
)
def test_a_run_says_what_it_promises(name, given, words):
    result = msel.run(simulate, SYSTEMS, name, budget=2000, rng=1, **given)
    assert (result.selected, words in result.guarantee) == ("b", True)
    assert msel.select(result.observations, name, rng=1, **given) == result


@pytest.mark.parametrize(("name", "given"), [("fhn", {}), ("top-two", {"sigma": 1})])
def test_a_run_among_tied_systems_ends_at_its_budget_and_says_why(name, given):
    result = msel.run(simulate, {"a": 0, "b": 0}, name, budget=300, rng=1, **given)
    assert result.status == "budget-exhausted"
    assert "may never stop" in " ".join(result.notes)


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("name", ["top-two", "track-and-stop"])
def test_counts_of_successes_need_no_sigma_and_every_row_counts(name, minimize):
    rng = np.random.default_rng(0)
    data = {"a": rng.random(300) < 0.2, "b": rng.random(500) < 0.5, "c": rng.random(400) < 0.8}
    result = msel.select(data, name, minimize=minimize)
    assert result.selected == "ca"[minimize]
    assert result.used == {"a": 300, "b": 500, "c": 400}
    assert "at least 0.95" in result.guarantee


def test_kt_asks_for_a_whole_round_at_once():
    result = msel.select({name: [] for name in "abcdefg"}, "kt", delta=1, n0=5)
    assert list(result.more.values()) == [5] * 6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "given"), [("kt", {"delta": 1}), ("paulson-normal", {"delta": 1}), ("fhn", {})]
)
def test_a_run_goes_on_past_twins(name, given, seed):
    systems = {"a": (2, 1), "b": (2, 1), "less": (1, 1), "d": (0, 2), "e": (0, 3)}
    given = given | {"crn": True, "rng": seed}
    result = msel.run(lambda law, rng: rng.normal(*law), systems, name, budget=2000, **given)
    assert result.selected in ("a", "b")
    assert "a and b are identical" in (said := " ".join(result.notes)) or "b and a are" in said
    again = msel.select(result.observations, name, **given)
    assert (again.selected, again.used) == (result.selected, result.used)


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("biz", {"delta": 1, **KNOWN}, "needs sigma"),
        ("kt", {"delta": 1, "known": "yes"}, "true or false"),
        ("uvp", {"delta": 1, "sigma": 1, "constant": "exact", **KNOWN}, "drop it"),
        ("paulson-normal", {"delta": 1, "slope": 1}, "slope must be"),
        ("fhn", {"tolerance": -1}, "tolerance must be"),
        ("fhn", {"tolerance": "small"}, "tolerance must be"),
        ("top-two", {"tolerance": 0.1}, "0/1 data takes no tolerance"),
    ],
)
def test_bad_options_are_named(name, given, words):
    with pytest.raises(msel.InputError, match=words):
        msel.select({"a": [0, 1, 1], "b": [1, 0, 0]}, name, **given)


def test_other_data_than_0_and_1_need_a_sigma():
    with pytest.raises(msel.InputError, match="sigma"):
        msel.select({"a": [0.5, 1.5], "b": [1, 2]}, "top-two")
