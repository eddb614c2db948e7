"""Detect signs that a system's replications, or its batches, are not independent."""

import math
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints

Data = Mapping[Hashable, Floats]

# The false-alarm rate of each check. Those that withhold a guarantee sum to well under 1 in 1,000.
_REPEATS_ALARM, _DEPENDENCE_ALARM, _DEPENDENCE_NOTE = 1e-4, 1e-6, 0.01
_MIN_FOR_DEPENDENCE, _DOMINANT_SHARE = 10, 0.8
# Rounding errors relative to a value: in one operation, and in long sums or single precision.
_LAST_BITS, _ROUNDING = 1e-15, 1e-6
_ROUNDING_OF_GAP = 1e-4  # the largest rounding error, relative to the gap between systems
_PREFIX_LENGTH = 100  # this many mostly distinct values cannot recur by chance
_FOR_LONG_RUNS = (
    "If each system's rows are one long run, use kn++ with an estimator, kn+ or rinott+, which "
    'allow for that, with n0="auto" (--n0 auto).'
)
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)


class Sign(NamedTuple):
    """Evidence against independence, with advice for the user."""

    evidence: str
    is_conclusive: bool  # if true, the guarantee is withheld; if not, there is only a note
    advice: str


def _factorize(values: Floats | Ints) -> tuple[Ints, Ints]:
    """Return each value's index among the sorted distinct values, and their counts."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return codes, counts


def _row_codes(columns: list[Ints]) -> Ints:
    """Return a code for each row's combination of codes."""
    codes = columns[0]
    for column in columns[1:]:
        if codes.max() + 1 == len(codes):  # no two rows are alike
            break
        codes = _factorize(codes * (column.max() + 1) + column)[0]
    return codes


def _has_repeated_sequence(codes: Ints, series: int) -> bool:
    """Return whether a sequence of values recurs that is too unlikely to do so by chance.

    `series` is the number of series that are tested, which share the false-alarm rate.
    """
    n, counts = len(codes), np.bincount(codes)
    if len(counts) in (1, n):
        return False
    surprise = np.concatenate([[0], np.cumsum(-np.log(counts[codes] / n))])
    ends = surprise.searchsorted(surprise[:-1] + math.log(n * n / 2 * series / _REPEATS_ALARM))
    starts = np.flatnonzero(ends <= n)
    # A polynomial hash of each shortest such run, scaled so that its position does not matter.
    powers = np.cumprod(np.full(n, _HASH_BASE))
    random_words = np.random.default_rng(0).integers(2**64, size=len(counts), dtype=np.uint64)
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(random_words[codes] * powers)])
    hashes = (sums[ends[starts]] - sums[starts]) * powers[n - 1 - starts]
    return len(np.unique(hashes)) < len(hashes)


def _rows_repeat(rows: Ints, columns: list[Ints], *, crn: bool, independent: bool) -> bool:
    """Return whether rows cycle, or repeat in all systems at once. This suits short data."""
    n, counts = len(rows), np.bincount(rows)
    distinct = len(counts)
    if not 2 < distinct < n:
        return False
    log_chance = 0.0
    if n >= 2 * distinct and (rows[distinct:] == rows[:-distinct]).all():
        log_chance = math.log(2) + math.lgamma(distinct + 1) - n * math.log(distinct)
    # Under common random numbers, a few outcomes do bring back whole rows, but unevenly.
    if not crn and (independent or (distinct > 3 and np.ptp(counts) == 0)):
        alike = sum(len(np.unique(column)) == distinct for column in columns)
        patterns = math.lgamma(n + 1) - special.gammaln(counts + 1).sum()
        patterns -= special.gammaln(np.bincount(counts) + 1).sum()
        choices = math.log(math.comb(len(columns), alike))
        log_chance += min(0.0, choices - max(0, alike - 1) * patterns)
    return log_chance < math.log(_REPEATS_ALARM)


def _constant_systems(data: Data) -> dict[Hashable, Floats]:
    """Return the distinct values of each system that is constant but for rounding errors."""
    ends = {name: (float(x.min()), float(x.max())) for name, x in data.items() if len(x) > 1}
    lows = [low for low, _ in ends.values()]
    # Small noise on a large offset is no rounding error if the systems are about as close.
    between = _ROUNDING_OF_GAP * (max(lows, default=0) - min(lows, default=0))
    return {
        name: np.unique(data[name])
        for name, (low, high) in ends.items()
        if high - low <= max(_LAST_BITS * abs(low), min(_ROUNDING * abs(low), between))
    }


def _is_round(value: float) -> bool:
    """Return whether a value is a fraction with a denominator of at most 1,000."""
    return float(Fraction(value).limit_denominator(1000)) == value


def _signs_of_one_seed(data: Data) -> Iterator[Sign]:
    """Yield a sign if systems never vary.

    Round numbers can repeat by chance for a while, and 0 or 1 for ever, so they need more evidence.
    """
    fixed = _constant_systems(data)
    if not fixed:
        return
    advice = "Give each replication its own seed; under msel.run, draw from the rng that is passed."
    shortest, levels = min(len(data[name]) for name in fixed), {x[0] for x in fixed.values()}
    not_round = [
        name for name, x in fixed.items() if len(x) > 2 or not any(map(_is_round, x.tolist()))
    ]
    rounding = " but for rounding" if any(len(x) > 1 for x in fixed.values()) else ""
    evidence = f"repeats one value{rounding}, as it would with one seed"
    if len(fixed) == sum(len(x) > 0 for x in data.values()):
        is_coarse = all(level % 0.5 == 0 for level in levels)
        is_long = shortest >= 5 if is_coarse else len(fixed) * (shortest - 1) >= 6
        is_conclusive = bool(not_round) or (is_long and len(levels) > 1 and not levels <= {0, 1})
        yield Sign(f"every system {evidence}", is_conclusive, advice)
    elif not_round and shortest >= 5:
        yield Sign(f"{not_round[0]} {evidence}", True, advice)


def _signs_of_copies(data: Data, *, crn: bool, independent: bool) -> Iterator[Sign]:
    """Yield signs that whole rows, or sequences of one system's values, were copied."""
    advice = "Remove the copies, and give each replication its own seed."
    coded = {name: _factorize(x)[0] for name, x in data.items() if len(x)}
    shortest = min(map(len, coded.values()), default=0)
    columns = [codes[:shortest] for codes in coded.values()]
    if columns:
        rows = _factorize(_row_codes([_factorize(columns[0])[0], *columns[1:]]))[0]
        is_copied = _has_repeated_sequence(rows, len(coded) + 1)
        if is_copied or _rows_repeat(rows, columns, crn=crn, independent=independent):
            evidence = f"rows repeat: only {rows.max() + 1:,} of {shortest:,} are distinct"
            yield Sign(evidence, True, advice)
    for name, codes in coded.items():
        if _has_repeated_sequence(codes, len(coded) + 1):
            yield Sign(f"a run of the values of {name} repeats", True, advice)


def von_neumann(x: Floats) -> float:
    """Return z of the rank von Neumann test: large if neighbours are alike, 0 if untestable."""
    n, (codes, counts) = len(x), _factorize(x)
    if n < _MIN_FOR_DEPENDENCE or counts.max() > _DOMINANT_SHARE * n:
        return 0.0
    ranks = (np.cumsum(counts) - counts / 2)[codes]
    ratio = (np.diff(ranks) ** 2).sum() / (2 * n * ranks.var())
    return float((1 - ratio) * math.sqrt((n * n - 1) / (n - 2)))


def _signs_of_dependence(data: Data, what: str = "values") -> Iterator[Sign]:
    """Yield a sign if some system's values are serially correlated."""
    scores = {name: von_neumann(x) for name, x in data.items()}
    name = max(scores, key=scores.__getitem__)
    pvalue = len(data) * special.ndtr(-scores[name])
    if pvalue < _DEPENDENCE_NOTE:
        yield Sign(
            f"the {what} of {name} follow those before them (z = {scores[name]:.1f})",
            bool(pvalue < _DEPENDENCE_ALARM),
            "Each row must be a run of its own, in the order run: not a step of one, nor sorted. "
            + _FOR_LONG_RUNS,
        )


def are_dependent(data: Data) -> bool:
    """Return whether some system's values plainly follow those before them."""
    return any(sign.is_conclusive for sign in _signs_of_dependence(data))


def batch_means(data: Data, size: int) -> dict[Hashable, Floats]:
    """Return each system's batch means, which replace replications in checks on long runs."""
    return {
        name: x[: len(x) // size * size].reshape(-1, size).mean(axis=1) for name, x in data.items()
    }


def _signs_of_restarts(data: Data) -> Iterator[Sign]:
    """Yield a sign if a long run repeats its first values later on."""
    for name, x in data.items():
        prefix = x[:_PREFIX_LENGTH]
        distinct, first_indices, counts = np.unique(prefix, return_index=True, return_counts=True)
        if 2 * len(distinct) < _PREFIX_LENGTH:
            continue
        rarest = first_indices[counts.argmin()]
        for start in np.flatnonzero(x[rarest + 1 :] == x[rarest]) + 1:
            if np.array_equal(x[start : start + _PREFIX_LENGTH], prefix):
                evidence = f"the run of {name} repeats itself after {start:,} observations"
                yield Sign(evidence, True, "Remove the copy, and let each run go on unbroken.")
                return


def sign_in_long_runs(data: Data, batch: int) -> Sign | None:
    """Return the strongest sign in long runs, whose rows may be correlated but not batches."""
    advice = (
        f"Batches of {batch:,} may be too short for this output, or it has a warm-up or a trend. "
        'Lengthen them with n0="auto" (--n0 auto) or a larger n0, or see warmup.'
    )
    dependence = _signs_of_dependence(batch_means(data, batch), "batch means")
    notes = [sign._replace(advice=advice) for sign in dependence]
    signs = [*_signs_of_one_seed(data), *_signs_of_restarts(data), *notes]
    return max(signs, key=lambda sign: sign.is_conclusive, default=None)


def strongest_sign(data: Data, *, crn: bool, independent: bool) -> Sign | None:
    """Return the first conclusive sign against independent replications, or else a weak one.

    `independent` says whether the procedure assumes that the systems are independent.
    """
    weak, dependence = None, list(_signs_of_dependence(data))
    repeats = _signs_of_copies(data, crn=crn, independent=independent)
    # Dependent rows can repeat too: a queue's waits do whenever it is empty.
    if any(sign.is_conclusive for sign in dependence):
        repeats = (sign._replace(advice=f"{sign.advice} {_FOR_LONG_RUNS}") for sign in repeats)
    for signs in (_signs_of_one_seed(data), repeats, dependence):
        for sign in signs:
            if sign.is_conclusive:
                return sign
            weak = weak or sign
    return weak
