"""Systems that each have their own distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msel._base import values
from msel._base.errors import InputError
from msel._base.stored_fields import stored
from msel._exact.checks import between
from msel._problems import distributions
from msel._problems.distributions import Distribution
from msel._problems.problem import (
    LARGEST,
    Kind,
    Problem,
    Sources,
    for_each_system,
    numbers,
    probabilities,
)
from msel._problems.solved_problem import SolvedProblem

System = tuple[Distribution, float, float]  # with its location and scale


@dataclass(frozen=True)
class Systems(Problem):
    stored_as = "Systems"

    systems: tuple[System, ...] = stored("systems")

    @property
    def laws(self) -> Sequence[Distribution]:
        return [law for law, _, _ in self.systems]

    def solve(self) -> SolvedProblem:
        return self.solve_with(*zip(*self.systems, strict=True))


def _discrete(given: dict[str, Any]) -> Distribution:
    """Read a distribution that is given as `values`, with optional `weights`."""
    listed = numbers("values", values.mapping(given, ("values", "weights"))["values"])
    if not len(listed):
        raise InputError("values is empty")
    weights = probabilities("weights", given["weights"]) if "weights" in given else None
    if weights is not None and len(weights) != len(listed):
        raise InputError(f"values has {len(listed)} numbers, but weights has {len(weights)}")
    return distributions.discrete(listed, weights)


def _distribution(given: dict[str, Any], sources: Sources) -> Distribution:
    """Read one system's distribution, from an entry without its `loc` and `scale`."""
    if "name" not in given and "values" in given:
        return _discrete(given)
    name = values.required(given, "name")
    if isinstance(name, Distribution) and len(given) == 1:
        return sources.distribution(name)
    family, others = str(name).strip().lower(), {k: v for k, v in given.items() if k != "name"}
    if family == "resample":
        return distributions.discrete(sources.sample(others))
    if family == "bernoulli" or (others and family in distributions.scipy_families("rv_discrete")):
        shapes = {k: between(k, values.number(v), -LARGEST) for k, v in others.items()}
        return distributions.from_scipy_discrete(family, shapes)
    return sources.distribution(given | {"name": "normal"} if family == "norm" else given)


def _system(entry: object, sources: Sources) -> System:
    given = values.mapping(entry) if isinstance(entry, Mapping) else {"name": entry}
    location = between("loc", values.number(given.pop("loc", 0)), -LARGEST, LARGEST) + 0.0
    scale = between("scale", values.number(given.pop("scale", 1)), 0, LARGEST)
    return _distribution(given, sources), location, scale


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    systems = []
    for index, entry in enumerate(for_each_system("systems", values.listed(given["systems"]))):
        with values.inside(f"systems[{index}]"):
            systems.append(_system(entry, sources))
    return Systems(tuple(systems))


KIND = Kind("systems", _parse)
