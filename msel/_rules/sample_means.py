"""Running means and variances, and the steps that procedures built on them share."""

import math

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._rules.protocol import BEST_OTHER, EPSILON, UNLIMITED, RuleState, add_interval
from msel._rules.ties import leader, top_two

VECTORS = 5
# Sums are about each system's first observation, so a shift of the data costs no accuracy.
rows = named_rows("origin sums squares spread rounding")
_counters = named_items("first_stage_done")


@inlined
def gather_one(i: int, x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """Consume system i's observations towards its target, and say whether that is reached."""
    origin, sums, squares, _, _ = rows(state.vectors)
    start, stop = state.used[i] - first[i], min(state.target[i] - first[i], have[i])
    if 0 <= start < stop:
        if state.used[i] == 0:
            origin[i], sums[i], squares[i] = x[i, 0], 0.0, 0.0
        centre, total, total_square = origin[i], sums[i], squares[i]
        for value in x[i, start:stop]:
            total += value - centre
            total_square += (value - centre) ** 2
        sums[i], squares[i] = total, total_square
        state.used[i] += stop - start
        state.score[i] = centre + total / state.used[i]
    return state.used[i] == state.target[i]


@helper
def gather(x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """`gather_one` for every system."""
    reached = True
    for i in range(len(have)):
        reached &= gather_one(i, x, first, have, state)
    return reached


@inlined
def ends_first_stage(x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    """True once in a run: in the call that completes the first stage."""
    if _counters(state.counters).first_stage_done or not gather(x, first, have, state):
        return False
    _counters(state.counters).first_stage_done = 1
    return True


@inlined
def variance(state: RuleState, i: int) -> float:
    n = state.used[i]
    return max(0.0, rows(state.vectors).squares[i] - rows(state.vectors).sums[i] ** 2 / n) / (n - 1)


@helper
def pooled_variance(state: RuleState) -> float:
    total, freedom = 0.0, 0
    for i in range(len(state.used)):
        total += variance(state, i) * (state.used[i] - 1)
        freedom += state.used[i] - 1
    return total / freedom


@inlined
def _own_rounding(state: RuleState, i: int) -> float:
    """Twice a bound on the rounding in one mean, that of the data themselves included."""
    summing = math.sqrt(state.used[i] * rows(state.vectors).squares[i]) if state.used[i] else 0.0
    return 4 * EPSILON * (abs(state.score[i]) + summing)


@helper
def rounding(state: RuleState) -> float:
    """A bound on the rounding in a difference of leading means. Those far behind play no part."""
    top, worst = top_two(state.score, state)[0], 0.0
    for i in range(len(state.used)):
        own = _own_rounding(state, i)
        if state.score[i] + own >= top:
            worst = max(worst, own)
    return worst


@inlined
def ask_for(state: RuleState, i: int, size: float) -> None:
    state.target[i] = max(state.used[i], math.ceil(min(size, float(UNLIMITED))))


@helper
def select_with_mcb(state: RuleState, delta: float) -> int:
    """The largest live mean, with an interval for each live system against the best other."""
    top, second = top_two(state.score, state)
    for i in range(len(state.score)):
        if state.alive[i] and second > -math.inf:
            gap = state.score[i] - (second if state.score[i] == top else top)
            add_interval(state, i, BEST_OTHER, min(0.0, gap - delta), max(0.0, gap + delta))
    return leader(state.score, state, rounding(state))
