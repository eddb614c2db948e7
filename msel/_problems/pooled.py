"""A simulator as a problem: procedures resample a pool of its replications."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.stored_fields import stored
from msel._problems import distributions, sampling, wins
from msel._problems.kinds import pilot
from msel._problems.problem import HashedArray, Problem
from msel._problems.resampling import ResampledProblem, row_wins
from msel._problems.several_outputs import ResampledRows
from msel._problems.simulators import PoolDesign, Simulator
from msel._problems.solved_problem import SimulatedSystems, SolvedProblem


@dataclass(frozen=True)
class UnfilledPool(Problem):
    """A pool as the config describes it. A sweep simulates it, and then calls `filled`."""

    stored_as = "UnfilledPool"

    simulator: Simulator = stored("simulator")
    designs: tuple[PoolDesign, ...] = stored("designs")
    metric: str = stored("metric")
    size: int = stored("size")  # the replications of each design
    crn: bool = stored("crn", False)

    def solve(self) -> SolvedProblem:
        raise UndefinedError("the pool has not been simulated yet")

    @property
    def metrics(self) -> list[str]:
        """The outputs that make an observation."""
        return [use.name for use in self.uses] or [self.metric]

    def filled(self, rows: Floats) -> Problem:
        """Return the problem that resamples these values, by design, replication and metric."""
        shared: dict[str, Any] = {"name": self.name, "minimize": self.minimize, "crn": self.crn}
        if self.uses:
            return ResampledRows(tuple(map(HashedArray.of, rows + 0.0)), uses=self.uses, **shared)
        outputs = rows[:, :, 0]
        if self.minimize:
            outputs = float(_is_binary(outputs)) - outputs
        return Pool(HashedArray.of(outputs + 0.0), best=self.best, **shared)


@dataclass(frozen=True)
class Pool(ResampledProblem):
    """Like a pilot, but held in one array, since it may have millions of values."""

    stored_as = "Pool"
    noun = "pool"

    outputs: HashedArray = stored("outputs")  # already reversed under `minimize`

    @property
    def observations(self) -> Floats:
        return self.outputs.data

    def solve(self) -> SolvedProblem:
        self.require_one_source_of_correlation()
        data = self.observations
        if self.rho:
            return replace(
                pilot.of_samples(list(data), False), rho=self.rho, best=self.best
            ).solve()
        moments = data.mean(axis=1), (data - data[:, :1]).std(axis=1)  # exactly 0 for a constant
        return _PoolSystems(
            (distributions.SIMULATED,), *moments, best=self.best, crn=self.crn, outputs=self.outputs
        )


def _is_binary(outputs: Floats) -> bool:
    return bool(((outputs == 0) | (outputs == 1)).all())


@dataclass(frozen=True, eq=False, kw_only=True)
class _PoolSystems(SimulatedSystems):
    outputs: HashedArray

    def model(self) -> sampling.Model:
        form, (k, size) = sampling.ROWS if self.crn else sampling.PICKED, self.outputs.data.shape
        starts = size * np.arange(k)
        parts = np.column_stack([np.full(k, form), starts, starts + size])
        table = self.outputs.data.ravel()
        return sampling.Model(form, self.location, self.scale, *self.structure, table, parts)

    @cached_property
    def is_bernoulli(self) -> bool:
        return _is_binary(self.outputs.data)

    def quantiles(self, level: float) -> Floats:
        laws = map(distributions.discrete, self.outputs.data)
        return np.array([distributions.quantiles(law, level)[0] for law in laws])

    @cached_property
    def wins(self) -> Floats:
        data = self.outputs.data
        if self.crn:
            return row_wins(data)
        laws = tuple(map(distributions.discrete, data))
        return wins.probabilities(laws, np.zeros(len(data)), np.ones(len(data)))
