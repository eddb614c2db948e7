"""The fixed shares of a budget under which the chance of a wrong selection falls fastest.

Glynn and Juneja (2004), for independent normal outputs.
"""

import math

from msel._base.arrays import Floats
from msel._base.numba.jit import helper

_MOST_STEPS = 51  # this many bisections still keep t below 1
_CLOSE = 1e-8  # after a Newton step this small, the error is about its square


@helper
def optimal_shares(means: Floats, deviations: Floats, shares: Floats) -> None:
    """Fill in `shares`, which sum to 1. One mean must be the largest.

    With r a rival's squared gap over the least one, its share goes as σ²/(r − t), and the best's
    as σ²/t. At the optimum, share²/σ² of the best is the sum of the rivals'.
    """
    k, best = len(means), 0
    for i in range(k):
        best = i if means[i] > means[best] else best
    nearest = 0.0
    for i in range(k):
        if i != best and (nearest == 0 or means[best] - means[i] < nearest):
            nearest = means[best] - means[i]
    for i in range(k):
        shares[i] = ((means[best] - means[i]) / nearest) ** 2
    t, low, high = 0.5, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        rivals = slope = 0.0
        for i in range(k):
            ratio = 0.0 if i == best else t / (shares[i] - t)
            term = (deviations[i] * ratio) ** 2
            rivals, slope = rivals + term, slope + term * ratio * shares[i]
        low, high = (t, high) if rivals < deviations[best] ** 2 else (low, t)
        # Newton's step, as 1/√rivals is nearly linear in 1/t. A zero σ may leave only bisection.
        last, t = t, 1 / (1 / t + (math.sqrt(rivals) / deviations[best] - 1) * rivals / slope)
        if abs(t - last) < _CLOSE * min(t, 1 - t):
            break
        t = t if low < t < high else (low + high) / 2
    total = 0.0
    for i in range(k):
        shares[i] = deviations[i] ** 2 / abs(shares[i] - t)
        total += shares[i]
    for i in range(k):
        shares[i] = shares[i] / total if total > 0 else 1 / k
