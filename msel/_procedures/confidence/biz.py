"""The Bayes-inspired indifference-zone procedure, which drops systems by posterior probability."""

import math
from typing import Any

import numpy as np

from msel._base.arrays import Ints
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_rows
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import NEARLY_TIED, TIED, beats, fill_variances, is_ahead
from msel._rules import sample_means
from msel._rules.declaration import (
    CLASSICAL,
    SELECTS_BY_DELTA,
    Assumption,
    Plan,
    Procedure,
    Settings,
)
from msel._rules.drawing import DrawingRule, Sim, all_systems, plain_rule, window_of
from msel._rules.protocol import RuleState, Scratch

_rows = named_rows("variances", start=sample_means.VECTORS)
_APPROXIMATION_ERROR = 0.005  # the most by which (1 - y/64)**64 is below exp(-y)


@plain_rule
def biz(sim: Sim) -> int:
    """Select once the leader's posterior share reaches `needed`, and drop small shares."""
    state = window_of(sim)[3]
    delta, needed, least_share, is_known = state.constants[:4]
    live, variances = all_systems(state), _rows(state.vectors).variances
    sample_means.sample_together(sim, live)
    has_zero = fill_variances(variances, is_known > 0, state)
    while True:
        if _may_decide(live, delta, needed, least_share, state):
            top, most, bottom, least = _extreme_shares(live, delta, state)
            if most >= needed:
                return live[top]
            while least <= least_share:
                state.alive[live[bottom]], needed = False, needed / (1 - least)
                live[bottom], live = live[-1], live[:-1]
                if len(live) == 1:
                    return live[0]
                _, _, bottom, least = _extreme_shares(live, delta, state)
        behind = state.ints[len(variances) :]
        behind = behind[: _set_targets(live, behind, state)]
        sample_means.sample_together(sim, behind)
        if not is_known:
            for i in behind:
                variances[np.uint64(i)] = variance = sample_means.variance(state, i)
                has_zero |= variance == 0
            has_zero = has_zero and fill_variances(variances, False, state)


@inlined
def _may_decide(
    live: Ints, delta: float, needed: float, least_share: float, state: RuleState
) -> bool:
    """Return False if the shares surely allow no decision. It is fast, as it needs no `exp`."""
    count, spread, highest, lowest = 0, 0.0, -math.inf, math.inf
    for system in live:
        i = np.uint64(system)
        count, spread = count + state.used[i], spread + _rows(state.vectors).variances[i]
        highest, lowest = max(highest, state.score[i]), min(lowest, state.score[i])
    slope, total = delta * count / spread / 64, 0.0
    for i in live:
        total += max(0.0, 1 - slope * (highest - state.score[np.uint64(i)])) ** 64
    least = max(0.0, 1 - slope * (highest - lowest)) ** 64
    most_total = total + _APPROXIMATION_ERROR * len(live)
    return total * needed < 1 + TIED or least < least_share * most_total


@helper
def _extreme_shares(live: Ints, delta: float, state: RuleState) -> tuple[int, float, int, float]:
    """Return the leader's position in `live` and its posterior share, then those of the last."""
    top, bottom, count, spread = 0, 0, 0, 0.0
    for position, i in enumerate(live):
        sample_means.store_rounding(state, i)
        count, spread = count + state.used[i], spread + _rows(state.vectors).variances[i]
        top = position if is_ahead(i, live[top], state) else top
        bottom = position if is_ahead(live[bottom], i, state) else bottom
    steepness, total, highest = delta * count / spread, 0.0, state.score[live[top]]
    for i in live:
        total += math.exp(steepness * min(0.0, state.score[i] - highest))
    least = math.exp(steepness * (state.score[live[bottom]] - highest))
    return top, 1 / total, bottom, least / total


@inlined
def _set_targets(live: Ints, behind: Ints, state: RuleState) -> int:
    """Ask for one more of the system with the least precise mean, and the others in proportion.

    The systems that may need more are written to `behind`. Returns their number.
    """
    variances, used, keys = _rows(state.vectors).variances, state.used, state.keys
    least, slowest, count = math.inf, np.uint64(live[0]), 0
    for i in live:
        least = min(least, used[np.uint64(i)] / variances[np.uint64(i)])
    for system in live:
        i = np.uint64(system)
        behind[np.uint64(count)] = system
        count += not used[i] > least * variances[i] * NEARLY_TIED
    for system in behind[:count]:
        i = np.uint64(system)
        ours, theirs = used[i] * variances[slowest], used[slowest] * variances[i]
        slowest = i if beats(theirs - ours, TIED * ours, keys[i], keys[slowest]) else slowest
    level, count = (used[slowest] + 1) / variances[slowest], 0
    for system in live:
        size = variances[np.uint64(system)] * level
        sample_means.ask_for(state, system, size - min(0.5, TIED * size))
        behind[np.uint64(count)] = system
        count += size > used[np.uint64(system)]
    return count


def _plan(settings: Settings) -> Plan:
    k, pstar, delta = settings.k, settings.pstar, settings.delta
    least_share = -math.expm1(math.log(pstar) / (k - 1))
    return Plan(
        DrawingRule(biz),
        (delta, pstar, least_share, settings.option("known")),
        first_stage=settings.n0,
        scratch=Scratch(vectors=sample_means.VECTORS + 1, ints=2 * k),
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
