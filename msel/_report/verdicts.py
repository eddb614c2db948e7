"""Whether a cell kept its promise."""

import math

import numpy as np
import pandas as pd

from msel._base.arrays import Floats
from msel._exact.search import PCS_TOLERANCE
from msel._report import binomial

Columns = dict[str, np.ndarray]  # of a table of cells

MET, TOO_CLOSE, MISSED = "met", "too close to call", "missed"
STANDARD_ERRORS = 3
LEVEL = math.erfc(STANDARD_ERRORS / math.sqrt(2)) / 2  # of each one-sided test
ODDS = f"one in {math.floor(1 / LEVEL)}"

TEST = (
    "P* is met or missed if, with a true PCS of just P*, so many or so few correct selections "
    f"have a chance of at most {ODDS} (an exact binomial tail), and too close to call if not."
)
RULE = (
    f"The verdict uses the exact PCS where it is known. Otherwise {TEST} Where an exact guarantee "
    "applies, P* is met by that guarantee unless the simulation refutes it."
)
ON_PGS = (
    "Where the best may lead by less than procedures were told, the verdict judges PGS in place of "
    "PCS, and only a guarantee that is proved for PGS counts."
)


def _simulated(share: Floats, pstar: Floats, macroreps: Floats) -> np.ndarray:
    """What the runs alone show. Empty for a cell without a value."""
    # A tail under P* is at most LEVEL just when the bound at that level excludes P*.
    low, high = binomial.bounds(share, macroreps, LEVEL)
    return np.select([np.isnan(share), high <= pstar, low >= pstar], ["", MISSED, MET], TOO_CLOSE)


def runs_needed(pstar: pd.Series) -> pd.Series:
    """The fewest with which all correct would meet P*, and none correct would miss it."""
    return np.ceil(math.log(LEVEL) / np.log(np.maximum(pstar, 1 - pstar)))


def judge(cells: Columns) -> Columns:
    """The columns that hold each cell's verdict, and what it rests on."""
    estimate, pstar, guaranteed = cells["estimate"], cells["pstar"], cells["guaranteed"]
    # An exact PCS knows nothing of the cap on observations.
    is_exact = (
        ~np.isnan(cells["pcs_exact"]) & (cells["truncated"] == 0) & (cells["judged"] != "pgs")
    )
    exactly = np.where(cells["pcs_exact"] >= pstar - PCS_TOLERANCE, MET, MISSED)
    found = np.where(is_exact, exactly, _simulated(estimate, pstar, cells["macroreps"]))
    presumed = guaranteed & (found == TOO_CLOSE)
    return {
        "verdict": np.where(presumed, MET, found).astype(object),
        "achieved": np.where(is_exact, cells["pcs_exact"], estimate),
        "by_simulation": ~is_exact & ~np.isnan(estimate),
        "by_guarantee": presumed,
        "refuted": guaranteed & (found == MISSED),
    }


def in_words(cells: pd.DataFrame) -> pd.Series:
    """For a reader, who would wonder at `met` beside a PCS just below P*."""
    words = cells.verdict.mask(cells.by_guarantee, f"{MET} by guarantee")
    return words.mask((cells.judged == "pgs") & (words != ""), words + " (PGS)")


def counts(cells: pd.DataFrame) -> dict[str, int]:
    """Of each verdict, under a heading short enough for a table."""
    found = cells.verdict.value_counts()
    headings = {"met": MET, "too close": TOO_CLOSE, "missed": MISSED}
    return {heading: int(found.get(each, 0)) for heading, each in headings.items()}
