"""A pool of standard variates, refilled from eight SFC64 streams side by side.

Exponentials come by inversion, and normals by Box and Muller's method. The logarithm, sine and
cosine are series that are good to rounding, so no draw depends on the machine's own library.
"""

import math

import numpy as np
from numba import types

from msel._base.arrays import Words
from msel._base.numba import lanes, streams
from msel._base.numba.jit import helper, inlined, kernel
from msel._base.numba.lanes import WIDTH, Lanes

NORMALS, EXPONENTIALS, UNIFORMS = range(3)
# A pool is one array of words: the streams' states, a cursor, and the bits of the variates.
CURSOR = 4 * WIDTH
_START = CURSOR + WIDTH
END = _START + 1024

_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.uint64)
_FRACTION = np.uint64(2**52 - 1)
_ARTANH = tuple(2 / (2 * term + 1) for term in range(10))
_SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(8))
_COSINE = tuple((-1) ** term / math.factorial(2 * term) for term in range(9))


def new_pool() -> Words:
    return lanes.aligned_zeros(END + WIDTH, np.uint64)  # the last lanes are read past the end


@inlined
def restart(pool: Words, words: Words) -> None:
    """Empty the pool, and seed its streams from the stream that three words start."""
    source = streams.seeded(words[0], words[1], words[2])
    for slot in range(3 * WIDTH):
        pool[slot], source = streams.bits(source)
    a, b, c = lanes.load(pool, 0), lanes.load(pool, WIDTH), lanes.load(pool, 2 * WIDTH)
    _save(pool, streams.seeded(a, b, c))
    pool[CURSOR] = END


@kernel(types.void(types.uint64[::1], types.uint64[::1]))
def seed(pool: Words, words: Words) -> None:
    """`restart`, for Python to call."""
    restart(pool, words)


@inlined
def _save(pool: Words, state: streams.State) -> None:
    for part in range(4):
        lanes.store(pool, part * WIDTH, state[part])


@inlined
def uniform(words: Lanes) -> Lanes:
    """The middle of one of 2**52 equal parts of (0, 1), from the top 52 bits."""
    return lanes.reinterpreted((words >> 12) | _ONE) - (1 - 2.0**-53)


@inlined
def exponential(words: Lanes) -> Lanes:
    # With u = m * 2**e and m within a factor of √2 of 1, log m = 2 artanh((m - 1)/(m + 1)).
    bits = lanes.reinterpreted(uniform(words)) + (_ONE - _ROOT_HALF)
    m = lanes.reinterpreted((bits & _FRACTION) + _ROOT_HALF)
    minus_e = (2.0**52 + 1023) - lanes.reinterpreted((bits >> 52) | _TWO_TO_52)
    ratio = (m - 1.0) / (m + 1.0)
    return minus_e * math.log(2.0) - ratio * lanes.polynomial(ratio * ratio, _ARTANH)


@inlined
def normals(for_radius: Lanes, for_angle: Lanes) -> tuple[Lanes, Lanes]:
    """The angle lies within 45° of one axis; its word's two lowest bits choose which."""
    radius = lanes.square_root(2.0 * exponential(for_radius))
    angle = (uniform(for_angle) - 0.5) * (math.pi / 2)
    across = radius * (angle * lanes.polynomial(angle * angle, _SINE))
    along = radius * lanes.polynomial(angle * angle, _COSINE)
    along = lanes.reinterpreted(lanes.reinterpreted(along) ^ (for_angle << 63))
    swapped = (for_angle & 2) > 0
    return lanes.where(swapped, across, along), lanes.where(swapped, along, across)


@helper
def refill(pool: Words, kind: int) -> None:
    a, b = lanes.load(pool, 0), lanes.load(pool, WIDTH)
    state = a, b, lanes.load(pool, 2 * WIDTH), lanes.load(pool, 3 * WIDTH)
    for place in range(_START, END, 2 * WIDTH):
        a, state = streams.bits(state)
        b, state = streams.bits(state)
        if kind == NORMALS:
            first, second = normals(a, b)
        elif kind == EXPONENTIALS:
            first, second = exponential(a), exponential(b)
        else:
            first, second = uniform(a), uniform(b)
        lanes.store(pool, place, lanes.reinterpreted(first))
        lanes.store(pool, place + WIDTH, lanes.reinterpreted(second))
    _save(pool, state)
    pool[CURSOR] = _START
