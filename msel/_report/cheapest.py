"""Find the cheapest procedure that did not miss P* in each problem."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from msel._report.verdicts import MET, STANDARD_ERRORS, TOO_CLOSE

RULE = (
    "The cheapest procedure has the smallest E(N) among those that seek the same and did not "
    "miss P*. It is unconfirmed if its verdict is too close to call."
)


def _is_lowest(cost: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    """Mark the eligible entries that have the lowest eligible cost in their row."""
    return eligible & (cost == np.where(eligible, cost, np.inf).min(axis=1, keepdims=True))


def find(cost: np.ndarray, se: np.ndarray, verdict: np.ndarray) -> dict[str, np.ndarray]:
    """Return masks of the cheapest procedures, with a row for each problem like the arguments.

    `cost` is NaN for a procedure that does not compete. The masks are:

    - `cheapest`: it has the lowest cost among those that did not miss P*.
    - `unconfirmed`: it is the cheapest, but its verdict is too close to call.
    - `cheapest_confirmed`: it is not the cheapest, but costs least among those that met P*.
    - `as_cheap`: it did not miss P* either, and its cost is within simulation error of the lowest.
    """
    met, close = ((verdict == each) & ~np.isnan(cost) for each in (MET, TOO_CLOSE))
    cheapest = _is_lowest(cost, met | close)
    best = cheapest.argmax(axis=1, keepdims=True)
    excess = cost - np.take_along_axis(cost, best, axis=1)
    noise = STANDARD_ERRORS * np.hypot(se, np.take_along_axis(se, best, axis=1))
    return {
        "cheapest": cheapest,
        "unconfirmed": cheapest & close,
        "cheapest_confirmed": _is_lowest(cost, met) & ~cheapest,
        # The noise is NaN after a single run, and then no difference is significant.
        "as_cheap": (met | close) & ~cheapest & ~(excess > noise),
    }


def _describe(
    labels: np.ndarray,
    cheapest: np.ndarray,
    unconfirmed: np.ndarray,
    cheapest_confirmed: np.ndarray,
    as_cheap: np.ndarray,
) -> str:
    """Name the cheapest procedures of one problem, given its row of each mask from `find`."""
    names = np.where(unconfirmed, labels + " (unconfirmed)", labels)
    parts = [" = ".join(names[cheapest]) or "none"]
    if cheapest_confirmed.any():
        parts.append(f"cheapest confirmed: {' = '.join(labels[cheapest_confirmed])}")
    elif unconfirmed.any() and (cheapest == unconfirmed).all():
        parts.append("none is confirmed")
    if as_cheap.any():
        parts.append(f"E(N) too close to tell apart: {', '.join(labels[as_cheap])}")
    return "; ".join(parts)


def choices(cells: pd.DataFrame, decisions: Sequence[str | None]) -> list[str]:
    """Return a column that names each problem's cheapest procedures in its first cell.

    `decisions` says what each procedure seeks, and has None for one that does not compete.
    """
    names = ("procedure", "cheapest", "unconfirmed", "cheapest_confirmed", "as_cheap")
    matrices = [cells[name].to_numpy().reshape(-1, len(decisions)) for name in names]
    groups, texts = dict.fromkeys(each for each in decisions if each is not None), []
    for group in groups:
        start = f"for {group or 'the best'}: " * (len(groups) > 1)
        rivals = (each[:, [decision == group for decision in decisions]] for each in matrices)
        texts.append([start + text for text in map(_describe, *rivals)])
    column = [""] * len(cells)
    if groups:
        column[:: len(decisions)] = map(". ".join, zip(*texts, strict=True))
    return column
