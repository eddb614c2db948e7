"""Fit a curve through the probes, to estimate the effort that achieves P* and its cost.

The curve is a probit regression of PCS (or PGS) on a quadratic in the square root of the effort.
For two normal systems and a fixed sample size, the true curve is a straight line on that scale.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats

_ITERATIONS = 6
_MISFIT_LEVEL = 0.01  # if the lack of fit has a smaller p-value, standard errors are inflated
_GRID_POINTS = 2001


class Point(NamedTuple):
    """The estimates from one probe: a simulation of the procedure at one setting."""

    setting: float
    amount: float
    runs: float
    pcs: float  # or pgs, if that is the judged measure
    pcs_se: float
    en: float
    en_se: float
    eoc: float


def probit(pcs: Floats | float, runs: Floats | float) -> Floats:
    """Return the probit of a proportion, with half a success and half a failure added.

    The addition keeps the result finite for proportions of 0 and 1.
    """
    return special.ndtri((pcs * runs + 0.5) / (runs + 1))


class Curve:
    """PCS and E(N) as smooth functions of the amount of effort."""

    def __init__(self, points: Sequence[Point]) -> None:
        _, amounts, runs, pcs, _, self._costs, self._cost_errors, _ = np.array(points).T
        self._low, self._high = np.sqrt([amounts.min(), amounts.max()])
        self._degree = min(len(points) - 1, 2 if len(points) > 3 else 1)
        terms, fitted = self._terms(amounts), probit(pcs, runs)
        observed = special.ndtr(fitted)
        for _ in range(_ITERATIONS):  # iteratively reweighted least squares
            expected, density = special.ndtr(fitted), np.exp(-(fitted**2) / 2) / math.sqrt(math.tau)
            weights = runs * density**2 / (expected * (1 - expected))
            self._covariance = np.linalg.pinv(terms.T * weights @ terms)
            self._smoother = self._covariance @ terms.T * weights
            working = fitted + (observed - expected) / density
            self._coefficients = self._smoother @ working
            fitted = np.clip(terms @ self._coefficients, -6, 6)
        misfit, freedom = weights @ (working - fitted) ** 2, len(points) - self._degree - 1
        if freedom and special.chdtrc(freedom, misfit) < _MISFIT_LEVEL:
            self._covariance *= misfit / freedom

    def _terms(self, amounts: Floats | float) -> Floats:
        """Return the regression's design matrix for these amounts."""
        scaled = (np.sqrt(amounts) - self._low) / (self._high - self._low)
        return np.vander(np.atleast_1d(scaled), self._degree + 1)

    def crossing(self, target: float, low: float, high: float) -> float:
        """Return the least amount in [low, high] that reaches the target PCS.

        The result is -inf if the crossing is below the range, and inf if it is above.
        """
        amounts = np.linspace(low, high, _GRID_POINTS)
        excess = self._terms(amounts) @ self._coefficients - special.ndtri(target)
        if excess[0] >= 0 or excess.max() < 0:
            return -math.inf if excess[0] >= 0 else math.inf
        after = int((excess >= 0).argmax())
        return float(np.interp(0, excess[after - 1 : after + 1], amounts[after - 1 : after + 1]))

    def error_of(self, amount: float) -> float:
        """Return the standard error of a crossing at this amount, by the delta method."""
        here, beside = self._terms(np.array([amount, amount * (1 + 1e-6)]))
        slope = (beside - here) @ self._coefficients / (amount * 1e-6)
        return math.sqrt(here @ self._covariance @ here) / abs(slope)

    def cost(self, amount: float) -> tuple[float, float, float]:
        """Return E(N) at this amount, its standard error, and its slope in the amount."""
        shares = self._terms(np.array([amount, amount * (1 + 1e-6)])) @ self._smoother
        here, beside = (shares @ np.sqrt(self._costs)) ** 2
        errors = shares[0] * self._cost_errors * np.sqrt(here / self._costs)
        return float(here), float(np.linalg.norm(errors)), float((beside - here) / (amount * 1e-6))


def rounded_up_error(amount: float, error: float) -> float:
    """Return the RMS error of ceil(amount), given the standard error of the amount."""
    if error > 10:
        return error
    steps = np.arange(-60, 62)
    below = special.ndtr((math.ceil(amount) + steps - 1 - amount) / error)
    return math.sqrt(np.diff(below) @ steps[:-1] ** 2)
