"""The generator against NumPy's, the separation of streams, and binomial variates."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

import msel
from msel._base.numba import streams, variates
from tests.problems.draws import UNLIKELY, Z, observations, problem


@numba.njit
def raw_words(stream, count):
    words, state = np.empty(count, np.uint64), streams.load(stream)
    for j in range(count):
        words[j], state = streams.bits(state)
    streams.save(stream, state)
    return words


@numba.njit
def binomials(stream, trials, p, count):
    drawn, state = np.empty(count), streams.load(stream)
    for j in range(count):
        drawn[j], state = variates.binomial(trials, p, state)
    return drawn


@numba.njit
def seeded(words):
    stream = np.zeros(4, np.uint64)
    streams.save(stream, streams.seeded(words[0], words[1], words[2]))
    return stream


def named(text):
    return seeded(streams.hashed_words(text, 3))


@pytest.mark.parametrize("seed", [0, 1, 0xDEADBEAF])
def test_seeding_and_outputs_are_numpys_sfc64(seed):
    stream = seeded(np.random.SeedSequence(seed).generate_state(3, np.uint64))
    ours = np.concatenate([raw_words(stream, 1000), raw_words(stream, 1000)])
    assert (ours == np.random.SFC64(seed).random_raw(2000)).all()


def test_streams_of_neighbouring_blocks_and_seeds_are_unrelated():
    names = [f"{seed} problem {block}" for seed in (1, 2) for block in range(1000)]
    words = np.array([raw_words(named(name), 500) for name in names])
    assert len(np.unique(words)) == words.size
    for a, b in ((words[:-1:2], words[1::2]), (words[:1000], words[1000:])):
        differing = np.bitwise_count(a ^ b)
        assert differing.mean() == pytest.approx(32, abs=Z * 4 / math.sqrt(a.size))
        assert differing[:, 0].mean() == pytest.approx(32, abs=Z * 4 / math.sqrt(len(a)))
    assert stats.kstest(words[:, 0] / 2.0**64, "uniform").pvalue > UNLIKELY


def test_problems_that_differ_in_one_value_have_unrelated_data():
    a, b = (observations(problem("normal", 2, delta=each), 100_000)[0] for each in (1.0, 1.001))
    assert abs(np.corrcoef(a, b)[0, 1]) < Z / math.sqrt(len(a))


def test_a_cells_estimates_vary_between_seeds_as_its_standard_error_says():
    """Blocks that shared their draws would vary more."""
    grid = {"k": 2, "theta": 1.5, "n": 1, "distribution": "uniform"}
    cubes = [msel.sweep(["bem"], grid, macroreps=8000, seed=seed, cores=1) for seed in range(40)]
    squares = sum(((cube.pcs.item() - 0.6) / cube.pcs_se.item()) ** 2 for cube in cubes)
    assert UNLIKELY < stats.chi2.sf(squares, len(cubes)) < 1 - UNLIKELY


@pytest.mark.parametrize("trials", [1, 5, 24, 25, 26, 100, 12_345, 10**9])
@pytest.mark.parametrize("p", [1 / 2, 1 / 3, 1 / 10])
def test_binomial_variates(trials, p):
    drawn, law = binomials(named(f"{trials} {p}"), float(trials), p, 20_000), stats.binom(trials, p)
    assert (drawn == np.rint(drawn)).all()
    cuts = np.unique(law.ppf(np.linspace(0.005, 0.995, 40)))
    cuts = np.array([-1, *cuts[law.sf(cuts) > 0.002], trials])
    expected = len(drawn) * np.diff(law.cdf(cuts))
    assert stats.chisquare(np.histogram(drawn, cuts + 0.5)[0], expected).pvalue > UNLIKELY


@pytest.mark.parametrize("trials", [1e15, 1e18, 1e21, 1e26])
def test_binomial_variates_beyond_whole_floats_and_64_bits(trials):
    drawn = binomials(named(str(trials)), trials, 1 / 3, 5000)
    z = (drawn - trials / 3) / math.sqrt(trials * 2 / 9)
    assert stats.kstest(z, "norm").pvalue > UNLIKELY
