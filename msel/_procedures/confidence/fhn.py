"""Elimination with no indifference zone, by a boundary that grows a little faster than √t.

Live systems are kept in the first positions, and `state.ints` gives the system at each. Rows of
`state.floats` have a value for each position: the current observations, their largest magnitudes,
and for each system the running mean and sum of squares of its difference from each before it.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH
from msel._base.numba.names import named_items
from msel._procedures.confidence import shared
from msel._procedures.means.kn_rule import EXTRA_STAGES
from msel._rules.declaration import Plan, Procedure, Settings
from msel._rules.protocol import (
    EPSILON,
    MORE,
    STALLED,
    RuleState,
    Scratch,
    advance,
    last_complete,
    rule,
)

# With a tolerance, the rule stops once no difference of means has a variance above `settled`.
_constants = named_items("c settled", np.float64)
_counters = named_items("stage live due screening")
_NOW, _LEVEL, _MEANS, _SQUARES = range(4)


@inlined
def _at(k: int, row: int, a: int, b: int) -> Any:
    """Return the index of the pair of positions a > b in a row. In _NOW and _LEVEL, `a` is 0."""
    return np.uint64((row + 2 * a) * ((k + WIDTH - 1) & -WIDTH) + b)


@helper
def _start(state: RuleState) -> None:
    counters, k = _counters(state.counters), len(state.used)
    counters.live, counters.due = k, state.first_stage[0]
    state.floats[:] = 0.0
    for a in range(k):
        state.ints[a] = a


@inlined
def _observe(x: Floats, column: int, state: RuleState) -> None:
    """Read the live systems' observations of the next stage."""
    counters, f, k = _counters(state.counters), state.floats, len(state.used)
    for a in range(counters.live):
        value = f[_at(k, _NOW, 0, a)] = x[state.ints[a], column]
        f[_at(k, _LEVEL, 0, a)] = max(f[_at(k, _LEVEL, 0, a)], abs(value))
    counters.stage += 1


@inlined
def _rounding(state: RuleState, a: int, b: int) -> float:
    """Return a bound on the rounding error in one difference."""
    f, k = state.floats, len(state.used)
    return 8 * EPSILON * max(f[_at(k, _LEVEL, 0, a)], f[_at(k, _LEVEL, 0, b)])


@helper
def _test_pair(state: RuleState, a: int, b: int) -> bool:
    """Mark whichever of the pair trails by too much, and return whether one does."""
    f, k, stage = state.floats, len(state.used), _counters(state.counters).stage
    lead, t = f[_at(k, _MEANS, a, b)], stage * (stage - 1.0) / f[_at(k, _SQUARES, a, b)]
    if abs(lead) <= _rounding(state, a, b):
        return False
    if t * lead * lead < (_constants(state.constants).c + math.log1p(t)) * (1 + 1 / t):
        return False
    state.alive[state.ints[b if lead > 0 else a]] = False
    return True


@inlined
def _update(state: RuleState) -> bool:
    """Take Welford's step for every pair, and return whether a system was marked as dropped."""
    counters, f, k = _counters(state.counters), state.floats, len(state.used)
    weight, per_pair = 1.0 / counters.stage, 1.0 / max(1.0, counters.stage * (counters.stage - 1.0))
    c, any_dropped = _constants(state.constants).c, False
    for b in range(0, counters.live - 1, WIDTH):
        others = lanes.load(f, _at(k, _NOW, 0, b))
        for a in range(b + 1, counters.live):
            gap, mean = f[_at(k, _NOW, 0, a)] - others, lanes.load(f, _at(k, _MEANS, a, b))
            step = gap - mean
            mean += step * weight
            squares = lanes.load(f, _at(k, _SQUARES, a, b)) + step * (gap - mean)
            lanes.store(f, _at(k, _MEANS, a, b), mean)
            lanes.store(f, _at(k, _SQUARES, a, b), squares)
            variance = squares * per_pair
            # A quick bound: the boundary without its logarithm.
            near = mean * mean > c * variance * (variance + 1.0)
            open_pairs = lanes.as_bits(near & (lanes.positions() < a - b)) * counters.screening
            while open_pairs:
                any_dropped |= _test_pair(state, a, b + lanes.lowest_bit(open_pairs))
                open_pairs &= open_pairs - 1
    return any_dropped


@helper
def _end_first_stage(state: RuleState) -> bool:
    """Start screening, or extend the first stage if a variance is zero.

    Return whether any drops.
    """
    counters, k, any_dropped = _counters(state.counters), len(state.used), False
    for a in range(k):
        for b in range(a):
            if state.floats[_at(k, _SQUARES, a, b)] <= counters.stage * _rounding(state, a, b) ** 2:
                counters.due += EXTRA_STAGES
                return False
    counters.screening = 1
    for a in range(k):
        for b in range(a):
            any_dropped |= _test_pair(state, a, b)
    return any_dropped


@helper
def _remove_dropped(state: RuleState) -> None:
    """Fill the position of each dropped system with the last live one."""
    counters, f, k = _counters(state.counters), state.floats, len(state.used)
    for a in range(counters.live - 1, -1, -1):
        system = state.ints[a]
        if state.alive[system]:
            continue
        state.used[system] = state.target[system] = counters.stage
        counters.live = last = counters.live - 1
        state.ints[a], f[_at(k, _LEVEL, 0, a)] = state.ints[last], f[_at(k, _LEVEL, 0, last)]
        for b in range(last if a < last else 0):
            mean, high, low = f[_at(k, _MEANS, last, b)], max(a, b), min(a, b)
            f[_at(k, _MEANS, high, low)] = mean if a > b else -mean
            f[_at(k, _SQUARES, high, low)] = f[_at(k, _SQUARES, last, b)]


@inlined
def _is_settled(state: RuleState) -> bool:
    """Return whether one system is left, or all that are left are within the tolerance."""
    counters, k = _counters(state.counters), len(state.used)
    limit = _constants(state.constants).settled * counters.stage * (counters.stage - 1.0)
    for a in range(1, counters.live):
        for b in range(a):
            if state.floats[_at(k, _SQUARES, a, b)] > limit:
                return False
    return True


@helper
def _leader(state: RuleState) -> int:
    """Return the live system with the largest mean, and set the scores for a truncated run."""
    f, k, keys, order, top = state.floats, len(state.used), state.keys, state.ints, 0
    state.score[order[0]] = 0.0
    for a in range(1, _counters(state.counters).live):
        state.score[order[a]] = f[_at(k, _MEANS, a, 0)]
        lead, noise = f[_at(k, _MEANS, a, top)], _rounding(state, a, top)
        top = a if shared.beats(lead, noise, keys[order[a]], keys[order[top]]) else top
    return order[top]


@rule
def fhn(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    counters = _counters(state.counters)
    if counters.live == 0:
        _start(state)
    is_over, end = False, last_complete(first, have, state)
    while counters.stage < end and not is_over:
        _observe(x, counters.stage - first[0], state)
        if _update(state) or (counters.stage == counters.due and _end_first_stage(state)):
            _remove_dropped(state)
            end = last_complete(first, have, state)
        is_over = counters.screening > 0 and _is_settled(state)
    advance(
        state, counters.stage, counters.stage if is_over else max(counters.due, counters.stage + 1)
    )
    leader = _leader(state)
    if is_over:
        return leader
    return MORE if counters.screening or counters.stage < state.first_stage[0] else STALLED


def _settled(c: float, tolerance: float) -> float:
    """Return 1/t for the t at which tolerance·t reaches the boundary, solving for log t."""

    def excess(log_t: float) -> float:
        log_next = np.logaddexp(log_t, 0.0)
        return 2 * (math.log(tolerance) + log_t) - math.log(c + log_next) - log_next

    return math.exp(-optimize.brentq(excess, -700, 2000, xtol=1e-14)) if tolerance else 0.0


def _plan(settings: Settings) -> Plan:
    k, tolerance = settings.k, settings.option("tolerance")
    c = -2 * math.log(2 * (1 - settings.pstar) / (k - 1))
    return Plan(
        fhn,
        (c, _settled(c, tolerance)),
        first_stage=settings.n0,
        scratch=Scratch(floats=(2 + 2 * k) * -(-k // WIDTH) * WIDTH, ints=k),
        lookahead=40,
        rough_size=shared.rough_size(settings, 2 * (c + 5)),
        note="" if tolerance else shared.MAY_NEVER_STOP,
    )


_IN_THE_LIMIT = ", in the limit as P* nears 1 and n0 grows"


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    if tolerance := shared.checked_tolerance(options):
        return {"promise": shared.selects_within(tolerance) + _IN_THE_LIMIT, "tolerance": tolerance}
    return None


FHN = Procedure(
    name="fhn",
    version=1,
    summary="drops systems one stage at a time, with no delta; may never stop",
    goal="mean",
    guarantee="asymptotic",
    promise=shared.SELECTS_ANY_BEST + _IN_THE_LIMIT,
    citation="Fan, Hong and Nelson (2016)",
    needs=("n0",),
    plan=_plan,
    options={"tolerance": shared.TOLERANCE},
    variant=_variant,
    extra_settings=shared.lead_for_the_cap,
)
