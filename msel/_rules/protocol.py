"""What a rule is. The sweep, `select` and `run` all drive rules through this one protocol.

`rule(x, first, have, state)` reads a window: row i of `x` holds `have[i]` observations of system i,
from its replication `first[i]` on. It consumes what it can, counts that in `state.used`, and
returns the selected system or one of the outcomes below. It keeps all that it remembers in `state`.

Most rules move in step: the systems that want more all stand at one replication, so `first` is the
same for all. Any other rule says `uneven` in its plan, and must use up a row to get the next.
"""

from typing import NamedTuple

import numba
import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Mask, Words
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.lanes import aligned_zeros
from msel._base.numba.names import named_items, named_rows

MORE = -1  # system i must reach `state.target[i]` observations
STALLED = -2  # the same, because some variance is still zero
SUBSET = -3  # `state.alive` is the answer
INTERVALS = -4  # `state.intervals` is the answer
UNRESOLVED = -5  # rounding hides the answer, which the procedure's `settle` finds exactly

BEST_OTHER = -1  # an interval's `versus`: the best of the other live systems
UNLIMITED = 2**62
EPSILON = float(np.finfo(float).eps)
_COUNTERS = 12

# From the rule to its caller: how many intervals it has found, and 1 + the only system that an
# uneven rule waits for. Naming that one spares the caller a look at all k.
notices = named_items("intervals waits_for", start=_COUNTERS - 2)
# From the caller, for rules that may be told them. They can change from one run to the next.
known = named_rows("means deviations")
DEVIATIONS = 1  # that row, for code that is not compiled


class RuleState(NamedTuple):
    constants: Floats  # from the plan
    keys: Words  # a random word for each system, from which ties are broken
    first_stage: Ints
    target: Ints
    used: Ints
    alive: Mask
    score: Floats  # what the systems are ranked by
    known: Floats  # see `known`
    counters: Ints  # the rule's own, zero at the start; the last two are `notices`
    intervals: Floats  # rows of system, versus, low, high
    vectors: Floats  # scratch rows of k values, which a rule names with `named_rows`
    floats: Floats
    ints: Ints


class Scratch(NamedTuple):
    """How many rows or items a rule needs in the last four fields of RuleState."""

    intervals: int = 0
    vectors: int = 0
    floats: int = 0
    ints: int = 0

    def items(self, k: int) -> int:
        return 4 * self.intervals + k * self.vectors + self.floats + self.ints


def new_state(constants: Floats, first_stage: Ints, scratch: Scratch) -> RuleState:
    """A state that is ready for its first run, once the keys are set."""
    k = len(first_stage)
    return RuleState(
        constants=constants,
        keys=np.zeros(k, np.uint64),
        first_stage=first_stage,
        target=first_stage.copy(),
        used=np.zeros(k, np.int64),
        alive=np.ones(k, np.bool_),
        score=np.zeros(k),
        known=np.full((2, k), np.nan),
        counters=np.zeros(_COUNTERS, np.int64),
        intervals=np.zeros((scratch.intervals, 4)),
        vectors=np.zeros((scratch.vectors, k)),
        floats=aligned_zeros(scratch.floats, np.float64),
        ints=aligned_zeros(scratch.ints, np.int64),
    )


@inlined
def restart(state: RuleState) -> None:
    for i in range(len(state.used)):
        state.target[i], state.used[i] = state.first_stage[i], 0
        state.alive[i], state.score[i] = True, 0.0
    for slot in range(len(state.counters)):
        state.counters[slot] = 0


@inlined
def add_interval(state: RuleState, system: int, versus: int, low: float, high: float) -> None:
    row = state.intervals[notices(state.counters).intervals]
    row[0], row[1], row[2], row[3] = system, versus, low, high
    notices(state.counters).intervals += 1


@inlined
def last_complete(first: Ints, have: Ints, state: RuleState) -> int:
    """How many replications every live system has."""
    fewest = UNLIMITED
    for i in range(len(have)):
        if state.alive[i]:
            fewest = min(fewest, first[i] + have[i])
    return fewest


@inlined
def advance(state: RuleState, used: int, target: int) -> None:
    """Record that all live systems have consumed `used` observations, and want `target`."""
    for i in range(len(state.used)):
        if state.alive[i]:
            state.used[i], state.target[i] = used, target


STATE_TYPE = numba.typeof(new_state(np.empty(0), np.ones(1, np.int64), Scratch()))
RULE_SIGNATURE = types.int64(types.float64[:, ::1], types.int64[::1], types.int64[::1], STATE_TYPE)
rule = kernel(RULE_SIGNATURE)
