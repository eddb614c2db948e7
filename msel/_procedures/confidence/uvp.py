"""Hong's elimination, which samples each system in proportion to its standard deviation."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import TIED
from msel._rules import ranking, sample_means
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Option, Plan, Procedure, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, notices, rule

_constants = named_items("half_delta start is_known", np.float64)
_counters = named_items("live awaited")
# A pair's boundary, as a difference of means, is the sum of their `reach` less half of delta.
_rows = named_rows("variances deviations reach pace", start=sample_means.VECTORS)
_CONSTANT = Option(
    "lower", "the bound on the error that sets the boundary", ("lower", "upper", "exact")
)


@inlined
def _note(i: int, state: RuleState) -> None:
    own, count = _rows(state.vectors), state.used[i]
    own.reach[i] = _constants(state.constants).start * own.variances[i] / count if count else np.inf
    own.pace[i] = count / own.deviations[i]
    ranking.note_rounding(i, state)


@helper
def _compare(i: int, rivals: Ints, state: RuleState) -> bool:
    """Mark whichever of a pair trails by too much. Says whether any does."""
    reach, errors = _rows(state.vectors).reach, sample_means.rows(state.vectors).rounding
    own_reach, found = reach[i] - _constants(state.constants).half_delta, False
    for j in rivals:
        lead = state.score[j] - state.score[i]
        if abs(lead) > max(0.0, own_reach + reach[j]) + max(errors[i], errors[j]):
            state.alive[i if lead > 0 else j], found = False, True
    return found


@inlined
def _keep_the_live(state: RuleState) -> None:
    own, count = _counters(state.counters), 0
    for i in state.ints[: own.live]:
        state.ints[count], count = i, count + state.alive[i]
    own.live = count


@inlined
def _slowest(live: Ints, state: RuleState) -> int:
    _, deviations, _, pace = _rows(state.vectors)
    found = live[0]
    for i in live:
        is_level = pace[i] <= pace[found] * (1 + TIED)
        is_calmer = deviations[i] < deviations[found] * (1 - TIED)
        found = i if pace[i] < pace[found] * (1 - TIED) or (is_level and is_calmer) else found
    return found


@rule
def eliminate_at_own_paces(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """`state.ints` starts with the live systems, in their order."""
    own, rows, k = _counters(state.counters), _rows(state.vectors), len(have)
    if own.live == 0:
        if not sample_means.gather(x, first, have, state):
            return MORE
        for i in range(k):
            state.ints[i] = i
        is_known = _constants(state.constants).is_known > 0
        shared.fill_variances(rows.variances, is_known, state)
        for i in range(k):
            rows.deviations[i] = math.sqrt(rows.variances[i])
            _note(i, state)
            _compare(i, state.ints[:i], state)
        own.live, own.awaited = k, -1
        _keep_the_live(state)
    while own.live > 1:
        live = state.ints[: own.live]
        if own.awaited < 0:
            own.awaited = _slowest(live, state)
            state.target[own.awaited] += 1
        if not sample_means.gather_one(own.awaited, x, first, have, state):
            notices(state.counters).waits_for = 1 + own.awaited
            return MORE
        _note(own.awaited, state)
        if _compare(own.awaited, live, state):
            _keep_the_live(state)
        own.awaited = -1
    return state.ints[0]


def _h_squared(beta: float, freedom: int, constant: str) -> float:
    """With u = 1 + h²/f, a pair's error is u^(-f/2) times a factor between ½ and 1.

    For the smaller of two chi-squared variances, that is the F(f, f) distribution function at u.
    """
    low, high = (-2 * math.log(each * beta) / freedom for each in (2, 1))

    def excess(log_u: float) -> float:
        factor = special.fdtr(freedom, freedom, math.exp(log_u))
        return math.log(factor) + (high - log_u) * freedom / 2

    if constant == "exact":
        return freedom * math.expm1(optimize.brentq(excess, low, high, xtol=1e-300))
    return freedom * math.expm1(low if constant == "lower" else high)


def _plan(settings: Settings) -> Plan:
    k, delta, is_known = settings.k, settings.delta, settings.option("known")
    beta = -math.expm1(math.log(settings.pstar) / (k - 1))
    if is_known:
        h_squared = -2 * math.log(2 * beta)
    else:
        h_squared = _h_squared(beta, settings.n0 - 1, settings.option("constant"))
    return Plan(
        eliminate_at_own_paces,
        (delta / 2, h_squared / (2 * delta), is_known),
        first_stage=settings.n0,
        scratch=Scratch(vectors=sample_means.VECTORS + 4, ints=k),
        rough_size=(h_squared / delta**2, 2),
        uneven=True,
    )


_PROVED: dict[str, Any] = {"guarantee": "exact", "promise": SELECTS_BY_DELTA}


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    is_usual = options["constant"] == _CONSTANT.default
    if not options["known"]:
        return None if is_usual else _PROVED
    if not is_usual:
        raise InputError("constant allows for estimated variances, so with known, drop it")
    return _PROVED | {"needs": ("delta", "sigmas")}


UVP = Procedure(
    name="uvp",
    version=1,
    summary="like kn, but samples each system by its own standard deviation",
    goal="mean",
    guarantee="none",
    promise=(
        "With its usual constant, a PCS of {pstar:g} at a lead of {delta:g} is only conjectured. "
        "It is proved with the option constant set to exact"
    ),
    citation="Hong (2006)",
    needs=("delta", "n0"),
    plan=_plan,
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    options={"known": shared.KNOWN, "constant": _CONSTANT},
    paired=False,
    variant=_variant,
)
