"""The order in which an answer lists its systems, and the estimates that it shows for them."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._decide.result import Selection
from msel._exact.normal import student_point

_TAIL = 0.025  # on each side of a 95% interval


class Estimate(NamedTuple):
    """A value with its 95% interval, which is NaN if there are too few observations."""

    value: float
    low: float = math.nan
    high: float = math.nan


def chosen(result: Selection) -> list[Hashable]:
    """Return the systems that the answer names: the one selected, a subset, or else the leader."""
    if result.subset is not None:
        return result.subset
    return [] if result.leader is None and result.status != "selected" else [result.leader]


def values_of(result: Selection, system: Hashable, output: str | None = None) -> Floats:
    """Return the observations that were used, or all if none is yet, of one output or the first."""
    context = result._context
    by_system = context.samples.get(output or context.metric or "", result.observations)
    return np.asarray(by_system.get(system, ()), float)[: result.used[system] or None]


def _mean(result: Selection, x: Floats) -> Estimate:
    """Return a mean with its t interval, from batch means if the rows are one long run."""
    if not len(x):
        return Estimate(math.nan)
    mean, batch, scale = float((x / len(x)).sum()), result._batch, abs(x).max() or 1.0
    batches = (x[: len(x) // batch * batch] / scale).reshape(-1, batch).mean(axis=1)
    if len(batches) < 2:
        return Estimate(mean)
    error = scale * batches.std(ddof=1) / math.sqrt(len(batches))
    half = student_point(_TAIL, len(batches) - 1) * error
    return Estimate(mean, mean - half, mean + half)


def _quantile(x: Floats, level: float) -> Estimate:
    """Return a sample quantile, with an interval between two order statistics."""
    if not len(x):
        return Estimate(math.nan)
    below, padded = (
        special.bdtr(np.arange(len(x)), len(x), level),
        np.r_[np.nan, np.sort(x), np.nan],
    )
    ranks = (
        math.ceil(round(len(x) * level, 9)),
        (below <= _TAIL).sum(),
        1 + (below < 1 - _TAIL).sum(),
    )
    return Estimate(*padded[list(ranks)].tolist())


def estimate(result: Selection, system: Hashable, output: str | None = None) -> Estimate:
    """Return the mean of an output, or by default whatever the procedure compares."""
    if output is None and result.win_probabilities:
        ends = (result.win_intervals or {}).get(system, ())
        return Estimate(result.win_probabilities[system], *ends)
    x = values_of(result, system, output)
    if output is None and result._context.level is not None:
        return _quantile(x, result._context.level)
    stated = result.means[system] if output is None else None  # a known standard has no data
    return _mean(result, x) if len(x) or stated is None else Estimate(stated)


def merits(result: Selection) -> Mapping[Hashable, float]:
    """Return a number for each system, which is larger for a better one; -inf without data."""
    if result.win_probabilities:
        return result.win_probabilities
    sign, found = -1 if result._context.minimize else 1, {}
    for name, mean in result.means.items():
        value = mean if result._context.level is None else estimate(result, name).value
        found[name] = -math.inf if value is None or math.isnan(value) else sign * value
    return found


def ranked(result: Selection) -> list[Hashable]:
    """Return the systems, best first. The chosen ones lead, and the infeasible come last."""
    merit, first = merits(result), set(chosen(result))
    return sorted(
        result.used, key=lambda n: (n not in first, result.feasible.get(n) is False, -merit[n])
    )


def difference(result: Selection, one: Hashable, other: Hashable) -> tuple[Estimate, int]:
    """Return one mean minus another, and the rows that were paired for it, or 0 if none were."""
    x, y = values_of(result, one), values_of(result, other)
    if result._context.crn and (rows := min(len(x), len(y))):
        return _mean(result, x[:rows] - y[:rows]), rows
    a, b = estimate(result, one), estimate(result, other)
    # Banerjee's interval, which holds for any two variances. A known standard adds no error.
    half = math.hypot(*(each.high - each.value if len(z) else 0 for each, z in ((a, x), (b, y))))
    return Estimate(a.value - b.value, a.value - b.value - half, a.value - b.value + half), 0
