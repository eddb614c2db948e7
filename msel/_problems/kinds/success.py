"""Systems whose output is 0 or 1, with given success probabilities."""

from dataclasses import dataclass
from typing import Any

from msel._base.stored_fields import stored
from msel._problems.distributions import BERNOULLI
from msel._problems.problem import Kind, Problem, Sources, for_each_system, numbers
from msel._problems.solved_problem import SolvedProblem


@dataclass(frozen=True)
class Successes(Problem):
    stored_as = "Successes"

    success: tuple[float, ...] = stored("success")

    def solve(self) -> SolvedProblem:
        return self.solve_with([BERNOULLI], self.success)


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    return Successes(for_each_system("success", numbers("success", given["success"], 0, 1)))


KIND = Kind("success", _parse)
