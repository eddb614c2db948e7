"""Detect systems that ran on different subsets of the same instances.

Their means cannot be compared, as some instances are harder than others.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints, Mask
from msel._decide.samples import Samples

# The false-alarm rate of each check on independent replications.
_SHIFT_ALARM, _CORRELATION_ALARM = 1e-6, 1e-4
_MIN_LEVELS = 6  # a t test means little on fewer distinct values


def _shift_pvalue(x: Floats, is_common: Mask) -> float:
    """Test whether a system's mean differs between the common rows and its other rows."""
    if min(is_common.sum(), (~is_common).sum()) < 2 or len(np.unique(x)) < _MIN_LEVELS:
        return 1.0
    scaled = x / abs(x).max()
    parts = scaled[is_common], scaled[~is_common]
    sizes, variances = np.array([(len(part), part.var(ddof=1)) for part in parts]).T
    pooled = np.average(variances, weights=sizes - 1) * (1 / sizes).sum()
    # Skewed data fool the pooled error in one direction, and Welch's in the other.
    error = math.sqrt(max(pooled, (variances / sizes).sum()))
    return 2 * float(special.stdtr(len(x) - 2, -abs(parts[0].mean() - parts[1].mean()) / error))


def _correlation_pvalue(x: Floats, y: Floats) -> float:
    """Apply Spearman's test, with the chance of a perfect match as the least p-value."""
    ranks, floor = [], 1e-300
    for values in (x, y):
        _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(counts) < 2 or len(values) < 3:
            return 1.0
        ranks.append((np.cumsum(counts) - counts / 2)[codes])
        floor = max(floor, math.exp(special.gammaln(counts + 1).sum() - math.lgamma(len(x) + 1)))
    rho = min(float(np.corrcoef(ranks[0], ranks[1])[0, 1]), 1.0)
    t = rho * math.sqrt((len(x) - 2) / max(1 - rho**2, 1e-12))
    return max(float(special.stdtr(len(x) - 2, -t)), floor)


def _pairs(rows: dict[Hashable, Ints]) -> Iterator[tuple[Hashable, Hashable, Mask, Mask]]:
    """Yield each system with the next longer one, and masks of the rows that they share."""
    for short, long in pairwise(sorted(rows, key=lambda name: len(rows[name]))):
        yield short, long, np.isin(rows[short], rows[long]), np.isin(rows[long], rows[short])


def checked(data: Samples, *, minimize: bool, sets_own_sizes: bool) -> Samples:
    """Return the data with the flaw that `flaw` finds, unless they already have another."""
    found = None if data.flaws else flaw(data, minimize=minimize, sets_own_sizes=sets_own_sizes)
    return replace(data, flaws=[found]) if found else data


def flaw(data: Samples, *, minimize: bool, sets_own_sizes: bool) -> str | None:
    """Return a reason to withhold the guarantee from unpaired data, or None.

    A procedure that `sets_own_sizes` leaves unequal lengths itself, even on shared seeds. For such
    a procedure they are a flaw only if the rows that one system misses clearly differ from the
    rest.
    """
    values = {name: x for name, x in data.values.items() if len(x)}
    rows = {name: data.positions.get(name, np.arange(len(x))) for name, x in values.items()}
    if all(np.array_equal(*pair) for pair in pairwise(rows.values())):
        return None
    pairs = [pair for pair in _pairs(rows) if pair[2].any()]
    unequal = [pair for pair in pairs if not pair[3].all()]
    if not unequal:
        return None
    shifts = [_shift_pvalue(values[long], common) for _, long, _, common in unequal]
    is_conclusive = min(shifts) < _SHIFT_ALARM / len(shifts)
    if not (is_conclusive or sets_own_sizes):
        pvalues = [
            _correlation_pvalue(values[a][in_short], values[b][in_long])
            for a, b, in_short, in_long in pairs
        ]
        by_fisher = special.chdtrc(2 * len(pvalues), -2 * np.log(pvalues).sum())
        is_conclusive = data.has_shared_instances or by_fisher < _CORRELATION_ALARM
    if not is_conclusive:
        return None
    short, long, in_short, in_long = unequal[int(np.argmin(shifts))]
    mean, other_mean = values[short][in_short].mean(), values[long][in_long].mean()
    verdict = "loses" if (mean > other_mean if minimize else mean < other_mean) else "does not lose"
    return (
        f"the systems have different subsets of the same instances: {short} has only "
        f"{in_long.sum():,} of the {len(in_long):,} rows of {long}, and {verdict} on them, with "
        f"{mean:.4g} against {other_mean:.4g} (compare row by row with crn, --crn)"
    )
