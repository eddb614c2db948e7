"""The `problem` and `gap` axes, against values that are worked out apart from msel."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import msel
from msel._problems import counter_rng
from msel._problems.problem import solve
from msel._sweep.config import problems
from msel._sweep.config.extensions import Extensions
from tests.problems.draws import observations
from tests.procedures.cells import Z, assert_at_least, assert_chance, assert_mean, cell

TYPED = {"means": [9.7, 10, 9.9], "sds": [1, 2, 0.5]}
MIXED = {
    "systems": [
        {"values": [0, 2], "weights": [0.2, 0.8]},
        {"name": "expon", "scale": 1.2},
        {"name": "norm", "loc": 1, "scale": 0.5},
        {"name": "poisson", "mu": 1.5},
    ]
}


def parsed(entry, folder=None):
    return problems.parse(entry, Extensions(folder), "mine")


def chances_of_largest(means, errors):
    def density(x, i):
        below = np.delete(stats.norm.cdf(x, means, errors), i).prod()
        return stats.norm.pdf(x, means[i], errors[i]) * below

    return np.array([integrate.quad(density, -20, 20, (i,), points=means)[0] for i in range(3)])


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    ("procedure", "size"), [("bechhofer", {"n": 20}), ("equal", {"budget": 60})]
)
def test_a_fixed_size_agrees_with_quadrature(procedure, size, minimize):
    means = np.array(TYPED["means"]) * (-1 if minimize else 1)
    chosen = chances_of_largest(means, np.array(TYPED["sds"]) / math.sqrt(20))
    loss = means.max() - means
    found = cell(procedure, 100_000, problem=TYPED | {"minimize": minimize}, delta=0.25, **size)
    assert found.pcs_exact == pytest.approx(chosen[means.argmax()], abs=1e-8)
    assert_chance(found, chosen[means.argmax()])
    assert_chance(found, chosen[loss < 0.25].sum(), "pgs")
    assert_mean(found, chosen @ loss, name="eoc")
    assert (found.en, found.judged) == (60, "pgs")


def test_avc_is_worse_than_bem_on_unlike_shapes():
    a = math.sqrt(2 / 3)
    systems = [{"values": [2, 0], "weights": [a, 1 - a]}, {"values": [1, 3], "weights": [a, 1 - a]}]
    grid = {"problem": {"systems": systems, "best": "wins"}, "pstar": 0.75}
    bem, avc = cell("bem", 100_000, **grid), cell("avc", 100_000, **grid)
    assert (bem.sample_size, bem.pcs_exact) == (5, pytest.approx(0.790123, abs=1e-6))
    assert_chance(bem, 0.790123)
    assert_chance(avc, 0.726968)


def test_win_probabilities_give_the_multinomial_pcs():
    p, total = [0.2, 0.5, 0.3, 0.0], 0.0
    for counts in np.ndindex(8, 8, 8):
        if sum(counts) == 7 and counts[1] == max(counts):
            total += stats.multinomial.pmf(counts, 7, p[:3]) / counts.count(counts[1])
    found = cell("bem", problem={"p": p}, n=7)
    assert found.pcs_exact == pytest.approx(total)
    assert_chance(found, total)
    assert found.pgs == found.pcs
    assert math.isnan(found.eoc)
    assert cell("kn", problem={"p": p}).status == "win probabilities say nothing of means"


def test_good_by_wins_is_above_the_best_over_theta():
    found = cell("bem", problem={"p": [0.2, 0.5, 0.3]}, n=1, theta=2.0)
    assert_chance(found, 0.5)
    assert_chance(found, 0.8, "pgs")


@pytest.mark.parametrize(("minimize", "wanted"), [(False, 0.6 * 0.7 + 0.46 / 2), (True, 0.65)])
def test_success_probabilities(minimize, wanted):
    found = cell("sobel-huyett", problem={"success": [0.3, 0.6], "minimize": minimize}, n=1)
    assert found.pcs_exact == pytest.approx(wanted)
    assert_chance(found, wanted)


def test_every_tied_system_is_correct():
    tied = {"means": [1, 0, 1], "sds": [1, 1, 2]}
    found = cell("bechhofer", problem=tied, delta=0.5, n=2)
    wanted = 1 - chances_of_largest(np.array([1, 0, 1]), np.array([1, 1, 2]) / math.sqrt(2))[1]
    assert found.pcs_exact == pytest.approx(wanted)
    assert_chance(found, wanted)
    assert "the best is tied" in cell("kn", problem=tied).status
    untold = cell("equal", problem=tied, budget=6)
    assert (untold.judged, math.isnan(untold.pgs)) == ("pcs", True)


def test_a_procedure_has_no_value_where_its_own_best_is_another():
    lottery = {"systems": [{"values": [0, 100], "weights": [0.9, 0.1]}, "normal", {"values": [1]}]}
    assert "system 2 wins more often" in cell("bem", problem=lottery).status
    assert "system 0 has a larger mean" in cell("kn", problem=lottery | {"best": "wins"}).status


def test_correlation_can_change_who_wins_most():
    problem = {"means": [0.12, 0, 0], "sds": [1, 0.7, 1.3], "best": "wins"}
    assert cell("bem", 10, problem=problem).status == "ok"
    assert "wins more often at this rho" in cell("bem", 10, problem=problem, rho=0.99).status


@pytest.mark.parametrize("minimize", [False, True])
def test_mixed_systems_have_their_moments_and_wins(minimize):
    problem, sign = parsed(MIXED | {"minimize": minimize}), -1 if minimize else 1
    truth, x = solve(problem), observations(problem, 200_000)
    assert truth.means == pytest.approx(sign * np.array([1.6, 1.2, 1, 1.5]))
    assert truth.deviations == pytest.approx([0.8, 1.2, 0.5, math.sqrt(1.5)])
    assert (abs(x.mean(axis=1) - truth.means) < Z * stats.sem(x, axis=1)).all()
    rng, n = np.random.default_rng(1), 10**6
    own = [2.0 * (rng.random(n) < 0.8), rng.exponential(1.2, n), rng.normal(1, 0.5, n)]
    own = sign * np.array([*own, rng.poisson(1.5, n)])
    is_top = own == own.max(axis=0)
    assert truth.wins == pytest.approx((is_top / is_top.sum(axis=0)).mean(axis=1), abs=Z * 5e-4)


def test_wins_of_unlike_continuous_laws_are_accurate():
    problem = parsed({"systems": [{"name": "expon", "scale": 3}, "exponential", "uniform"]})
    wanted = integrate.quad(lambda x: (1 - math.exp(-x / 3)) * (1 - math.exp(-x)), 0, 1)[0]
    assert solve(problem).wins[2] == pytest.approx(wanted, abs=1e-6)


def both_samplers(problem, count):
    yield observations(problem, count)
    model = solve(problem).model()
    x = np.empty((len(model.location), count))
    for i, row in enumerate(x):  # in parts of other lengths for each system
        for start in range(0, count, width := 160 * (i + 1)):
            counter_rng.fill_one(model, np.uint64(7), i, start, row[start : start + width])
    yield x


@pytest.mark.parametrize("rho", [0.0, 0.4, -0.2])
@pytest.mark.parametrize("entry", [TYPED, MIXED, {"success": [0.3, 0.5, 0.4]}])
def test_both_samplers_give_the_means_and_the_correlation(entry, rho):
    problem = replace(parsed(entry), rho=rho)
    for x in both_samplers(problem, 160_000):
        assert (abs(x.mean(axis=1) - solve(problem).means) < Z * stats.sem(x, axis=1)).all()
        scaled = stats.zscore(x, axis=1)
        for i, j in zip(*np.triu_indices(len(x), 1), strict=True):
            products = scaled[i] * scaled[j]
            assert abs(products.mean() - rho) < Z * stats.sem(products)
            assert abs((scaled[i, 1:] * scaled[j, :-1]).mean()) < Z / 400
        assert abs((scaled[0, 8:] * scaled[0, :-8]).mean()) < Z / 400


def test_an_uneven_rule_keeps_common_random_numbers():
    """Counts of 11 and 10: the variance of the difference follows from the ten shared rows."""
    variance = 1 / 11 + 1 / 10 - 2 * 0.9 * 10 / 110
    found = cell("equal", k=2, delta=0.2, rho=0.9, budget=21)
    assert_chance(found, stats.norm.cdf(0.2 / math.sqrt(variance)))


def test_a_plugin_at_uneven_paces_keeps_them_too():
    def staggered(samples):
        sizes = [len(each) for each in samples]
        if sizes == [10, 10]:
            return int(np.argmax([each.mean() for each in samples]))
        return [10, 0] if sizes[0] == 0 else [0, 10]

    found = cell(msel.procedure(staggered), 3000, k=2, delta=0.2, rho=0.9)
    assert_chance(found, stats.norm.cdf(0.2 / math.sqrt(0.02)))


@pytest.fixture
def pilot(tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n1,2\n3,4\n6,5\n7,8\n")
    return {"file": str(tmp_path / "runs.csv")}


def test_a_pilot_is_resampled_by_system_or_by_row(pilot):
    # b is larger in 9 of the 16 pairs, and in 3 of the 4 rows.
    for procedure, size in (("bem", {"n": 1}), ("equal", {"budget": 2})):
        assert_chance(cell(procedure, problem=pilot, pstar=0.6, **size), 9 / 16)
        assert_chance(cell(procedure, problem=pilot | {"crn": True}, **size), 3 / 4)
    least = cell("equal", problem=pilot | {"crn": True, "minimize": True}, budget=2)
    assert_mean(least, 0.5 / 4, name="eoc")
    assert "independent" in cell("rinott", 5, problem=pilot | {"crn": True}).outside_assumptions


def test_a_pilot_of_zeros_and_ones_is_bernoulli(tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n1,0\n1,1\n0,0\n1,0\n")
    problem = {"file": str(tmp_path / "runs.csv"), "minimize": True}
    assert_chance(cell("sobel-huyett", problem=problem, n=1), 0.75)


def test_random_instances_agree_with_a_plain_simulation():
    rng, runs = np.random.default_rng(3), 200_000
    sds = np.sqrt(4 / rng.gamma(5, size=(runs, 4)))
    means = rng.normal(0, sds / math.sqrt(2))
    chosen = rng.normal(means, sds / math.sqrt(3)).argmax(axis=1)
    loss = means.max(axis=1) - means[np.arange(runs), chosen]
    problem = {"random": "rpi1", "k": 4, "eta": 2, "a": 5}

    def three_each(samples):
        return int(np.argmax([s.mean() for s in samples])) if len(samples[0]) else [3] * 4

    for procedure, macroreps in (("equal", 20_000), (msel.procedure(three_each), 3000)):
        found = cell(procedure, macroreps, problem=problem, delta=0.3, budget=12)
        for name, scores in (("pcs", loss == 0), ("pgs", loss < 0.3), ("eoc", loss)):
            assert_mean(found, scores.mean(), stats.sem(scores), name)
        assert found.judged == "pgs"
    assert_at_least(cell("rinott", 5000, problem=problem, delta=0.3), 0.95, "pgs")
    assert_at_least(cell("subset", 5000, problem=problem), 0.95)
    assert "must give the delta" in cell("kn", problem=problem).status


@pytest.mark.parametrize("gap", [0, 0.5, 1, 2])
def test_gap_moves_the_truth_and_not_what_is_told(gap):
    found = cell("bechhofer", k=2, delta=0.5, gap=gap)
    n = math.ceil(2 * (stats.norm.ppf(0.95) / 0.5) ** 2)
    wanted = stats.norm.cdf(gap * 0.5 * math.sqrt(n / 2)) if gap else 1
    assert (found.sample_size, found.pcs_exact) == (n, pytest.approx(wanted))
    assert_chance(found, wanted)
    assert (found.pgs, found.judged) == ((1, "pgs") if gap < 1 else (found.pcs, "pcs"))
    by_wins = cell("bem", k=2, theta=2.0, gap=gap, n=1)
    assert_chance(by_wins, 2**gap / (2**gap + 1) if gap else 1)


def test_other_families_work_by_delta():
    # The difference of two exponentials is Laplace's.
    for procedure in ("bem", "bechhofer"):
        found = cell(procedure, k=2, delta=0.5, distribution="exponential", n=1)
        assert_chance(found, 1 - math.exp(-0.5) / 2)
        assert found.eoc == pytest.approx(0.5 * (1 - found.pcs))
    unequal = cell("equal", k=2, delta=1, distribution="gamma", variances="increasing", budget=2)
    assert unequal.eoc == pytest.approx(1 - unequal.pcs)


def test_the_leader_of_a_truncated_run_counts_for_eoc_alone():
    found = cell("kn", max_observations=20, k=2, delta=0.01, gap=20, pstar=0.999)
    assert (found.truncated, found.pgs) == (found.macroreps, 0)
    assert_mean(found, 0.2 * stats.norm.sf(0.2 * math.sqrt(5)), name="eoc")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"problem": {"means": [1, 2], "sds": [1]}}, r"problem\[0\]: means has 2 values, but sds"),
        ({"problem": [TYPED, {"means": [1, 2], "sds": [1, -1]}]}, r"\[1\]: sds: -1 is below 0"),
        ({"problem": {"means": [1]}}, "means must give from 2"),
        ({"problem": {"means": [1, "x"]}}, "means: each must be a finite number"),
        ({"problem": {"p": [0.5, 0.6]}}, "p must sum to 1, not 1.1"),
        ({"problem": {"success": [0.5, 1.5]}}, "1.5 is above 1"),
        ({"problem": {"means": [1, 2], "p": [0.5, 0.5]}}, "not means and p together"),
        ({"problem": {"mean": [1, 2]}}, "Did you mean 'means'"),
        ({"problem": {"means": [1, 2], "sds": 1, "variances": 1}}, "sds or variances, not both"),
        ({"problem": {"means": [1, {"from": 0, "to": 2}]}}, "means: count is missing"),
        ({"problem": {"means": [1, {"from": 0, "to": 2, "count": 1}]}}, "count must be"),
        ({"problem": {"p": [0.5, 0.5], "sds": [1, 1]}}, "unknown key 'sds'"),
        ({"problem": {"systems": ["normal", {"values": [1], "weights": [0.5, 0.5]}]}}, r"ms\[1\]"),
        ({"problem": {"file": "absent.csv"}}, "absent.csv does not exist"),
        ({"problem": {"random": "rpi1"}}, "k is missing"),
        ({"problem": TYPED, "k": 3}, "so drop k"),
        ({"problem": [TYPED | {"label": "a"}] * 2}, "lists a twice"),
        ({"k": 2, "delta": 1, "gap": -1}, "gap must be"),
    ],
)
def test_bad_problems_stop_with_their_place(grid, message):
    with pytest.raises(msel.InputError, match=f"^grid: .*{message}"):
        msel.sweep(["kn"], grid)


def test_runs_and_variances_spell_the_same_problem():
    runs = {"means": [1, {"from": 0, "count": 2}], "variances": {"from": 1, "to": 49, "count": 3}}
    spelled = {"means": [1, 0, 0], "sds": [1, 5, 7]}
    cube = msel.sweep(["rinott"], {"problem": [runs, spelled]}, macroreps=50, cores=1)
    assert cube.en.values[0, 0] == cube.en.values[0, 1] > 30
