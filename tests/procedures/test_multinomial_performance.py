"""Simulated BEM, BG and AVC against exact results."""

import itertools
import math

import numpy as np
import pytest

import msel
from msel._exact.lsa import theta_avc
from msel._exact.truncation import sequential_performance
from msel._procedures.wins.bg_truncation import simulated_truncation
from tests.procedures import literal_avc
from tests.procedures.cells import Z, assert_at_least, assert_chance, assert_mean, cell
from tests.procedures.literal_counts import largest

LAWS = ["exponential", "gamma", "uniform", "normal", "bernoulli"]


@pytest.mark.parametrize("distribution", LAWS)
@pytest.mark.parametrize(("k", "theta", "pstar"), [(2, 1.5, 0.75), (3, 2, 0.9), (7, 3, 0.6)])
def test_bem_and_its_curtailed_form(k, theta, pstar, distribution):
    grid = {"k": k, "theta": theta, "pstar": pstar, "distribution": distribution}
    n = msel.sample_size("bem", k=k, pstar=pstar, theta=theta)
    exact = msel.exact_pcs("bem", k=k, n=n, theta=theta)
    full, curtailed = cell("bem", **grid), cell("bem-curtailed", **grid)
    assert (full.en, full.en_se) == (k * n, 0)
    assert full.pcs_exact == curtailed.pcs_exact == pytest.approx(exact)
    assert_at_least(full, pstar)
    assert_chance(full, exact)
    assert_chance(curtailed, exact)
    assert_mean(curtailed, k * sequential_performance(k, theta, n, None)[1])
    assert curtailed.en + Z * curtailed.en_se < full.en


@pytest.mark.parametrize(
    "grid",
    [
        {"means": "monotone", "variances": "decreasing"},
        {"means": "runner-up", "distribution": "bernoulli", "p_best": 0.8},
    ],
)
def test_bem_where_the_others_are_not_alike(grid):
    found = cell("bem", k=4, delta=0.2, n=15, **grid)
    assert_chance(found, found.pcs_exact)


@pytest.mark.parametrize("distribution", ["exponential", "bernoulli"])
def test_bgs_worked_example(distribution):
    found = cell("bg", 50_000, k=3, theta=2, pstar=0.9, distribution=distribution)
    assert (found.sample_size, found.note) == (34, "")
    assert_at_least(found, 0.9)
    assert_chance(found, found.pcs_exact)
    assert_mean(found, 3 * 17.165)


def test_bg_is_a_gamblers_ruin_where_no_truncation_is_enough():
    found = cell("bg", k=2, theta=3, pstar=0.9)
    assert math.isnan(found.sample_size)
    assert found.note.startswith("untruncated")
    assert_chance(found, 0.9)
    assert_mean(found, 2 * 2 * (0.9 - 0.1) / (0.75 - 0.25))


@pytest.mark.parametrize(
    ("k", "pstar", "theta"), [(3, 0.75, 2.0), (3, 0.9, 2.0), (2, 0.9, 1.4), (4, 0.9, 1.6)]
)
def test_a_simulated_truncation_is_safe_and_costs_little(k, pstar, theta):
    exact = msel.sample_size("bg", k=k, pstar=pstar, theta=theta)
    simulated = simulated_truncation(k, pstar, theta)
    assert exact <= simulated
    pcs, _ = sequential_performance(k, theta, simulated - 1, pstar)
    # A posterior chance lies between 1/k and 1, which bounds its standard error over 10,000 paths.
    error = math.sqrt((1 - pstar) * (pstar - 1 / k) / 10_000)
    assert pcs < pstar + (3 + Z) * error


def test_a_simulated_truncation_is_labelled():
    found = cell("bg", 4000, k=12, theta=1.8, pstar=0.8, distribution="uniform")
    assert found.note == "truncation found by simulation"
    assert math.isnan(found.pcs_exact)
    assert found.sample_size >= msel.sample_size("bem", k=12, pstar=0.8, theta=1.8)
    assert_at_least(found, 0.8)


def gain(distribution, k, n, theta):
    """PCS(avc) - PCS(bem): Table 1 of Miller, Nelson and Reilly (1998), with λ = A = 1."""
    m, b = theta, (theta + k - 1) / k
    exponential = {
        (2, 2): m * (m - 1) / math.prod([2 + m, 1 + 2 * m, 1 + m]),
        (2, 3): (m**2 * (16 + 37 * m + 16 * m**2) * (m - 1))
        / math.prod([3 + 2 * m, 2 + 3 * m, 2 + m, 1 + 2 * m, (1 + m) ** 3]),
    }
    if k == 3:
        # The best wins with chance 2μ²/((1 + μ)(1 + 2μ)), a quadratic in μ.
        p = theta / (theta + 2)
        m = np.roots([2 - 2 * p, -3 * p, -p]).max()
        exponential[3, 2] = (2 * m**2 * (4 + 41 * m + 84 * m**2 + 41 * m**3) * (m - 1)) / math.prod(
            [2 + 3 * m, 2 + m, 1 + 4 * m, 1 + 3 * m, 1 + 2 * m, (1 + m) ** 2]
        )
    uniform = {
        (2, 2): (b - 1) / (6 * b**2),  # the paper omits the square
        (2, 3): 3 * (b - 1) / (20 * b**3),
        (3, 2): 7 * (b - 1) / (15 * b**2),
    }
    return {"exponential": exponential, "uniform": uniform}[distribution][k, n]


@pytest.mark.parametrize("distribution", ["exponential", "uniform"])
@pytest.mark.parametrize(("k", "n"), [(2, 2), (2, 3), (3, 2)])
def test_avcs_gain_has_a_closed_form(k, n, distribution):
    found = cell("avc", 400_000, k=k, n=n, theta=2, distribution=distribution)
    assert_chance(found, msel.exact_pcs("bem", k=k, n=n, theta=2) + gain(distribution, k, n, 2))


def test_the_two_tie_rules_differ_on_bernoulli_data():
    best, other = 0.5, 1.5 - 2 * 1.2 / 2.2
    gained = (1 + 2 * best * other - best - other) * (best - other) / 4
    split = 0.0
    for x in np.reshape(list(itertools.product((0, 1), repeat=4)), (-1, 2, 2)):
        leaders = largest(literal_avc.split_counts(x))
        chance = np.where(x.T, [best, other], [1 - best, 1 - other]).prod()
        split += chance * (0 in leaders) / len(leaders)
    exact = {"random": 1.2 / 2.2 + gained, "split": split}
    assert exact == pytest.approx({"random": 0.5568, "split": 0.5682}, abs=5e-5)
    for ties, expected in exact.items():
        grid = {"k": 2, "n": 2, "theta": 1.2, "distribution": "bernoulli"}
        assert_chance(cell({"name": "avc", "ties": ties}, 400_000, **grid), expected)


def test_the_approximations_two_directions():
    k, theta, grid = 3, 1.6, {"k": 3, "pstar": 0.9, "distribution": "exponential"}
    root, gap = math.sqrt((2 * k - 1) / k), (theta - 1) / (theta + k - 1)
    coarser, finer = ((1 + (k - 1) * d) / (1 - d) for d in (gap * root, gap / root))
    reduced, full = (msel.sample_size("bem", k=k, pstar=0.9, theta=t) for t in (coarser, theta))
    lsa, fine = (cell(name, 5000, theta=theta, **grid) for name in ("avc-lsa", "avc-lsa-fine"))
    assert (lsa.en, fine.en) == (k * reduced, k * full)
    assert theta_avc(k, theta) == pytest.approx(finer)
    assert lsa.pcs == cell("avc", 5000, theta=theta, n=reduced, **grid).pcs
    assert fine.pcs == cell("avc", 5000, theta=theta_avc(k, theta), n=full, **grid).pcs
