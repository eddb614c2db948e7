"""subset-crn and subset-anytime, against their definitions and their promises."""

import math

import numpy as np
import pytest
from scipy import special, stats

import msel
from msel._procedures.subsets.paired_screening import anytime_point
from msel._rules import registry
from msel._rules.declaration import Settings
from tests.procedures.cells import assert_at_least, assert_chance, cell, margin


def trails(procedure, own, rival, beta, is_binary):
    n = min(len(own), len(rival))
    gaps = rival[:n] - own[:n]
    lost, won = int((gaps > 0).sum()), int((gaps < 0).sum())
    if gaps.mean() <= 0:
        return False
    if procedure == "subset-crn" and is_binary:
        return stats.binomtest(lost, lost + won, alternative="greater").pvalue <= beta
    if procedure == "subset-crn":
        return stats.ttest_1samp(gaps, 0, alternative="greater").pvalue < beta
    if is_binary:
        return 2 ** (lost + won) * special.beta(lost + 1, won + 1) >= 1 / beta
    share = gaps.sum() ** 2 / ((n + 1) * (gaps**2).sum())
    return (1 - share) ** (-n / 2) / math.sqrt(n + 1) > 1 / beta


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["subset-crn", "subset-anytime"])
@pytest.mark.parametrize("is_binary", [False, True])
def test_the_subset_is_that_of_the_definition(procedure, is_binary):
    rng, sizes = np.random.default_rng(1), set()
    for trial in range(120):
        n = int(rng.integers(8, 90))
        x = rng.normal(size=n) + rng.normal([[0], [0.3], [0.6], [0.9]], 0.7, (4, n))
        lengths = [n] * 4 if trial % 2 else rng.integers(5, n + 1, 4)
        data = {i: (x[i] > 0.5 if is_binary else x[i])[: lengths[i]] * 1.0 for i in range(4)}
        kept = [
            i
            for i in data
            if not any(trails(procedure, data[i], data[j], 0.1 / 3, is_binary) for j in data)
        ]
        result = msel.select(data, procedure, pstar=0.9, crn=True)
        assert result.subset == kept
        sizes.add(len(kept))
    assert sizes == {1, 2, 3, 4}


@pytest.mark.parametrize(("n", "point"), [(10, 5.05754), (100, 3.78610), (2, math.inf)])
def test_anytime_points(n, point):
    assert anytime_point(0.0125, n) == pytest.approx(point, abs=5e-6)


def test_two_systems_in_a_sweep_are_a_one_sided_paired_t_test():
    found = cell("subset-crn", k=2, delta=0.1, rho=0.5, n=12, pstar=0.9)
    assert_chance(found, stats.nct.sf(-stats.t.ppf(0.9, 11), 11, 0.1 * math.sqrt(12)))


@pytest.mark.parametrize("procedure", ["subset-crn", "subset-anytime"])
@pytest.mark.parametrize("law", ["normal", "bernoulli"])
def test_the_promise_holds_in_a_sweep(procedure, law):
    found = cell(procedure, k=5, delta=1e-6, rho=0.5, n=40, pstar=0.9, distribution=law)
    assert_at_least(found, 0.9)
    # A lead of 12 standard errors or more, against a point of about 4.
    assert cell(procedure, 200, k=5, delta=0.4, rho=0.2, n=1500, distribution=law).subset_size == 1


def kept_at_every_look(procedure, is_binary, runs):
    plans = [registry.find(procedure).plan(Settings(3, 0.9, n=n)) for n in range(10, 201, 5)]
    rng, kept = np.random.default_rng(2), 0
    for _ in range(runs):
        x = rng.normal(size=200) + rng.normal(size=(3, 200))
        x = (x > 0) * 1.0 if is_binary else x
        states = [plan.state(3) for plan in plans]
        for plan, state in zip(plans, states, strict=True):
            plan.rule(x, np.zeros(3, int), np.full(3, 200), state)
        kept += all(state.alive[0] for state in states)
    return kept / runs


@pytest.mark.slow
@pytest.mark.parametrize("is_binary", [False, True])
def test_only_anytime_keeps_the_best_when_asked_again(is_binary):
    assert kept_at_every_look("subset-anytime", is_binary, 500) > 0.9 - margin(0.9, 500)
    assert kept_at_every_look("subset-crn", is_binary, 500) < 0.9 - margin(0.9, 500)
