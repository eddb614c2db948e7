"""The pooled variates against NumPy's SFC64 and NumPy's own functions."""

import math

import numba
import numpy as np
import pytest

from msel._base.numba import lanes, pool
from tests.problems.draws import Z, observations, problem

SEED = np.array([1, 2, 3], np.uint64)


def numpys_words(words, count):
    generator = np.random.SFC64()
    state = {"state": np.array([*words, 1], np.uint64)}
    generator.state = generator.state | {"state": state}
    return generator.random_raw(12 + count)[12:]


def uniform(words):
    return ((words >> np.uint64(12)) + 0.5) / 2**52


@numba.njit
def transformed(first, second):
    out = np.empty((3, len(first)))
    for j in range(0, len(first), lanes.WIDTH):
        a, b = lanes.load(first, j), lanes.load(second, j)
        along, across = pool.normals(a, b)
        lanes.store(out[0], j, pool.exponential(a))
        lanes.store(out[1], j, along)
        lanes.store(out[2], j, across)
    return out


def test_each_lane_is_numpys_sfc64():
    filled = pool.new_pool()
    pool.seed(filled, SEED)
    refill, drawn = numba.njit(lambda words: pool.refill(words, pool.UNIFORMS)), []
    for _ in range(3):
        refill(filled)
        drawn.append(filled[int(filled[pool.CURSOR]) : pool.END].view(float).copy())
    by_lane = np.concatenate(drawn).reshape(-1, lanes.WIDTH).T
    for found, words in zip(by_lane, numpys_words(SEED, 24).reshape(3, -1).T, strict=True):
        assert (found == uniform(numpys_words(words, len(found)))).all()


def test_the_series_are_good_to_rounding_in_both_tails():
    first, second = np.random.SFC64(1).random_raw((2, 2**18))
    first >>= np.arange(len(first), dtype=np.uint64) % np.uint64(64)
    first[::3] = ~first[::3]
    first[:2] = second[2:4] = 0, 2**64 - 1
    exponential, x, y = transformed(first, second)
    assert np.allclose(exponential, -np.log(uniform(first)), rtol=1e-15, atol=0)
    angle, radius = (uniform(second) - 0.5) * math.pi / 2, np.sqrt(-2 * np.log(uniform(first)))
    along, across = radius * np.cos(angle) * np.where(second & 1, -1, 1), radius * np.sin(angle)
    assert np.allclose(x, np.where(second & 2, across, along), rtol=2e-15, atol=0)
    assert np.allclose(y, np.where(second & 2, along, across), rtol=2e-15, atol=0)


@pytest.mark.parametrize("power", [1, 2])
def test_normals_are_unrelated_across_lanes_pairs_and_refills(power):
    z = observations(problem("normal", 2, delta=1.0), 10**6)[0] ** power
    for lag in (*range(1, 18), 1024):
        assert abs(np.corrcoef(z[lag:], z[:-lag])[0, 1]) < Z / math.sqrt(len(z))
