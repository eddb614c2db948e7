"""Subset selection from a fixed sample."""

import math
from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._exact.normal import equicoordinate_point, independent_point
from msel._rules import sample_means
from msel._rules.declaration import CLASSICAL, Assumption, Plan, Procedure, Rule, Settings
from msel._rules.protocol import MORE, SUBSET, RuleState, Scratch, rule
from msel._rules.screening import screen
from msel._rules.ties import top_two


def sample_sizes(settings: Settings) -> tuple[int, ...]:
    """Return each system's sample size: from `sizes`, or else `n`, or else `n0`."""
    sizes = settings.sizes or (settings.n or settings.n0,) * settings.k
    if min(sizes) < 2:
        raise UndefinedError("a variance needs n of at least 2")
    return sizes


def single_stage(decide: Rule, settings: Settings, *constants: float, intervals: int = 0) -> Plan:
    """Return the plan of a rule that looks once at samples of fixed sizes."""
    sizes = sample_sizes(settings)
    scratch = Scratch(intervals, sample_means.VECTORS, ints=settings.k)
    return Plan(decide, constants, first_stage=sizes, size=max(sizes), scratch=scratch)


@rule
def screen_by_separate_variances(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    if not sample_means.gather(x, first, have, state):
        return MORE
    screen(state, state.constants, 0.0)
    return SUBSET


@rule
def screen_by_pooled_variance(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    if not sample_means.gather(x, first, have, state):
        return MORE
    width = state.constants[0] * math.sqrt(2 * sample_means.pooled_variance(state) / state.used[0])
    least = top_two(state.score, state)[0] - width - sample_means.rounding(state)
    for i in range(len(have)):
        state.alive[i] = state.score[i] >= least
    return SUBSET


def _plan_subset(settings: Settings) -> Plan:
    """With unequal sizes, each sample gets its own t quantile (Boesel, Nelson and Kim 2003)."""
    others, pstar, sizes = settings.k - 1, settings.pstar, sample_sizes(settings)
    by_size = {n: independent_point(others, pstar, n - 1) for n in set(sizes)}
    points = [by_size[n] for n in (sizes if len(by_size) > 1 else by_size)]
    return single_stage(screen_by_separate_variances, settings, *points)


def _plan_gupta(settings: Settings) -> Plan:
    freedom = settings.k * (sample_sizes(settings)[0] - 1)
    point = equicoordinate_point(settings.k - 1, settings.pstar, freedom)
    return single_stage(screen_by_pooled_variance, settings, point)


SUBSET_SELECTION = Procedure(
    name="subset",
    version=1,
    summary="a subset that holds the best, for unequal variances",
    goal="mean",
    guarantee="exact",
    promise="The subset holds the system with the best mean with probability at least {pstar:g}",
    citation="Nelson, Swann, Goldsman and Song (2001)",
    needs=("n0", "n", "sizes"),
    plan=_plan_subset,
    output="subset",
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    paired=False,
    under_crn="subset-crn",
    on_asking_again=(
        "The guarantee is for one look at the data. To add rows and ask again, use subset-anytime."
    ),
)
GUPTA = replace(
    SUBSET_SELECTION,
    name="gupta",
    summary="a subset that holds the best, for a common variance",
    citation="Gupta (1965)",
    needs=("n0", "n"),
    plan=_plan_gupta,
    assumptions=CLASSICAL,
    under_crn="",
)
