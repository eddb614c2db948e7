"""The throughput of three stations in series, after Buzacott and Shanthikumar (1993).

A design gives the stations' service rates, and how many jobs stations 2 and 3 can hold, including
the one in service. A replication starts empty, and returns J / T, where T is the time that J `jobs`
take to leave after the first `warmup` have left.

The exact moments come from the Laplace transform L(s) of T: E(1/T) is the integral of L(s), and
E(1/T²) that of s L(s). L comes from the Markov chain on (x, y), where x counts the jobs done at
station 1 but not at 2, and y those done at 2 but not at 3.
"""

import numpy as np
from numba import types
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.numba import lanes
from msel._base.numba.jit import helper, kernel
from msel._base.numba.lanes import WIDTH, Lanes
from msel._problems.models import draws
from msel._problems.models.definition import (
    Design,
    ModelDefinition,
    Moments,
    Parameters,
    integer,
    positive,
    replication,
)

_MAX_DESIGNS = 1_000_000
_NODES, _WEIGHTS = special.roots_sh_legendre(48)
_NEGLIGIBLE = 1e-30  # L(s) falls as s grows, and later nodes would only slow down on underflow


def _designs(parameters: Parameters) -> list[Design]:
    rate, room = parameters["R"], parameters["B"]
    if (count := (rate - 1) * (rate - 2) * (room - 1) // 2) > _MAX_DESIGNS:
        raise InputError(f"R and B give {count:,} designs; the limit is {_MAX_DESIGNS:,}")
    return [
        (r1, r2, rate - r1 - r2, b2, room - b2)
        for r1 in range(1, rate - 1)
        for r2 in range(1, rate - r1)
        for b2 in range(1, room)
    ]


@replication
def replicate(
    seed: np.uint64, design: Floats, constants: Floats, scratch: Floats, outputs: Floats
) -> int:
    mean1, mean2, mean3 = 1 / design[0], 1 / design[1], 1 / design[2]
    b2, b3, warmup, jobs = int(design[3]), int(design[4]), int(constants[0]), int(constants[1])
    # Two circular buffers hold the last b2 departures from station 2 and the last b3 from 3.
    left2, left3 = scratch[draws.BUFFER :], scratch[draws.BUFFER + b2 :]
    for slot in range(b2 + b3):
        left2[slot] = 0.0
    d1 = d2 = d3 = start = 0.0
    oldest2 = oldest3 = 0
    for job in range(warmup + jobs):
        if job == warmup:
            start = d3
        e1, e2, e3 = draws.three_exponentials(seed, job, scratch)
        d1 = max(d1 + e1 * mean1, left2[oldest2])
        d2 = max(max(d2, d1) + e2 * mean2, left3[oldest3])
        d3 = max(d3, d2) + e3 * mean3
        left2[oldest2], left3[oldest3] = d2, d3
        oldest2 = oldest2 + 1 if oldest2 + 1 < b2 else 0
        oldest3 = oldest3 + 1 if oldest3 + 1 < b3 else 0
    outputs[0] = jobs / (d3 - start)
    return 0


# The arrays below are indexed by [y + 1, x, lane], with zeros around the states. Each of the WIDTH
# lanes holds a design, and all of them have the same buffers.


@helper
def _set_holding_times(rates: Floats, s: Floats, holding: Floats) -> None:
    """Set 1 / (s + the rate of leaving) for each state, and 0 for the impossible corner."""
    top_y, top_x = holding.shape[0] - 3, holding.shape[1] - 2
    for y in range(top_y + 1):
        for x in range(top_x + 1):
            last_x = top_x - (y == top_y)
            for lane in range(WIDTH):
                leaving = rates[0, lane] * (x < last_x) + rates[2, lane] * (y > 0)
                leaving += rates[1, lane] * (x > 0 and y < top_y)
                holding[y + 1, x, lane] = 1 / (s[lane] + leaving) if x <= last_x else 0.0


@helper
def _advance(rates: Floats, holding: Floats, times: Floats, departures: int) -> Lanes:
    """Move on by so many departures, and return the expected discounted time that they take.

    `times` holds the expected discounted time in each state since the departure before. Apart from
    departures, the chain only moves to later states in the order by y and then x, so one pass in
    that order solves for the next departure's times in place.
    """
    r1, r2, r3 = lanes.load(rates, 0), lanes.load(rates, WIDTH), lanes.load(rates, 2 * WIDTH)
    row, total = times.shape[1] * WIDTH, lanes.copies(0.0)
    for _ in range(departures):
        for y in range(1, times.shape[0] - 1):
            time = lanes.copies(0.0)
            for at in range(y * row, (y + 1) * row - WIDTH, WIDTH):
                hold = lanes.load(holding, at)
                inflow = r3 * lanes.load(times, at + row) + r2 * lanes.load(times, at - row + WIDTH)
                time = hold * inflow + (hold * r1) * time
                lanes.store(times, at, time)
                total += time
    return total


_MATRIX, _STATES = types.float64[:, ::1], types.float64[:, :, :, ::1]


@kernel(types.void(_MATRIX, types.int64, types.int64, _STATES, _MATRIX))
def integrate(rates: Floats, warmup: int, jobs: int, states: Floats, results: Floats) -> None:
    """Put E(1/T) and E(1/T²) into the first two rows of `results`. Both arrays start as zeros."""
    holding, warm, times = states[0], states[1], states[2]
    s, mean_time, transform = results[2], results[3], results[4]
    _set_holding_times(rates, s, holding)
    for lane in range(WIDTH):
        warm[2, 0, lane] = 1 / rates[2, lane]  # as if a departure had just emptied the line
    _advance(rates, holding, warm, warmup)
    for node in range(-1, len(_NODES)):  # the first round, at s = 0, finds E(T) to scale the nodes
        for at in range(0, warm.size, WIDTH):
            lanes.store(times, at, lanes.load(warm, at))
        if node < 0:
            lanes.store(mean_time, 0, _advance(rates, holding, times, jobs))
            continue
        u, largest = _NODES[node], 0.0
        lanes.store(s, 0, 4 * u / ((1 - u) * lanes.load(mean_time, 0)))
        _set_holding_times(rates, s, holding)
        _advance(rates, holding, times, jobs)
        busy = lanes.copies(0.0)
        for at in range(2 * times.shape[1] * WIDTH, times.size, WIDTH):
            busy += lanes.load(times, at)
        lanes.store(transform, 0, busy * lanes.load(rates, 2 * WIDTH))
        for lane in range(WIDTH):
            term = _WEIGHTS[node] * transform[lane] * 4 / ((1 - u) ** 2 * mean_time[lane])
            results[0, lane] += term
            results[1, lane] += term * s[lane]
            largest = max(largest, transform[lane])
        if largest < _NEGLIGIBLE:
            break


def _moments(designs: Floats, parameters: Parameters) -> Moments:
    warmup, jobs = parameters["warmup"], parameters["jobs"]
    inverse_moments = np.empty((2, len(designs), 1))
    for b2, b3 in {*map(tuple, designs[:, 3:].astype(int).tolist())}:
        alike = np.flatnonzero((designs[:, 3] == b2) & (designs[:, 4] == b3))
        for start in range(0, len(alike), WIDTH):
            batch = np.resize(alike[start : start + WIDTH], WIDTH)  # repeats fill a short batch
            shape = (3, b3 + 4, b2 + 3, WIDTH)
            states = lanes.aligned_zeros(int(np.prod(shape)), np.float64).reshape(shape)
            results = np.zeros((5, WIDTH))
            integrate(designs[batch, :3].T.copy(), warmup, jobs, states, results)
            inverse_moments[:, batch, 0] = results[:2]
    first, second = inverse_moments
    return Moments(jobs * first, jobs * np.sqrt(second - first**2))


FLOWLINE = ModelDefinition(
    name="flowline",
    version=1,
    outputs=("throughput",),
    minimize=False,
    parameters={
        "R": (20, integer(3, 10**6)),
        "B": (20, integer(2, 1000)),
        "warmup": (2000, integer(0, 10**7)),
        "jobs": (50, integer(3, 10**6)),  # with fewer, the variance is infinite
    },
    design_variables=dict.fromkeys(("r1", "r2", "r3"), positive)
    | dict.fromkeys(("b2", "b3"), integer(1, 1000)),
    standard_designs=_designs,
    replicate=replicate,
    constants=lambda parameters: np.array([parameters["warmup"], parameters["jobs"]], float),
    scratch_size=lambda designs: draws.BUFFER + int(designs[:, 3:].sum(axis=1).max()),
    nanoseconds=lambda designs, parameters: 6.0 * (parameters["warmup"] + parameters["jobs"]),
    moments=_moments,
)
