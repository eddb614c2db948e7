"""A confidence sequence for a normal mean of unknown variance (Wang and Ramdas 2025).

It holds at every sample size at once, so any rule for sampling and stopping may use it.
"""

import math

from msel._base.numba.jit import helper
from msel._rules import row_means
from msel._rules.protocol import RuleState

_MIXING = 10.0  # the precision of the prior that is mixed over; it sets where the bound is tight


def rough_size(beta: float) -> float:
    """Return about how many observations bring the radius down to one standard deviation."""
    return 2 * (5 - math.log(beta))


@helper
def update_bounds(state: RuleState, column: int, i: int, beta: float) -> None:
    """Set `lower` and `upper`. The mean ever leaves them with a chance of at most `beta`."""
    of = row_means.moments(state, column)
    n, mean, radius = of.count[i], row_means.mean(state, column, i), math.inf
    if not row_means.has_varied(state, column, i):
        radius = row_means.unvaried_radius(state, column, i, n)
    else:
        shortfall = -math.expm1(math.log(beta * beta * _MIXING / (n + _MIXING)) / n)
        divisor = n - shortfall * (n + _MIXING)
        if divisor > 0:
            spread = row_means.variance(state, column, i) * (n - 1) / n
            radius = math.sqrt(spread * (n + _MIXING) * shortfall / divisor)
    of.lower[i], of.upper[i] = mean - radius, mean + radius
