"""Rules that sample where one more observation is worth most: KG, LL1 and AOAP."""

import math

import numpy as np

from msel._base.arrays import Floats
from msel._base.numba import lanes, losses
from msel._base.numba.jit import inlined
from msel._base.numba.lanes import WIDTH
from msel._rules import allocation
from msel._rules.standings import (
    ALL,
    TIED,
    Index,
    Turn,
    chooser,
    first_to_reach,
    largest_excluding,
    load_excluding,
    standings,
)


@inlined
def _update_steps(table: Floats, turn: Turn) -> tuple[int, int]:
    """Store the inverse and log of each step: the deviation by which an observation moves a mean.

    Returns the range of rivals whose merit has changed. The leader's merit may have changed too.
    """
    now, is_one = standings(table), turn.changed != ALL
    start, stop = (turn.changed, turn.changed + 1) if is_one else (0, turn.k)
    for i in range(start, stop):
        square = now.count[i] * (now.count[i] + 1) / now.variance[i]
        now.inverse_step[i], now.log_step[i] = math.sqrt(square), -0.5 * math.log(square)
    return (0, turn.k) if turn.changed == turn.leader else (start, stop)


@inlined
def _distance(table: Floats, i: Index, best: int, second: float) -> float:
    """Return how many steps a system's mean is from the best of the others."""
    now = standings(table)
    return (now.mean[best] - min(second, now.mean[i])) * now.inverse_step[i]


@inlined
def _first_best(merit: Floats) -> int:
    """Return the first position whose merit is the largest, to within rounding."""
    most = largest_excluding(ALL, merit)
    return first_to_reach(merit, most - TIED * (1 + abs(most)))


@chooser
def knowledge_gradient(table: Floats, turn: Turn) -> int:
    now, best = standings(table), turn.leader
    second = largest_excluding(best, now.mean)
    start, stop = _update_steps(table, turn)
    for position in range(start, stop + 1):
        i = np.uint64(best if position == stop else position)
        now.merit[i] = now.log_step[i] + losses.log_normal_loss(_distance(table, i, best, second))
    return _first_best(now.merit)


@chooser
def linear_loss(table: Floats, turn: Turn) -> int:
    """Choose by Student's loss. That is expensive, so a bound is used until it ranks first."""
    now, best = standings(table), turn.leader
    second = largest_excluding(best, now.mean)
    start, stop = _update_steps(table, turn)
    for position in range(start, stop + 1):
        i = best if position == stop else position
        z = _distance(table, i, best, second)
        now.merit[i] = now.log_step[i] + losses.log_student_loss_bound(z, now.count[i] - 1)
        now.is_bound[i] = True
    i = _first_best(now.merit)
    while now.is_bound[i]:
        z = _distance(table, i, best, second)
        now.merit[i] = now.log_step[i] + losses.log_student_loss(z, now.count[i] - 1)
        now.is_bound[i] = False
        i = _first_best(now.merit)
    return i


@chooser
def best_separation(table: Floats, turn: Turn) -> int:
    """Choose the leader or its least separated rival, whichever raises that separation more.

    Rivals that tie for the least count as one. Otherwise neither could raise it, and with
    discrete data the leader would take every observation from then on.
    """
    now, best = standings(table), turn.leader
    leader_error, leader_error_next = (
        now.variance[best] / now.count[best],
        now.variance[best] / (now.count[best] + 1),
    )
    # The largest nearness, which is the inverse of separation.
    most = if_leader = if_rival = lanes.copies(0.0)
    for j in range(0, len(now.mean), WIDTH):
        gap = now.mean[best] - load_excluding(best, now.mean, j)
        closeness, rival_error = (
            1.0 / (gap * gap),
            lanes.load(now.variance, j) / lanes.load(now.count, j),
        )
        nearness = (leader_error + rival_error) * closeness
        most, if_leader = (
            max(most, nearness),
            max(if_leader, (leader_error_next + rival_error) * closeness),
        )
        lanes.store(now.merit, j, nearness)
    level = lanes.largest(most) * (1 - TIED)
    for j in range(0, len(now.mean), WIDTH):
        nearness = lanes.load(now.merit, j)
        if_rival = max(if_rival, lanes.where(nearness < level, nearness, 0.0))
    rival = first_to_reach(now.merit, level)
    rival_error_next = now.variance[rival] / (now.count[rival] + 1)
    after_rival = (leader_error + rival_error_next) / (now.mean[best] - now.mean[rival]) ** 2
    advantage = max(after_rival, lanes.largest(if_rival)) - lanes.largest(if_leader)
    # Both gains are small beside the nearness itself, so only its last few bits count as a tie.
    if abs(advantage) <= 1e-4 * TIED * level:
        return min(best, rival)
    return best if advantage > 0 else rival


KG = allocation.declare(
    "kg",
    "spends a budget by the knowledge gradient",
    "Frazier, Powell and Dayanik (2008)",
    plan=allocation.planner(knowledge_gradient),
)
LL1 = allocation.declare(
    "ll1",
    "as kg, allowing for estimated variances",
    "Chick, Branke and Schmidt (2010)",
    plan=allocation.planner(linear_loss, least_n0=3),
)
AOAP = allocation.declare(
    "aoap",
    "spends a budget on separating the closest pair",
    "Peng, Chong, Chen and Fu (2018)",
    plan=allocation.planner(best_separation),
)
