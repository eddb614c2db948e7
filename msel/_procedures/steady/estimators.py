"""Estimators of a run's asymptotic variance: batch means, overlapping ones, and weighted areas.

Each is a weighted sum of squared terms, and each term is linear in the run's partial sums. So the
terms of a difference between two systems are the differences of their terms.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from msel._base.arrays import Floats
from msel._base.errors import InputError, UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._rules.declaration import MAX_N0, Option, Settings

DEFAULT_N0 = 1000
IN_THE_LIMIT = ", in the limit as delta shrinks and the batches grow"
_NAMES = ("obm", "bm", "area")
_OBM, _BM, _AREA = range(3)
_DEFAULT_BATCHES, _SHORTEST = 4, {"obm": 4, "bm": 1, "area": 4}
OPTIONS = {
    "estimator": Option("obm", "how the asymptotic variance is estimated", _NAMES),
    "batch": Option(None, "observations in a first-stage batch", limits=(1, MAX_N0), optional=True),
}


class Batching(NamedTuple):
    """An estimator, as its index in `_NAMES`, and the size of its batches."""

    estimator: int
    size: int


def require_usable(options: Mapping[str, Any]) -> None:
    """Raise InputError if the batch is too short for the estimator."""
    name = options["estimator"]
    if options.get("batch", _SHORTEST[name]) < _SHORTEST[name]:
        raise InputError(f"{name} needs a batch of at least {_SHORTEST[name]}; bm takes any")


def batching(settings: Settings) -> Batching:
    """Return the estimator and batch size of the first stage, checked against n0."""
    name, n0 = settings.option("estimator"), settings.n0
    size = dict(settings.options).get("batch", n0 // _DEFAULT_BATCHES)
    if size < _SHORTEST[name]:
        raise UndefinedError(
            f"n0 = {n0} is too short for {_DEFAULT_BATCHES} batches of {_SHORTEST[name]}, the "
            f"least that {name} takes: raise n0, or set batch (two batches are enough)"
        )
    if n0 < 2 * size:
        raise UndefinedError(
            f"n0 = {n0:,} is too short for two batches of {size:,}: raise n0, or lower batch"
        )
    return Batching(_NAMES.index(name), size)


@inlined
def freedom(how: Batching, length: int) -> int:
    """Return the estimator's degrees of freedom for a run of this length."""
    batches = length // how.size
    if how.estimator == _OBM:
        return 3 * (batches - 1) // 2
    return batches - 1 if how.estimator == _BM else batches


@inlined
def _area_weight(t: float) -> float:
    return 3 * t * (t - 1) + 0.5


@helper
def count_and_weight(how: Batching, length: int) -> tuple[int, float]:
    """Return how many terms `length` values give, and the factor for the sum of their squares."""
    m, batches = how.size, length // how.size
    n = batches * m
    if how.estimator == _BM:
        return batches, 1 / (n - m)
    if how.estimator == _OBM:
        return n - m + 1, batches / (n - m + 1) / (n - m)
    # The variance of a term on independent values, which makes the estimator unbiased there.
    coefficient = total = squares = 0.0
    for s in range(1, m):
        coefficient += _area_weight(s / m)
        total, squares = total + coefficient, squares + coefficient * coefficient
    return batches, 1 / (batches * (squares - total * total / m))


@inlined
def mean_batch(sums: Floats, how: Batching, length: int) -> float:
    """Return the average sum of a batch. `sums[j]` is the sum of the first j values."""
    batches = length // how.size
    return sums[batches * how.size] / batches


@inlined
def term(sums: Floats, how: Batching, centre: float, j: int) -> float:
    """Return the estimator's term j. `centre` is the result of `mean_batch`."""
    m = how.size
    start = j if how.estimator == _OBM else j * m
    batch = sums[start + m] - sums[start]
    if how.estimator != _AREA:
        return batch - centre
    area, step = 0.0, 1 / m
    for s in range(1, m):
        area += _area_weight(s * step) * (s * step * batch - (sums[start + s] - sums[start]))
    return area


@helper
def estimate(sums: Floats, how: Batching) -> float:
    """Return the asymptotic variance, estimated from all the partial sums."""
    length = len(sums) - 1
    count, weight = count_and_weight(how, length)
    centre, total = mean_batch(sums, how, length), 0.0
    for j in range(count):
        total += term(sums, how, centre, j) ** 2
    return weight * total
