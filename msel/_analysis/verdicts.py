"""Whether a cell kept its promise, and which procedure kept it most cheaply."""

import numpy as np
import pandas as pd

from msel._design.search import PCS_TOLERANCE

MET, CLOSE, MISSED = "met", "too close to call", "missed"
STANDARD_ERRORS = 3

RULE = (
    "The verdict uses the exact PCS where it is known. Otherwise P* is met or missed if the "
    f"simulated PCS is more than {STANDARD_ERRORS} standard errors above or below it, and too "
    "close to call if not."
)


def distance(achieved: pd.Series, pstar: pd.Series, macroreps: pd.Series) -> pd.Series:
    """In standard errors under P*: the cell's own would be 0 when no selection was wrong."""
    return (achieved - pstar) * np.sqrt(macroreps / (pstar * (1 - pstar)))


def verdict(z: pd.Series, exact: pd.Series, pstar: pd.Series) -> np.ndarray:
    """Empty for a cell without a value."""
    cases = [
        (exact >= pstar - PCS_TOLERANCE, MET),
        (exact.notna(), MISSED),
        (z > STANDARD_ERRORS, MET),
        (z < -STANDARD_ERRORS, MISSED),
        (z.notna(), CLOSE),
    ]
    texts = np.array([*(text for _, text in cases), ""], object)
    return texts[np.select([holds for holds, _ in cases], range(len(cases)), len(cases))]


def cheapest(cost: np.ndarray, se: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each row, the cheapest that met P*; and the contenders, cheaper but too close to call.

    `cost` is NaN for those that do not compete. Costs that simulation cannot tell apart are tied.
    """
    se = np.nan_to_num(se)
    met = (found == MET) & ~np.isnan(cost)
    costs_that_met = np.where(met, cost, np.inf)
    best = costs_that_met.argmin(axis=1, keepdims=True)
    excess = cost - np.take_along_axis(costs_that_met, best, axis=1)
    noise = STANDARD_ERRORS * np.hypot(se, np.take_along_axis(se, best, axis=1))
    return met & (excess <= noise), (found == CLOSE) & (excess < -noise)


def counts(cells: pd.DataFrame) -> dict[str, int]:
    """Of each verdict, under a heading short enough for a table."""
    found = cells.verdict.value_counts()
    headings = {"met": MET, "too close": CLOSE, "missed": MISSED}
    return {heading: int(found.get(each, 0)) for heading, each in headings.items()}
