"""Validate numeric arguments, and define the limits that all the exact calculations share."""

import math
from numbers import Real

from msel._base.errors import InputError, UndefinedError

# If P* is nearer to 0 or 1 than this, its own rounding error affects the results.
SMALLEST_TAIL = 1e-9
MAX_K = 1_000_000


def _as_float(value: object) -> float:
    """Convert a real number to a float, and anything else to NaN, which fails every range check."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _display(value: object) -> str:
    return str(value) if isinstance(value, Real) else repr(value)


def whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise InputError unless it is whole and from `low` to `high`."""
    if isinstance(value, Real) and _as_float(value).is_integer():
        number = int(value // 1)  # type: ignore[call-overload]
        if low <= number and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} must be a whole number {span}, not {_display(value)}")


def between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return `value` as a float, or raise InputError unless `low < value < high`."""
    number = _as_float(value)
    if low < number < high:
        return number
    if high < math.inf:
        expected = f"a number strictly between {low:g} and {high:g}"
    else:
        expected = "a finite number" + (f" greater than {low:g}" if low > -math.inf else "")
    raise InputError(f"{name} must be {expected}, not {_display(value)}")


def require_informative(k: int, pstar: float) -> None:
    """Refuse a P* that a random guess would meet."""
    if pstar <= 1 / k:
        raise UndefinedError(f"P* <= 1/k: a blind guess among {k} systems meets pstar = {pstar:g}")


def require_resolvable(pstar: float) -> None:
    """Refuse a P* too close to 0 or 1 for double precision."""
    # The margin admits 1 - 1e-9 itself, however it was rounded.
    if min(pstar, 1 - pstar) < SMALLEST_TAIL * (1 - 1e-6):
        raise UndefinedError(f"pstar = {pstar} is past the limit: within 1e-9 of 0 or 1")


def require_within(name: str, value: float, limit: int) -> None:
    """Refuse a size that the numerical methods were not built for."""
    if value > limit:
        raise UndefinedError(f"{name} = {value:,} is past the limit of {limit:,}")
