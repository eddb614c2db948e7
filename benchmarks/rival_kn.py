"""Run another package's KN, in that package's own environment, and print the outcomes as JSON."""

import json
import sys
import time

import numpy as np

K, DELTA, ALPHA, N0 = 10, 0.316, 0.05, 10


class Systems:
    """Normal outputs in the slippage configuration, behind both packages' interfaces."""

    def __init__(self):
        self.rng, self.calls, self.observer = np.random.default_rng(1), 0, None

    def draw(self, system):
        self.calls += 1
        return self.rng.normal(DELTA * (system == 0))

    def register_observer(self, observer):
        self.observer = observer

    def simulate(self, system):
        self.observer.feedback(self, system, self.draw(system))


class Alternative:
    def __init__(self, systems, index):
        self.systems, self.index = systems, index

    def run_simulation(self):
        return self.systems.draw(self.index)


def pyprs(systems):
    from PyPRS.Procedures.KT import KN

    alternatives = [Alternative(systems, index) for index in range(K)]
    return KN(alternatives, ALPHA, DELTA, N0, False, None)[0].index


def sim_tools(systems, mended=False):
    from sim_tools.ovs.indifference_zone import KN

    class Mended(KN):
        """Version 1.3.0 reads the variance of another pair whenever the rival's number is lower."""

        def _limit_to_distance_from_sample_means(self, own, rival):
            return super()._limit_to_distance_from_sample_means(own, rival + (rival < own))

    selected = (Mended if mended else KN)(systems, K, DELTA, ALPHA, N0).solve()[0]
    systems.calls -= 1  # it samples the winner once more after the decision
    return selected


RIVALS = {"pyprs": pyprs, "sim-tools": sim_tools, "mended": lambda each: sim_tools(each, True)}

if __name__ == "__main__":
    select, systems, outcomes = RIVALS[sys.argv[1]], Systems(), []
    select(systems)  # imports are not timed
    started = time.perf_counter()
    for _ in range(int(sys.argv[2])):
        systems.calls = 0
        outcomes.append((bool(select(systems) == 0), systems.calls))
    print(json.dumps({"seconds": time.perf_counter() - started, "outcomes": outcomes}))
