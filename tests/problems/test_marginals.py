"""Each system's outputs follow their law, far into the tails, with and without correlation."""

import numpy as np
import pytest
from scipy import special, stats

from msel._problems import distributions
from msel._problems.problem import solve
from msel._problems.sampling import TABLE_REACH
from tests.problems.draws import LAWS, RESAMPLED_VALUES, UNLIKELY, observations, problem

FAMILIES = {
    "exponential": stats.expon(),
    "gamma": stats.gamma(3),
    "uniform": stats.uniform(),
    "normal": stats.norm(),
    "weibull": stats.weibull_min(1.5),
    "logistic": stats.logistic(3, 2),
}


def standardised(given, n, seed="1"):
    truth = solve(given)
    return (observations(given, n, seed) - truth.location[:, None]) / truth.scale[:, None]


def assert_fits(counts, chances):
    assert stats.chisquare(counts, counts.sum() * chances).pvalue > UNLIKELY


def tail_heavy_bins(least):
    """Equal bins in the middle, then ever smaller ones down to a probability of `least`."""
    lower = np.append(np.geomspace(least, 0.002, 12), np.linspace(0.004, 0.498, 248))
    return np.concatenate([[0], lower, 1 - lower[::-1], [1]])


@pytest.mark.parametrize("rho", [0.0, 0.5, -0.3])
@pytest.mark.parametrize("law", FAMILIES)
def test_each_system_follows_its_law(law, rho):
    edges = tail_heavy_bins(2e-4)
    for row in standardised(problem(law, 2, theta=2.0, rho=rho), 400_000):
        assert len(np.unique(row)) > len(row) - 100
        assert_fits(np.histogram(row, FAMILIES[law].ppf(edges))[0], np.diff(edges))


@pytest.mark.slow
@pytest.mark.parametrize("law", ["normal", "exponential", "gamma"])
def test_far_tails(law):
    edges, given = tail_heavy_bins(2e-6), problem(law, 2, theta=2.0)
    cuts = FAMILIES[law].ppf(edges)
    counts = sum(np.histogram(standardised(given, 10**6, seed), cuts)[0] for seed in range(10))
    assert_fits(counts, np.diff(edges))
    tails = np.r_[:10, -10:0]
    rest = counts.sum() - counts[tails].sum(), 1 - np.diff(edges)[tails].sum()
    assert_fits(np.append(counts[tails], rest[0]), np.append(np.diff(edges)[tails], rest[1]))


@pytest.mark.parametrize("rho", [0.0, 0.5])
def test_resampling_draws_each_value_alike(rho):
    values, copies = np.unique(RESAMPLED_VALUES, return_counts=True)
    for row in standardised(problem("resampled", 2, theta=2.0, rho=rho), 100_000):
        assert abs(row - np.rint(row)).max() < 1.1e-6 * np.ptp(values)
        assert_fits((np.rint(row) == values[:, None]).sum(axis=1), copies / copies.sum())


@pytest.mark.parametrize("rho", [0.0, 0.3])
@pytest.mark.parametrize("p_best", [0.002, 0.5, 0.85, 0.999])
def test_bernoulli_outputs(p_best, rho):
    x = observations(problem("bernoulli", 2, delta=0.001, p_best=p_best, rho=rho), 500_001)
    assert np.unique(x).tolist() == [0, 1]
    for row, p in zip(x, (p_best, p_best - 0.001), strict=True):
        assert stats.binomtest(int(row.sum()), len(row), p).pvalue > UNLIKELY


TABULATED = {name: (LAWS[name], family) for name, family in FAMILIES.items()} | {
    "lognormal": (distributions.from_scipy("lognorm", {"s": 2}, None), stats.lognorm(2)),
    "cauchy": (distributions.from_scipy("cauchy", {}, None), stats.cauchy()),
}


@pytest.mark.parametrize(("law", "family"), TABULATED.values(), ids=TABULATED)
def test_interpolated_quantiles_are_within_their_bound(law, family):
    """Midway between knots, where a straight line is furthest off, and out to the table's ends."""
    values = distributions.table(law)
    knots = np.linspace(-TABLE_REACH, TABLE_REACH, len(values))
    z, found = (knots[1:] + knots[:-1]) / 2, (values[1:] + values[:-1]) / 2
    wanted, tail = special.ndtr(-abs(z)), np.where(z < 0, family.cdf(found), family.sf(found))
    assert abs(tail - wanted).max() < 2e-7
    # Floats next to a uniform's upper end are 1.1e-16 apart.
    assert (abs(tail - wanted) < 2e-5 * wanted + 3e-16 * (law == LAWS["uniform"])).all()
    assert 2 * special.ndtr(-TABLE_REACH) < 1.3e-15
