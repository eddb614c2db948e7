"""Standard errors and intervals for the win probabilities of a selection."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._decide import guarantee
from msel._decide.rule_runner import RuleRunner
from msel._exact.normal import student_point

CONFIDENCE = 0.95


def wilson(shares: Floats, errors: Floats, n: int) -> Floats:
    """Return Wilson's interval for each share, as rows of a low and a high end.

    Each uses the number of trials that would give its standard error, or n if that error is zero.
    Student's t takes the place of the normal quantile.
    """
    spread = shares * (1 - shares)
    has_error = (errors > 0) & (spread > 0)
    trials = np.divide(spread, errors**2, out=np.full(len(shares), float(n)), where=has_error)
    shrinkage = student_point((1 - CONFIDENCE) / 2, n - 1) ** 2 / trials
    half = np.sqrt(shrinkage * spread + shrinkage**2 / 4)
    low, high = ((shares + shrinkage / 2 + side * half) / (1 + shrinkage) for side in (-1, 1))
    return np.column_stack([low.clip(0, shares), high.clip(shares, 1)])


def uncertainty_fields(
    runner: RuleRunner, wins: Floats | None, order: Mapping[Hashable, int]
) -> dict[str, Any]:
    """Return the Selection's fields on standard errors, or an empty dict if none are valid."""
    request = runner.request
    # An unfinished single stage has consumed no rows yet, so its estimates use all that it has.
    sizes = runner.have if runner.is_open and runner.plan.first_stage_at_once else runner.state.used
    is_correlated = request.crn and guarantee.assumes_independent_systems(request)
    if request.procedure.win_errors is None or wins is None or is_correlated or sizes.min() < 2:
        return {}
    sign = -1.0 if request.minimize else 1.0
    samples = [sign * runner.sample(i)[:size] for i, size in enumerate(sizes)]
    errors = request.procedure.win_errors(samples, sizes, wins, runner.state.keys)
    ends = wilson(wins, errors, int(sizes.min()))
    return {
        "win_probabilities_se": {name: float(errors[i]) for name, i in order.items()},
        "win_intervals": {name: ends[i].tolist() for name, i in order.items()},
    }
