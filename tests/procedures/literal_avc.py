"""Slow, literal versions of all vector comparisons, in exact arithmetic."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np

from tests.procedures.literal_counts import largest


def tied_sets(samples):
    """How many vectors each set of systems wins jointly, by looking at every vector."""
    return Counter(frozenset(largest(vector)) for vector in itertools.product(*samples))


def split_counts(samples):
    sets = tied_sets(samples)
    return [
        sum(Fraction(count, len(tied)) for tied, count in sets.items() if i in tied)
        for i in range(len(samples))
    ]


def counts_without_ties(samples):
    """The product formula, in Python's unbounded integers."""
    counts = []
    for j, own in enumerate(samples):
        below = [
            (other < own[:, None]).sum(axis=1).tolist() for i, other in enumerate(samples) if i != j
        ]
        counts.append(sum(map(math.prod, zip(*below, strict=True))))
    return counts


def split_counts_by_value(samples):
    """For samples too large to enumerate: at each value, count vectors by how many share it."""
    counts = [Fraction(0)] * len(samples)
    for value in np.unique(np.concatenate(samples)):
        below = [int((sample < value).sum()) for sample in samples]
        equal = [int((sample == value).sum()) for sample in samples]
        for j in np.flatnonzero(equal):
            ways = [equal[j]]
            for i in set(range(len(samples))) - {j}:
                pairs = zip([*ways, 0], [0, *ways], strict=True)
                ways = [stays * below[i] + joins * equal[i] for stays, joins in pairs]
            counts[j] += sum(Fraction(count, tied) for tied, count in enumerate(ways, 1))
    return counts


def random_choices(samples, runs, rng):
    """How often each system is selected when every tied vector goes to one system at random."""
    counts = np.zeros((len(samples), runs))
    for tied, vectors in tied_sets(samples).items():
        winners = rng.integers(len(tied), size=(vectors, runs), dtype=np.uint8)
        for place, system in enumerate(tied):
            counts[system] += (winners == place).sum(axis=0, dtype=np.uint16)
    leaders = counts == counts.max(axis=0)
    return (leaders / leaders.sum(axis=0)).mean(axis=1)
