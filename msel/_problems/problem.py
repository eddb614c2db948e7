"""What a problem is, and how a kind of problem is declared."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from msel._base import values
from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.stored_fields import stored, stored_fields
from msel._exact.checks import between, whole
from msel._problems import correlation
from msel._problems.distributions import BERNOULLI, NORMAL, Distribution, digest_of, version_of
from msel._problems.outputs import Output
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
    # The objectives and then the limits, if an observation is a row of outputs.
    uses: tuple[Output, ...] = stored("uses", ())

    def solve(self) -> SolvedProblem:
        """Work out the systems, or raise UndefinedError with the reason why none exist."""
        raise NotImplementedError

    @property
    def nominal(self) -> Self:
        """The problem whose lead is passed to procedures, if the grid gives no delta or theta."""
        return replace(self, rho=0.0) if self.rho else self

    def with_leaders(self, count: int) -> Self:
        """Return the version of this problem for procedures that seek the `count` best systems."""
        return self

    @property
    def laws(self) -> Sequence[Distribution]:
        """The distributions that the config names, which may come from plug-ins."""
        return ()

    @property
    def correlation_range(self) -> tuple[float, float]:
        """The smallest and largest correlation that the problem states for a pair of systems."""
        return self.rho, self.rho

    def is_spherical(self, truth: SolvedProblem) -> bool:
        """Return whether the difference of every two systems is known to have the same variance."""
        return truth.equal_variances and (truth.is_independent or self.rho != 0)

    def sampling_note(self, criterion: Criterion, zone: float) -> str:
        """Return a warning, if sampling error in the problem's data could mislead, or else "".

        `zone` is the delta or theta that the grid gives, or 0 if it gives none.
        """
        return ""

    @cached_property
    def identity(self) -> str:
        """The text that names the problem in streams and store keys. It leaves out defaults."""
        given = {name: _identity_of(value) for name, value in self._non_default_fields().items()}
        digest = hashlib.sha256(repr(sorted(given.items())).encode(errors="surrogatepass"))
        return f"{self.stored_as} {digest.hexdigest()[:32]}"

    @property
    def versions(self) -> list[str]:
        """The versions of its plug-ins, which a store key must add to the identity."""
        return [version for law in self.laws for version in version_of(law)]

    def describe(self) -> dict[str, Any]:
        """Return the values by which a message identifies the problem."""
        return {"problem": self.name, "rho": self.rho}

    def _non_default_fields(self) -> dict[str, Any]:
        """Return the fields that are not at their defaults, by their stored names."""
        return {name: value for name, value, default in stored_fields(self) if value != default}

    def solve_with(
        self, laws: Sequence[Distribution], location: Any, scale: Any = 1.0
    ) -> SolvedProblem:
        """Return systems with these distributions, negated under `minimize`, correlated by rho."""
        laws = tuple(laws) if len(set(laws)) > 1 else (laws[0],)
        location = np.array(location, float)
        truth = SolvedProblem(laws, location, np.zeros(len(location)) + scale, best=self.best)
        if self.minimize:
            is_symmetric = laws in ((NORMAL,), (BERNOULLI,))
            scale = truth.scale if is_symmetric else -truth.scale
            truth = replace(truth, location=float(truth.is_bernoulli) - location, scale=scale)
        return replace(truth, structure=correlation.structure(laws, truth.location, self.rho))


@dataclass(frozen=True)
class HashedArray:
    """An array that can be a field of a problem. It is compared and stored by its digest."""

    identity: str
    data: Floats = field(compare=False, repr=False)

    @classmethod
    def of(cls, data: Floats) -> Self:
        """The digest of a matrix includes its shape."""
        return cls(digest_of(data) + (f" {data.shape}" if data.ndim > 1 else ""), data)


def _identity_of(value: Any) -> object:
    """Return a field's value as plain data, in which each object is replaced by its identity."""
    if isinstance(value, tuple):
        return tuple(map(_identity_of, value))
    return value if isinstance(value, int | float | str | None) else value.identity


@lru_cache(maxsize=2**14)
def solve(problem: Problem) -> SolvedProblem:
    """Return `problem.solve()`, which is computed only once."""
    return problem.solve()


class Sources(Protocol):
    """Loads what an entry in a config can refer to."""

    def distribution(self, entry: object) -> Distribution:
        """Return a built-in distribution, a SciPy family or a plug-in's distribution."""

    def sample(self, given: dict[str, Any]) -> Floats:
        """Return numbers that are typed in the entry, or are one column of a file."""

    def observations(self, given: Mapping[str, Any], paired: bool) -> list[Floats]:
        """Return each system's observations, from result files."""

    def rows(self, given: Mapping[str, Any], paired: bool, names: Sequence[str]) -> list[Floats]:
        """Like `observations`, with a column for each of these outputs."""

    def function(self, reference: str) -> tuple[Callable[..., Any], str]:
        """Return the function that "FILE.py:NAME" refers to, and a digest of its version."""


@dataclass(frozen=True)
class Kind:
    """A way to write a problem in a config. Each file in `kinds` declares one."""

    key: str  # marks an entry as of this kind
    parse: Callable[[dict[str, Any], Sources], Problem]
    other_keys: tuple[str, ...] = ()


def _expand_item(item: object) -> list[float]:
    """Return a list's item as numbers: one number, or `count` evenly spaced ones for a range."""
    if not isinstance(item, Mapping):
        return [between("each", values.number(item), -np.inf)]
    run = values.mapping(item, ("from", "to", "count"))
    first = between("from", values.number(values.required(run, "from")), -np.inf)
    last = between("to", values.number(run.get("to", first)), -np.inf)
    count = whole("count", values.number(values.required(run, "count")), 1 + (last != first), MAX_K)
    return np.linspace(first, last, count).tolist()


def numbers(name: str, given: object, low: float = -LARGEST, high: float = LARGEST) -> Floats:
    """Read a config's list of numbers, each from `low` to `high`, both included."""
    if not isinstance(given, list | tuple | range | Mapping) and np.ndim(given) != 1:  # type: ignore[arg-type]
        raise InputError(f"{name} must be a list of numbers, not {given!r}")
    with values.inside(name):
        listed = [each for item in values.listed(given) for each in _expand_item(item)]
        if wrong := [each for each in listed if not low <= each <= high]:
            side = f"below {low:g}" if wrong[0] < low else f"above {high:g}"
            raise InputError(f"{wrong[0]:g} is {side}")
    return np.array(listed) + 0.0  # adding 0 turns -0.0 into 0.0


def probabilities(name: str, given: object) -> Floats:
    """Read a config's list of probabilities, which must sum to 1."""
    listed = numbers(name, given, 0, 1)
    if abs(listed.sum() - 1) > 1e-6:
        raise InputError(f"{name} must sum to 1, not {listed.sum():.8g}")
    return listed / listed.sum()


def for_each_system(name: str, listed: Any) -> tuple[Any, ...]:
    """Return a list with an item for each system as a tuple, once its length is checked."""
    if not 2 <= len(listed) <= MAX_K:
        raise InputError(f"{name} must give from 2 to {MAX_K:,} systems, not {len(listed):,}")
    return tuple(values.listed(listed))
