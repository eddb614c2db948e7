"""What these procedures have in common: known variances, tolerances and ties."""

import math
from numbers import Real
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.numba.jit import helper, inlined
from msel._problems.problem import LARGEST
from msel._problems.solved_problem import SolvedProblem
from msel._rules import sample_means
from msel._rules.declaration import Option, Options, Settings
from msel._rules.protocol import RuleState, known

KNOWN = Option(False, "take each system's sigma as known, with no first stage")
TOLERANCE = Option(0.0, "how far below the best the selected mean may be")
TIED = 1e-8  # values that are relatively so near differ by rounding alone

SELECTS_ANY_BEST = (
    "If one system has the best mean, by however little, "
    "it is the one selected with probability at least {pstar:g}"
)
MAY_NEVER_STOP = "without a tolerance, it may never stop once the best that are left are tied"
_ROUGH_SIZE = 1000.0  # of each system, where no lead gives a scale


def checked_tolerance(options: dict[str, Any]) -> float:
    value = options["tolerance"]
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= LARGEST:
        raise InputError(f"tolerance must be a number from 0 to {LARGEST:g}, not {value!r}")
    return float(value)


def selects_within(tolerance: float) -> str:
    return (
        f"Whatever the means, the one selected is within {tolerance:g} of the best "
        "with probability at least {pstar:g}"
    )


def lead_for_the_cap(truth: SolvedProblem, options: Options) -> dict[str, Any] | None:
    """A rule that is told no delta never sees this one: it only sets `rough_size`."""
    lead = truth.lead("mean")
    return None if math.isnan(lead) else {"delta": lead}


def rough_size(settings: Settings, factor: float) -> tuple[float, int]:
    """For a rule that is told no delta, and takes `factor` of each at a lead of one sigma."""
    lead = settings.delta + dict(settings.options).get("tolerance", 0.0)
    return (factor / lead**2, 2) if lead else (_ROUGH_SIZE, 0)


@inlined
def beats(lead: float, noise: float, own_key: np.uint64, other_key: np.uint64) -> bool:
    """A lead within the noise is a tie, which the larger key wins."""
    return lead > noise or (lead >= -noise and bool(own_key > other_key))


@inlined
def is_ahead(i: int, j: int, state: RuleState) -> bool:
    """By sample means, whose rounding has been noted."""
    errors = sample_means.rows(state.vectors).rounding
    lead, noise = state.score[i] - state.score[j], max(errors[i], errors[j])
    return beats(lead, noise, state.keys[i], state.keys[j])


@helper
def fill_variances(variances: Floats, is_known: bool, state: RuleState) -> bool:
    """A zero would starve its system, so the mean of the others stands in. Says whether it did."""
    total, positive = 0.0, 0
    for i in range(len(variances)):
        own = known(state.known).deviations[i] ** 2 if is_known else sample_means.variance(state, i)
        variances[i], total, positive = own, total + own, positive + (own > 0)
    for i in range(len(variances)):
        variances[i] = variances[i] or (total / positive if positive else 1.0)
    return positive < len(variances)
