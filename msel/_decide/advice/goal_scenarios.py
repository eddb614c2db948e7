"""Problems built from a pilot with several outputs: some that are likely, and the worst case."""

import math
from collections.abc import Sequence

import numpy as np

from msel._base.arrays import Floats
from msel._decide.advice.scenarios import DRAWS, Scenarios, plausible_means
from msel._problems.kinds.pilot import of_rows
from msel._problems.outputs import Output, limits_in, objectives_in
from msel._problems.problem import Problem
from msel._problems.several_outputs import signs_of

_FAR_AHEAD = 10  # deltas


def _with_means(
    rows: Sequence[Floats], means: Floats, crn: bool, uses: Sequence[Output]
) -> Problem:
    """Shift each system's rows to these means, and undo the variance that resampling loses."""
    moved = []
    for x, own in zip(rows, means, strict=True):
        residuals = x - x[0]  # so that a constant stays exactly constant
        moved.append(own + (residuals - residuals.mean(axis=0)) * math.sqrt(len(x) / (len(x) - 1)))
    return of_rows(moved, crn, tuple(uses))


def _worst_means(k: int, uses: Sequence[Output], delta: float) -> Floats:
    """Return means at which a mistake is likeliest, with larger values better.

    Every limit is met by just its tolerance, and objectives are tied. With one objective, the best
    leads half of the others by delta, and the rest are far ahead of it but just break a limit.
    """
    means = np.zeros((k, len(uses)))
    for column, use in enumerate(uses):
        means[:, column] = 0.0 if use.limit is None else use.sign * use.limit + (use.tolerance or 0)
    if len(objectives_in(uses)) == 1 and delta:
        means[0, 0] = delta
        for use in [each for each in limits_in(uses) if each.tolerance][:1]:
            means[2::2, uses.index(use)] -= 2 * (use.tolerance or 0)
            means[2::2, 0] = _FAR_AHEAD * delta
    return means


def by_outputs(
    rows: Sequence[Floats],
    uses: Sequence[Output],
    crn: bool,
    delta: float,
    rng: np.random.Generator,
) -> Scenarios:
    """`rows` has a column for each use. With a `delta` of NaN, the worst case is the pilot."""
    seen = np.array([x[0] + (x - x[0]).mean(axis=0) for x in rows])
    drawn = {  # by name, since two limits may share an output
        use.name: plausible_means([x[:, column] for x in rows], crn, rng)
        if any(np.ptp(x[:, column]) for x in rows)
        else np.tile(seen[:, column], (DRAWS, 1))
        for column, use in enumerate(uses)
    }
    likely = np.dstack([drawn[use.name] for use in uses])
    hard = seen if math.isnan(delta) else _worst_means(len(rows), uses, delta) * signs_of(uses)
    *problems, worst = (_with_means(rows, means, crn, uses) for means in (*likely, hard))
    return Scenarios(problems, worst, delta)
