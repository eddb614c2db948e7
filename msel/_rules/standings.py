"""The table that an allocation rule sees, and the form of its answer.

`choose(table, turn)` returns the position of the system to sample next. The systems are in a random
order, fixed for the run, so the first of several equals is a random one. Every variance is
positive, and no other system ties with the leader.

Rows are padded to whole lanes, with a mean of minus infinity and an infinite count.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from msel._base.arrays import Floats
from msel._base.numba import lanes
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.lanes import WIDTH, Lanes
from msel._base.numba.names import named_rows

# `count` includes what the current batch has been given. `tally` holds the same as the bits of an
# int64. `stop_term` belongs to beliefs.py. The allocation rule may use the second line of names as
# scratch space.
_NAMES = (
    "count mean variance tally measured_variance stop_term "
    "merit weight total_weight inverse_step log_step is_bound"
)
standings = named_rows(_NAMES)
ROWS = len(_NAMES.split())
ALL = -1
Index = int | np.uint64  # an unsigned index is faster, as it cannot count from the end
TIED = 1e-9  # merits whose relative difference is below this differ by rounding alone


class Turn(NamedTuple):
    """The arguments of a chooser, besides the table."""

    k: int
    leader: int
    changed: int  # the only position whose figures changed since the last call, or ALL
    is_mid_batch: bool  # if so, only that position's count changed
    horizon: int  # the total number of observations once the current batch is in
    remaining: int  # the budget that is left, this observation included
    seed: int  # for a rule that draws random numbers; 0 after the first call of a run


CHOOSE_SIGNATURE = types.int64(types.float64[:, ::1], numba.typeof(Turn(0, 0, 0, False, 0, 0, 0)))
chooser = kernel(CHOOSE_SIGNATURE)


def table_size(k: int) -> int:
    """Return the number of floats in a table for k systems."""
    return ROWS * WIDTH * math.ceil(k / WIDTH)


@inlined
def load_excluding(position: Index, values: Floats, start: int) -> Lanes:
    """Return the eight values from `start` on, with minus infinity at one position."""
    return lanes.where(lanes.positions() + start == position, -math.inf, lanes.load(values, start))


@inlined
def largest_excluding(position: int, values: Floats) -> float:
    """Return the largest value other than that at one position. ALL excludes none."""
    most = load_excluding(position, values, 0)
    for start in range(WIDTH, len(values), WIDTH):
        most = max(most, load_excluding(position, values, start))
    return lanes.largest(most)


@inlined
def first_to_reach(values: Floats, level: float) -> int:
    """Return the first position whose value reaches `level`, or 0 if there is none.

    The answer is hard to predict, so it is found from a mask, without a branch for each position.
    """
    mask = 0
    for start in range(0, len(values), WIDTH):
        mask |= (lanes.as_bits(lanes.load(values, start) < level) ^ 0xFF) << (start & 63)
        if start & 63 == 64 - WIDTH and mask:
            break
    return (start & ~63) + lanes.lowest_bit(mask) if mask else 0
