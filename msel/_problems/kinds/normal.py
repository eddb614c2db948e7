"""Normal systems, with given means, and standard deviations or a covariance matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._base.stored_fields import stored
from msel._problems import correlation
from msel._problems.distributions import NORMAL
from msel._problems.problem import HashedArray, Kind, Problem, Sources, for_each_system, numbers
from msel._problems.solved_problem import SolvedProblem

_TOLERANCE = correlation.ROUNDING_ERROR
_SPREAD_KEYS = ("sds", "variances", "cov")


@dataclass(frozen=True)
class Normals(Problem):
    stored_as = "Normals"

    means: tuple[float, ...] = stored("means")
    sds: tuple[float, ...] = stored("sds")

    def solve(self) -> SolvedProblem:
        return self.solve_with([NORMAL], self.means, self.sds)


class _Singular(SolvedProblem):
    """Normal systems with a singular covariance matrix, in which two may differ by a constant."""

    @property
    def resolves_stalls(self) -> bool:
        """Remove one of two such systems, since a sequential rule would wait for ever."""
        return True


@dataclass(frozen=True)
class CorrelatedNormals(Normals):
    stored_as = "CorrelatedNormals"

    correlations: HashedArray = stored("correlations")

    def __post_init__(self) -> None:
        if self.rho:
            raise InputError(f"{self.name} has cov, which sets its correlations, so drop rho")

    def solve(self) -> SolvedProblem:
        independent = super().solve()
        if self.correlation_range == (0, 0):
            return independent
        factor = correlation.semidefinite_cholesky(self.correlations.data)
        kind = SolvedProblem if factor.diagonal().all() else _Singular
        return kind(
            (NORMAL,), independent.location, independent.scale, (np.empty(0), factor), self.best
        )

    @cached_property
    def correlation_range(self) -> tuple[float, float]:
        pairs = self.correlations.data[np.triu_indices(len(self.sds), 1)]
        return float(pairs.min()), float(pairs.max())

    def is_spherical(self, truth: SolvedProblem) -> bool:
        """Return whether all pairwise differences have the same variance."""
        sds = np.array(self.sds)
        variances = np.add.outer(sds**2, sds**2) - 2 * np.outer(sds, sds) * self.correlations.data
        pairs = variances[np.triu_indices(len(sds), 1)]
        return bool(np.ptp(pairs) <= _TOLERANCE * sds.max() ** 2)


def _with_covariance(means: tuple[float, ...], given: object) -> CorrelatedNormals:
    """Check a covariance matrix, and split it into standard deviations and correlations."""
    k = len(means)
    if k > correlation.MAX_DENSE_K:
        raise InputError(f"cov is limited to {correlation.MAX_DENSE_K:,} systems, not {k:,}")
    rows = [numbers(f"cov[{i}]", row) for i, row in enumerate(values.listed(given))]
    if len(rows) != k or any(len(row) != k for row in rows):
        raise InputError(f"means has {k} values, so cov must have {k} rows of {k} numbers")
    cov, not_semidefinite = np.array(rows), "cov is not positive semi-definite"
    if (variances := cov.diagonal()).min() < 0:
        raise InputError(f"{not_semidefinite}: system {variances.argmin()} has a negative variance")
    sds = np.sqrt(variances)
    bounds = np.outer(sds, sds)
    for i, j in np.argwhere(abs(cov - cov.T) > _TOLERANCE * bounds)[:1]:
        raise InputError(
            f"cov is not symmetric: cov[{i}][{j}] is {cov[i, j]:.15g}, "
            f"but cov[{j}][{i}] is {cov[j, i]:.15g}"
        )
    for i, j in np.argwhere(abs(cov) > (1 + _TOLERANCE) * bounds)[:1]:
        raise InputError(f"{not_semidefinite}: it correlates systems {i} and {j} beyond ±1")
    matrix = np.clip((cov + cov.T) / 2 / np.where(bounds > 0, bounds, 1), -1, 1)
    # Rounding in a perfect correlation would give a constant difference a little noise.
    matrix = np.where(abs(matrix) > 1 - _TOLERANCE, np.sign(matrix), matrix)
    np.fill_diagonal(matrix, 1)
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -_TOLERANCE * k:
        raise InputError(f"{not_semidefinite}: its correlations have the eigenvalue {lowest:.3g}")
    return CorrelatedNormals(means, tuple(sds.tolist()), HashedArray.of(matrix))


def spread_of_each(name: str, given: object, k: int) -> tuple[float, ...]:
    """Read `sds` or `variances`, as one number or k of them. Return k standard deviations."""
    spread = numbers(name, [given] * k if isinstance(given, int | float) else given, 0)
    if len(spread) != k:
        raise InputError(f"means has {k} values, but {name} has {len(spread)}")
    return tuple((spread if name == "sds" else spread**0.5).tolist())


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    means = for_each_system("means", numbers("means", given["means"]))
    name, *others = [key for key in _SPREAD_KEYS if key in given] or ["sds"]
    if others:
        raise InputError(f"give {name} or {others[0]}, not both")
    if name == "cov":
        return _with_covariance(means, values.required(given, "cov"))
    return Normals(means, spread_of_each(name, given.get(name, 1), len(means)))


KIND = Kind("means", _parse, _SPREAD_KEYS)
