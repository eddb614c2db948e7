"""Models of a problem's outputs, and the sampler that fills a window from one random stream."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba import lanes
from msel._base.numba import pool as pools
from msel._base.numba.jit import helper, inlined, kernel
from msel._base.numba.lanes import WIDTH

NORMAL, EXPONENTIAL, UNIFORM, BERNOULLI, TABULATED, RESAMPLED, DISCRETE = range(7)
# Forms of a whole model. In MIXED, each system has a form of its own. In the other two it has data,
# from which values are picked independently (PICKED) or by whole rows (ROWS).
MIXED, PICKED, ROWS = range(7, 10)
# Processes, which make each observation from one latent normal and the system's memory.
AR1, MA1, MM1 = range(10, 13)

# Quantile tables span this many standard deviations of the latent normal. The mass outside,
# 1.2e-15, takes the end values.
TABLE_REACH = 8.0
# Resampled values are spread over this share of their range, which makes them continuous.
RESAMPLING_JITTER = 1e-6


class Model(NamedTuple):
    """Observation = location + scale * (a draw of the standard form), or 1 with chance location.

    For Bernoulli data, `scale` is the latent normal's threshold. Correlation comes from `loadings`
    on one common normal or from a triangular `factor`; each is empty when not in use. So
    is `parts`, which gives each system's own form, and the start and stop of its part of `table`.

    A process has `memory`: two numbers for each system, which are zero at the start of a run. Its
    observations must be drawn in order. AR1 and MA1 have phi as their table. MM1 has the rates of
    arrival and service as location and scale, and the table of a standard exponential.
    """

    form: int
    location: Floats
    scale: Floats
    loadings: Floats
    factor: Floats
    table: Floats
    parts: Ints = np.empty((0, 3), np.int64)
    memory: Floats = np.empty(0)


def new_memory(k: int) -> Floats:
    return np.zeros(2 * k)


_VECTOR = np.empty(0)
MODEL_TYPE = numba.typeof(Model(0, _VECTOR, _VECTOR, _VECTOR, np.empty((0, 0)), _VECTOR))


class _Recipe(NamedTuple):
    """A value is shift + weight * (a new variate) + shared * (the common normal).

    With `as_indicator`, it is 1 if that is below 0, and otherwise 0.
    """

    shift: float
    weight: float
    shared: float
    as_indicator: bool


@inlined
def _draw(pool: Words, kind: int, recipe: _Recipe, x: Floats, row: int, count: int) -> None:
    """Write `count` values of the recipe to a row of `x`, whose last row has the common normals."""
    position, common = row * x.shape[1], x.size - x.shape[1]
    while count > 0:
        if pool[pools.CURSOR] == pools.END:
            pools.refill(pool, kind)
        cursor: Any = np.int64(pool[pools.CURSOR])
        run = min(count, pools.END - cursor)
        for j in range(0, run, WIDTH):
            values = recipe.shift + recipe.weight * lanes.reinterpreted(
                lanes.load(pool, cursor + j)
            )
            if recipe.shared != 0:
                values += recipe.shared * lanes.load_first(x, common + j, run - j)
            if recipe.as_indicator:
                values = lanes.where(values < 0.0, 1.0, 0.0)
            lanes.store_first(x, position + j, values, run - j)
        pool[pools.CURSOR] = cursor + run
        position, common, count = position + run, common + run, count - run


@inlined
def _interpolate(table: Floats, z: float) -> float:
    """Return the tabulated quantile at the latent normal z."""
    last = len(table) - 1
    position = min(max((z + TABLE_REACH) * (last / (2.0 * TABLE_REACH)), 0.0), last - 1e-9)
    knot = np.uint32(position)
    return table[knot] + (position - knot) * (table[knot + np.uint32(1)] - table[knot])


@helper
def _from_latent(form: int, location: float, scale: float, table: Floats, row: Floats) -> None:
    """Turn a row of latent normals into independent observations, in place."""
    if form == NORMAL:
        for j in range(len(row)):
            row[j] = location + scale * row[j]
    elif form == BERNOULLI:
        for j in range(len(row)):
            row[j] = row[j] < scale
    elif form == DISCRETE:  # the values, then the latent normal at which each but the last ends
        count = len(table) // 2 + 1
        for j in range(len(row)):
            low, left = 0, count
            while left > 1:
                half = left // 2
                low, left = low + half * (row[j] > table[count + low + half - 1]), left - half
            row[j] = location + scale * table[low]
    elif form == RESAMPLED:
        jitter = RESAMPLING_JITTER * (table[-1] - table[0])
        for j in range(len(row)):
            u = 0.5 * math.erfc(-row[j] / math.sqrt(2.0))
            value = table[min(int(u * len(table)), len(table) - 1)] + jitter * u
            row[j] = location + scale * value
    else:
        for j in range(len(row)):
            row[j] = location + scale * _interpolate(table, row[j])


@helper
def _continue_linear_process(
    form: int, location: float, scale: float, phi: float, memory: Floats, row: Floats
) -> None:
    """Turn latent normals into the next values of an AR(1) or MA(1) process, in place.

    The memory is the next value's mean and deviation, given the past. For MA(1) that is the
    innovations form, which starts in steady state without an earlier draw.
    """
    mean, spread = (memory[0], memory[1]) if memory[1] else (0.0, 1.0)
    if form == AR1:
        later_spread = math.sqrt((1 - phi) * (1 + phi))
        for j in range(len(row)):
            value = mean + spread * row[j]
            row[j], mean, spread = location + scale * value, phi * value, later_spread
    else:
        correlation, weight, has_settled = phi / (1 + phi * phi), 0.0, False
        for j in range(len(row)):
            value = mean + spread * row[j]
            if not has_settled:
                weight, previous = correlation / spread, spread
                spread = math.sqrt(1 - weight * weight)
                has_settled = spread == previous
            row[j], mean = location + scale * value, weight * row[j]
    memory[0], memory[1] = mean, spread


@helper
def _continue_queue(
    arrival: float, service: float, table: Floats, memory: Floats, row: Floats
) -> None:
    """Turn latent normals into the next waits of an M/M/1 queue, negated, by Lindley's recursion.

    The memory is the last wait, and whether there is one. A service time minus an interarrival time
    is exponential on each side of 0, so one draw gives it.
    """
    rise, fall = math.log1p(service / arrival), math.log1p(arrival / service)
    wait, mean_service, mean_gap = memory[0], 1 / service, 1 / arrival
    for j in range(len(row)):
        upper, lower = _interpolate(table, row[j]), _interpolate(table, -row[j])
        if j == 0 and not memory[1]:
            wait, memory[1] = max(0.0, upper - math.log(service / arrival)) / (service - arrival), 1
        else:
            step = max(0.0, upper - rise) * mean_service - max(0.0, lower - fall) * mean_gap
            wait = max(0.0, wait + step)
        row[j] = 0.0 - wait
    memory[0] = wait


@inlined
def from_latent(model: Model, i: int, row: Floats) -> None:
    """Turn system i's latent normals into its observations."""
    form, start, stop = model.form, 0, len(model.table)
    location, scale = model.location[i], model.scale[i]
    if form == MIXED:
        form, start, stop = model.parts[i, 0], model.parts[i, 1], model.parts[i, 2]
    if len(model.memory) == 0:
        _from_latent(form, location, scale, model.table[start:stop], row)
    elif form == MM1:
        _continue_queue(location, scale, model.table, model.memory[2 * i :], row)
    else:
        _continue_linear_process(form, location, scale, model.table[0], model.memory[2 * i :], row)


@inlined
def pick(model: Model, i: int, uniforms: Floats, row: Floats) -> None:
    """Fill `row` with values of system i's data, chosen by the uniforms."""
    start, count = model.parts[i, 1], model.parts[i, 2] - model.parts[i, 1]
    for j in range(len(row)):
        row[j] = model.table[np.uint64(start + min(int(uniforms[j] * count), count - 1))]


@helper
def _fill_by_picking(model: Model, pool: Words, x: Floats, counts: Ints, width: int) -> None:
    k, plain = len(counts), _Recipe(0.0, 1.0, 0.0, False)
    for i in range(k):
        if model.form == PICKED or i == 0:
            _draw(pool, pools.UNIFORMS, plain, x, k, counts[i] if model.form == PICKED else width)
        pick(model, i, x[k], x[i, : counts[i]])


@helper
def _apply_factor(factor: Floats, x: Floats, width: int) -> None:
    """Correlate the rows of independent normals, by the triangular factor."""
    # From the last row up, so that the rows still to be read are untouched.
    for i in range(len(factor) - 1, 0, -1):
        for j in range(0, width, WIDTH):
            mixed = lanes.copies(0.0)
            for other in range(i + 1):
                mixed += factor[i, other] * lanes.load_first(x, other * x.shape[1] + j, width - j)
            lanes.store_first(x, i * x.shape[1] + j, mixed, width - j)


@inlined
def _recipe(model: Model, i: int, kind: int, is_final: bool) -> _Recipe:
    """Return the recipe for system i's observations if `is_final`, else for its latent normals."""
    shared = model.loadings[i] if len(model.loadings) else 0.0
    weight = math.sqrt(1.0 - shared * shared)
    if not is_final:
        return _Recipe(0.0, weight, shared, False)
    if model.form == BERNOULLI:
        threshold = model.scale[i] if kind == pools.NORMALS else model.location[i]
        return _Recipe(-threshold, weight, shared, True)
    return _Recipe(model.location[i], model.scale[i] * weight, model.scale[i] * shared, False)


FILL_SIGNATURE = types.void(MODEL_TYPE, types.uint64[::1], types.float64[:, ::1], types.int64[::1])


@kernel(FILL_SIGNATURE)
def fill(model: Model, pool: Words, x: Floats, counts: Ints) -> None:
    """Put `counts[i]` new observations at the start of row i. The last row of `x` is scratch."""
    form, k = model.form, len(counts)
    one_factor, many_factors = len(model.loadings) > 0, len(model.factor) > 0
    kind = pools.NORMALS
    if form in (EXPONENTIAL, UNIFORM, BERNOULLI) and not (one_factor or many_factors):
        kind = pools.EXPONENTIALS if form == EXPONENTIAL else pools.UNIFORMS
    is_final = kind != pools.NORMALS or (form in (NORMAL, BERNOULLI) and not many_factors)
    width = 0
    for count in counts:
        width = max(width, count)
    if form in (PICKED, ROWS):
        _fill_by_picking(model, pool, x, counts, width)
        return
    for i in range(-1 if one_factor else 0, k):
        if i < 0:
            row, count, recipe = k, width, _Recipe(0.0, 1.0, 0.0, False)
        elif many_factors or counts[i] > 0:
            row, count = i, width if many_factors else counts[i]
            recipe = _recipe(model, i, kind, is_final)
        else:
            continue
        _draw(pool, kind, recipe, x, row, count)
    if many_factors:
        _apply_factor(model.factor, x, width)
    for i in range(0 if is_final else k):
        from_latent(model, i, x[i, : counts[i]])
