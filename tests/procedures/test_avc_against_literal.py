"""AVC's fast paths against enumeration and exact integers."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.procedures import literal_avc as literal
from tests.procedures.driver import FEEDS, Driver, table
from tests.procedures.literal_counts import largest
from tests.procedures.samples import KINDS, SCALES_AND_SHIFTS, as_floats, draw


def avc(samples, ties, **params):
    sizes = tuple(map(len, samples))
    return Driver("avc", len(samples), options={"ties": ties}, sizes=sizes, **params)


def check(samples, counts, ties="split", seed=0):
    """The shares are right when they are asked for, and the choice is the same when not."""
    x, vectors = table(samples), math.prod(map(len, samples))
    assert sum(counts) == vectors
    scored = avc(samples, ties, report_scores=True).run(x, seed=seed)
    shares = [float(Fraction(count) / vectors) for count in counts]
    assert scored.scores == pytest.approx(shares, abs=1e-12)
    assert scored.outcome in largest(counts)
    quick = avc(samples, ties).run(x, FEEDS[seed % len(FEEDS)], seed)
    assert (quick.outcome, quick.used) == (scored.outcome, list(map(len, samples)))


@st.composite
def small_samples(draw):
    """At most a few thousand vectors. Samples of 8 or more are the ones that get histograms."""
    values = draw(
        st.sampled_from(
            [
                st.integers(0, 1),
                st.integers(-2, 2),
                st.integers(0, 40).map(lambda tenths: 1e6 + tenths / 10),
                st.integers(0, 9).map(lambda steps: 1 + steps * 2.0**-52),
                st.floats(-10, 10),
                st.floats(allow_nan=False, allow_infinity=False),
            ]
        )
    )
    k, least, most = draw(
        st.sampled_from([(2, 1, 9), (2, 8, 30), (3, 1, 6), (3, 8, 11), (4, 1, 5), (7, 1, 3)])
    )
    return [draw(st.lists(values, min_size=least, max_size=most)) for _ in range(k)]


@settings(max_examples=250)
@given(small_samples(), st.integers(0, 99))
def test_equals_enumeration(samples, seed):
    samples = [[float(value) for value in sample] for sample in samples]
    counts = literal.split_counts(samples)
    check(samples, counts, seed=seed)
    assert literal.split_counts_by_value(list(map(np.array, samples))) == counts


@pytest.mark.parametrize("kind", KINDS)
def test_close_races_of_every_size(kind):
    shapes = [(2, 8), (2, 50), (2, 700), (3, 9), (3, 264), (5, 33), (10, 20), (13, 10), (40, 9)]
    for seed, (k, n) in enumerate(shapes * 2):
        rng = np.random.default_rng(seed)
        whole = draw(kind, k, n, rng, spread=0.05)
        if kind == "continuous":
            whole = whole * k + np.arange(k)[:, None]
        sizes = [n] * k if seed < len(shapes) else rng.integers(n // 2, n + 1, k)
        samples = [row[:size] for row, size in zip(whole, sizes, strict=True)]
        tie_free = kind == "continuous"
        counts = (literal.counts_without_ties if tie_free else literal.split_counts_by_value)(
            samples
        )
        for each in SCALES_AND_SHIFTS:
            check([as_floats(sample, kind, *each) for sample in samples], counts, seed=seed)


@pytest.mark.parametrize(("k", "n"), [(2, 30), (3, 100), (5, 16), (10, 40)])
@pytest.mark.parametrize("law", ["exponential", "standard_normal", "standard_cauchy"])
def test_one_work_serves_many_runs(k, n, law):
    rng, driver = np.random.default_rng(k), Driver("avc", k, n=n)
    for _ in range(60):
        x = getattr(rng, law)(size=(k, n))
        assert driver.run(x).outcome in largest(literal.counts_without_ties(x))


@pytest.mark.parametrize(("k", "n"), [(10, 500), (160, 90)])
def test_counts_beyond_64_bits_and_beyond_floats(k, n):
    x = np.random.default_rng(k).exponential(size=(k, n))
    check(x, literal.counts_without_ties(x), "random")


@pytest.mark.parametrize("kind", ["bernoulli", "integers", "decimals"])
def test_tied_counts_beyond_64_bits(kind):
    x = as_floats(draw(kind, 10, 500, np.random.default_rng(0), spread=0.05), kind)
    counts = literal.split_counts_by_value(x)
    check(x, counts, "split")
    check(x, counts, "random")


def photo_finish(k, n):
    """Systems 0 and 1 take turns (0110 0110 ...) at the top, above others that all lie low.

    Only with every other system's one lowest value can their own lowest values win, and of those
    system 1 has the larger. So it leads by a single vector.
    """
    turns = 100.0 + np.arange(2 * (n - 1)).reshape(-1, 2)
    turns[1::2] = turns[1::2, ::-1].copy()
    x = 50 + np.arange(k * n).reshape(k, n) / (k * n)
    x[:2, 1:] = turns.T
    x[:, 0] = [1, 2, *-np.arange(k - 2)]
    return x


@pytest.mark.parametrize(("k", "n"), [(3, 9), (10, 501), (30, 21)])
@pytest.mark.parametrize("ties", ["random", "split"])
def test_a_lead_of_one_vector_decides(k, n, ties):
    x = photo_finish(k, n)
    counts = literal.counts_without_ties(x)
    assert counts[1] - counts[0] == 1
    for seed in range(6):
        assert avc(x, ties).run(x, seed=seed).outcome == 1
        assert avc(x, ties).run(x[::-1], seed=seed).outcome == k - 2


@pytest.mark.parametrize(("k", "n"), [(3, 9), (12, 41)])
def test_equal_counts_from_unlike_samples_are_tied(k, n):
    x = photo_finish(k, n)
    x[2, 0] = 3
    counts = literal.counts_without_ties(x)
    assert largest(counts) == {0, 1}
    found = avc(x, "split").frequencies(x, 200)
    assert found[:2] == pytest.approx(0.5, abs=4.5 * math.sqrt(0.25 / 200))


def test_two_systems_give_mann_whitneys_u():
    rng = np.random.default_rng(0)
    samples = [rng.integers(20, size=n) for n in (300, 170)]
    scores = avc(samples, "split", report_scores=True).run(table(samples)).scores
    assert scores[0] * 300 * 170 == pytest.approx(stats.mannwhitneyu(*samples).statistic)


DRAWS = {
    "few vectors": [[1, 1], [1, 0]],
    "two values": [[1, 1, 0], [1, 0, 0], [1, 1, 0], [0, 0, 1]],
    "alike": [[1, 0, 2], [2, 1, 0], [0, 2, 1]],
    "three values": [[0, 1, 2, 2], [1, 1, 2], [0, 2, 2, 1, 1]],
    "histograms": [[0, 1, 1, 1, 1, 1, 1, 1, 2, 2], [0, 1, 1, 1, 1, 1, 1, 1, 1, 2]],
    "wide, two vectors": [[1]] * 11 + [[1, 0]],
    "wide, a few vectors": [[1]] * 9 + [[1, 1, 0], [1, 2, 0, 0, 0, 0, 0, 0]],
    "normal limit": [[1, 0]] * 10 + [[1] * 6 + [0] * 5],
}


@pytest.mark.parametrize("samples", DRAWS.values(), ids=DRAWS)
def test_random_ties_select_as_the_literal_draw_does(samples):
    runs, literal_runs = 3000, 8000
    expected = literal.random_choices(samples, literal_runs, np.random.default_rng(0))
    found = avc(samples, "random").frequencies(table(samples), runs)
    both = (expected * literal_runs + found * runs) / (literal_runs + runs)
    error = np.sqrt(both * (1 - both) * (1 / runs + 1 / literal_runs))
    assert (abs(found - expected) <= 4.5 * error).all()


def test_random_ties_among_more_vectors_than_64_bits_hold():
    """The two leaders have equal shares but unlike sizes, and 10**21 vectors are tied."""
    samples = [[1.0] * 100, [1.0] * 10, *[[0.0] * 100] * 9]
    found = avc(samples, "random").frequencies(table(samples), 300)
    assert found[:2] == pytest.approx(0.5, abs=4.5 * math.sqrt(0.25 / 300))
