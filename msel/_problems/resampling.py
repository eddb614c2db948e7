"""What pilots and pools share: resampling of given observations, and the error that it hides.

The data's own means and win frequencies serve as the truth. They are only estimates for the system
that produced the data, so a cell gets a note if that error could change what it says.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.stored_fields import stored
from msel._problems.problem import Problem, solve
from msel._problems.solved_problem import Criterion

_WITHIN_CHANCE = 2.0  # standard errors
_IMPRECISE = 0.1  # a lead with this relative error is off by a fifth in E(N), as 1 / lead²


def row_wins(samples: Sequence[Floats] | Floats) -> Floats:
    """Return each system's share of the rows in which it is the largest. Ties are shared."""
    is_top = samples == np.max(samples, axis=0)
    return (is_top / is_top.sum(axis=0)).mean(axis=1)


@dataclass(frozen=True, kw_only=True)
class ResampledProblem(Problem):
    """A problem that resamples observations: system by system, or under `crn` by whole rows."""

    noun: ClassVar[str]  # what notes call the data

    crn: bool = stored("crn", False)

    @property
    def observations(self) -> Sequence[Floats] | Floats:
        """Each system's observations, in either sign."""
        raise NotImplementedError

    def require_one_source_of_correlation(self) -> None:
        if self.crn and self.rho:
            raise UndefinedError("rho does not apply under crn: whole rows bring their own")

    def sampling_note(self, criterion: Criterion, zone: float) -> str:
        leads, errors = _leads(self.nominal, criterion)
        tie, zone_name = (0, "delta") if criterion == "mean" else (1, "theta")

        def lead(rival: np.intp) -> str:
            return f"{leads[rival]:.3g} with a standard error of {errors[rival]:.2g}"

        runner_up, notes = leads.argmin(), []
        if (is_close := leads - tie < _WITHIN_CHANCE * errors).any():
            closest = np.where(is_close, leads, np.inf).argmin()
            notes.append(
                f"the {self.noun}'s best may not be the true best: it leads by {lead(closest)}"
            )
        elif not zone and errors[runner_up] > _IMPRECISE * (leads[runner_up] - tie):
            notes.append(f"the {self.noun}'s lead is uncertain: it is {lead(runner_up)}")
        if zone and abs(leads[runner_up] - zone) < _WITHIN_CHANCE * errors[runner_up]:
            notes.append(
                f"the {self.noun}'s lead, {lead(runner_up)}, is within chance of "
                f"{zone_name} = {zone:g}, so chance decides whether pcs or pgs is judged"
            )
        return "; ".join(notes)


@lru_cache(maxsize=64)
def _leads(problem: ResampledProblem, criterion: Criterion) -> tuple[Floats, Floats]:
    """Return the best's lead over each other system, and the standard errors of those leads."""
    truth, samples = solve(problem), problem.observations
    sizes = np.array([len(each) for each in samples])
    best = int((truth.means if criterion == "mean" else truth.wins).argmax())
    if criterion == "wins":
        # This is the error of a ratio of counts by rows. Comparing all pairs does a little better.
        wins = np.maximum(truth.wins, math.ulp(1.0))
        leads = wins[best] / wins
        errors = leads * np.sqrt((1 / wins[best] + 1 / wins) / sizes.min())
        errors[wins * sizes.min() < 1] = 0.0  # the formula fails for one that all but never wins
    elif problem.crn:
        leads = truth.means[best] - truth.means
        errors = np.array([np.std(samples[best] - each) for each in samples]) / np.sqrt(sizes - 1)
    else:
        leads, variances = truth.means[best] - truth.means, truth.deviations**2 / (sizes - 1)
        errors = np.sqrt(variances[best] + variances)
    return np.delete(leads, best), np.delete(errors, best)
