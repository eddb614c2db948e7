"""Random tie-breaks that depend only on the systems' keys and the replication."""

from typing import Any

import numpy as np

from msel._arrays import Floats, Words
from msel._jit import helper, inlined
from msel._problems.streams import scramble
from msel._procedures.protocol import Work

_FINAL = -1  # the replication number that breaks a tie for the final choice
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment


@inlined
def _priority(key: Any, replication: int) -> Any:
    return scramble(key + np.uint64(replication + 1) * _GOLDEN_GAMMA)


@inlined
def winner(x: Floats, column: int, keys: Words, replication: int) -> int:
    """The system with the largest observation in one column of the window."""
    top, best, tied = x[0, column], 0, False
    for i in range(1, len(keys)):
        value = x[i, column]
        tied |= value == top
        best = i if value > top else best
        top = value if value > top else top
    if tied:
        highest = np.uint64(0)
        for i in range(len(keys)):
            priority = _priority(keys[i], replication) * np.uint64(x[i, column] == top)
            best = i if priority > highest else best
            highest = max(highest, priority)
    return best


@inlined
def top_two(values: Floats, work: Work) -> tuple[float, float]:
    """The two largest values of live systems."""
    top = second = -np.inf
    for i in range(len(work.alive)):
        if work.alive[i]:
            second = max(second, min(top, values[i]))
            top = max(top, values[i])
    return top, second


@helper
def leader(values: Floats, work: Work, tolerance: float) -> int:
    """The live system with the largest value, counting all within `tolerance` of it as tied."""
    top, _ = top_two(values, work)
    best, highest = 0, np.uint64(0)
    for i in range(len(work.alive)):
        if work.alive[i] and values[i] >= top - tolerance:
            priority = _priority(work.keys[i], _FINAL)
            if priority >= highest:
                best, highest = i, priority
    return best
