"""Which systems meet the limits, and which of those is best, by sequential tests."""

import math

from msel._base.numba.jit import inlined
from msel._problems.several_outputs import SeveralOutputs
from msel._procedures.goals import triangle
from msel._rules import row_means
from msel._rules.declaration import Answers, Assumption, Plan, Procedure, Scores, Settings
from msel._rules.drawing import Sim, plain_rule, window_of
from msel._rules.protocol import NONE_FEASIBLE, SUBSET, RuleState
from msel._rules.row_means import FEASIBLE, INFEASIBLE, UNDECIDED

BEST_FEASIBLE = "the best feasible system"
_JUST_INSIDE = 1 - 1e-9


@plain_rule
def find_feasible(sim: Sim) -> int:
    state = window_of(sim)[3]
    h_squared, labels, is_open = row_means.own_constants(state)[0], state.ints, True
    row_means.forget(state)
    while is_open:
        row_means.take_all(sim)
        is_open = False
        for i in range(len(state.used)):
            if labels[i] == UNDECIDED:
                labels[i] = triangle.test_limits(state, i, h_squared)
                state.alive[i] = labels[i] != INFEASIBLE
            if labels[i] == UNDECIDED:
                row_means.ask_for_one(state, i)
                is_open = True
    return SUBSET if state.alive.any() else NONE_FEASIBLE


@inlined
def _drop_beaten(state: RuleState, i: int) -> None:
    """Drop all that system i has beaten, if it is known to be feasible."""
    for j in range(len(state.used) if state.ints[i] == FEASIBLE else 0):
        state.alive[j] &= triangle.verdict(state, i, j) <= 0


@plain_rule
def find_best_feasible(sim: Sim) -> int:
    state = window_of(sim)[3]
    h_squared, delta = row_means.own_constants(state)[:2]
    k, labels, alive, stage = len(state.used), state.ints, state.alive, 0
    is_compared = row_means.moments(state, 0).passed
    row_means.forget(state)
    while True:
        stage = triangle.take_paired_stages(sim, stage)
        for i in range(k):
            if alive[i] and labels[i] == UNDECIDED:
                labels[i] = triangle.test_limits(state, i, h_squared)
                alive[i] = labels[i] != INFEASIBLE
                _drop_beaten(state, i)
        for i in range(k):
            is_compared[i] = alive[i]
        for i in range(k):
            for j in range(i + 1, k if is_compared[i] else 0):
                if is_compared[j] and triangle.test_pair(state, i, j, h_squared, delta):
                    _drop_beaten(state, i if triangle.verdict(state, i, j) > 0 else j)
        if not alive.any():
            return NONE_FEASIBLE
        if alive.sum() == 1 and labels[alive.argmax()] == FEASIBLE:
            return alive.argmax()
        for i in range(k):
            if alive[i]:
                row_means.ask_for_one(state, i)


def _plan_feasible(settings: Settings) -> Plan:
    k, pstar = settings.k, settings.pstar
    for_each_system = (1 - pstar) / k if settings.crn else -math.expm1(math.log(pstar) / k)
    h_squared = triangle.h_squared(for_each_system / len(settings.limits), settings.n0)
    return row_means.plan(find_feasible, settings, h_squared, rough_size=(h_squared, 2))


def _plan_best(settings: Settings) -> Plan:
    beta = (1 - settings.pstar) / (settings.k - 1 + len(settings.limits))
    h_squared, room = triangle.h_squared(beta, settings.n0), triangle.pair_scratch(settings.k)
    constants = (h_squared, settings.delta)
    return row_means.plan(
        find_best_feasible, settings, *constants, **room, rough_size=(2 * h_squared, 2)
    )


def _judge_set(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    is_wrong = (truth.is_desirable & ~answers.kept) | (truth.is_unacceptable & answers.kept)
    return Scores(is_wrong.sum(axis=1) == 0)


def _judge_best(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    """If no system is desirable, then "none" is correct, and so is any that is acceptable."""
    is_best = is_good = ~truth.is_unacceptable
    if has_best := truth.is_desirable.any():
        is_best = truth.best_among(truth.is_desirable)
        shortfall = truth.means[is_best][0] - truth.means
        is_good = is_good & (is_best | (shortfall < settings.delta * _JUST_INSIDE))
    return Scores(*(answers.selects(each, or_none=not has_best) for each in (is_best, is_good)))


_CLEARLY = "meets every limit with the tolerance to spare"
FEASIBLE_SYSTEMS = Procedure(
    name="feasible",
    version=1,
    summary="finds which systems meet the limits",
    goal="mean",
    guarantee="exact",
    promise=f"With probability at least {{pstar:g}}, every system that {_CLEARLY} is marked "
    "feasible, and none that breaks a limit by its tolerance or more is",
    citation="Andradóttir and Kim (2010); Batur and Kim (2010)",
    needs=("subject_to", "tolerances", "n0", "crn"),
    plan=_plan_feasible,
    output="subset",
    assumptions=(Assumption.NORMAL,),
    paired=False,
    decision="the feasible systems",
    judge=_judge_set,
)
AK_PLUS = Procedure(
    name="ak+",
    version=1,
    summary="the best system that meets the limits",
    goal="mean",
    guarantee="exact",
    promise="With probability at least {pstar:g}, the one selected breaks no limit by its "
    f"tolerance or more. It is then also the best system that {_CLEARLY}, if that one leads by at "
    "least {delta:g} every rival that could pass",
    citation="Andradóttir and Kim (2010); Healey, Andradóttir and Kim (2014)",
    needs=("metric", "subject_to", "tolerances", "delta", "n0"),
    plan=_plan_best,
    assumptions=(Assumption.NORMAL,),
    decision=BEST_FEASIBLE,
    judge=_judge_best,
)
