"""Nelson and Matejcik's two-stage procedure for common random numbers."""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper
from msel._exact.normal import equicoordinate_point
from msel._procedures.means.rinott import DELTA, SIZE_FACTOR, WITH_MCB, two_stage
from msel._rules.declaration import Assumption, Plan, Procedure, Settings
from msel._rules.protocol import MORE, RuleState, rule
from msel._rules.sample_means import ask_for, ends_first_stage, gather, select_with_mcb


@helper
def _variance_of_differences(x: Floats, means: Floats, n0: int) -> float:
    """Return the pooled variance of a difference between two systems, under sphericity."""
    k, total = len(means), 0.0
    for j in range(n0):
        common = 0.0
        for i in range(k):
            common += (x[i, j] - means[i]) / k
        for i in range(k):
            total += (x[i, j] - means[i] - common) ** 2
    return 2 * total / ((k - 1) * (n0 - 1))


@rule
def sample_in_common(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    if ends_first_stage(x, first, have, state):
        size = state.constants[SIZE_FACTOR] * _variance_of_differences(
            x, state.score, state.used[0]
        )
        for i in range(len(have)):
            ask_for(state, i, size)
    return select_with_mcb(state, state.constants[DELTA]) if gather(x, first, have, state) else MORE


def _plan(settings: Settings) -> Plan:
    others = settings.k - 1
    g = equicoordinate_point(others, settings.pstar, others * (settings.n0 - 1))
    return replace(two_stage(sample_in_common, settings, g), first_stage_at_once=True)


NM = Procedure(
    name="nm",
    version=1,
    summary="two stages, sized by the variance of differences",
    goal="mean",
    guarantee="exact",
    promise=WITH_MCB,
    citation="Nelson and Matejcik (1995)",
    needs=("delta", "n0"),
    plan=_plan,
    assumptions=(Assumption.NORMAL, Assumption.SPHERICITY),
    proves_pgs=True,
)
