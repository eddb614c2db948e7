"""All vector comparisons: count wins over every vector of one observation from each system."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper
from msel._exact.avc_safe import safe_size
from msel._exact.lsa import lsa_size, theta_avc
from msel._exact.multinomial import bem_size
from msel._problems.family import Family
from msel._problems.problem import Problem
from msel._procedures.wins import avc_bounds, avc_shares
from msel._procedures.wins.avc_exact import settle
from msel._procedures.wins.avc_shares import RANDOM_TIES, REPORT_SCORES
from msel._procedures.wins.errors import of_all_vectors
from msel._rules.declaration import Assumption, Option, Plan, Procedure, Scenario, Settings
from msel._rules.protocol import EPSILON, MORE, UNRESOLVED, RuleState, Scratch, rule
from msel._rules.ties import leader, top_two

MAX_K = 10_000
# Awarding tied vectors at random moves a lead by more than this many √(vectors) with a chance below
# 3e-18.
_DRAW_REACH = 9.0


@helper
def _contenders_alike(state: RuleState, reach: float) -> bool:
    """Return whether all systems within `reach` of the lead have identical samples."""
    best = leader(state.score, state, 0.0)
    signatures = avc_shares.signatures(state)
    for i in range(len(state.score)):
        contends = state.score[i] > 0 and state.score[i] >= state.score[best] - reach
        if contends and (signatures[i] != signatures[best] or state.used[i] != state.used[best]):
            return False
    return True


@helper
def _decide(state: RuleState, vectors: float, rounding: float, draw_reach: float) -> int:
    """Return the system with the largest share, or UNRESOLVED if rounding hides it."""
    widest_tie = avc_shares.compute_shares(state, state.score, vectors, False)
    if widest_tie > 1 and draw_reach > rounding and not _contenders_alike(state, draw_reach):
        avc_shares.compute_shares(state, avc_shares.rows(state.vectors).drawn, vectors, True)
        return leader(avc_shares.rows(state.vectors).drawn, state, rounding)
    top, second = top_two(state.score, state)
    # Unequal shares differ by at least one part in vectors * widest_tie!.
    resolved = 4 * rounding * vectors * math.gamma(min(widest_tie, 100) + 1.0) < 1
    if top - second > rounding or resolved or _contenders_alike(state, rounding):
        return leader(state.score, state, rounding)
    return UNRESOLVED


@rule
def compare_all_vectors(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    vectors, total = 1.0, 0
    for i in range(len(have)):
        if have[i] < state.target[i]:
            return MORE
        vectors, total = vectors * state.target[i], total + state.target[i]
    for i in range(len(have)):
        state.used[i] = state.target[i]
    rounding = 4 * EPSILON * (total + 16)
    draw_reach = state.constants[RANDOM_TIES] * _DRAW_REACH / math.sqrt(vectors)
    low, high, two_valued = avc_bounds.extremes(x, state.used)
    if two_valued:
        avc_shares.sort_two_values(x, state, high)
    else:
        if not state.constants[REPORT_SCORES]:
            best = avc_bounds.certain_winner(x, state, low, high, rounding)
            if best >= 0:
                return best
        avc_shares.sort(x, state)
    return _decide(state, vectors, rounding, draw_reach)


@lru_cache(maxsize=64)
def _quadrature(k: int) -> tuple[float, ...]:
    """Return Gauss-Legendre nodes, then weights, exact for a product of k linear factors."""
    return tuple(np.concatenate(special.roots_sh_legendre(k // 2 + 1)).tolist())


def _plan(default_size: Callable[[int, float, float], int], settings: Settings) -> Plan:
    k = settings.k
    if k > MAX_K:
        raise UndefinedError(f"avc is limited to k = {MAX_K:,}")
    sizes = settings.sizes or (settings.n or default_size(k, settings.pstar, settings.theta),) * k
    needs = zip(avc_shares.scratch(sizes), avc_bounds.scratch(sizes), strict=True)
    return Plan(
        compare_all_vectors,
        (settings.option("ties") == "random", settings.report_scores, *_quadrature(k)),
        first_stage=sizes,
        size=max(sizes),
        scratch=Scratch(*map(max, needs)),
        first_stage_at_once=True,
    )


def _safe_size(settings: Settings) -> int | None:
    """Return the size from which AVC provably meets P*, or None if it cannot be computed."""
    with suppress(UndefinedError):
        return safe_size(settings.k, settings.pstar, settings.theta)
    return None


def _with_finer_theta(problem: Problem) -> Scenario:
    if not isinstance(problem, Family) or problem.theta is None:
        raise UndefinedError("avc-lsa-fine recalibrates theta, so it needs a grid by theta")
    return Scenario(replace(problem, theta=theta_avc(problem.k, problem.theta)))


AVC = Procedure(
    name="avc",
    version=1,
    summary="counts wins over all combinations of bem's observations",
    goal="wins",
    guarantee="asymptotic",
    promise=(
        "AVC has no exact guarantee at this size. A system that wins at least {theta:g} times as "
        "often as any other is usually selected with probability {pstar:g} or more, but where "
        "the systems' distributions differ in shape, AVC can fall short of that, and of bem"
    ),
    citation="Miller, Nelson and Reilly (1998)",
    needs=("theta", "n", "sizes"),
    plan=lambda settings: _plan(bem_size, settings),
    assumptions=(Assumption.INDEPENDENT,),
    options={"ties": Option("random", "who gets a tied vector", ("random", "split"))},
    paired=False,
    settle=settle,
    win_errors=of_all_vectors,
    safe_size=_safe_size,
)
AVC_LSA = replace(
    AVC,
    name="avc-lsa",
    summary="avc with fewer observations, by a large-sample approximation",
    promise=(
        "AVC has no exact guarantee at this size. By its large-sample approximation, a system that "
        "wins at least {theta:g} times as often as any other is selected with probability about "
        "{pstar:g}, but only if the systems' distributions are alike in shape. If not, it can "
        "fall well short, however large the size that theta calls for"
    ),
    plan=lambda settings: _plan(lsa_size, settings),
    in_lsa_check=True,
)
AVC_LSA_FINE = replace(
    AVC,
    name="avc-lsa-fine",
    summary="avc at bem's size, on data with the finer ratio theta_avc",
    sweeps_only=True,
    in_lsa_check=True,
    variation=lambda options: _with_finer_theta,
)
