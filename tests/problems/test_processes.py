"""Stationary processes: their moments, their samplers under every loop, and their grid axes."""

import math

import numpy as np
import pytest

import msel
from msel._base.numba import pool, streams
from msel._problems import counter_rng, processes, sampling
from msel._problems.family import Family
from msel._problems.problem import solve
from tests.problems.draws import Z, observations
from tests.procedures.cells import assert_chance, cell

CASES = [("ar1", 0.9), ("ar1", -0.6), ("ma1", 0.7), ("ma1", 1), ("ma1", -0.5), ("mm1", 0.7)]


def family(name, value, k=2, **given):
    return Family(k, processes.BUILT_IN[name].at(value), delta=0.5, **given)


def closed_forms(name, value, gap):
    """The mean, variance and asymptotic variance, with larger as better."""
    if name == "ar1":
        return -gap, 1, (1 + value) / (1 - value)
    if name == "ma1":
        return -gap, 1, (1 + value) ** 2 / (1 + value**2)
    wait = value / (1 - value) + gap
    service = (value + math.sqrt(value**2 + 4 * value / wait)) / 2
    u = value / service
    limit = u * (2 + 5 * u - 4 * u**2 + u**3) / (service**2 * (1 - u) ** 4)
    return -wait, u * (2 - u) / (service - value) ** 2, limit


def assert_average(values, wanted, bias=0.0):
    assert abs(values.mean() - wanted) <= Z * values.std() / math.sqrt(len(values)) + bias


def by_address(problem, count, steps):
    model, x = solve(problem).model(), np.empty((problem.k, count))
    for i in reversed(range(problem.k)):
        for first in range(0, count, steps):
            counter_rng.fill_one(model, np.uint64(7), i, first, x[i, first : first + steps])
    return x


@pytest.mark.parametrize(("name", "value"), CASES)
@pytest.mark.parametrize("is_addressed", [False, True])
def test_long_runs_have_their_closed_forms(name, value, is_addressed):
    problem, batch = family(name, value), 4096
    truth, count = solve(problem), 1000 * batch
    x = by_address(problem, count, batch) if is_addressed else observations(problem, count)
    for i, run in enumerate(x):
        mean, variance, limit = closed_forms(name, value, 0.5 * i)
        stated = truth.means[i], truth.deviations[i] ** 2, truth.long_run_deviations[i] ** 2
        assert stated == pytest.approx((mean, variance, limit))
        batches = (run - mean).reshape(-1, batch)
        assert_average(batches.mean(axis=1), 0)
        assert_average((batches**2).mean(axis=1), variance)
        assert_average(batch * batches.mean(axis=1) ** 2, limit)


def test_the_queues_printed_variance():
    assert solve(family("mm1", 0.7)).long_run_deviations[0] ** 2 == pytest.approx(335.568, abs=5e-4)


@pytest.mark.parametrize(("name", "value"), CASES)
def test_runs_start_in_steady_state(name, value):
    x = observations(family(name, value, k=100_000), 4)[1:]
    mean, variance, _ = closed_forms(name, value, 0.5)
    for t in range(4):
        assert_average(x[:, t], mean)
        assert_average((x[:, t] - mean) ** 2, variance)
    lags = {"ar1": (value, value**2), "ma1": (value / (1 + value**2), 0)}.get(name, ())
    for lag, wanted in enumerate(lags, 1):
        for t in range(2):
            assert_average((x[:, t] - mean) * (x[:, t + lag] - mean), wanted)


@pytest.mark.parametrize(("name", "value"), CASES)
def test_windows_do_not_break_a_run(name, value):
    problem = family(name, value)
    assert (by_address(problem, 960, 16) == by_address(problem, 960, 960)).all()
    runs = []
    for widths in ([60], [1, 1, 7, 0, 51]):
        model, stream, x = solve(problem).model(), pool.new_pool(), np.zeros((3, 60))
        pool.seed(stream, streams.hashed_words("windows", 3))
        runs.append([])
        for width in widths:
            sampling.fill(model, stream, x, np.array([0, width]))
            runs[-1] += x[1, :width].tolist()
    assert runs[0] == runs[1]


@pytest.mark.parametrize("name", ["ar1", "ma1"])
@pytest.mark.parametrize("rho", [0.6, -0.3])
def test_rho_correlates_the_outputs(name, rho):
    problem = family(name, 0.8, k=3, rho=rho)
    for x in (observations(problem, 160_000), by_address(problem, 160_000, 1600)):
        assert_average((x[0] * (x[2] + 0.5)).reshape(-1, 400).mean(axis=1), rho)


def test_wins_of_queues():
    problem = family("mm1", 0.6, k=3, means="monotone")
    x = observations(problem, 10**6)
    is_top = x == x.max(axis=0)
    for shares, wanted in zip(is_top / is_top.sum(axis=0), solve(problem).wins, strict=True):
        assert_average(shares.reshape(-1, 2000).mean(axis=1), wanted)


@msel.procedure
def larger_mean(samples, n=1):
    """In two stages, so that the run has to be carried on."""
    if len(samples[0]) < n:
        return [n // 2] * 2
    return int(np.argmax([sample.mean() for sample in samples]))


@pytest.mark.parametrize(
    ("procedure", "macroreps"), [("bechhofer", 20_000), ("equal", 20_000), (larger_mean, 3000)]
)
def test_each_loop_gives_the_exact_pcs_of_a_fixed_size(procedure, macroreps):
    n, phi, lags = 80, 0.95, np.arange(80)
    variance = (phi ** abs(lags - lags[:, None])).mean()
    grid = {"k": 2, "delta": 0.5, "distribution": "ar1", "phi": phi, "n": n, "budget": 2 * n}
    found = cell(procedure, macroreps, **grid)
    assert_chance(found, 1 - math.erfc(0.5 / math.sqrt(4 * variance)) / 2)
    assert found.outside_assumptions == "independent replications"
    assert math.isnan(found.pcs_exact)


@pytest.mark.parametrize("procedure", ["bechhofer", "equal", larger_mean])
def test_each_loop_starts_every_run_afresh(procedure):
    """A run carried on from the last would make the same choice as that one."""
    law = {"name": "ar1", "phi": 1 - 1e-12}
    found = cell(procedure, 1000, k=2, delta=0.01, distribution=law, n=2, budget=4)
    assert_chance(found, 1 - math.erfc(0.005) / 2)


def test_an_axis_gives_the_cells_that_a_parameter_does():
    def swept(**grid):
        return msel.sweep(["kn", "bem"], {"k": 3, "delta": 0.5} | grid, macroreps=200, cores=1)

    by_axes = swept(distribution=["ar1", "mm1"], phi=[0, 0.5], load=0.6)
    named = swept(distribution=[{"name": "ar1", "phi": 0.5}, {"name": "mm1", "load": 0.6}])
    assert named.distribution.values.tolist() == ["ar1(phi=0.5)", "mm1(load=0.6)"]
    for name in ("pcs", "en"):
        assert (by_axes[name].sel(phi=0.5).values.ravel() == named[name].values.ravel()).all()
    assert (by_axes.sel(distribution="ar1", phi=0).outside_assumptions == "").all()


def test_gap_moves_the_means_and_not_what_is_told():
    assert solve(family("mm1", 0.5, k=3, gap=3)).means == pytest.approx([-1, -2.5, -2.5])
    grid = {"k": 2, "delta": 0.5, "distribution": "mm1", "load": 0.5}
    assert cell("kn", 200, gap=0, **grid).pcs == 1
    assert cell("bechhofer", 10, gap=1e-9, **grid).sample_size == 65  # 2 * 3 * (1.645 / 0.5)**2


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        ({"distribution": {"name": "mm1", "load": 1}}, "no steady state"),
        ({"distribution": "mm1", "load": [0.5, 1.2]}, "no steady state"),
        ({"distribution": "mm1", "load": 0}, "between 0 and 1"),
        ({"distribution": ["ma1", "ar1"], "phi": 1}, "ar1 has a steady state only"),
        ({"distribution": "ma1", "phi": -1}, "above -1"),
        ({"distribution": "ar1"}, "ar1 needs phi"),
        ({"distribution": {"name": "ar1", "phi": 0.5}, "phi": 0.5}, "both"),
        ({"distribution": {"name": "ar1", "load": 0.5}}, "unknown key 'load'"),
        ({"distribution": {"name": "ar1", "phi": "high"}}, "finite number"),
        ({"phi": 0.5}, "needs the distribution ar1 or ma1"),
    ],
)
def test_bad_processes_are_refused(grid, reason):
    with pytest.raises(msel.InputError, match=reason):
        cell("kn", k=2, delta=1, **grid)


def test_a_problems_systems_cannot_be_processes():
    with pytest.raises(msel.InputError, match="cannot be among a problem's systems"):
        cell("kn", problem={"systems": [{"name": "ar1", "phi": 0.5, "loc": 1}, "normal"]})


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        ({"delta": 1, "rho": 0.2}, "rho must be 0"),
        ({"delta": 1, "variances": "increasing"}, "follow from its means"),
        ({"theta": 2}, "by delta"),
    ],
)
def test_queues_that_have_no_value(grid, reason):
    assert reason in cell("kn", k=2, distribution="mm1", load=0.5, **grid).status
