"""Exact (Clopper-Pearson) bounds on a simulated probability."""

import numpy as np
from scipy.special import betaincinv

from msel._base.arrays import Floats

CONFIDENCE = 0.95  # of the intervals that are shown
INTERVAL = f"exact {CONFIDENCE:.0%} interval"
KEY = f"A simulated probability of 0 or 1 is given with the other end of its {INTERVAL}."


def bounds(
    share: Floats, runs: Floats, tail: float = (1 - CONFIDENCE) / 2
) -> tuple[Floats, Floats]:
    """The probabilities under which so many successes, and so few, have the chance `tail`."""
    hits = np.rint(share * runs)
    low = np.where(hits == 0, 0.0, betaincinv(hits, runs - hits + 1, tail))
    high = np.where(hits == runs, 1.0, betaincinv(hits + 1, runs - hits, 1 - tail))
    return low, high
