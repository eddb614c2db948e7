"""Kim and Nelson's fully sequential procedures, with fixed and with updated variances."""

from dataclasses import replace
from functools import partial
from typing import Any

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.numba import lanes
from msel._base.numba.jit import inlined
from msel._base.numba.lanes import WIDTH
from msel._procedures.means import kn_rule, kn_untabled
from msel._procedures.means.kn_rule import (
    OFFSET,
    PATH,
    SQUARES,
    STARTS,
    Boundary,
    at,
    pair,
    progress,
)
from msel._procedures.steady import batched_kn, estimators
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Option, Plan, Procedure, Settings
from msel._rules.protocol import UNLIMITED, RuleState, rule

_C = Option(1, "the constant c, which shapes the continuation region", limits=(1, 100))
_UPDATE_EVERY = Option(10, "stages between variance updates", limits=(1, 10**9))

FOR_LONG_RUNS: dict[str, Any] = {
    "promise": SELECTS_BY_DELTA + estimators.IN_THE_LIMIT,
    "citation": "Goldsman, Kim, Marshall and Nelson (2002); Kim and Nelson (2006)",
    "assumptions": (Assumption.STATIONARY,),
    "default_n0": estimators.DEFAULT_N0,
}
_WITH_ESTIMATOR = FOR_LONG_RUNS | {"plan": partial(batched_kn.plan, updates=True)}


@inlined
def _learn(state: RuleState, stage: int, steps: int) -> None:
    kn_rule.add_squares(state)


@inlined
def _update(state: RuleState, stage: int) -> None:
    """Set the boundaries from the sample variances. Screening starts once none of those is zero."""
    k, f, counters = len(state.used), state.floats, progress(state.counters)
    factor, per_stage = kn_rule.boundary_factor(state, stage - 1) / (stage - 1), 1.0 / stage
    zeros, is_screening = 0, counters.screening > 0
    for b in range(0, counters.live - 1, WIDTH):
        for a in range(b + 1, counters.live):
            total = f[at(PATH, a)] - lanes.load(f, at(PATH, b))
            total -= stage * (f[at(OFFSET, a)] - lanes.load(f, at(OFFSET, b)))
            deviations = lanes.load(f, pair(k, SQUARES, a, b)) - total * total * per_stage
            lanes.store(f, pair(k, STARTS, a, b), factor * deviations)
            if not is_screening:
                noise = kn_rule.rounding(f, a, b)
                varying = lanes.as_bits(deviations > stage * noise * noise)
                zeros |= ~varying & lanes.as_bits(lanes.positions() < a - b)
    counters.screening |= zeros == 0
    update_every = int(state.constants[kn_rule.UPDATE_EVERY])
    counters.next_update += update_every if counters.screening else kn_rule.EXTRA_STAGES


@rule
def eliminate_by_means(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return kn_rule.eliminate(x, first, have, state, _learn, _update)


def plan_fixed(settings: Settings, boundary: Boundary | None = None) -> Plan:
    """Return the plan that keeps the variances of the first stage throughout."""
    if kn_untabled.is_needed(settings):
        return kn_untabled.plan(settings, boundary)
    return kn_rule.plan(eliminate_by_means, settings, UNLIMITED, settings.n0 - 1, boundary)


def _plan_updated(settings: Settings) -> Plan:
    update_every = settings.option("update_every")
    freedom = settings.n0 - 1 + 2 * update_every
    return kn_rule.plan(eliminate_by_means, settings, update_every, freedom)


def _by_estimator(options: dict[str, Any]) -> dict[str, Any] | None:
    """Turn kn++ into its variant for long runs if the options name an estimator."""
    if "estimator" not in options:
        if "batch" in options:
            raise InputError("kn++ takes batch only with an estimator: obm, bm or area")
        return None
    if options["update_every"] != _UPDATE_EVERY.default:
        raise InputError("with an estimator, kn++ updates as the run doubles: drop update_every")
    estimators.require_usable(options)
    return _WITH_ESTIMATOR


KN = Procedure(
    name="kn",
    version=1,
    summary="drops systems one stage at a time, by first-stage variances",
    goal="mean",
    guarantee="exact",
    promise=SELECTS_BY_DELTA,
    citation="Kim and Nelson (2001)",
    needs=("delta", "n0", "crn"),
    plan=plan_fixed,
    assumptions=(Assumption.NORMAL,),
    options={"c": _C},
)
KN_PLUS_PLUS = replace(
    KN,
    name="kn++",
    summary="drops systems as their means fall behind, updating variances",
    guarantee="asymptotic",
    promise=SELECTS_BY_DELTA + ", in the limit as delta shrinks",
    citation="Kim and Nelson (2006); Malone, Kim, Goldsman and Batur (2005)",
    plan=_plan_updated,
    assumptions=(),
    options={
        "c": _C,
        "update_every": _UPDATE_EVERY,
        "estimator": replace(estimators.OPTIONS["estimator"], default=None, optional=True),
        "batch": estimators.OPTIONS["batch"],
    },
    variant=_by_estimator,
)
