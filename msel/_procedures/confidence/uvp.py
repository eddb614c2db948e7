"""Hong's elimination, which samples each system in proportion to its standard deviation."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH
from msel._base.numba.names import named_rows
from msel._base.numba.pointers import as_matrix
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import NEARLY_TIED, TIED
from msel._rules import sample_means
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Option, Plan, Procedure, Settings
from msel._rules.drawing import DrawingRule, Sim, all_systems, plain_rule, window_of
from msel._rules.protocol import RuleState, Scratch

# The table has a column for each live system, in their order, and is padded to whole lanes.
# A pair's boundary, as a difference of means, is the sum of their `reach` minus half of delta.
# The `pace` is a system's count over its standard deviation. Both are infinite in the padding.
_table = named_rows("variance deviation mean reach pace")
_TABLE_ROWS = 5
_CONSTANT = Option(
    "lower", "the bound on the error that sets the boundary", ("lower", "upper", "exact")
)


@plain_rule
def uvp(sim: Sim) -> int:
    """Sample the system with the slowest pace, and compare it with each of the others."""
    state = window_of(sim)[3]
    half_delta, start, is_known = state.constants[:3]
    live, table = all_systems(state), as_matrix(state.floats, _TABLE_ROWS)
    sample_means.sample_together(sim, live)
    now = _table(table)
    now.reach[len(live) :] = now.pace[len(live) :] = math.inf
    shared.fill_variances(now.variance[: len(live)], is_known > 0, state)
    for i in live:
        now.deviation[i] = math.sqrt(now.variance[i])
        _update(table, i, i, start, state)
        _eliminate(table, i, live[: i + 1], half_delta, state)
    live = live[: _compact(table, live, state)]
    while len(live) > 1:
        position = _slowest(table, len(live))
        sample_means.sample_one(sim, live[position])
        _update(table, position, live[position], start, state)
        if _may_eliminate(table, position, len(live), half_delta):
            _eliminate(table, position, live, half_delta, state)
            live = live[: _compact(table, live, state)]
    return live[0]


@inlined
def _update(table: Floats, position: int, system: int, start: float, state: RuleState) -> None:
    now, at, count = _table(table), np.uint64(position), state.used[np.uint64(system)]
    now.mean[at], now.pace[at] = state.score[np.uint64(system)], count / now.deviation[at]
    now.reach[at] = start * now.variance[at] / count if count else np.inf


@inlined
def _may_eliminate(table: Floats, position: int, count: int, half_delta: float) -> bool:
    """Return whether this system and another are past their boundary, ignoring rounding."""
    now, crossed = _table(table), 0
    mean, reach = now.mean[np.uint64(position)], now.reach[np.uint64(position)] - half_delta
    for j in range(0, count, WIDTH):
        boundary = max(reach + lanes.load(now.reach, j), 0.0)
        crossed |= lanes.as_bits(lanes.magnitude(lanes.load(now.mean, j) - mean) > boundary)
    return crossed != 0


@helper
def _eliminate(
    table: Floats, position: int, live: Ints, half_delta: float, state: RuleState
) -> None:
    """Compare one system with each of `live`, and mark whichever of a pair trails by too much."""
    now, i = _table(table), live[position]
    reach, error = now.reach[position] - half_delta, sample_means.rounding_of(state, i)
    for other, j in enumerate(live):
        lead, boundary = now.mean[other] - now.mean[position], max(0.0, reach + now.reach[other])
        if abs(lead) > boundary + error and abs(lead) > boundary + sample_means.rounding_of(
            state, j
        ):
            state.alive[i if lead > 0 else j] = False


@helper
def _compact(table: Floats, live: Ints, state: RuleState) -> int:
    """Move the survivors to the front of `live` and of the table, and return their number."""
    count = 0
    for position, i in enumerate(live):
        for row in range(_TABLE_ROWS):
            table[row, count] = table[row, position]
        live[count], count = i, count + state.alive[i]
    _table(table).reach[count : len(live)] = _table(table).pace[count : len(live)] = math.inf
    return count


@inlined
def _slowest(table: Floats, count: int) -> int:
    """Return the position of the least pace. Ties go to the smaller deviation, then the first."""
    (_, deviation, _, _, pace), least = _table(table), lanes.copies(math.inf)
    for j in range(0, count, WIDTH):
        least = min(least, lanes.load(pace, j))
    level, best = lanes.smallest(least) * NEARLY_TIED, -1
    for block in range(0, count, 64):  # one mask for many lanes, since branches would mispredict
        near = 0
        for j in range(block, min(count, block + 64), WIDTH):
            near |= (lanes.as_bits(lanes.load(pace, j) > level) ^ 0xFF) << (j - block)
        while near:
            i, near = block + lanes.lowest_bit(near), near & (near - 1)
            is_slower = best < 0 or pace[i] < pace[best] * (1 - TIED)
            if is_slower or (
                pace[i] <= pace[best] * (1 + TIED) and deviation[i] < deviation[best] * (1 - TIED)
            ):
                best = i
    return best


def _h_squared(beta: float, freedom: int, constant: str) -> float:
    """Return the h² at which a pair's chance of error is beta, or a bound on it.

    With u = 1 + h²/f, that chance is u^(-f/2) times a factor between ½ and 1. For the smaller of
    two chi-squared variances, the factor is the F(f, f) distribution function at u.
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
        DrawingRule(uvp),
        (delta / 2, h_squared / (2 * delta), is_known),
        first_stage=settings.n0,
        scratch=Scratch(
            0, sample_means.VECTORS, floats=_TABLE_ROWS * math.ceil(k / WIDTH) * WIDTH, ints=k
        ),
        rough_size=(h_squared / delta**2, 2),
        uneven=True,
    )


_PROVED: dict[str, Any] = {"guarantee": "exact", "promise": SELECTS_BY_DELTA}


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    is_default = options["constant"] == _CONSTANT.default
    if not options["known"]:
        return None if is_default else _PROVED
    if not is_default:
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
