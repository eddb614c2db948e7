"""The best fixed shares, from the true means and deviations: a baseline for sweeps only."""

import math

from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper
from msel._base.numba.names import named_rows
from msel._problems.solved_problem import SolvedProblem
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Options, Plan, Settings
from msel._rules.drawing import DrawingRule, Sim, plain_rule, window_of
from msel._rules.protocol import RuleState, Scratch, known
from msel._rules.static_shares import optimal_shares
from msel._rules.ties import leader

_rows = named_rows("shares solved_means solved_deviations", start=sample_means.VECTORS)
_TIED = 1e-9  # shortfalls within this many observations are tied


@helper
def _set_targets(state: RuleState, budget: int) -> None:
    """Give each system one observation, and each further one to the system most below its share."""
    (means, deviations), rows = known(state.known), _rows(state.vectors)
    k, is_solved = len(means), True
    for i in range(k):
        is_solved &= rows.solved_means[i] == means[i] and rows.solved_deviations[i] == deviations[i]
        rows.solved_means[i], rows.solved_deviations[i] = means[i], deviations[i]
    if not is_solved:
        optimal_shares(means, deviations, rows.shares)
    # The turns of systems that are short by more than `held_back` come first, so they are given in
    # bulk.
    held_back, given = 0, budget + 1
    while given > budget:
        given = 0
        for i in range(k):
            state.target[i] = max(1, math.floor(budget * rows.shares[i] - _TIED) - held_back)
            given += state.target[i]
        held_back = 2 * held_back + 1
    heap = ranking.ranked_in_scratch(state, 0)
    for i in range(k):
        heap.systems[i], heap.errors[i] = i, _TIED
        heap.values[i] = budget * rows.shares[i] - state.target[i]
    ranking.heapify(heap, k)
    for _ in range(budget - given):
        state.target[heap.systems[0]] += 1
        heap.values[0] -= 1
        ranking.sink(heap, 0, k)


@plain_rule
def by_true_shares(sim: Sim) -> int:
    state = window_of(sim)[3]
    _set_targets(state, int(state.constants[0]))
    sample_means.sample_in_turn(sim, state.ints)
    return leader(state.score, state, sample_means.rounding(state))


def _plan(settings: Settings) -> Plan:
    allocation.require_budget(settings, settings.k)
    scratch, budget = Scratch(vectors=sample_means.VECTORS + 3, ints=settings.k), settings.budget
    rule = DrawingRule(by_true_shares)
    return Plan(rule, (budget,), 0, scratch=scratch, stages=1, uneven=True, budget=budget)


def _require_shares(truth: SolvedProblem, options: Options, _: bool) -> None:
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
    extra_settings=_require_shares,
    sweeps_only=True,
)
