"""One cell of a sweep, and comparisons that allow for its Monte Carlo error."""

import math
from pathlib import Path
from types import SimpleNamespace

import msel
from msel._sweep import cells
from msel._sweep.config import spec
from msel._sweep.config.extensions import Extensions

Z = 4.5


def cell(procedure, macroreps=20_000, max_observations=None, **grid):
    cube = msel.sweep(
        [procedure], grid, macroreps=macroreps, max_observations=max_observations, cores=1
    )
    return SimpleNamespace(**{name: values.item() for name, values in cube.data_vars.items()})


def experiment_of(procedure, max_observations=None, **grid):
    given = {"procedures": [procedure], "grid": grid, "max_observations": max_observations}
    (only,) = cells.expand(spec.parse(given, Extensions(Path())), seed=1)
    return only.experiment


def margin(chance, runs):
    return Z * math.sqrt(chance * (1 - chance) / runs)


def assert_chance(found, expected, name="pcs"):
    assert abs(getattr(found, name) - expected) <= margin(expected, found.macroreps)


def assert_at_least(found, pstar, name="pcs"):
    assert (found.status, found.outside_assumptions, found.truncated) == ("ok", "", 0)
    assert getattr(found, name) >= pstar - margin(pstar, found.macroreps)


def assert_mean(found, expected, error=0.0, name="en"):
    assert abs(getattr(found, name) - expected) <= Z * math.hypot(
        getattr(found, f"{name}_se"), error
    )
