"""Explore first, then always sample the leader."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.numba.names import named_items
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Option, Plan, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, notices, rule

_BUDGET, _BATCH = range(2)
_counters = named_items("allotted place")


@rule
def follow_the_leader(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """`state.ints` is a heap, so that a step does not look at all k."""
    own, heap = _counters(state.counters), state.ints
    budget, batch = int(state.constants[_BUDGET]), int(state.constants[_BATCH])
    ranked = ranking.by_place(state, 0)
    if own.allotted == 0:
        own.place = -1
        for i in range(len(heap)):
            heap[i], own.allotted = i, own.allotted + state.first_stage[i]
    if own.place < len(heap):
        own.place = ranking.gather_from(own.place, heap, x, first, have, state)
        if own.place < len(heap):
            return MORE
        for place in range(len(heap)):
            ranking.enter(place, 1.0, ranked, state)
        ranking.heapify(ranked, len(heap))
    while True:
        best = heap[0]
        if not sample_means.gather_one(best, x, first, have, state):
            notices(state.counters).waits_for = 1 + best
            return MORE
        ranking.enter(0, 1.0, ranked, state)
        ranking.sink(ranked, 0, len(heap))
        if own.allotted >= budget:
            return heap[0]
        size = min(batch, budget - own.allotted)
        state.target[heap[0]] += size
        own.allotted += size


def _plan(settings: Settings) -> Plan:
    each = math.floor(settings.option("explore") * settings.budget / settings.k + 1e-9)
    begun = allocation.spending(follow_the_leader, settings, max(1, each), "explore")
    batch = dict(settings.options).get("batch", 1)
    return replace(
        allocation.in_batches(begun, settings.k, batch),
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
