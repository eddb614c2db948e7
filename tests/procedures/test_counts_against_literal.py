"""On the same data, each compiled counting rule does just what its literal version does."""

import math

import numpy as np
import pytest

import msel
from msel._rules.protocol import MORE
from tests.procedures import literal_counts as literal
from tests.procedures.driver import FEEDS, Driver
from tests.procedures.samples import KINDS, SCALES_AND_SHIFTS, as_floats, draw

KS = [2, 2, 3, 3, 4, 5, 7, 10, 17, 40]


def wins(whole, seed):
    """A 1 for each replication's winner. Only among tied systems is bem asked who that is."""
    k, length = whole.shape
    driver = Driver("bem", k, n=length)
    driver.start(seed)
    for replication, column in enumerate(whole.T):
        tied, before = column == column.max(), driver.state.score.copy()
        driver.plan.rule(
            tied[:, None].astype(float), np.full(k, replication), np.ones(k, int), driver.state
        )
        won = driver.state.score - before
        assert sorted(won[tied])[-1] == won.sum() == 1
        yield won


def check(driver, versions, seed, answer):
    choices, used = answer
    outcomes = set()
    for number, feed in enumerate(FEEDS):
        result = driver.run(versions[number % len(versions)][:, : max(used) + 40], feed, seed)
        assert result.used == used
        outcomes.add(result.outcome)
    assert len(outcomes) == 1
    assert outcomes <= choices


def versions_of(whole, kind):
    return [as_floats(whole, kind, *each) for each in SCALES_AND_SHIFTS]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "rule"), [("bem", literal.fixed), ("bem-curtailed", literal.curtailed)]
)
def test_bem(name, rule, kind):
    for seed, (k, n) in enumerate(zip(KS, [1, 64, 2, 257, 9, 33, 130, 20, 65, 41], strict=True)):
        whole = draw(kind, k, n + 5, np.random.default_rng(seed))
        check(Driver(name, k, n=n), versions_of(whole, kind), seed, rule(wins(whole, seed), n))


@pytest.mark.parametrize("kind", KINDS)
def test_bems_scores_are_its_counts(kind):
    whole = draw(kind, 6, 301, np.random.default_rng(0))
    result = Driver("bem", 6, n=301, report_scores=True).run(as_floats(whole, kind), seed=3)
    assert result.scores.tolist() == sum(wins(whole, 3)).tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("k", "pstar", "theta"),
    [(2, 0.9, 3), (2, 0.75, 1.4), (3, 0.75, 2), (3, 0.4, 1.5), (3, 0.8, 2), (5, 0.9, 2.4)],
)
def test_bg(k, pstar, theta, kind):
    driver = Driver("bg", k, pstar, theta=float(theta))
    untruncated = (k, pstar, theta) == (2, 0.9, 3)
    limit = math.inf if untruncated else msel.sample_size("bg", k=k, pstar=pstar, theta=theta)
    for seed in range(6):
        whole = draw(kind, k, 200, np.random.default_rng(seed))
        answer = literal.sequential(wins(whole, seed), pstar, theta, limit)
        check(driver, versions_of(whole, kind), seed, answer)


@pytest.mark.parametrize(
    ("name", "rule"),
    [("sobel-huyett", literal.fixed), ("sobel-huyett-curtailed", literal.curtailed)],
)
def test_sobel_huyett(name, rule):
    for seed, k in enumerate(KS * 3):
        n = (1, 4, 15, 70)[seed % 4]
        whole = draw("bernoulli", k, 80, np.random.default_rng(seed))
        check(Driver(name, k, n=n), [whole], seed, rule(whole.T, n))


# At the first three, the statistic can land exactly on its bound.
@pytest.mark.parametrize(("pstar", "ratio"), [(0.9, 3), (0.75, 2), (0.8, 2), (0.95, 1.7)])
def test_bks_and_paulson(pstar, ratio):
    for seed, k in enumerate(KS[:-2] * 3 + KS[-2:]):
        whole = draw("bernoulli", k, 3000, np.random.default_rng(seed), spread=0.8)
        bks, paulson = (Driver(name, k, pstar, odds_ratio=ratio) for name in ("bks", "paulson"))
        check(bks, [whole], seed, literal.sequential(whole.T, pstar, ratio))
        check(paulson, [whole], seed, literal.paulson(whole.T, k, pstar, ratio))


def test_paulson_on_many_short_races():
    """At a low P*, the terms of dropped systems decide many of the later drops."""
    rng = np.random.default_rng(0)
    for k, pstar, ratio in [(3, 0.4, 2), (4, 0.3, 1.5), (6, 0.5, 3)]:
        driver = Driver("paulson", k, pstar, odds_ratio=ratio)
        for _ in range(150):
            whole = rng.integers(2, size=(k, 400))
            choices, used = literal.paulson(whole.T, k, pstar, ratio)
            result = driver.run(whole)
            assert result.used == used
            assert result.outcome in choices


def test_the_worked_example_of_bks():
    x = np.array([[1, 0, 1], [0, 1, 1], [0, 1, 1], [0, 0, 1], [1, 1, 1], [1, 0, 1], [1, 1, 0]]).T
    statistics = [literal.odds_against(counts, 2) for counts in x.cumsum(axis=1).T.tolist()]
    assert statistics[:6] == [1.5, 1, 0.75, 0.375, 0.375, 0.25]
    driver = Driver("bks", 3, 0.75, odds_ratio=2.0)
    assert driver.run(x[:, :5]).outcome == MORE
    assert driver.run(x)[:2] == (2, [6, 6, 6])


@pytest.mark.parametrize("tied", [(0, 1), (1, 3, 4), (0, 1, 2, 3, 4)])
def test_a_tied_replication_goes_to_each_system_alike_and_independently(tied):
    n, runs, p = 400, 300, 1 / len(tied)
    x = np.zeros((5, n))
    x[list(tied)] = 0.3
    driver = Driver("bem", 5, n=n, report_scores=True)
    counts = np.array([driver.run(x, seed=seed).scores[list(tied)] for seed in range(runs)])
    assert (counts.sum(axis=1) == n).all()
    z = (counts - n * p) / math.sqrt(n * p * (1 - p))
    assert z.mean(axis=0) == pytest.approx(0, abs=4.5 / math.sqrt(runs))
    assert (z**2).mean(axis=0) == pytest.approx(1, abs=4.5 * math.sqrt(2 / runs))


@pytest.mark.parametrize("name", ["bem", "sobel-huyett"])
def test_a_tie_for_the_most_is_broken_at_random(name):
    found = Driver(name, 4, n=3).frequencies(np.eye(4)[:, [0, 2, 3]], 900)
    assert found[[0, 2, 3]] == pytest.approx(1 / 3, abs=4.5 * math.sqrt(2 / 9 / 900))
    assert found[1] == 0
