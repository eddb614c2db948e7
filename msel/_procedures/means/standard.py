"""Nelson and Goldsman's comparison of alternatives with a standard."""

import math
from dataclasses import replace
from typing import Any

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._exact.rinott import standard_constants
from msel._problems.family import Family
from msel._problems.problem import Problem
from msel._problems.solved_problem import SolvedProblem
from msel._procedures.means.rinott import DELTA, EXTRA, SIZE_FACTOR, two_stage
from msel._rules import sample_means
from msel._rules.declaration import Assumption, Option, Options, Plan, Procedure, Scenario, Settings
from msel._rules.protocol import MORE, RuleState, add_interval, rule
from msel._rules.ties import top_two

_SWEEP_STANDARD = 1
_STANDARD, _MARGIN, _KNOWN_MEAN = range(EXTRA, EXTRA + 3)


@rule
def compare_with_standard(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    standard, margin, means = int(state.constants[_STANDARD]), state.constants[_MARGIN], state.score
    if sample_means.ends_first_stage(x, first, have, state):
        for i in range(len(have)):
            if state.used[i] > 0:
                size = state.constants[SIZE_FACTOR] * sample_means.variance(state, i)
                sample_means.ask_for(state, i, size)
    if not sample_means.gather(x, first, have, state):
        return MORE
    if state.used[standard] == 0:
        means[standard] = state.constants[_KNOWN_MEAN]
    if top_two(means, state)[0] > means[standard] + margin + sample_means.rounding(state):
        return sample_means.select_with_mcb(state, state.constants[DELTA])
    for i in range(len(have)):
        if i != standard:
            add_interval(state, standard, i, -math.inf, means[standard] - means[i] + margin)
    return standard


def _plan(settings: Settings) -> Plan:
    mean, standard = settings.standard_mean, settings.standard
    g, h = standard_constants(settings.k, settings.pstar, settings.n0, mean is not None)
    margin = settings.delta * h / g
    plan = two_stage(compare_with_standard, settings, g, standard, margin, mean or 0.0)
    if mean is None:
        return plan
    return replace(
        plan, first_stage=tuple(settings.n0 * (i != standard) for i in range(settings.k))
    )


def _with_all_tied(problem: Problem) -> Scenario:
    """Return the scenario in which all means are equal, so that keeping the standard is correct."""
    if not isinstance(problem, Family):
        raise UndefinedError("promise: keep ties the means of a textbook problem, so it needs k")
    return Scenario(replace(problem, tied=True), correct=_SWEEP_STANDARD)


def _standard_settings(truth: SolvedProblem, options: Options, _: bool) -> dict[str, Any]:
    """Return which system is the standard in a sweep, and its mean if that is known."""
    if not dict(options)["known_mean"]:
        return {"standard": _SWEEP_STANDARD}
    if truth.is_random:
        raise UndefinedError("random instances have no known mean")
    return {"standard": _SWEEP_STANDARD, "standard_mean": float(truth.means[_SWEEP_STANDARD])}


STANDARD = Procedure(
    name="standard",
    version=1,
    summary="two stages; keeps a standard unless an alternative clearly beats it",
    goal="mean",
    guarantee="exact",
    promise=(
        "With probability at least {pstar:g}, the standard is kept if no alternative beats it, "
        "and an alternative that leads all others by at least {delta:g} is selected"
    ),
    citation="Nelson and Goldsman (2001)",
    needs=("delta", "n0", "standard"),
    plan=_plan,
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    options={
        "promise": Option("select", "the promise to test", ("select", "keep"), sweeps_only=True),
        "known_mean": Option(False, "whether the standard's mean is known", sweeps_only=True),
    },
    paired=False,
    variation=lambda options: _with_all_tied if ("promise", "keep") in options else None,
    extra_settings=_standard_settings,
)
