"""What a column's values show of its role, in any language. Codes number a column's levels."""

import math

import numpy as np
import pandas as pd
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._inputs import numerals


def combined(first: Ints, *others: Ints) -> Ints:
    for codes in others:
        first = pd.factorize(first * (codes.max() + 1) + codes)[0]
    return first


def levels(*codes: Ints) -> int:
    return int(np.count_nonzero(np.bincount(combined(*codes))))


def are_distinct(*codes: Ints) -> bool:
    return levels(*codes) == len(codes[0])


def determines(key: Ints, codes: Ints) -> bool:
    return levels(key, codes) == levels(key)


def changes(codes: Ints) -> int:
    return int(np.count_nonzero(np.diff(codes)))


def are_consecutive(codes: Ints) -> bool:
    """Whether the rows of each level follow each other."""
    return changes(codes) + 1 == levels(codes)


def is_setting(codes: Ints, key: Ints) -> bool:
    """Whether levels go with the systems as an experimenter would set them, and no output would."""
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
    is_shuffled = not (are_consecutive(key) or is_arranged(key))
    return bool(is_balanced and (levels(codes) > 2 or is_shuffled or is_arranged(codes)))


def is_arranged(codes: Ints) -> bool:
    """Whether levels repeat in blocks or in turn, as a loop would write them."""
    starts, counts = np.flatnonzero(np.diff(codes, prepend=-1)), np.bincount(codes)
    in_turn = (codes[starts] == np.arange(len(starts)) % len(counts)).all()
    is_even = len(starts) == len(counts) or np.ptp(np.diff(starts, append=len(codes))) == 0
    return bool(len(counts) > 1 and counts.min() > 1 and in_turn and is_even)


def is_designed(codes: Ints) -> bool:
    """Arranged, in an order that chance would give less than once in 1,000."""
    if not is_arranged(codes):
        return False
    ways = sum(math.lgamma(count + 1) for count in (*np.bincount(codes), levels(codes)))
    return ways - math.lgamma(len(codes) + 1) < math.log(1e-3)


def may_be_factor(codes: Ints, key: Ints, values: Floats | None) -> bool:
    """Whether repeated numbers beside the systems' `values` may be a setting or a status."""
    counts = np.bincount(codes)
    if len(counts) == 2 or counts.max() <= 1.5 * counts.min() or 3 * changes(codes) < len(codes):
        return True
    if values is None or len(counts) > 8 or 3 * levels(key, codes) > 2 * len(codes):
        return False
    known = pd.Series(values).where(np.isfinite(values))
    known /= max(known.abs().max(), 1)  # so that no square overflows
    left, whole = (known - known.groupby(by).transform("mean") for by in ([key, codes], key))
    return 4 * left.var() < whole.var()  # its levels explain most of the spread


def chance_of_groups(values: Floats, key: Ints, codes: Ints) -> float:
    """An F test, on ranks within each system, that rows with one level are no more alike."""
    known = np.isfinite(values)
    key, groups = key[known], combined(key, codes)[known]
    ranks = pd.Series(values[known]).groupby(key).rank()
    ranks -= ranks.groupby(key).transform("mean")
    means, count = ranks.groupby(groups).transform("mean"), len(np.unique(groups))
    between, within = count - len(np.unique(key)), len(ranks) - count
    explained, left = (means**2).sum(), ((ranks - means) ** 2).sum()
    if min(between, within) < 1 or explained == 0:
        return 1.0
    # Tied values can leave no spread within groups by chance; distinct ranks leave at least this.
    left = max(left, within / 2)
    return float(special.fdtrc(between, within, explained / between / (left / within)))


def is_unlike_systems(column: pd.Series, table: pd.DataFrame) -> bool:
    """Whether one column of numbers looks set by the experimenter, and others measured."""
    values, others = column.dropna(), table.drop(columns=column.name)
    codes, count = pd.factorize(values)[0], values.nunique()
    if len(values) < 4 or 2 * count > len(values) or others.empty:
        return False
    richest = others.nunique().max()
    stands_apart = richest >= 0.9 * len(table) or not others.isin(values.unique()).any(axis=None)
    if stands_apart and richest >= 2 * count and (3 * count <= len(values) or is_arranged(codes)):
        return True
    return is_designed(codes) and others.groupby(column).nunique().max(axis=None) > 1


def unlike_measures(values: Floats) -> tuple[int, int] | None:
    """Two columns that differ both by orders of magnitude and in kind, the smaller first.

    Size alone shows nothing, since timings differ a thousandfold; nor do large whole numbers,
    which may just be rounded. For its size, a setting is spread far more widely than a measure.
    """
    kept = {place: x[abs(x) < 1e150] for place, x in enumerate(values.T)}
    kept = {place: x for place, x in kept.items() if len(x) > 3 and np.ptp(x) > 0}
    places, size = list(kept), np.array([abs(x).mean() for x in kept.values()])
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
            has_own_noise = (spread > 3 * spread[small]) & (len(kept) > 2)
            is_scattered = has_own_noise & (wider > 0.5) & (wider > 10 * narrower)
            # Rounding would not leave three digits of one column and four of another.
            is_precise = np.mean([float(f"{value:.3g}") != value for value in x[:20]]) > 0.5
            is_short = size < (1000 if is_precise else 100)
            is_count = is_whole & (is_short | ((wider > 0.25) & (wider > 4 * narrower)))
            differs = is_count | (is_scattered & (size > 30 * size[small]))
        for large in np.flatnonzero(differs & (size > 10 * size[small])):
            return places[small], places[large]
    return None


def is_sequence(values: Floats) -> bool:
    """Whether numbers count up, or go in even steps, for too long to be measurements."""
    steps = np.diff(values[np.isfinite(values)] / 4)  # so that no difference overflows
    is_even = len(steps) > 3 and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)
    return bool(is_even or (len(values) > 2 and numerals.count_up(values)))


def is_counter(values: Floats) -> bool:
    """Return whether the numbers mostly go up by 1, as a count that restarts now and then does."""
    return len(values) > 10 and bool((values[1:] == values[:-1] + 1).mean() > 0.75)


def may_be_measured(numbers: Floats, others: Floats) -> bool:
    """Whether whole numbers under a name like "trial" are more like `others` than like a count."""
    numbers, others = numbers[np.isfinite(numbers)], others[np.isfinite(others)]
    distinct, steps = np.unique(numbers), np.diff(numbers)
    if len(distinct) < 2 or len(others) == 0 or np.median(steps) == 1:
        return False
    is_dense = 0 <= distinct[0] <= 1 and distinct[-1] < 1.5 * len(distinct)
    if is_dense or (len(steps) > 5 and (steps >= 0).all()):
        return False
    within = others.min() <= np.median(numbers) <= 3 * others.max() and distinct[0] > 1
    return numerals.are_whole(others) or bool(within)
