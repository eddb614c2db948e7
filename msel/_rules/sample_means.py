"""Running means and variances, and the steps that procedures built on them share."""

import math

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._rules.drawing import ANY_SYSTEM, Sim, wait, window_of
from msel._rules.protocol import BEST_OTHER, EPSILON, UNLIMITED, RuleState, add_interval
from msel._rules.ties import leader, top_two

VECTORS = 5
# Sums are about each system's first observation, its origin, so a shift of the data costs no
# accuracy. The means are in `state.score`. The last two rows are scratch space for the rule.
rows = named_rows("origin sums squares spread rounding")
_counters = named_items("first_stage_done")


@inlined
def gather_one(i: int, x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """Consume system i's observations up to its target, and return whether it reached that."""
    (origin, sums, squares, _, _), row = rows(state.vectors), np.uint64(i)
    used = state.used[row]
    start, stop = used - first[row], min(state.target[row] - first[row], have[row])
    if 0 <= start < stop:
        if used == 0:
            origin[row], sums[row], squares[row] = x[row, 0], 0.0, 0.0
        centre, total, total_square = origin[row], sums[row], squares[row]
        for column in range(start, stop):
            deviation = x[row, np.uint64(column)] - centre
            total, total_square = total + deviation, total_square + deviation * deviation
        used += stop - start
        sums[row], squares[row], state.used[row] = total, total_square, used
        state.score[row] = centre + total / used
    return used == state.target[row]


@helper
def gather(x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """Call `gather_one` for every system, and return whether all reached their targets."""
    reached = True
    for i in range(len(have)):
        reached &= gather_one(i, x, first, have, state)
    return reached


@inlined
def ends_first_stage(x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """Gather the first stage, and return True only in the call that completes it."""
    if _counters(state.counters).first_stage_done or not gather(x, first, have, state):
        return False
    _counters(state.counters).first_stage_done = 1
    return True


@inlined
def sample_one(sim: Sim, i: int) -> None:
    """Draw system i's next observation, and update its mean."""
    state, row, value = window_of(sim)[3], np.uint64(i), sim.draw(i)
    (origin, sums, squares, _, _), used = rows(state.vectors), state.used[row]
    if used == 1:
        origin[row], sums[row], squares[row] = value, 0.0, 0.0
    deviation = value - origin[row]
    sums[row] += deviation
    squares[row] += deviation * deviation
    state.score[row] = origin[row] + sums[row] / used


@inlined
def sample_together(sim: Sim, systems: Ints) -> None:
    """Bring these systems to their targets. Each wait for data scans all k systems."""
    x, first, have, state = window_of(sim)
    while True:
        reached = True
        for i in systems:
            reached &= gather_one(i, x, first, have, state)
        if reached:
            return
        wait(sim, ANY_SYSTEM)


@inlined
def sample_in_turn(sim: Sim, systems: Ints) -> None:
    """Bring these systems to their targets, waiting for one at a time, which suits a large k."""
    x, first, have, state = window_of(sim)
    for i in systems:  # so that `select` uses all the rows that it has before it stops
        gather_one(i, x, first, have, state)
    for i in systems:
        while not gather_one(i, x, first, have, state):
            wait(sim, i)


@inlined
def variance(state: RuleState, i: int) -> float:
    row, (_, sums, squares, _, _) = np.uint64(i), rows(state.vectors)
    return max(0.0, squares[row] - sums[row] ** 2 / state.used[row]) / (state.used[row] - 1)


@helper
def pooled_variance(state: RuleState) -> float:
    total, freedom = 0.0, 0
    for i in range(len(state.used)):
        total += variance(state, i) * (state.used[i] - 1)
        freedom += state.used[i] - 1
    return total / freedom


@inlined
def rounding_of(state: RuleState, i: int) -> float:
    """Return twice a bound on the rounding error of one mean, that of the data included."""
    summing = math.sqrt(state.used[i] * rows(state.vectors).squares[i]) if state.used[i] else 0.0
    return 4 * EPSILON * (abs(state.score[i]) + summing)


@inlined
def store_rounding(state: RuleState, i: int) -> None:
    rows(state.vectors).rounding[i] = rounding_of(state, i)


@helper
def rounding(state: RuleState) -> float:
    """Return a bound on the rounding error of a difference between means near the lead."""
    top, worst = top_two(state.score, state)[0], 0.0
    for i in range(len(state.used)):
        error = rounding_of(state, i)
        if state.score[i] + error >= top:
            worst = max(worst, error)
    return worst


@inlined
def ask_for(state: RuleState, i: int, size: float) -> None:
    """Set system i's target to `size` observations in all, rounded up."""
    row = np.uint64(i)
    state.target[row] = max(state.used[row], math.ceil(min(size, float(UNLIMITED))))


@helper
def select_with_mcb(state: RuleState, delta: float) -> int:
    """Return the live system with the largest mean, and add multiple comparisons with the best."""
    top, second = top_two(state.score, state)
    for i in range(len(state.score)):
        if state.alive[i] and second > -math.inf:
            gap = state.score[i] - (second if state.score[i] == top else top)
            add_interval(state, i, BEST_OTHER, min(0.0, gap - delta), max(0.0, gap + delta))
    return leader(state.score, state, rounding(state))
