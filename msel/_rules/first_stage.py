"""`n0="auto"`: grow a procedure's first stage until its data can be trusted for a variance.

The first stage climbs a fixed ladder of sizes, and stops at the first one whose observations pass
`is_enough`. The procedure then runs its ordinary plan for that n0, on the same observations.
`select`, `run` and sweeps all use this module, so they choose alike. Its constants come from
simulation, and nothing here is a theorem.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Final, Literal

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Mask
from msel._base.errors import InputError, UndefinedError
from msel._exact.checks import whole
from msel._rules.declaration import MAX_N0, Options, Procedure, Settings

AUTO: Final = "auto"
N0 = int | Literal["auto"]
# Store keys contain this. Raise it whenever the same data would give another first stage.
VERSION = 1

_SMALLEST, _GROWTH, _GROWTH_OF_LONG_RUNS = 40, 1.5, 2
# The relative variance of a sample variance is about kurtosis / n, so this bounds it.
_ROWS_PER_KURTOSIS = 9.0
# Growth also ends once the gap that matters is so many standard errors of a system's mean. The
# first stage is then about as long as a whole run, even if the kurtosis is infinite.
_DECISIVE_ERRORS = 1.65
# One outlier only makes a procedure cautious, but repeated large values suggest that other systems
# have missed some. So the variance without its largest term counts this many times.
_WEIGHT_OF_REPEATS = 3.0
_TRUSTED_SHARE = 0.33  # of an observed gap between means, since much of it may be noise
_ROWS_WITHOUT_SCALE = 1000  # where growth ends if there is no delta, or if nothing has varied
_BATCHES, _BATCH_TEST_LEVEL = 32, 0.1
_HARMLESS_SKEW = 0.7  # in these batches; the procedure's own are eight times as long
_WEIGHT_OF_BATCHES = 2.0  # batches that fail the tests tend to underestimate the variance
_LARGEST_CORRELATION = 0.95  # keeps the allowance for correlated batches finite


def checked(value: object) -> N0:
    """Validate n0, which is a whole number or "auto"."""
    if not isinstance(value, str):
        return whole("n0", value, 2, MAX_N0)
    if value.strip().lower() != AUTO:
        raise InputError(f"n0 must be a whole number or 'auto', not {value!r}")
    return AUTO


def can_grow(procedure: Procedure) -> bool:
    return procedure.goal == "mean" and "n0" in procedure.needs


def ladder(procedure: Procedure, settings: Settings) -> list[int]:
    """List the sizes that the first stage may take. It gets at most half of a fixed budget."""
    is_long = procedure.is_for_long_runs
    size, growth = (procedure.default_n0, _GROWTH_OF_LONG_RUNS) if is_long else (_SMALLEST, _GROWTH)
    largest = min(MAX_N0, settings.budget // (2 * settings.k)) if settings.budget else MAX_N0
    sizes = [max(3, min(size, largest))]  # some rules need three observations
    while (size := int(size * growth)) <= largest:
        sizes.append(size)
    return sizes


def new_settings(
    procedure: Procedure, k: int, pstar: float, options: Options, params: Mapping[str, Any]
) -> Settings:
    """Make a procedure's settings. An n0 of "auto" among `params` starts at the smallest size."""
    settings = Settings(k, pstar, options, **params)
    if params.get("n0") != AUTO:
        return settings
    if not can_grow(procedure):
        raise UndefinedError(f"n0 auto is for procedures by means, and {procedure.name} is not one")
    if procedure.is_for_long_runs and "batch" in dict(settings.options):
        raise UndefinedError("n0 auto lengthens the batches too: drop batch, or give n0 a number")
    return replace(settings, n0=ladder(procedure, settings)[0], auto_n0=VERSION)


def sampled(settings: Settings) -> Mask:
    """Return which systems have a first stage: all but a standard whose mean is known."""
    return (np.arange(settings.k) != settings.standard) | (settings.standard_mean is None)


def _series_and_gaps(x: Floats, procedure: Procedure, settings: Settings) -> tuple[Floats, Floats]:
    """Return the centred series whose variances matter, and the gap that each must resolve.

    Under common random numbers, the series are the differences from the leader. The gap is delta,
    or more for a system that is far from its nearest rival for first place.
    """
    means = x.mean(axis=2)
    gaps = np.full(means.shape, settings.delta)
    is_leader = np.arange(x.shape[1]) == means.argmax(axis=1)[:, None]
    seeks_best = procedure.output == "selection" and not procedure.decision
    if settings.delta and seeks_best and "standard" not in procedure.needs:
        second, best = np.partition(means, -2)[:, -2:].T[:, :, None]
        gaps = np.maximum(gaps, _TRUSTED_SHARE * (best - np.minimum(means, second)))
    if settings.crn:
        x = (x - x[is_leader][:, None])[~is_leader].reshape(len(x), -1, x.shape[2])
        gaps = gaps[~is_leader].reshape(len(x), -1)
    x = x - x[:, :, :1]  # so that a constant gives exact zeros
    x -= x.mean(axis=2, keepdims=True)
    return x, gaps


def _mean_product(first: Floats, second: Floats) -> Floats:
    return np.einsum("rkn,rkn->rk", first, second) / first.shape[2]


def _check_replications(x: Floats) -> tuple[Mask, Floats]:
    """Return whether each series is long enough for its kurtosis, and a cautious variance."""
    n, squares = x.shape[2], x * x
    variances = squares.mean(axis=2)
    passes = n * variances**2 > _ROWS_PER_KURTOSIS * _mean_product(squares, squares)
    # Each system may have missed one event as large as the largest that any system has shown.
    largest = squares.max(axis=2) / n
    with_event = variances + largest.max(axis=1, keepdims=True)
    return passes, np.maximum(with_event, _WEIGHT_OF_REPEATS * (variances - largest))


def _are_unremarkable(scores: Floats) -> Mask:
    """Return whether standard normal scores pass a one-sided test, both alone and pooled."""
    k = scores.shape[1]
    pooled = scores.sum(axis=1, keepdims=True) / math.sqrt(k)
    is_pooled_low = pooled < -special.ndtri(_BATCH_TEST_LEVEL)
    return (scores < -special.ndtri(_BATCH_TEST_LEVEL / k)) & is_pooled_low


def _check_batches(x: Floats) -> tuple[Mask, Floats]:
    """Return whether each run's batch means look independent and normal, and its variance.

    That variance is the asymptotic one, with an allowance for correlation between batches.
    """
    b, size = _BATCHES, x.shape[2] // _BATCHES
    means = x[:, :, : b * size].reshape(*x.shape[:2], b, size).mean(axis=3)
    means -= means.mean(axis=2, keepdims=True)
    variances = _mean_product(means, means)
    z = means / np.sqrt(np.where(variances > 0, variances, 1.0))[:, :, None]
    correlations = _mean_product(z[:, :, 1:], z[:, :, :-1]) + 1 / b
    skews = _mean_product(z * z, z)
    skews = abs(skews) - _HARMLESS_SKEW
    passes = _are_unremarkable(correlations * math.sqrt(b)) & (variances > 0)
    passes &= _are_unremarkable(skews / math.sqrt(6 * (b - 2) / ((b + 1) * (b + 3))))
    rho = correlations.clip(0, _LARGEST_CORRELATION)
    variances = _WEIGHT_OF_BATCHES * size * variances * (1 + rho) / (1 - rho)
    return passes, np.where(variances > 0, variances, variances.max(axis=1, keepdims=True))


def by_output(procedure: Procedure, settings: Settings) -> dict[int, Settings]:
    """Return the columns of a row that are used and random, with settings for each alone.

    An output's tolerance serves as its delta.
    """
    if not settings.tolerances:
        return {0: settings}
    objectives = settings.width - len(settings.limits)
    is_compared = "metric" in procedure.needs or "objectives" in procedure.needs
    alone = replace(settings, tolerances=(), limits=())
    return {
        column: replace(
            alone,
            delta=settings.delta if column < objectives and settings.limits else tolerance or 0.0,
            crn=settings.crn and column < objectives,
        )
        for column, tolerance in enumerate(settings.tolerances)
        if tolerance != 0 and (is_compared or column >= objectives)
    }


def is_enough(x: Floats, procedure: Procedure, settings: Settings) -> Mask:
    """Return, for each run, whether its first stage may stop growing.

    `x` has the axes run, sampled system and number. Its observations follow one another as in a
    rule's window, and larger values are better.
    """
    enough = np.ones(len(x), bool)
    for column, own in by_output(procedure, settings).items():
        enough &= _is_enough_of_one(x[:, :, column :: settings.width], procedure, own)
    return enough


def _is_enough_of_one(x: Floats, procedure: Procedure, settings: Settings) -> Mask:
    n, (x, gaps) = x.shape[2], _series_and_gaps(x, procedure, settings)
    scales = np.maximum(x.max(axis=(1, 2)), -x.min(axis=(1, 2)))[:, None]
    scales[scales == 0] = 1.0
    x /= scales[:, :, None]  # so that fourth powers cannot overflow
    passes, variances = (_check_batches if procedure.is_for_long_runs else _check_replications)(x)
    is_decisive = gaps > _DECISIVE_ERRORS * scales * np.sqrt(variances / n)
    longest = _ROWS_WITHOUT_SCALE * (_BATCHES if procedure.is_for_long_runs else 1)
    has_scale = (variances > 0) & (gaps > 0)
    return (passes | np.where(has_scale, is_decisive, n >= longest)).all(axis=1)


def grown(procedure: Procedure, settings: Settings, samples: Sequence[Floats]) -> Settings:
    """Return the settings with the first size that is enough, or that the samples do not fill.

    Larger values are better, and several outputs are the columns of a sample. Settings with a fixed
    n0 are returned as they are.
    """
    if not settings.auto_n0:
        return settings
    rows = [samples[i] for i in np.flatnonzero(sampled(settings)).tolist()]
    for n0 in ladder(procedure, settings):
        if n0 > min(map(len, rows)):
            break
        if is_enough(np.array([[row[:n0].ravel() for row in rows]]), procedure, settings)[0]:
            break
    return replace(settings, n0=n0)
