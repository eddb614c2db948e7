"""Declaring allocation rules, which see counts, means and variances and name the next system."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from msel._base.errors import InputError, UndefinedError
from msel._exact.checks import between
from msel._rules import beliefs
from msel._rules.allocation_driver import AllocationKernel, scratch
from msel._rules.declaration import MAX_SIZE, Option, Plan, Procedure, Rule, Settings
from msel._rules.protocol import UNLIMITED

BATCH = Option(None, "observations to allot at a time", limits=(1, MAX_SIZE), optional=True)
OPTIONS = {
    "batch": BATCH,
    "stop": Option("budget", "what ends a run", beliefs.STOPS, optional=True),
    "eoc_target": Option(None, "the expected opportunity cost at which to stop", optional=True),
}
_BELIEF = "That is a belief, under a flat prior and independent normal outputs, and no promise"
_VARIANTS: dict[str, dict[str, Any]] = {
    "pgs": {
        "needs": ("delta", "n0"),
        "effort": "pstar",
        "promise": "It stops once the posterior probability that its choice is within {delta:g} "
        f"of the best reaches {{pstar:g}}. {_BELIEF}: the true chance can be far lower",
    },
    "eoc": {
        "needs": ("n0",),
        "effort": "eoc_target",
        "effort_falls": True,
        "promise": "It stops once the posterior expected opportunity cost is down to eoc_target. "
        f"{_BELIEF}: the true cost can be far higher",
    },
}
_ROUGH_SIZE = 1000.0  # observations of each system, where no delta gives a scale


def variant(options: dict[str, Any]) -> dict[str, Any] | None:
    """Check the options of the stopping rule, and return the fields of Procedure they change."""
    stop = options.get("stop", "budget")
    if stop == "eoc":
        if "eoc_target" not in options:
            raise InputError(f"stop eoc needs eoc_target: {OPTIONS['eoc_target'].meaning}")
        between("eoc_target", options["eoc_target"], 0)
    elif "eoc_target" in options:
        raise InputError(f"eoc_target goes with stop eoc, but stop is {stop}")
    return _VARIANTS.get(stop)


def require_budget(settings: Settings, least: int) -> None:
    """Raise UndefinedError unless there is a budget of at least `least`."""
    if not settings.budget:
        raise UndefinedError("an allocation rule needs budget in the grid, or a stop")
    if settings.budget < least:
        raise UndefinedError(
            f"a budget of {settings.budget:,} is too small: {settings.k:,} systems need {least:,}"
        )


def spending(rule: Rule, settings: Settings, first_size: int, option: str = "") -> Plan:
    """Return a plan that spends the budget, after a first stage of `first_size` or the given rows.

    `option` names the option that sets `first_size`, for the error message.
    """
    budget, rows = settings.budget, settings.sizes
    plan = Plan(rule, (), first_size, uneven=True, budget=budget, takes_every_row=True)
    if not any(rows):
        require_budget(settings, settings.k * first_size)
        return plan
    if (available := sum(rows)) >= budget and all(rows):
        note = (
            f"the budget counts the {available:,} observations in hand, so it is spent. "
            f"To place {budget:,} more, give a budget of {available + budget:,}"
        )
        return replace(plan, first_stage=rows, note=note if available > budget else "")
    first_stage = tuple(max(first_size, count) for count in rows)
    if (least := sum(first_stage)) > budget:
        raise UndefinedError(
            f"a budget of {budget:,} is too small: it counts the {available:,} observations in "
            f"hand, and bringing each system up to {first_size:,} makes {least:,}. Raise it"
            + (f", or lower {option}" if option and first_size > 1 else "")
        )
    return replace(plan, first_stage=first_stage)


def in_batches(base: Plan, k: int, batch: int) -> Plan:
    """Return the plan with the number of stages in which it spends its budget."""
    rest = max(0, base.budget - int(np.broadcast_to(base.first_stage, k).sum()))
    return replace(base, stages=1 + -(-rest // batch))


def on_budget(rule: Rule, settings: Settings) -> tuple[Plan, int]:
    """Return the plan that spends the budget after a first stage of n0, and its batch size."""
    # `select` cannot wait for each observation, so it places all that remain.
    batch = dict(settings.options).get("batch", UNLIMITED if settings.sizes else 1)
    if min(batch, settings.budget) > MAX_SIZE:
        raise UndefinedError(
            f"placing {settings.budget:,} observations at once would take too long: set batch"
        )
    # A last batch that is cut short would be allocated differently under a larger budget.
    is_whole = (settings.budget - settings.k * settings.n0) % batch == 0
    base = in_batches(spending(rule, settings, settings.n0, "n0"), settings.k, batch)
    return replace(base, anytime=is_whole), batch


def plan(
    rule: AllocationKernel, settings: Settings, least_n0: int = 2, adapts: bool = True
) -> Plan:
    """Return an allocation rule's plan.

    A rule that `adapts` to the data sees shuffled systems, and leaves a tied lead to the driver.
    """
    options, k, n0 = dict(settings.options), settings.k, settings.n0
    stop = beliefs.STOPS.index(options.get("stop", "budget"))
    if n0 < (least_n0 := max(least_n0, 3 if stop == beliefs.EOC else 2)):
        raise UndefinedError(f"n0 = {n0} is too small: Student's t needs {least_n0} here")
    if stop == beliefs.BUDGET:
        base, batch = on_budget(rule, settings)
    else:
        batch = options.get("batch", 1)
        first_stage = tuple(max(n0, count) for count in settings.sizes) or n0
        rough = (4 / settings.delta**2, 2) if stop == beliefs.PGS else (_ROUGH_SIZE, 0)
        base = Plan(rule, (), first_stage, rough_size=rough, uneven=True, takes_every_row=True)
    target = options.get("eoc_target", settings.pstar)
    return replace(
        base,
        constants=(base.budget or UNLIMITED, batch, stop, target, settings.delta, adapts),
        scratch=scratch(k),
    )


def planner(choose: Any, least_n0: int = 2) -> Callable[[Settings], Plan]:
    """Return the `plan` function of a Procedure whose rule is this chooser."""
    return partial(plan, AllocationKernel(choose), least_n0=least_n0)


def declare(name: str, summary: str, citation: str, **fields: Any) -> Procedure:
    """Declare a rule that spends a budget, or stops by its posterior.

    `fields` must give its plan.
    """
    defaults: dict[str, Any] = {"version": 1, "needs": ("budget", "n0")}
    defaults |= {"options": OPTIONS, "variant": variant}
    return Procedure(
        name=name,
        summary=summary,
        goal="mean",
        guarantee="none",
        promise="",
        citation=citation,
        paired=False,
        **defaults | fields,
    )


def declare_planned(name: str, summary: str, citation: str, **fields: Any) -> Procedure:
    """Declare a rule that plans all its rounds from the budget, so has no n0 and no other stop."""
    defaults = {"needs": ("budget",), "options": {}, "variant": _no_variant}
    return declare(name, summary, citation, **defaults | fields)


def _no_variant(options: dict[str, Any]) -> None:
    return None
