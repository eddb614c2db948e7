"""Bechhofer's single-stage procedure for a known, common variance."""

import math

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._exact.normal import bechhofer_pcs, bechhofer_size
from msel._problems.solved_problem import SolvedProblem
from msel._rules.declaration import CLASSICAL, SELECTS_BY_DELTA, Plan, Procedure, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, rule
from msel._rules.sample_means import VECTORS, gather, rounding
from msel._rules.ties import leader


@rule
def largest_mean(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return leader(state.score, state, rounding(state)) if gather(x, first, have, state) else MORE


def _size(settings: Settings) -> int:
    return settings.n or bechhofer_size(settings.k, settings.pstar, settings.delta, settings.sigma)


def _plan(settings: Settings) -> Plan:
    n = _size(settings)
    return Plan(largest_mean, (), first_stage=n, size=n, scratch=Scratch(vectors=VECTORS))


def pcs_of_largest_mean(truth: SolvedProblem, sizes: int | Ints) -> float:
    """Return the exact PCS with samples of these sizes, or NaN unless all systems are normal."""
    if not truth.is_normal or not truth.scale.all():
        return math.nan
    means, errors = truth.location, truth.scale / np.sqrt(sizes)
    best = np.flatnonzero(truth.is_best)
    _, firsts, repeats = np.unique(errors[best], return_index=True, return_counts=True)
    chances = [
        bechhofer_pcs(tuple(np.roll(means, -i).tolist()), tuple(np.roll(errors, -i).tolist()), 1)
        for i in best[firsts]
    ]
    return min(1.0, float(repeats @ chances))


BECHHOFER = Procedure(
    name="bechhofer",
    version=1,
    summary="largest mean of n, for a known sigma",
    goal="mean",
    guarantee="exact",
    promise=SELECTS_BY_DELTA + ", given that sigma is {sigma:g}",
    citation="Bechhofer (1954)",
    needs=("delta", "sigma", "n"),
    plan=_plan,
    assumptions=CLASSICAL,
    paired=False,
    exact_pcs=lambda truth, settings, plan: pcs_of_largest_mean(truth, _size(settings)),
    proves_pgs=True,
)
