"""Random orders and heaps of systems, for rules that must stay quick among very many."""

import math
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba.jit import helper, inlined
from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._rules import sample_means
from msel._rules.protocol import EPSILON, RuleState, notices


@inlined
def _lot(key: np.uint64, draw: int) -> np.uint64:
    return scramble(key + np.uint64(draw + 1) * GOLDEN_GAMMA)


@helper
def shuffle(order: Ints, keys: Words, count: int, draw: int) -> None:
    """The first `count`, by Fisher and Yates's method. Each `draw` gives another order."""
    for place in range(1, count):
        other = np.int64(_lot(keys[place], -2 - draw) % np.uint64(place + 1))
        order[place], order[other] = order[other], order[place]


class Ranked(NamedTuple):
    """Systems, with their values in the same order, so that a heap seldom misses the cache."""

    systems: Ints
    values: Floats
    errors: Floats  # values within these of each other are tied
    keys: Words  # of all systems, by number; with `draw`, they break ties
    draw: int


@inlined
def is_ahead(one: int, other: int, ranked: Ranked) -> bool:
    """Of two places."""
    a, b, (systems, values, errors, keys, draw) = np.uint64(one), np.uint64(other), ranked
    if abs(values[a] - values[b]) > max(errors[a], errors[b]):
        return values[a] > values[b]
    return bool(_lot(keys[systems[a]], draw) > _lot(keys[systems[b]], draw))


@inlined
def swap(one: int, other: int, ranked: Ranked) -> None:
    a, b, (systems, values, errors, _, _) = np.uint64(one), np.uint64(other), ranked
    systems[a], systems[b] = systems[b], systems[a]
    values[a], values[b] = values[b], values[a]
    errors[a], errors[b] = errors[b], errors[a]


@helper
def sink(heap: Ranked, place: int, size: int) -> None:
    """Mend a heap, whose root is ahead of all, below a place whose value has changed."""
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += is_ahead(child + 1, child, heap)
        if not is_ahead(child, place, heap):
            break
        swap(place, child, heap)
        place = child


@inlined
def heapify(heap: Ranked, size: int) -> None:
    for place in range(size // 2 - 1, -1, -1):
        sink(heap, place, size)


@inlined
def by_place(state: RuleState, draw: int) -> Ranked:
    """The systems in `state.ints`, in the two spare rows of `sample_means`."""
    own = sample_means.rows(state.vectors)
    return Ranked(state.ints, own.spread, own.rounding, state.keys, np.int64(draw))  # type: ignore[arg-type]


@inlined
def _rounding(i: int, state: RuleState) -> float:
    summing = math.sqrt(state.used[i] * sample_means.rows(state.vectors).squares[i])
    return 4 * EPSILON * (abs(state.score[i]) + summing)


@inlined
def enter(place: int, sign: float, ranked: Ranked, state: RuleState) -> None:
    """Value the system in that place by its score, or with a negative sign by the reverse."""
    i = ranked.systems[place]
    ranked.values[place], ranked.errors[place] = sign * state.score[i], _rounding(i, state)


@inlined
def note_rounding(i: int, state: RuleState) -> None:
    sample_means.rows(state.vectors).rounding[i] = _rounding(i, state)


@inlined
def gather_from(
    start: int, systems: Ints, x: Floats, first: Ints, have: Ints, state: RuleState
) -> int:
    """Bring the systems to their targets, one after another. Returns the place to go on from.

    From -1, a stage's start, it takes what each has. That is the only look at all of them.
    """
    waiting = len(systems)
    for place in range(max(0, start), len(systems)):
        if not sample_means.gather_one(systems[place], x, first, have, state):
            waiting = min(waiting, place)
            if start >= 0:
                break
    if waiting < len(systems):
        notices(state.counters).waits_for = 1 + systems[waiting]
    return waiting
