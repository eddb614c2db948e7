"""Signs that a system's replications are not independent of each other, or its batches."""

import math
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints

Data = Mapping[Hashable, Floats]

# The chances with which honest data set off each check. Together they stay well under 1 in 1,000.
_REPEATS_ALARM, _DEPENDENCE_ALARM, _DEPENDENCE_NOTE = 1e-4, 1e-6, 0.01
_FEWEST_FOR_DEPENDENCE, _MOSTLY = 10, 0.8
# Rounding errors relative to a value: in one operation, and in long sums or single precision.
_LAST_BITS, _ROUNDING = 1e-15, 1e-6
_ROUNDING_OF_GAP = 1e-4  # the most that they may be of the difference between systems
_OPENING = 100  # values of a long run, which cannot come again by chance if most are distinct
_FOR_LONG_RUNS = (
    "If each system's rows are one long run, use kn++ with an estimator, kn+ or rinott+, which "
    "allow for that."
)
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Sign(NamedTuple):
    evidence: str
    is_conclusive: bool  # whether it rules out a guarantee, or only earns a note
    advice: str


def _coded(values: Floats | Ints) -> tuple[Ints, Ints]:
    """Each value's place among the distinct ones; and how often each of those occurs."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return codes, counts


def _row_codes(columns: list[Ints]) -> Ints:
    codes = columns[0]
    for column in columns[1:]:
        if codes.max() + 1 == len(codes):  # no two rows are alike
            break
        codes = _coded(codes * (column.max() + 1) + column)[0]
    return codes


def _has_copied_stretch(codes: Ints, series: int) -> bool:
    """Whether a run of values comes twice that is too long, or too unusual, to do so by chance."""
    n, counts = len(codes), np.bincount(codes)
    if len(counts) in (1, n):
        return False
    surprise = np.concatenate([[0], np.cumsum(-np.log(counts[codes] / n))])
    ends = surprise.searchsorted(surprise[:-1] + math.log(n * n / 2 * series / _REPEATS_ALARM))
    starts = np.flatnonzero(ends <= n)
    # A polynomial hash of each shortest such run, scaled so that its place does not matter.
    powers = np.cumprod(np.full(n, _ODD))
    marks = np.random.default_rng(0).integers(2**64, size=len(counts), dtype=np.uint64)
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(marks[codes] * powers)])
    hashes = (sums[ends[starts]] - sums[starts]) * powers[n - 1 - starts]
    return len(np.unique(hashes)) < len(hashes)


def _rows_repeat(rows: Ints, columns: list[Ints], *, crn: bool, independent: bool) -> bool:
    """For too few rows to hold a long run: whether they cycle, or repeat in all systems at once."""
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
    """The distinct values of each system that has only one, but for rounding errors."""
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
    return float(Fraction(value).limit_denominator(1000)) == value


def _never_varying(data: Data) -> Iterator[Sign]:
    """Round numbers can repeat by chance for a while, and 0 or 1 for ever."""
    fixed = _constant_systems(data)
    if not fixed:
        return
    advice = "Give each replication its own seed; under msel.run, draw from the rng that is passed."
    fewest, levels = min(len(data[name]) for name in fixed), {x[0] for x in fixed.values()}
    odd = [name for name, x in fixed.items() if len(x) > 2 or not any(map(_is_round, x.tolist()))]
    rounding = " but for rounding" if any(len(x) > 1 for x in fixed.values()) else ""
    evidence = f"repeats one value{rounding}, as it would with one seed"
    if len(fixed) == sum(len(x) > 0 for x in data.values()):
        is_coarse = all(level % 0.5 == 0 for level in levels)
        is_long = fewest >= 5 if is_coarse else len(fixed) * (fewest - 1) >= 6
        is_conclusive = bool(odd) or (is_long and len(levels) > 1 and not levels <= {0, 1})
        yield Sign(f"every system {evidence}", is_conclusive, advice)
    elif odd and fewest >= 5:
        yield Sign(f"{odd[0]} {evidence}", True, advice)


def _repeats(data: Data, *, crn: bool, independent: bool) -> Iterator[Sign]:
    advice = "Remove the copies, and give each replication its own seed."
    coded = {name: _coded(x)[0] for name, x in data.items() if len(x)}
    shortest = min(map(len, coded.values()), default=0)
    columns = [codes[:shortest] for codes in coded.values()]
    if columns:
        rows = _coded(_row_codes([_coded(columns[0])[0], *columns[1:]]))[0]
        is_copied = _has_copied_stretch(rows, len(coded) + 1)
        if is_copied or _rows_repeat(rows, columns, crn=crn, independent=independent):
            evidence = f"rows repeat: only {rows.max() + 1:,} of {shortest:,} are distinct"
            yield Sign(evidence, True, advice)
    for name, codes in coded.items():
        if _has_copied_stretch(codes, len(coded) + 1):
            yield Sign(f"a run of the values of {name} repeats", True, advice)


def von_neumann(x: Floats) -> float:
    """The rank test's z, which is large if neighbours are alike; 0 where it does not apply."""
    n, (codes, counts) = len(x), _coded(x)
    if n < _FEWEST_FOR_DEPENDENCE or counts.max() > _MOSTLY * n:
        return 0.0
    ranks = (np.cumsum(counts) - counts / 2)[codes]
    ratio = (np.diff(ranks) ** 2).sum() / (2 * n * ranks.var())
    return float((1 - ratio) * math.sqrt((n * n - 1) / (n - 2)))


def _dependence(data: Data, what: str = "values") -> Iterator[Sign]:
    scores = {name: von_neumann(x) for name, x in data.items()}
    name = max(scores, key=scores.__getitem__)
    chance = len(data) * special.ndtr(-scores[name])
    if chance < _DEPENDENCE_NOTE:
        yield Sign(
            f"the {what} of {name} follow those before them (z = {scores[name]:.1f})",
            bool(chance < _DEPENDENCE_ALARM),
            "Each row must be a run of its own, in the order run: not a step of one, nor sorted. "
            + _FOR_LONG_RUNS,
        )


def batch_means(data: Data, size: int) -> dict[Hashable, Floats]:
    """What stands for a long run's replications, in checks that need independent values."""
    return {
        name: x[: len(x) // size * size].reshape(-1, size).mean(axis=1) for name, x in data.items()
    }


def _restarts(data: Data) -> Iterator[Sign]:
    for name, x in data.items():
        opening = x[:_OPENING]
        distinct, places, counts = np.unique(opening, return_index=True, return_counts=True)
        if 2 * len(distinct) < _OPENING:
            continue
        rarest = places[counts.argmin()]
        for start in np.flatnonzero(x[rarest + 1 :] == x[rarest]) + 1:
            if np.array_equal(x[start : start + _OPENING], opening):
                evidence = f"the run of {name} repeats itself after {start:,} observations"
                yield Sign(evidence, True, "Remove the copy, and let each run go on unbroken.")
                return


def sign_in_long_runs(data: Data, batch: int) -> Sign | None:
    """Rows may depend on each other, and so repeat for a while. Batches should hardly do so."""
    advice = (
        f"Batches of {batch:,} are too short for this output, or it has a warm-up or a trend, and "
        "then the PCS can fall far below P*: raise n0 and the batch with it, or see warmup."
    )
    dependence = _dependence(batch_means(data, batch), "batch means")
    notes = [Sign(sign.evidence, False, advice) for sign in dependence]
    signs = [*_never_varying(data), *_restarts(data), *notes]
    return max(signs, key=lambda sign: sign.is_conclusive, default=None)


def strongest_sign(data: Data, *, crn: bool, independent: bool) -> Sign | None:
    """`independent` says whether the procedure takes the systems to be so."""
    weak, dependence = None, list(_dependence(data))
    repeats = _repeats(data, crn=crn, independent=independent)
    if any(
        sign.is_conclusive for sign in dependence
    ):  # a queue's waits repeat whenever it is empty
        repeats = (sign._replace(advice=f"{sign.advice} {_FOR_LONG_RUNS}") for sign in repeats)
    for signs in (_never_varying(data), repeats, dependence):
        for sign in signs:
            if sign.is_conclusive:
                return sign
            weak = weak or sign
    return weak
