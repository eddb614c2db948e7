"""Equal allocation: the baseline that every allocation rule has to beat."""

import math
from bisect import bisect_right
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._base.prose import listing
from msel._problems.solved_problem import SolvedProblem
from msel._procedures.goals import budgets, top
from msel._procedures.means.bechhofer import pcs_of_largest_mean
from msel._rules import allocation, sample_means
from msel._rules.allocation_driver import AllocationKernel, least_sampled
from msel._rules.declaration import Plan, Settings
from msel._rules.drawing import DrawingRule
from msel._rules.protocol import MORE, RuleState, Scratch, rule
from msel._rules.standings import Turn, chooser
from msel._rules.ties import leader


@chooser
def in_turn(table: Floats, turn: Turn) -> int:
    return least_sampled(table, -math.inf)


_IN_TURN = AllocationKernel(in_turn)


@rule
def split_evenly(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Give each system its final share at once, which is where `in_turn` would end."""
    each, rest = divmod(int(state.constants[0]), len(have))
    for i in range(len(have)):
        state.target[i] = max(state.first_stage[i], each + (i < rest))
    if not sample_means.gather(x, first, have, state):
        return MORE
    return leader(state.score, state, sample_means.rounding(state))


def _levelled(sizes: Ints, budget: int) -> tuple[int, ...]:
    """Return the sizes after the rest of the budget has gone, one at a time, to the smallest."""
    levels = range(1, budget + 1)
    level = bisect_right(levels, budget, key=lambda each: np.maximum(sizes, each).sum(dtype=object))
    sizes = np.maximum(sizes, level)
    sizes[np.flatnonzero(sizes == level)[: budget - sizes.sum()]] += 1
    return tuple(sizes.tolist())


def _plan(settings: Settings) -> Plan:
    options = dict(settings.options)
    goals = [*["top"] * ("top" in options), *["subject_to"] * bool(settings.limits)]
    stops = [f"stop {options['stop']}"] if options.get("stop", "budget") != "budget" else []
    if len(given := goals + stops) > 1:
        raise UndefinedError(f"equal takes only one of {listing(given)}")
    if stops:
        return allocation.plan(_IN_TURN, settings, adapts=False)
    base = allocation.spending(split_evenly, settings, 1)
    if goals:  # with the whole budget in its first stage, OCBA's rule only has to decide
        sizes = np.zeros(settings.k, np.int64) + base.first_stage
        base = replace(base, first_stage=_levelled(sizes, settings.budget), stages=1)
        return budgets.plan_like(base, settings)
    base = replace(base, scratch=Scratch(vectors=sample_means.VECTORS), stages=1)
    if not any(settings.sizes):
        return replace(base, constants=(settings.budget,), anytime=True)
    sizes = np.array(base.first_stage)
    return replace(base, constants=(0,), first_stage=_levelled(sizes, settings.budget))


def _exact_pcs(truth: SolvedProblem, settings: Settings, plan: Plan) -> float:
    if not plan.budget or isinstance(plan.rule, DrawingRule):
        return math.nan
    each, rest = divmod(settings.budget, settings.k)
    return pcs_of_largest_mean(truth, each + (np.arange(settings.k) < rest))


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    for_stop = allocation.variant(options)
    return top.variant(options) if "top" in options else for_stop


EQUAL = allocation.declare(
    "equal",
    "spends a budget on all systems alike",
    "",
    needs=("budget",),
    plan=_plan,
    exact_pcs=_exact_pcs,
    options=allocation.OPTIONS | {"top": top.TOP},
    variant=_variant,
    with_limits=budgets.UNDER_LIMITS | {"needs": ("metric", "subject_to", "budget")},
)
