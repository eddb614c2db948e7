"""The sweeps, selections and runs whose results are pinned, written with public names only.

Last bits differ between processors. So no case has an identity that depends on computed floats,
and no case has data on which a rule's decision is a near tie.
"""

import runpy
import statistics
from functools import partial
from pathlib import Path

import numpy as np

import msel

HERE = Path(__file__).parent

BY_WINS = [
    *("avc", "avc-lsa", "avc-lsa-fine", "bem", "bem-curtailed", "bg", "optimal-wins"),
    "ramey-alam",
]
BY_SUCCESSES = ["bks", "paulson", "sobel-huyett", "sobel-huyett-curtailed"]
BY_BUDGET = ["aoap", "efg", "equal", "fbkt", "halving", "kg", "ll1", "ocba", "rejects"]
BY_DELTA = [
    *("bechhofer", "biz", "dudewicz-dalal", "kn", "kn+", "kn++", "koenig-law", "kt", "nm", "nsgs"),
    *("paulson-normal", "restricted", "rinott", "rinott+", "standard", "uvp"),
]
WITHOUT_DELTA = [
    *("fhn", "gupta", "subset", "subset-anytime", "subset-crn", "top-two", "track-and-stop"),
    "tukey",
]
PROCEDURES = [*BY_WINS, *BY_SUCCESSES, *BY_BUDGET, *BY_DELTA, *WITHOUT_DELTA, "static-optimal"]
_LIMITED = {"outputs": {"x": [1, 0, 2], "y": [-1, -0.5, 0.5]}, "subject_to": "y <= 0 +- 0.5"}
_TRADED = {"outputs": _LIMITED["outputs"], "objectives": ["max x +- 1", "min y +- 1"]}
_SPACED = {"means": [5, 4.5, 4, 3.5]}
# The procedures for other goals than the one best system, each with its options and a problem.
FOR_GOALS = {
    **dict.fromkeys(("ak+", "best-screen", "feasible", "feasible-screen"), ({}, _LIMITED)),
    "ocba-co": ({"batch": 2}, _LIMITED | {"corr": 0.5}),
    **dict.fromkeys(("pareto", "pareto-screen"), ({}, _TRADED)),
    **dict.fromkeys(("kn-m", "lucb"), ({"top": 2}, _SPACED)),
    "ocba-m": ({"top": 2, "batch": 2}, _SPACED),
    "quantile": ({"level": 0.75, "tolerance": 0.125}, _SPACED),
    "quantile-screen": ({"level": 0.5}, _SPACED),
    "relative": ({"percent": 10}, _SPACED),
}

_ALLOCATION = [{"batch": 7}, {"stop": "pgs"}, {"stop": "eoc", "eoc_target": 0.05}]
_ESTIMATORS = [{"estimator": each, "batch": 5} for each in ("obm", "bm", "area")]
OPTIONS = {
    **{name: [{"ties": "split"}] for name in ("avc", "avc-lsa", "avc-lsa-fine")},
    **dict.fromkeys(("aoap", "equal", "kg", "ll1", "ocba"), _ALLOCATION),
    "optimal-wins": [{"truncation": 30}],
    "biz": [{"known": True}],
    "efg": [{"explore": 0.5}, {"batch": 3}],
    "fbkt": [{"phi": 2}],
    "fhn": [{"tolerance": 0.3}],
    "kn": [{"c": 2}],
    "kn+": [{"c": 2}, *_ESTIMATORS],
    "kn++": [{"c": 2}, {"update_every": 1}, *_ESTIMATORS],
    "koenig-law": [{"size": 3}, {"size": 3, "best": 2}],
    "kt": [{"known": True}],
    "paulson-normal": [{"known": True}, {"slope": 0.25}],
    "restricted": [{"size": 3}, {"width": 0.3}],
    "rinott+": _ESTIMATORS,
    "standard": [{"promise": "keep"}, {"known_mean": True}],
    "top-two": [{"threshold": "heuristic"}, {"tolerance": 0.3}],
    "track-and-stop": [{"threshold": "heuristic"}],
    "uvp": [{"known": True}, {"constant": "upper"}, {"constant": "exact"}],
}

PROBLEMS = {
    "means": {"means": [0, 0.5, 0.25], "sds": [1, 2, 0.5]},
    "variances, minimized": {"means": [0, 0.5, 1], "variances": [1, 4, 0.25], "minimize": True},
    "best by wins": {"means": [0, 1, 0.25], "best": "wins"},
    "p": {"p": [0.25, 0.625, 0.125]},
    "success": {"success": [0.25, 0.625, 0.375]},
    "systems": {
        "systems": [
            {"values": [0, 2], "weights": [0.75, 0.25]},
            {"name": "expon", "scale": 1.5, "loc": 0.5},
            {"name": "randint", "low": 0, "high": 2},
            {"name": "resample", "values": [0.5, 0.75, 1.5, 0.25]},
            "normal",
        ]
    },
    "pilot": {"file": str(HERE / "samples" / "pilot.csv")},
    "pilot by rows": {"file": str(HERE / "samples" / "pilot.csv"), "crn": True},
    "random": {"random": "rpi1", "k": 4},
    "random, eta and a": {"random": "rpi1", "k": 4, "eta": 0.5, "a": 10},
}
DISTRIBUTIONS = {
    **{name: name for name in ("exponential", "gamma", "uniform", "normal", "bernoulli")},
    "lognorm": {"name": "lognorm", "s": 0.5},
    "lognorm by location": {"name": "lognorm", "s": 0.5, "calibrate": "location"},
    "resample": {"name": "resample", "values": [0.5, 0.75, 1.5, 0.25, 3.25, 2.125]},
}
# One for each way of driving a rule: by wins, in stages, in step, and at uneven paces.
DRIVERS = ["bem", "avc", "rinott", "kn++", "ocba"]


def plugins():
    return runpy.run_path(str(HERE / "samples" / "plugins.txt"))


def _sweep(procedures, macroreps=60, max_observations=None, tune=False, target_se=None, **grid):
    return {
        "procedures": procedures,
        "grid": {"pstar": 0.8} | grid,
        "macroreps": macroreps,
        "max_observations": max_observations,
        "tune": tune,
        "target_se": target_se,
    }


def _usual(name, k):
    if name in BY_WINS:
        return {"k": k, "theta": {3: 2, 10: 6, 40: 30}[k]}
    if name in BY_SUCCESSES:
        return {"k": k, "delta": 0.25, "distribution": "bernoulli"}
    return {"k": k, "delta": 0.5, "budget": 30 * k}


def _procedure_sweeps():
    for name in PROCEDURES:
        for k in (3, 10, 40):
            yield f"{name}, k={k}", _sweep([name], **_usual(name, k))
    for name, options in OPTIONS.items():
        entries = [{"name": name, "label": str(each)} | each for each in options]
        grid = _usual(name, 3 if name in BY_WINS else 5) | {"n0": 20}
        grid |= {"distribution": "bernoulli", "theta": 1.5} if "ties" in options[0] else {}
        yield f"options of {name}", _sweep(entries, **grid)


def _problem_sweeps():
    for label, problem in PROBLEMS.items():
        told = {"delta": 0.5, "theta": 2, "budget": 100}
        yield f"problem: {label}", _sweep(DRIVERS, problem=problem, rho=[0, 0.25], **told)
    yield "problem: true lead", _sweep(DRIVERS[:4], problem=PROBLEMS["means"])
    for label, law in DISTRIBUTIONS.items():
        grid = {"k": 3, "distribution": law, "rho": [0, 0.3, -0.2], "budget": 100}
        yield f"{label} by theta", _sweep(DRIVERS, theta=1.5, **grid)
        yield f"{label} by delta", _sweep(DRIVERS[2:], delta=0.25, **grid)
    for process in ({"name": "ar1", "phi": 0.5}, {"name": "ma1", "phi": -0.5}):
        grid = {"distribution": process, "rho": [0, 0.3], "budget": 200, "n0": 40}
        yield process["name"], _sweep(["rinott+", "kn+", *DRIVERS[2:]], k=3, delta=0.5, **grid)
    queue = {"distribution": "mm1", "load": 0.5, "budget": 200, "n0": 40}
    yield "mm1", _sweep(["rinott+", "kn+", *DRIVERS[2:]], k=3, delta=0.5, **queue)
    shapes = {"means": ["runner-up", "monotone"], "variances": ["increasing", "decreasing"]}
    yield "shapes", _sweep(DRIVERS[2:], k=4, delta=0.5, budget=100, **shapes)
    yield "gap by delta", _sweep(DRIVERS[2:], k=3, delta=0.5, budget=100, gap=[0, 0.5, 2])
    yield "gap by theta", _sweep(DRIVERS[:2], k=3, theta=2, gap=[0, 0.5, 2])
    rare = {"distribution": "bernoulli", "p_best": 0.25}
    yield "p_best", _sweep([*BY_SUCCESSES, "top-two", "subset-crn"], k=3, delta=0.125, **rare)
    paired = ["nm", "kn", "kn+", "kt", "fbkt", "fhn", "subset-crn"]
    yield "correlated", _sweep(paired, k=5, delta=0.5, rho=0.5, budget=100)


def _goal_sweeps():
    told = {"delta": 0.5, "budget": 60}
    for name, (options, problem) in FOR_GOALS.items():
        yield name, _sweep([{"name": name} | options], problem=problem, rho=[0, 0.25], **told)
    yield "equal under limits", _sweep(["equal"], problem=_LIMITED, **told)
    yield "equal for the best two", _sweep([{"name": "equal", "top": 2}], problem=_SPACED, **told)


def _size_sweeps():
    for name in BY_DELTA:
        yield f"long runs of {name}", _sweep([name], 12, k=3, delta=0.02)
    yield "long runs without delta", _sweep(["fhn", "top-two"], 6, k=3, delta=0.08)
    yield "long runs by budget", _sweep(BY_BUDGET, 12, k=3, delta=0.05, budget=[3000, 6000])
    yield "long runs by wins", _sweep(["bem", "bem-curtailed", "avc"], 12, k=3, theta=1.05)
    rare = {"distribution": "bernoulli", "delta": 0.01}
    yield "long runs by successes", _sweep(BY_SUCCESSES, 12, k=3, **rare)
    close = {"delta": 1e-5, "means": "monotone", "n": 800}  # so that eoc tells who was selected
    yield "more than a window holds", _sweep(["bechhofer"], 3, k=3000, **close)
    yield "a window of many systems", _sweep(["rinott"], 3, k=3000, delta=0.25)
    yield "many blocks", _sweep(DRIVERS, 2300, k=3, theta=2, budget=60)
    yield "small blocks", _sweep(["bechhofer"], 230, k=3, delta=0.01, n=40_000)
    yield "n", _sweep(["bem", "avc", "bechhofer", "subset", "tukey"], k=3, delta=0.5, n=[5, 33])
    yield "cap", _sweep(["rinott", "kn", "kt", "biz"], max_observations=60, k=3, delta=0.5)
    yield "stalled", _sweep(["kn", "kt"], 5, 500, problem={"means": [9, 0, 1], "sds": [1, 0, 0]})
    yield "target_se", _sweep(["bem", "kn"], 10_000, target_se=0.01, k=3, theta=2)
    yield "tuned", _sweep(["bem", "kn", "ocba"], 500, tune=True, k=3, delta=0.25)


def _plugin_sweeps():
    mine = plugins()
    grid = {"k": 3, "delta": 0.5, "budget": 60}
    odd = [
        *(1, True, 1.0, None, "é", (1, (2.5, "a")), [1, 2], {"a": [1]}, {1, 2}, np.arange(3.0)),
        *(statistics.median, msel.sample_size, msel.InputError, partial(msel.exact_pcs, "bem")),
    ]
    entries = [{"name": mine["staged"], "label": str(i), "odd": v} for i, v in enumerate(odd)]
    yield "plug-in with odd options", _sweep(entries, 20, **grid)
    yield "plug-in under a cap", _sweep([mine["staged"]], 20, 1000, **grid)
    yield "plug-in with rng and budget", _sweep([mine["spender"]], 20, rho=0.3, **grid)
    yield "allocation plug-in", _sweep([{"name": mine["upper"], "weights": [2.0, 1.0]}], **grid)
    yield "distribution plug-in", _sweep(DRIVERS, distribution=mine["square"], **grid)
    systems = {"systems": [{"name": mine["square"], "loc": 0.25}, "uniform"]}
    yield "distribution plug-in as a system", _sweep(["kn"], problem=systems)


def sweeps():
    """The arguments of `msel.sweep`, by the name of the case."""
    groups = (_procedure_sweeps, _problem_sweeps, _goal_sweeps, _size_sweeps, _plugin_sweeps)
    return {name: case for group in groups for name, case in group()}


def decisions():
    """A procedure, a number of systems and keywords for `select` and `run`, by name."""
    needs = {name: {"theta": 3} for name in BY_WINS if name != "avc-lsa-fine"}
    needs |= {name: {"budget": 150} for name in BY_BUDGET}
    needs |= {name: {"delta": 0.5} for name in BY_DELTA}
    needs |= {name: {} for name in WITHOUT_DELTA}
    needs |= {"bechhofer": {"delta": 0.5, "sigma": 1}, "standard": {"delta": 0.5, "standard": "s1"}}
    needs |= {name: {"sigma": 1} for name in ("top-two", "track-and-stop")}
    cases = {name: (name, 4, keywords) for name, keywords in needs.items()}
    for name in ("bem", "rinott", "kn", "kt", "ocba", "subset"):
        cases[f"{name}, k=10, minimized"] = name, 10, needs[name] | {"minimize": True}
    for name in ("kn", "nm", "fbkt", "subset-crn"):
        cases[f"{name}, crn"] = name, 4, needs[name] | {"crn": True}
    cases["kn, n0 and c"] = "kn", 4, {"delta": 0.5, "n0": 25, "c": 2}
    cases["rinott, long"] = "rinott", 2, {"delta": 0.04}
    cases["plug-in"] = plugins()["staged"], 4, {"delta": 0.5, "odd": [1, 2]}
    return cases


def simulate(system, rng):
    return 0.6 * int(system[1:]) + rng.normal()


def table(k, rows):
    rng = np.random.RandomState(k)  # unlike a Generator, it never changes
    return {f"s{i}": 0.6 * i + rng.standard_normal(rows) for i in range(k)}
