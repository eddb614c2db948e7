"""The rule behind every procedure that selects the largest count, of wins or of successes."""

import math
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import inlined
from msel._base.numba.lanes import WIDTH
from msel._exact.truncation import STOP_TOLERANCE
from msel._rules.declaration import Plan, Rule
from msel._rules.protocol import MORE, UNLIMITED, RuleState, Scratch, advance, last_complete, rule
from msel._rules.ties import leader, top_two, winners

LOOKAHEAD = 24
SCRATCH = Scratch(ints=WIDTH)  # holds the winners of the next eight replications
_LIMIT, _STOPS_EARLY, _RATIO, _BOUND, _LEAST_LEAD, _LEAD, _QUOTA = range(7)  # see `_StoppingRule`


@inlined
def _can_stop(state: RuleState, stages_left: int) -> bool:
    top, second = top_two(state.score, state)
    if top - second >= min(stages_left, state.constants[_LEAD]) or top >= state.constants[_QUOTA]:
        return True
    if top - second < state.constants[_LEAST_LEAD]:
        return False
    odds_against = -1.0  # cancels the leader's term, which is 1
    for count in state.score:
        odds_against += state.constants[_RATIO] ** int(top - count)
    return odds_against <= state.constants[_BOUND]


@inlined
def _count(x: Floats, first: Ints, have: Ints, state: RuleState, by_wins: bool) -> int:
    """Count wins or successes over the window, until the limit or an early stop."""
    limit, stops_early = int(state.constants[_LIMIT]), state.constants[_STOPS_EARLY] > 0
    stage, end = state.used[0], min(limit, last_complete(first, have, state))
    stopped = False
    while stage < end and not stopped:
        count = min(WIDTH, end - stage)
        if by_wins:
            lanes.store(state.ints, 0, winners(x, stage - first[0], count, state.keys, stage))
        for step in range(count):
            if by_wins:
                state.score[np.uint64(state.ints[step])] += 1
            else:
                for i in range(len(have)):
                    state.score[i] += x[i, stage - first[0]]
            stage += 1
            if stops_early and _can_stop(state, limit - stage):
                stopped = True
                break
    advance(state, stage, stage + 1 if stops_early else limit)
    return leader(state.score, state, 0.0) if stopped or stage >= limit else MORE


@rule
def count_wins(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return _count(x, first, have, state, True)


@rule
def count_successes(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return _count(x, first, have, state, False)


class _StoppingRule(NamedTuple):
    """The constants of a counting rule. It stops at the limit, or when any other test is met."""

    limit: int
    early: bool = True  # stop once second place can at best tie
    ratio: float = 0.0
    bound: float = 0.0  # the odds against the leader at which to stop, tested from `least_lead` on
    least_lead: float = math.inf
    lead: float = math.inf
    quota: float = math.inf


def fixed(counter: Rule, n: int) -> Plan:
    """Return the plan that counts exactly n replications."""
    return Plan(counter, _StoppingRule(n, early=False), first_stage=n, size=n, scratch=SCRATCH)


def curtailed(counter: Rule, n: int) -> Plan:
    """Return the plan that stops once second place can at best tie.

    A sweep draws all n replications, so that it sees the same data as the fixed plan.
    """
    return Plan(counter, _StoppingRule(n), first_stage=1, size=n, scratch=SCRATCH, lookahead=n)


def sequential(counter: Rule, ratio: float, pstar: float, limit: int | None) -> Plan:
    """Return a curtailed plan that also stops once the odds against the leader are (1 - P*)/P*."""
    bound = (1 - pstar) / pstar * (1 + STOP_TOLERANCE)
    # Second place alone exceeds the bound at any smaller lead.
    least_lead = math.floor(-math.log(bound) / math.log(ratio))
    stops = _StoppingRule(limit or UNLIMITED, ratio=1 / ratio, bound=bound, least_lead=least_lead)
    return Plan(counter, stops, first_stage=1, size=limit, scratch=SCRATCH, lookahead=LOOKAHEAD)


def by_lead_or_quota(k: int, lead: int, quota: int) -> Plan:
    """Return the plan that stops once the leader has a `lead` or a `quota` of wins."""
    stops, most = _StoppingRule(UNLIMITED, lead=lead, quota=quota), k * (quota - 1) + 1
    return Plan(count_wins, stops, first_stage=1, size=most, scratch=SCRATCH, lookahead=LOOKAHEAD)
