"""Search for AVC's lowest PCS over differently shaped distributions with the same theta.

The best system outputs 2 with probability a, or else 0. Each rival outputs 1 with probability b, or
else 3. The selection depends only on the counts of those values, so the work hardly grows with n.
Tied vectors are split equally.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._exact.counts import binomial

SHAPES = np.linspace(0, 1, 201)  # the exponents s in a = p**s, where p is the win probability
# Each round of the search has a number of runs for each remaining shape, and a number of shapes to
# keep. The last shape left is estimated from new runs, since choosing the lowest biases it down.
_ROUNDS = ((300, 20), (2500, 4), (10_000, 1))
_FINAL_RUNS = 40_000
# With more systems than this the runs are scaled down, but not below the given fraction.
_FULL_EFFORT_K, _MIN_EFFORT = 10, 0.03
_MAX_NODES = 8  # exact up to k = 17. Beyond that the integrand is close to a mild exponential.


class WorstCase(NamedTuple):
    """The shape with the lowest PCS found, and that PCS."""

    s: float
    a: float
    b: float
    pcs: float
    pcs_se: float
    runs: int  # 0 if the PCS is exact


def chances(k: int, theta: float, s: float) -> tuple[float, float]:
    """Return a and b such that the best system wins with probability a·b^(k−1) = θ/(θ + k − 1)."""
    p = theta / (theta + k - 1)
    return p**s, p ** ((1 - s) / (k - 1))


@lru_cache(maxsize=_MAX_NODES)
def _quadrature(nodes: int) -> list[tuple[float, float]]:
    return list(zip(*special.roots_sh_legendre(nodes), strict=True))


def pcs_given_rivals(n: int, a: float, ones: np.ndarray) -> Floats:
    """Return the PCS conditional on the rivals' counts of the value 1.

    `ones` has a row for each rival and a column for each case. Each column is in ascending order,
    so the strongest rival is first.
    """
    k, threes = len(ones) + 1, 1 - ones / n
    # The strongest rival's wins from its 3s: 1/(t + 1) for a vector in which t others have a 3 too.
    lead = threes[0] * sum(
        weight * (1 - node * threes[1:]).prod(axis=0)
        for node, weight in _quadrature(min(_MAX_NODES, k // 2))
    )
    # If all rivals have a 1, the best system wins with a 2, and otherwise the rivals share the win.
    all_ones = np.maximum((ones / n).prod(axis=0), 1e-200)
    threshold = np.minimum(n * (1 + (k - 1) * lead / all_ones) / k, n + 1)
    needed = np.floor(threshold * (1 + 1e-13)).astype(np.int64)
    twos = binomial(n, a)
    at, pmf = twos.positions(needed), np.concatenate([[0], twos.pmf, [0]])
    is_tied = needed >= threshold * (1 - 1e-13)
    return 1 - pmf.cumsum()[at] + is_tied * pmf[at] / (1 + (ones == ones[0]).sum(axis=0))


def exact_pcs(n: int, a: float, b: float) -> float:
    """Return AVC's exact PCS for two systems."""
    ones = binomial(n, b)
    return float(ones.pmf @ pcs_given_rivals(n, a, ones.counts[None]))


def _simulated(n: int, a: float, b: float, uniforms: Floats) -> Floats:
    """Return the conditional PCS of each run, drawing the rivals' counts by inversion."""
    ones = binomial(n, b)
    return pcs_given_rivals(n, a, ones.counts[ones.pmf.cumsum()[:-1].searchsorted(uniforms)])


@lru_cache(maxsize=2**14)
def worst_case(k: int, n: int, theta: float) -> WorstCase:
    """Return the worst case: exact for two systems, and simulated from a fixed seed for more."""
    shapes = [(s, *chances(k, theta, s)) for s in SHAPES.round(3).tolist()]
    if k == 2:
        pcs, (s, a, b) = min((exact_pcs(n, *shape[1:]), shape) for shape in shapes)
        return WorstCase(s, a, b, pcs, 0.0, 0)
    rng, effort = np.random.default_rng([k, n]), max(_MIN_EFFORT, min(1, _FULL_EFFORT_K / k))

    def uniforms(runs: int) -> Floats:
        return np.sort(rng.random((math.ceil(effort * runs), k - 1))).T.copy()

    for runs, kept in _ROUNDS:
        common_uniforms = uniforms(runs)
        means = [_simulated(n, a, b, common_uniforms).mean() for _, a, b in shapes]
        shapes = [shapes[i] for i in np.argsort(means, kind="stable")[:kept]]
    ((s, a, b),) = shapes
    estimates = _simulated(n, a, b, uniforms(_FINAL_RUNS))
    error = estimates.std(ddof=1) / math.sqrt(len(estimates))
    return WorstCase(s, a, b, float(estimates.mean()), float(error), len(estimates))
