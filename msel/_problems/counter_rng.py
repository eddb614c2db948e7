"""The counter-based sampler, for rules that sample at uneven paces and for paired sweeps.

Every variate is a function of the run, the system and the replication, by SplitMix64's output at
that position. So replication j of one system is correlated with replication j of the others
whenever each is drawn, and a run's data do not depend on what earlier runs consumed.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import types

from msel._base.arrays import Floats
from msel._base.numba import lanes, pool, streams
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.lanes import WIDTH, Lanes
from msel._problems import sampling
from msel._problems.sampling import MODEL_TYPE, Model

STEP = 2 * WIDTH  # observations are drawn this many at a time
COMMON = -1  # the stream that all systems share


@inlined
def words(run: np.uint64, stream: int, first: int) -> tuple[Lanes, Lanes]:
    """Return the random words at positions `first` to `first + STEP` of one stream."""
    start = streams.scramble(run + np.uint64(stream + 2) * streams.GOLDEN_GAMMA)
    early = start + (lanes.positions() + first) * streams.GOLDEN_GAMMA
    late = early + np.uint64(WIDTH) * streams.GOLDEN_GAMMA
    return streams.scramble(early), streams.scramble(late)


@inlined
def _normals(run: np.uint64, stream: int, first: int) -> tuple[Lanes, Lanes]:
    early, late = words(run, stream, first)
    return pool.normals(early, late)


@inlined
def latent(model: Model, run: np.uint64, i: int, first: int) -> tuple[Lanes, Lanes]:
    """Return a STEP of system i's latent normals, correlated with those of the other systems."""
    early, late = _normals(run, i, first)
    if len(model.loadings):
        shared, common = model.loadings[i], _normals(run, COMMON, first)
        weight = math.sqrt(1.0 - shared * shared)
        return weight * early + shared * common[0], weight * late + shared * common[1]
    if len(model.factor):
        early, late = model.factor[i, i] * early, model.factor[i, i] * late
        for other in range(i):
            weight, theirs = model.factor[i, other], _normals(run, other, first)
            early, late = early + weight * theirs[0], late + weight * theirs[1]
    return early, late


FillOne = Callable[[Model, np.uint64, int, int, Floats], None]
FILL_ONE_SIGNATURE = types.void(
    MODEL_TYPE, types.uint64, types.int64, types.int64, types.float64[::1]
)


@kernel(FILL_ONE_SIGNATURE)
def fill_one(model: Model, run: np.uint64, i: int, first: int, row: Floats) -> None:
    """Fill `row` with system i's observations from `first` on. Both must be multiples of STEP."""
    is_picked = model.form in (sampling.PICKED, sampling.ROWS)
    for j in range(0, len(row), STEP):
        if is_picked:
            bits = words(run, COMMON if model.form == sampling.ROWS else i, first + j)
            early, late = pool.uniform(bits[0]), pool.uniform(bits[1])
        else:
            early, late = latent(model, run, i, first + j)
        lanes.store(row, j, early)
        lanes.store(row, j + WIDTH, late)
    if is_picked:
        sampling.pick(model, i, row, row)
    else:
        sampling.from_latent(model, i, row)
