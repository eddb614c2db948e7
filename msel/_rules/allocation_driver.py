"""The one compiled rule behind every allocation rule, which it calls by address.

It gives each its first stage, batches, budget or stopping rule, final choice and tie-breaks.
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
    largest_but_for,
    room,
    standings,
)
from msel._rules.ties import leader

Sums = tuple[int, float, float]  # a count, with the sum and the sum of squares about the origin
_UNLESS_RIVAL = np.array([-math.inf, 0.0])  # a branch would often be mispredicted
_constants = named_items("budget batch stop target delta adapts address", np.float64)
# `awaited` is the place whose observation is due, or ALL. `flat` counts zero variances.
_counters = named_items("allotted awaited leader flat was_tied has_chosen")
# No count * sum of squares is above `summed`, and no rival's mean is above `rival`.
_bounds = named_items("summed rival", np.float64)


def scratch(k: int) -> Scratch:
    """The floats are `_bounds` and then the table. The ints give the system in each place."""
    return Scratch(vectors=sample_means.VECTORS, floats=WIDTH + room(k), ints=k)


@inlined
def _set_count(place: int, count: int, table: Floats) -> None:
    now, at = standings(table), np.uint64(place)
    now.count[at], now.tally[at] = count, np.int64(count).view(np.float64)


@inlined
def _publish(
    place: int, i: Index, is_rival: bool, sums: Sums, table: Floats, state: RuleState
) -> float:
    (count, total, squares), now, at = sums, standings(table), np.uint64(place)
    inverse, inverse_freedom = 1.0 / count, 1.0 / max(1, count - 1)
    variance = max(0.0, squares - total * total * inverse) * inverse_freedom
    mean = sample_means.rows(state.vectors).origin[i] + total * inverse
    _set_count(place, count, table)
    now.mean[at] = state.score[i] = mean
    now.variance[at] = now.measured_variance[at] = variance
    bounds = _bounds(state.floats)
    bounds.summed = max(bounds.summed, count * squares)
    bounds.rival = max(bounds.rival, mean + _UNLESS_RIVAL[np.uint64(is_rival)])
    return variance


@inlined
def _take_one(i: Index, x: Floats, first: Ints, state: RuleState) -> Sums:
    """As `sample_means.gather_one`, whose loop would take much of a step's time."""
    own, count = sample_means.rows(state.vectors), state.used[i]
    value = x[i, np.uint64(count - first[i])] - own.origin[i]
    sums = count + 1, own.sums[i] + value, own.squares[i] + value * value
    state.used[i], own.sums[i], own.squares[i] = sums
    state.target[i] = count + 1
    return sums


@helper
def _stand_in_for_zeros(table: Floats, k: int) -> int:
    """A system whose variance seems to be zero would never be sampled again. Returns how many."""
    now, total, positive = standings(table), 0.0, 0
    for place in range(k):
        total += now.measured_variance[place]
        positive += now.measured_variance[place] > 0
    usual = total / positive if positive else 1.0
    for place in range(k):
        now.variance[place] = now.measured_variance[place] or usual
    return k - positive


@inlined
def _leads_clearly(top: float, state: RuleState) -> bool:
    """By a margin that is no less than `sample_means.rounding`, and far cheaper."""
    bounds = _bounds(state.floats)
    lead = top - bounds.rival
    return lead * abs(lead) > 128 * EPSILON**2 * (top * top + bounds.summed)


@inlined
def _find_lead(mean: Floats, state: RuleState) -> tuple[int, float]:
    """The leader, and the least mean that ties with it, if any does."""
    level, bounds = largest_but_for(ALL, mean), _bounds(state.floats)
    best = first_to_reach(mean, level)
    bounds.rival = largest_but_for(best, mean)
    if _leads_clearly(level, state):
        return best, math.inf
    level -= sample_means.rounding(state)
    is_tied, bounds.rival = bounds.rival >= level, math.inf
    return first_to_reach(mean, level), level if is_tied else math.inf


@helper
def least_sampled(table: Floats, level: float) -> int:
    """Among the places whose mean reaches `level`."""
    now, found, fewest = standings(table), 0, math.inf
    for place in range(len(now.mean)):
        if now.mean[place] >= level and now.count[place] < fewest:
            found, fewest = place, now.count[place]
    return found


@inlined
def _begin(table: Floats, state: RuleState) -> None:
    own, bounds, now = _counters(state.counters), _bounds(state.floats), standings(table)
    own.awaited, bounds.summed, bounds.rival, order = ALL, 0.0, math.inf, state.ints
    for i in range(len(order)):
        order[i], own.allotted = i, own.allotted + state.first_stage[i]
    for place in range(len(now.mean)):
        now.count[place], now.mean[place], now.merit[place] = math.inf, -math.inf, -math.inf
    shuffle(order, state.keys, len(order) if _constants(state.constants).adapts else 0, 0)


@rule
def drive(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Each step waits on the one before, so what it hands on stays out of memory."""
    told, own = _constants(state.constants), _counters(state.counters)
    budget, batch, stop = int(told.budget), int(told.batch), int(told.stop)
    table, order, k = as_matrix(state.floats[WIDTH:], ROWS), state.ints, len(have)
    now, rows, address = standings(table), sample_means.rows(state.vectors), int(told.address)
    if own.allotted == 0:
        _begin(table, state)
    place, best, allotted = own.awaited, own.leader, own.allotted
    i = np.uint64(order[place])
    while True:
        changed = place
        if place == ALL:
            if not sample_means.gather(x, first, have, state):
                break
            for each, system in enumerate(order):
                sums = state.used[system], rows.sums[system], rows.squares[system]
                _publish(each, system, each != best, sums, table, state)
            own.flat = _stand_in_for_zeros(table, k)
        elif np.uint64(state.used[i] - first[i]) < np.uint64(have[i]):
            sums = _take_one(i, x, first, state)
            if _publish(place, i, place != best, sums, table, state) == 0 or own.flat:
                own.flat, changed = _stand_in_for_zeros(table, k), ALL
        else:
            state.target[i], notices(state.counters).waits_for = state.used[i] + 1, 1 + i
            break
        tie = math.inf
        if not _leads_clearly(now.mean[np.uint64(best)], state):
            former, (best, tie) = best, _find_lead(now.mean, state)
            changed = changed if best == former and not own.was_tied else ALL
            own.was_tied = tie < math.inf
        if allotted >= budget or (
            stop and beliefs.is_convinced(table, k, best, changed, stop, told.target, told.delta)
        ):
            own.awaited, own.leader, own.allotted = ALL, best, allotted
            return leader(state.score, state, sample_means.rounding(state))
        size = min(batch, budget - allotted)
        horizon = allotted + size
        while allotted < horizon:
            if tie < math.inf and told.adapts:
                place = least_sampled(table, tie)
            else:
                seed = 0 if own.has_chosen else (np.int64(state.keys[0]) + 2 * allotted) | 1
                is_mid_batch, own.has_chosen = allotted + size > horizon, 1
                turn = Turn(k, best, changed, is_mid_batch, horizon, budget - allotted, seed)
                place = call_at(address, (table, turn))
            i, allotted = np.uint64(order[np.uint64(place)]), allotted + 1
            if size > 1:
                state.target[i] += 1
                _set_count(place, state.target[i], table)
                changed, place = place, ALL
    own.awaited, own.leader, own.allotted = place, best, allotted
    return MORE


class AllocationKernel(IndirectKernel):
    """The driver with one chooser, as a rule. List it last in its plan's constants."""

    driver = drive
