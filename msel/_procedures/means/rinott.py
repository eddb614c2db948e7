"""Rinott's two-stage procedure, alone and after a screening of the first stage."""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._exact.normal import independent_point
from msel._exact.rinott import rinott_constant
from msel._rules import sample_means
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Plan, Procedure, Rule, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, rule
from msel._rules.sample_means import ask_for, ends_first_stage, gather, variance
from msel._rules.screening import screen

WITH_MCB = SELECTS_BY_DELTA + ", and whatever the means, all the intervals hold with that chance"
DELTA, SIZE_FACTOR, EXTRA = range(3)  # the constants of a two-stage plan


def two_stage(decide: Rule, settings: Settings, h: float, *extra: float) -> Plan:
    """Return the plan of a rule that takes (h S / delta)² observations of each system in all."""
    factor = (h / settings.delta) ** 2
    return Plan(
        decide,
        (settings.delta, factor, *extra),
        first_stage=settings.n0,
        scratch=Scratch(intervals=settings.k, vectors=sample_means.VECTORS, ints=settings.k),
        stages=2,
        rough_size=(factor, 2),
    )


@rule
def screen_then_sample(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Take Rinott's two stages, and screen between them if the constants hold a t quantile."""
    delta, points = state.constants[DELTA], state.constants[EXTRA:]
    if ends_first_stage(x, first, have, state):
        survivors = screen(state, points, delta) if len(points) else len(have)
        for i in range(len(have)):
            if state.alive[i] and survivors > 1:
                ask_for(state, i, state.constants[SIZE_FACTOR] * variance(state, i))
    return sample_means.select_with_mcb(state, delta) if gather(x, first, have, state) else MORE


def _plan_rinott(settings: Settings) -> Plan:
    h = rinott_constant(settings.k, settings.pstar, settings.n0)
    return two_stage(screen_then_sample, settings, h)


def _plan_nsgs(settings: Settings) -> Plan:
    each_step = (1 + settings.pstar) / 2
    t = independent_point(settings.k - 1, each_step, settings.n0 - 1)
    h = rinott_constant(settings.k, each_step, settings.n0)
    return two_stage(screen_then_sample, settings, h, t)


RINOTT = Procedure(
    name="rinott",
    version=1,
    summary="two stages, each system sampled by its own variance",
    goal="mean",
    guarantee="exact",
    promise=WITH_MCB,
    citation="Rinott (1978); intervals by Matejcik and Nelson (1995)",
    needs=("delta", "n0"),
    plan=_plan_rinott,
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    paired=False,
    proves_pgs=True,  # its intervals imply that
)
NSGS = replace(
    RINOTT,
    name="nsgs",
    summary="screens the first stage, then rinott on the survivors",
    promise=SELECTS_BY_DELTA
    + ", with all the intervals right; they compare only the systems that passed the screening",
    citation="Nelson, Swann, Goldsman and Song (2001)",
    plan=_plan_nsgs,
    proves_pgs=False,
)
