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
    but_for,
    chooser,
    first_to_reach,
    largest_but_for,
    standings,
)


@inlined
def _renew_steps(table: Floats, turn: Turn) -> tuple[int, int]:
    """One observation moves a mean by a deviation whose inverse and logarithm are kept.

    Returns the range of rivals whose merit has changed. The leader's may have, too.
    """
    now, is_one = standings(table), turn.changed != ALL
    start, stop = (turn.changed, turn.changed + 1) if is_one else (0, turn.k)
    for i in range(start, stop):
        square = now.count[i] * (now.count[i] + 1) / now.variance[i]
        now.inverse_step[i], now.log_step[i] = math.sqrt(square), -0.5 * math.log(square)
    return (0, turn.k) if turn.changed == turn.leader else (start, stop)


@inlined
def _distance(table: Floats, i: Index, best: int, second: float) -> float:
    """From the best other mean, in steps."""
    now = standings(table)
    return (now.mean[best] - min(second, now.mean[i])) * now.inverse_step[i]


@inlined
def _first_best(merit: Floats) -> int:
    most = largest_but_for(ALL, merit)
    return first_to_reach(merit, most - TIED * (1 + abs(most)))


@chooser
def knowledge_gradient(table: Floats, turn: Turn) -> int:
    now, best = standings(table), turn.leader
    second = largest_but_for(best, now.mean)
    start, stop = _renew_steps(table, turn)
    for place in range(start, stop + 1):
        i = np.uint64(best if place == stop else place)
        now.merit[i] = now.log_step[i] + losses.log_normal_loss(_distance(table, i, best, second))
    return _first_best(now.merit)


@chooser
def linear_loss(table: Floats, turn: Turn) -> int:
    """Student's loss is dear, so a bound stands in for it until that comes out on top."""
    now, best = standings(table), turn.leader
    second = largest_but_for(best, now.mean)
    start, stop = _renew_steps(table, turn)
    for place in range(start, stop + 1):
        i = best if place == stop else place
        z = _distance(table, i, best, second)
        now.merit[i] = now.log_step[i] + losses.log_student_loss_bound(z, now.count[i] - 1)
        now.is_rough[i] = True
    i = _first_best(now.merit)
    while now.is_rough[i]:
        z = _distance(table, i, best, second)
        now.merit[i] = now.log_step[i] + losses.log_student_loss(z, now.count[i] - 1)
        now.is_rough[i] = False
        i = _first_best(now.merit)
    return i


@chooser
def best_separation(table: Floats, turn: Turn) -> int:
    """Only the leader or its least separated rival can raise the least separation.

    Rivals that tie for that place count as one. Otherwise neither could raise it, and with
    discrete data the leader would take every observation from then on.
    """
    now, best = standings(table), turn.leader
    own, own_next = now.variance[best] / now.count[best], now.variance[best] / (now.count[best] + 1)
    most = if_leader = if_rival = lanes.copies(0.0)  # of nearness, the inverse of separation
    for j in range(0, len(now.mean), WIDTH):
        gap = now.mean[best] - but_for(best, now.mean, j)
        closeness, theirs = (
            1.0 / (gap * gap),
            lanes.load(now.variance, j) / lanes.load(now.count, j),
        )
        nearness = (own + theirs) * closeness
        most, if_leader = max(most, nearness), max(if_leader, (own_next + theirs) * closeness)
        lanes.store(now.merit, j, nearness)
    level = lanes.largest(most) * (1 - TIED)
    for j in range(0, len(now.mean), WIDTH):
        nearness = lanes.load(now.merit, j)
        if_rival = max(if_rival, lanes.where(nearness < level, nearness, 0.0))
    rival = first_to_reach(now.merit, level)
    theirs_next = now.variance[rival] / (now.count[rival] + 1)
    eased = (own + theirs_next) / (now.mean[best] - now.mean[rival]) ** 2
    advantage = max(eased, lanes.largest(if_rival)) - lanes.largest(if_leader)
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
