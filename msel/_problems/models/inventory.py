"""An (s, S) inventory policy, after Koenig and Law (1985).

The level starts at S. Each period, a level below s is raised to S at once, and then a Poisson
demand is subtracted. Unmet demand waits. The outputs are the mean `cost` of a period, and the share
of periods that end `short`.
"""

import math

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._exact.checks import between
from msel._problems.models import draws
from msel._problems.models.definition import (
    ModelDefinition,
    Moments,
    Parameters,
    integer,
    non_negative,
    replication,
)

_MAX_SPAN = 2000  # of S - s: the exact means need matrices of that size
_COSTS = ("fixed", "unit", "holding", "backlog")


def _check_levels(s: int, full: int) -> None:
    if not 0 <= full - s <= _MAX_SPAN:
        raise InputError(f"S - s must be from 0 to {_MAX_SPAN:,}, not {full - s:,}")


def _demand_probabilities(mean: float) -> Floats:
    """Return the Poisson probabilities of 0, 1, ..., as far as they matter."""
    demands = np.arange(int(mean + 12 * math.sqrt(mean)) + 31)
    probabilities = np.exp(demands * math.log(mean) - mean - special.gammaln(demands + 1))
    return probabilities / probabilities.sum()


def _constants(parameters: Parameters) -> Floats:
    settings = [parameters[name] for name in (*_COSTS, "periods")]
    return np.concatenate([settings, _demand_probabilities(parameters["demand"]).cumsum()])


@replication
def replicate(
    seed: np.uint64, design: Floats, constants: Floats, scratch: Floats, outputs: Floats
) -> int:
    s, full = design[0], design[1]
    fixed, unit, holding, backlog = constants[0], constants[1], constants[2], constants[3]
    periods, cumulative = int(constants[4]), constants[5:]
    level, cost, short = full, 0.0, 0
    for period in range(periods):
        if level < s:
            cost, level = cost + fixed + unit * (full - level), full
        u, demand, candidates = draws.uniform(seed, period, scratch), 0, len(cumulative)
        while candidates > 1:  # a binary search inverts the distribution function
            half = candidates // 2
            demand += half * (u > cumulative[demand + half - 1])
            candidates -= half
        level -= demand
        cost += holding * max(level, 0.0) + backlog * max(-level, 0.0)
        short += level < 0
    outputs[0], outputs[1] = cost / periods, short / periods
    return 0


def _average_moments(
    amounts: Floats, last_amounts: Floats, following: Ints, probabilities: Floats, periods: int
) -> tuple[float, float]:
    """Return the mean and standard deviation of an amount's average over the periods.

    The matrices have a row for each level after ordering, and a column for each demand. They give
    the period's amount, its amount if it is the last period, and the row of the next period.
    """
    count = len(following)
    moves = (np.arange(count)[:, None] * count + following).ravel()

    def by_move(weights: Floats) -> np.ndarray:
        return np.bincount(moves, weights.ravel(), count**2).reshape(count, count)

    transition = by_move(np.broadcast_to(probabilities, amounts.shape))
    weighted = by_move(amounts * probabilities)
    mean, square = amounts @ probabilities, amounts**2 @ probabilities
    # The first two moments of the total from a period to the end, working back from the last.
    first, second = last_amounts @ probabilities, last_amounts**2 @ probabilities
    for _ in range(periods - 1):
        second = square + 2 * (weighted @ first) + transition @ second
        first = mean + transition @ first
    return first[-1] / periods, math.sqrt(max(0.0, second[-1] - first[-1] ** 2)) / periods


def _moments(designs: Floats, parameters: Parameters) -> Moments:
    fixed, unit, holding, backlog = (parameters[name] for name in _COSTS)
    probabilities, found = _demand_probabilities(parameters["demand"]), []
    for s, full in designs.astype(int).tolist():
        level = np.arange(s, full + 1)[:, None] - np.arange(len(probabilities))
        chain = np.where(level < s, full, level) - s, probabilities, parameters["periods"]
        stock_cost = holding * np.maximum(level, 0) + backlog * np.maximum(-level, 0)
        order_cost = (level < s) * (fixed + unit * (full - level))  # paid in the next period
        short = (level < 0).astype(float)
        cost = _average_moments(stock_cost + order_cost, stock_cost, *chain)
        found.append((cost, _average_moments(short, short, *chain)))
    return Moments(*np.moveaxis(np.array(found), 2, 0))


INVENTORY = ModelDefinition(
    name="inventory",
    version=1,
    outputs=("cost", "short"),
    minimize=True,
    parameters={
        "periods": (30, integer(1, 10**6)),
        "demand": (25, lambda name, value: between(name, value, 0, 10**4)),
        "fixed": (32, non_negative),
        "unit": (3, non_negative),
        "holding": (1, non_negative),
        "backlog": (5, non_negative),
    },
    design_variables=dict.fromkeys(("s", "S"), integer(-(10**6), 10**6)),
    check_together=_check_levels,
    standard_designs=lambda parameters: [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)],
    replicate=replicate,
    constants=_constants,
    scratch_size=lambda designs: draws.BUFFER,
    nanoseconds=lambda designs, parameters: 20.0 * parameters["periods"],
    moments=_moments,
)
