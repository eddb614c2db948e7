"""Running means and variances, and the steps that procedures built on them share."""

import math

from msel._arrays import Floats, Ints
from msel._jit import helper, inlined
from msel._procedures.protocol import BEST_OTHER, EPSILON, UNLIMITED, Work, add_interval
from msel._procedures.ties import leader, top_two

VECTORS = 4
# Sums are about each system's first observation, so a shift of the data costs no accuracy.
_ORIGIN, _SUM, _SQUARES, _SPARE = range(VECTORS)
_FIRST_STAGE_DONE = 0


@helper
def gather(x: Floats, first: int, have: Ints, work: Work) -> bool:
    """Consume observations towards the targets, and say whether all are reached."""
    origin, sums, squares = work.vectors[_ORIGIN], work.vectors[_SUM], work.vectors[_SQUARES]
    reached = True
    for i in range(len(have)):
        start, stop = work.used[i] - first, min(work.target[i] - first, have[i])
        if 0 <= start < stop:
            if work.used[i] == 0:
                origin[i], sums[i], squares[i] = x[i, 0], 0.0, 0.0
            centre, total, total_square = origin[i], sums[i], squares[i]
            for value in x[i, start:stop]:
                total += value - centre
                total_square += (value - centre) ** 2
            sums[i], squares[i] = total, total_square
            work.used[i] += stop - start
            work.score[i] = centre + total / work.used[i]
        reached &= work.used[i] == work.target[i]
    return reached


@inlined
def ends_first_stage(x: Floats, first: int, have: Ints, work: Work) -> bool:
    """True once in a run: in the call that completes the first stage."""
    if work.stage[_FIRST_STAGE_DONE] or not gather(x, first, have, work):
        return False
    work.stage[_FIRST_STAGE_DONE] = 1
    return True


@inlined
def variance(work: Work, i: int) -> float:
    n = work.used[i]
    return max(0.0, work.vectors[_SQUARES, i] - work.vectors[_SUM, i] ** 2 / n) / (n - 1)


@helper
def pooled_variance(work: Work) -> float:
    total, freedom = 0.0, 0
    for i in range(len(work.used)):
        total += variance(work, i) * (work.used[i] - 1)
        freedom += work.used[i] - 1
    return total / freedom


@helper
def rounding(work: Work) -> float:
    """A bound on the rounding in a difference of means, that of the data themselves included."""
    worst = 0.0
    for i in range(len(work.used)):
        if work.used[i] > 0:
            summing = math.sqrt(work.used[i] * work.vectors[_SQUARES, i])
            worst = max(worst, abs(work.score[i]) + summing)
    return 4 * EPSILON * worst


@inlined
def ask_for(work: Work, i: int, size: float) -> None:
    work.target[i] = max(work.used[i], math.ceil(min(size, float(UNLIMITED))))


@helper
def screen(work: Work, points: Floats, slack: float) -> int:
    """Drop each system that trails another by more than their t-width less `slack`.

    `points` holds one t quantile for all systems, or one for each. Returns how many are left.
    """
    k, means, spread, tolerance = len(work.used), work.score, work.vectors[_SPARE], rounding(work)
    for i in range(k):
        spread[i] = points[i % len(points)] ** 2 * variance(work, i) / work.used[i]
    left = k
    for i in range(k):
        for j in range(k):
            behind = means[j] - means[i] - tolerance
            if behind > 0 and (behind + slack) ** 2 > spread[i] + spread[j]:
                work.alive[i] = False
                left -= 1
                break
    return left


@helper
def select_with_mcb(work: Work, delta: float) -> int:
    """The largest live mean, with an interval for each live system against the best other."""
    top, second = top_two(work.score, work)
    for i in range(len(work.score)):
        if work.alive[i] and second > -math.inf:
            gap = work.score[i] - (second if work.score[i] == top else top)
            add_interval(work, i, BEST_OTHER, min(0.0, gap - delta), max(0.0, gap + delta))
    return leader(work.score, work, rounding(work))
