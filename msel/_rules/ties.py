"""Random tie-breaks that depend only on the systems' keys and the replication."""

import numpy as np

from msel._base.arrays import Floats, Words
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import Lanes
from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._rules.protocol import RuleState


@inlined
def winners(x: Floats, column: int, count: int, keys: Words, replication: int) -> Lanes:
    """Return the system with the largest observation in each of `count` columns, at most eight."""
    top, best, tied = lanes.load_first(x, column, count), lanes.copies(np.uint64(0)), 0
    for i in range(1, len(keys)):
        values = lanes.load_first(x, i * x.shape[1] + column, count)
        tied |= lanes.as_bits(values == top)
        best, top = lanes.where(values > top, np.uint64(i), best), max(values, top)
    if tied & ((1 << count) - 1):
        steps = (lanes.positions() + (replication + 1)) * GOLDEN_GAMMA
        highest = lanes.copies(np.uint64(0))
        for i in range(len(keys)):
            is_top = lanes.load_first(x, i * x.shape[1] + column, count) == top
            priority = lanes.where(is_top, scramble(steps + keys[i]), 0)
            best = lanes.where(priority > highest, np.uint64(i), best)
            highest = max(priority, highest)
    return best


@inlined
def top_two(values: Floats, state: RuleState) -> tuple[float, float]:
    """Return the two largest values of live systems."""
    top = second = -np.inf
    for i in range(len(state.alive)):
        if state.alive[i]:
            second = max(second, min(top, values[i]))
            top = max(top, values[i])
    return top, second


@helper
def leader(values: Floats, state: RuleState, tolerance: float) -> int:
    """Return the live system with the largest value. All within `tolerance` of it count as tied."""
    top, _ = top_two(values, state)
    best, highest = 0, np.uint64(0)
    for i in range(len(state.alive)):
        if state.alive[i] and values[i] >= top - tolerance:
            priority = scramble(state.keys[i])
            if priority >= highest:
                best, highest = i, priority
    return best
