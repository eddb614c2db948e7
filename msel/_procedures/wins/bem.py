"""Multinomial selection by counting the replications that each system wins."""

import math
from dataclasses import replace

import numpy as np

from msel._exact.gap_chain import UnaffordableError
from msel._exact.multinomial import bem_pcs_at, bem_size
from msel._exact.truncation import bg_truncation, sequential_performance
from msel._problems.solved_problem import SolvedProblem
from msel._procedures.wins.bg_truncation import simulated_truncation
from msel._procedures.wins.errors import of_replications
from msel._rules import counting
from msel._rules.declaration import SELECTS_BY_THETA, Plan, Procedure, Settings

_MOST_STAGES_QUICKLY = 20_000  # beyond this, simulating bg's truncation counts as slow


def _size(settings: Settings) -> int:
    return settings.n or bem_size(settings.k, settings.pstar, settings.theta)


def _plan_fixed(settings: Settings) -> Plan:
    return counting.fixed(counting.count_wins, _size(settings))


def _plan_curtailed(settings: Settings) -> Plan:
    return counting.curtailed(counting.count_wins, _size(settings))


def _plan_bg(settings: Settings) -> Plan:
    k, pstar, theta = settings.k, settings.pstar, settings.theta
    try:
        limit = bg_truncation(k, pstar, theta)
        note = "" if limit else "untruncated: no finite truncation is enough"
    except UnaffordableError:
        limit = simulated_truncation(k, pstar, theta)
        note = "truncation found by simulation" if limit else "untruncated: simulation found none"
    plan = counting.sequential(counting.count_wins, theta, pstar, limit)
    return replace(plan, note=note, rough_size=(_size(settings), 0))


def _exact_pcs(truth: SolvedProblem, settings: Settings, plan: Plan) -> float:
    return bem_pcs_at(tuple(truth.wins.tolist()), _size(settings)) * int(truth.is_best.sum())


def _exact_bg(settings: Settings, plan: Plan) -> tuple[float, float]:
    """Return bg's exact PCS and expected size at slippage, or NaNs if they are not known."""
    if plan.size is None or plan.note:
        return math.nan, math.nan
    return sequential_performance(settings.k, settings.theta, plan.size, settings.pstar)


def is_slippage(truth: SolvedProblem, settings: Settings) -> bool:
    """Return whether the best wins exactly theta times as often as each of the others."""
    *others, best = np.sort(truth.wins).tolist()
    return others[0] == others[-1] and math.isclose(best, others[0] * settings.theta)


def _exact_bg_pcs(truth: SolvedProblem, settings: Settings, plan: Plan) -> float:
    return _exact_bg(settings, plan)[0] if is_slippage(truth, settings) else math.nan


def _exact_curtailed_size(settings: Settings, plan: Plan) -> float:
    return sequential_performance(settings.k, settings.theta, _size(settings), None)[1]


BEM = Procedure(
    name="bem",
    version=1,
    summary="picks the system that wins the most replications",
    goal="wins",
    guarantee="exact",
    promise=SELECTS_BY_THETA,
    citation="Bechhofer, Elmaghraby and Morse (1959)",
    needs=("theta", "n"),
    plan=_plan_fixed,
    takes_counts=True,
    exact_pcs=_exact_pcs,
    win_errors=of_replications,
)
BEM_CURTAILED = replace(
    BEM,
    name="bem-curtailed",
    summary="bem, stopped once second place can at best tie",
    citation="Bechhofer and Kulkarni (1984)",
    plan=_plan_curtailed,
    takes_counts=False,
    exact_size=_exact_curtailed_size,
    win_errors=None,  # stopping on a lead biases the shares
)
BG = replace(
    BEM_CURTAILED,
    name="bg",
    summary="most wins, stopped once the lead is convincing",
    guarantee="slippage",
    promise=(
        "If the best system wins {theta:g} times as often as each of the others, it is the one "
        "selected with probability at least {pstar:g}. A larger lead over some is believed to do "
        "no harm, which is proved for two systems"
    ),
    citation="Bechhofer and Goldsman (1986)",
    needs=("theta",),
    plan=_plan_bg,
    exact_pcs=_exact_bg_pcs,
    is_slow_to_plan=lambda settings: _size(settings) > _MOST_STAGES_QUICKLY,
    exact_size=lambda settings, plan: _exact_bg(settings, plan)[1],
)
