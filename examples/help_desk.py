"""Which help desk keeps people for the least time? One long SimPy run of each, drawn by msel."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import simpy

import msel

# A name for each system, and what `stays` gets: agents, and their mean service time in minutes.
DESKS = {"one fast agent": (1, 0.6), "two agents": (2, 1.2), "three slow agents": (3, 1.8)}


def stays(desk: tuple[int, float], rng: np.random.Generator) -> Iterator[float]:
    """Each caller's time at the desk, for as long as msel asks. One arrives each minute."""
    agents, service_time = desk
    env = simpy.Environment()
    counter = simpy.Resource(env, agents)
    finished = deque()

    def caller():
        arrival = env.now
        with counter.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(service_time))
        finished.append(env.now - arrival)

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1.0))
            env.process(caller())

    env.process(arrivals())
    while True:
        while not finished:
            env.step()
        yield finished.popleft()


if __name__ == "__main__":
    # The desk starts empty, which flatters the first callers' times.
    print(msel.run(stays, DESKS, "kn+", delta=0.3, n0="auto", warmup=200, minimize=True, rng=1))
