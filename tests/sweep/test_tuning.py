"""Tuned efforts, against exact answers and against fresh runs."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import msel
from msel._simulation.experiment import Experiment
from msel._sweep.tuning.search import LEAST_IS_ENOUGH
from tests.procedures.cells import Z, cell
from tests.sweep.harness import assert_cube_is, reuse, store_in


def tuned(procedure, macroreps=10_000, seed=1, **grid):
    cube = msel.sweep([procedure], grid, macroreps=macroreps, tune=True, seed=seed, cores=1)
    return cube.squeeze([name for name in cube.pcs.dims if cube.sizes[name] == 1])


@pytest.fixture
def spent(monkeypatch):
    """The observations of each call that simulates."""
    totals, simulate_to = [], Experiment.simulate_to

    def counted(experiment, *arguments):
        tallies = simulate_to(experiment, *arguments)
        totals.append(tallies[-1, :, 2].sum())
        return tallies

    monkeypatch.setattr(Experiment, "simulate_to", counted)
    return totals


def test_an_exact_pcs_gives_an_exact_size():
    found = tuned("bem", 1000, k=3, theta=1.4, pstar=0.95)
    assert (found.en_tuned, found.en_tuned_se, found.tuned_setting) == (555, 0, 185)
    assert (found.nominal_setting, found.tuned_status) == (185, "ok")
    exact = [msel.exact_pcs("bem", k=3, n=int(n), theta=1.4) for n in found.curve_setting.values]
    assert len(exact) >= 5
    assert found.curve_pcs.values == pytest.approx(exact)
    assert (found.curve_en == 3 * found.curve_setting).all()


def test_a_budget_is_tuned_with_or_without_its_axis():
    # With n and n + 1 observations, the difference of means has variance 1/n + 1/(n + 1).
    def pcs(budget):
        return stats.norm.cdf(0.3 / math.sqrt(1 / (budget // 2) + 1 / (budget - budget // 2)))

    least = next(budget for budget in range(2, 999) if pcs(budget) >= 0.9)
    grid = {"k": 2, "delta": 0.3, "pstar": 0.9}
    alone, beside = tuned("equal", 100, **grid), tuned("equal", 100, **grid, budget=[10, 500])
    assert "needs budget" in alone.status.item()
    assert [alone.en_tuned, *beside.en_tuned.values] == [least] * 3
    assert beside.nominal_setting.values.tolist() == [10, 500]


@pytest.mark.parametrize(
    ("procedure", "grid"),
    [
        ("kn", {"k": 4, "delta": 0.3}),
        ("rinott", {"k": 2, "delta": 0.3}),
        ("equal", {"problem": {"random": "rpi1", "k": 5}, "delta": 0.1, "budget": 50}),
        ("avc", {"k": 3, "theta": 1.5, "distribution": "exponential"}),
    ],
)
def test_a_fresh_run_at_the_tuned_setting_achieves_pstar(procedure, grid, spent):
    found = tuned(procedure, pstar=0.9, **grid)
    cost, name = sum(spent), {"avc": "n", "equal": "budget"}.get(procedure, "pstar")
    again = msel.sweep([procedure], grid | {name: found.tuned_setting.item()}, seed=2).squeeze()
    error = math.sqrt(0.9 * 0.1 / 10_000 * 1.5)  # the search has three probes of this size
    assert abs(again[found.judged.item()] - 0.9) < Z * error
    # At a given setting, the search's probes know E(N) at least as well as this run does.
    assert abs(again.en - found.en_tuned.item()) <= Z * math.sqrt(2) * again.en_se + 1e-9
    if "k" in grid:  # random instances have flatter curves, and so larger errors
        assert found.en_tuned_se < 0.025 * found.en_tuned
    assert cost < 6 * 10_000 * max(found.en, found.en_tuned)
    assert np.isfinite(found.curve_en).sum() >= 5
    assert (np.diff(found.curve_setting) > 0).all()


def covered(seeds, macroreps, procedure, expected, monkeypatch, **grid):
    monkeypatch.setattr(Experiment, "exact_pcs", lambda _: math.nan)
    cubes = [tuned(procedure, macroreps, seed, **grid) for seed in range(seeds)]
    return np.mean([abs(each.en_tuned - expected) <= 2 * each.en_tuned_se for each in cubes])


@pytest.mark.parametrize("seeds", [40, pytest.param(200, marks=pytest.mark.slow)])
def test_two_standard_errors_cover_the_exact_answer(seeds, monkeypatch):
    expected = 2 * math.ceil(2 * (stats.norm.ppf(0.9) / 0.25) ** 2)
    share = covered(seeds, 2000, "bechhofer", expected, monkeypatch, k=2, delta=0.25, pstar=0.9)
    assert abs(share - 0.95) < 3 * math.sqrt(0.95 * 0.05 / seeds)


def test_a_first_stage_that_is_enough_is_reported_as_such():
    found = tuned("rinott", 1000, k=3, delta=2.0, pstar=0.9)
    assert (found.tuned_status, found.en_tuned) == (LEAST_IS_ENOUGH, 30)
    assert found.tuned_setting.item() == pytest.approx(1 / 3, abs=1e-3)
    assert np.isfinite(found.curve_en).sum() >= 5


@pytest.mark.slow
def test_plugins_take_part():
    def guess(samples, n=2):
        return 0 if len(samples[0]) else [n, n]

    def largest(samples, size=3):
        return int(samples[1].mean() > samples[0].mean()) if len(samples[0]) else [size, size]

    grid = {"k": 2, "delta": 0.5, "pstar": 0.8}
    never = tuned(msel.procedure(guess), 300, **grid)
    assert (never.tuned_status, np.isnan(never.en_tuned)) == ("no n up to 512 reaches P*", True)
    assert "no setting to tune" in tuned(msel.procedure(largest), 5, **grid).tuned_status.item()
    found = tuned(replace(msel.procedure(largest), effort="size"), 2000, **grid)
    assert abs(found.tuned_setting - 6) <= 1  # 2 (0.8416 / 0.5)² is 5.7
    assert found.en_tuned.item() == pytest.approx(2 * found.tuned_setting.item(), rel=1e-3)


def test_subsets_and_cells_without_meaning_say_why():
    assert "select one system" in tuned("subset", 5, k=2, delta=1).tuned_status.item()
    assert "Bernoulli" in tuned("bks", 5, k=2, delta=1).tuned_status.item()


def test_the_least_of_several_exact_crossings_is_reported():
    # For two systems, an even n does no better than the odd one before it.
    assert tuned("bem", 10, k=2, theta=2.0, pstar=0.75).tuned_setting == 5
    assert cell("bem", 10, k=2, theta=2.0, n=6).pcs_exact == pytest.approx(0.790123, abs=1e-6)


@pytest.mark.slow
def test_probes_are_stored_resumed_and_shared(simulate, tmp_path, spent):
    grid = {"k": 3, "delta": 0.5, "pstar": 0.9}
    sweep = {"procedures": ["kn", "avc"], "macroreps": 2000, "tune": True, "grid": grid}
    assert "2 searches" in simulate(sweep)
    lines = store_in(tmp_path).read_bytes().splitlines(keepends=True)
    store_in(tmp_path).write_bytes(b"".join(lines[: len(lines) // 2]))  # as after a kill
    simulate(sweep)
    assert_cube_is(tmp_path, sweep)
    assert reuse(simulate(sweep))[1] == 0
    near = sweep | {"grid": grid | {"pstar": 0.905}}
    spent.clear()
    simulate(near)
    shared = sum(spent)
    spent.clear()
    assert_cube_is(tmp_path, near)
    assert shared < 0.6 * sum(spent)
    xr.testing.assert_identical(msel.sweep(**near, cores=1), msel.sweep(**near, cores=2))
