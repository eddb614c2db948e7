"""Arguments and data for every procedure that users can call. tests/goals has the other goals."""

import numpy as np

from msel._decide.request import arguments_of
from msel._rules import registry
from tests.pinned import cases as pinned

NAMES = ["a", "b", "c", "d"]
PROCEDURES = [name for name in pinned.PROCEDURES if not registry.find(name).sweeps_only]
_VALUES = {"theta": 2.5, "odds_ratio": 2.0, "sigma": 1.0, "standard": "b", "budget": 203}


def is_bernoulli(procedure):
    return registry.find(procedure).goal == "success"


def arguments(procedure):
    values = _VALUES | {"delta": 0.2 if is_bernoulli(procedure) else 0.5}
    values |= {"n0": 20} if registry.find(procedure).is_for_long_runs else {}
    needs = arguments_of(registry.find(procedure))
    return {"pstar": 0.8} | {name: value for name, value in values.items() if name in needs}


def recorded(procedure, seed, rows=1500):
    rng = np.random.default_rng(seed)
    if is_bernoulli(procedure):
        chances = rng.permutation([0.6, 0.4, 0.4, 0.3])
        return dict(zip(NAMES, (rng.random((rows, 4)) < chances).T.astype(float), strict=True))
    means = rng.permutation([0.5, 0, 0, -0.3])
    return dict(zip(NAMES, rng.normal(means, 1, (rows, 4)).T, strict=True))


def replaying(data):
    streams = {name: iter(values) for name, values in data.items()}
    return lambda system, rng: next(streams[system])


def decision(result):
    return result.status, result.selected, set(result.subset or ()), result.used, result.more
