"""A knockout tournament whose matches are KN's procedure for two systems.

Each match keeps its state in arrays, so that `run` can play a whole round in parallel, and so that
the caller can remove a system whose match has stalled.
"""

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

# With `in_parallel`, the rule asks for all of a round's matches at once, and otherwise for one
# after another.
_constants = named_items("delta alpha n0 crn in_parallel", np.float64)
_counters = named_items("round left match")
# These have a value for each match. In the first stage, its differences are summed about the first,
# the `origin`. That stage ends at `due` observations. `start` is where the boundary starts, and is
# negative until then.
_matches = named_rows("stages due origin total squares noise start")
_ROWS = 7
_OVER = -1  # marks a finished match, in place of its stages or the system that it waits for
_ON_THE_BOUNDARY = 1 + 1e-12


@inlined
def _positions(match: int, left: int) -> tuple[int, int]:
    """Return a match's two positions in `state.ints`, after any bye.

    The winner ends in the first.
    """
    return left % 2 + match, left % 2 + match + left // 2


@helper
def _begin_round(state: RuleState) -> None:
    """Pair the survivors at random, and ask for the first stage of every match."""
    params, counters, matches = (
        _constants(state.constants),
        _counters(state.counters),
        _matches(state.vectors),
    )
    ranking.shuffle(state.ints, state.keys, counters.left, counters.round)
    counters.round, counters.match, due = counters.round + 1, 0, max(1, int(params.n0))
    for match in range(counters.left // 2):
        matches.stages[match] = matches.total[match] = matches.squares[match] = matches.noise[
            match
        ] = 0.0
        matches.due[match], matches.start[match] = due, -1.0
        home, away = _positions(match, counters.left)
        i, j = state.ints[home], state.ints[away]
        # Common random numbers pair like replications, so the one that is behind must catch up.
        level = max(state.used[i], state.used[j]) if params.crn else 0
        state.target[i] = max(level, state.used[i]) + due
        state.target[j] = max(level, state.used[j]) + due


@helper
def _end_first_stage(match: int, i: int, j: int, state: RuleState) -> None:
    """Set the match's boundary, or extend its first stage if the variance is zero."""
    params, matches = _constants(state.constants), _matches(state.vectors)
    exponent = -2 * math.log(math.ldexp(2 * params.alpha, -int(_counters(state.counters).round)))
    if not params.n0:
        deviations = known(state.known).deviations
        matches.start[match] = (
            exponent * (deviations[i] ** 2 + deviations[j] ** 2) / (2 * params.delta)
        )
        return
    stages = matches.stages[match]
    squares = matches.squares[match] - matches.total[match] ** 2 / stages
    if squares > 4 * matches.noise[match] ** 2 / stages:
        factor = math.expm1(exponent / (stages - 1)) * _ON_THE_BOUNDARY
        matches.start[match] = factor * squares / (2 * params.delta)
    else:
        matches.due[match] += EXTRA_STAGES


@inlined
def _race(
    match: int, sample: Floats, rival: Floats, slope: float, state: RuleState
) -> tuple[int, float]:
    """Return the stages played, and the lead of `sample` if it crossed the boundary, or else 0."""
    matches = _matches(state.vectors)
    stages, start, step = matches.stages[match], matches.start[match], 0
    lead, noise = matches.total[match], matches.noise[match]
    while abs(lead) <= max(0.0, start - slope * (stages + step)) + noise:
        if step == len(sample):
            matches.stages[match], matches.total[match], matches.noise[match] = (
                stages + step,
                lead,
                noise,
            )
            return step, 0.0
        lead += sample[step] - rival[step]
        noise += 4 * EPSILON * (abs(sample[step]) + abs(rival[step]))
        step += 1
    return step, lead


@inlined
def _add_to_first_stage(match: int, sample: Floats, rival: Floats, state: RuleState) -> int:
    """Add observations to the match's first stage, and return how many."""
    matches = _matches(state.vectors)
    steps = min(len(sample), int(matches.due[match] - matches.stages[match]))
    if steps and matches.stages[match] == 0:
        matches.origin[match] = sample[0] - rival[0]
    origin, total, squares, size = (
        matches.origin[match],
        matches.total[match],
        matches.squares[match],
        0.0,
    )
    for step in range(steps):
        gap = sample[step] - rival[step] - origin
        total, squares = total + gap, squares + gap * gap
        size += abs(sample[step]) + abs(rival[step])
    matches.total[match], matches.squares[match] = total, squares
    matches.stages[match] += steps
    matches.noise[match] += 4 * EPSILON * size
    return steps


@inlined
def _award(match: int, is_home_win: bool, state: RuleState) -> int:
    """End a match: drop the loser, and move the winner to the first of their positions."""
    home, away = _positions(match, _counters(state.counters).left)
    if not is_home_win:
        state.ints[home], state.ints[away] = state.ints[away], state.ints[home]
    state.alive[state.ints[away]], _matches(state.vectors).stages[match] = False, _OVER
    state.score[state.ints[home]] += 1  # for the leader of a run that ends at the cap
    return _OVER


@inlined
def _play(match: int, x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Play a match as far as the data go. Return a system that it waits for, or _OVER."""
    params, matches, used = _constants(state.constants), _matches(state.vectors), state.used
    home, away = _positions(match, _counters(state.counters).left)
    i, j = state.ints[home], state.ints[away]
    # The caller has removed one of two identical systems.
    if not (state.alive[i] and state.alive[j]):
        state.target[i], state.target[j] = used[i], used[j]
        return _award(match, state.alive[i], state)
    if params.crn and used[i] != used[j]:
        behind, level = i if used[i] < used[j] else j, max(used[i], used[j])
        used[behind] = max(used[behind], min(level, first[behind] + have[behind]))
        if used[behind] < level:
            return behind
    while True:
        count = max(0, min(first[i] + have[i] - used[i], first[j] + have[j] - used[j]))
        sample, rival = x[i, used[i] - first[i] :][:count], x[j, used[j] - first[j] :][:count]
        is_racing, lead = matches.start[match] >= 0, 0.0
        if is_racing:
            steps, lead = _race(match, sample, rival, params.delta / 2, state)
        else:
            steps = _add_to_first_stage(match, sample, rival, state)
        used[i], used[j] = used[i] + steps, used[j] + steps
        needed = 0 if lead else 1 if is_racing else int(matches.due[match] - matches.stages[match])
        state.target[i], state.target[j] = used[i] + needed, used[j] + needed
        if needed:
            return i if used[i] >= first[i] + have[i] else j
        if lead:
            return _award(match, lead > 0, state)
        _end_first_stage(match, i, j, state)
        if matches.start[match] >= 0:
            matches.total[match] += matches.stages[match] * matches.origin[match]


@rule
def knock_out(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    params, counters, matches = (
        _constants(state.constants),
        _counters(state.counters),
        _matches(state.vectors),
    )
    if counters.left == 0:
        counters.left = len(have)
        for i in range(len(have)):
            state.ints[i] = i
        _begin_round(state)
    while True:
        waiting = stalled = 0
        for match in range(counters.match, counters.left // 2):
            awaited = (
                _OVER if matches.stages[match] == _OVER else _play(match, x, first, have, state)
            )
            if awaited == _OVER:
                counters.match += waiting == 0
                continue
            waiting += 1
            stalled += matches.start[match] < 0 and matches.due[match] > max(1, params.n0)
            if not params.in_parallel:
                # A round's first stages are fastest to draw all at once, in the systems' order.
                notices(state.counters).waits_for = 1 + awaited if match or matches.stages[0] else 0
                break
        if waiting:
            return STALLED if stalled == waiting else MORE
        counters.left = (counters.left + 1) // 2
        if counters.left == 1:
            return state.ints[0]
        _begin_round(state)


def _plan(settings: Settings) -> Plan:
    alpha, freedom = 1 - settings.pstar, settings.n0 - 1
    # Each system plays about two matches, and the average one is in the second round.
    exponent = -2 * math.log(alpha / 2)
    rough_h_squared = freedom * math.expm1(exponent / freedom) if settings.n0 else exponent
    # A sweep is fastest with one match in the processor's cache. A simulator can do many at once.
    in_parallel = settings.report_scores
    return Plan(
        knock_out,
        (settings.delta, alpha, settings.n0, settings.crn, in_parallel),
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
