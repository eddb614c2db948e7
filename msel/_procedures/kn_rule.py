"""KN's elimination, on sums: i leaves when T_l - T_i > max(0, h²S²/(2cδ) - rδ/(2c)).

Live systems are kept in the first places of every array. Stages come in chunks, and a pair is
followed stage by stage only if its sums' range over the chunk could reach the boundary.
"""

import math

from msel._arrays import Floats, Ints
from msel._jit import helper, inlined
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
_LEVEL = 0  # in floats: the largest first-stage magnitude, which sets the size of rounding

# Rows of `vectors`. Sums are of differences from the first live system, and squares are about the
# first observations' differences, so that neither a shift nor common noise costs accuracy.
_OFFSET, _HIGH, _LOW, _PATH = range(4)
_CENTRED = _PATH + _CHUNK + 1
_PAIRS = _CENTRED + _CHUNK


def scratch(k: int) -> Scratch:
    return Scratch(vectors=_PAIRS + 2 * k, floats=_REMEMBERED, ints=2 * k + k * k)


@inlined
def _pair_tables(work: Work) -> tuple[Floats, Floats]:
    """Lower triangles: sums of squared differences, and where each boundary starts."""
    k = len(work.used)
    return work.vectors[_PAIRS : _PAIRS + k], work.vectors[_PAIRS + k :]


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
    k = len(work.used)
    squares, _ = _pair_tables(work)
    for a in range(k):
        work.ints[a] = a
        work.vectors[_OFFSET, a], work.vectors[_PATH, a] = x[a, 0] - x[0, 0], 0.0
        for b in range(a):
            squares[a, b] = 0.0
    work.floats[_LEVEL] = 0.0
    work.stage[_LIVE], work.stage[_NEXT_UPDATE] = k, work.first_stage[0]


@inlined
def _load(x: Floats, column: int, steps: int, work: Work, updating: bool) -> None:
    """Extend each live system's sums by `steps` stages."""
    v, reference = work.vectors, x[work.ints[0], column:]
    for a in range(work.stage[_LIVE]):
        row = x[work.ints[a], column:]
        total = high = low = v[_PATH, a]
        for t in range(steps):
            total += row[t] - reference[t]
            v[_PATH + 1 + t, a] = total
            high, low = max(high, total), min(low, total)
        v[_HIGH, a], v[_LOW, a] = high, low
        if updating:
            offset = v[_OFFSET, a]
            for t in range(_CHUNK):
                v[_CENTRED + t, a] = row[t] - reference[t] - offset if t < steps else 0.0
        if not work.stage[_SCREENING]:
            for t in range(steps):
                work.floats[_LEVEL] = max(work.floats[_LEVEL], abs(row[t]))


@inlined
def _add_squares(work: Work) -> None:
    centred, (squares, _) = work.vectors[_CENTRED:], _pair_tables(work)
    for a in range(1, work.stage[_LIVE]):
        for b in range(a):
            total = 0.0
            for t in range(_CHUNK):
                total += (centred[t, a] - centred[t, b]) ** 2
            squares[a, b] += total


@inlined
def _update_boundaries(work: Work, stage: int) -> bool:
    """Set the boundaries from the variances so far, and say whether none of those is zero."""
    (squares, starts), v = _pair_tables(work), work.vectors
    factor = _h_squared(work, stage - 1) / (2 * work.constants[_C] * work.constants[_DELTA])
    factor, per_stage, least = factor * _ON_THE_BOUNDARY / (stage - 1), 1.0 / stage, math.inf
    for a in range(1, work.stage[_LIVE]):
        for b in range(a):
            total = v[_PATH, a] - v[_PATH, b] - stage * (v[_OFFSET, a] - v[_OFFSET, b])
            deviations = squares[a, b] - total * total * per_stage
            starts[a, b] = factor * deviations
            least = min(least, deviations)
    return least > stage * (8 * EPSILON * work.floats[_LEVEL]) ** 2


@inlined
def _find_crossings(work: Work, stage: int, last: int) -> int:
    """List (step, loser, winner) for each pair's first crossing in steps 0 to `last`."""
    k, v, (_, starts) = len(work.used), work.vectors, _pair_tables(work)
    slope = work.constants[_DELTA] / (2 * work.constants[_C])
    rounding = 8 * EPSILON * work.floats[_LEVEL] * stage
    events, count = work.ints[2 * k :], 0
    for a in range(1, work.stage[_LIVE]):
        for b in range(a):
            reach = max(v[_HIGH, a] - v[_LOW, b], v[_HIGH, b] - v[_LOW, a])
            if reach <= starts[a, b] - slope * (stage + last):
                continue
            for t in range(last + 1):
                gap = v[_PATH + t, a] - v[_PATH + t, b]
                if abs(gap) > max(0.0, starts[a, b] - slope * (stage + t)) + rounding:
                    loser, winner = (b, a) if gap > 0 else (a, b)
                    events[count] = (t << 56) | (loser << 28) | winner
                    count += 1
                    break
    return count


@helper
def _remove(work: Work, a: int) -> None:
    """Move the last live system into place a."""
    last = work.stage[_LIVE] - 1
    work.ints[a] = work.ints[last]
    for row in range(_PAIRS):
        work.vectors[row, a] = work.vectors[row, last]
    for table in _pair_tables(work):
        for b in range(last):
            if b != a:
                table[max(a, b), min(a, b)] = table[last, b]
    work.stage[_LIVE] = last


@helper
def _eliminate(work: Work, stage: int, last: int, count: int) -> int:
    """Apply the crossings in order of time. Returns the step of the last elimination."""
    k, live = len(work.used), work.stage[_LIVE]
    leaves_at, latest = work.ints[k : k + live], 0
    leaves_at[:] = UNLIMITED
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
        updating = update_every < UNLIMITED or not screening
        ends_at_update = stage + steps == work.stage[_NEXT_UPDATE]
        _load(x, stage - first, steps, work, updating)
        last = steps - ends_at_update
        crossings = _find_crossings(work, stage, last) if screening else 0
        if crossings:
            latest = _eliminate(work, stage, last, crossings)
            if work.stage[_LIVE] == 1:
                advance(work, stage + latest, stage + latest)
                return work.ints[0]
        if updating and steps > 0:
            _add_squares(work)
        for a in range(work.stage[_LIVE]):
            work.vectors[_PATH, a] = work.vectors[_PATH + steps, a]
        stage += steps
        unscreened = ends_at_update and (_update_boundaries(work, stage) or screening)
        if ends_at_update:
            work.stage[_SCREENING] = unscreened
            work.stage[_NEXT_UPDATE] += update_every if unscreened else _EXTRA_STAGES
    work.stage[_STAGE] = stage
    screening = work.stage[_SCREENING] > 0
    advance(work, stage, stage + 1 if screening else work.stage[_NEXT_UPDATE])
    return MORE if screening or stage < work.first_stage[0] else STALLED
