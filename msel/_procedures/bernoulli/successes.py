"""Bernoulli selection by counting successes."""

import math
from dataclasses import replace

from msel._exact.bernoulli import sobel_huyett_pcs, sobel_huyett_size
from msel._problems.solved_problem import SolvedProblem
from msel._rules import counting
from msel._rules.declaration import (
    SELECTS_BY_DELTA,
    SELECTS_BY_ODDS,
    Assumption,
    Plan,
    Procedure,
    Settings,
)


def _size(settings: Settings) -> int:
    return settings.n or sobel_huyett_size(settings.k, settings.pstar, settings.delta)


def _exact_pcs(truth: SolvedProblem, settings: Settings, plan: Plan) -> float:
    best_first = tuple(sorted(truth.means.clip(0, 1).tolist(), reverse=True))
    return sobel_huyett_pcs(best_first, _size(settings)) * int(truth.is_best.sum())


def rough_size_by_odds(settings: Settings) -> tuple[float, int]:
    """Return `Plan.rough_size`: the lead needed, over the drift of sigma² · log(odds ratio)."""
    return math.log(settings.k / (1 - settings.pstar)) / math.log(settings.odds_ratio) ** 2, -2


def _plan_bks(settings: Settings) -> Plan:
    plan = counting.sequential(counting.count_successes, settings.odds_ratio, settings.pstar, None)
    return replace(plan, rough_size=rough_size_by_odds(settings))


SOBEL_HUYETT = Procedure(
    name="sobel-huyett",
    version=1,
    summary="most successes in n trials",
    goal="success",
    guarantee="exact",
    promise=SELECTS_BY_DELTA.replace("mean", "success probability"),
    citation="Sobel and Huyett (1957)",
    needs=("delta", "n"),
    plan=lambda settings: counting.fixed(counting.count_successes, _size(settings)),
    assumptions=(Assumption.INDEPENDENT,),
    paired=False,
    exact_pcs=_exact_pcs,
)
SOBEL_HUYETT_CURTAILED = replace(
    SOBEL_HUYETT,
    name="sobel-huyett-curtailed",
    summary="sobel-huyett, stopped once second place can at best tie",
    citation="Bechhofer and Kulkarni (1982)",
    plan=lambda settings: counting.curtailed(counting.count_successes, _size(settings)),
    paired=True,
)
BKS = Procedure(
    name="bks",
    version=1,
    summary="most successes, stopped once the lead is convincing",
    goal="success",
    guarantee="exact",
    promise=SELECTS_BY_ODDS,
    citation="Bechhofer, Kiefer and Sobel (1968)",
    needs=("odds_ratio",),
    plan=_plan_bks,
    assumptions=(Assumption.INDEPENDENT,),
)
