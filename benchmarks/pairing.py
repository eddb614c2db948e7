"""How much `paired` sharpens the comparison of kn with kn++."""

import numpy as np

import msel
from benchmarks.measuring import header, row


def correlations() -> None:
    """Print the run-by-run correlation of each measure, and the error of its difference."""
    header("k", "paired", "correlation of N", "of correct", "se of difference in E(N)", "in PCS")
    for k in (3, 10):
        for paired in (False, True):
            grid = {"k": k, "delta": 0.5}
            cube = msel.sweep(["kn", "kn++"], grid, macroreps=20_000, paired=paired)
            runs = msel.runs(cube, **grid)
            pairs = runs.n.values, runs.correct.values.astype(int)
            errors = [np.std(a - b, ddof=1) / np.sqrt(len(a)) for a, b in pairs]
            shown = [f"{np.corrcoef(pair)[0, 1]:.2f}" for pair in pairs]
            row(k, str(paired).lower(), *shown, f"{errors[0]:.2f}", f"{errors[1]:.4f}")
