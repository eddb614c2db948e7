"""Fixed-budget procedures and posterior stopping in sweeps, against figures from outside."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import msel
from msel._rules import registry
from msel._rules.declaration import Settings
from msel._simulation.experiment import Experiment
from tests.procedures.cells import Z, assert_chance, assert_mean, cell, margin

ANYTIME = ["equal", "ocba", "kg", "ll1", "aoap"]
ALL = [*ANYTIME, "halving", "rejects", "efg", "fbkt", "static-optimal"]
MEASURES = ["pcs", "en", "eoc", "pgs"]


def sweep(procedures, macroreps=500, **grid):
    return msel.sweep(procedures, grid, macroreps=macroreps, cores=1)


@pytest.mark.parametrize(("name", "pcs"), [("ocba", 0.99), ("static-optimal", 0.955)])
@pytest.mark.slow
def test_ten_evenly_spaced_means(name, pcs):
    """The example of Chen et al. (2000), as a separate implementation gives it, to 0.005."""
    problem = {"label": "ten", "means": list(range(0, -10, -1)), "sds": [6] * 10}
    found = cell(name, 4000, problem=[problem], budget=1100)
    assert abs(found.pcs - pcs) <= 0.005 + margin(pcs, 4000)
    assert found.en == 1100


def test_equal_allocation_against_quadrature():
    def density(z):
        return stats.norm.pdf(z) * stats.norm.cdf(z + 0.3 * math.sqrt(20)) ** 4

    expected = integrate.quad(density, -9, 9)[0]
    found = cell("equal", k=5, delta=0.3, budget=100)
    assert_chance(found, expected)
    assert_mean(found, 0.3 * (1 - expected), name="eoc")
    assert found.pcs_exact == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0, 0.8, -0.4])
@pytest.mark.parametrize(("name", "each"), [("halving", 45), ("rejects", 44), ("fbkt", 5)])
def test_two_systems_in_one_round(name, each, rho):
    found = cell(name, k=2, delta=0.15, budget=90, rho=rho)
    assert_chance(found, stats.norm.cdf(0.15 * math.sqrt(each / (2 - 2 * rho))))
    assert found.en == 2 * each


def test_common_numbers_pair_replications_that_are_drawn_at_other_times():
    """Shares of 1 to 3, of which the first 20 replications are common to both."""
    problem = {"label": "two", "means": [0.4, 0], "sds": [1, 3]}
    found = cell("static-optimal", problem=[problem], budget=80, rho=0.9)
    assert_chance(found, stats.norm.cdf(0.4 / math.sqrt(1 / 20 + 9 / 60 - 2 * 0.9 * 3 / 60)))


def test_a_bye_keeps_its_replications_paired():
    assert cell("fbkt", 2000, k=5, delta=0.05, budget=150, rho=0.9999).pcs == 1


def test_a_knockout_with_nothing_to_spend_picks_at_random():
    found = cell("fbkt", k=5, delta=1, budget=20)
    assert_chance(found, 0.2)
    assert found.en == 0


def test_a_cell_does_not_depend_on_the_other_budgets():
    procedures = [*ALL, {"name": "ocba", "batch": 7, "label": "sevens"}]
    grid = {"k": 4, "delta": 0.2, "distribution": ["normal", "bernoulli"], "macroreps": 200}
    together = sweep(procedures, budget=[40, 47, 50, 61, 130], **grid)
    for budget in (40, 50, 61, 130):
        alone = sweep(procedures, budget=budget, **grid)
        assert alone[MEASURES].equals(together[MEASURES].sel(budget=[budget]))
    assert (together.status == "ok").all()


def test_one_path_serves_every_budget(monkeypatch):
    simulated, simulate_to = [], Experiment.simulate_to

    def counting(self, seed, blocks, size, budgets):
        simulated.append(len(blocks) * size * budgets[-1])
        return simulate_to(self, seed, blocks, size, budgets)

    monkeypatch.setattr(Experiment, "simulate_to", counting)
    sweep(ANYTIME, 200, k=3, delta=0.3, budget=list(range(30, 230, 10)))
    assert sum(simulated) == len(ANYTIME) * 200 * 220


@pytest.mark.slow
def test_every_kind_of_problem():
    problems = [
        {"label": "typed", "means": [-9, -10, -9.2], "sds": [1, 2, 0.5], "minimize": True},
        {"label": "clicks", "success": [0.2, 0.7, 0.3]},
        {"label": "mixed", "systems": [{"values": [0.5]}, {"name": "expon", "scale": 1.2}]},
        {"label": "drawn", "random": "rpi1", "k": 3},
    ]
    own = sweep(ALL, problem=problems, budget=1500, macroreps=100)
    serial = sweep(ALL, 100, k=3, delta=0.6, distribution="ar1", phi=0.5, budget=1500)
    for cube in (own, serial):
        assert (cube.status == "ok").all()
        assert (cube.en <= cube.budget).all()
        assert cube.pcs.min() > 0.75  # a guess would give a half at most


def test_a_budget_that_is_too_small_says_so():
    cube = sweep(ALL, k=8, delta=0.3, budget=7).squeeze().drop_sel(procedure="fbkt")
    assert cube.pcs.isnull().all()
    assert all("too small" in status for status in cube.status.values)


@pytest.mark.slow
def test_tuning_finds_the_budget_of_equal_allocation():
    grid = {"k": 2, "delta": 0.25, "pstar": 0.9}
    found = msel.sweep(["equal", "ocba"], grid, macroreps=4000, tune=True, cores=1).squeeze()
    expected = 4 * (stats.norm.ppf(0.9) / 0.25) ** 2
    equal = found.sel(procedure="equal")
    assert abs(equal.en_tuned - expected) <= 1 + Z * equal.en_tuned_se
    assert found.en_tuned.notnull().all()


def test_posterior_stopping_is_a_belief():
    """A separate implementation gives 0.69 in slippage, and 0.965 on random instances."""
    believing = {"name": "equal", "stop": "pgs"}
    hard = cell(believing, 2000, k=10, delta=0.2, n0=6)
    drawn = cell(
        believing, 2000, problem=[{"label": "p", "random": "rpi1", "k": 10}], delta=0.2, n0=6
    )
    assert abs(hard.pgs - 0.69) <= 0.01 + margin(0.69, 2000)
    assert abs(drawn.pgs - 0.965) <= 0.005 + margin(0.965, 2000)
    said = msel.run(lambda mean, rng: rng.normal(mean), [0, 3], "equal", stop="pgs", delta=0.2)
    assert "no guarantee" in said.guarantee
    assert "belief" in said.guarantee


def test_posterior_stopping_keeps_to_the_cap():
    never = {"name": "ocba", "stop": "eoc", "eoc_target": 1e-9}
    found = cell(never, 50, max_observations=333, k=3, delta=0.01)
    assert (found.truncated, found.en, found.pcs) == (50, 333, 0)


@pytest.mark.parametrize(
    ("name", "options", "stages"),
    [
        ("equal", {}, 1),
        ("equal", {"batch": 10}, 1),
        ("static-optimal", {}, 1),
        ("ocba", {"batch": 950}, 2),
        ("kg", {"batch": 949}, 3),
        ("aoap", {}, 951),
        ("efg", {"batch": 100}, 3),
        ("halving", {}, 3),
        ("rejects", {}, 4),
        ("fbkt", {}, 3),
        ("ocba", {"stop": "pgs"}, np.inf),
    ],
)
def test_stages(name, options, stages):
    procedure = registry.find(name)
    settings = Settings(5, 0.95, procedure.resolve(options), delta=1, n0=10, budget=1000)
    assert procedure.plan(settings).batches == stages
