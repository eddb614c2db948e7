"""Slow, literal versions of the procedures that count wins or successes, in exact arithmetic.

Each returns the systems among which the final choice is random, and the observations of each.
"""

import itertools
import math
from collections import Counter
from fractions import Fraction


def exact(number):
    return Fraction(str(number))


def largest(values, among=None):
    among = range(len(values)) if among is None else among
    top = max(values[i] for i in among)
    return {i for i in among if values[i] == top}


def _totals(vectors):
    """Each stage's number, and the counts so far. A vector holds a 0 or 1 for every system."""
    counts = itertools.repeat(0)
    for stage, vector in enumerate(vectors, 1):
        counts = [count + int(each) for count, each in zip(counts, vector, strict=False)]
        yield stage, counts
    raise AssertionError("the test needs more data")


def _lead(counts):
    *_, second, top = sorted(counts)
    return top - second


def odds_against(counts, ratio):
    *others, top = sorted(counts)
    return sum(exact(ratio) ** -(top - count) for count in others)


def _until(vectors, stops):
    stage, counts = next(each for each in _totals(vectors) if stops(*each))
    return largest(counts), [stage] * len(counts)


def fixed(vectors, n):
    """bem on wins, sobel-huyett on successes."""
    return _until(vectors, lambda stage, counts: stage == n)


def curtailed(vectors, n):
    return _until(vectors, lambda stage, counts: _lead(counts) >= n - stage)


def sequential(vectors, pstar, ratio, truncation=math.inf):
    """bg on wins, bks on successes."""
    bound = (1 - exact(pstar)) / exact(pstar)

    def stops(stage, counts):
        return odds_against(counts, ratio) <= bound or _lead(counts) >= truncation - stage

    return _until(vectors, stops)


def paulson(vectors, k, pstar, ratio):
    bound, ratio = (k - 1) / (1 - exact(pstar)), exact(ratio)
    live, used, when_dropped = set(range(k)), [0] * k, {}
    for stage, counts in _totals(vectors):
        seen = [when_dropped.get(j, counts) for j in range(k)]
        dropped = set()
        for i in live:
            used[i] = stage
            gaps = Counter(seen[j][j] - seen[j][i] for j in range(k) if j != i)
            if sum(times * ratio**gap for gap, times in gaps.items()) > bound:
                dropped.add(i)
        if dropped == live:
            return largest(counts, live), used
        live -= dropped
        when_dropped |= dict.fromkeys(dropped, counts)
        if len(live) == 1:
            break
    return live, used
