"""Bayesian stopping (Branke, Chick and Schmidt 2007): bounds under a flat prior, by Welch's t."""

import math

from msel._base.arrays import Floats
from msel._base.numba import losses
from msel._base.numba.jit import helper
from msel._rules.standings import ALL, standings

STOPS = ("budget", "pgs", "eoc")
BUDGET, PGS, EOC = range(3)


@helper
def _term(table: Floats, best: int, other: int, stop: int, delta: float) -> float:
    """Return one rival's term: its expected loss, or minus the log of its factor of the PGS."""
    now = standings(table)
    ours, theirs = now.variance[best] / now.count[best], now.variance[other] / now.count[other]
    share, scale = ours / (ours + theirs), math.sqrt(ours + theirs)
    freedom = 1 / (share**2 / (now.count[best] - 1) + (1 - share) ** 2 / (now.count[other] - 1))
    z = (max(0.0, now.mean[best] - now.mean[other]) + delta) / scale
    if stop == PGS:
        return abs(math.log1p(-losses.student_tail(z, freedom)))
    return scale * math.exp(losses.log_student_loss(z, freedom))


@helper
def should_stop(
    table: Floats, k: int, best: int, changed: int, stop: int, target: float, delta: float
) -> bool:
    """Return whether the posterior PGS or EOC has reached the target.

    Terms are expensive, so they are cached, and only as many are recomputed as it takes to answer
    no. A minus sign marks a term that is out of date. Those that were large are recomputed first.
    """
    terms, total = standings(table).stop_term, 0.0
    terms[best], limit = 0.0, -math.log(target) if stop == PGS else target
    for other in range(k):
        if other != best and changed in (ALL, best, other):
            terms[other] = -abs(terms[other])
        total += max(0.0, terms[other])
    for least in (limit / 2, limit / k, 0.0):
        for other in range(k):
            if total > limit:
                return False
            if math.copysign(1.0, terms[other]) < 0 and not -terms[other] < least:
                terms[other] = _term(table, best, other, stop, delta)
                total += terms[other]
    return total <= limit
