"""KN's elimination, on sums: i leaves when T_l - T_i > max(0, h²S²/(2cδ) - rδ/(2c)).

Live systems are kept in the first places of every array. Stages come in chunks, and a pair is
followed stage by stage only if its sums' range over the chunk could reach the boundary. Lanes run
across systems; those past the live ones hold leftovers, which masks keep out of every decision.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from msel import _lanes as lanes
from msel._arrays import Floats, Ints
from msel._jit import helper, inlined
from msel._lanes import WIDTH, Lanes
from msel._procedures.protocol import (
    EPSILON,
    MORE,
    STALLED,
    UNLIMITED,
    Scratch,
    Work,
    advance,
    rule,
)

_CHUNK = 10
_EXTRA_STAGES = 10  # taken while some first-stage variance is zero
_ON_THE_BOUNDARY = 1 + 1e-12  # h² can be a whole number, and a sum on the boundary survives
_REMEMBERED = 4096  # h² is kept for this many degrees of freedom

_DELTA, _BETA, _C, _UPDATE_EVERY = range(4)
_STAGE, _NEXT_UPDATE, _LIVE, _SCREENING = range(4)

# In floats, the remembered values come first, then a reference for each stage of the chunk: its
# observation nearest to zero. Sums are of differences from that, and squares are about the first
# such difference, so no shift, common noise or other system's outlier costs accuracy.
_REFERENCES = _REMEMBERED
_ROWS = _REFERENCES + 2 * WIDTH
# Then rows, with a place for each system. The level is its largest first-stage magnitude, which
# sets the size of rounding. Last come two lower triangles of k rows: sums of squared differences,
# and where each boundary starts.
_LEVEL, _OFFSET, _PATH = range(3)
_HIGH = _PATH + _CHUNK + 1
_LOW = _HIGH + 1
_CENTRED = _LOW + 1
_SQUARES = _CENTRED + _CHUNK


def scratch(k: int) -> Scratch:
    rows, stride = _SQUARES + 2 * k, -(-k // WIDTH) * WIDTH
    return Scratch(floats=_ROWS + rows * stride, ints=2 * k + k * k)


@inlined
def _at(k: int, row: int, place: int) -> Any:
    """Unsigned, so that Numba adds no test for a negative index."""
    return np.uint64(_ROWS + row * ((k + WIDTH - 1) & -WIDTH) + place)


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
def _h_squared(work: Work, freedom: int) -> float:
    if freedom < _REMEMBERED and work.floats[freedom] > 0:
        return work.floats[freedom]
    value = _solve_h_squared(work.constants[_BETA], int(work.constants[_C]), freedom)
    if freedom < _REMEMBERED:
        work.floats[freedom] = value
    return value


@inlined
def _start(x: Floats, work: Work) -> None:
    k, f, reference = len(work.used), work.floats, math.inf
    for a in range(k):
        reference = x[a, 0] if abs(x[a, 0]) < abs(reference) else reference
    for a in range(k):
        work.ints[a], f[_at(k, _OFFSET, a)] = a, x[a, 0] - reference
        f[_at(k, _LEVEL, a)] = f[_at(k, _PATH, a)] = 0.0
        for b in range(0, a, WIDTH):
            lanes.store(f, _at(k, _SQUARES + a, b), lanes.copies(0.0))
    work.stage[_LIVE], work.stage[_NEXT_UPDATE] = k, work.first_stage[0]


@inlined
def _transpose(x: Floats, column: int, steps: int, work: Work) -> None:
    """Put the live systems' next observations into the centred rows, and find the references."""
    k, f = len(work.used), work.floats
    for t in range(0, steps, WIDTH):
        nearest = lanes.copies(math.inf)
        for a in range(work.stage[_LIVE]):
            values = lanes.load_first(x, work.ints[a] * x.shape[1] + column + t, steps - t)
            is_nearer = lanes.magnitude(values) < lanes.magnitude(nearest)
            nearest = lanes.where(is_nearer, values, nearest)
        lanes.store(f, _REFERENCES + t, nearest)
    for a in range(work.stage[_LIVE]):
        row = x[work.ints[a], column:]
        for t in range(steps):
            f[_at(k, _CENTRED + t, a)] = row[t]


@inlined
def _extend(work: Work, steps: int) -> None:
    """Extend each live system's sums by `steps` stages, and centre its observations."""
    k, f, live = len(work.used), work.floats, work.stage[_LIVE]
    for a in range(0, live, WIDTH):
        is_live, offset = lanes.positions() < live - a, lanes.load(f, _at(k, _OFFSET, a))
        total = high = low = lanes.load(f, _at(k, _PATH, a))
        level = lanes.load(f, _at(k, _LEVEL, a))
        for t in range(steps):
            values = lanes.load(f, _at(k, _CENTRED + t, a))
            level = max(level, lanes.magnitude(values))
            step = lanes.where(is_live, values - f[_REFERENCES + t], 0.0)
            total += step
            high, low = max(high, total), min(low, total)
            lanes.store(f, _at(k, _PATH + 1 + t, a), total)
            lanes.store(f, _at(k, _CENTRED + t, a), step - offset)
        lanes.store(f, _at(k, _HIGH, a), high)
        lanes.store(f, _at(k, _LOW, a), low)
        if not work.stage[_SCREENING]:
            lanes.store(f, _at(k, _LEVEL, a), level)


@inlined
def _rounding(f: Floats, k: int, a: int, b: int) -> Lanes:
    """A bound on the rounding in one difference of a from each system from b on."""
    return 8 * EPSILON * max(lanes.load(f, _at(k, _LEVEL, b)), f[_at(k, _LEVEL, a)])


@inlined
def _add_squares(work: Work, steps: int) -> None:
    k, f = len(work.used), work.floats
    for a in range(1, work.stage[_LIVE]):
        for b in range(0, a, WIDTH):
            total = lanes.load(f, _at(k, _SQUARES + a, b))
            for t in range(steps):
                gap = f[_at(k, _CENTRED + t, a)] - lanes.load(f, _at(k, _CENTRED + t, b))
                total += gap * gap
            lanes.store(f, _at(k, _SQUARES + a, b), total)


@inlined
def _update_boundaries(work: Work, stage: int) -> bool:
    """Set the boundaries from the variances so far, and say whether none of those is zero."""
    k, f = len(work.used), work.floats
    factor = _h_squared(work, stage - 1) / (2 * work.constants[_C] * work.constants[_DELTA])
    factor, per_stage = factor * _ON_THE_BOUNDARY / (stage - 1), 1.0 / stage
    zeros = 0
    for a in range(1, work.stage[_LIVE]):
        for b in range(0, a, WIDTH):
            total = f[_at(k, _PATH, a)] - lanes.load(f, _at(k, _PATH, b))
            total -= stage * (f[_at(k, _OFFSET, a)] - lanes.load(f, _at(k, _OFFSET, b)))
            deviations = lanes.load(f, _at(k, _SQUARES + a, b)) - total * total * per_stage
            lanes.store(f, _at(k, _SQUARES + k + a, b), factor * deviations)
            noise = _rounding(f, k, a, b)
            varying = lanes.as_bits(deviations > stage * noise * noise)
            zeros |= ~varying & lanes.as_bits(lanes.positions() < a - b)
    return zeros == 0


@inlined
def _find_crossings(work: Work, stage: int, last: int) -> int:
    """List (step, loser, winner) for each pair's first crossing in steps 0 to `last`."""
    k, f, count = len(work.used), work.floats, 0
    slope = work.constants[_DELTA] / (2 * work.constants[_C])
    for a in range(1, work.stage[_LIVE]):
        for b in range(0, a, WIDTH):
            starts = lanes.load(f, _at(k, _SQUARES + k + a, b))
            ahead = f[_at(k, _HIGH, a)] - lanes.load(f, _at(k, _LOW, b))
            reach = max(ahead, lanes.load(f, _at(k, _HIGH, b)) - f[_at(k, _LOW, a)])
            near = (reach > starts - slope * (stage + last)) & (lanes.positions() < a - b)
            open_pairs, rounding = lanes.as_bits(near), stage * _rounding(f, k, a, b)
            for t in range(last + 1 if open_pairs else 0):
                gaps = f[_at(k, _PATH + t, a)] - lanes.load(f, _at(k, _PATH + t, b))
                boundary = max(starts - slope * (stage + t), 0.0) + rounding
                crossed = lanes.as_bits(lanes.magnitude(gaps) > boundary) & open_pairs
                open_pairs ^= crossed
                while crossed:
                    other = b + trailing_zeros(crossed)
                    a_leads = f[_at(k, _PATH + t, a)] > f[_at(k, _PATH + t, other)]
                    loser, winner = (other, a) if a_leads else (a, other)
                    work.ints[2 * k + count] = (t << 56) | (loser << 28) | winner
                    count, crossed = count + 1, crossed & (crossed - 1)
    return count


@inlined
def _remove(work: Work, a: int) -> None:
    """Move the last live system into place a."""
    k, f, last = len(work.used), work.floats, work.stage[_LIVE] - 1
    work.ints[a] = work.ints[last]
    for row in (_LEVEL, _OFFSET, _PATH):
        f[_at(k, row, a)] = f[_at(k, row, last)]
    for table in (_SQUARES, _SQUARES + k):
        for b in range(last):
            f[_at(k, table + max(a, b), min(a, b))] = f[_at(k, table + last, b)]
    work.stage[_LIVE] = last


@inlined
def _eliminate(work: Work, stage: int, last: int, count: int) -> int:
    """Apply the crossings in order of time. Returns the step of the last elimination."""
    k, live = len(work.used), work.stage[_LIVE]
    leaves_at, latest = work.ints[k : k + live], 0
    for a in range(live):
        leaves_at[a] = UNLIMITED
    for t in range(last + 1):
        for event in work.ints[2 * k : 2 * k + count]:
            loser, winner = (event >> 28) & (2**28 - 1), event & (2**28 - 1)
            if event >> 56 == t and leaves_at[winner] >= t and leaves_at[loser] > t:
                leaves_at[loser] = latest = t
    for a in range(live - 1, -1, -1):
        if leaves_at[a] < UNLIMITED:
            system = work.ints[a]
            work.alive[system] = False
            work.used[system] = work.target[system] = stage + leaves_at[a]
            _remove(work, a)
    return latest


@inlined
def _available(first: int, have: Ints, work: Work, stage: int) -> int:
    steps = min(_CHUNK, work.stage[_NEXT_UPDATE] - stage)
    for a in range(work.stage[_LIVE]):
        steps = min(steps, first + have[work.ints[a]] - stage)
    return steps


@rule
def eliminate_by_means(x: Floats, first: int, have: Ints, work: Work) -> int:
    stage, update_every = work.stage[_STAGE], int(work.constants[_UPDATE_EVERY])
    if stage == 0:
        _start(x, work)
    unscreened = False  # the current stage, under boundaries that were just updated
    while True:
        steps = _available(first, have, work, stage)
        if steps == 0 and not unscreened:
            break
        screening = work.stage[_SCREENING] > 0
        ends_at_update = stage + steps == work.stage[_NEXT_UPDATE]
        _transpose(x, stage - first, steps, work)
        _extend(work, steps)
        last = steps - ends_at_update
        crossings = _find_crossings(work, stage, last) if screening else 0
        if update_every < UNLIMITED or not screening:
            _add_squares(work, steps)
        for a in range(0, work.stage[_LIVE], WIDTH):
            sums = lanes.load(work.floats, _at(len(have), _PATH + steps, a))
            lanes.store(work.floats, _at(len(have), _PATH, a), sums)
        if crossings:
            latest = _eliminate(work, stage, last, crossings)
            if work.stage[_LIVE] == 1:
                advance(work, stage + latest, stage + latest)
                return work.ints[0]
        stage += steps
        unscreened = ends_at_update and (_update_boundaries(work, stage) or screening)
        if ends_at_update:
            work.stage[_SCREENING] = unscreened
            work.stage[_NEXT_UPDATE] += update_every if unscreened else _EXTRA_STAGES
    work.stage[_STAGE] = stage
    screening = work.stage[_SCREENING] > 0
    advance(work, stage, stage + 1 if screening else work.stage[_NEXT_UPDATE])
    return MORE if screening or stage < work.first_stage[0] else STALLED
