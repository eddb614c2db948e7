"""Elimination on sums: i leaves when T_l - T_i > max(0, h²S²/divisor - r·slope).

Live systems are kept in the first places of every array, and lanes run across them; the lanes past
the live ones hold leftovers, which masks keep out of every decision. Stages come in chunks. A short
chunk is padded, so that the loops over stages have a fixed length and compile to straight code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined, view
from msel._base.numba.lanes import WIDTH, Lanes
from msel._base.numba.names import named_items
from msel._rules.declaration import Plan, Rule, Settings
from msel._rules.protocol import (
    EPSILON,
    MORE,
    STALLED,
    UNLIMITED,
    RuleState,
    Scratch,
    advance,
    last_complete,
)

CHUNK = 10
EXTRA_STAGES = 10  # taken while some first-stage variance is zero
_ON_THE_BOUNDARY = 1 + 1e-12  # h² can be a whole number, and a sum on the boundary survives
_REMEMBERED = 4096  # h² is kept for this many degrees of freedom

CONSTANTS = 6
_BETA, _C, _DIVISOR, _SLOPE, UPDATE_EVERY, ROOM = range(CONSTANTS)
TABLED = -1  # as the ROOM
progress = named_items("stage next_update live screening")

# In floats, the remembered values come first, then a reference for each stage of the chunk: its
# observation nearest to zero. Sums are of differences from that, and squares are about the first
# such difference, so no shift, common noise or other system's outlier costs accuracy.
_REFERENCES = _REMEMBERED
FACTOR = _REFERENCES + 2 * WIDTH
_ROWS = FACTOR + WIDTH
# Then, for each eight systems, these rows of lanes. The level is a system's largest first-stage
# magnitude, which sets the size of rounding.
LEVEL, OFFSET, OWN_START, PATH = range(4)
CENTRED = PATH + CHUNK + 1
_ROW_COUNT = CENTRED + CHUNK
# Last, for each system and each eight below it: sums of squared differences, and where each
# boundary starts.
SQUARES, STARTS = range(2)
# Or, in place of those tables, ROOM rows for the centred first stage. A boundary then starts at
# FACTOR times the pair's sum of squared differences, plus the OWN_START of each.
kept = named_items("stages", start=4)

# In ints, for each place: its system, the step at which it leaves, and the place that drops it.
_EVERY = -1


class Boundary(NamedTuple):
    beta: float  # the chance of error for one pair, from which h² follows
    c: int
    divisor: float
    slope: float


def kims_boundary(settings: Settings) -> Boundary:
    k, pstar, c = settings.k, settings.pstar, settings.option("c")
    beta = (1 - pstar) / (k - 1) if settings.crn else -math.expm1(math.log(pstar) / (k - 1))
    return Boundary(beta, c, 2 * c * settings.delta, settings.delta / (2 * c))


def plan(
    rule: Rule,
    settings: Settings,
    update_every: int,
    rough_freedom: int,
    boundary: Boundary | None = None,
    room: int = TABLED,
) -> Plan:
    boundary = boundary or kims_boundary(settings)
    k, places = settings.k, -(-settings.k // WIDTH) * WIDTH
    rough_h_squared = rough_freedom * math.expm1(-2 * math.log(2 * boundary.beta) / rough_freedom)
    rows = _ROW_COUNT + (2 * k if room == TABLED else room)
    return Plan(
        rule,
        (*boundary, update_every, room),
        first_stage=max(1, settings.n0),
        scratch=Scratch(floats=_ROWS + rows * places, ints=3 * k),
        lookahead=40,
        rough_size=(rough_h_squared / settings.delta**2, 2),
    )


@inlined
def at(row: int, a: int) -> Any:
    """Unsigned, so that Numba adds no test for a negative index."""
    return np.uint64(_ROWS + (a & -WIDTH) * _ROW_COUNT + row * WIDTH + (a & (WIDTH - 1)))


@inlined
def pair(k: int, table: int, a: int, b: int) -> Any:
    row = (_ROW_COUNT + 2 * a) * ((k + WIDTH - 1) & -WIDTH)
    return np.uint64(_ROWS + row + 2 * (b & -WIDTH) + table * WIDTH + (b & (WIDTH - 1)))


@inlined
def first_stage(k: int, stage: int, a: int) -> Any:
    return np.uint64(_ROWS + (_ROW_COUNT + stage) * ((k + WIDTH - 1) & -WIDTH) + a)


@helper
def _error_probability(eta: float, c: int, freedom: int) -> float:
    total = 0.0
    for term in range(1, c + 1):
        weight = (1.0 if term % 2 else -1.0) * (0.5 if term == c else 1.0)
        total += weight * math.exp(-freedom / 2 * math.log1p(2 * eta * (2 * c - term) * term / c))
    return total


@helper
def _solve_h_squared(beta: float, c: int, freedom: int) -> float:
    if c == 1:
        return freedom * math.expm1(-2 * math.log(2 * beta) / freedom)
    # The series alternates, so its first term alone gives an eta that is too large.
    low, high = 0.0, math.expm1(-2 * math.log(beta) / freedom) / 2
    for _ in range(60):
        middle = (low + high) / 2
        if _error_probability(middle, c, freedom) > beta:
            low = middle
        else:
            high = middle
    return 2 * c * high * freedom


@inlined
def _h_squared(state: RuleState, freedom: int) -> float:
    if freedom < _REMEMBERED and state.floats[freedom] > 0:
        return state.floats[freedom]
    value = _solve_h_squared(state.constants[_BETA], int(state.constants[_C]), freedom)
    if freedom < _REMEMBERED:
        state.floats[freedom] = value
    return value


@inlined
def boundary_factor(state: RuleState, freedom: int) -> float:
    """Where a pair's boundary starts, for a variance of 1."""
    return _h_squared(state, freedom) / state.constants[_DIVISOR] * _ON_THE_BOUNDARY


@inlined
def known_factor(state: RuleState) -> float:
    """Its limit, for c = 1, as the degrees of freedom grow."""
    return -2 * math.log(2 * state.constants[_BETA]) / state.constants[_DIVISOR]


@inlined
def _start(x: Floats, state: RuleState, tabled: bool) -> None:
    k, f, reference = len(state.used), state.floats, math.inf
    for a in range(k):
        reference = x[a, 0] if abs(x[a, 0]) < abs(reference) else reference
    for a in range(k):
        state.ints[a], f[at(OFFSET, a)] = a, x[a, 0] - reference
        f[at(LEVEL, a)] = f[at(PATH, a)] = 0.0
        state.ints[k + a] = UNLIMITED
        for b in range(0, a if tabled else 0, WIDTH):
            lanes.store(f, pair(k, SQUARES, a, b), lanes.copies(0.0))
    progress(state.counters).live, progress(state.counters).next_update = k, state.first_stage[0]


@inlined
def _transpose(x: Floats, column: int, steps: int, state: RuleState) -> None:
    """Put the live systems' next observations into the centred rows, and find the references."""
    f = state.floats
    early = late = lanes.copies(math.inf)
    for a in range(progress(state.counters).live):
        row = np.uint64(state.ints[a])
        start = state.ints[a] * x.shape[1] + column
        values = lanes.load_first(x, start, steps)
        early = lanes.where(lanes.magnitude(values) < lanes.magnitude(early), values, early)
        values = lanes.load_first(x, start + WIDTH, steps - WIDTH)
        late = lanes.where(lanes.magnitude(values) < lanes.magnitude(late), values, late)
        for t in range(CHUNK):
            f[at(CENTRED + t, a)] = x[row, np.uint64(column + min(t, steps - 1))]
    lanes.store(f, _REFERENCES, early)
    lanes.store(f, _REFERENCES + WIDTH, late)


@inlined
def _extend(state: RuleState, steps: int) -> None:
    """Extend each live system's sums by `steps` stages, and centre its observations."""
    f, live = state.floats, progress(state.counters).live
    for a in range(0, live, WIDTH):
        total, offset = lanes.load(f, at(PATH, a)), lanes.load(f, at(OFFSET, a))
        if not progress(state.counters).screening:
            level = lanes.load(f, at(LEVEL, a))
            for t in range(CHUNK if steps else 0):
                level = max(level, lanes.magnitude(lanes.load(f, at(CENTRED + t, a))))
            lanes.store(f, at(LEVEL, a), level)
        for t in range(CHUNK):
            counts = lanes.positions() < (live - a) * (t < steps)
            step = lanes.load(f, at(CENTRED + t, a)) - f[_REFERENCES + t]
            total += lanes.where(counts, step, 0.0)
            lanes.store(f, at(PATH + 1 + t, a), total)
            lanes.store(f, at(CENTRED + t, a), lanes.where(counts, step - offset, 0.0))


@inlined
def rounding(f: Floats, a: int, b: int) -> Lanes:
    """A bound on the rounding in one difference of a from each system from b on."""
    return 8 * EPSILON * max(lanes.load(f, at(LEVEL, b)), f[at(LEVEL, a)])


@inlined
def add_squares(state: RuleState) -> None:
    k, f, live = len(state.used), state.floats, progress(state.counters).live
    for b in range(0, live - 1, WIDTH):
        for a in range(b + 1, live):
            total = lanes.load(f, pair(k, SQUARES, a, b))
            for t in range(CHUNK):
                gap = f[at(CENTRED + t, a)] - lanes.load(f, at(CENTRED + t, b))
                total += gap * gap
            lanes.store(f, pair(k, SQUARES, a, b), total)


@inlined
def is_learning(state: RuleState) -> bool:
    """Whether the variances are still to be estimated, or estimated again."""
    return state.constants[UPDATE_EVERY] < UNLIMITED or not progress(state.counters).screening


@inlined
def first_stage_squares(state: RuleState, a: int, b: int) -> Lanes:
    k, f, total = len(state.used), state.floats, lanes.copies(0.0)
    for stage in range(kept(state.counters).stages):
        gap = f[first_stage(k, stage, a)] - lanes.load(f, first_stage(k, stage, b))
        total += gap * gap
    return total


@inlined
def _cross(
    state: RuleState, stage: int, last: int, a: int, b: int, settled: int, tabled: bool
) -> bool:
    """Note the first crossing, in steps 0 to `last`, of a with each of eight from b on.

    All that leave before step `settled` are known to do so, and drop no others after that.
    """
    k, f, slope = len(state.used), state.floats, state.constants[_SLOPE]
    if tabled:
        starts = lanes.load(f, pair(k, STARTS, a, b))
    else:
        own = f[at(OWN_START, a)] + lanes.load(f, at(OWN_START, b))
        starts = f[FACTOR] * first_stage_squares(state, a, b) + own
    reach = lanes.copies(0.0)
    for t in range(CHUNK + 1):
        gaps = f[at(PATH + t, a)] - lanes.load(f, at(PATH + t, b))
        reach = max(reach, lanes.magnitude(gaps) + slope * min(t, last))
    # A first look, with no branches. Its margin covers its own rounding.
    near = reach * _ON_THE_BOUNDARY + slope * (stage + 1e-3) > starts
    open_pairs, found = lanes.as_bits(near & (lanes.positions() < a - b)), False
    for t in range(last + 1 if open_pairs else 0):
        gaps = f[at(PATH + t, a)] - lanes.load(f, at(PATH + t, b))
        boundary = max(starts - slope * (stage + t), 0.0) + stage * rounding(f, a, b)
        crossed = lanes.as_bits(lanes.magnitude(gaps) > boundary) & open_pairs
        open_pairs ^= crossed
        while crossed:
            other = b + lanes.lowest_bit(crossed)
            a_leads = f[at(PATH + t, a)] > f[at(PATH + t, other)]
            loser, winner = (other, a) if a_leads else (a, other)
            if t < state.ints[k + loser] and state.ints[k + winner] >= min(t, settled):
                state.ints[k + loser], state.ints[2 * k + loser], found = t, winner, True
            crossed &= crossed - 1
        if not open_pairs:
            break
    return found


@inlined
def _find_leavers(state: RuleState, stage: int, last: int, tabled: bool) -> bool:
    """Only a system's earliest crossing is noted. If that rival had left, it is tried again."""
    k, live = len(state.used), progress(state.counters).live
    leaves_at, dropped_by = state.ints[k:], state.ints[2 * k :]
    tried, settled, found = _EVERY, 0, False
    while True:
        for b in range(0, live - 1 if tried == _EVERY else tried + 1, WIDTH):
            is_whole = tried < b + WIDTH
            for a in range(b + 1 if is_whole else tried, live if is_whole else tried + 1):
                found |= _cross(state, stage, last, a, b, settled, tabled)
        tried, settled = _EVERY, CHUNK + 1
        for a in range(live if found else 0):
            if leaves_at[a] < settled and leaves_at[dropped_by[a]] < leaves_at[a]:
                tried, settled = a, leaves_at[a]
        if tried == _EVERY:
            return found
        leaves_at[tried] = UNLIMITED


@inlined
def _remove(state: RuleState, a: int, tabled: bool) -> None:
    """Move the last live system into place a."""
    k, f, last = len(state.used), state.floats, progress(state.counters).live - 1
    state.ints[a], state.ints[k + a] = state.ints[last], UNLIMITED
    for row in (LEVEL, OFFSET, PATH):
        f[at(row, a)] = f[at(row, last)]
    if tabled:
        for table in (SQUARES, STARTS):
            for b in range(last):
                f[pair(k, table, max(a, b), min(a, b))] = f[pair(k, table, last, b)]
    else:
        f[at(OWN_START, a)] = f[at(OWN_START, last)]
        for stage in range(kept(state.counters).stages):
            f[first_stage(k, stage, a)] = f[first_stage(k, stage, last)]
    progress(state.counters).live = last


@inlined
def _remove_leavers(state: RuleState, stage: int, tabled: bool) -> int:
    """Returns the step at which the last of them left."""
    k, latest = len(state.used), 0
    for a in range(progress(state.counters).live - 1, -1, -1):
        step = state.ints[k + a]
        if step < UNLIMITED:
            system, latest = state.ints[a], max(latest, step)
            state.alive[system] = False
            state.used[system] = state.target[system] = stage + step
            _remove(state, a, tabled)
    return latest


@view
def eliminate(
    x: Floats,
    first: Ints,
    have: Ints,
    state: RuleState,
    learn: Any,
    update: Any,
    tabled: bool = True,
) -> int:
    """`learn(state, stage, steps)` sees each chunk for as long as variances are to be estimated.

    `update(state, stage)` sets the boundaries, and the `screening` and `next_update` of `progress`.
    `tabled` repeats what the ROOM says, so that each rule compiles to only its own half.
    """
    counters = progress(state.counters)
    stage = counters.stage
    if stage == 0:
        _start(x, state, tabled)
    unscreened = False  # the current stage, under boundaries that were just updated
    end = stage
    while True:
        if stage == end:  # a system that held the others back may have left
            end = last_complete(first, have, state)
        steps = min(CHUNK, counters.next_update - stage, end - stage)
        if steps == 0 and not unscreened:
            break
        screening = counters.screening > 0
        ends_at_update = stage + steps == counters.next_update
        if steps:
            _transpose(x, stage - first[0], steps, state)
        _extend(state, steps)
        last = steps - ends_at_update
        some_leave = screening and _find_leavers(state, stage, last, tabled)
        if steps and is_learning(state):
            learn(state, stage, steps)
        for a in range(0, counters.live, WIDTH):
            sums = lanes.load(state.floats, at(PATH + steps, a))
            lanes.store(state.floats, at(PATH, a), sums)
        if some_leave:
            latest = _remove_leavers(state, stage, tabled)
            if counters.live == 1:
                advance(state, stage + latest, stage + latest)
                return state.ints[0]
        stage += steps
        if ends_at_update:
            update(state, stage)
        unscreened = ends_at_update and counters.screening > 0
    counters.stage = stage
    for a in range(counters.live):  # for the leader of a run that ends here, at the cap
        state.score[state.ints[a]] = state.floats[at(PATH, a)]
    screening = counters.screening > 0
    advance(state, stage, stage + 1 if screening else counters.next_update)
    return MORE if screening or stage < state.first_stage[0] else STALLED
