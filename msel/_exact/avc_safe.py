"""A sample size at which AVC provably meets P* for two systems, whatever their distributions.

AVC's estimate of the win probability is an average of binomial proportions, over all pairings of
the two samples. So the mean of a convex function of it is at most that for a single binomial
proportion (Hoeffding 1963).
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from msel._base.errors import UndefinedError
from msel._exact.checks import require_informative, require_resolvable
from msel._exact.counts import reach
from msel._exact.multinomial import MAX_N, bem_size
from msel._exact.search import smallest_size


def _pcs_lower_bound(n: int, theta: float) -> float:
    """Return a lower bound on AVC's PCS, which rises with n.

    The bound is 1 minus the minimum of E(t − B)⁺ / (t − n/2) over t > n/2, where B is the binomial
    number of the best system's wins.
    """
    p = theta / (theta + 1)
    span = math.ceil(reach(n / 4))
    counts = np.arange(max(0, n // 2 - span), min(n, n // 2 + span))
    shortfall = special.betainc(n - counts, counts + 1, 1 - p).cumsum()  # at t = count + 1
    distance = counts + 1 - n / 2
    return 1 - min(1.0, float((shortfall[distance > 0] / distance[distance > 0]).min()))


@lru_cache(maxsize=2**16)
def safe_size(k: int, pstar: float, theta: float) -> int:
    """Return the smallest n at which the lower bound on AVC's PCS meets P*."""
    if k != 2:
        raise UndefinedError(f"a safe size for avc is proved only for k = 2, not for k = {k:,}")
    require_informative(k, pstar)
    require_resolvable(pstar)
    guess = 1.6 * bem_size(k, pstar, theta)
    return smallest_size(lambda n: {n: _pcs_lower_bound(n, theta)}, k, pstar, guess, MAX_N)
