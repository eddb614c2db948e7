"""A built-in model as a problem: simulated while the procedure runs, and scored by exact means."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numba import types

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.numba import streams
from msel._base.numba.jit import Kernel, inlined, kernel
from msel._base.numba.names import named_items
from msel._base.numba.pointers import address_of, call_at
from msel._base.stored_fields import stored
from msel._problems import sampling
from msel._problems.counter_rng import FILL_ONE_SIGNATURE
from msel._problems.distributions import SIMULATED
from msel._problems.models.api import BuiltInModel
from msel._problems.models.definition import Moments
from msel._problems.problem import HashedArray, Problem
from msel._problems.several_outputs import SeveralOutputs
from msel._problems.solved_problem import SimulatedSystems, SolvedProblem

_TEXTBOOK_NANOSECONDS = 6.0  # of an observation from a textbook distribution
_TRIAL_REPLICATIONS = 200  # of each design, to estimate a standard deviation that has no formula
_USE_A_POOL = "add pool to the problem, so that a pool of replications serves as the truth"

# A live model passes through the loops in a `sampling.Model`. Its `factor` holds the designs, its
# `table` the model's constants, its `loadings` room for the outputs and then the scratch array,
# and its `parts` these settings. After them come the index and the sign of each output in a row.
_settings = named_items("address outputs width crn")
_SETTINGS = 4


@inlined
def _replication_seed(stream: np.uint64, replication: int) -> np.uint64:
    return streams.scramble(stream + np.uint64(replication + 1) * streams.GOLDEN_GAMMA)


@kernel(FILL_ONE_SIGNATURE)
def fill_live(model: sampling.Model, run: np.uint64, i: int, first: int, row: Floats) -> None:
    """Fill `row` with design i's observations, from replication `first` on."""
    settings = _settings(model.parts[0])
    outputs, scratch = model.loadings[: settings.outputs], model.loadings[settings.outputs :]
    stream = _replication_seed(run, 0 if settings.crn else i + 1)
    width, chosen = settings.width, model.parts[0, _SETTINGS:]
    for j in range(len(row) // width):
        seed = _replication_seed(stream, first + j)
        call_at(settings.address, (seed, model.factor[i], model.table, scratch, outputs))
        for column in range(width):
            row[j * width + column] = 0.0 + chosen[width + column] * outputs[chosen[column]]


_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]


@kernel(types.void(types.int64, types.uint64, types.int64, _VECTOR, _VECTOR, _VECTOR, _MATRIX))
def fill_outputs(
    address: int,
    stream: np.uint64,
    first: int,
    design: Floats,
    constants: Floats,
    scratch: Floats,
    outputs: Floats,
) -> None:
    """Fill each row of `outputs` with one replication of a design, from number `first` on."""
    for j in range(len(outputs)):
        seed = _replication_seed(stream, first + j)
        call_at(address, (seed, design, constants, scratch, outputs[j]))


def replicate(model: BuiltInModel, design: Floats, stream_name: str, numbers: range) -> Floats:
    """Return the outputs of the numbered replications of a design, with a row for each."""
    definition, (stream,) = model.definition, streams.hashed_words(stream_name, 1)
    scratch = np.empty(definition.scratch_size(design[None]))
    outputs = np.empty((len(numbers), len(definition.outputs)))
    address = address_of(definition.replicate.compiled)
    fill_outputs(address, stream, numbers.start, design, model.constants, scratch, outputs)
    return outputs


@lru_cache(maxsize=64)
def _moments(model: BuiltInModel, designs: HashedArray) -> Moments:
    """Problems that differ only in their label, metric or `crn` share this work."""
    return model.definition.moments(designs.data, dict(model.parameters))


@dataclass(frozen=True)
class LiveModel(Problem):
    stored_as = "LiveModel"

    model: BuiltInModel = stored("model")
    designs: HashedArray = stored("designs")  # a row for each
    metric: str = stored("metric")
    crn: bool = stored("crn", False)

    def solve(self) -> SolvedProblem:
        if self.rho:
            raise UndefinedError("rho does not apply to a live model: crn correlates its designs")
        means, deviations = (each[:, self.columns] for each in _moments(self.model, self.designs))
        means = 0.0 + means * self.signs
        if not self.uses:
            moments = means[:, 0].copy(), deviations[:, 0].copy()
            return _LiveSystems((SIMULATED,), *moments, best=self.best, crn=self.crn, problem=self)
        return SeveralOutputs.of(
            self.uses,
            means,
            self.with_estimates(deviations),
            crn=self.crn,
            new_model=self.new_model,
            fill_rows=fill_live,
            step=1,
            cost=self.observation_cost,
        )

    @property
    def columns(self) -> list[int]:
        """The indices among the model's outputs of those that make an observation."""
        names = [use.name for use in self.uses] or [self.metric]
        return [self.model.definition.outputs.index(name) for name in names]

    @property
    def signs(self) -> list[int]:
        return [-1 if each.minimize else 1 for each in self.uses or [self]]

    @property
    def observation_cost(self) -> float:
        model = self.model
        nanoseconds = model.definition.nanoseconds(self.designs.data, dict(model.parameters))
        return max(1.0, nanoseconds / _TEXTBOOK_NANOSECONDS)

    def new_model(self) -> sampling.Model:
        definition, designs, columns = self.model.definition, self.designs.data, self.columns
        address, outputs = address_of(definition.replicate.compiled), len(definition.outputs)
        settings = [address, outputs, len(columns), self.crn, *columns, *self.signs]
        return sampling.Model(
            SIMULATED.form,
            np.zeros(len(designs)),
            np.zeros(len(designs)),
            loadings=np.empty(outputs + definition.scratch_size(designs)),
            factor=designs,
            table=self.model.constants,
            parts=np.array([settings], np.int64),
        )

    def with_estimates(self, deviations: Floats) -> Floats:
        """Estimate the columns of standard deviations that have no formula.

        Estimates are rounded, since they enter store keys through the cap and the block size.
        """
        if not (is_unknown := np.isnan(deviations).any(axis=0)).any():
            return deviations
        trial = range(_TRIAL_REPLICATIONS)
        rows = (replicate(self.model, each, "trial", trial) for each in self.designs.data)
        estimates = [[float(f"{x[:, c].std():.2g}") for c in self.columns] for x in rows]
        return np.where(is_unknown, estimates, deviations)


@dataclass(frozen=True, eq=False, kw_only=True)
class _LiveSystems(SimulatedSystems):
    problem: LiveModel

    def model(self) -> sampling.Model:
        return self.problem.new_model()

    @property
    def sampler(self) -> Kernel:
        return fill_live

    @property
    def sampling_step(self) -> int:
        return 1

    @cached_property
    def observation_cost(self) -> float:
        return self.problem.observation_cost

    @cached_property
    def rough_deviations(self) -> Floats:
        return self.problem.with_estimates(self.deviations[:, None])[:, 0]

    def quantiles(self, level: float) -> Floats:
        name = self.problem.model.name
        raise UndefinedError(f"the quantiles of {name} are not known exactly: {_USE_A_POOL}")

    def require_deviations(self) -> None:
        if np.isnan(self.deviations).any():
            name = self.problem.model.name
            raise UndefinedError(f"the sigma of {name} is not known exactly: {_USE_A_POOL}")

    @cached_property
    def wins(self) -> Floats:
        problem, formula = self.problem, self.problem.model.definition.win_probabilities
        if formula is None or self.crn:
            what = problem.model.name + " under crn" * (formula is not None)
            raise UndefinedError(
                f"the win probabilities of {what} are not known exactly: {_USE_A_POOL}"
            )
        return formula(problem.designs.data, problem.minimize)
