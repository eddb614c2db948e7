"""Problems with several outputs, and one cell of a sweep as numbers."""

import numpy as np

import msel


def limited(rows, tolerance=0.25, objective=True, **keys):
    """Each row is a system's means: the objective, and then outputs that must be at most 0."""
    columns = np.transpose(rows).tolist()
    outputs = {f"y{i}": means for i, means in enumerate(columns)}
    limits = [f"{name} <= 0 +- {tolerance}" for name in list(outputs)[objective:]]
    return {"outputs": outputs, "subject_to": limits, **keys}


def traded(rows, tolerance=0.5, **keys):
    outputs = {f"y{i}": means for i, means in enumerate(np.transpose(rows).tolist())}
    return {"outputs": outputs, "objectives": [f"max {n} +- {tolerance}" for n in outputs], **keys}


def cell(procedure, problem, macroreps=4000, **grid):
    cube = msel.sweep([procedure], {"problem": problem, **grid}, macroreps=macroreps, cores=1)
    return {name: values.item() for name, values in cube.data_vars.items()}


WORST = limited([(0.25, -0.25), (0, -10), (0, -10), (10, 0.25), (10, 0.25)])
CORRELATED = limited(
    [(0.25, -0.25, -0.25), *[(0, -0.25, -0.25)] * 2, (0.5, 0.25, -0.25), (0.75, 0.25, -0.25)],
    corr=0.5,
)
LADDER = limited([(0.25 * i, 0.25 * (i - 4.5)) for i in range(10)])
FRONT = traded([(1, 0), (0.5, 0.5), (0, 1), (0, 0), (0.5, -0.5)])
TIED = traded([(0, 0)] * 5, corr=0.99)
SLIPPAGE = {"means": [0.25] * 3 + [0] * 5}
MONOTONE = {"means": [-0.25 * i for i in range(10)]}
STEPS = {
    "systems": [
        {"values": [0, 2], "weights": [0.85 - 1e-9, 0.15 + 1e-9]},
        *[{"values": [1, 3], "weights": [0.95, 0.05]}] * 4,
    ]
}
STAFFING_LIMITS = ["wait <= 0.05 +- 0.01", "loss <= 0.06 +- 0.004"]
