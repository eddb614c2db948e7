"""A knockout tournament whose matches are KN's procedure for two systems."""

import math
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._procedures.confidence import shared
from msel._procedures.means.kn_rule import EXTRA_STAGES
from msel._rules import ranking
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Plan, Procedure, Settings
from msel._rules.protocol import EPSILON, MORE, STALLED, RuleState, Scratch, known, notices, rule

# With `together`, it asks for all of a round's matches at once, and else for one after another.
_constants = named_items("delta alpha n0 crn together", np.float64)
_counters = named_items("round left match")
# For each match. Its differences are summed about the first. `start` is where its boundary starts,
# and negative until the first stage ends, which is `due` at that many stages.
_matches = named_rows("stages due origin total squares noise start")
_ROWS = 7
_OVER = -1  # as the stages, and as the system that a match waits for
_ON_THE_BOUNDARY = 1 + 1e-12


@inlined
def _places(match: int, left: int) -> tuple[int, int]:
    """In `state.ints`, which starts with the bye. The winner ends in the first of the two."""
    return left % 2 + match, left % 2 + match + left // 2


@helper
def _begin_round(state: RuleState) -> None:
    told, own, now = _constants(state.constants), _counters(state.counters), _matches(state.vectors)
    ranking.shuffle(state.ints, state.keys, own.left, own.round)
    own.round, own.match, due = own.round + 1, 0, max(1, int(told.n0))
    for match in range(own.left // 2):
        now.stages[match] = now.total[match] = now.squares[match] = now.noise[match] = 0.0
        now.due[match], now.start[match] = due, -1.0
        home, away = _places(match, own.left)
        i, j = state.ints[home], state.ints[away]
        # Common random numbers pair like replications, so the one that is behind must catch up.
        level = max(state.used[i], state.used[j]) if told.crn else 0
        state.target[i] = max(level, state.used[i]) + due
        state.target[j] = max(level, state.used[j]) + due


@helper
def _end_first_stage(match: int, i: int, j: int, state: RuleState) -> None:
    told, now = _constants(state.constants), _matches(state.vectors)
    exponent = -2 * math.log(math.ldexp(2 * told.alpha, -int(_counters(state.counters).round)))
    if not told.n0:
        deviations = known(state.known).deviations
        now.start[match] = exponent * (deviations[i] ** 2 + deviations[j] ** 2) / (2 * told.delta)
        return
    stages = now.stages[match]
    squares = now.squares[match] - now.total[match] ** 2 / stages
    if squares > 4 * now.noise[match] ** 2 / stages:
        factor = math.expm1(exponent / (stages - 1)) * _ON_THE_BOUNDARY
        now.start[match] = factor * squares / (2 * told.delta)
    else:
        now.due[match] += EXTRA_STAGES


@inlined
def _race(
    match: int, own: Floats, rival: Floats, slope: float, state: RuleState
) -> tuple[int, float]:
    """How many stages it took, and the lead of `own` if that has crossed, or else 0."""
    now = _matches(state.vectors)
    stages, start, step = now.stages[match], now.start[match], 0
    lead, noise = now.total[match], now.noise[match]
    while abs(lead) <= max(0.0, start - slope * (stages + step)) + noise:
        if step == len(own):
            now.stages[match], now.total[match], now.noise[match] = stages + step, lead, noise
            return step, 0.0
        lead += own[step] - rival[step]
        noise += 4 * EPSILON * (abs(own[step]) + abs(rival[step]))
        step += 1
    return step, lead


@inlined
def _learn(match: int, own: Floats, rival: Floats, state: RuleState) -> int:
    """Take observations into the first stage, and say how many."""
    now = _matches(state.vectors)
    steps = min(len(own), int(now.due[match] - now.stages[match]))
    if steps and now.stages[match] == 0:
        now.origin[match] = own[0] - rival[0]
    origin, total, squares, size = now.origin[match], now.total[match], now.squares[match], 0.0
    for step in range(steps):
        gap = own[step] - rival[step] - origin
        total, squares = total + gap, squares + gap * gap
        size += abs(own[step]) + abs(rival[step])
    now.total[match], now.squares[match] = total, squares
    now.stages[match] += steps
    now.noise[match] += 4 * EPSILON * size
    return steps


@inlined
def _award(match: int, is_home_win: bool, state: RuleState) -> int:
    home, away = _places(match, _counters(state.counters).left)
    if not is_home_win:
        state.ints[home], state.ints[away] = state.ints[away], state.ints[home]
    state.alive[state.ints[away]], _matches(state.vectors).stages[match] = False, _OVER
    state.score[state.ints[home]] += 1  # for the leader of a run that ends at the cap
    return _OVER


@inlined
def _play(match: int, x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """As far as the data go. Returns a system that the match waits for, or _OVER."""
    told, now, used = _constants(state.constants), _matches(state.vectors), state.used
    home, away = _places(match, _counters(state.counters).left)
    i, j = state.ints[home], state.ints[away]
    if not (state.alive[i] and state.alive[j]):  # the caller has set a twin aside
        state.target[i], state.target[j] = used[i], used[j]
        return _award(match, state.alive[i], state)
    if told.crn and used[i] != used[j]:
        behind, level = i if used[i] < used[j] else j, max(used[i], used[j])
        used[behind] = max(used[behind], min(level, first[behind] + have[behind]))
        if used[behind] < level:
            return behind
    while True:
        count = max(0, min(first[i] + have[i] - used[i], first[j] + have[j] - used[j]))
        own, rival = x[i, used[i] - first[i] :][:count], x[j, used[j] - first[j] :][:count]
        is_racing, lead = now.start[match] >= 0, 0.0
        if is_racing:
            steps, lead = _race(match, own, rival, told.delta / 2, state)
        else:
            steps = _learn(match, own, rival, state)
        used[i], used[j] = used[i] + steps, used[j] + steps
        wanted = 0 if lead else 1 if is_racing else int(now.due[match] - now.stages[match])
        state.target[i], state.target[j] = used[i] + wanted, used[j] + wanted
        if wanted:
            return i if used[i] >= first[i] + have[i] else j
        if lead:
            return _award(match, lead > 0, state)
        _end_first_stage(match, i, j, state)
        if now.start[match] >= 0:
            now.total[match] += now.stages[match] * now.origin[match]


@rule
def knock_out(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    told, own, now = _constants(state.constants), _counters(state.counters), _matches(state.vectors)
    if own.left == 0:
        own.left = len(have)
        for i in range(len(have)):
            state.ints[i] = i
        _begin_round(state)
    while True:
        waiting = stalled = 0
        for match in range(own.match, own.left // 2):
            awaited = _OVER if now.stages[match] == _OVER else _play(match, x, first, have, state)
            if awaited == _OVER:
                own.match += waiting == 0
                continue
            waiting += 1
            stalled += now.start[match] < 0 and now.due[match] > max(1, told.n0)
            if not told.together:
                # A round's first stages are quickest to draw all at once, in the systems' order.
                notices(state.counters).waits_for = 1 + awaited if match or now.stages[0] else 0
                break
        if waiting:
            return STALLED if stalled == waiting else MORE
        own.left = (own.left + 1) // 2
        if own.left == 1:
            return state.ints[0]
        _begin_round(state)


def _plan(settings: Settings) -> Plan:
    alpha, freedom = 1 - settings.pstar, settings.n0 - 1
    # Each system plays about two matches, and the average one is in the second round.
    exponent = -2 * math.log(alpha / 2)
    rough_h_squared = freedom * math.expm1(exponent / freedom) if settings.n0 else exponent
    # A sweep is quickest with one match in the cache. A user's simulator can do many at once.
    together = settings.report_scores
    return Plan(
        knock_out,
        (settings.delta, alpha, settings.n0, settings.crn, together),
        first_stage=0,
        scratch=Scratch(vectors=_ROWS, ints=settings.k),
        rough_size=(2 * rough_h_squared / settings.delta**2, 2),
        uneven=True,
    )


_KNOWN = {
    "needs": ("delta", "sigmas", "crn"),
    "assumptions": (Assumption.NORMAL, Assumption.NOT_OPPOSED),
}


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    return _KNOWN if options["known"] else None


KT = Procedure(
    name="kt",
    version=1,
    summary="a knockout tournament of kn matches, for very many systems",
    goal="mean",
    guarantee="exact",
    promise=SELECTS_BY_DELTA,
    citation="Zhong and Hong (2022)",
    needs=("delta", "n0", "crn"),
    plan=_plan,
    assumptions=(Assumption.NORMAL,),
    options={"known": shared.KNOWN},
    paired=False,
    variant=_variant,
)
