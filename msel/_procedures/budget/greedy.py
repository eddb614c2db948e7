"""Explore first, then always sample the leader."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

from msel._base.errors import InputError
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Option, Plan, Settings
from msel._rules.drawing import DrawingRule, Sim, all_systems, plain_rule, wait, window_of
from msel._rules.protocol import Scratch


@plain_rule
def follow_the_leader(sim: Sim) -> int:
    """Spend the rest of the budget on the leader. A heap saves a look at all k in each step."""
    x, first, have, state = window_of(sim)
    budget, batch = int(state.constants[0]), int(state.constants[1])
    heap, ranked = all_systems(state), ranking.ranked_in_scratch(state, 0)
    sample_means.sample_in_turn(sim, heap)
    for position in range(len(heap)):
        ranking.enter(position, 1.0, ranked, state)
    ranking.heapify(ranked, len(heap))
    for spent in range(state.used.sum(), budget, batch):
        state.target[heap[0]] += min(batch, budget - spent)
        while not sample_means.gather_one(heap[0], x, first, have, state):
            wait(sim, heap[0])
        ranking.enter(0, 1.0, ranked, state)
        ranking.sink(ranked, 0, len(heap))
    return heap[0]


def _plan(settings: Settings) -> Plan:
    each = math.floor(settings.option("explore") * settings.budget / settings.k + 1e-9)
    base = allocation.spending(DrawingRule(follow_the_leader), settings, max(1, each), "explore")
    batch = dict(settings.options).get("batch", 1)
    return replace(
        allocation.in_batches(base, settings.k, batch),
        constants=(settings.budget, batch),
        scratch=Scratch(vectors=sample_means.VECTORS, ints=settings.k),
    )


def _check_explore(options: dict[str, Any]) -> None:
    share = options["explore"]
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"explore must be a number from 0 to 1, not {share!r}")


EFG = allocation.declare_planned(
    "efg",
    "explores evenly, then samples the leader; for very many systems",
    "Li, Fan and Hong (2024)",
    plan=_plan,
    options={
        "explore": Option(0.8, "the share of the budget that is spread evenly"),
        "batch": allocation.BATCH,
    },
    variant=_check_explore,
)
