"""Paulson's sequential elimination for Bernoulli data."""

import math
from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper
from msel._base.numba.names import named_items, named_rows
from msel._exact.truncation import STOP_TOLERANCE
from msel._procedures.bernoulli.successes import BKS, rough_size_by_odds
from msel._rules.declaration import Plan, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, advance, last_complete, rule
from msel._rules.ties import leader

_RATIO, _BOUND = range(2)
_counters = named_items("stage live safe_spread")
# A system's `frozen` is the sum of its terms against systems that were already dropped.
_rows = named_rows("frozen weight leaving")


@helper
def _safe_spread(state: RuleState) -> int:
    """Return a gap between the first and last live system up to which none can be dropped."""
    frozen = 0.0
    for i in range(len(state.alive)):
        frozen = max(frozen, _rows(state.vectors).frozen[i] * state.alive[i])
    slack = (state.constants[_BOUND] - frozen) / (_counters(state.counters).live - 1)
    return math.floor(math.log(max(slack, 1e-9)) / math.log(state.constants[_RATIO]) - 1e-9)


@helper
def _drop(state: RuleState, stage: int, top: float) -> bool:
    """Drop every system that is too far behind, and return whether there was one."""
    frozen, weight, leaving = _rows(state.vectors)
    total = dropped_weight = 0.0
    for i in range(len(weight)):
        weight[i] = state.constants[_RATIO] ** int(state.score[i] - top) if state.alive[i] else 0.0
        total += weight[i]
    count = 0
    for i in range(len(weight)):
        drops = state.alive[i] and frozen[i] + total / weight[i] - 1 > state.constants[_BOUND]
        leaving[i], dropped_weight, count = drops, dropped_weight + drops * weight[i], count + drops
    if count == 0:
        return False
    if count == _counters(state.counters).live:
        leaving[leader(state.score, state, 0.0)] = False
    for i in range(len(weight)):
        if leaving[i]:
            state.alive[i], state.used[i], state.target[i] = False, stage, stage
            _counters(state.counters).live -= 1
        elif state.alive[i]:
            frozen[i] += dropped_weight / weight[i]
    return True


@rule
def eliminate(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    stage = _counters(state.counters).stage
    if stage == 0:
        _rows(state.vectors).frozen[:] = 0.0
        _counters(state.counters).live = len(have)
        _counters(state.counters).safe_spread = _safe_spread(state)
    end = last_complete(first, have, state)
    while stage < end and _counters(state.counters).live > 1:
        top, bottom = 0.0, math.inf
        for i in range(len(have)):
            if state.alive[i]:
                state.score[i] += x[i, stage - first[i]]
                top, bottom = max(top, state.score[i]), min(bottom, state.score[i])
        stage += 1
        may_drop = top - bottom > _counters(state.counters).safe_spread
        if may_drop and _drop(state, stage, top) and _counters(state.counters).live > 1:
            _counters(state.counters).safe_spread = _safe_spread(state)
            end = last_complete(first, have, state)
    _counters(state.counters).stage = stage
    advance(state, stage, stage + 1)
    return MORE if _counters(state.counters).live > 1 else leader(state.score, state, 0.0)


def _plan(settings: Settings) -> Plan:
    bound = (settings.k - 1) / (1 - settings.pstar) * (1 + STOP_TOLERANCE)
    return Plan(
        eliminate,
        (settings.odds_ratio, bound),
        first_stage=1,
        scratch=Scratch(vectors=3),
        lookahead=30,
        rough_size=rough_size_by_odds(settings),
    )


PAULSON = replace(
    BKS,
    name="paulson",
    version=1,
    summary="drops each system once it is convincingly behind",
    citation="Paulson (1993)",
    plan=_plan,
)
