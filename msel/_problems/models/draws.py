"""A replication's table of random draws.

Entry n of the table depends only on the replication's seed and on n: it is SplitMix64's nth output.
So designs that get the same seed stay in step, however many entries each of them reads.
"""

import numpy as np

from msel._base.arrays import Floats
from msel._base.numba import lanes, pool, streams
from msel._base.numba.jit import inlined
from msel._base.numba.lanes import WIDTH, Lanes

# Entries are made for WIDTH rows at a time, and kept at the start of a model's scratch array.
BUFFER = 3 * WIDTH


@inlined
def _words(seed: np.uint64, first: int) -> Lanes:
    return streams.scramble(seed + (lanes.positions() + (first + 1)) * streams.GOLDEN_GAMMA)


@inlined
def uniform(seed: np.uint64, row: int, scratch: Floats) -> float:
    """Return a row of a table with one uniform in each. Rows must be read in order from 0."""
    offset = row & (WIDTH - 1)
    if offset == 0:
        lanes.store(scratch, 0, pool.uniform(_words(seed, row)))
    return scratch[offset]


@inlined
def three_exponentials(seed: np.uint64, row: int, scratch: Floats) -> tuple[float, float, float]:
    """Return a row of a table with three unit exponentials in each. Read rows in order from 0."""
    offset = row & (WIDTH - 1)
    if offset == 0:
        for start in range(0, BUFFER, WIDTH):
            lanes.store(scratch, start, pool.exponential(_words(seed, 3 * row + start)))
    return scratch[offset], scratch[WIDTH + offset], scratch[2 * WIDTH + offset]
