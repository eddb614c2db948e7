"""On the same data, each compiled rule for means does just what its literal version does."""

import itertools

import numpy as np
import pytest
from scipy import stats

from msel._rules.protocol import MORE, STALLED, SUBSET
from tests.procedures import literal_means as literal
from tests.procedures.driver import FEEDS, Driver, table, windows
from tests.procedures.samples import DENOMINATORS, KINDS, SCALES_AND_SHIFTS, as_floats, draw

LENGTHS = ("delta", "sigma", "standard_mean")


def check(name, whole, kind, pstar, seed=0, options=None, **params):
    """Every scale and shift, and every way of feeding, gives the one literal answer."""
    unit, options = DENOMINATORS[kind], options or {}
    in_units = {key: value * unit if key in LENGTHS else value for key, value in params.items()}
    answer = getattr(literal, name.removesuffix("++"))(whole, pstar, **in_units, **options)
    expected = np.array(answer.intervals, float).reshape(-1, 4)
    outcomes, feeds = set(), itertools.cycle(FEEDS[seed % 6 :] + FEEDS[: seed % 6])
    for scale, shift in SCALES_AND_SHIFTS:
        scaled = {key: value * scale if key in LENGTHS else value for key, value in params.items()}
        if "standard_mean" in scaled:
            scaled["standard_mean"] += shift
        driver = Driver(name, len(whole), pstar, options, **scaled)
        x = as_floats(whole[:, : max(answer.used) + 40], kind, scale, shift)
        for feed in itertools.islice(feeds, 2):
            result = driver.run(x, feed, seed)
            assert (result.used, result.alive) == (answer.used, answer.alive)
            assert result.intervals[:, :2].tolist() == expected[:, :2].tolist()
            ends = result.intervals[:, 2:] / scale
            assert np.allclose(ends, expected[:, 2:] / unit, rtol=1e-8, atol=1e-8)
            outcomes.add(result.outcome)
    assert len(outcomes) == 1
    assert outcomes <= answer.choices
    return answer


def cases(kind, ks, length, spread=0.5):
    """Data, P*, a first-stage size and a seed."""
    for seed, k in enumerate(ks):
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        pstar, n0 = rng.choice([0.75, 0.9, 0.95]).item(), rng.choice([5, 7, 10, 13]).item()
        yield draw(kind, k, length, rng, spread), pstar, n0, seed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["rinott", "nsgs", "nm"])
def test_two_stage(name, kind):
    for whole, pstar, n0, seed in cases(kind, [2, 2, 2, 3, 3, 4, 5, 8, 17, 40], 4000, spread=3):
        check(name, whole, kind, pstar, seed, delta=(0.3, 0.5, 0.9)[seed % 3], n0=n0)


@pytest.mark.parametrize("kind", KINDS)
def test_bechhofer(kind):
    for whole, pstar, _, seed in cases(kind, [2, 2, 3, 3, 5, 8, 17, 40], 200):
        check("bechhofer", whole, kind, pstar, seed, delta=(0.2, 0.7)[seed % 2], sigma=0.5)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_standard(kind, known):
    kept = set()
    for whole, pstar, n0, seed in cases(kind, [2, 2, 3, 3, 3, 4, 5, 5, 8, 20], 6000):
        standard = seed % len(whole)
        whole[standard] -= DENOMINATORS[kind] * (seed % 2)
        params = {"delta": 0.6, "n0": n0, "standard": standard}
        if known:
            params["standard_mean"] = round(as_floats(whole[standard], kind).mean(), 2)
        kept.add(check("standard", whole, kind, pstar, seed, **params).choices == {standard})
    assert kept == {False, True}


@pytest.mark.parametrize("kind", KINDS)
def test_subsets_and_tukey(kind):
    for whole, pstar, n, seed in cases(kind, [2, 2, 3, 3, 4, 5, 8, 17, 40], 30, spread=3):
        k = len(whole)
        unequal = tuple(np.random.default_rng(seed).integers(2, 30, k).tolist())
        check("gupta", whole, kind, pstar, seed, n=n)
        check("subset", whole, kind, pstar, seed, sizes=(n,) * k)
        check("subset", whole, kind, pstar, seed, sizes=unequal)
        check("tukey", whole, kind, pstar, seed, sizes=unequal if seed % 2 else (n,) * k)


@pytest.mark.parametrize("update_every", [None, 1, 7, 10, 25])
@pytest.mark.parametrize("kind", KINDS)
def test_kn(kind, update_every):
    name, options = ("kn++", {"update_every": update_every}) if update_every else ("kn", {})
    ks = [2, 2, 2, 3, 3, 3, 4, 5, 6, 9, 12, 17, 26, 40]
    for whole, pstar, n0, seed in cases(kind, ks, 3000):
        params = {"delta": (0.21, 0.37)[seed % 2], "n0": n0, "crn": seed % 4 == 0}
        check(name, whole, kind, pstar, seed, options | {"c": 1 + seed % 3}, **params)


@pytest.mark.parametrize("update_every", [None, 3])
def test_kn_on_many_short_races(update_every):
    """Small first stages give unlike boundaries, so a system can leave and take another with it."""
    options = {"update_every": update_every} if update_every else {}
    rng = np.random.default_rng(0)
    driver = Driver("kn++" if update_every else "kn", 8, 0.3, options, delta=0.4, n0=3)
    for run in range(200):
        whole = draw("continuous", 8, 400, rng, spread=1.5)
        answer = literal.kn(whole, 0.3, 0.4 * DENOMINATORS["continuous"], 3, **options)
        result = driver.run(as_floats(whole, "continuous"), FEEDS[run % len(FEEDS)])
        assert (result.used, {result.outcome}) == (answer.used, answer.choices)


def test_kn_over_thousands_of_stages():
    kind = "decimals"
    whole = draw(kind, 3, 50_000, np.random.default_rng(1), spread=0.0)
    x, delta = as_floats(whole, kind, shift=1e6), 0.016
    for name, options in (("kn", {}), ("kn++", {"update_every": 100, "c": 2})):
        answer = literal.kn(whole, 0.99, delta * DENOMINATORS[kind], 100, **options)
        result = Driver(name, 3, 0.99, options, delta=delta, n0=100).run(x, windows(333, 333))
        assert (result.used, {result.outcome}) == (answer.used, answer.choices)
        assert max(answer.used) > 2000


@pytest.mark.parametrize("n0", [2, 3])
@pytest.mark.parametrize("pstar", [0.75, 0.9, 0.95])
def test_a_sum_that_lands_on_kns_boundary_survives(pstar, n0):
    """With two systems and so few degrees of freedom, h² is a whole number."""
    for seed in range(12):
        whole = draw("bernoulli", 2, 3000, np.random.default_rng(seed), spread=0.8)
        check("kn", whole, "bernoulli", pstar, seed, delta=(0.5, 1.0)[seed % 2], n0=n0)


@pytest.mark.parametrize("kind", ["integers", "decimals", "continuous"])
@pytest.mark.parametrize(("constant_for", "first_stage"), [(7, 17), (16, 17), (17, 27), (40, 47)])
def test_kn_extends_a_first_stage_in_which_a_difference_is_constant(
    kind, constant_for, first_stage
):
    whole = draw(kind, 4, 2000, np.random.default_rng(constant_for))
    whole[3, :constant_for] = whole[1, :constant_for] + 1
    whole[3, constant_for] = whole[1, constant_for] - DENOMINATORS[kind]
    whole[2] -= 100 * DENOMINATORS[kind]
    for name, options in (("kn", {}), ("kn++", {"update_every": 7})):
        assert check(name, whole, kind, 0.9, 0, options, delta=0.3, n0=7).used[2] == first_stage


@pytest.mark.parametrize("feed", FEEDS)
def test_kn_keeps_asking_while_two_systems_move_together(feed):
    x = as_floats(draw("decimals", 3, 60, np.random.default_rng(0)), "decimals")
    x[2] = x[0] + 0.7
    driver = Driver("kn++", 3, delta=0.1, n0=10)
    result = driver.run(x, feed)
    assert (result.outcome, result.used, result.target) == (STALLED, [60] * 3, [70] * 3)
    assert driver.run(x[:, :9]).outcome == MORE


def test_kn_goes_on_while_the_sums_are_tied():
    whole = np.array([[1, 2, 3, 4] * 25 + [7], [3, 3, 1, 3] + [1, 2, 3, 4] * 24 + [8]])
    assert check("kn", whole, "decimals", 0.9, delta=5.0, n0=4)[:2] == ({1}, [101, 101])


@pytest.mark.parametrize("name", ["rinott", "nsgs", "nm"])
def test_constant_systems_need_no_second_stage(name):
    whole = np.repeat([[3], [7], [7], [1]], 50, axis=1)
    assert check(name, whole, "decimals", 0.95, delta=1e-3, n0=7)[:2] == ({1, 2}, [7] * 4)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("bechhofer", {"sigma": 1.0, "n": 4}),
        ("rinott", {"n0": 4}),
        ("nsgs", {"n0": 4}),
        ("nm", {"n0": 4}),
    ],
)
def test_means_that_differ_only_by_rounding_are_tied(name, params):
    x = np.array([[0.1, 0.2, 0.3, 0.7], [0.7, 0.3, 0.2, 0.1], [0.4, 0.4, 0.4, 0.1], [0.3] * 4])
    found = Driver(name, 4, delta=10.0, **params).frequencies(x, 600)
    assert found[:3] == pytest.approx(1 / 3, abs=4.5 * np.sqrt(2 / 9 / 600))
    assert found[3] == 0


@pytest.mark.parametrize("sizes", [(6, 6, 6), (2, 9, 5, 14)])
def test_tukey_agrees_with_scipy(sizes):
    rng = np.random.default_rng(0)
    groups = [rng.normal(i, 1 + i, n) for i, n in enumerate(sizes)]
    theirs = stats.tukey_hsd(*groups).confidence_interval(0.9)
    ours = Driver("tukey", len(sizes), 0.9, sizes=sizes).run(table(groups)).intervals
    pairs = itertools.combinations(range(len(sizes)), 2)
    expected = [(i, j, theirs.low[i, j], theirs.high[i, j]) for i, j in pairs]
    assert ours == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("bechhofer", {"sigma": 1.0, "delta": 10.0, "n": 3}),
        ("rinott", {"delta": 10.0, "n0": 3}),
        ("nsgs", {"delta": 10.0, "n0": 3}),
        ("nm", {"delta": 10.0, "n0": 3}),
        ("standard", {"delta": 4.0, "n0": 3, "standard": 1}),
        ("subset", {"n": 3}),
        ("gupta", {"n": 3}),
    ],
)
def test_a_huge_penalty_does_not_blur_the_other_means(name, params):
    x = np.array([[-1e20] * 3, [1.0, 1.1, 1.2], [9.0, 9.2, 9.1], [2.0, 2.1, 2.2]])
    driver = Driver(name, 4, **params)
    for seed in range(8):
        result = driver.run(x, seed=seed)
        assert (result.alive if result.outcome == SUBSET else {result.outcome}) == {2}


@pytest.mark.parametrize("name", ["kn", "kn++"])
@pytest.mark.parametrize("system", [0, 2])
def test_one_systems_penalty_leaves_kns_other_races_alone(name, system):
    """Any penalty that drops the system at once must lead to the same end."""
    x = np.random.default_rng(1).normal(0, 0.5, (4, 5000))
    results = []
    for penalty in (-1e4, -1e17, -1e90):
        x[system, 12] = penalty
        result = Driver(name, 4, delta=0.1, n0=10).run(x)
        results.append((result.outcome, result.used))
    assert results[0][0] >= 0
    assert results[0][1][system] == 13
    assert results[0] == results[1] == results[2]
