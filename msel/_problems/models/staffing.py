"""A call centre with s agents and w places to wait: the M/M/s/K queue with impatient callers.

A replication starts empty, and follows a fixed number of callers to the end. Its outputs are
averages over all of them: the `cost` of agents and lines, the `wait`, and the `loss` of callers who
find every line busy or hang up.
"""

import numpy as np

from msel._base.arrays import Floats
from msel._base.numba.jit import inlined
from msel._problems.models import draws
from msel._problems.models.definition import (
    ModelDefinition,
    Moments,
    Parameters,
    integer,
    non_negative,
    positive,
    replication,
)

_CONSTANTS = ("arrival", "service", "abandon", "wage", "toll", "callers")


@inlined
def _earliest(free_at: Floats) -> int:
    """Return the index of the smallest time."""
    index, time = 0, free_at[0]
    for other in range(1, len(free_at)):
        index, time = other if free_at[other] < time else index, min(time, free_at[other])
    return index


@replication
def replicate(
    seed: np.uint64, design: Floats, constants: Floats, scratch: Floats, outputs: Floats
) -> int:
    arrival, service, abandon = constants[0], constants[1], constants[2]
    wage, toll, callers = constants[3], constants[4], int(constants[5])
    agents, lines = int(design[0]), int(design[0] + design[1])
    for slot in range(agents + lines):
        scratch[draws.BUFFER + slot] = 0.0
    agent_free = scratch[draws.BUFFER :][:agents]
    line_free = scratch[draws.BUFFER + agents :][:lines]
    now = waiting = talking = lost = 0.0
    for caller in range(callers):
        gap, work, tolerance = draws.three_exponentials(seed, caller, scratch)
        now += gap / arrival
        line = _earliest(line_free)
        if line_free[line] > now:
            lost += 1
            continue
        agent, patience = _earliest(agent_free), tolerance / abandon if abandon else np.inf
        wait = max(0.0, agent_free[agent] - now)
        if wait > patience:
            line_free[line], waiting, lost = now + patience, waiting + patience, lost + 1
        else:
            line_free[line] = agent_free[agent] = now + wait + work / service
            waiting, talking = waiting + wait, talking + work / service
    outputs[0] = wage * agents / arrival + toll * (waiting + talking) / callers
    outputs[1], outputs[2] = waiting / callers, lost / callers
    return 0


def _means(agents: int, places: int, parameters: Parameters) -> tuple[float, float, float]:
    """Follow the distribution of the number present that each caller finds."""
    arrival, service, abandon, wage, toll, callers = (parameters[name] for name in _CONSTANTS)
    present = np.arange(agents + places + 1)
    leaving = service * np.minimum(present, agents) + abandon * np.maximum(present - agents, 0)
    # Row j is the distribution that the next caller finds, if j are present now.
    next_finds = np.zeros((len(present), len(present)))
    for j in present:
        next_finds[j] = next_finds[j - 1] * leaving[j] / (arrival + leaving[j])
        next_finds[j, j] = arrival / (arrival + leaving[j])
    transition = next_finds[np.minimum(present + 1, present[-1])]
    finds, average = (present == 0).astype(float), np.zeros(len(present))
    for _ in range(callers):
        finds, average = finds @ transition, average + finds / callers
    position = np.arange(1, places + 1)  # in the queue
    wait = average[agents:-1] @ (position / (agents * service + position * abandon))
    loss = average[-1] + abandon * wait
    return wage * agents / arrival + toll * (wait + (1 - loss) / service), wait, loss


def _moments(designs: Floats, parameters: Parameters) -> Moments:
    means = np.array([_means(s, w, parameters) for s, w in designs.astype(int).tolist()])
    return Moments(means, np.full_like(means, np.nan))


def _nanoseconds(designs: Floats, parameters: Parameters) -> float:
    return parameters["callers"] * (10 + 0.7 * float(np.mean(2 * designs[:, 0] + designs[:, 1])))


STAFFING = ModelDefinition(
    name="staffing",
    version=1,
    outputs=("cost", "wait", "loss"),
    minimize=True,
    parameters={
        "arrival": (8, positive),
        "service": (1, positive),
        "abandon": (0.5, non_negative),
        "callers": (500, integer(1, 10**6)),
        "wage": (1, non_negative),
        "toll": (0.5, non_negative),
    },
    design_variables={"s": integer(1, 1000), "w": integer(0, 1000)},
    standard_designs=lambda parameters: [(s, w) for s in range(7, 13) for w in (1, 3, 6, 12)],
    replicate=replicate,
    constants=lambda parameters: np.array([parameters[name] for name in _CONSTANTS], float),
    scratch_size=lambda designs: draws.BUFFER + int((2 * designs[:, 0] + designs[:, 1]).max()),
    nanoseconds=_nanoseconds,
    moments=_moments,
)
