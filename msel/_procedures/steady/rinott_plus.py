"""Rinott's procedure, with each system's asymptotic variance in place of its variance."""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._exact.rinott import rinott_constant
from msel._procedures.means.rinott import DELTA, EXTRA, SIZE_FACTOR, WITH_MCB, two_stage
from msel._procedures.steady import estimators
from msel._procedures.steady.estimators import Batching
from msel._rules import sample_means
from msel._rules.declaration import Assumption, Plan, Procedure, Settings
from msel._rules.protocol import MORE, RuleState, rule


@rule
def sample_by_batches(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    if sample_means.ends_first_stage(x, first, have, state):
        how = Batching(int(state.constants[EXTRA]), int(state.constants[EXTRA + 1]))
        sums = state.floats
        for i in range(len(have)):
            for j in range(len(sums) - 1):
                sums[j + 1] = sums[j] + (x[i, j] - x[i, 0])
            size = state.constants[SIZE_FACTOR] * estimators.estimate(sums, how)
            sample_means.ask_for(state, i, size)
    if not sample_means.gather(x, first, have, state):
        return MORE
    return sample_means.select_with_mcb(state, state.constants[DELTA])


def _plan(settings: Settings) -> Plan:
    how = estimators.batching(settings)
    freedom = estimators.freedom.py_func(how, settings.n0)  # type: ignore[attr-defined]
    h = rinott_constant(settings.k, settings.pstar, freedom + 1)
    plan = two_stage(sample_by_batches, settings, h, *how)
    scratch = plan.scratch._replace(floats=settings.n0 + 1)
    return replace(plan, scratch=scratch, first_stage_at_once=True, batch=how.size)


RINOTT_PLUS = Procedure(
    name="rinott+",
    version=1,
    summary="rinott, for one long run of each system",
    goal="mean",
    guarantee="asymptotic",
    promise=WITH_MCB + estimators.IN_THE_LIMIT,
    citation="Goldsman, Kim, Marshall and Nelson (2002)",
    needs=("delta", "n0"),
    plan=_plan,
    assumptions=(Assumption.STATIONARY, Assumption.INDEPENDENT),
    options=estimators.OPTIONS,
    paired=False,
    default_n0=estimators.DEFAULT_N0,
    variant=estimators.require_usable,
)
