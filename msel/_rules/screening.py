"""Screening by sample means and each system's own variance, in near-linear time.

Only a system that is calmer than all with higher means need be tried against those below it.
"""

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined
from msel._rules import ranking, sample_means
from msel._rules.protocol import RuleState


@inlined
def _sink(heap: Ints, place: int, size: int, means: Floats) -> None:
    system = heap[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += means[heap[min(child + 1, size - 1)]] > means[heap[child]]
        if means[heap[child]] <= means[system]:
            break
        heap[place], place = heap[child], child
    heap[place] = system


@inlined
def _trails(i: int, front: Ints, slack: float, state: RuleState) -> bool:
    """Along the `front`, means and spreads both rise. It is searched from its far end.

    A stretch is passed over if even its highest mean with its least spread could not drop i.
    """
    means, own = state.score, sample_means.rows(state.vectors)
    end, stretch = len(front), len(front)
    while end > 0:
        start, j = max(0, end - stretch), front[end - 1]
        error = max(own.rounding[i], own.rounding[j]) if start == end - 1 else own.rounding[i]
        behind = means[j] - means[i] - error
        if behind <= 0 or (behind + slack) ** 2 <= own.spread[i] + own.spread[front[start]]:
            end, stretch = start, 2 * stretch
        elif start == end - 1:
            return True
        else:
            stretch = (end - start) // 2
    return False


@helper
def screen(state: RuleState, points: Floats, slack: float) -> int:
    """Drop each system that trails another by more than their t-width less `slack`.

    `points` holds one t quantile for all systems, or one for each. Returns how many are left.
    It takes k of `state.ints`: a heap that shrinks from the end, and the front that grows there.
    """
    k, order, spread = len(state.used), state.ints, sample_means.rows(state.vectors).spread
    for i in range(k):
        point = points[i if len(points) > 1 else 0]
        order[i], spread[i] = i, point**2 * sample_means.variance(state, i) / state.used[i]
        ranking.note_rounding(i, state)
    for place in range(k // 2 - 1, -1, -1):
        _sink(order, place, k, state.score)
    left = front = k
    for size in range(k - 1, -1, -1):
        i, order[0] = order[0], order[size]
        _sink(order, 0, size, state.score)
        if _trails(i, order[front:k], slack, state):
            state.alive[i], left = False, left - 1
        if front == k or spread[i] < spread[order[front]]:
            front -= 1
            order[front] = i
    return left
