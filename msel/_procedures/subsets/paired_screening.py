"""Subset selection on paired differences: for one look at the data, or for any number of looks."""

import math
from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper
from msel._exact.normal import student_point
from msel._procedures.subsets.screening import SUBSET_SELECTION, sample_sizes, single_stage
from msel._rules.declaration import Assumption, Plan, Settings
from msel._rules.protocol import EPSILON, MORE, SUBSET, RuleState, rule
from msel._rules.sample_means import gather

_BETA, _ANYTIME, _POINTS = range(3)  # the constants; _POINTS starts a t quantile for each system
_ON_THE_BOUNDARY = 1 + 1e-12  # a sign test's chance can equal beta, which drops the system


@helper
def _are_two_valued(x: Floats, sizes: Ints) -> bool:
    first = other = x[0, 0]
    for i in range(len(sizes)):
        for value in x[i, : sizes[i]]:
            if value != first and value != other:
                if other != first:
                    return False
                other = value
    return True


@helper
def _trails_by_signs(sample: Floats, rival: Floats, beta: float, anytime: bool) -> bool:
    """Return whether a sign test at level beta finds `sample` worse than `rival`."""
    lost = won = 0
    for row in range(len(sample)):
        lost, won = lost + (sample[row] < rival[row]), won + (sample[row] > rival[row])
    if lost <= won:
        return False
    pairs = lost + won
    ways = math.lgamma(pairs + 1) - math.lgamma(lost + 1) - math.lgamma(won + 1)
    term = math.exp(ways - pairs * math.log(2))  # the chance of exactly this split with a fair coin
    if anytime:
        # Averaged over a uniform chance of losing, the likelihood ratio is 1/((pairs + 1) term).
        return (pairs + 1) * term <= beta * _ON_THE_BOUNDARY
    tail = term
    while won > 0 and term > EPSILON * tail:
        lost += 1
        term *= won / lost
        tail, won = tail + term, won - 1
    return tail <= beta * _ON_THE_BOUNDARY


@helper
def _trails_by_mean(sample: Floats, rival: Floats, point: float) -> bool:
    """Return whether the paired t statistic of `rival` against `sample` exceeds `point`."""
    n, origin = len(sample), rival[0] - sample[0]
    total = squares = level = 0.0
    for row in range(n):
        step = rival[row] - sample[row] - origin
        total, squares = total + step, squares + step * step
        level = max(level, abs(sample[row]), abs(rival[row]))
    behind = origin + total / n - 4 * EPSILON * level
    spread = math.sqrt(max(0.0, squares - total * total / n) / (n * (n - 1)))
    return point < math.inf and behind > point * spread


@rule
def screen_by_differences(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Drop each system that trails another, on the replications that both have."""
    for i in range(len(have)):
        if have[i] < state.target[i]:
            return MORE
    gather(x, first, have, state)
    sizes, beta, anytime = state.used, state.constants[_BETA], state.constants[_ANYTIME] > 0
    by_signs = _are_two_valued(x, sizes)
    for i in range(len(have)):
        for j in range(len(have)):
            if sizes[i] == sizes[j] and state.score[j] <= state.score[i]:
                continue
            shorter = i if sizes[i] < sizes[j] else j
            sample, rival = x[i, : sizes[shorter]], x[j, : sizes[shorter]]
            if (
                _trails_by_signs(sample, rival, beta, anytime)
                if by_signs
                else _trails_by_mean(sample, rival, state.constants[_POINTS + shorter])
            ):
                state.alive[i] = False
                break
    if not state.alive.any():  # unequal samples can make each system trail another
        state.alive[:] = True
    return SUBSET


def anytime_point(beta: float, n: int) -> float:
    """Return the t at which the martingale of n differences reaches 1/beta, or infinity if none."""
    share = (1 + 1 / n) * -math.expm1((2 * math.log(beta) - math.log(n + 1)) / n)
    return math.sqrt((n - 1) * share / (1 - share)) if share < 1 else math.inf


def _plan(settings: Settings, anytime: bool) -> Plan:
    beta = (1 - settings.pstar) / (settings.k - 1)
    points = [
        anytime_point(beta, n) if anytime else student_point(beta, n - 1)
        for n in sample_sizes(settings)
    ]
    plan = single_stage(screen_by_differences, settings, beta, anytime, *points)
    return replace(plan, first_stage_at_once=True)


SUBSET_CRN = replace(
    SUBSET_SELECTION,
    name="subset-crn",
    summary="a subset that holds the best, from paired differences",
    plan=lambda settings: _plan(settings, anytime=False),
    assumptions=(Assumption.NORMAL_OR_BINARY,),
    paired=True,
    under_crn="",
)
SUBSET_ANYTIME = replace(
    SUBSET_CRN,
    name="subset-anytime",
    summary="subset-crn, made valid however often it is asked",
    promise=(
        "With probability at least {pstar:g}, the subset holds the system with the best mean "
        "every time that it is asked for, as replications are added"
    ),
    citation="after the t confidence sequence of Wang and Ramdas (2025)",
    plan=lambda settings: _plan(settings, anytime=True),
    on_asking_again="",
)
