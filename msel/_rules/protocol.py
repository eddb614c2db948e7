"""The protocol through which sweeps, `select` and `run` all drive a rule.

`rule(x, first, have, state)` reads a window of observations: row i of `x` holds `have[i]`
observations of system i, from its replication `first[i]` on. The rule counts those that it consumes
in `state.used`, and returns the selected system or one of the outcomes below.

A rule that needs more observations says how many in `state.target`. Then it does one of two things:

- It waits for them, if it is a plain function of `sim` (drawing.py).
- It returns MORE and is called again, if it is a vector kernel. Its memory is then all in `state`.

Many kernels move in step: the systems that need more are all at the same replication, so `first` is
the same for all. Any other rule sets `uneven` in its plan, and must use up a row to get the next.

With objectives or limits, an observation is `Settings.width` consecutive numbers of `x`, and still
counts as one. Only uneven rules take those (row_means.py).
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
STALLED = -2  # like MORE, but because some sample variance is still zero
SUBSET = -3  # `state.alive` is the answer
INTERVALS = -4  # `state.intervals` is the answer
UNRESOLVED = -5  # rounding hides the answer, which the procedure's `settle` finds exactly
NONE_FEASIBLE = -6  # the answer is that no system meets the limits

BEST_OTHER = -1  # as an interval's `versus`: the best of the other live systems
UNLIMITED = 2**62
EPSILON = float(np.finfo(float).eps)

# What a rule and its caller tell each other, in the last items of `state.counters`.
_NOTICES = (
    "intervals",  # how many intervals the rule has found
    "waits_for",  # 1 + the one system that an uneven rule needs, which saves a scan of all k
    "source",  # the address of a compiled function that extends the window, or 0
    "context",  # its argument; without a source, the address of a Python function, or 0
    "stopped",  # whether the source had no more observations for a waiting rule
    "failed_line",  # the line of a plug-in's file at which it raised an exception
    "bad_index",  # the index out of range that a plug-in drew or returned
)
_RULE_COUNTERS = 9
notices = named_items(" ".join(_NOTICES), start=_RULE_COUNTERS)
# The true parameters, for rules that may know them. They can change from one run to the next.
known = named_rows("means deviations")
DEVIATIONS = 1  # the index of that row, for code that is not compiled


class RuleState(NamedTuple):
    """The arrays that a rule works on. All rules get the same types, so one loop calls them all."""

    constants: Floats  # from the plan
    keys: Words  # a random word for each system, with which ties are broken
    first_stage: Ints
    target: Ints
    used: Ints
    alive: Mask
    score: Floats  # what the systems are ranked by
    known: Floats  # see `known`
    counters: Ints  # zero at the start of a run; the rule's counters, then the `notices`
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
    """Return a state that is ready for its first run, once the keys are set."""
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
        counters=np.zeros(_RULE_COUNTERS + len(_NOTICES), np.int64),
        intervals=np.zeros((scratch.intervals, 4)),
        vectors=np.zeros((scratch.vectors, k)),
        floats=aligned_zeros(scratch.floats, np.float64),
        ints=aligned_zeros(scratch.ints, np.int64),
    )


@inlined
def restart(state: RuleState) -> None:
    """Reset the state for a new run. Scratch space is left for the rule to reset."""
    for i in range(len(state.used)):
        state.target[i], state.used[i] = state.first_stage[i], 0
        state.alive[i], state.score[i] = True, 0.0
    for slot in range(len(state.counters)):
        state.counters[slot] = 0


@inlined
def add_interval(state: RuleState, system: int, versus: int, low: float, high: float) -> None:
    """Record a confidence interval for the mean of `system` minus that of `versus`."""
    row = state.intervals[notices(state.counters).intervals]
    row[0], row[1], row[2], row[3] = system, versus, low, high
    notices(state.counters).intervals += 1


@inlined
def last_complete(first: Ints, have: Ints, state: RuleState) -> int:
    """Return how many replications every live system has."""
    fewest = UNLIMITED
    for i in range(len(have)):
        if state.alive[i]:
            fewest = min(fewest, first[i] + have[i])
    return fewest


@inlined
def advance(state: RuleState, used: int, target: int) -> None:
    """Record that all live systems have consumed `used` observations, and need `target`."""
    for i in range(len(state.used)):
        if state.alive[i]:
            state.used[i], state.target[i] = used, target


STATE_TYPE = numba.typeof(new_state(np.empty(0), np.ones(1, np.int64), Scratch()))
RULE_SIGNATURE = types.int64(types.float64[:, ::1], types.int64[::1], types.int64[::1], STATE_TYPE)
rule = kernel(RULE_SIGNATURE)
