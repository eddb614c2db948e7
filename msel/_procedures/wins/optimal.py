"""The stopping rule on counts of wins that takes the fewest vectors at slippage: a lower bound."""

from dataclasses import replace

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import inlined
from msel._base.numba.lanes import WIDTH
from msel._base.numba.names import named_items
from msel._base.numba.streams import scramble
from msel._exact.multinomial import bem_size
from msel._exact.optimal_stopping import STOP, Optimum, optimum
from msel._exact.truncation import bg_truncation
from msel._procedures.wins.bem import BG, is_slippage
from msel._rules.counting import LOOKAHEAD, SCRATCH
from msel._rules.declaration import MAX_SIZE, Option, Plan, Settings
from msel._rules.protocol import MORE, RuleState, advance, last_complete, rule
from msel._rules.ties import leader, winners

_CHANCE, _TABLE = range(2)  # constants; see `Optimum`
_POLICIES = 2
_HORIZON = 6  # the truncation as a multiple of BEM's size, where bg has none
_counters = named_items("row")


@inlined
def _entry(state: RuleState, column: int) -> int:
    """Return an entry of the current row of the optimum's table."""
    width = _POLICIES + len(state.used)
    return int(state.constants[_TABLE + _counters(state.counters).row * width + column])


@inlined
def _toss(state: RuleState) -> int:
    """Return 1 for the longer of the two policies, alike in every call and order of the systems."""
    word = np.uint64(0)
    for key in state.keys:
        word += key
    return int((scramble(word) >> np.uint64(11)) * 2.0**-53 < state.constants[_CHANCE])


@rule
def follow_optimum(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    counters, policy = _counters(state.counters), _toss(state)
    stage, end, lane = state.used[0], last_complete(first, have, state), 0
    while counters.row != STOP and stage < _entry(state, policy):
        if stage >= end:
            advance(state, stage, stage + 1)
            return MORE
        if lane == 0:
            next_winners = winners(x, stage - first[0], min(WIDTH, end - stage), state.keys, stage)
            lanes.store(state.ints, 0, next_winners)
        won, trailed = state.ints[lane], 0
        for count in state.score:
            trailed += count > state.score[won]
        state.score[won] += 1
        counters.row = _entry(state, _POLICIES + trailed)
        stage, lane = stage + 1, (lane + 1) % WIDTH
    advance(state, stage, stage)
    return leader(state.score, state, 0.0)


def _limit(settings: Settings) -> int:
    problem = settings.k, settings.pstar, settings.theta
    return settings.option("truncation") or bg_truncation(*problem) or _HORIZON * bem_size(*problem)


def _optimum(settings: Settings) -> Optimum:
    return optimum(settings.k, settings.pstar, settings.theta, _limit(settings))


def _plan(settings: Settings) -> Plan:
    best_rule = _optimum(settings)
    guesses = 1 - best_rule.chance if best_rule.table[0, 0] == 0 else 0.0
    note = f"P* is so low that it guesses, with no data, in {guesses:.1%} of runs"
    return Plan(
        follow_optimum,
        (best_rule.chance, *best_rule.table.ravel().tolist()),
        first_stage=1,
        size=_limit(settings),
        scratch=SCRATCH,
        lookahead=LOOKAHEAD,
        note=note if guesses > 1e-9 else "",
    )


OPTIMAL_WINS = replace(
    BG,
    name="optimal-wins",
    summary="most wins, with the fewest replications that any stopping rule can expect",
    promise=(
        "If the best system wins {theta:g} times as often as each of the others, it is the one "
        "selected with probability {pstar:g}, counting a coin toss between two stopping rules that "
        "the seed decides. For a larger lead over some, that is not proved"
    ),
    citation="Tollefson, Goldsman, Kleywegt and Tovey (2014)",
    plan=_plan,
    options={"truncation": Option(0, "the most replications; 0 for bg's", limits=(0, MAX_SIZE))},
    exact_pcs=lambda truth, settings, plan: (
        _optimum(settings).pcs if is_slippage(truth, settings) else np.nan
    ),
    exact_size=lambda settings, plan: _optimum(settings).vectors,
)
