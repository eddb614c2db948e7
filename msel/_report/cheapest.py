"""Which procedure of each problem is the cheapest that did not miss P*."""

import numpy as np
import pandas as pd

from msel._report.verdicts import MET, STANDARD_ERRORS, TOO_CLOSE

RULE = (
    "The cheapest has the smallest E(N) of those that select one system and did not miss P*. It is "
    "unconfirmed if its verdict is too close to call."
)


def _least(cost: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    return eligible & (cost == np.where(eligible, cost, np.inf).min(axis=1, keepdims=True))


def marks(cost: np.ndarray, se: np.ndarray, verdict: np.ndarray) -> dict[str, np.ndarray]:
    """Each array has a row for each problem. `cost` is NaN for those that do not compete.

    `fallback` is the cheapest that met P*, where no cheapest did. `as_cheap` are the others that
    did not miss, and whose cost the simulation cannot tell from the least.
    """
    met, close = ((verdict == each) & ~np.isnan(cost) for each in (MET, TOO_CLOSE))
    chosen = _least(cost, met | close)
    best = chosen.argmax(axis=1, keepdims=True)
    excess = cost - np.take_along_axis(cost, best, axis=1)
    noise = STANDARD_ERRORS * np.hypot(se, np.take_along_axis(se, best, axis=1))
    return {
        "cheapest": chosen,
        "unconfirmed": chosen & close,
        "fallback": _least(cost, met) & ~chosen,
        # A single run has no standard error, and tells nothing apart.
        "as_cheap": (met | close) & ~chosen & ~(excess > noise),
    }


def _choice(
    labels: np.ndarray,
    chosen: np.ndarray,
    unconfirmed: np.ndarray,
    fallback: np.ndarray,
    as_cheap: np.ndarray,
) -> str:
    names = np.where(unconfirmed, labels + " (unconfirmed)", labels)
    parts = [" = ".join(names[chosen]) or "none"]
    if fallback.any():
        parts.append(f"cheapest confirmed: {' = '.join(labels[fallback])}")
    elif unconfirmed.any() and (chosen == unconfirmed).all():
        parts.append("none is confirmed")
    if as_cheap.any():
        parts.append(f"E(N) too close to tell apart: {', '.join(labels[as_cheap])}")
    return "; ".join(parts)


def choices(cells: pd.DataFrame, width: int) -> list[str]:
    """Each problem's choice in words, in the row of the first of its `width` cells."""
    names = ("procedure", "cheapest", "unconfirmed", "fallback", "as_cheap")
    column = [""] * len(cells)
    column[::width] = map(_choice, *(cells[name].to_numpy().reshape(-1, width) for name in names))
    return column
