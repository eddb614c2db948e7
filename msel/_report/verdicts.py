"""Judge whether each cell met P*, from its exact PCS, its simulation or an exact guarantee."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from msel._base.arrays import Floats, Mask
from msel._exact.search import PCS_TOLERANCE
from msel._sweep.store.cube_format import OK

Columns = dict[str, np.ndarray]  # a table of cells, as one array for each column

MET, TOO_CLOSE, MISSED = "met", "too close to call", "missed"
STANDARD_ERRORS = 3
LEVEL = math.erfc(STANDARD_ERRORS / math.sqrt(2)) / 2  # the significance level of a one-sided test
ODDS = f"one in {math.floor(1 / LEVEL)}"

CONFIDENCE = 0.95  # of the intervals in tables and charts
INTERVAL = f"exact {CONFIDENCE:.0%} interval"

# Explanations for the reader of a summary or report.
BOUND_EXPLANATION = (
    f"A simulated probability of 0 or 1 is given with the other end of its {INTERVAL}."
)
TEST = (
    "P* is met (or missed) if so many (or so few) correct selections would have a chance of at "
    f"most {ODDS} were the true PCS exactly P*, by an exact binomial test. Any other result is too "
    "close to call."
)
RULE = (
    f"The verdict uses the exact PCS where it is known. Otherwise {TEST} Where an exact guarantee "
    "applies, P* counts as met unless the simulation refutes the guarantee."
)
PGS_RULE = (
    "Where the best may lead by less than the δ or θ given to the procedures, the verdict uses PGS "
    "instead of PCS, and a guarantee counts only if it is proved for PGS."
)


def _simulated_verdict(proportion: Floats, pstar: Floats, macroreps: Floats) -> np.ndarray:
    """Return the verdicts of the simulation alone, with "" for a cell without a value."""
    # A tail under P* is at most LEVEL exactly when the bound at that level excludes P*.
    low, high = binomial_bounds(proportion, macroreps, LEVEL)
    return np.select(
        [np.isnan(proportion), high <= pstar, low >= pstar], ["", MISSED, MET], TOO_CLOSE
    )


def runs_needed(pstar: pd.Series) -> pd.Series:
    """Return the fewest runs with which both verdicts, met and missed, are possible."""
    return np.ceil(math.log(LEVEL) / np.log(np.maximum(pstar, 1 - pstar)))


def judge(cells: Columns) -> Columns:
    """Return the columns that hold each cell's verdict and the evidence for it."""
    estimate, pstar, guaranteed = cells["estimate"], cells["pstar"], cells["guaranteed"]
    # An exact PCS does not allow for runs that were truncated at the cap on observations.
    is_exact = (
        ~np.isnan(cells["pcs_exact"]) & (cells["truncated"] == 0) & (cells["judged"] != "pgs")
    )
    exact_verdict = np.where(cells["pcs_exact"] >= pstar - PCS_TOLERANCE, MET, MISSED)
    verdict = np.where(
        is_exact, exact_verdict, _simulated_verdict(estimate, pstar, cells["macroreps"])
    )
    by_guarantee = guaranteed & (verdict == TOO_CLOSE)
    return {
        "verdict": np.where(by_guarantee, MET, verdict).astype(object),
        "achieved": np.where(is_exact, cells["pcs_exact"], estimate),
        "by_simulation": ~is_exact & ~np.isnan(estimate),
        "by_guarantee": by_guarantee,
        "refuted": guaranteed & (verdict == MISSED),
    }


def labels(cells: pd.DataFrame) -> pd.Series:
    """Return the verdicts as shown to a reader, marking those that rest on a guarantee or PGS.

    Without the mark, `met` beside a PCS just below P* would look like a mistake.
    """
    words = cells.verdict.mask(cells.by_guarantee, f"{MET} by guarantee")
    return words.mask((cells.judged == "pgs") & (words != ""), words + " (PGS)")


def counts(cells: pd.DataFrame) -> dict[str, int]:
    """Count the cells with each verdict, under headings that are short enough for a table."""
    headings = {"met": MET, "too close": TOO_CLOSE, "missed": MISSED}
    return {heading: int((cells.verdict == each).sum()) for heading, each in headings.items()}


def binomial_bounds(
    proportion: Floats, runs: Floats, tail: float = (1 - CONFIDENCE) / 2
) -> tuple[Floats, Floats]:
    """Return the exact (Clopper-Pearson) confidence bounds, each with the error rate `tail`."""
    successes = np.rint(proportion * runs)
    low = np.where(successes == 0, 0.0, betaincinv(successes, runs - successes + 1, tail))
    high = np.where(successes == runs, 1.0, betaincinv(successes + 1, runs - successes, 1 - tail))
    return low, high


def _ignores_axis(cells: Columns, sizes: Mapping[str, int], axis: str) -> Mask:
    """Mark the cells whose procedure ignores an axis, as shown by identical results along it.

    This has to be inferred, since a cube does not record which axes a procedure uses.
    """
    shape, along = [*sizes.values(), -1], list(sizes).index(axis)
    en, pcs = cells["en"].reshape(shape), cells["pcs"].reshape(shape)
    is_same = (en == en.take([0], along)) & (pcs == pcs.take([0], along))
    return np.broadcast_to(is_same.all(along, keepdims=True), en.shape).ravel() & (sizes[axis] > 1)


def _by_cell(cells: Columns, procedures: Sequence[Mapping[str, Any]], key: str) -> np.ndarray:
    """Return a property of each cell's procedure, which may depend on the grid's option axes."""
    column = np.empty(len(cells["status"]), object)
    for index, entry in enumerate(procedures):
        rows = slice(index, None, len(procedures))
        if variants := entry.get("variants"):
            by_options = {tuple(each["at"].values()): each[key] for each in variants}
            options = zip(*(cells[axis][rows].tolist() for axis in variants[0]["at"]), strict=True)
            column[rows] = [by_options[each] for each in options]
        else:
            column[rows] = entry.get(key)
    return column


def guarantee_applies(
    cells: Columns, sizes: Mapping[str, int], procedures: Sequence[Mapping[str, Any]]
) -> Mask:
    """Mark the cells to which an exact guarantee of their procedure applies.

    `sizes` has the length of each axis of the grid, and `procedures` comes from the cube's config.
    The guarantee of bg also holds with a simulated truncation, which passed a test as strict as a
    verdict's.
    """

    def per_cell(holds: list[bool]) -> Mask:
        return np.tile(holds, len(cells["status"]) // len(holds))

    guarantee, proves_pgs = (
        _by_cell(cells, procedures, key) for key in ("guarantee", "proves_pgs")
    )
    applies = guarantee == "exact"
    if "theta" in sizes and "problem" not in sizes:  # then all inferior systems are identical
        applies |= (guarantee == "slippage") & (cells.get("gap", 1) == 1)
    applies &= (
        (cells["status"] == OK) & (cells["outside_assumptions"] == "") & (cells["truncated"] == 0)
    )
    nominal = [entry.get("fixed", {}).get("pstar", 1.0) for entry in procedures]
    applies &= np.resize(nominal, len(applies)) >= cells["pstar"]  # an entry may ask for less
    applies &= proves_pgs.astype(bool) | (cells["judged"] != "pgs")
    valid_at_any_size = per_cell([entry["output"] != "selection" for entry in procedures])
    # A plug-in's version is a digest of its source, and a built-in one's is a number.
    is_built_in = per_cell([not isinstance(entry["version"], str) for entry in procedures])
    if "n" in sizes:  # a built-in procedure that takes n has it as its sample size
        has_other_size = is_built_in & (cells["sample_size"] != cells["n"])
        applies &= valid_at_any_size | has_other_size | _ignores_axis(cells, sizes, "n")
    if "budget" in sizes:  # no built-in procedure that takes one has a guarantee
        applies &= valid_at_any_size | is_built_in | _ignores_axis(cells, sizes, "budget")
    return applies
