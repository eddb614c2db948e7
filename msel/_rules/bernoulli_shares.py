"""The shares of all trials that show soonest which success probability is the largest.

Garivier and Kaufmann (2016). A rival that gets x trials for each of the best's gives the evidence
y = kl(best, m) + x·kl(rival, m), with m their pooled mean. At the optimum all give the same y, and
the ratios kl(best, m)/kl(rival, m) sum to 1.
"""

import math

from msel._base.arrays import Floats
from msel._base.numba.jit import helper, inlined

_CLOSE = 1e-6  # after a Newton step this small, the error is about its square
_MOST_STEPS = 200  # more than bisection needs, should rounding keep the steps from shrinking


@inlined
def divergence(p: float, excess: float) -> float:
    """Return kl(p, p + excess), computed so that a small excess keeps its digits."""
    successes = p * math.log1p(excess / p) if p > 0 else 0.0
    return -successes - ((1 - p) * math.log1p(-excess / (1 - p)) if p < 1 else 0.0)


@inlined
def divergences(best: float, rival: float, x: float) -> tuple[float, float]:
    """Return the divergences of the best and of the rival from their pooled mean."""
    part = (best - rival) / (1 + x)
    return divergence(best, -x * part), divergence(rival, part)


@inlined
def _solve_for_evidence(
    best: float, rival: float, x: float, evidence: float
) -> tuple[float, float]:
    """Return the x that gives this evidence, starting from a guess, and the rival's divergence
    there.

    Evidence is concave in x, with that divergence as its slope, so steps from below never
    overshoot.
    """
    theirs = 0.0
    for _ in range(_MOST_STEPS):
        ours, theirs = divergences(best, rival, x)
        step = (evidence - ours - x * theirs) / theirs
        if abs(step) < _CLOSE * x:
            return x + step, theirs - step * _decay(best, rival, x)
        x = max(x + step, x / 4)
    return x, theirs


@inlined
def _decay(best: float, rival: float, x: float) -> float:
    """Return the rate at which the rival's divergence falls as x grows."""
    part = (best - rival) / (1 + x)
    return part * part / ((rival + part) * (1 - rival - part) * (1 + x))


@helper
def optimal_shares(means: Floats, shares: Floats) -> None:
    """Improve positive `shares` to the optimal ones, which sum to 1.

    One mean must be the largest, and all lie strictly between 0 and 1. The unknown is the nearest
    rival's x, since the others can match whatever evidence that gives.
    """
    k, best = len(means), 0
    for i in range(k):
        best = i if means[i] > means[best] else best
    nearest, scale = 1 if best == 0 else 0, 1 / shares[best]
    for i in range(k):
        nearest = i if i != best and means[i] > means[nearest] else nearest
        shares[i] *= scale
    x, top, low, high, is_last = shares, means[best], 0.0, math.inf, False
    for _ in range(_MOST_STEPS):
        ours, near = divergences(top, means[nearest], x[nearest])
        evidence, ratios, slope = ours + x[nearest] * near, 0.0, 0.0
        for j in range(k):
            if j != best:
                theirs = near
                if j != nearest:
                    x[j], theirs = _solve_for_evidence(top, means[j], x[j], evidence)
                ratios += evidence / theirs - x[j]
                slope += (
                    _decay(top, means[j], x[j]) * (evidence / theirs) * (near / theirs) / theirs
                )
        if is_last:
            break
        low, high = (x[nearest], high) if ratios < 1 else (low, x[nearest])
        # The sum grows like a power of x, so the step is in logarithms.
        step = min(1.0, max(-1.0, -math.log(ratios) * ratios / (slope * x[nearest])))
        x[nearest] *= math.exp(step)
        is_last = abs(step) < _CLOSE
        if not (is_last or low < x[nearest] < high):
            x[nearest] = math.sqrt(low * high)
    scale = 1 / x.sum()
    for i in range(k):
        shares[i] *= scale
