"""Whether the promise holds on real output: n0="auto", the advice, and the printed guarantee.

All problems have four systems, with the rivals just delta behind, and P* = 0.95. A sweep's compiled
loops stand in for `msel.run`; the tests check that the two decide alike on the same data.
"""

from functools import cache

import numpy as np

import msel
from benchmarks.measuring import header, row
from benchmarks.output_shapes import Shape, shapes
from msel._problems import processes
from msel._problems.family import Family
from msel._problems.kinds.pilot import of_samples
from msel._problems.problem import Problem
from msel._rules import registry
from msel._simulation.design import CellRequest, prepare
from msel._simulation.experiment import Experiment

_SEED, _PSTAR, _HOLDS = 2024, 0.95, 0.94
_RUNS, _SLOW_RUNS = 4000, 1000
_PILOTS, _PILOT_ROWS, _RUNS_OF_A_PLAN = 12, 20, 250
_FIXED = (10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500, 750, 1000)


def _experiment(name: str, problem: Problem, delta: float, n0: int | str = 0) -> Experiment:
    procedure = registry.find(name)
    return prepare(procedure, procedure.resolve({}), problem, CellRequest(_PSTAR, n0, delta=delta))


def _trials(experiment: Experiment, runs: int, seed: int = _SEED) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each run was right, and its number of observations."""
    parts = [experiment.run_details(seed, *blocks) for blocks in experiment.blocks(runs)]
    return np.concatenate([p.correct for p in parts]), np.concatenate([p.n for p in parts])


def _share(values: np.ndarray) -> str:
    """Format the mean of independent values, with its standard error."""
    if len(values) < 2:
        return "-"
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"


@cache
def _problems() -> list[tuple[Shape, Problem]]:
    return [(shape, of_samples(shape.pools, crn=False)) for shape in shapes()]


@cache
def _cheapest_fixed(problem: Problem, delta: float) -> tuple[float, int]:
    """Return the median cost of kn at its cheapest n0 that holds, and that n0."""
    results = {n0: _trials(_experiment("kn", problem, delta, n0), _RUNS) for n0 in _FIXED}
    return min((np.median(n), n0) for n0, (right, n) in results.items() if right.mean() >= _HOLDS)


def _whole_cycle(shape: Shape, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the share right of each pilot's advised plan on fresh data, and all runs' costs."""
    rng, shares, costs = np.random.default_rng(_SEED), [], []
    while len(shares) < _PILOTS:
        pilot = shape.draw(_PILOT_ROWS, rng)
        if not any(map(np.ptp, pilot.values())):  # advise refuses it, so a user takes another
            continue
        plan = msel.advise(pilot, delta=shape.delta).arguments
        experiment = _experiment(plan["procedure"], problem, shape.delta, plan["n0"])
        right, n = _trials(experiment, _RUNS_OF_A_PLAN, _SEED + 1 + len(shares))
        shares.append(right.mean())
        costs.append(n)
    return np.array(shares), np.concatenate(costs)


def automatic() -> None:
    header("output", "cheapest fixed n0", "its cost", "`kn`, auto", "cost ratio")
    for shape, problem in _problems():
        cost, n0 = _cheapest_fixed(problem, shape.delta)
        right, n = _trials(_experiment("kn", problem, shape.delta, "auto"), _RUNS)
        row(shape.name, n0, f"{cost:,.0f}", _share(right), f"{np.median(n) / cost:.2f}")


def whole_cycle() -> None:
    header("output", "as advised", "cost ratio")
    for shape, problem in _problems():
        shares, n = _whole_cycle(shape, problem)
        cost, _ = _cheapest_fixed(problem, shape.delta)
        row(shape.name, _share(shares), f"{np.median(n) / cost:.2f}")


def _queues() -> Problem:
    return Family(4, processes.BUILT_IN["mm1"].at(0.8), delta=0.5)


def long_runs() -> None:
    header("`kn+` on queues at load 0.8, n0", "right", "median cost", "mean cost")
    for n0 in (1000, 10_000, "auto"):
        right, n = _trials(_experiment("kn+", _queues(), 0.5, n0), _SLOW_RUNS)
        row(n0, _share(right), f"{np.median(n):,.0f}", f"{n.mean():,.0f}")


def printed_guarantees() -> None:
    """Give `select` just the observations that each run at the default n0 would have made."""
    header("output, at the default n0", "right", "print a guarantee", "right among those")
    cases = [(shape.name, "kn", problem, shape.delta) for shape, problem in _problems()]
    for label, name, problem, delta in [*cases, ("queues, `kn+`", "kn+", _queues(), 0.5)]:
        experiment, results = _experiment(name, problem, delta), []
        for run in range(_SLOW_RUNS):
            data = dict(enumerate(experiment.run_observations(_SEED, run, 1, 0).samples))
            result = msel.select(data, name, delta=delta)
            results.append((result.selected == 0, result.guaranteed))
        right, guaranteed = np.array(results).T
        row(label, f"{right.mean():.3f}", f"{guaranteed.sum():,}", _share(right[guaranteed]))
