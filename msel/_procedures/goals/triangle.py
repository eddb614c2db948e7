"""The sequential test of `kn`, applied to a limit or to a pair of systems.

A sum of terms is watched until it leaves a triangle, whose height comes from the variance of the
first stage. If the terms' mean is a tolerance or more from 0, it leaves on the wrong side with a
chance of at most beta. Only the first exit counts, so every verdict is kept. Terms that have not
varied have their first stage prolonged until they do.
"""

import math

from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._procedures.goals import pairs
from msel._rules import row_means
from msel._rules.drawing import Sim, window_of
from msel._rules.protocol import RuleState
from msel._rules.row_means import FEASIBLE, INFEASIBLE, UNDECIDED


def h_squared(beta: float, n0: int) -> float:
    if beta >= 0.5:
        raise UndefinedError("pstar is so low that a guess would meet it")
    return (n0 - 1) * math.expm1(-2 * math.log(2 * beta) / (n0 - 1))


def pair_scratch(k: int) -> dict[str, int]:
    """Return the room for the sums of pairs, then their heights, and in `ints` their verdicts."""
    return {"floats": 2 * k * k, "ints": k * k}


@inlined
def _exit(mean: float, count: float, height: float, tolerance: float) -> int:
    """Return 1 or -1 for the side on which the sum is out of the triangle, or 0 if it is inside."""
    radius = max(0.0, height - tolerance * count / 2)
    return 1 if mean * count >= radius else -1 if mean * count <= -radius else 0


@inlined
def _exit_unvaried(mean: float, radius: float, tolerance: float, rounding: float) -> int:
    """Return the side of a mean that cannot lie a tolerance on the other side of 0, or else 0."""
    return 0 if abs(mean) + tolerance < radius else 1 if mean >= -rounding else -1


@helper
def test_limits(state: RuleState, i: int, h_squared: float) -> int:
    """Test the limits that system i has not yet passed, and return its label."""
    label = FEASIBLE
    for column in range(row_means.objectives(state), row_means.width(state)):
        of, tolerance = row_means.moments(state, column), row_means.tolerance(state, column)
        if of.passed[i]:
            continue
        margin = row_means.mean(state, column, i) - row_means.limit(state, column)
        if row_means.has_varied(state, column, i):
            if not of.reach[i]:
                of.reach[i] = h_squared * row_means.variance(state, column, i) / (2 * tolerance)
            side = _exit(margin, of.count[i], of.reach[i], tolerance)
        else:
            radius = row_means.unvaried_radius(state, column, i, of.count[i])
            side = _exit_unvaried(margin, radius, tolerance, row_means.rounding(state, column, i))
        of.passed[i] = side > 0
        label = min(label, FEASIBLE if side > 0 else INFEASIBLE if side < 0 else UNDECIDED)
    return label


@inlined
def verdict(state: RuleState, i: int, j: int) -> int:
    """Return 1 if i has beaten j, -1 if j has beaten i, and 0 if that is still open."""
    return state.ints[(1 + i) * len(state.used) + j]


@inlined
def test_pair(state: RuleState, i: int, j: int, h_squared: float, delta: float) -> bool:
    """Test the pair i < j unless it has a verdict. Return whether it has just got one."""
    if verdict(state, i, j):
        return False
    k, (count, lead, variance) = len(state.used), pairs.summary(state, 0, i, j)
    heights = state.floats[k * k :]
    if variance and not heights[i * k + j]:
        heights[i * k + j] = h_squared * variance / (2 * delta)
    if heights[i * k + j]:
        side = _exit(lead, count, heights[i * k + j], delta)
    else:
        radius = row_means.unvaried_radius(state, 0, i, count)
        side = _exit_unvaried(lead, radius, delta, pairs.rounding(state, 0, i, j))
    state.ints[(1 + i) * k + j], state.ints[(1 + j) * k + i] = side, -side
    return side != 0


@helper
def take_paired_stages(sim: Sim, done: int) -> int:
    """Bring the systems to their targets after `done` stages, and return the stages done then."""
    is_short = True
    while is_short:
        is_short, done = row_means.take_stage(sim), done + 1
        pairs.add_latest(window_of(sim)[3], 0, done)
    return done
