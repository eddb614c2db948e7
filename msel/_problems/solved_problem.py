"""A problem once solved: how to sample it, and what is true of its systems."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Mask, Words
from msel._base.errors import UndefinedError
from msel._problems import correlation, distributions, sampling, wins
from msel._problems.distributions import BERNOULLI, NORMAL, Distribution

Criterion = Literal["mean", "wins"]

# Nearer than these, quadrature cannot tell two systems apart, and they are tied.
_MEANS_RESOLVED = 1e-7  # deviations
_WINS_RESOLVED, _WINS_OF_ONE_LAW_RESOLVED = 1e-6, 1e-13
# The most that a rule allows for rounding when it compares two outputs, relative to their size.
ROUNDING = 8 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class SolvedProblem:
    """Output = location + scale * (a draw from the system's law), or 1 with chance `location`.

    Larger is always better here. Arrays have a value for each system, along their last axis.
    """

    laws: tuple[Distribution, ...]  # one for all systems, or one for each
    location: Floats
    scale: Floats
    structure: correlation.Structure = correlation.INDEPENDENT
    best: Criterion = "mean"
    stated: Mapping[str, float] = field(default_factory=dict)  # delta or theta, free of rounding
    stated_wins: Floats | None = None

    is_random = False  # whether each run has an instance of its own

    def drawn(self, seeds: Words, size: int) -> "SolvedProblem":
        """For blocks of `size` runs. That of a random problem has a row for each run."""
        return self

    def model(self) -> sampling.Model:
        location, scale = self.location.copy(), self.scale.copy()
        if self.laws == (BERNOULLI,):
            scale = special.ndtri(location)
        tables = [distributions.table(law) for law in self.laws]
        if len(tables) == 1:
            return sampling.Model(self.laws[0].form, location, scale, *self.structure, tables[0])
        table, parts = joined(tables, [law.form for law in self.laws])
        return sampling.Model(sampling.MIXED, location, scale, *self.structure, table, parts)

    @property
    def is_normal(self) -> bool:
        return self.laws == (NORMAL,)

    @cached_property
    def is_bernoulli(self) -> bool:
        if any(law.weights is None for law in self.laws):
            return self.laws == (BERNOULLI,)
        laws = self.laws * len(self.location) if len(self.laws) == 1 else self.laws
        systems = zip(laws, self.location, self.scale, strict=True)
        return all(np.isin(a + b * law.data, (0, 1)).all() for law, a, b in systems)

    @property
    def is_independent(self) -> bool:
        return not any(part.size for part in self.structure)

    @property
    def is_serial(self) -> bool:
        """Whether a system's observations depend on those before."""
        return False

    @property
    def long_run_deviations(self) -> Floats:
        """The limit of √n times the standard deviation of a mean of n."""
        return self.deviations

    def _moment(self, which: int) -> Floats:
        return np.array([distributions.moments(law)[which] for law in self.laws])

    @cached_property
    def means(self) -> Floats:
        """NaN where there is none."""
        if self.laws == (BERNOULLI,):
            return self.location
        return self.location + self.scale * self._moment(0)

    @cached_property
    def deviations(self) -> Floats:
        if self.laws == (BERNOULLI,):
            return np.sqrt(self.location * (1 - self.location))
        return abs(self.scale) * self._moment(1)

    @cached_property
    def wins(self) -> Floats:
        """Each system's chance of the largest output, were the systems independent."""
        if self.stated_wins is not None:
            return self.stated_wins
        if self.location.ndim == 1:
            return wins.of(self.laws, self.location, self.scale)
        instances = zip(self.location, self.scale, strict=True)
        return np.array([wins.of(self.laws, *instance) for instance in instances])

    @cached_property
    def sigma(self) -> float:
        """The largest standard deviation; NaN if there is none."""
        return float(self.deviations.max())

    @cached_property
    def equal_variances(self) -> bool:
        if len(self.laws) == 1 and not self.is_bernoulli:
            return bool((self.scale == self.scale[0]).all())
        return bool(np.allclose(self.deviations, self.deviations[0], _MEANS_RESOLVED, 0))

    @cached_property
    def rounding(self) -> Floats:
        """For each system, the difference below which rules take outputs of its size as equal."""
        return ROUNDING * abs(np.nan_to_num(self.means))

    @property
    def is_constant(self) -> Mask:
        """For each system, whether its outputs vary by no more than rounding."""
        return self.deviations <= self.rounding

    def constant_pair(self) -> tuple[int, ...]:
        """Two systems whose difference never varies; empty if there are none."""
        constant = np.flatnonzero(self.is_constant).tolist()
        return tuple(constant[:2]) if len(constant) > 1 else ()

    @property
    def has_means(self) -> bool:
        return not np.isnan(self.means).any()

    def require_means(self) -> None:
        if not self.has_means:
            law = self.laws[int(np.isnan(self.means).argmax()) % len(self.laws)]
            raise UndefinedError(f"{law.name} has no mean")

    def best_by(self, criterion: Criterion) -> Mask:
        """Several systems, if they are tied."""
        if criterion == "mean":
            self.require_means()
            merit, spread = self.means, np.nan_to_num(self.deviations).min()
            slack = _MEANS_RESOLVED * spread * (len(self.laws) > 1)
            slack += 4 * np.finfo(float).eps * abs(merit).max() * (len(self.laws) > 1)
        else:
            merit = self.wins
            slack = _WINS_RESOLVED if len(self.laws) > 1 else _WINS_OF_ONE_LAW_RESOLVED
        return merit >= merit.max(axis=-1, keepdims=True) - slack

    @cached_property
    def is_best(self) -> Mask:
        return self.best_by(self.best)

    def top(self, count: int) -> Mask:
        """The `count` largest means, with any that tie the last of them."""
        last = np.sort(self.means)[..., [-count]]
        slack = _MEANS_RESOLVED * np.nan_to_num(self.deviations).min() * (len(self.laws) > 1)
        return self.best_by("mean") | (self.means >= last - slack)

    def lead(self, criterion: Criterion, count: int = 1) -> float:
        """The best's: a difference of means, or a ratio of wins. NaN if it is tied or varies.

        With a `count`, that of so many largest means over the rest.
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


def joined(tables: list[Floats], forms: list[int]) -> tuple[Floats, np.ndarray]:
    """A model's `table` and `parts`. Systems that share a table share its place."""
    distinct = {id(table): table for table in tables}
    stops = dict(zip(distinct, np.cumsum([len(each) for each in distinct.values()]), strict=True))
    parts = [
        (form, stops[id(table)] - len(table), stops[id(table)])
        for table, form in zip(tables, forms, strict=True)
    ]
    return np.concatenate(list(distinct.values())), np.array(parts, np.int64)
