"""Screening by sample means and separate variances, in nearly linear time.

A system can eliminate others only if its variance is below that of all systems with higher means.
Those systems form the `front`, and only they need to be tried as rivals.
"""

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._rules import sample_means
from msel._rules.protocol import RuleState


@inlined
def _sink(heap: Ints, position: int, size: int, means: Floats) -> None:
    """Restore a max-heap of systems, ordered by their means, from one position down."""
    system = heap[position]
    while 2 * position + 1 < size:
        child = 2 * position + 1
        child += means[heap[min(child + 1, size - 1)]] > means[heap[child]]
        if means[heap[child]] <= means[system]:
            break
        heap[position], position = heap[child], child
    heap[position] = system


@inlined
def _trails(i: int, front: Ints, slack: float, state: RuleState) -> bool:
    """Return whether some system of the `front` eliminates system i.

    Along the front, means and spreads both rise. It is searched from its far end. A span is skipped
    if even its highest mean with its least spread could not eliminate i.
    """
    means, rows = state.score, sample_means.rows(state.vectors)
    end, span = len(front), len(front)
    while end > 0:
        start, j = max(0, end - span), front[end - 1]
        error = max(rows.rounding[i], rows.rounding[j]) if start == end - 1 else rows.rounding[i]
        behind = means[j] - means[i] - error
        if behind <= 0 or (behind + slack) ** 2 <= rows.spread[i] + rows.spread[front[start]]:
            end, span = start, 2 * span
        elif start == end - 1:
            return True
        else:
            span = (end - start) // 2
    return False


@helper
def screen(state: RuleState, points: Floats, slack: float) -> int:
    """Drop each system that trails another by more than their t-width minus `slack`.

    `points` holds one t quantile for all systems, or one for each. Returns the number of survivors.
    It uses k of `state.ints`, for a heap that shrinks from the end and the front that grows there.
    """
    k, order, spread = len(state.used), state.ints, sample_means.rows(state.vectors).spread
    for i in range(k):
        point = points[i if len(points) > 1 else 0]
        order[i], spread[i] = i, point**2 * sample_means.variance(state, i) / state.used[i]
        sample_means.store_rounding(state, i)
    for position in range(k // 2 - 1, -1, -1):
        _sink(order, position, k, state.score)
    survivors = front = k
    for size in range(k - 1, -1, -1):
        i, order[0] = order[0], order[size]
        _sink(order, 0, size, state.score)
        if _trails(i, order[front:k], slack, state):
            state.alive[i], survivors = False, survivors - 1
        if front == k or spread[i] < spread[order[front]]:
            front -= 1
            order[front] = i
    return survivors
