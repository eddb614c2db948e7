"""Patterns in a column's values that show its role, whatever its heading.

`codes` gives each row's level as an integer from 0, and `key` does the same for its system.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._inputs import numerals


def combined(first: Ints, *others: Ints) -> Ints:
    """Return a code for each row's combination of levels."""
    for codes in others:
        first = pd.factorize(first * (codes.max() + 1) + codes)[0]
    return first


def levels(*codes: Ints) -> int:
    """Count the distinct combinations of levels."""
    return int(np.count_nonzero(np.bincount(combined(*codes))))


def are_distinct(*codes: Ints) -> bool:
    """Return whether every row has a different combination of levels."""
    return levels(*codes) == len(codes[0])


def determines(key: Ints, codes: Ints) -> bool:
    """Return whether rows with the same `key` always have the same code."""
    return levels(key, codes) == levels(key)


def changes(codes: Ints) -> int:
    """Count the rows whose level differs from that of the row before."""
    return int(np.count_nonzero(np.diff(codes)))


def are_consecutive(codes: Ints) -> bool:
    """Return whether the rows of each level form one block."""
    return changes(codes) + 1 == levels(codes)


def is_setting(codes: Ints, key: Ints) -> bool:
    """Return whether the levels are fixed, blocked or balanced within systems, as by design."""
    cells = combined(key, codes)
    counts = np.bincount(cells)
    if len(counts) == levels(key):
        return True
    in_blocks = are_consecutive(cells)
    if in_blocks and counts.min() > 1 and len(counts) >= 2 * levels(key):
        return True
    is_crossed = len(counts) == levels(key) * levels(codes) and 2 * levels(codes) <= len(codes)
    is_balanced = np.ptp(counts) <= max(1, counts.max() / 4) and (is_crossed or counts.min() > 2)
    # Two levels are often balanced by chance, so they must be in order if the systems are.
    is_shuffled = not (are_consecutive(key) or is_loop_order(key))
    return bool(is_balanced and (levels(codes) > 2 or is_shuffled or is_loop_order(codes)))


def is_loop_order(codes: Ints) -> bool:
    """Return whether the levels repeat in blocks or in turn, as a loop would write them."""
    starts, counts = np.flatnonzero(np.diff(codes, prepend=-1)), np.bincount(codes)
    in_turn = (codes[starts] == np.arange(len(starts)) % len(counts)).all()
    is_even = len(starts) == len(counts) or np.ptp(np.diff(starts, append=len(codes))) == 0
    return bool(len(counts) > 1 and counts.min() > 1 and in_turn and is_even)


def is_surely_loop_order(codes: Ints) -> bool:
    """Return whether the levels are in a loop order that has a chance below 1 in 1,000."""
    if not is_loop_order(codes):
        return False
    ways = sum(math.lgamma(count + 1) for count in (*np.bincount(codes), levels(codes)))
    return ways - math.lgamma(len(codes) + 1) < math.log(1e-3)


def may_be_factor(codes: Ints, key: Ints, values: Floats | None) -> bool:
    """Return whether repeated numbers beside the measure may be a setting or a status."""
    counts = np.bincount(codes)
    if len(counts) == 2 or counts.max() <= 1.5 * counts.min() or 3 * changes(codes) < len(codes):
        return True
    if values is None or len(counts) > 8 or 3 * levels(key, codes) > 2 * len(codes):
        return False
    known = pd.Series(values).where(np.isfinite(values))
    known /= max(known.abs().max(), 1)  # so that no square overflows
    residual, total = (known - known.groupby(by).transform("mean") for by in ([key, codes], key))
    return 4 * residual.var() < total.var()  # the levels explain most of the variance


def group_effect_pvalue(values: Floats, key: Ints, codes: Ints) -> float:
    """Test whether the levels affect the values: an F test on ranks within each system."""
    known = np.isfinite(values)
    key, groups = key[known], combined(key, codes)[known]
    ranks = pd.Series(values[known]).groupby(key).rank()
    ranks -= ranks.groupby(key).transform("mean")
    means, count = ranks.groupby(groups).transform("mean"), len(np.unique(groups))
    between, within = count - len(np.unique(key)), len(ranks) - count
    explained, residual = (means**2).sum(), ((ranks - means) ** 2).sum()
    if min(between, within) < 1 or explained == 0:
        return 1.0
    # Tied values can leave no spread within groups by chance; distinct ranks leave at least this.
    residual = max(residual, within / 2)
    return float(special.fdtrc(between, within, explained / between / (residual / within)))


def looks_like_setting(column: pd.Series, table: pd.DataFrame) -> bool:
    """Return whether one column of a wide table looks set, and the others measured."""
    values, others = column.dropna(), table.drop(columns=column.name)
    codes, count = pd.factorize(values)[0], values.nunique()
    if len(values) < 4 or 2 * count > len(values) or others.empty:
        return False
    most_levels = others.nunique().max()
    stands_apart = most_levels >= 0.9 * len(table) or not others.isin(values.unique()).any(
        axis=None
    )
    if (
        stands_apart
        and most_levels >= 2 * count
        and (3 * count <= len(values) or is_loop_order(codes))
    ):
        return True
    return is_surely_loop_order(codes) and others.groupby(column).nunique().max(axis=None) > 1


def unlike_measures(values: Floats) -> tuple[int, int] | None:
    """Find two columns that differ both in size and in kind, and return the smaller first.

    Size alone shows nothing, since timings can differ a thousandfold. Nor do large whole numbers,
    which may just be rounded. Relative to its size, a setting varies far more than a measure.
    """
    kept = {index: x[abs(x) < 1e150] for index, x in enumerate(values.T)}
    kept = {index: x for index, x in kept.items() if len(x) > 3 and np.ptp(x) > 0}
    indices, size = list(kept), np.array([abs(x).mean() for x in kept.values()])
    if not kept or size.max() <= 10 * size.min():
        return None
    spread = np.array([np.ptp(np.quantile(x, [0.25, 0.75])) for x in kept.values()])
    is_whole, relative = np.array([*map(numerals.are_whole, kept.values())]), spread / size
    for small, x in enumerate(kept.values()):
        wider = np.maximum(relative, relative[small])
        narrower = np.minimum(relative, relative[small])
        if is_whole[small]:
            differs = ~is_whole
        else:
            # An output that is mostly 0, such as a wait, has a small mean and spread by chance.
            is_noisier = (spread > 3 * spread[small]) & (x.min() != 0 and len(kept) > 2)
            is_scattered = is_noisier & (wider > 0.5) & (wider > 10 * narrower)
            # Rounding would not leave three digits of one column and four of another.
            is_precise = np.mean([float(f"{value:.3g}") != value for value in x[:20]]) > 0.5
            is_short = size < (1000 if is_precise else 100)
            is_count = is_whole & (is_short | ((wider > 0.25) & (wider > 4 * narrower)))
            differs = is_count | (is_scattered & (size > 30 * size[small]))
        for large in np.flatnonzero(differs & (size > 10 * size[small])):
            return indices[small], indices[large]
    return None


def is_sequence(values: Floats) -> bool:
    """Return whether numbers count up, or go in even steps for too long to be measurements."""
    steps = np.diff(values[np.isfinite(values)] / 4)  # so that no difference overflows
    is_even = len(steps) > 3 and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)
    return bool(is_even or (len(values) > 2 and numerals.counts_up(values)))


def is_counter(values: Floats) -> bool:
    """Return whether the numbers mostly go up by 1, as a count that restarts now and then does."""
    return len(values) > 10 and bool((values[1:] == values[:-1] + 1).mean() > 0.75)


def may_be_measured(numbers: Floats, others: Floats) -> bool:
    """Return whether whole numbers under "trial" or the like resemble `others`, not a count."""
    numbers, others = numbers[np.isfinite(numbers)], others[np.isfinite(others)]
    distinct, steps = np.unique(numbers), np.diff(numbers)
    if len(distinct) < 2 or len(others) == 0 or np.median(steps) == 1:
        return False
    is_dense = 0 <= distinct[0] <= 1 and distinct[-1] < 1.5 * len(distinct)
    if is_dense or (len(steps) > 5 and (steps >= 0).all()):
        return False
    within = others.min() <= np.median(numbers) <= 3 * others.max() and distinct[0] > 1
    return numerals.are_whole(others) or bool(within)
