"""Normal systems, with typed means and standard deviations."""

from dataclasses import dataclass
from typing import Any

from msel._base.errors import InputError
from msel._base.stored_fields import stored
from msel._problems.distributions import NORMAL
from msel._problems.problem import Kind, Problem, Sources, for_each_system, numbers
from msel._problems.solved_problem import SolvedProblem


@dataclass(frozen=True)
class Normals(Problem):
    stored_as = "Normals"

    means: tuple[float, ...] = stored("means")
    sds: tuple[float, ...] = stored("sds")

    def solve(self) -> SolvedProblem:
        return self.truth_of([NORMAL], self.means, self.sds)


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    means = for_each_system("means", numbers("means", given["means"]))
    if "sds" in given and "variances" in given:
        raise InputError("give sds or variances, not both")
    name = "variances" if "variances" in given else "sds"
    spread = given.get(name, 1)
    spread = numbers(name, [spread] * len(means) if isinstance(spread, int | float) else spread, 0)
    if len(spread) != len(means):
        raise InputError(f"means has {len(means)} values, but {name} has {len(spread)}")
    return Normals(means, tuple((spread if name == "sds" else spread**0.5).tolist()))


KIND = Kind("means", _parse, ("sds", "variances"))
