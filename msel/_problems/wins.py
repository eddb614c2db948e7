"""Each system's probability of having the largest output, if the systems are independent."""

import math
from collections import Counter

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._problems import distributions
from msel._problems.distributions import KNOTS, Distribution

_MAX_INTERVALS = 2**15  # into which continuous distributions are cut
_MAX_DISTINCT_SYSTEMS = 1000
_MAX_SCALE_RATIO = 1000  # up to this ratio of standard deviations, normals share one uniform grid

System = tuple[Distribution, float, float]  # with its location and scale


def probabilities(laws: tuple[Distribution, ...], location: Floats, scale: Floats) -> Floats:
    """Return the win probabilities, with ties shared equally.

    `laws` holds one distribution for all systems, or one for each.
    """
    if laws == (distributions.BERNOULLI,):
        return _bernoulli_wins(location)
    if laws == (distributions.NORMAL,) and scale.max() < _MAX_SCALE_RATIO * scale.min():
        return _normal_wins(location, scale)
    each_law = laws * len(location) if len(laws) == 1 else laws
    systems = list(zip(each_law, location.tolist(), scale.tolist(), strict=True))
    by_system = _any_wins(Counter(systems))
    return np.array([by_system[system] for system in systems])


def _normal_wins(means: Floats, deviations: Floats) -> Floats:
    """Return the probability that each of several independent normals is the largest."""
    low, high = (means - 9 * deviations).max(), (means + 9 * deviations).max()
    step = deviations.min() / 8
    x = np.arange(low, high, step)
    distinct, inverse, repeats = np.unique(
        np.column_stack([means, deviations]), axis=0, return_inverse=True, return_counts=True
    )
    log_all_below = sum(
        count * special.log_ndtr((x - mean) / deviation)
        for (mean, deviation), count in zip(distinct, repeats, strict=True)
    )
    wins = np.empty(len(distinct))
    for index, (mean, deviation) in enumerate(distinct):
        z = (x - mean) / deviation
        wins[index] = np.exp(log_all_below - special.log_ndtr(z) - z * z / 2).sum() / deviation
    return wins[inverse.ravel()] * step / math.sqrt(2 * math.pi)


def _bernoulli_wins(p: Floats) -> Floats:
    """Return the win probabilities of Bernoulli outputs.

    A tie with t others earns 1/(t + 1), which is the integral of u**t over (0, 1).
    """
    nodes, weights = special.roots_sh_legendre(len(p) // 2 + 1)
    distinct, inverse, repeats = np.unique(p, return_inverse=True, return_counts=True)
    logs = np.log1p(np.outer(distinct, nodes - 1))
    others = np.exp((repeats[:, None] * logs).sum(axis=0) - logs)
    return (distinct * (others * weights).sum(axis=1))[inverse] + np.prod(1 - p) / len(p)


def _support(system: System) -> tuple[Floats, Floats | None]:
    """Return ascending values and their masses.

    A discrete law gives its atoms. A continuous one gives its quantiles at Φ(KNOTS), and None.
    """
    law, location, scale = system
    if scale == 0:
        return np.array([location]), np.ones(1)
    direction = 1 if scale > 0 else -1
    if law.data is None:
        return (location + scale * distributions.table(law))[::direction], None
    return (location + scale * law.data)[::direction], law.probabilities[::direction]


def _cumulative(system: System, points: Floats) -> Floats:
    """Return 0, then P(X < x) and P(X <= x) for each point x, and then 1."""
    values, masses = _support(system)
    if masses is None:
        pairs = np.repeat(special.ndtr(np.interp(points, values, KNOTS, -np.inf, np.inf)), 2)
    else:
        positions = np.column_stack(
            [values.searchsorted(points, side) for side in ("left", "right")]
        )
        pairs = np.append(0, masses.cumsum())[positions.ravel()]
    return np.concatenate([[0.0], pairs, [1.0]])


def _any_wins(distinct: Counter[System]) -> dict[System, float]:
    """Return the win probabilities of any systems, given how often each distinct one occurs.

    The line is cut into atoms and short intervals. Outputs in the same one count as tied.
    """
    if len(distinct) > _MAX_DISTINCT_SYSTEMS:
        raise UndefinedError(
            f"win probabilities are limited to {_MAX_DISTINCT_SYSTEMS:,} unlike systems"
        )
    supports = [_support(system) for system in distinct]
    smooth = np.unique([values for values, masses in supports if masses is None])
    atoms = [values for values, masses in supports if masses is not None]
    ends = [values[[0, -1]] for values, _ in supports]
    points = np.unique(
        np.concatenate([smooth[:: 1 + len(smooth) // _MAX_INTERVALS], *atoms, *ends])
    )
    # Many systems can tie at an atom, and the quadrature then needs more nodes.
    nodes, weights = special.roots_sh_legendre(min(distinct.total() // 2 + 1, 200 if atoms else 4))

    def masses_and_log_cdf(system: System) -> tuple[Floats, Floats]:
        """Return the mass in each piece, and the log of the CDF at the nodes within each."""
        edges = _cumulative(system, points)
        masses = np.maximum(np.diff(edges), 0)
        return masses, np.log(np.maximum(edges[:-1, None] + np.outer(masses, nodes), 1e-300))

    log_all_below = sum(count * masses_and_log_cdf(system)[1] for system, count in distinct.items())
    wins = {}
    for system in distinct:
        masses, logs = masses_and_log_cdf(system)
        wins[system] = float(masses @ np.exp(log_all_below - logs) @ weights)
    return wins
