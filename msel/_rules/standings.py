"""What an allocation rule sees, and how it answers.

`choose(table, turn)` returns the place of the system to sample next. Places are the systems in a
random order that holds for one run, so the first of several equals is a random one. Every variance
is positive, and the leader is alone in the lead.

Rows are padded to whole lanes, with places that are infinitely bad and infinitely sampled.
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

# `count` includes what the present batch has been given. `tally` holds it too, as int64's bits.
# `doubt` is the stopping rule's. The allocation rule may use the rest as it likes.
_NAMES = (
    "count mean variance tally measured_variance doubt "
    "merit weight total_weight inverse_step log_step is_rough"
)
standings = named_rows(_NAMES)
ROWS = len(_NAMES.split())
ALL = -1
Index = int | np.uint64  # an unsigned one is quicker, as it cannot count from the end
TIED = 1e-9  # merits that are relatively so near differ by rounding alone


class Turn(NamedTuple):
    k: int
    leader: int
    changed: int  # the only place whose figures differ from the last call's; ALL after a new lead
    is_mid_batch: bool  # so only that place's count differs
    horizon: int  # the observations in all, once the present batch is in
    remaining: int  # of the budget, this observation included
    seed: int  # for a rule that draws random numbers; 0 after the first call of a run


CHOOSE_SIGNATURE = types.int64(types.float64[:, ::1], numba.typeof(Turn(0, 0, 0, False, 0, 0, 0)))
chooser = kernel(CHOOSE_SIGNATURE)


def room(k: int) -> int:
    """The items of a table."""
    return ROWS * WIDTH * math.ceil(k / WIDTH)


@inlined
def but_for(place: Index, values: Floats, start: int) -> Lanes:
    """The lanes from `start` on, with minus infinity in one place."""
    return lanes.where(lanes.positions() + start == place, -math.inf, lanes.load(values, start))


@inlined
def largest_but_for(place: int, values: Floats) -> float:
    most = but_for(place, values, 0)
    for start in range(WIDTH, len(values), WIDTH):
        most = max(most, but_for(place, values, start))
    return lanes.largest(most)


@inlined
def first_to_reach(values: Floats, level: float) -> int:
    """The answer is hard to predict, so it is found from a mask, with no branch for each place."""
    mask = 0
    for start in range(0, len(values), WIDTH):
        mask |= (lanes.as_bits(lanes.load(values, start) < level) ^ 0xFF) << (start & 63)
        if start & 63 == 64 - WIDTH and mask:
            break
    return (start & ~63) + lanes.lowest_bit(mask) if mask else 0
