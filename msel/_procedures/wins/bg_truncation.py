"""BG's truncation by seeded simulation, for problems too large for the exact recursion."""

from functools import lru_cache

import numpy as np
from numba import types

from msel._base.arrays import Floats, Mask, Words
from msel._base.errors import UndefinedError
from msel._base.numba import streams
from msel._base.numba.jit import kernel
from msel._exact.multinomial import bem_size
from msel._exact.truncation import STOP_TOLERANCE

PATHS = 10_000
_MARGIN = 3.0  # standard errors by which the estimated PCS must clear P*
_HORIZON = 6  # the longest truncation tried, as a multiple of BEM's size
_MAX_BEM_SIZE = 1_000_000

_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]


@kernel(types.void(types.float64, types.float64, types.uint64[::1], _VECTOR, _MATRIX))
def add_paths(theta: float, bound: float, words: Words, weights: Floats, changes: Floats) -> None:
    """Sum each stage's change in the posterior chance that the leader is best, and in its square.

    The mean of that chance at stage T is the PCS of truncating at T, and it varies far less than a
    count of correct selections does.
    """
    k, state = len(weights), streams.seeded(words[0], words[1], words[2])
    for _ in range(PATHS):
        weights[:] = 1.0
        top, total, posterior = 1.0, float(k), 0.0
        for stage in range(changes.shape[1]):
            u, state = streams.uniform(state)
            won = max(0, int(u * (theta + k - 1) + 1 - theta))
            total += (theta - 1) * weights[won]
            weights[won] *= theta
            top = max(top, weights[won])
            changes[0, stage] += top / total - posterior
            changes[1, stage] += (top / total) ** 2 - posterior**2
            posterior = top / total
            if total - top <= bound * top:
                break
            if top > 1e100:
                for i in range(k):
                    weights[i] /= top
                top, total = 1.0, total / top


def is_surely_enough(mean: Floats, mean_square: Floats, pstar: float) -> Mask:
    """Return where the simulated PCS exceeds P* by the margin."""
    return mean - _MARGIN * np.sqrt(np.maximum(mean_square - mean**2, 0) / PATHS) >= pstar


@lru_cache(maxsize=2**16)
def simulated_truncation(k: int, pstar: float, theta: float) -> int | None:
    """Return the first truncation that clears P* by the margin, or None if none in range does."""
    fixed_size = bem_size(k, pstar, theta)
    if fixed_size > _MAX_BEM_SIZE:
        raise UndefinedError(f"bg is limited to problems where bem needs n <= {_MAX_BEM_SIZE:,}")
    changes = np.zeros((2, _HORIZON * fixed_size))
    bound = (1 - pstar) / pstar * (1 + STOP_TOLERANCE)
    add_paths(theta, bound, streams.hashed_words("bg truncation", 3), np.empty(k), changes)
    mean, mean_square = changes.cumsum(axis=1) / PATHS
    enough = np.flatnonzero(is_surely_enough(mean, mean_square, pstar))
    return int(enough[0]) + 1 if len(enough) else None
