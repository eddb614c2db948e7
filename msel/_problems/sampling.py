"""Fill a window of observations from a model, in compiled code."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from msel._arrays import Floats, Ints, Words
from msel._jit import helper, inlined, kernel
from msel._problems import streams, variates

NORMAL, EXPONENTIAL, UNIFORM, BERNOULLI, TABULATED, RESAMPLED = range(6)

# Quantile tables span this many standard deviations of the latent normal. The mass outside,
# 1.2e-15, takes the end values.
TABLE_REACH = 8.0
# Resampled values are spread over this share of their range, which makes them continuous.
RESAMPLING_JITTER = 1e-6


class Model(NamedTuple):
    """Observation = location + scale * (a draw of the standard form), or 1 with chance location.

    For Bernoulli data, `scale` is the latent normal's threshold. Correlation comes from `loadings`
    on one common normal or from a triangular `factor`; each is empty when not in use.
    """

    form: int
    location: Floats
    scale: Floats
    loadings: Floats
    factor: Floats
    table: Floats


_VECTOR = np.empty(0)
MODEL_TYPE = numba.typeof(Model(0, _VECTOR, _VECTOR, _VECTOR, np.empty((0, 0)), _VECTOR))


@helper
def _draw_normals(row: Floats, stream: Words) -> None:
    state = streams.load(stream)
    for j in range(len(row)):
        row[j], state = variates.normal(state)
    streams.save(stream, state)


@helper
def _draw_directly(form: int, location: float, scale: float, row: Floats, stream: Words) -> None:
    state = streams.load(stream)
    if form == EXPONENTIAL:
        for j in range(len(row)):
            value, state = variates.exponential(state)
            row[j] = scale * value
    elif form == UNIFORM:
        for j in range(len(row)):
            value, state = streams.uniform(state)
            row[j] = scale * value
    else:
        for j in range(len(row)):
            value, state = streams.uniform(state)
            row[j] = value < location
    streams.save(stream, state)


@inlined
def _interpolate(table: Floats, z: float) -> float:
    last = len(table) - 1
    position = min(max((z + TABLE_REACH) * (last / (2.0 * TABLE_REACH)), 0.0), last - 1e-9)
    knot = np.uint32(position)
    return table[knot] + (position - knot) * (table[knot + np.uint32(1)] - table[knot])


@helper
def _from_latent(form: int, location: float, scale: float, table: Floats, row: Floats) -> None:
    if form == NORMAL:
        for j in range(len(row)):
            row[j] = location + scale * row[j]
    elif form == BERNOULLI:
        for j in range(len(row)):
            row[j] = row[j] < scale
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
def _mix(row: Floats, own_weight: float, other: Floats, other_weight: float) -> None:
    for j in range(len(row)):
        row[j] = own_weight * row[j] + other_weight * other[j]


@helper
def _draw_through_factor(factor: Floats, stream: Words, x: Floats, width: int) -> None:
    for i in range(len(factor)):
        _draw_normals(x[i, :width], stream)
    # From the last row up, so that the rows still to be read are untouched.
    for i in range(len(factor) - 1, 0, -1):
        _mix(x[i, :width], factor[i, i], x[0], factor[i, 0])
        for other in range(1, i):
            _mix(x[i, :width], 1.0, x[other], factor[i, other])


FILL_SIGNATURE = types.void(MODEL_TYPE, types.uint64[::1], types.float64[:, ::1], types.int64[::1])


@kernel(FILL_SIGNATURE)
def fill(model: Model, stream: Words, x: Floats, counts: Ints) -> None:
    """Put `counts[i]` new observations at the start of row i. The last row of `x` is scratch."""
    form, k = model.form, len(counts)
    one_factor, many_factors = len(model.loadings) > 0, len(model.factor) > 0
    direct = form in (EXPONENTIAL, UNIFORM, BERNOULLI) and not (one_factor or many_factors)
    width = 0
    for count in counts:
        width = max(width, count)
    if one_factor:
        _draw_normals(x[k, :width], stream)
    elif many_factors:
        _draw_through_factor(model.factor, stream, x, width)
    for i in range(k):
        if counts[i] == 0:
            continue
        row = x[i, : counts[i]]
        if direct:
            _draw_directly(form, model.location[i], model.scale[i], row, stream)
            continue
        if not many_factors:
            _draw_normals(row, stream)
        if one_factor:
            loading = model.loadings[i]
            _mix(row, math.sqrt(1.0 - loading * loading), x[k], loading)
        _from_latent(form, model.location[i], model.scale[i], model.table, row)
