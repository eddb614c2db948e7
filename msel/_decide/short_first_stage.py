"""Detect skew or rare events that make a short first stage underestimate the variance."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._decide import guarantee, independence
from msel._decide.request import SelectionRequest
from msel._rules import first_stage
from msel._rules.declaration import Assumption, Plan, Settings

Data = Mapping[Hashable, Floats]

_SKEW_LEVEL = 0.01
# In simulation, the PCS falls far below P* with fewer rows than the first, times the squared
# skewness. The second is Cochran's rule, for a mean to be nearly normal.
_FEWEST_PER_SQUARED_SKEW, _ENOUGH_PER_SQUARED_SKEW = 5, 25
_MIN_VALUES, _DOMINANT_SHARE, _ENOUGH_EVENTS = 5, 0.8, 5


class Finding(NamedTuple):
    note: str
    reason: str | None  # why the guarantee is withheld; None if the risk is mild


def _skewness(x: Floats) -> float:
    scaled = (x - x.mean()) / np.ptp(x)
    return float((scaled**3).mean() / scaled.var() ** 1.5)


def _rare_events(samples: Data, rows: int, unit: str) -> str | None:
    """Describe a system that has one usual value, and too few others in `rows` of its values."""
    for name, x in samples.items():
        repeats = int(np.unique(x, return_counts=True)[1].max())
        if repeats >= _DOMINANT_SHARE * len(x) and (1 - repeats / len(x)) * rows < _ENOUGH_EVENTS:
            return (
                f"{name} has one value in {repeats:,} of {len(x):,} {unit}, so any others are "
                "rare events"
            )
    return None


def _strongest_skew(samples: Data) -> tuple[Hashable, float] | None:
    """Return the most skewed system and its skewness, if that is large and cannot be chance."""
    skews = {name: _skewness(x) for name, x in samples.items() if np.ptp(x)}
    if not skews:
        return None
    sizes = np.array([len(samples[name]) for name in skews])
    scores = np.array([*skews.values()]) / np.sqrt(6 * (sizes - 2) / ((sizes + 1) * (sizes + 3)))
    is_shared = special.ndtr(-abs(scores.sum()) / math.sqrt(len(scores))) < _SKEW_LEVEL / 4
    is_individual = special.ndtr(-abs(scores).max()) < _SKEW_LEVEL / (20 * len(scores))
    name = max(skews, key=lambda each: abs(skews[each]))
    return (name, skews[name]) if (is_shared or is_individual) and abs(skews[name]) > 1 else None


def _would_not_grow(request: SelectionRequest, settings: Settings, data: Data) -> bool:
    """Return whether a first stage of this size passes the checks of n0="auto"."""
    n0, rows = settings.n0, [x for x in data.values() if len(x)]
    smallest = first_stage.ladder(request.procedure, settings)[0]
    if len(rows) < 2 or not smallest <= n0 <= min(map(len, rows)):
        return False
    x = np.array([[row[:n0] for row in rows]]) * (-1 if request.minimize else 1)
    return bool(first_stage.is_enough(x, request.procedure, settings)[0])


def check(request: SelectionRequest, settings: Settings, plan: Plan, data: Data) -> Finding | None:
    """Check all the rows for what the first stage may have missed. `advise` checks pilots so too.

    An automatic first stage with a delta has grown as far as it needs, so it is not checked.
    """
    procedure = request.procedure
    if not first_stage.can_grow(procedure) or (settings.auto_n0 and settings.delta):
        return None
    if Assumption.NORMAL_OR_BINARY in procedure.assumptions and guarantee.are_two_valued(data):
        return None
    size = min(filter(None, np.ravel(plan.first_stage).tolist())) if plan.is_fixed else settings.n0
    rows, unit = size // plan.batch, "rows" if plan.batch == 1 else "batch means"
    batches = independence.batch_means(data, plan.batch)
    samples = {name: x for name, x in batches.items() if len(x) >= _MIN_VALUES}
    evidence, is_severe = _rare_events(samples, rows, unit), True
    if evidence is None:
        name, skew = _strongest_skew(samples) or (None, 0.0)
        if rows >= _ENOUGH_PER_SQUARED_SKEW * skew**2:
            return None
        evidence = f"the {unit} of {name} are strongly skewed ({skew:.1f})"
        is_severe = rows < _FEWEST_PER_SQUARED_SKEW * skew**2
    if settings.delta and _would_not_grow(request, settings, data):
        return None
    remedy = "Give n0 a larger number" if settings.auto_n0 else f"Use {guarantee.AUTO_FLAG}"
    note = (
        f"A first stage of {size:,} can underestimate the variance here: {evidence}. The PCS can "
        f"then fall {'far' if is_severe else 'a little'} below P*. {remedy}."
    )
    reason = f"a first stage of {size:,} is too short, as {evidence}. {remedy} to restore it"
    return Finding(note, reason if is_severe and procedure.guarantee != "none" else None)
