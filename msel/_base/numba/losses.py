"""Tail probabilities and log linear losses of the normal and t distributions, for z >= 0.

The linear loss is Ψ(z) = E max(X − z, 0). Its logarithm is computed because allocation rules reach
values of z at which Ψ itself underflows.
"""

import math

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.numba.jit import helper, inlined

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_KNOT_BITS, _OCTAVES = 6, 24
_LAST_Z = 2.0**_OCTAVES - 2  # beyond this, the rounding error of z² / 2 dominates the other terms
_SERIES_FROM = 30.0
_CONVERGED = 1e-13


def _cubics() -> Floats:
    """Return a cubic Hermite spline for ln Ψ(z) + z²/2, accurate to 1e-8.

    Each row holds a knot and four coefficients. At the knots, 1 + z is a float with few significant
    bits, so the leading bits of any 1 + z are the index of its row.
    """
    octave, step = np.divmod(np.arange((_OCTAVES << _KNOT_BITS) + 1), 1 << _KNOT_BITS)
    z = np.ldexp(1 + step / (1 << _KNOT_BITS), octave) - 1
    mills, far = math.sqrt(math.pi / 2) * special.erfcx(z / math.sqrt(2)), z.clip(_SERIES_FROM)
    terms = [(-1) ** n * math.prod(range(1, 2 * n + 2, 2)) / far ** (2 * n + 2) for n in range(9)]
    ratio = np.where(z < _SERIES_FROM, 1 - z * mills, sum(terms))  # Ψ over the density
    series_slope = sum(-(2 * n + 2) * term for n, term in enumerate(terms)) / far
    slope = np.where(z < _SERIES_FROM, z * ratio - mills, series_slope) / ratio
    value, width = np.log(ratio) - _LOG_ROOT_TWO_PI, np.diff(z)
    chord, left, right = np.diff(value) / width, slope[:-1], slope[1:]
    quadratic, cubic = (3 * chord - 2 * left - right) / width, (left + right - 2 * chord) / width**2
    return np.column_stack([z[:-1], value[:-1], left, quadratic, cubic])


_CUBICS = _cubics()
_FIRST_KNOT = np.float64(1).view(np.uint64) >> np.uint64(52 - _KNOT_BITS)


@inlined
def log_normal_loss(z: float) -> float:
    """Return ln Ψ(z) for the standard normal distribution."""
    clipped = z if z < _LAST_Z else _LAST_Z
    knot = (np.float64(1.0 + clipped).view(np.uint64) >> np.uint64(52 - _KNOT_BITS)) - _FIRST_KNOT
    t = clipped - _CUBICS[knot, 0]
    low, high = _CUBICS[knot, 1] + t * _CUBICS[knot, 2], _CUBICS[knot, 3] + t * _CUBICS[knot, 4]
    return (low - 0.5 * z * z) + t * t * high


@helper
def _beta_fraction(a: float, b: float, x: float) -> float:
    """Evaluate the continued fraction of the incomplete beta function (DLMF 8.17.22)."""
    top, bottom, value, m = 1.0, 1.0, 1.0, 0.0
    top_before, bottom_before = 0.0, 1.0
    while True:
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        m += 1.0
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        top_before, bottom_before = top + odd * top_before, bottom + odd * bottom_before
        scale = 1.0 / (bottom_before + even * bottom)
        top, bottom = (top_before + even * top) * scale, 1.0
        top_before, bottom_before = top_before * scale, bottom_before * scale
        if not abs(top - value) > _CONVERGED * abs(top):
            return top
        value = top


@inlined
def _log_student_density_at_zero(freedom: float) -> float:
    """Return the log density of Student's t at 0."""
    half = 0.5 * freedom
    if half < _SERIES_FROM:
        return math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(math.pi * freedom)
    t = 1.0 / freedom
    return t * (-1 / 4 + t * t * (1 / 24 - t * t / 20)) - _LOG_ROOT_TWO_PI


@helper
def _student(z: float, freedom: float) -> tuple[float, float]:
    """Return the log density of Student's t at z, and its tail divided by its density."""
    square = z * z
    log_density = _log_student_density_at_zero(freedom) - 0.5 * (freedom + 1) * math.log1p(
        square / freedom
    )
    if square > 6.0:
        fraction = _beta_fraction(0.5 * freedom, 0.5, freedom / (freedom + square))
        return log_density, z * fraction / freedom
    fraction = _beta_fraction(0.5, 0.5 * freedom, square / (freedom + square))
    return log_density, 0.5 * math.exp(-log_density) - z * fraction


@inlined
def student_tail(z: float, freedom: float) -> float:
    """Return P(T > z) for Student's t with `freedom` degrees of freedom."""
    log_density, ratio = _student(z, freedom)
    return math.exp(log_density) * ratio


@inlined
def log_student_loss(z: float, freedom: float) -> float:
    """Return ln Ψ(z) for Student's t with `freedom` degrees of freedom."""
    log_density, ratio = _student(z, freedom)
    return log_density + math.log((freedom + z * z) / (freedom - 1) - z * ratio)


@inlined
def log_student_loss_bound(z: float, freedom: float) -> float:
    """Return an upper bound on `log_student_loss` that is far faster to compute.

    It holds because the density at 0 is below the normal's, and because tail >= density * z(ν + z²)
    / (ν(1 + z²)).
    """
    spread = freedom / ((freedom - 1) * (1 + z * z))
    return math.log(spread) - 0.5 * (freedom - 3) * math.log1p(z * z / freedom) - _LOG_ROOT_TWO_PI
