"""Stationary processes, whose observations depend on earlier ones: AR(1), MA(1) and a queue."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._exact.checks import between
from msel._problems import distributions, sampling, wins
from msel._problems.distributions import BERNOULLI, EXPONENTIAL, Distribution
from msel._problems.solved_problem import SolvedProblem


@dataclass(frozen=True, kw_only=True)
class Process(Distribution):
    """A process with one parameter, which a grid lists among its distributions."""

    parameter: str  # its name
    value: float | None = None  # None if an axis of the grid will give it

    def at(self, given: object) -> Self:
        """Return the process with its parameter checked and set."""
        value = between(self.parameter, given, -math.inf) + 0.0  # adding 0 turns -0.0 into 0.0
        if self.form == sampling.MM1 and not 0 < value < 1:
            cause = "at 1 or more the queue grows without end, and has no steady state"
            raise InputError(
                f"load must lie between 0 and 1, not {value:g}{f': {cause}' * (value >= 1)}"
            )
        if self.form == sampling.AR1 and abs(value) >= 1:
            raise InputError(f"ar1 has a steady state only for phi between -1 and 1, not {value:g}")
        if not -1 < value <= 1:
            raise InputError(f"ma1 needs phi above -1 and at most 1, not {value:g}")
        name = f"{self.identity}({self.parameter}={value:.15g})"
        return replace(self, name=name, identity=f"{self.identity} {value!r}", value=value)

    def solve_like(self, normal: SolvedProblem) -> SolvedProblem:
        """Return systems of this process with the gaps and correlation of these normal systems."""
        assert self.value is not None
        parts = {each.name: getattr(normal, each.name) for each in fields(normal)}
        if self.form != sampling.MM1:
            return _Linear(**parts, form=self.form, phi=self.value)
        location = normal.location - self.value / (1 - self.value)
        parts |= {"laws": (self,), "location": location}
        queue = _Queue(**parts, load=self.value)
        return replace(queue, scale=queue.deviations)


BUILT_IN = {
    name: Process(name, name, form, parameter=parameter)
    for name, form, parameter in (
        ("ar1", sampling.AR1, "phi"),
        ("ma1", sampling.MA1, "phi"),
        ("mm1", sampling.MM1, "load"),
    )
}
PARAMETERS = tuple(dict.fromkeys(each.parameter for each in BUILT_IN.values()))


def at_point(law: Distribution, point: Mapping[str, Any]) -> Distribution:
    """Return a grid's distribution at a point, where a process gets its parameter from an axis."""
    return law.at(point[law.parameter]) if isinstance(law, Process) and law.value is None else law


@dataclass(frozen=True, eq=False, kw_only=True)
class _Linear(SolvedProblem):
    """Normal systems whose noise is AR(1) or MA(1)."""

    form: int
    phi: float

    @property
    def is_serial(self) -> bool:
        return self.phi != 0

    @property
    def long_run_deviations(self) -> Floats:
        divisor = 1 - self.phi**2 if self.form == sampling.AR1 else 1 + self.phi**2
        return self.deviations * (1 + self.phi) / math.sqrt(divisor)

    def model(self) -> sampling.Model:
        process = {"table": np.array([self.phi]), "memory": sampling.new_memory(len(self.location))}
        return super().model()._replace(form=self.form, **process)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Queue(SolvedProblem):
    """Waits in M/M/1 queues with arrival rate `load`, negated. `location` holds their means."""

    load: float

    @property
    def is_serial(self) -> bool:
        return True

    @cached_property
    def _service_rates(self) -> Floats:
        return (self.load + np.sqrt(self.load**2 - 4 * self.load / self.location)) / 2

    @cached_property
    def _busy(self) -> Floats:
        """The probability of having to wait. A positive wait is exponential."""
        return self.load / self._service_rates

    @cached_property
    def means(self) -> Floats:
        return self.location

    @cached_property
    def deviations(self) -> Floats:
        return -self.location * np.sqrt(2 / self._busy - 1)

    @property
    def long_run_deviations(self) -> Floats:
        """Daley's formula, written with the mean wait, since 1 - u would lose precision."""
        u = self._busy
        return self.location**2 * self._service_rates * np.sqrt((2 + u * (5 - u * (4 - u))) / u**3)

    @cached_property
    def wins(self) -> Floats:
        """Queues with no wait tie. If all have a wait, each wins in proportion to its rate."""
        rates = self._busy / -self.location
        by_idleness = wins.probabilities((BERNOULLI,), 1 - self._busy, self.scale)
        return by_idleness + self._busy.prod() * (rates / rates.sum() - 1 / len(rates))

    def model(self) -> sampling.Model:
        k, table = len(self.location), distributions.table(EXPONENTIAL)
        rates = (np.full(k, self.load), self._service_rates.copy())
        return sampling.Model(
            sampling.MM1, *rates, *self.structure, table, memory=sampling.new_memory(k)
        )
