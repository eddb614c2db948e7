"""Which way to organise three tellers gives the shortest wait? A SimPy model, run by msel."""

import numpy as np
import simpy

import msel

CUSTOMERS = 100
# A name for each system, and what `mean_wait` gets: queues, tellers at each, mean service time.
LAYOUTS = {
    "one shared queue": (1, 3, 2.4),
    "a queue for each teller": (3, 1, 2.4),
    "two faster tellers": (1, 2, 1.8),
}


def mean_wait(layout: tuple[int, int, float], rng: np.random.Generator) -> float:
    """One replication: the mean wait of a day's customers, in minutes."""
    queues, tellers, service_time = layout
    # Drawn up front, so that every layout serves the very same customers.
    arrivals = rng.exponential(1.0, CUSTOMERS).cumsum()
    services = rng.exponential(service_time, CUSTOMERS)
    env = simpy.Environment()
    counters = [simpy.Resource(env, tellers) for _ in range(queues)]
    waits = []

    def customer(arrival, service):
        yield env.timeout(arrival)
        shortest = min(counters, key=lambda counter: counter.count + len(counter.queue))
        with shortest.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(service)

    for arrival, service in zip(arrivals, services, strict=True):
        env.process(customer(arrival, service))
    env.run()
    return float(np.mean(waits))


if __name__ == "__main__":
    print(msel.run(mean_wait, LAYOUTS, "kn++", delta=0.1, minimize=True, crn=True, rng=1))
