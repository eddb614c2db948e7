"""Random orders and heaps of systems, for rules that must stay fast among very many systems."""

from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba.jit import helper, inlined
from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._rules import sample_means
from msel._rules.protocol import RuleState


@inlined
def _random_word(key: np.uint64, draw: int) -> np.uint64:
    """Return a random word that depends only on a system's key and the number of the draw."""
    return scramble(key + np.uint64(draw + 1) * GOLDEN_GAMMA)


@helper
def shuffle(order: Ints, keys: Words, count: int, draw: int) -> None:
    """Shuffle the first `count` items by Fisher and Yates's method.

    Each `draw` gives another order.
    """
    for position in range(1, count):
        other = np.int64(_random_word(keys[position], -2 - draw) % np.uint64(position + 1))
        order[position], order[other] = order[other], order[position]


class Ranked(NamedTuple):
    """Systems with their values, stored by position so that a heap seldom misses the cache."""

    systems: Ints
    values: Floats
    errors: Floats  # values that differ by no more than these rounding errors are tied
    keys: Words  # by system, not by position; with `draw`, they break ties
    draw: int


@inlined
def is_ahead(one: int, other: int, ranked: Ranked) -> bool:
    """Return whether the system at position `one` ranks above that at position `other`."""
    a, b, (systems, values, errors, keys, draw) = np.uint64(one), np.uint64(other), ranked
    if abs(values[a] - values[b]) > max(errors[a], errors[b]):
        return values[a] > values[b]
    return bool(_random_word(keys[systems[a]], draw) > _random_word(keys[systems[b]], draw))


@inlined
def swap(one: int, other: int, ranked: Ranked) -> None:
    """Exchange the systems at two positions."""
    a, b, (systems, values, errors, _, _) = np.uint64(one), np.uint64(other), ranked
    systems[a], systems[b] = systems[b], systems[a]
    values[a], values[b] = values[b], values[a]
    errors[a], errors[b] = errors[b], errors[a]


@helper
def sink(heap: Ranked, position: int, size: int) -> None:
    """Restore a heap, whose root ranks first, after the value at one position has changed."""
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size:
            child += is_ahead(child + 1, child, heap)
        if not is_ahead(child, position, heap):
            break
        swap(position, child, heap)
        position = child


@inlined
def heapify(heap: Ranked, size: int) -> None:
    for position in range(size // 2 - 1, -1, -1):
        sink(heap, position, size)


@inlined
def ranked_in_scratch(state: RuleState, draw: int) -> Ranked:
    """Return a ranking of the systems in `state.ints`, kept in the spare rows of `sample_means`."""
    scratch = sample_means.rows(state.vectors)
    return Ranked(state.ints, scratch.spread, scratch.rounding, state.keys, np.int64(draw))  # type: ignore[arg-type]


@inlined
def enter(position: int, sign: float, ranked: Ranked, state: RuleState) -> None:
    """Set the value at a position to its system's mean, times a `sign` of 1 or -1."""
    i = ranked.systems[position]
    ranked.values[position] = sign * state.score[i]
    ranked.errors[position] = sample_means.rounding_of(state, i)
