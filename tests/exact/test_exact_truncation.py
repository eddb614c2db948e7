from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from msel._exact.gap_chain import UnaffordableError
from msel._exact.multinomial import bem_pcs
from msel._exact.truncation import bg_truncation, sequential_performance


def literal_performance(k, theta, limit, pstar):
    """The rule as it is stated, on unsorted counts, in exact arithmetic. Cell 0 is the best."""
    theta = Fraction(str(theta))
    bound = -1 if pstar is None else 1 / Fraction(str(pstar)) - 1
    live, pcs, vectors = {(0,) * k: Fraction(1)}, 0, 0
    for stage in range(1, limit + 1):
        reached = Counter()
        for counts, mass in live.items():
            for i in range(k):
                after = (*counts[:i], counts[i] + 1, *counts[i + 1 :])
                reached[after] += mass * (1 if i else theta) / (theta + k - 1)
        live = {}
        for counts, mass in reached.items():
            *rest, top = sorted(counts)
            if sum(theta ** (w - top) for w in rest) <= bound or top - rest[-1] >= limit - stage:
                pcs += mass * (counts[0] == top) / counts.count(top)
                vectors += mass * stage
            else:
                live[counts] = mass
    return float(pcs), float(vectors)


def test_worked_examples():
    assert bg_truncation(3, 0.75, 2.0) == 13
    assert bg_truncation(3, 0.9, 2.0) == 34
    assert sequential_performance(3, 2.0, 34, 0.9)[1] == pytest.approx(17.165, abs=5e-4)


@pytest.mark.parametrize(
    ("k", "theta", "limit", "pstar"),
    [
        (2, 3, 12, 0.9),
        (2, 1.2, 41, 0.75),
        (3, 2, 15, 0.8),
        (3, 2, 1, 0.9),
        (3, 1.4, 14, None),
        (4, 3, 12, 0.75),
        (6, 2.4, 7, 0.5),
        (5, 2, 8, None),
    ],
)
def test_performance_equals_the_literal_rule(k, theta, limit, pstar):
    expected = literal_performance(k, theta, limit, pstar)
    assert sequential_performance(k, theta, limit, pstar) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("k", "pstar", "theta"), [(2, 0.9, 2), (2, 0.75, 1.4), (3, 0.8, 2), (4, 0.75, 3), (5, 0.6, 3)]
)
def test_truncation_is_the_smallest(k, pstar, theta):
    limit = bg_truncation(k, pstar, theta)
    short, enough = (literal_performance(k, theta, t, pstar)[0] for t in (limit - 1, limit))
    assert short < pstar <= enough


@pytest.mark.parametrize(("pstar", "theta"), [(0.9, 3.0), (0.8, 2.0), (8 / 9, 2.0)])
def test_landing_on_the_bound_leaves_no_finite_truncation(pstar, theta):
    assert bg_truncation(2, pstar, theta) is None
    assert sequential_performance(2, theta, 10**9, pstar)[0] == pytest.approx(pstar, abs=1e-13)


@pytest.mark.parametrize(("k", "pstar", "theta"), [(2, 0.75, 3), (3, 0.6, 3), (3, 0.6 + 1e-11, 3)])
def test_landing_on_the_bound_at_once_needs_one_vector(k, pstar, theta):
    assert bg_truncation(k, pstar, theta) == 1


@pytest.mark.parametrize(("k", "theta", "n"), [(2, 1.2, 327), (3, 1.4, 185), (10, 3.0, 30)])
def test_curtailment_keeps_the_pcs_and_saves_vectors(k, theta, n):
    pcs, vectors = sequential_performance(k, theta, n, None)
    assert pcs == pytest.approx(bem_pcs(k, n, theta), abs=1e-12)
    assert n / 2 < vectors < n
    if k == 2:  # the race goes on until either has a majority of the n
        stages, half, p = np.arange(n), n // 2, theta / (theta + 1)
        goes_on = stats.binom.cdf(half, stages, p) - stats.binom.cdf(stages - half - 1, stages, p)
        assert vectors == pytest.approx(goes_on.sum(), rel=1e-12)


def test_an_expensive_recursion_is_refused_every_time():
    for _ in range(2):
        with pytest.raises(UnaffordableError, match="too many states"):
            bg_truncation(50, 0.95, 1.2)
    with pytest.raises(UnaffordableError, match="too many states"):
        sequential_performance(10, 1.2, 5000, None)
