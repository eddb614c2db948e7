"""Decide whether a printed value agrees with ours, and write the comparisons as CSV."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from msel._report.published.computed import Value
from msel._report.published.printed import Entry, Paper

MAX_Z = 4.5
EXACT_TOLERANCE = 1e-4
# These apply to simulated values whose number of macroreplications the paper does not give.
PCS_TOLERANCE, RELATIVE_EN_TOLERANCE = 0.005, 0.02


class Comparison(NamedTuple):
    entry: Entry
    computed: Value
    agrees: bool
    se: float  # the standard error of the difference, or only ours if the paper's is unknown
    z: float = math.nan  # NaN where a tolerance decides


def _count_decimals(number: str) -> int:
    return len(number.partition(".")[2])


def _tolerance(entry: Entry, published: float) -> float:
    simulated = {"pcs": PCS_TOLERANCE, "en": RELATIVE_EN_TOLERANCE * published}
    return simulated.get(entry.quantity, EXACT_TOLERANCE)


def _se_of_difference(quantity: str, published: float, macroreps: int, ours: Value) -> float:
    """Return the standard error of ours minus theirs, assuming equal variances per run."""
    if quantity == "pcs":
        pooled = np.average([published, ours.value], weights=[macroreps, ours.macroreps])
        variance = pooled * (1 - pooled)
    else:  # the papers do not print the spread of N
        variance = ours.se**2 * ours.macroreps
    return math.sqrt(variance * (1 / macroreps + 1 / ours.macroreps))


def compare(entry: Entry, ours: Value) -> Comparison:
    """Compare by a z-test that allows for printed rounding, or else by a fixed tolerance."""
    assert entry.printed is not None
    published = float(entry.printed)
    difference = ours.value - published
    if entry.macroreps is None:
        return Comparison(entry, ours, abs(difference) <= _tolerance(entry, published), ours.se)
    se = _se_of_difference(entry.quantity, published, entry.macroreps, ours)
    beyond_rounding = max(0.0, abs(difference) - 10.0 ** -_count_decimals(entry.printed) / 2)
    with np.errstate(all="ignore"):  # a handful of macroreplications can show no spread at all
        z = float(np.sign(difference) * beyond_rounding / se) if beyond_rounding else 0.0
    return Comparison(entry, ours, abs(z) <= MAX_Z, se, z)


def _format_number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.8g}"


def _csv_row(comparison: Comparison, papers: Mapping[str, Paper]) -> dict[str, object]:
    entry = comparison.entry
    caveat = papers[entry.paper].caveats.get(entry.caveat)
    return {
        "paper": entry.paper,
        "table": entry.table,
        **entry.cell._asdict(),
        "quantity": entry.quantity,
        "published": entry.printed,
        "computed": _format_number(comparison.computed.value),
        "se": _format_number(comparison.se),
        "z": _format_number(round(comparison.z, 3)),
        "agrees": "true" if comparison.agrees else "false",
        "caveat": f"{entry.caveat}: {caveat.summary}" if caveat else "",
    }


def as_csv(comparisons: Iterable[Comparison], papers: Mapping[str, Paper]) -> str:
    """Return the text of published.csv."""
    # With dtype=object, a column of integers and blanks is not converted to floats.
    table = pd.DataFrame([_csv_row(each, papers) for each in comparisons], dtype=object)
    return table.dropna(axis="columns", how="all").to_csv(index=False)
