"""A tally: sums over the macroreplications of a block, which add up across blocks.

A sum is NaN where its measure does not apply, or was not recorded.
"""

import math

import numpy as np

from msel._base.arrays import Floats
from msel._simulation.measures import MEASURES, Measure, Runs


def _columns_of(measure: Measure) -> tuple[str, ...]:
    """Return a measure's columns: its sum, and for a quantity also its sum of squares."""
    return (measure.name, f"{measure.name}_squared")[: 1 + (measure.kind == "quantity")]


COLUMNS = ("runs", *(name for measure in MEASURES for name in _columns_of(measure)))
RUNS, CORRECT, OBSERVATIONS, TRUNCATED = map(COLUMNS.index, ("runs", "pcs", "en", "truncated"))


def of(runs: Runs, size: int) -> Floats:
    """Return a tally for each block of `size` consecutive runs."""
    tallies = np.full((len(runs.ended) // size, len(COLUMNS)), np.nan)
    tallies[:, RUNS] = size
    for measure in MEASURES:
        if (scores := measure.score(runs)) is not None:
            scores, column = scores.reshape(-1, size).astype(float), COLUMNS.index(measure.name)
            tallies[:, column] = scores.sum(axis=1)
            if measure.kind == "quantity":
                tallies[:, column + 1] = np.square(scores, out=scores).sum(axis=1)
    return tallies


def estimates(tally: Floats) -> dict[str, float]:
    """Return each measure's value and standard error, under their names in a cube."""
    sums = dict(zip(COLUMNS, tally.tolist(), strict=True))
    runs, values = sums["runs"], {}
    for name, kind, _, _ in MEASURES:
        if math.isnan(total := sums[name]):
            continue
        values[name] = mean = total if kind == "count" else total / runs
        if kind == "chance":
            values[f"{name}_se"] = math.sqrt(mean * (1 - mean) / runs)
        elif kind == "quantity":
            deviations = max(0.0, sums[f"{name}_squared"] - total * total / runs)
            values[f"{name}_se"] = (
                math.sqrt(deviations / (runs - 1) / runs) if runs > 1 else math.nan
            )
    return values
