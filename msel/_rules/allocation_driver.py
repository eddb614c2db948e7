"""The one compiled driver behind every allocation rule, whose chooser it calls by address.

It supplies the first stage, batches, the budget or stopping rule, the final choice and tie-breaks.
"""

import math

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH
from msel._base.numba.names import named_items
from msel._base.numba.pointers import IndirectKernel, as_matrix, call_at
from msel._rules import beliefs, sample_means
from msel._rules.protocol import EPSILON, MORE, RuleState, Scratch, notices, rule
from msel._rules.ranking import shuffle
from msel._rules.standings import (
    ALL,
    ROWS,
    Index,
    Turn,
    first_to_reach,
    largest_excluding,
    standings,
    table_size,
)
from msel._rules.ties import leader

Sums = tuple[int, float, float]  # a count, with the sum and the sum of squares about the origin
# Added to a mean, since a branch would often be mispredicted.
_UNLESS_RIVAL = np.array([-math.inf, 0.0])
_constants = named_items("budget batch stop target delta adapts chooser", np.float64)
# `awaited` is the position whose observation is due, or ALL. `zeros` counts variances of zero.
_counters = named_items("allotted awaited leader zeros was_tied has_chosen")
# Upper bounds: `summed` on every count times sum of squares, and `rival` on every rival's mean.
_bounds = named_items("summed rival", np.float64)


def scratch(k: int) -> Scratch:
    """Return the scratch space: `_bounds` and the table in floats, and the shuffled systems in
    ints.
    """
    return Scratch(vectors=sample_means.VECTORS, floats=WIDTH + table_size(k), ints=k)


@inlined
def _set_count(position: int, count: int, table: Floats) -> None:
    now, at = standings(table), np.uint64(position)
    now.count[at], now.tally[at] = count, np.int64(count).view(np.float64)


@inlined
def _update_table(
    position: int, i: Index, is_rival: bool, sums: Sums, table: Floats, state: RuleState
) -> float:
    """Write a system's count, mean and variance to the table, and return the variance."""
    (count, total, squares), now, at = sums, standings(table), np.uint64(position)
    inverse, inverse_freedom = 1.0 / count, 1.0 / max(1, count - 1)
    variance = max(0.0, squares - total * total * inverse) * inverse_freedom
    mean = sample_means.rows(state.vectors).origin[i] + total * inverse
    _set_count(position, count, table)
    now.mean[at] = state.score[i] = mean
    now.variance[at] = now.measured_variance[at] = variance
    bounds = _bounds(state.floats)
    bounds.summed = max(bounds.summed, count * squares)
    bounds.rival = max(bounds.rival, mean + _UNLESS_RIVAL[np.uint64(is_rival)])
    return variance


@inlined
def _take_one(i: Index, x: Floats, first: Ints, state: RuleState) -> Sums:
    """Consume one observation. The loop in `sample_means.gather_one` would be slow here."""
    rows, count = sample_means.rows(state.vectors), state.used[i]
    value = x[i, np.uint64(count - first[i])] - rows.origin[i]
    sums = count + 1, rows.sums[i] + value, rows.squares[i] + value * value
    state.used[i], rows.sums[i], rows.squares[i] = sums
    state.target[i] = count + 1
    return sums


@helper
def _replace_zero_variances(table: Floats, k: int) -> int:
    """Give each variance of zero the mean of the others, and return how many there are.

    A system with a variance of zero would never be sampled again.
    """
    now, total, positive = standings(table), 0.0, 0
    for position in range(k):
        total += now.measured_variance[position]
        positive += now.measured_variance[position] > 0
    average = total / positive if positive else 1.0
    for position in range(k):
        now.variance[position] = now.measured_variance[position] or average
    return k - positive


@inlined
def _leads_clearly(top: float, state: RuleState) -> bool:
    """Return whether `top` leads by a bound on `sample_means.rounding` that is quick to find."""
    bounds = _bounds(state.floats)
    lead = top - bounds.rival
    return lead * abs(lead) > 128 * EPSILON**2 * (top * top + bounds.summed)


@inlined
def _find_lead(mean: Floats, state: RuleState) -> tuple[int, float]:
    """Return the leader's position, and the least mean that ties with it (infinity if none)."""
    level, bounds = largest_excluding(ALL, mean), _bounds(state.floats)
    best = first_to_reach(mean, level)
    bounds.rival = largest_excluding(best, mean)
    if _leads_clearly(level, state):
        return best, math.inf
    level -= sample_means.rounding(state)
    is_tied, bounds.rival = bounds.rival >= level, math.inf
    return first_to_reach(mean, level), level if is_tied else math.inf


@helper
def least_sampled(table: Floats, level: float) -> int:
    """Return the least sampled of the positions whose mean reaches `level`."""
    now, chosen, fewest = standings(table), 0, math.inf
    for position in range(len(now.mean)):
        if now.mean[position] >= level and now.count[position] < fewest:
            chosen, fewest = position, now.count[position]
    return chosen


@inlined
def _begin(table: Floats, state: RuleState) -> None:
    counters, bounds, now = _counters(state.counters), _bounds(state.floats), standings(table)
    counters.awaited, bounds.summed, bounds.rival, order = ALL, 0.0, math.inf, state.ints
    for i in range(len(order)):
        order[i], counters.allotted = i, counters.allotted + state.first_stage[i]
    for position in range(len(now.mean)):
        now.count[position], now.mean[position], now.merit[position] = (
            math.inf,
            -math.inf,
            -math.inf,
        )
    shuffle(order, state.keys, len(order) if _constants(state.constants).adapts else 0, 0)


@rule
def drive(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Allocate until the rule stops.

    Each step depends on the last, so its state stays in locals.
    """
    params, counters = _constants(state.constants), _counters(state.counters)
    budget, batch, stop = int(params.budget), int(params.batch), int(params.stop)
    table, order, k = as_matrix(state.floats[WIDTH:], ROWS), state.ints, len(have)
    now, rows, address = standings(table), sample_means.rows(state.vectors), int(params.chooser)
    if counters.allotted == 0:
        _begin(table, state)
    position, best, allotted = counters.awaited, counters.leader, counters.allotted
    i = np.uint64(order[position])
    while True:
        changed = position
        if position == ALL:
            if not sample_means.gather(x, first, have, state):
                break
            for each, system in enumerate(order):
                sums = state.used[system], rows.sums[system], rows.squares[system]
                _update_table(each, system, each != best, sums, table, state)
            counters.zeros = _replace_zero_variances(table, k)
        elif np.uint64(state.used[i] - first[i]) < np.uint64(have[i]):
            sums = _take_one(i, x, first, state)
            if (
                _update_table(position, i, position != best, sums, table, state) == 0
                or counters.zeros
            ):
                counters.zeros, changed = _replace_zero_variances(table, k), ALL
        else:
            state.target[i], notices(state.counters).waits_for = state.used[i] + 1, 1 + i
            break
        tie = math.inf
        if not _leads_clearly(now.mean[np.uint64(best)], state):
            previous, (best, tie) = best, _find_lead(now.mean, state)
            changed = changed if best == previous and not counters.was_tied else ALL
            counters.was_tied = tie < math.inf
        if allotted >= budget or (
            stop and beliefs.should_stop(table, k, best, changed, stop, params.target, params.delta)
        ):
            counters.awaited, counters.leader, counters.allotted = ALL, best, allotted
            return leader(state.score, state, sample_means.rounding(state))
        size = min(batch, budget - allotted)
        horizon = allotted + size
        while allotted < horizon:
            if tie < math.inf and params.adapts:
                position = least_sampled(table, tie)
            else:
                seed = 0 if counters.has_chosen else (np.int64(state.keys[0]) + 2 * allotted) | 1
                is_mid_batch, counters.has_chosen = allotted + size > horizon, 1
                turn = Turn(k, best, changed, is_mid_batch, horizon, budget - allotted, seed)
                position = call_at(address, (table, turn))
            i, allotted = np.uint64(order[np.uint64(position)]), allotted + 1
            if size > 1:
                state.target[i] += 1
                _set_count(position, state.target[i], table)
                changed, position = position, ALL
    counters.awaited, counters.leader, counters.allotted = position, best, allotted
    return MORE


class AllocationKernel(IndirectKernel):
    """The driver with one chooser, as a rule."""

    driver = drive
