"""Problems whose observation is a row of outputs, and the samplers that draw such rows.

A row has a number for each objective and then for each limit, negated where smaller is better.
A sampler writes a system's rows one after another. Its `Model.location` holds the means of all
systems in that same form, and so gives the width of a row.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msel._base.arrays import Floats, Mask
from msel._base.errors import UndefinedError
from msel._base.numba import lanes, pool, streams
from msel._base.numba.jit import Kernel, kernel
from msel._base.numba.lanes import WIDTH
from msel._base.stored_fields import stored
from msel._problems import correlation, counter_rng, sampling
from msel._problems.counter_rng import FILL_ONE_SIGNATURE, STEP
from msel._problems.distributions import NORMAL, SIMULATED
from msel._problems.outputs import Output
from msel._problems.problem import HashedArray, Problem
from msel._problems.sampling import Model
from msel._problems.solved_problem import ROUNDING, Criterion, SimulatedSystems, SolvedProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class SeveralOutputs(SimulatedSystems):
    """Systems with several outputs. `location` and `scale` are the first one's moments."""

    uses: tuple[Output, ...]
    all_means: Floats  # a row for each system, and a column for each use
    all_deviations: Floats
    new_model: Callable[[], Model]
    fill_rows: Kernel
    step: int = STEP
    cost: float = 1.0

    def __post_init__(self) -> None:
        for use, varies in zip(self.uses, self.varies.T, strict=True):
            if use.tolerance == 0 and varies.any():
                raise UndefinedError(f"'{use}' declares that {use.name} is not random, but it is")

    @classmethod
    def of(
        cls, uses: tuple[Output, ...], means: Floats, deviations: Floats, **fields: object
    ) -> "SeveralOutputs":
        """`means` and `deviations` are those of the rows, so larger is better."""
        fields = {"laws": (SIMULATED,), "uses": uses} | fields
        first = {"location": means[:, 0].copy(), "scale": deviations[:, 0].copy()}
        return cls(**first, all_means=means, all_deviations=deviations, **fields)  # type: ignore[arg-type]

    def model(self) -> Model:
        return self.new_model()

    @property
    def sampler(self) -> Kernel:
        return self.fill_rows

    @property
    def sampling_step(self) -> int:
        return self.step

    @property
    def observation_cost(self) -> float:
        return self.cost

    @property
    def resolves_stalls(self) -> bool:
        """Identical systems are removed only where there is one output."""
        return False

    @property
    def varies(self) -> Mask:
        """For each system and use, whether the output varies by more than rounding."""
        return self.all_deviations > ROUNDING * abs(self.all_means)

    def constant_pair(self) -> tuple[int, ...]:
        return ()

    def _margins(self) -> tuple[Floats, Floats, Floats]:
        """Return by how much each mean meets its limit, the tolerances, and rounding errors."""
        limited = [(column, use) for column, use in enumerate(self.uses) if use.limit is not None]
        means = self.all_means[:, [column for column, _ in limited]]
        limits = np.array([use.sign * (use.limit or 0.0) for _, use in limited])
        tolerances = np.array([use.tolerance or 0.0 for _, use in limited])
        return means - limits, tolerances, ROUNDING * np.maximum(abs(means), abs(limits))

    @cached_property
    def is_feasible(self) -> Mask:
        """Whether all of a system's means meet their limits."""
        margins, _, rounding = self._margins()
        return np.all((margins >= -rounding), axis=1)

    @cached_property
    def is_desirable(self) -> Mask:
        """Whether they meet every limit by its tolerance or more."""
        margins, tolerances, rounding = self._margins()
        return np.all((margins >= tolerances - rounding), axis=1)

    @cached_property
    def is_unacceptable(self) -> Mask:
        """Whether some mean breaks its limit, by its tolerance or more."""
        margins, tolerances, rounding = self._margins()
        return np.any(((margins <= rounding - tolerances) & (margins < -rounding)), axis=1)

    def best_among(self, candidates: Mask) -> Mask:
        """Mark the candidates with the largest objective. With no candidate, none is marked."""
        return candidates & (self.means >= self.means[candidates].max(initial=-np.inf))

    def lead(self, criterion: Criterion, count: int = 1) -> float:
        """Return the best desirable system's lead over all that are not unacceptable, or NaN."""
        best = self.best_among(self.is_desirable)
        rivals = self.means[~self.is_unacceptable & ~best]
        if best.sum() != 1 or not len(rivals) or rivals.max() >= self.means[best][0]:
            return np.nan
        return float(self.means[best][0] - rivals.max())

    @property
    def why_no_lead(self) -> str:
        return "no system both meets the limits clearly and leads the others that may meet them"


def is_led(means: Floats, margins: Floats | float = 0.0) -> Mask:
    """Mark the systems that another dominates, and leads by the margin in every output."""
    rounding = ROUNDING * abs(means).max(axis=0)
    leads = (means - own for own in means)
    return np.array(
        [((x >= margins - rounding).all(axis=1) & (x > rounding).any(axis=1)).any() for x in leads]
    )


def signs_of(uses: Sequence[Output]) -> Floats:
    return np.array([use.sign for use in uses])


@kernel(FILL_ONE_SIGNATURE)
def fill_normal_rows(model: Model, run: np.uint64, i: int, first: int, row: Floats) -> None:
    """Mix independent normals into rows. `table` has the weights, and `memory` room for a STEP."""
    width, sources = len(model.location) // len(model.scale), len(model.memory) // STEP
    for start in range(0, len(row) // width, STEP):
        for source in range(sources):
            seed = streams.scramble(run + np.uint64(source))
            early, late = counter_rng.latent(model, seed, i, first + start)
            lanes.store(model.memory, source * STEP, early)
            lanes.store(model.memory, source * STEP + WIDTH, late)
        for column in range(width):
            for j in range(STEP):
                z = 0.0
                for source in range(sources):
                    z += model.table[column * sources + source] * model.memory[source * STEP + j]
                value = model.location[i * width + column] + model.scale[i] * z
                row[(start + j) * width + column] = value


@kernel(FILL_ONE_SIGNATURE)
def fill_picked_rows(model: Model, run: np.uint64, i: int, first: int, row: Floats) -> None:
    """Copy whole rows of system i's data, which keeps the dependence between its outputs."""
    width, stream = len(model.location) // len(model.scale), i
    if model.form == sampling.ROWS:
        stream = counter_rng.COMMON
    offset, count = model.parts[i, 1], model.parts[i, 2] - model.parts[i, 1]
    for start in range(0, len(row) // width, STEP):
        early, late = counter_rng.words(run, stream, first + start)
        lanes.store(model.memory, 0, pool.uniform(early))
        lanes.store(model.memory, WIDTH, pool.uniform(late))
        for j in range(STEP):
            picked = offset + min(int(model.memory[j] * count), count - 1)
            for column in range(width):
                row[(start + j) * width + column] = model.table[picked * width + column]


@dataclass(frozen=True)
class NormalOutputs(Problem):
    """Normal outputs. Two outputs of two systems have the correlation `corr` times `rho`."""

    stored_as = "NormalOutputs"

    names: tuple[str, ...] = stored("names")
    means: HashedArray = stored("means")  # a row for each system, and a column for each name
    sds: tuple[float, ...] = stored("sds")
    corr: float = stored("corr", 0.0)

    def solve(self) -> SolvedProblem:
        columns, signs = [self.names.index(use.name) for use in self.uses], signs_of(self.uses)
        means, sds = self.means.data[:, columns] * signs + 0.0, np.array(self.sds)
        used, sources = np.unique(columns, return_inverse=True)
        matrix = np.where(np.eye(len(used), dtype=bool), 1.0, self.corr)
        weights = correlation.semidefinite_cholesky(matrix)[sources] * signs[:, None]
        structure = correlation.structure((NORMAL,), means[:, 0], self.rho)

        def new_model() -> Model:
            arrays = (means.ravel(), sds, *structure, weights.ravel())
            return Model(sampling.NORMAL, *arrays, memory=np.zeros(STEP * len(used)))

        return SeveralOutputs.of(
            self.uses,
            means,
            np.outer(sds, np.ones(len(columns))),
            laws=(NORMAL,),
            crn=self.rho != 0,
            new_model=new_model,
            fill_rows=fill_normal_rows,
        )


@dataclass(frozen=True)
class ResampledRows(Problem):
    """A pilot or a pool with several outputs. Under `crn`, all systems get the same row number."""

    stored_as = "ResampledRows"

    rows: tuple[HashedArray, ...] = stored("rows")  # of each system, with a column for each use
    crn: bool = stored("crn", False)

    def solve(self) -> SolvedProblem:
        if self.rho:
            raise UndefinedError("rho does not apply to resampled rows of several outputs: use crn")
        data = [each.data * signs_of(self.uses) + 0.0 for each in self.rows]
        # Moments about the first row are exact for an output that is constant.
        means = np.array([x[0] + (x - x[0]).mean(axis=0) for x in data])
        deviations = np.array([(x - x[0]).std(axis=0) for x in data])
        form, stops = sampling.ROWS if self.crn else sampling.PICKED, np.cumsum([*map(len, data)])
        parts = np.column_stack([np.full(len(data), form), np.r_[0, stops[:-1]], stops])
        arrays = (means.ravel(), deviations[:, 0].copy(), *correlation.INDEPENDENT)
        table = np.concatenate(data).ravel()
        return SeveralOutputs.of(
            self.uses,
            means,
            deviations,
            crn=self.crn,
            new_model=lambda: Model(form, *arrays, table, parts, np.zeros(STEP)),
            fill_rows=fill_picked_rows,
        )
