"""The simulation models: the cost of a replication, of the exact means, and of very many designs.

All times are processor time. PyPRS's package lacks its flow line, so to time that too, set
PYPRS_FLOWLINE to scripts/TPMax_57624_simulation_function.py in a checkout of its repository.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import simpy
from scipy import stats

import msel
from benchmarks import rivals
from benchmarks.measuring import header, row
from msel._problems.models import live

_BEST, _WARMUP, _JOBS = (7, 7, 6, 8, 12), 2000, 50
_PYPRS = """
import json, sys, time
import numpy as np
sys.path.insert(0, sys.argv[1])
simulate, design = __import__(sys.argv[2]).simulation_function, np.array([0.0, 7, 7, 6, 8, 12])
simulate(design, [0, 0, 0])
started = time.process_time()
outputs = [simulate(design, [0, 0, seed]) for seed in range(2000)]
print(json.dumps([(time.process_time() - started) / len(outputs), outputs]))
"""
_LARGE = """
import json, resource, time
import msel
grid = {"problem": {"model": "flowline", "parameters": {"R": 4, "B": 2}}, "delta": 1}
msel.sweep(["kt"], grid, macroreps=1)  # compiles
grid["problem"]["parameters"] = {"R": 50, "B": 50}
seconds = []
for procedure in ("bem", "kt"):  # bem has no value here, so it only computes the exact means
    started = time.process_time()
    cell = msel.sweep([procedure], grid, macroreps=1, cores=1).squeeze()
    seconds.append(time.process_time() - started)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
print(json.dumps([*seconds, cell.en.item(), cell.eoc.item(), peak]))
"""


def simpy_flowline(design: tuple[int, ...], rng: np.random.Generator) -> float:
    """The same replication as a plain SimPy model. A job keeps its server until it has moved on."""
    env, departures = simpy.Environment(), []
    servers = [simpy.Resource(env) for _ in range(3)]
    rooms = [simpy.Resource(env, size) for size in (1, *design[3:])]

    def job(room):
        for station, server in enumerate(servers):
            with server.request() as turn:
                yield turn
                yield env.timeout(rng.exponential(1 / design[station]))
                next_room = rooms[station + 1].request() if station < 2 else None
                if next_room:
                    yield next_room
            rooms[station].release(room)
            room = next_room
        departures.append(env.now)

    def arrivals():
        for _ in range(_WARMUP + _JOBS):
            yield (room := rooms[0].request())
            env.process(job(room))

    env.process(arrivals())
    env.run()
    return _JOBS / (departures[-1] - departures[_WARMUP - 1])


def _timed(make: Callable[[], object], count: int) -> tuple[float, np.ndarray]:
    """Return the seconds for each of `count` results, and the results."""
    started = time.process_time()
    results = make()
    return (time.process_time() - started) / count, np.ravel(results)


def _pyprs(script: Path) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        python = rivals._install("PyPRS==1.0.0", "3.10", folder)
        words = [python, "-I", "-c", _PYPRS, script.parent, script.stem]
        seconds, outputs = json.loads(subprocess.run(words, check=True, capture_output=True).stdout)
    return seconds, np.array(outputs)


def replications() -> None:
    model, rng, table = msel.model("flowline"), np.random.default_rng(1), np.empty(6150)
    design, count = np.array(_BEST, float), 20_000
    live.replicate(model, design, "compile", range(1))
    yardstick, _ = _timed(
        lambda: [rng.standard_exponential(out=table)[0] for _ in range(count)], count
    )
    found = {
        "msel, in a sweep": _timed(lambda: live.replicate(model, design, "1", range(count)), count),
        "msel, `model.simulate`": _timed(
            lambda: [model.simulate(_BEST, rng)["throughput"] for _ in range(count)], count
        ),
        "SimPy": _timed(lambda: [simpy_flowline(_BEST, rng) for _ in range(60)], 60),
    }
    if script := os.environ.get("PYPRS_FLOWLINE"):
        found["PyPRS"] = _pyprs(Path(script).resolve())
    exact = model.means(_BEST)["throughput"]
    header("a flow-line replication", "µs", "times NumPy's draws", f"mean; exactly {exact:.3f}")
    row("NumPy's 6,150 exponentials", f"{1e6 * yardstick:,.0f}", 1, "")
    for name, (seconds, outputs) in found.items():
        mean = f"{outputs.mean():.3f} ± {stats.sem(outputs):.3f}"
        row(name, f"{1e6 * seconds:,.0f}", f"{seconds / yardstick:,.2f}", mean)
    print()
    header("model", "designs", "µs for a replication", "seconds for all exact means")
    for name in ("flowline", "inventory", "ttf", "staffing"):
        model = msel.model(name)
        designs, parameters = np.array(model.designs, float), dict(model.parameters)
        some = designs[:: -(-len(designs) // 24)]
        live.replicate(model, some[0], "compile", range(1))
        started = time.process_time()
        for each in some:
            live.replicate(model, each, "1", range(2000))
        simulated = time.process_time()
        model.definition.moments(designs, parameters)
        times = 1e6 * (simulated - started) / (2000 * len(some)), time.process_time() - simulated
        row(f"`{name}`", f"{len(designs):,}", *(f"{each:.2g}" for each in times))


def many_designs() -> None:
    """One macroreplication of `kt` on 57,624 flow lines, in a process of its own."""
    done = subprocess.run([sys.executable, "-c", _LARGE], check=True, capture_output=True)
    exact, run, observations, loss, peak = json.loads(done.stdout)
    header("exact means, s", "`kt` at δ = 1, s", "replications", "below the best by", "peak, MB")
    row(f"{exact:.0f}", f"{run:.0f}", f"{observations:,.0f}", f"{loss:.3f}", f"{peak / 1e6:.0f}")
