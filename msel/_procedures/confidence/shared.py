"""What the fixed-confidence procedures share: known variances, tolerances and ties."""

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
TIED = 1e-8  # values whose relative difference is below this differ by rounding alone
NEARLY_TIED = 1 + 1000 * TIED  # values beyond this ratio need no tie-break, even through others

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
    """Return the guarantee of a procedure with a tolerance, as a template."""
    return (
        f"Whatever the means, the one selected is within {tolerance:g} of the best "
        "with probability at least {pstar:g}"
    )


def lead_for_the_cap(truth: SolvedProblem, options: Options, _: bool) -> dict[str, Any] | None:
    """Pass the true lead as delta to a rule that takes none. It only sets `rough_size`."""
    lead = truth.lead("mean")
    return None if math.isnan(lead) else {"delta": lead}


def rough_size(settings: Settings, factor: float) -> tuple[float, int]:
    """Return `Plan.rough_size` for a rule that needs `factor` of each at a lead of one sigma."""
    lead = settings.delta + dict(settings.options).get("tolerance", 0.0)
    return (factor / lead**2, 2) if lead else (_ROUGH_SIZE, 0)


@inlined
def beats(lead: float, noise: float, key: np.uint64, other_key: np.uint64) -> bool:
    """Return whether a lead wins. One within the noise is a tie, which the larger key wins."""
    return lead > noise or (lead >= -noise and bool(key > other_key))


@inlined
def is_ahead(i: int, j: int, state: RuleState) -> bool:
    """Return whether i ranks above j by sample mean. Their rounding errors must be stored."""
    errors = sample_means.rows(state.vectors).rounding
    lead, noise = state.score[i] - state.score[j], max(errors[i], errors[j])
    return beats(lead, noise, state.keys[i], state.keys[j])


@helper
def fill_variances(variances: Floats, is_known: bool, state: RuleState) -> bool:
    """Fill in the known or the sample variances, and return whether any was zero.

    A system with a variance of zero would never be sampled, so it gets the mean of the others.
    """
    total, positive = 0.0, 0
    for i in range(len(variances)):
        deviation = known(state.known).deviations[i]
        variances[i] = deviation**2 if is_known else sample_means.variance(state, i)
        total, positive = total + variances[i], positive + (variances[i] > 0)
    for i in range(len(variances)):
        variances[i] = variances[i] or (total / positive if positive else 1.0)
    return positive < len(variances)
