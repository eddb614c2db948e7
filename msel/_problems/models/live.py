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
from msel._problems.solved_problem import SimulatedSystems, SolvedProblem

_TEXTBOOK_NANOSECONDS = 6.0  # of an observation from a textbook distribution
_TRIAL_REPLICATIONS = 200  # of each design, to estimate a standard deviation that has no formula
_USE_A_POOL = "add pool to the problem, so that a pool of replications serves as the truth"

# A live model passes through the loops in a `sampling.Model`. Its `factor` holds the designs, its
# `table` the model's constants, its `loadings` room for the outputs and then the scratch array,
# and its `parts` these settings.
_settings = named_items("address outputs metric sign crn")


@inlined
def _replication_seed(stream: np.uint64, replication: int) -> np.uint64:
    return streams.scramble(stream + np.uint64(replication + 1) * streams.GOLDEN_GAMMA)


@kernel(FILL_ONE_SIGNATURE)
def fill_live(model: sampling.Model, run: np.uint64, i: int, first: int, row: Floats) -> None:
    """Fill `row` with design i's observations, from replication `first` on."""
    settings = _settings(model.parts[0])
    outputs, scratch = model.loadings[: settings.outputs], model.loadings[settings.outputs :]
    stream = _replication_seed(run, 0 if settings.crn else i + 1)
    for j in range(len(row)):
        seed = _replication_seed(stream, first + j)
        call_at(settings.address, (seed, model.factor[i], model.table, scratch, outputs))
        row[j] = 0.0 + settings.sign * outputs[settings.metric]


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
        means, deviations = (each[:, self.column] for each in _moments(self.model, self.designs))
        location = 0.0 - means if self.minimize else means.copy()
        return _LiveSystems(
            (SIMULATED,), location, deviations.copy(), best=self.best, crn=self.crn, problem=self
        )

    @property
    def column(self) -> int:
        """The metric's index among the model's outputs."""
        return self.model.definition.outputs.index(self.metric)


@dataclass(frozen=True, eq=False, kw_only=True)
class _LiveSystems(SimulatedSystems):
    problem: LiveModel

    def model(self) -> sampling.Model:
        problem, definition = self.problem, self.problem.model.definition
        designs, outputs = problem.designs.data, len(definition.outputs)
        address, sign = address_of(definition.replicate.compiled), -1 if problem.minimize else 1
        return sampling.Model(
            SIMULATED.form,
            self.location,
            self.scale,
            loadings=np.empty(outputs + definition.scratch_size(designs)),
            factor=designs,
            table=problem.model.constants,
            parts=np.array([[address, outputs, problem.column, sign, problem.crn]], np.int64),
        )

    @property
    def sampler(self) -> Kernel:
        return fill_live

    @property
    def sampling_step(self) -> int:
        return 1

    @cached_property
    def observation_cost(self) -> float:
        model, designs = self.problem.model, self.problem.designs.data
        nanoseconds = model.definition.nanoseconds(designs, dict(model.parameters))
        return max(1.0, nanoseconds / _TEXTBOOK_NANOSECONDS)

    @cached_property
    def rough_deviations(self) -> Floats:
        """Estimates are rounded, since they enter store keys through the cap and the block size."""
        if not np.isnan(self.deviations).any():
            return self.deviations
        problem, trial = self.problem, range(_TRIAL_REPLICATIONS)
        outputs = (replicate(problem.model, each, "trial", trial) for each in problem.designs.data)
        return np.array([float(f"{each[:, problem.column].std():.2g}") for each in outputs])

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
