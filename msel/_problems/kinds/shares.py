"""Systems that are given only by their win probabilities, as in a poll.

Outputs are drawn as a race of exponential times with those rates, which the shortest wins. Only
AVC, which compares across replications, depends on that choice of distribution.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.stored_fields import stored
from msel._problems.distributions import EXPONENTIAL
from msel._problems.problem import LARGEST, Kind, Problem, Sources, for_each_system, probabilities
from msel._problems.solved_problem import SolvedProblem


class _Race(SolvedProblem):
    """Negated exponential times. Their means are not part of the problem, so they are hidden."""

    @property
    def means(self) -> Floats:
        return np.full(len(self.location), np.nan)

    def require_means(self) -> None:
        raise UndefinedError("win probabilities say nothing of means")


@dataclass(frozen=True)
class Shares(Problem):
    stored_as = "Shares"

    p: tuple[float, ...] = stored("p")

    def solve(self) -> SolvedProblem:
        """`minimize` changes nothing: `p` already says how often each system is the winner."""
        if self.rho:
            raise UndefinedError("rho has no meaning for win probabilities")
        p = np.array(self.p)
        race = _Race((EXPONENTIAL,), np.zeros(len(p)), -1 / np.maximum(p, 1 / LARGEST))
        return replace(race, best="wins", stated_wins=p)


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    return Shares(for_each_system("p", probabilities("p", given["p"])))


KIND = Kind("p", _parse)
