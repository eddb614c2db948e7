"""The large-sample approximation (LSA) of Miller, Nelson and Reilly, which links AVC to BEM."""

import math
from typing import Literal

from msel._base.errors import UndefinedError
from msel._exact.multinomial import bem_size
from msel._exact.normal import slippage_pcs


def _gap(k: int, theta: float) -> float:
    """Return the best system's win probability minus that of any other."""
    return (theta - 1) / (theta + k - 1)


def _ratio(k: int, gap: float) -> float:
    """Return the theta that has this gap: the inverse of `_gap`."""
    return (1 + (k - 1) * gap) / (1 - gap)


def _gain(k: int) -> float:
    """Return the factor by which BEM's gap must be wider for BEM to do as well as AVC."""
    return math.sqrt((2 * k - 1) / k)


def theta_bem(k: int, theta: float) -> float:
    """Return the larger ratio at which BEM does as well as AVC does at `theta`."""
    gap = _gap(k, theta) * _gain(k)
    if gap >= 1:
        raise UndefinedError(
            f"the LSA is undefined at theta = {theta:g}: for k = {k} it needs theta below "
            f"{_ratio(k, 1 / _gain(k)):.6g}"
        )
    return _ratio(k, gap)


def theta_avc(k: int, theta: float) -> float:
    """Return the smaller ratio at which AVC does as well as BEM does at `theta`."""
    return _ratio(k, _gap(k, theta) / _gain(k))


def lsa_size(k: int, pstar: float, theta: float) -> int:
    """Return the number of vectors with which AVC meets P* according to the LSA."""
    return bem_size(k, pstar, theta_bem(k, theta))


def asymptotic_pcs(method: Literal["bem", "avc"], k: int, n: int, theta: float) -> float:
    """Return the normal limit of the PCS (Theorems 1 and 2 of the paper)."""
    gain = {"bem": 1.0, "avc": _gain(k)}[method]
    return slippage_pcs(k, gain * math.sqrt(n * k) * _gap(k, theta))
