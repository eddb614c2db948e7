"""Simulated data have the win probabilities, moments and correlations that a problem states."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from msel._base.errors import UndefinedError
from msel._problems import distributions
from msel._problems.problem import solve
from msel._rules import registry
from msel._simulation.design import CellRequest, design
from tests.problems.draws import LAWS, Z, observations, problem

N = 200_000


def assert_wins(x, wanted):
    leaders = x == x.max(axis=0)
    found, wanted = (leaders / leaders.sum(axis=0)).mean(axis=1), np.array(wanted)
    assert (abs(found - wanted) <= Z * np.sqrt(wanted * (1 - wanted) / x.shape[1])).all()


def assert_correlated(x, rho):
    """The standard error comes from each observation's influence, so it holds for any law."""
    for a, b in itertools.combinations(stats.zscore(x, axis=1), 2):
        error = np.std(a * b - rho * (a * a + b * b) / 2) / math.sqrt(len(a))
        assert abs(np.mean(a * b) - rho) <= Z * error


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("k", "theta"), [(2, 1.2), (3, 2.0), (10, 6.0)])
def test_the_best_wins_theta_times_as_often(k, theta, law):
    x = observations(problem(law, k, theta=theta), N)
    assert_wins(x, np.array([theta] + [1] * (k - 1)) / (theta + k - 1))


@pytest.mark.parametrize(("k", "theta"), [(2, 1.01), (5, 1.5), (40, 30.0), (1000, 2.0)])
@pytest.mark.parametrize(
    ("law", "family"),
    [
        ("exponential", stats.expon()),
        ("gamma", stats.gamma(3)),
        ("uniform", stats.uniform()),
        ("normal", stats.norm()),
        ("weibull", stats.weibull_min(1.5)),
    ],
)
def test_calibration_solves_its_equation(law, family, k, theta):
    truth = solve(problem(law, k, theta=theta))
    assert len({*truth.location[1:]}) == len({*truth.scale[1:]}) == 1

    def loses(u):
        """The chance that system 0 is below the u-quantile of the largest of the others."""
        rival = truth.location[1] + truth.scale[1] * family.isf(-np.expm1(np.log(u) / (k - 1)))
        return family.cdf((rival - truth.location[0]) / truth.scale[0])

    wins = 1 - integrate.tanhsinh(loses, 1e-14, 1 - 1e-14).integral
    assert wins * (k - 1) / (1 - wins) == pytest.approx(theta, rel=1e-5)


@pytest.mark.parametrize(("k", "theta", "p_best"), [(2, 1.2, 0.5), (4, 5.0, 0.5), (6, 1.5, 0.9)])
def test_bernoulli_calibration_solves_its_equation(k, theta, p_best):
    p = solve(problem("bernoulli", k, theta=theta, p_best=p_best)).means
    outcomes = np.array(list(itertools.product((0, 1), repeat=k)))
    leaders = outcomes == outcomes.max(axis=1, keepdims=True)
    wins = np.where(outcomes, p, 1 - p).prod(axis=1) @ (leaders.T / leaders.sum(axis=1)).T
    assert p[0] == p_best
    assert wins[0] / wins[1:] == pytest.approx(theta)


@pytest.mark.parametrize(
    ("means", "steps"),
    [("slippage", [0, 1, 1, 1]), ("runner-up", [0, 1, 2, 2]), ("monotone", [0, 1, 2, 3])],
)
@pytest.mark.parametrize(
    ("variances", "power"), [("equal", 0), ("increasing", 1), ("decreasing", -1)]
)
def test_normal_configurations_by_delta(means, steps, variances, power):
    given = problem("normal", 4, delta=0.5, means=means, variances=variances)
    x, deviations = observations(given, N), (1 + 0.5 * np.arange(4)) ** (power / 2)
    z = (x.T + 0.5 * np.array(steps)) / deviations
    assert z.mean(axis=0) == pytest.approx(0, abs=Z / math.sqrt(N))
    assert z.var(axis=0) == pytest.approx(1, abs=Z * math.sqrt(2 / N))
    assert_wins(x, solve(given).wins)


@pytest.mark.parametrize("rho", [0.0, 0.25, -0.1])
def test_monotone_bernoulli_means(rho):
    given = problem("bernoulli", 5, delta=0.1, means="monotone", p_best=0.85, rho=rho)
    x, p = observations(given, N), np.array([0.85, 0.75, 0.65, 0.55, 0.45])
    assert (abs(x.mean(axis=1) - p) <= Z * np.sqrt(p * (1 - p) / N)).all()
    assert_correlated(x, rho)
    told = design(registry.find("bks"), (), given, CellRequest(0.9, 10)).settings
    assert told.odds_ratio == pytest.approx(0.85 / 0.15 / 3)
    if rho == 0:
        assert_wins(x, solve(given).wins)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("k", "rho"), [(3, 0.0), (4, 0.25), (3, 0.6), (3, -0.2), (2, -0.55)])
def test_outputs_have_the_correlation_rho(k, rho, law):
    given = problem(law, k, theta=1.3, rho=rho)
    x = observations(given, N)
    assert_correlated(x, rho)
    assert_correlated(np.array([x[0, 1:], x[0, :-1], np.roll(x[1], 5)[1:]]), 0.0)
    assert (abs(x.mean(axis=1) - solve(given).means) <= Z * stats.sem(x, axis=1)).all()


@pytest.mark.parametrize("rho", [0.5, -0.2])
def test_correlation_holds_when_some_systems_are_not_sampled(rho):
    x = observations(problem("gamma", 5, theta=2.0, rho=rho), [0, N, 0, N // 2, N])
    assert_correlated(x[[1, 3, 4], : N // 2], rho)
    assert_correlated(x[[1, 4], N // 2 :], rho)


def test_the_least_possible_correlation_is_reached():
    x = observations(problem("normal", 5, delta=1.0, rho=-0.25), 1000)
    assert x.sum(axis=0) == pytest.approx(-4, abs=1e-4)


@pytest.mark.parametrize(
    ("law", "least"),
    [
        (LAWS["exponential"], 1 - math.pi**2 / 6),
        (distributions.from_data("rare", np.array([0.0, 0, 0, 1]), None), -1 / 3),
    ],
    ids=["exponential", "resampled"],
)
def test_a_correlation_below_that_of_antithetic_draws_is_refused(law, least):
    assert_correlated(observations(problem(law, 2, theta=1.3, rho=least + 0.005), N), least + 0.005)
    with pytest.raises(UndefinedError, match="cannot reach rho"):
        solve(problem(law, 2, theta=1.3, rho=least - 0.005))


@pytest.mark.parametrize("law", LAWS)
def test_tied_problems_give_every_system_the_best_mean(law):
    tied, apart = (solve(problem(law, 3, theta=2.0, tied=each)) for each in (True, False))
    x = observations(problem(law, 3, theta=2.0, tied=True), N)
    assert (abs(x.mean(axis=1) - apart.means[0]) <= Z * stats.sem(x, axis=1)).all()
    assert tied.means == pytest.approx(apart.means[0])
    assert apart.lead("mean") == pytest.approx(apart.means[0] - apart.means[1:].max())
    assert apart.lead("mean") > 0
