"""Sums of the differences between two systems, row by row.

Each objective has a k by k block of `state.floats`. For i < j, item (i, j) is the sum of the
differences about their origins, and item (j, i) is the sum of their squares.
"""

from msel._base.numba.jit import helper, inlined
from msel._rules import row_means
from msel._rules.protocol import RuleState


@helper
def add_latest(state: RuleState, column: int, stage: int) -> None:
    """Add the differences among the systems that have just got their row number `stage`."""
    k, of = len(state.used), row_means.moments(state, column)
    block = state.floats[column * k * k :]
    for i in range(k):
        for j in range(i + 1, k if of.count[i] == stage else 0):
            if of.count[j] == stage:
                difference = of.latest[i] - of.latest[j]
                block[i * k + j] += difference
                block[j * k + i] += difference * difference


@inlined
def summary(state: RuleState, column: int, i: int, j: int) -> tuple[float, float, float]:
    """Return the count, mean and variance of i minus j, for i < j, on the rows that both have.

    A variance that rounding could explain is returned as 0.
    """
    k, of = len(state.used), row_means.moments(state, column)
    block, count = state.floats[column * k * k :], min(of.count[i], of.count[j])
    total, squares = block[i * k + j], block[j * k + i]
    variance = (squares - total * total / count) / (count - 1)
    mean = of.origin[i] - of.origin[j] + total / count
    return count, mean, variance if variance > rounding(state, column, i, j) ** 2 else 0.0


@inlined
def rounding(state: RuleState, column: int, i: int, j: int) -> float:
    return max(row_means.rounding(state, column, i), row_means.rounding(state, column, j))
