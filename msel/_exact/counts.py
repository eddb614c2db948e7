"""Poisson and binomial probabilities, on a window of counts with all but 1e-17 of the mass."""

import math
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints


class Window(NamedTuple):
    """Consecutive counts and their probabilities."""

    counts: Ints
    pmf: Floats

    def positions(self, counts: Ints) -> Ints:
        """Return the index of each count in `pmf` after a zero is added at both of its ends."""
        return np.clip(counts - self.counts[0] + 1, 0, len(self.counts) + 1)


def reach(variance: float) -> float:
    """Return how far a window extends on each side of the mean."""
    return 8.5 * math.sqrt(variance) + 20


def _counts(mean: float, variance: float, maximum: float = math.inf) -> Ints:
    span = reach(variance)
    return np.arange(int(max(0, mean - span)), int(min(maximum, mean + span)) + 1)


def _from_ratios(counts: Ints, ratios: Floats) -> Window:
    """Build a window from the ratios of consecutive probabilities.

    They are multiplied outward from the mode, since log-factorials would lose six digits at large
    means.
    """
    mode = np.count_nonzero(ratios > 1)
    falling = np.cumprod(1 / ratios[:mode][::-1])[::-1]
    pmf = np.concatenate([falling, [1.0], np.cumprod(ratios[mode:])])
    return Window(counts, pmf / pmf.sum())


def poisson(mean: float) -> Window:
    counts = _counts(mean, mean)
    return _from_ratios(counts, mean / counts[1:])


def binomial(n: int, p: float) -> Window:
    if p == 1:
        return Window(np.array([n]), np.ones(1))
    counts = _counts(n * p, n * p * (1 - p), n)
    return _from_ratios(counts, (n - counts[:-1]) / counts[1:] * (p / (1 - p)))
