"""Bayesian stopping (Branke, Chick and Schmidt 2007): bounds under a flat prior, by Welch's t."""

import math

from msel._base.arrays import Floats
from msel._base.numba import losses
from msel._base.numba.jit import helper
from msel._rules.standings import ALL, standings

STOPS = ("budget", "pgs", "eoc")
BUDGET, PGS, EOC = range(3)


@helper
def _doubt(table: Floats, best: int, other: int, stop: int, delta: float) -> float:
    """One rival's term: its expected loss, or minus the logarithm of its factor of the PGS."""
    now = standings(table)
    own, theirs = now.variance[best] / now.count[best], now.variance[other] / now.count[other]
    share, scale = own / (own + theirs), math.sqrt(own + theirs)
    freedom = 1 / (share**2 / (now.count[best] - 1) + (1 - share) ** 2 / (now.count[other] - 1))
    z = (max(0.0, now.mean[best] - now.mean[other]) + delta) / scale
    if stop == PGS:
        return abs(math.log1p(-losses.student_tail(z, freedom)))
    return scale * math.exp(losses.log_student_loss(z, freedom))


@helper
def is_convinced(
    table: Floats, k: int, best: int, changed: int, stop: int, target: float, delta: float
) -> bool:
    """Terms are dear, so they are kept, and only as many are renewed as it takes to say no.

    A minus sign marks one that is out of date. Those that were large are renewed first.
    """
    doubt, limit, total = standings(table).doubt, -math.log(target) if stop == PGS else target, 0.0
    doubt[best] = 0.0
    for other in range(k):
        if other != best and changed in (ALL, best, other):
            doubt[other] = -abs(doubt[other])
        total += max(0.0, doubt[other])
    for least in (limit / 2, limit / k, 0.0):
        for other in range(k):
            if total > limit:
                return False
            if math.copysign(1.0, doubt[other]) < 0 and not -doubt[other] < least:
                doubt[other] = _doubt(table, best, other, stop, delta)
                total += doubt[other]
    return total <= limit
