"""Problems built from a pilot: several that it might have come from, and a hard one.

Larger is better in all the samples here.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError, UndefinedError
from msel._problems.kinds.pilot import of_samples
from msel._problems.kinds.success import Successes
from msel._problems.problem import Problem, solve

DRAWS = 20
_SPREADS = np.geomspace(0.01, 100, 200)  # of the true means, in units of the pilot's
_LEAST_CHANCE = 1e-3
_ITEMS_FOR_WINS, _SHIFTS, _DRAWS_FOR_WINS = 100_000, 60, 8


class Scenarios(NamedTuple):
    likely: list[Problem]
    hard: Problem
    lead: float  # of the best in the hard one


def is_binary(samples: Sequence[Floats]) -> bool:
    return all(np.isin(sample, (0, 1)).all() for sample in samples)


def _standard_errors(samples: Sequence[Floats], crn: bool) -> Floats:
    """Return the standard error of each mean; under crn, of its distance from the others."""
    sizes, k = np.array([len(sample) for sample in samples]), len(samples)
    if crn:
        variances = (samples - np.mean(samples, axis=0)).var(axis=1, ddof=1) * k / (k - 1)
    else:
        variances = np.array([sample.var(ddof=1) for sample in samples])
    # A system that has not varied yet is not known exactly.
    least = 1 / (sizes + 2) if is_binary(samples) else 1e-6 * max(map(np.var, samples))
    return np.sqrt(np.maximum(variances, least) / sizes)


def plausible_means(samples: Sequence[Floats], crn: bool, rng: np.random.Generator) -> Floats:
    """Draw true means from the posterior of a hierarchical normal model.

    The means scatter about a common centre, with a half-Cauchy prior on their spread. That shrinks
    the mean of a system that leads by luck.
    """
    means, errors = np.array([sample.mean() for sample in samples]), _standard_errors(samples, crn)
    spreads = (_SPREADS * max(means.std(), errors.mean()))[:, None]
    precisions = 1 / (spreads**2 + errors**2)
    total = precisions.sum(axis=1)
    centres = precisions @ means / total
    misfit = (precisions * (means - centres[:, None]) ** 2).sum(axis=1)
    logs = (np.log(precisions).sum(axis=1) - np.log(total) - misfit) / 2
    weights = np.exp(logs - logs.max()) * _SPREADS / (1 + _SPREADS**2)
    chosen = rng.choice(len(weights), DRAWS, p=weights / weights.sum())
    centre = rng.normal(centres[chosen], total[chosen] ** -0.5)[:, None]
    trust = spreads[chosen] ** 2 * precisions[chosen]
    return rng.normal(centre + trust * (means - centre), errors * np.sqrt(trust))


def _rescaled(samples: Sequence[Floats], crn: bool, means: Floats, widths: Floats) -> Problem:
    """Make a problem that resamples the pilot, with these means and multiples of its spreads.

    Resampling shrinks a variance by (n - 1)/n, which is corrected here.
    """
    moved = [
        mean + (x - x.mean()) * width * math.sqrt(len(x) / (len(x) - 1))
        for x, mean, width in zip(samples, means, widths, strict=True)
    ]
    return of_samples(moved, crn)


def _binary(samples: Sequence[Floats], crn: bool, chances: Floats) -> Problem:
    """Make a 0/1 problem with the pilot's average correlation, or as much as is possible."""
    problem = Successes(tuple(chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE).tolist()))
    varying = [sample for sample in samples if np.ptp(sample)]
    if not crn or len(varying) < 2:
        return problem
    rho = np.asarray(np.corrcoef(varying))[np.triu_indices(len(varying), 1)].mean()
    for share in np.arange(9, 0, -1) / 9:
        try:
            solve(correlated := replace(problem, rho=round(float(share * min(rho, 0.99)), 3)))
        except UndefinedError:
            continue
        return correlated
    return problem


def by_means(
    samples: Sequence[Floats], crn: bool, delta: float | None, rng: np.random.Generator
) -> Scenarios:
    """Build the problems for selection by means.

    Without delta, the best leads in the hard case by as much as it is likely to in truth.
    """
    k, drawn = len(samples), plausible_means(samples, crn, rng)
    lead = delta or float(np.median(np.diff(np.sort(drawn)[:, -2:])))
    leader = int(np.argmax([sample.mean() for sample in samples]))
    behind = lead * (np.arange(k) != leader)
    if is_binary(samples):
        if lead >= 1 - 2 * _LEAST_CHANCE:
            raise InputError(f"delta must be below 1 for 0/1 data, not {lead:g}")
        top = np.clip(drawn[:, leader].mean(), lead + _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        likely = [_binary(samples, crn, chances) for chances in drawn]
        return Scenarios(likely, _binary(samples, crn, top - behind), lead)
    if not crn:  # a system that has not varied yet may have events like those of the others
        residuals = np.concatenate([x - x.mean() for x in samples if np.ptp(x)])
        samples = [x if np.ptp(x) else residuals for x in samples]
    # Widths that differed between systems would spoil what common random numbers cancel.
    freedom = np.array([len(sample) - 1 for sample in samples[: 1 if crn else k]])
    widths = np.sqrt(freedom / rng.chisquare(freedom, (DRAWS, len(freedom)))).clip(max=3) * np.ones(
        k
    )
    likely = [
        _rescaled(samples, crn, *each) for each in zip(drawn - drawn.mean(), widths, strict=True)
    ]
    return Scenarios(likely, _rescaled(samples, crn, -behind, np.ones(k)), lead)


def _shares(rows: Floats) -> Floats:
    """Return the share of the columns that each system wins, with ties split."""
    is_top = rows == rows.max(axis=0)
    return (is_top / is_top.sum(axis=0)).mean(axis=1)


def _with_win_shares(rows: Floats, wanted: Floats) -> Problem:
    """Make a problem from these rows, with each system shifted until it wins its wanted share."""
    rows = rows - np.quantile(rows, 1 - 1 / len(rows), axis=1, keepdims=True)
    steps, before = np.full(len(rows), rows.std(axis=1).mean() / 4), np.zeros(len(rows))
    for _ in range(_SHIFTS):
        signs = np.sign(
            wanted - np.bincount(rows.argmax(axis=0), minlength=len(rows)) / rows.shape[1]
        )
        steps *= np.where(signs * before < 0, 0.5, np.where(signs * before > 0, 1.2, 1))
        rows, before = rows + (steps * signs)[:, None], signs
    return replace(of_samples(list(rows), crn=True), best="wins")


def by_wins(
    samples: Sequence[Floats], crn: bool, theta: float, rng: np.random.Generator
) -> Scenarios:
    """Build the problems for selection by wins.

    They resample the pilot, with noise added so that a shift can give any share of the wins.
    """
    k, fewest = len(samples), min(map(len, samples))
    count = max(_ITEMS_FOR_WINS // k, 200 * k)
    common = rng.integers(fewest, size=count)
    rows = np.array([x[common] if crn else rng.choice(x, count) for x in samples])
    seen = _shares(rows) * fewest
    blur = _standard_errors(samples, crn) * np.sqrt([len(x) for x in samples]) * fewest**-0.2 / 2
    rows = rows + blur[:, None] * rng.standard_normal(rows.shape)
    slippage = np.where(np.arange(k) == seen.argmax(), theta, 1) / (theta + k - 1)
    likely = [_with_win_shares(rows, shares) for shares in rng.dirichlet(seen + 1, _DRAWS_FOR_WINS)]
    return Scenarios(likely, _with_win_shares(rows, slippage), theta)
