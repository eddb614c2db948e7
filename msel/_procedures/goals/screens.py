"""One look at data in hand: which systems are feasible, may be best, or may be undominated."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from msel._base.numba.jit import helper
from msel._exact.normal import student_point
from msel._problems.several_outputs import SeveralOutputs, is_led
from msel._procedures.goals import pairs
from msel._procedures.subsets.screening import sample_sizes
from msel._rules import row_means
from msel._rules.declaration import Answers, Assumption, Plan, Procedure, Scores, Settings
from msel._rules.drawing import Sim, plain_rule, window_of
from msel._rules.protocol import NONE_FEASIBLE, SUBSET, RuleState
from msel._rules.row_means import FEASIBLE, INFEASIBLE


@helper
def _least_lead(state: RuleState, column: int, j: int, i: int) -> float:
    """Return a lower confidence bound on j's mean minus i's. One within rounding of 0 is 0."""
    constants = row_means.own_constants(state)
    points, is_paired = constants[2:], constants[1] or state.used[i] == state.used[j]
    if is_paired:
        count, lead, variance = pairs.summary(state, column, min(i, j), max(i, j))
        lead, radius = lead if j < i else -lead, max(points[i], points[j])
        radius *= math.sqrt(variance / count)
        radius = radius or row_means.unvaried_radius(state, column, i, count)
    else:  # Banerjee's bound, which holds for any two variances
        lead = row_means.mean(state, column, j) - row_means.mean(state, column, i)
        radius = math.hypot(
            row_means.standard_errors(state, column, i, points[i]),
            row_means.standard_errors(state, column, j, points[j]),
        )
    return lead - radius if abs(lead - radius) > pairs.rounding(state, column, i, j) else 0.0


@plain_rule
def screen(sim: Sim) -> int:
    """Drop the infeasible, and those that a feasible system surely dominates in the objectives."""
    state = window_of(sim)[3]
    k, constants, labels = len(state.used), row_means.own_constants(state), state.ints
    objectives, stage, is_short = int(constants[0]), 0, True
    row_means.forget(state)
    while is_short:
        is_short, stage = row_means.take_stage(sim), stage + 1
        for column in range(objectives):
            pairs.add_latest(state, column, stage)
    for i in range(k):
        labels[i] = row_means.label_by_bounds(state, i, constants[2 + i])
    for i in range(k):
        state.alive[i] = labels[i] != INFEASIBLE
        for j in range(k if objectives else 0):
            if state.alive[i] and j != i and labels[j] == FEASIBLE:
                least, most = math.inf, -math.inf
                for column in range(objectives):
                    lead = _least_lead(state, column, j, i)
                    least, most = min(least, lead), max(most, lead)
                state.alive[i] = not (least >= 0 and most > 0)
    return SUBSET if state.alive.any() else NONE_FEASIBLE


def _plan(settings: Settings, tests: Any, compares: bool = True) -> Plan:
    """`tests(k, limits)` is the number of tests that share the chance of error."""
    k, sizes = settings.k, sample_sizes(settings)
    beta = (1 - settings.pstar) / tests(k, len(settings.limits))
    points = {n: student_point(beta, n - 1) for n in set(sizes)}
    objectives = compares * (settings.width - len(settings.limits))
    return row_means.plan(
        screen,
        settings,
        *(objectives, settings.crn, *map(points.__getitem__, sizes)),
        floats=objectives * k * k,
        first_stage=sizes,
        size=max(sizes),
    )


def _judge_labels(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    is_wrong = answers.labels == truth.is_feasible * (INFEASIBLE - FEASIBLE) + FEASIBLE
    return Scores(is_wrong.sum(axis=1) == 0)


def _judge_best(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    """Of systems that tie for best, the promise covers any one that is named beforehand."""
    is_best = truth.best_among(truth.is_feasible)
    return Scores(answers.kept[:, is_best.argmax()] | ~is_best.any())


def _judge_undominated(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    return Scores((~answers.kept & ~is_led(truth.all_means)).sum(axis=1) == 0)


def _one_for_each_mean(k: int, limits: int) -> int:
    return k * limits


def _one_for_each_rival_and_limit(k: int, limits: int) -> int:
    return k - 1 + limits


def _two_for_each_pair(k: int, limits: int) -> int:
    return k * (k - 1)


FEASIBLE_SCREEN = Procedure(
    name="feasible-screen",
    version=1,
    summary="marks systems feasible, infeasible or too close to call, from data in hand",
    goal="mean",
    guarantee="exact",
    promise="With probability at least {pstar:g}, no system is wrongly marked feasible or "
    "infeasible",
    citation="msel's own",
    needs=("subject_to", "n0", "n", "sizes"),
    plan=partial(_plan, tests=_one_for_each_mean, compares=False),
    output="subset",
    assumptions=(Assumption.NORMAL,),
    paired=False,
    on_asking_again="The guarantee is for one look at the data. To go on sampling, use feasible.",
    decision="the systems that may be feasible",
    judge=_judge_labels,
)
BEST_SCREEN = replace(
    FEASIBLE_SCREEN,
    name="best-screen",
    summary="a subset that holds the best system that meets the limits, from data in hand",
    promise="The subset holds the best system that meets the limits with probability at least "
    "{pstar:g}. That does not cover the marks of the other systems",
    needs=("metric", "subject_to", "n0", "n", "sizes", "crn"),
    plan=partial(_plan, tests=_one_for_each_rival_and_limit),
    on_asking_again="The guarantee is for one look at the data. To go on sampling, use ak+.",
    decision="a subset with the best feasible system",
    judge=_judge_best,
)
PARETO_SCREEN = replace(
    FEASIBLE_SCREEN,
    name="pareto-screen",
    summary="a subset that holds the Pareto set, from data in hand",
    promise="The subset holds every system that no other dominates with probability at least "
    "{pstar:g}",
    needs=("objectives", "n0", "n", "sizes", "crn"),
    plan=partial(_plan, tests=_two_for_each_pair),
    on_asking_again="The guarantee is for one look at the data. To go on sampling, use pareto.",
    decision="a subset with the Pareto set",
    judge=_judge_undominated,
)
