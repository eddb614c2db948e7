"""A solved problem: how to sample its systems, and their true means and win probabilities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Mask, Words
from msel._base.errors import UndefinedError
from msel._base.numba.jit import Kernel
from msel._problems import correlation, counter_rng, distributions, sampling, wins
from msel._problems.distributions import BERNOULLI, NORMAL, Distribution

Criterion = Literal["mean", "wins"]

# Numerical integration cannot tell apart systems that are closer than these, so they count as tied.
_MEAN_TOLERANCE = 1e-7  # in standard deviations
_WINS_TOLERANCE, _WINS_TOLERANCE_FOR_ONE_LAW = 1e-6, 1e-13
# The most that a rule allows for rounding when it compares two outputs, relative to their size.
ROUNDING = 8 * float(np.finfo(float).eps)
_TRIAL_ROWS = 16 * counter_rng.STEP


@dataclass(frozen=True, eq=False)
class SolvedProblem:
    """Systems whose output is location + scale * (a draw from the system's standard distribution).

    A Bernoulli output is instead 1 with probability `location`. Larger is always better here.
    Arrays have a value for each system, along their last axis.
    """

    laws: tuple[Distribution, ...]  # one distribution for all systems, or one for each
    location: Floats
    scale: Floats
    structure: correlation.Structure = correlation.INDEPENDENT
    best: Criterion = "mean"
    # The best's lead, as "delta" or "theta", and the win probabilities, where the problem states
    # them. They are used in place of computed values, which would carry rounding errors.
    stated: Mapping[str, float] = field(default_factory=dict)
    stated_wins: Floats | None = None

    is_random = False  # whether each macroreplication draws its own instance of the problem

    def drawn(self, seeds: Words, size: int) -> "SolvedProblem":
        """Return the instances for blocks of `size` runs. If random, they have a row per run."""
        return self

    def model(self) -> sampling.Model:
        """Return new arrays from which the compiled samplers draw these systems."""
        location, scale = self.location.copy(), self.scale.copy()
        if self.laws == (BERNOULLI,):
            scale = special.ndtri(location)
        tables = [distributions.table(law) for law in self.laws]
        if len(tables) == 1:
            return sampling.Model(self.laws[0].form, location, scale, *self.structure, tables[0])
        table, parts = join_tables(tables, [law.form for law in self.laws])
        return sampling.Model(sampling.MIXED, location, scale, *self.structure, table, parts)

    @property
    def sampler(self) -> Kernel:
        """The kernel that draws observations from `model()` by system and replication number."""
        return counter_rng.fill_one

    @property
    def sampling_step(self) -> int:
        """How many observations `sampler` makes at a time. It is a power of 2."""
        return counter_rng.STEP

    @property
    def observation_cost(self) -> float:
        """The rough time of an observation, relative to one from a textbook distribution."""
        return 1.0

    @property
    def resolves_stalls(self) -> bool:
        """Whether a sweep treats systems with identical outputs as `select` and `run` do.

        That needs `sampler`, so such a problem's runs are always paired. Otherwise a run that
        waits for a difference to vary goes on to the cap, as in the results already stored.
        """
        return False

    @property
    def is_normal(self) -> bool:
        return self.laws == (NORMAL,)

    @cached_property
    def is_bernoulli(self) -> bool:
        """Whether every output is 0 or 1."""
        if any(law.weights is None for law in self.laws):
            return self.laws == (BERNOULLI,)
        laws = self.laws * len(self.location) if len(self.laws) == 1 else self.laws
        systems = zip(laws, self.location, self.scale, strict=True)
        return all(np.isin(a + b * law.data, (0, 1)).all() for law, a, b in systems)

    @property
    def is_independent(self) -> bool:
        """Whether the systems are sampled independently of each other."""
        return not any(part.size for part in self.structure)

    @property
    def is_serial(self) -> bool:
        """Whether a system's observations depend on its earlier ones."""
        return False

    def _standard_moments(self) -> Floats:
        """Return a row of the standard distributions' means, and a row of their deviations."""
        return np.array([distributions.moments(law) for law in self.laws]).T

    @cached_property
    def means(self) -> Floats:
        """Each system's mean; NaN if it has none."""
        if self.laws == (BERNOULLI,):
            return self.location
        return self.location + self.scale * self._standard_moments()[0]

    @cached_property
    def deviations(self) -> Floats:
        """Each system's standard deviation; NaN if it is infinite or not known."""
        if self.laws == (BERNOULLI,):
            return np.sqrt(self.location * (1 - self.location))
        return abs(self.scale) * self._standard_moments()[1]

    @property
    def rough_deviations(self) -> Floats:
        """The standard deviations, or estimates if they are not known. Good for sizing work."""
        return self.deviations

    @property
    def long_run_deviations(self) -> Floats:
        """The limit of √n times the standard deviation of a mean of n observations."""
        return self.rough_deviations

    @cached_property
    def wins(self) -> Floats:
        """Each system's probability of the largest output, if the systems were independent."""
        if self.stated_wins is not None:
            return self.stated_wins
        if self.location.ndim == 1:
            return wins.probabilities(self.laws, self.location, self.scale)
        instances = zip(self.location, self.scale, strict=True)
        return np.array([wins.probabilities(self.laws, *instance) for instance in instances])

    @cached_property
    def sigma(self) -> float:
        """The largest standard deviation; NaN if any is infinite or not known."""
        return float(self.deviations.max())

    @cached_property
    def equal_variances(self) -> bool:
        if not self._has_inexact_moments and not self.is_bernoulli:
            return bool((self.scale == self.scale[0]).all())
        return bool(np.allclose(self.deviations, self.deviations[0], _MEAN_TOLERANCE, 0))

    @cached_property
    def rounding(self) -> Floats:
        """For each system, the difference below which rules treat outputs of its size as equal."""
        return ROUNDING * abs(np.nan_to_num(self.means))

    @property
    def is_constant(self) -> Mask:
        """For each system, whether its outputs vary by no more than rounding."""
        return self.deviations <= self.rounding

    def constant_pair(self) -> tuple[int, ...]:
        """Return two systems whose difference never varies, or () if there are none."""
        constant = np.flatnonzero(self.is_constant).tolist()
        return tuple(constant[:2]) if len(constant) > 1 else ()

    @property
    def has_means(self) -> bool:
        return not np.isnan(self.means).any()

    def require_means(self) -> None:
        """Raise UndefinedError unless every system has a mean."""
        if not self.has_means:
            law = self.laws[int(np.isnan(self.means).argmax()) % len(self.laws)]
            raise UndefinedError(f"{law.name} has no mean")

    def require_deviations(self) -> None:
        """Raise UndefinedError unless every system has a known, finite standard deviation."""
        if not np.isfinite(self.deviations).all():
            raise UndefinedError("the outputs have no finite sigma")

    @property
    def _has_inexact_moments(self) -> bool:
        """Whether numerical errors can differ between systems, and so hide a tie."""
        return len(self.laws) > 1

    def _mean_tolerance(self) -> float:
        """Return the difference up to which computed means count as tied."""
        if not self._has_inexact_moments:
            return 0.0
        return _MEAN_TOLERANCE * np.nan_to_num(self.rough_deviations).min()

    def best_by(self, criterion: Criterion) -> Mask:
        """Mark the best system by this criterion, or all that tie for best."""
        if criterion == "mean":
            self.require_means()
            merit, tolerance = self.means, self._mean_tolerance()
            tolerance += 4 * np.finfo(float).eps * abs(merit).max() * self._has_inexact_moments
        else:
            merit = self.wins
            inexact = self._has_inexact_moments
            tolerance = _WINS_TOLERANCE if inexact else _WINS_TOLERANCE_FOR_ONE_LAW
        return merit >= merit.max(axis=-1, keepdims=True) - tolerance

    @cached_property
    def is_best(self) -> Mask:
        return self.best_by(self.best)

    def top(self, count: int) -> Mask:
        """Mark the systems with the `count` largest means, and any that tie the last of them."""
        last = np.sort(self.means)[..., [-count]]
        return self.best_by("mean") | (self.means >= last - self._mean_tolerance())

    def quantiles(self, level: float) -> Floats:
        """Return each system's smallest value x with a chance of `level` or more of at most x."""
        if self.is_serial:
            raise UndefinedError("quantiles are compared only for independent replications")
        if self.laws == (BERNOULLI,):
            return (self.location > 1 - level + distributions.LEVEL_ROUNDING).astype(float)
        lower, upper = np.array([distributions.quantiles(law, level) for law in self.laws]).T
        return self.location + self.scale * np.where(self.scale < 0, upper, lower)

    @property
    def why_no_lead(self) -> str:
        return "each instance has its own lead" if self.is_random else "the best is tied"

    def lead(self, criterion: Criterion, count: int = 1) -> float:
        """Return the best's lead over the runner-up: a difference of means, or a ratio of wins.

        With a `count`, it is the lead of that many largest means over the rest. It is NaN if there
        is a tie, or if each run has its own instance.
        """
        if count > 1:
            if self.is_random or (top := self.top(count)).sum() > count:
                return math.nan
            return float(self.means[top].min() - self.means[~top].max())
        if self.is_random or self.best_by(criterion).sum() > 1:
            return math.nan
        if (stated := self.stated.get("delta" if criterion == "mean" else "theta")) is not None:
            return stated
        second, top = np.partition(self.means if criterion == "mean" else self.wins, -2)[-2:]
        if criterion == "mean":
            return float(top - second)
        return float(top / second) if second >= 1e-12 else math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedSystems(SolvedProblem):
    """The designs of a simulation model. `location` and `scale` are their means and deviations."""

    crn: bool

    @cached_property
    def means(self) -> Floats:
        return self.location

    @cached_property
    def deviations(self) -> Floats:
        return self.scale

    @property
    def is_independent(self) -> bool:
        return not self.crn

    @property
    def resolves_stalls(self) -> bool:
        return True

    def constant_pair(self) -> tuple[int, ...]:
        """Only twins among the best can keep a run from ending, so a trial looks at just those."""
        best = np.flatnonzero(self.best_by("mean")).tolist()[:2]
        if self.crn and len(best) == 2:
            model, rows = self.model(), np.empty((2, _TRIAL_ROWS))
            for system, row in zip(best, rows, strict=True):
                self.sampler(model, np.uint64(0), system, 0, row)
            if np.ptp(rows[0] - rows[1]) <= ROUNDING * abs(rows).max():
                return tuple(best)
        return super().constant_pair()

    @property
    def _has_inexact_moments(self) -> bool:
        return True


def join_tables(tables: list[Floats], forms: list[int]) -> tuple[Floats, np.ndarray]:
    """Return the `table` and `parts` of a sampling model. A table that is shared is stored once."""
    distinct = {id(table): table for table in tables}
    stops = dict(zip(distinct, np.cumsum([len(each) for each in distinct.values()]), strict=True))
    parts = [
        (form, stops[id(table)] - len(table), stops[id(table)])
        for table, form in zip(tables, forms, strict=True)
    ]
    return np.concatenate(list(distinct.values())), np.array(parts, np.int64)
