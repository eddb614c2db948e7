"""The vector kernel of the KN family: i leaves when T_l - T_i > max(0, h²S²/divisor - r·slope).

Live systems are kept in the first positions of every array, and lanes run across them. The lanes
past the live systems hold leftovers, which masks keep out of every decision. Stages come in chunks.
A short chunk is padded, so that the loops over stages have a fixed length and compile to straight
code.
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
_CACHED = 4096  # h² is cached up to this many degrees of freedom

CONSTANTS = 6
_BETA, _C, _DIVISOR, _SLOPE, UPDATE_EVERY, ROOM = range(CONSTANTS)
TABLED = -1  # the value of the constant ROOM if there are tables of pairs
progress = named_items("stage next_update live screening")

# The layout of `state.floats`: first the cache of h², then a reference for each stage of the chunk,
# which is its observation nearest to zero. Sums are of differences from that, and squares are about
# the first such difference (OFFSET). So no shift, common noise or outlier of another system costs
# accuracy.
_REFERENCES = _CACHED
FACTOR = _REFERENCES + 2 * WIDTH
_ROWS = FACTOR + WIDTH
# Then, for each eight systems, these rows of lanes. LEVEL is a system's largest magnitude in the
# first stage, which sets the size of rounding errors. PATH holds its sum after each step of the
# chunk, with the extremes in _HIGH and _LOW. CENTRED holds its observations in the chunk.
LEVEL, OFFSET, SYSTEM_START, _HIGH, _LOW, PATH = range(6)
CENTRED = PATH + CHUNK + 1
_ROW_COUNT = CENTRED + CHUNK
# Last come two tables, with an entry for each system and each eight before it: sums of squared
# differences, and the value at which each pair's boundary starts.
SQUARES, STARTS = range(2)
# Without tables, there are ROOM rows for the centred first stage, of which `kept.stages` are in
# use. A boundary then starts at FACTOR times the pair's sum of squared differences, plus the
# SYSTEM_START of each.
kept = named_items("stages", start=4)

# `state.ints` has three rows by position: the system, the step at which it leaves, and the position
# of the system that eliminates it.
_ALL_SYSTEMS = -1


class Boundary(NamedTuple):
    """The constants of the continuation region in the module's formula."""

    beta: float  # the chance of error for one pair, from which h² follows
    c: int
    divisor: float
    slope: float


def kn_boundary(settings: Settings) -> Boundary:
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
    boundary = boundary or kn_boundary(settings)
    k, columns = settings.k, -(-settings.k // WIDTH) * WIDTH
    rough_h_squared = rough_freedom * math.expm1(-2 * math.log(2 * boundary.beta) / rough_freedom)
    rows = _ROW_COUNT + (2 * k if room == TABLED else room)
    return Plan(
        rule,
        (*boundary, update_every, room),
        first_stage=max(1, settings.n0),
        scratch=Scratch(floats=_ROWS + rows * columns, ints=3 * k),
        lookahead=40,
        rough_size=(rough_h_squared / settings.delta**2, 2),
    )


@inlined
def at(row: int, a: int) -> Any:
    """Return the index of position a in a row. It is unsigned, so that Numba adds no sign test."""
    return np.uint64(_ROWS + (a & -WIDTH) * _ROW_COUNT + row * WIDTH + (a & (WIDTH - 1)))


@inlined
def pair(k: int, table: int, a: int, b: int) -> Any:
    """Return the index of the pair of positions a > b in a table."""
    row = (_ROW_COUNT + 2 * a) * ((k + WIDTH - 1) & -WIDTH)
    return np.uint64(_ROWS + row + 2 * (b & -WIDTH) + table * WIDTH + (b & (WIDTH - 1)))


@inlined
def first_stage(k: int, stage: int, a: int) -> Any:
    """Return the index of a kept first-stage observation of position a."""
    return np.uint64(_ROWS + (_ROW_COUNT + stage) * ((k + WIDTH - 1) & -WIDTH) + a)


@helper
def _error_probability(eta: float, c: int, freedom: int) -> float:
    """Return Kim and Nelson's g(eta): the chance that one pair is decided wrongly."""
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
    if freedom < _CACHED and state.floats[freedom] > 0:
        return state.floats[freedom]
    value = _solve_h_squared(state.constants[_BETA], int(state.constants[_C]), freedom)
    if freedom < _CACHED:
        state.floats[freedom] = value
    return value


@inlined
def boundary_factor(state: RuleState, freedom: int) -> float:
    """Return the value at which a pair's boundary starts, for a variance of 1."""
    return _h_squared(state, freedom) / state.constants[_DIVISOR] * _ON_THE_BOUNDARY


@inlined
def known_factor(state: RuleState) -> float:
    """Return the limit of `boundary_factor`, for c = 1, as the degrees of freedom grow."""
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
        high = low = total
        for t in range(CHUNK):
            is_real = lanes.positions() < (live - a) * (t < steps)
            step = lanes.load(f, at(CENTRED + t, a)) - f[_REFERENCES + t]
            total += lanes.where(is_real, step, 0.0)
            lanes.store(f, at(PATH + 1 + t, a), total)
            lanes.store(f, at(CENTRED + t, a), lanes.where(is_real, step - offset, 0.0))
            high, low = max(high, total), min(low, total)
        lanes.store(f, at(_HIGH, a), high)
        lanes.store(f, at(_LOW, a), low)


@inlined
def rounding(f: Floats, a: int, b: int) -> Lanes:
    """Return a bound on the rounding error in a difference of a from each of eight from b on."""
    return 8 * EPSILON * max(lanes.load(f, at(LEVEL, b)), f[at(LEVEL, a)])


@inlined
def add_squares(state: RuleState) -> None:
    """Add the chunk's squared differences to the table, for every live pair."""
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
    """Return whether the variances are still to be estimated, or estimated again."""
    return state.constants[UPDATE_EVERY] < UNLIMITED or not progress(state.counters).screening


@inlined
def first_stage_squares(state: RuleState, a: int, b: int) -> Lanes:
    """Return the first stage's sums of squared differences of a from each of eight from b on."""
    k, f, total = len(state.used), state.floats, lanes.copies(0.0)
    for stage in range(kept(state.counters).stages):
        gap = f[first_stage(k, stage, a)] - lanes.load(f, first_stage(k, stage, b))
        total += gap * gap
    return total


@inlined
def _find_crossings(
    state: RuleState, stage: int, last: int, a: int, b: int, settled: int, tabled: bool
) -> bool:
    """Record the first crossing, in steps 0 to `last`, of a with each of eight from b on.

    Systems that leave before step `settled` are known to do so, and eliminate no others after that.
    Returns whether a crossing was recorded.
    """
    k, f, slope = len(state.used), state.floats, state.constants[_SLOPE]
    if tabled:
        starts = lanes.load(f, pair(k, STARTS, a, b))
    else:
        both = f[at(SYSTEM_START, a)] + lanes.load(f, at(SYSTEM_START, b))
        starts = f[FACTOR] * first_stage_squares(state, a, b) + both
    # Two quick bounds come before the exact test. Their margins cover their own rounding.
    is_pair, closed = lanes.positions() < a - b, slope * (stage + 1e-3)
    above = f[at(_HIGH, a)] - lanes.load(f, at(_LOW, b))
    widest = max(above, lanes.load(f, at(_HIGH, b)) - f[at(_LOW, a)]) + slope * last
    if not lanes.as_bits((widest * _ON_THE_BOUNDARY + closed > starts) & is_pair):
        return False
    reach = lanes.copies(0.0)
    for t in range(CHUNK + 1):
        gaps = f[at(PATH + t, a)] - lanes.load(f, at(PATH + t, b))
        reach = max(reach, lanes.magnitude(gaps) + slope * min(t, last))
    open_pairs, any_leaves = (
        lanes.as_bits((reach * _ON_THE_BOUNDARY + closed > starts) & is_pair),
        False,
    )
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
                state.ints[k + loser], state.ints[2 * k + loser], any_leaves = t, winner, True
            crossed &= crossed - 1
        if not open_pairs:
            break
    return any_leaves


@inlined
def _find_leavers(state: RuleState, stage: int, last: int, tabled: bool) -> bool:
    """Find the step at which each system leaves in this chunk, and return whether any does.

    Only a system's earliest crossing is recorded. If that rival had already left, the system is
    tried again.
    """
    k, live = len(state.used), progress(state.counters).live
    leaves_at, dropped_by = state.ints[k:], state.ints[2 * k :]
    retried, settled, any_leaves = _ALL_SYSTEMS, 0, False
    while True:
        for b in range(0, live - 1 if retried == _ALL_SYSTEMS else retried + 1, WIDTH):
            all_rows = retried < b + WIDTH
            for a in range(b + 1 if all_rows else retried, live if all_rows else retried + 1):
                any_leaves |= _find_crossings(state, stage, last, a, b, settled, tabled)
        retried, settled = _ALL_SYSTEMS, CHUNK + 1
        for a in range(live if any_leaves else 0):
            if leaves_at[a] < settled and leaves_at[dropped_by[a]] < leaves_at[a]:
                retried, settled = a, leaves_at[a]
        if retried == _ALL_SYSTEMS:
            return any_leaves
        leaves_at[retried] = UNLIMITED


@inlined
def _remove(state: RuleState, a: int, tabled: bool) -> None:
    """Move the last live system into position a."""
    k, f, last = len(state.used), state.floats, progress(state.counters).live - 1
    state.ints[a], state.ints[k + a] = state.ints[last], UNLIMITED
    for row in (LEVEL, OFFSET, PATH):
        f[at(row, a)] = f[at(row, last)]
    if tabled:
        for table in (SQUARES, STARTS):
            for b in range(last):
                f[pair(k, table, max(a, b), min(a, b))] = f[pair(k, table, last, b)]
    else:
        f[at(SYSTEM_START, a)] = f[at(SYSTEM_START, last)]
        for stage in range(kept(state.counters).stages):
            f[first_stage(k, stage, a)] = f[first_stage(k, stage, last)]
    progress(state.counters).live = last


@inlined
def _remove_leavers(state: RuleState, stage: int, tabled: bool) -> int:
    """Remove the systems that leave in this chunk, and return the step at which the last left."""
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
    """Run the elimination over the window, as a rule does.

    `learn(state, stage, steps)` sees each chunk for as long as variances are to be estimated.
    `update(state, stage)` sets the boundaries, and the `screening` and `next_update` of `progress`.
    `tabled` repeats the constant ROOM, so that each rule compiles only the half that it uses.
    """
    counters = progress(state.counters)
    stage = counters.stage
    if stage == 0:
        _start(x, state, tabled)
    unscreened = False  # whether the current stage must be screened with new boundaries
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
