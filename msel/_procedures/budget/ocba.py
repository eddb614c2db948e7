"""Optimal computing budget allocation, one observation at a time."""

import math

import numpy as np

from msel._base.arrays import Floats
from msel._base.numba import lanes
from msel._base.numba.lanes import WIDTH
from msel._rules import allocation
from msel._rules.standings import (
    ALL,
    TIED,
    Turn,
    chooser,
    first_to_reach,
    largest_excluding,
    load_excluding,
    standings,
)


@chooser
def most_starving(table: Floats, turn: Turn) -> int:
    """Choose the system that is furthest below its OCBA share: the paper's "most starving"."""
    now, best = standings(table), np.uint64(turn.leader)
    if turn.is_mid_batch:
        total = now.total_weight[0]
        now.merit[np.uint64(turn.changed)] -= total
        most = largest_excluding(ALL, now.merit)
        return first_to_reach(now.merit, most - TIED * total * turn.horizon)
    top, variance = now.mean[best], now.variance[best]
    totals = balances = lanes.copies(0.0)
    for j in range(0, len(now.mean), WIDTH):
        gap = top - load_excluding(best, now.mean, j)
        closeness = 1.0 / (gap * gap)
        weight = lanes.load(now.variance, j) * closeness
        totals, balances = totals + weight, balances + weight * closeness
        lanes.store(now.weight, j, weight)
    leader_weight = math.sqrt(variance * lanes.total(balances))
    total = now.total_weight[0] = lanes.total(totals) + leader_weight
    worst = lanes.copies(-math.inf)
    for j in range(0, len(now.mean), WIDTH):
        weight = lanes.where(
            lanes.positions() + j == best, leader_weight, lanes.load(now.weight, j)
        )
        shortfall = turn.horizon * weight - total * lanes.load(now.count, j)  # times the total
        worst = max(worst, shortfall)
        lanes.store(now.merit, j, shortfall)
    return first_to_reach(now.merit, lanes.largest(worst) - TIED * total * turn.horizon)


OCBA = allocation.declare(
    "ocba",
    "spends a budget on close and noisy rivals",
    "Chen, Lin, Yücesan and Chick (2000)",
    plan=allocation.planner(most_starving),
)
