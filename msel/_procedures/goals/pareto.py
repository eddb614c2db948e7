"""The Pareto set: the systems that no other matches in every objective and beats in one."""

import numpy as np

from msel._base.numba.jit import inlined
from msel._problems.several_outputs import SeveralOutputs, is_led
from msel._procedures.goals import sequence
from msel._rules import row_means
from msel._rules.declaration import Answers, Assumption, Plan, Procedure, Scores, Settings
from msel._rules.drawing import Sim, plain_rule, window_of
from msel._rules.protocol import SUBSET, RuleState


@inlined
def _lies_above(state: RuleState, j: int, i: int, is_threat: bool) -> bool:
    """Return whether j surely dominates i, or with `is_threat`, may lead it by every tolerance.

    Bounds can be equal in an output that is not random. So j must be strictly above in just one.
    """
    is_strict = False
    for column in range(row_means.width(state)):
        of, tolerance = row_means.moments(state, column), row_means.tolerance(state, column)
        lead = of.upper[j] - of.lower[i] - tolerance if is_threat else of.lower[j] - of.upper[i]
        if lead < 0:
            return False
        is_strict |= lead > 0 or (is_threat and tolerance > 0)
    return is_strict


@plain_rule
def find_pareto_set(sim: Sim) -> int:
    state = window_of(sim)[3]
    k, beta, alive = len(state.used), row_means.own_constants(state)[0], state.alive
    is_in, bounded_at, is_open = state.ints[:k], state.ints[k:], True
    row_means.forget(state)
    while is_open:
        row_means.take_all(sim)
        for i in range(k):
            for column in range(row_means.width(state) if bounded_at[i] < state.used[i] else 0):
                sequence.update_bounds(state, column, i, beta)
            bounded_at[i] = state.used[i]
        for i in range(k):
            for j in range(k if alive[i] and not is_in[i] else 0):
                alive[i] &= not (j != i and alive[j] and _lies_above(state, j, i, False))
        is_open = False
        for i in range(k):
            if alive[i] and not is_in[i]:
                is_in[i] = True
                for j in range(k):
                    if j != i and alive[j] and _lies_above(state, j, i, True):
                        row_means.ask_for_one(state, i)
                        row_means.ask_for_one(state, j)
                        is_in[i], is_open = False, True
    return SUBSET


def _plan(settings: Settings) -> Plan:
    beta = (1 - settings.pstar) / (settings.k * settings.width)
    rough_size = (16 * sequence.rough_size(beta), 2)
    return row_means.plan(find_pareto_set, settings, beta, ints=settings.k, rough_size=rough_size)


def _judge(answers: Answers, truth: SeveralOutputs, settings: Settings) -> Scores:
    is_far_behind = is_led(truth.all_means, np.array(settings.tolerances))
    is_wrong = (~is_led(truth.all_means) & ~answers.kept) | (is_far_behind & answers.kept)
    return Scores(is_wrong.sum(axis=1) == 0)


PARETO = Procedure(
    name="pareto",
    version=1,
    summary="the systems that no other beats in every objective",
    goal="mean",
    guarantee="exact",
    promise="With probability at least {pstar:g}, the set holds every system that no other "
    "dominates, and none that another leads by the tolerance in every objective",
    citation="msel's own, after Auer, Chiang, Ortner and Drugan (2016)",
    needs=("objectives", "tolerances", "n0"),
    plan=_plan,
    output="subset",
    assumptions=(Assumption.NORMAL,),
    paired=False,
    decision="the Pareto set",
    judge=_judge,
)
