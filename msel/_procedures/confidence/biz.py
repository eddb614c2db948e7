"""The Bayes-inspired indifference-zone procedure, which drops systems by posterior probability."""

import math
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import TIED, beats, is_ahead
from msel._rules import ranking, sample_means
from msel._rules.declaration import (
    CLASSICAL,
    SELECTS_BY_DELTA,
    Assumption,
    Plan,
    Procedure,
    Settings,
)
from msel._rules.protocol import MORE, RuleState, Scratch, rule

_constants = named_items("delta pstar least_share is_known", np.float64)
_counters = named_items("live is_stale")  # the stand-in for a variance of zero is due
_needed = named_items("share", np.float64)  # that the leader needs, to be selected
_rows = named_rows("variances", start=sample_means.VECTORS)
_MOST_BELOW = 0.005  # see `_may_decide`


@inlined
def _gather(live: Ints, x: Floats, first: Ints, have: Ints, state: RuleState) -> bool:
    own, variances = _counters(state.counters), _rows(state.vectors).variances
    is_known, is_gathered = _constants(state.constants).is_known > 0, True
    for i in live:
        if state.used[i] < state.target[i]:
            if not sample_means.gather_one(i, x, first, have, state):
                is_gathered = False
                continue
            ranking.note_rounding(i, state)
            if not is_known:
                variances[i] = sample_means.variance(state, i)
                own.is_stale |= variances[i] == 0
    if is_gathered and own.is_stale:
        own.is_stale = shared.fill_variances(variances, is_known, state) and not is_known
    return is_gathered


@inlined
def _may_decide(live: Ints, state: RuleState) -> bool:
    """A first look, with no exponentials: (1 - y/64)**64 is just below exp(-y)."""
    variances, told = _rows(state.vectors).variances, _constants(state.constants)
    count, spread, highest, lowest = 0, 0.0, -math.inf, math.inf
    for i in live:
        count, spread = count + state.used[i], spread + variances[i]
        highest, lowest = max(highest, state.score[i]), min(lowest, state.score[i])
    slope, total = told.delta * count / spread / 64, 0.0
    for i in live:
        total += max(0.0, 1 - slope * (highest - state.score[i])) ** 64
    least = max(0.0, 1 - slope * (highest - lowest)) ** 64
    most_total = total + _MOST_BELOW * len(live)
    return total * _needed(state.floats).share < 1 + TIED or least < told.least_share * most_total


@helper
def _extremes(live: Ints, state: RuleState) -> tuple[int, float, int, float]:
    """The places of the leader and of the last, each with its share of the posterior."""
    variances, top, bottom, count, spread = _rows(state.vectors).variances, 0, 0, 0, 0.0
    for place, i in enumerate(live):
        count, spread = count + state.used[i], spread + variances[i]
        top = place if is_ahead(i, live[top], state) else top
        bottom = place if is_ahead(live[bottom], i, state) else bottom
    steepness, total = _constants(state.constants).delta * count / spread, 0.0
    highest = state.score[live[top]]
    for i in live:
        total += math.exp(steepness * min(0.0, state.score[i] - highest))
    least = math.exp(steepness * (state.score[live[bottom]] - highest))
    return top, 1 / total, bottom, least / total


@inlined
def _ask(live: Ints, state: RuleState) -> None:
    """One more of the system with the least precise mean, and the others in proportion."""
    variances, keys, slowest = _rows(state.vectors).variances, state.keys, live[0]
    for i in live:
        own, theirs = state.used[i] * variances[slowest], state.used[slowest] * variances[i]
        slowest = i if beats(theirs - own, TIED * own, keys[i], keys[slowest]) else slowest
    level = (state.used[slowest] + 1) / variances[slowest]
    for i in live:
        size = variances[i] * level
        sample_means.ask_for(state, i, size - min(0.5, TIED * size))


@rule
def biz(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """`state.ints` starts with the live systems."""
    told, own, needed = (
        _constants(state.constants),
        _counters(state.counters),
        _needed(state.floats),
    )
    if own.live == 0:
        own.live, own.is_stale, needed.share = len(have), 1, told.pstar
        for i in range(len(have)):
            state.ints[i] = i
            ranking.note_rounding(i, state)
    while _gather(state.ints[: own.live], x, first, have, state):
        live = state.ints[: own.live]
        if _may_decide(live, state):
            top, most, bottom, least = _extremes(live, state)
            if most >= needed.share:
                return live[top]
            while least <= told.least_share:
                state.alive[live[bottom]], needed.share = False, needed.share / (1 - least)
                live[bottom], own.live, live = live[-1], own.live - 1, live[:-1]
                if own.live == 1:
                    return live[0]
                _, _, bottom, least = _extremes(live, state)
        _ask(live, state)
    return MORE


def _plan(settings: Settings) -> Plan:
    k, pstar, delta = settings.k, settings.pstar, settings.delta
    least_share = -math.expm1(math.log(pstar) / (k - 1))
    return Plan(
        biz,
        (delta, pstar, least_share, settings.option("known")),
        first_stage=settings.n0,
        scratch=Scratch(vectors=sample_means.VECTORS + 1, floats=1, ints=k),
        rough_size=((1 - math.log(least_share)) / delta**2, 2),
        uneven=True,
    )


_KNOWN = {
    "needs": ("delta", "sigmas"),
    "guarantee": "exact",
    "promise": SELECTS_BY_DELTA,
    "assumptions": CLASSICAL,
}


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    return _KNOWN if options["known"] else None


BIZ = Procedure(
    name="biz",
    version=1,
    summary="drops systems by posterior probability; proved only for a known, common variance",
    goal="mean",
    guarantee="none",
    promise=(
        "With estimated variances it misses P*: at n0 = 10, ten close systems give a PCS of 0.91 "
        "for a P* of 0.95. Raise n0, or give sigma and the option known"
    ),
    citation="Frazier (2014)",
    needs=("delta", "n0"),
    plan=_plan,
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    options={"known": shared.KNOWN},
    paired=False,
    variant=_variant,
)
