"""The best fixed shares, from the true means and deviations: a baseline that only a sweep has."""

import math

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper
from msel._base.numba.names import named_items, named_rows
from msel._problems.solved_problem import SolvedProblem
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Options, Plan, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, known, rule
from msel._rules.static_shares import optimal_shares
from msel._rules.ties import leader

_rows = named_rows("shares solved_means solved_deviations", start=sample_means.VECTORS)
_counters = named_items("is_allotted place")
_TIED = 1e-9  # observations


@helper
def _allot(state: RuleState, budget: int) -> None:
    """One each, and the rest in turn to the system that is furthest below its share."""
    (means, deviations), own = known(state.known), _rows(state.vectors)
    k, is_solved = len(means), True
    for i in range(k):
        is_solved &= own.solved_means[i] == means[i] and own.solved_deviations[i] == deviations[i]
        own.solved_means[i], own.solved_deviations[i] = means[i], deviations[i]
    if not is_solved:
        optimal_shares(means, deviations, own.shares)
    # All turns that go to a system short by more than `held_back` come first, in whatever order.
    held_back, given = 0, budget + 1
    while given > budget:
        given = 0
        for i in range(k):
            state.target[i] = max(1, math.floor(budget * own.shares[i] - _TIED) - held_back)
            given += state.target[i]
        held_back = 2 * held_back + 1
    heap = ranking.by_place(state, 0)
    for i in range(k):
        heap.systems[i], heap.errors[i] = i, _TIED
        heap.values[i] = budget * own.shares[i] - state.target[i]
    ranking.heapify(heap, k)
    for _ in range(budget - given):
        state.target[heap.systems[0]] += 1
        heap.values[0] -= 1
        ranking.sink(heap, 0, k)


@rule
def by_true_shares(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    own = _counters(state.counters)
    if not own.is_allotted:
        _allot(state, int(state.constants[0]))
        own.is_allotted = 1
    own.place = ranking.gather_from(own.place, state.ints, x, first, have, state)
    if own.place < len(have):
        return MORE
    return leader(state.score, state, sample_means.rounding(state))


def _plan(settings: Settings) -> Plan:
    allocation.require_budget(settings, settings.k)
    scratch, budget = Scratch(vectors=sample_means.VECTORS + 3, ints=settings.k), settings.budget
    return Plan(by_true_shares, (budget,), 0, scratch=scratch, stages=1, uneven=True, budget=budget)


def _require_shares(truth: SolvedProblem, options: Options) -> None:
    if truth.is_random:
        return
    if math.isnan(truth.lead("mean")):
        raise UndefinedError("the best is tied, so no shares are optimal")
    truth.require_deviations()


STATIC_OPTIMAL = allocation.declare_planned(
    "static-optimal",
    "fixed shares of a budget, from the true means and variances",
    "Glynn and Juneja (2004)",
    plan=_plan,
    told=_require_shares,
    sweeps_only=True,
)
