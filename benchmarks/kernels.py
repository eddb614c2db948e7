"""The cost of an observation, generation included, against NumPy's cost of drawing one."""

import statistics
import time
from functools import partial

import numpy as np

from benchmarks.measuring import header, macroreps_for, row, time_cell
from benchmarks.plain_rules import plain_kn

_REPEATS = 5
_OBSERVATIONS = 5e7  # in each repeat
_BUFFER, _FILLS = 4096, 5000

_SIZES = ((3, 264), (5, 748), (10, 100))
_EXPONENTIAL = {"distribution": "exponential", "theta": 1.2}
_NORMAL = {"distribution": "normal", "delta": 0.316}
_BERNOULLI = {"distribution": "bernoulli", "p_best": 0.85, "delta": 0.03, "k": 4}
_AR1 = {"distribution": "ar1", "phi": 0.9, "delta": 0.14}
CASES = [
    *(("avc", _EXPONENTIAL | {"k": k, "n": n}) for k, n in _SIZES),
    *(("bem", _EXPONENTIAL | {"k": k, "n": n}) for k, n in _SIZES),
    ("avc", {"distribution": "gamma", "theta": 1.2, "rho": 0.5, "k": 5, "n": 200}),
    *(("kn++", _NORMAL | {"k": k}) for k in (10, 25, 100)),
    *((name, _NORMAL | {"k": 10}) for name in ("kn", "biz", "uvp", plain_kn)),
    *((name, _NORMAL | {"k": 10, "paired": True}) for name in ("kn", "kn++")),
    *(("kn++", _BERNOULLI | {"rho": rho}) for rho in (0, 0.25)),
    ({"name": "kn++", "estimator": "obm"}, _AR1 | {"k": 10}),
]


def yardstick(distribution: str) -> float:
    """Nanoseconds for each variate."""
    rng, buffer = np.random.default_rng(1), np.empty(_BUFFER)
    draw = {
        "exponential": rng.standard_exponential,
        "gamma": partial(rng.standard_gamma, 3.0),
        "normal": rng.standard_normal,
        "ar1": rng.standard_normal,
        "bernoulli": rng.random,
    }[distribution]
    started = time.perf_counter()
    for _ in range(_FILLS):
        draw(out=buffer)
    return 1e9 * (time.perf_counter() - started) / (_BUFFER * _FILLS)


def against_yardstick() -> None:
    header("procedure", "problem", "ns", "yardstick, ns", "ratio")
    for procedure, grid in CASES:
        macroreps = macroreps_for(procedure, grid, _OBSERVATIONS)
        pairs = [
            (time_cell(procedure, grid, macroreps).nanoseconds, yardstick(grid["distribution"]))
            for _ in range(_REPEATS)
        ]
        ours, numpys = map(statistics.median, zip(*pairs, strict=True))
        sizes = [f"{key} = {grid[key]}" for key in ("k", "n", "rho") if grid.get(key)]
        sizes += ["paired"] * grid.get("paired", False)
        problem, ratio = ", ".join([grid["distribution"], *sizes]), ours / numpys
        figures = (f"{ours:.1f}", f"{numpys:.1f}", f"{ratio:.2f}")
        words = procedure.values() if isinstance(procedure, dict) else [procedure]
        row(", ".join(f"`{getattr(word, 'name', word)}`" for word in words), problem, *figures)


def growth_of_avc() -> None:
    """At a near tie, which is the hardest case: the leader's margin shrinks as n grows."""
    header("k", "n", "ns", "growth", "kn·log(kn) allows")
    first = None
    for k, n in ((5, 500), (5, 5000), (50, 500)):
        grid = _EXPONENTIAL | {"k": k, "n": n, "theta": 1.001}
        macroreps = macroreps_for("avc", grid, _OBSERVATIONS)
        cost = statistics.median(time_cell("avc", grid, macroreps)[0] for _ in range(_REPEATS))
        work = np.array([k * n * cost, k * n * np.log(k * n)])
        first = work if first is None else first
        row(k, f"{n:,}", f"{cost:.1f}", *(f"{ratio:.1f}" for ratio in work / first))


def several_outputs() -> None:
    """A replication has an objective and two limited outputs, so it counts as three numbers."""
    means = {"x": [0.25] + [0] * 9, "y": [-0.25] * 5 + [0.25] * 5, "z": [-0.25] * 10}
    problem = {"outputs": means, "subject_to": ["y <= 0 +- 0.25", "z <= 0 +- 0.25"]}
    header("procedure", "corr and rho", "ns for each number", "yardstick, ns", "ratio")
    for procedure, correlation in (("ak+", 0), ("ak+", 0.5), ("feasible", 0), ("ocba-co", 0)):
        grid = {"problem": problem | {"corr": correlation}, "rho": correlation}
        grid |= {"delta": 0.25, "budget": 1000}
        macroreps = macroreps_for(procedure, grid, _OBSERVATIONS / 20)
        pairs = [
            (time_cell(procedure, grid, macroreps).nanoseconds / len(means), yardstick("normal"))
            for _ in range(_REPEATS)
        ]
        ours, numpys = map(statistics.median, zip(*pairs, strict=True))
        row(f"`{procedure}`", correlation, f"{ours:.1f}", f"{numpys:.1f}", f"{ours / numpys:.2f}")
