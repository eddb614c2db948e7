"""OCBA for the best feasible system and for the best few: a fixed budget, and no promise."""

import math
from typing import Any

from msel._base.arrays import Floats
from msel._base.numba.jit import helper, inlined
from msel._problems.several_outputs import SeveralOutputs
from msel._procedures.goals import top
from msel._procedures.goals.feasible import BEST_FEASIBLE
from msel._rules import allocation, row_means
from msel._rules.declaration import Answers, Plan, Scores, Settings
from msel._rules.drawing import DrawingRule, Sim, plain_rule, window_of
from msel._rules.protocol import NONE_FEASIBLE, RuleState

_TOO_CLOSE = 2.0  # standard errors from a limit, within which a system gets no label


@helper
def _fill_deviations(state: RuleState, column: int) -> None:
    """Put each system's standard deviation in `reach`.

    One that has not varied would never be sampled again, so it gets the others' mean variance.
    """
    deviations, total, positive = row_means.moments(state, column).reach, 0.0, 0
    for i in range(len(deviations)):
        has_varied = row_means.has_varied(state, column, i)
        deviations[i] = row_means.variance(state, column, i) if has_varied else 0.0
        total, positive = total + deviations[i], positive + has_varied
    stand_in = total / positive if positive else 1.0 * (row_means.tolerance(state, column) != 0)
    for i in range(len(deviations)):
        deviations[i] = math.sqrt(deviations[i] or stand_in)


@helper
def _feed_most_starving(sim: Sim, weights: Floats) -> None:
    """Spend a batch on the systems that are furthest below their shares.

    A tie makes weights infinite, and the least sampled of those systems is then chosen.
    """
    state = window_of(sim)[3]
    budget, batch = row_means.own_constants(state)[:2]
    spent, total = state.used.sum(), weights.sum()
    horizon = int(min(budget, spent + batch))
    for _ in range(spent, horizon):
        chosen, most = 0, -math.inf
        for i in range(len(weights)):
            share = horizon * weights[i] / total if 0 < total < math.inf else 0.0
            if share - state.target[i] > most and (total < math.inf or weights[i] == math.inf):
                chosen, most = i, share - state.target[i]
        state.target[chosen] += 1
    row_means.take_all(sim)


@inlined
def _is_spent(state: RuleState) -> bool:
    return state.used.sum() >= row_means.own_constants(state)[0]


@helper
def _best_by_sample_means(state: RuleState) -> int:
    """Return the best system whose sample means meet the limits, or NONE_FEASIBLE.

    `lower` gets each system's worst violation of a limit, in standard deviations.
    """
    best, violations = NONE_FEASIBLE, row_means.moments(state, 0).lower
    for column in range(row_means.width(state)):
        _fill_deviations(state, column)
    for i in range(len(state.used)):
        violations[i] = -math.inf
        for column in range(1, row_means.width(state)):
            excess = row_means.limit(state, column) - row_means.mean(state, column, i)
            excess *= abs(excess) > row_means.rounding(state, column, i)
            deviation = row_means.moments(state, column).reach[i]
            if deviation or excess > 0:
                violations[i] = max(violations[i], excess / deviation)
        if violations[i] <= 0 and (best < 0 or row_means.ranks_above(state, i, best)):
            best = i
    return best


@helper
def _weigh_under_limits(state: RuleState, best: int, weights: Floats) -> None:
    of, balance = row_means.moments(state, 0), 0.0
    deviations, violations = of.reach, of.lower
    for i in range(len(weights)):
        weights[i] = 1 / violations[i] ** 2
        if best >= 0 and i != best:
            gap = state.score[best] - state.score[i]
            error = deviations[i] ** 2 / of.count[i] + deviations[best] ** 2 / of.count[best]
            if violations[i] * math.sqrt(of.count[i]) <= gap / math.sqrt(error):
                weights[i] = (deviations[i] / gap) ** 2  # it is ruled out mainly by its objective
                balance += weights[i] / gap**2
    if best >= 0:
        weights[best] = max(weights[best], deviations[best] * math.sqrt(balance))


@plain_rule
def allocate_under_limits(sim: Sim) -> int:
    state = window_of(sim)[3]
    weights = row_means.moments(state, 0).upper
    row_means.forget(state)
    row_means.take_all(sim)
    while not _is_spent(state):
        _weigh_under_limits(state, _best_by_sample_means(state), weights)
        _feed_most_starving(sim, weights)
    for i in range(len(weights)):
        state.ints[i] = row_means.label_by_bounds(state, i, _TOO_CLOSE)
    return _best_by_sample_means(state)


@plain_rule
def allocate_for_places(sim: Sim) -> int:
    state = window_of(sim)[3]
    places, order = int(row_means.own_constants(state)[2]), state.ints
    of, means = row_means.moments(state, 0), state.score
    deviations, weights = of.reach, of.upper
    row_means.forget(state)
    row_means.take_all(sim)
    order = order[: len(means)]
    for i in range(len(order)):
        order[i] = i
    top.sort_by_mean(state, order)
    while not _is_spent(state):
        _fill_deviations(state, 0)
        last, rival = order[places - 1], order[places]
        share = deviations[rival] / (deviations[last] + deviations[rival])
        boundary = means[rival] + share * (means[last] - means[rival])
        for i in range(len(order)):
            weights[i] = (deviations[i] / (means[i] - boundary)) ** 2
        weights[rival] = weights[last]  # they are equal but for rounding
        _feed_most_starving(sim, weights)
        top.sort_by_mean(state, order)
    return top.keep_first(state, order, places)


def plan_like(base: Plan, settings: Settings, batch: float = 1) -> Plan:
    """Return a plan with the first stage and the budget of `base`, for the settings' goal."""
    rule, places = allocate_under_limits, 0
    if not settings.limits:
        rule, places = allocate_for_places, top.checked_top(settings)
    names = ("first_stage", "budget", "stages", "note", "takes_every_row")
    fields = {name: getattr(base, name) for name in names}
    return row_means.plan(rule, settings, base.budget, batch, places, **fields)


def _plan(settings: Settings) -> Plan:
    base, batch = allocation.on_budget(DrawingRule(allocate_for_places), settings)
    return plan_like(base, settings, batch)


def _judge(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    is_best = truth.best_among(truth.is_feasible)
    return Scores(answers.selects(is_best, or_none=not is_best.any()))


UNDER_LIMITS: dict[str, Any] = {"decision": BEST_FEASIBLE, "judge": _judge}
OCBA_CO = allocation.declare_planned(
    "ocba-co",
    "spends a budget on finding the best system that meets the limits",
    "Lee, Pujowidianto, Li, Chen and Yap (2012)",
    needs=("metric", "subject_to", "budget", "n0"),
    plan=_plan,
    options={"batch": allocation.BATCH},
    **UNDER_LIMITS,
)
OCBA_M = allocation.declare_planned(
    "ocba-m",
    "spends a budget on finding the best few",
    "Chen, He, Fu and Lee (2008)",
    needs=("budget", "n0"),
    plan=_plan,
    options={"batch": allocation.BATCH, "top": top.TOP},
    variant=top.variant,
    output="subset",
    decision="the best few",
)
