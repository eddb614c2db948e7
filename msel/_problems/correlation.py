"""Find the correlation of latent normals that gives the outputs a requested correlation.

Each output is an increasing function of one latent normal: the NORTA method, or Gaussian copula.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._problems import distributions
from msel._problems.distributions import KNOT_WEIGHTS, KNOTS, Distribution

_HERMITE_TERMS = 200
_NODES, _WEIGHTS = special.roots_sh_legendre(96)
# A dense factor costs k operations for each observation.
MAX_DENSE_K = 1000
ROUNDING_ERROR = 1e-12  # in a correlation

# The latent normals' loadings on one common normal, and a triangular factor of their correlation
# matrix. At most one of the two is in use, and the other is empty.
Structure = tuple[Floats, Floats]
INDEPENDENT: Structure = (np.empty(0), np.empty((0, 0)))


def _solve(correlation: Callable[[float], float], rho: float, what: str) -> float:
    """Return the latent correlation at which the outputs' `correlation` is rho."""
    low, high = correlation(-1.0), correlation(1.0)
    if not low < rho < high:
        raise UndefinedError(
            f"{what} cannot reach rho = {rho:g}: the range is {low:.3g} to {high:.3g}"
        )
    return optimize.brentq(lambda latent: correlation(latent) - rho, -1.0, 1.0, xtol=1e-14)


@lru_cache(maxsize=256)
def _hermite(distribution: Distribution) -> tuple[Floats, Floats]:
    """Return the standardised output at each knot, and its coefficients in Hermite polynomials."""
    values = distributions.latent_values(distribution)
    if math.isnan(distributions.moments(distribution)[1]) or values[0] == values[-1]:
        variance = "zero" if values[0] == values[-1] else "infinite"
        raise UndefinedError(
            f"rho has no meaning for {distribution.name}: its variance is {variance}"
        )
    centred = values - (KNOT_WEIGHTS * values).sum()
    deviation = math.sqrt((KNOT_WEIGHTS * centred**2).sum())
    weighted, coefficients = KNOT_WEIGHTS * centred / deviation, np.zeros(_HERMITE_TERMS + 3)
    previous, current = np.ones_like(KNOTS), KNOTS
    for order in range(1, _HERMITE_TERMS + 1):
        coefficients[order] = (weighted * current).sum()
        following = (KNOTS * current - math.sqrt(order) * previous) / math.sqrt(order + 1)
        previous, current = current, following
    return centred / deviation, coefficients


def _mehler_series(first: Distribution, second: Distribution) -> Floats:
    """Return the outputs' correlation as a power series in the latent correlation."""
    (values, terms), (other_values, other_terms) = _hermite(first), _hermite(second)
    series, weighted = terms * other_terms, KNOT_WEIGHTS * values
    # The remainder goes to one odd and one even power, which makes the series exact at -1 and 1.
    rest = (1 if first == second else weighted @ other_values) - series.sum()
    even_less_odd = weighted @ other_values[::-1] - (series[::2].sum() - series[1::2].sum())
    series[-2:] = (rest - even_less_odd) / 2, (rest + even_less_odd) / 2
    return series


@lru_cache(maxsize=2**16)
def pair_latent(first: Distribution, second: Distribution, rho: float) -> float:
    """Return the latent correlation for two distributions, at any locations and scales."""
    if first == second == distributions.NORMAL:
        return rho
    series = _mehler_series(first, second)
    powers, what = np.arange(len(series)), " and ".join(dict.fromkeys([first.name, second.name]))
    return _solve(lambda r: float((series * r**powers).sum()), rho, f"{what} data")


@lru_cache(maxsize=2**18)
def bernoulli_latent(p: float, q: float, rho: float) -> float:
    """Return the latent correlation for two success probabilities, by Sheppard's formula."""
    what = f"Bernoulli data with p = {p:.4g} and {q:.4g}"
    if min(p, q) == 0 or max(p, q) == 1:
        raise UndefinedError(f"{what} cannot reach rho = {rho:g}: one output is constant")
    a, b = special.ndtri(p), special.ndtri(q)
    spread = math.sqrt(p * (1 - p) * q * (1 - q))

    def correlation(latent: float) -> float:
        if abs(latent) == 1:
            return ((min(p, q) if latent > 0 else max(0, p + q - 1)) - p * q) / spread
        end = math.asin(latent)
        t = end * _NODES
        integrand = np.exp(-(a * a - 2 * a * b * np.sin(t) + b * b) / (2 * np.cos(t) ** 2))
        return end * float((_WEIGHTS * integrand).sum()) / (2 * math.pi * spread)

    return _solve(correlation, rho, what)


def structure(laws: tuple[Distribution, ...], location: Floats, rho: float) -> Structure:
    """Return the structure that correlates every two systems by rho.

    `laws` holds one distribution for all systems, or one for each.
    """
    k = len(location)
    if rho == 0:
        return INDEPENDENT
    if laws == (distributions.BERNOULLI,):
        return _bernoulli_structure(location, rho)
    if len(laws) > 1:
        return _dense(k, lambda i, j: pair_latent(laws[j], laws[i], rho), rho)
    latent = pair_latent(laws[0], laws[0], rho)
    if latent > 0:
        return np.full(k, math.sqrt(latent)), INDEPENDENT[1]
    return _dense(k, lambda i, j: latent, rho)


def _bernoulli_structure(p: Floats, rho: float) -> Structure:
    """Use one common normal if that can reach rho, and otherwise a dense factor."""

    def latent(i: int, j: int) -> float:
        return bernoulli_latent(float(p[j]), float(p[i]), rho)

    k = len(p)
    if rho > 0 and (p[1:] == p[1]).all():
        others = math.sqrt(latent(2, 1) if k > 2 else latent(1, 0))
        best = latent(1, 0) / others
        if best <= 1:
            return np.array([best] + [others] * (k - 1)), INDEPENDENT[1]
    return _dense(k, latent, rho)


def _dense(k: int, latent: Callable[[int, int], float], rho: float) -> Structure:
    """Return the Cholesky factor of the matrix whose entry (i, j) is `latent(i, j)`."""
    if k > MAX_DENSE_K:
        raise UndefinedError(f"this pattern of correlation is limited to k = {MAX_DENSE_K}")
    # A slightly larger diagonal admits a matrix that is singular but valid, as at rho = -1/(k - 1).
    matrix = np.eye(k) * (1 + 1e-12)
    for i in range(k):
        matrix[i, :i] = matrix[:i, i] = [latent(i, j) for j in range(i)]
    try:
        return INDEPENDENT[0], np.ascontiguousarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise UndefinedError(
            f"no Gaussian copula gives rho = {rho:g} between every two of these {k} systems"
        ) from None


def semidefinite_cholesky(matrix: Floats) -> Floats:
    """Return a lower triangular factor of a correlation matrix. NumPy refuses a singular one."""
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > ROUNDING_ERROR:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor
