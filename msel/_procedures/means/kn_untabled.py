"""KN's elimination without tables of pairs: from the stored first stage, or known variances."""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH
from msel._procedures.means import kn_rule
from msel._procedures.means.kn_rule import (
    CENTRED,
    FACTOR,
    LEVEL,
    OFFSET,
    ROOM,
    SYSTEM_START,
    Boundary,
    at,
    first_stage,
    kept,
    progress,
)
from msel._rules.declaration import Plan, Settings
from msel._rules.protocol import UNLIMITED, RuleState, known, rule

# Tables are faster, especially with a long first stage, but they take 16k² bytes. They are used up
# to the larger of the first two limits on k, and never beyond the third.
_FEW, _FEW_FOR_EACH_STAGE, _TOO_MANY = 1000, 100, 8000
_VALUES = 2**25  # floats reserved for an extended first stage; untouched pages cost nothing
_LEAST_EXTENSION = 100
_KNOWN_FREEDOM = 10**9


@inlined
def _keep_first_stage(state: RuleState, stage: int, steps: int) -> None:
    k, f = len(state.used), state.floats
    if stage + steps <= state.constants[ROOM]:
        for t in range(steps):
            for a in range(0, k, WIDTH):
                lanes.store(f, first_stage(k, stage + t, a), lanes.load(f, at(CENTRED + t, a)))
        kept(state.counters).stages = stage + steps


@helper
def _all_differences_vary(state: RuleState, stage: int) -> bool:
    """Return whether every pair's variance is positive. It also centres each system on its mean."""
    k, f = len(state.used), state.floats
    for a in range(0, k, WIDTH):
        mean = lanes.copies(0.0)
        for t in range(stage):
            mean += lanes.load(f, first_stage(k, t, a))
        mean /= stage
        for t in range(stage):
            lanes.store(f, first_stage(k, t, a), lanes.load(f, first_stage(k, t, a)) - mean)
        lanes.store(f, at(OFFSET, a), lanes.load(f, at(OFFSET, a)) + mean)
    for b in range(0, k - 1, WIDTH):
        for a in range(b + 1, k):
            noise = kn_rule.rounding(f, a, b)
            varying = kn_rule.first_stage_squares(state, a, b) > stage * noise * noise
            if ~lanes.as_bits(varying) & lanes.as_bits(lanes.positions() < a - b):
                return False
    return True


@inlined
def _update(state: RuleState, stage: int) -> None:
    f, counters = state.floats, progress(state.counters)
    if state.constants[ROOM] == 0:
        counters.screening, factor = 1, kn_rule.known_factor(state)
        for a, deviation in enumerate(known(state.known).deviations):
            f[at(SYSTEM_START, a)] = factor * deviation**2
            f[at(LEVEL, a)] += deviation  # one observation says little of the size of others
    elif kept(state.counters).stages == stage and _all_differences_vary(state, stage):
        counters.screening = 1
        f[FACTOR] = kn_rule.boundary_factor(state, stage - 1) / (stage - 1)
    counters.next_update = UNLIMITED if counters.screening else stage + kn_rule.EXTRA_STAGES


@rule
def eliminate_without_tables(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return kn_rule.eliminate(x, first, have, state, _keep_first_stage, _update, False)


def is_needed(settings: Settings) -> bool:
    """Return whether tables would be too large, or are needless because variances are known."""
    has_many = settings.k > min(max(_FEW, _FEW_FOR_EACH_STAGE * settings.n0), _TOO_MANY)
    return has_many or not settings.n0


def plan(settings: Settings, boundary: Boundary | None) -> Plan:
    """Return the plan. If `n0` is 0, the variances are known."""
    rule, n0 = eliminate_without_tables, settings.n0
    if not n0:
        return kn_rule.plan(rule, settings, UNLIMITED, _KNOWN_FREEDOM, boundary, room=0)
    room = max(n0 + _LEAST_EXTENSION, _VALUES // settings.k)
    note = f"among so many systems, every difference must vary within {room:,} observations"
    return replace(kn_rule.plan(rule, settings, UNLIMITED, n0 - 1, boundary, room), note=note)
