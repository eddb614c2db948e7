"""What a problem is, and how a kind of problem is declared."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from msel._base import values
from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.stored_fields import stored, stored_fields
from msel._exact.checks import between, whole
from msel._problems import correlation
from msel._problems.distributions import BERNOULLI, NORMAL, Distribution, version_of
from msel._problems.solved_problem import Criterion, SolvedProblem

MAX_K = 100_000
LARGEST = 1e100  # squares of numbers beyond this, or below its inverse, would overflow or vanish


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A description of k systems, which is cheap to make, hash and compare.

    A kind of problem adds `stored_as`, its own fields, and `solve`.
    """

    stored_as: ClassVar[str]  # the kind's name in streams and store keys: never change it

    name: str = stored(None, "")  # its label in a cube
    rho: float = stored("rho", 0.0)
    minimize: bool = stored("minimize", False)
    best: Criterion = stored("best", "mean")

    def solve(self) -> SolvedProblem:
        """Or raise UndefinedError, with the reason why no such systems exist."""
        raise NotImplementedError

    @property
    def nominal(self) -> Self:
        """The problem whose gap procedures are told, where the grid gives none."""
        return replace(self, rho=0.0) if self.rho else self

    def with_leaders(self, count: int) -> Self:
        """What stands for it where the `count` best are sought."""
        return self

    @property
    def laws(self) -> Sequence[Distribution]:
        """Those that may come from plug-ins."""
        return ()

    @cached_property
    def identity(self) -> str:
        """Names the problem in streams and in the store. A field at its default plays no part."""
        given = {name: _plain(value) for name, value in self._changed().items()}
        digest = hashlib.sha256(repr(sorted(given.items())).encode(errors="surrogatepass"))
        return f"{self.stored_as} {digest.hexdigest()[:32]}"

    @property
    def versions(self) -> list[str]:
        """What a stored key must add to the identity."""
        return [version for law in self.laws for version in version_of(law)]

    def describe(self) -> dict[str, Any]:
        return {"problem": self.name, "rho": self.rho}

    def _changed(self) -> dict[str, Any]:
        """The fields that are not at their defaults, by their stored names."""
        return {name: value for name, value, default in stored_fields(self) if value != default}

    def truth_of(
        self, laws: Sequence[Distribution], location: Any, scale: Any = 1.0
    ) -> SolvedProblem:
        """Systems with these laws, turned round if smaller is better, and correlated by `rho`."""
        laws = tuple(laws) if len(set(laws)) > 1 else (laws[0],)
        location = np.array(location, float)
        truth = SolvedProblem(laws, location, np.zeros(len(location)) + scale, best=self.best)
        if self.minimize:
            is_symmetric = laws in ((NORMAL,), (BERNOULLI,))
            scale = truth.scale if is_symmetric else -truth.scale
            truth = replace(truth, location=float(truth.is_bernoulli) - location, scale=scale)
        return replace(truth, structure=correlation.structure(laws, truth.location, self.rho))


def _plain(value: Any) -> object:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value if isinstance(value, int | float | str | None) else value.identity


@lru_cache(maxsize=2**14)
def solve(problem: Problem) -> SolvedProblem:
    return problem.solve()


class Sources(Protocol):
    """What a problem in a config can refer to."""

    def distribution(self, entry: object) -> Distribution: ...

    def sample(self, given: dict[str, Any]) -> Floats: ...

    def observations(self, given: Mapping[str, Any], paired: bool) -> list[Floats]: ...


@dataclass(frozen=True)
class Kind:
    """A way to write a problem in a config. Each file in `kinds` declares one."""

    key: str  # marks an entry as of this kind
    parse: Callable[[dict[str, Any], Sources], Problem]
    other_keys: tuple[str, ...] = ()


def _spelled_out(item: object) -> list[float]:
    """A number, or `count` evenly spaced ones, so that many systems take few words."""
    if not isinstance(item, Mapping):
        return [between("each", values.number(item), -np.inf)]
    run = values.mapping(item, ("from", "to", "count"))
    first = between("from", values.number(values.required(run, "from")), -np.inf)
    last = between("to", values.number(run.get("to", first)), -np.inf)
    count = whole("count", values.number(values.required(run, "count")), 1 + (last != first), MAX_K)
    return np.linspace(first, last, count).tolist()


def numbers(name: str, given: object, low: float = -LARGEST, high: float = LARGEST) -> Floats:
    """A config's list of numbers, from `low` to `high`, both included."""
    if not isinstance(given, list | tuple | range | Mapping) and np.ndim(given) != 1:  # type: ignore[arg-type]
        raise InputError(f"{name} must be a list of numbers, not {given!r}")
    with values.inside(name):
        listed = [each for item in values.listed(given) for each in _spelled_out(item)]
        if wrong := [each for each in listed if not low <= each <= high]:
            side = f"below {low:g}" if wrong[0] < low else f"above {high:g}"
            raise InputError(f"{wrong[0]:g} is {side}")
    return np.array(listed) + 0.0  # adding 0 turns -0.0 into 0.0


def probabilities(name: str, given: object) -> Floats:
    chances = numbers(name, given, 0, 1)
    if abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"{name} must sum to 1, not {chances.sum():.8g}")
    return chances / chances.sum()


def for_each_system(name: str, listed: Any) -> tuple[Any, ...]:
    if not 2 <= len(listed) <= MAX_K:
        raise InputError(f"{name} must give from 2 to {MAX_K:,} systems, not {len(listed):,}")
    return tuple(values.listed(listed))
