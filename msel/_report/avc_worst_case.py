"""Tabulate AVC's worst case on differently shaped distributions, for each k, theta and P*."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from msel._base.errors import UndefinedError
from msel._exact.avc_safe import safe_size
from msel._exact.avc_worst import worst_case
from msel._exact.checks import require_within
from msel._exact.lsa import lsa_size
from msel._exact.multinomial import bem_pcs, bem_size
from msel._exact.search import meets
from msel._report import phrases, tables
from msel._report.results import Results
from msel._report.tables import Table
from msel._report.verdicts import MISSED, STANDARD_ERRORS, TOO_CLOSE
from msel._sweep.store.cube_format import OK

_SIZES: dict[str, Callable[[int, float, float], int]] = {"avc": bem_size, "avc-lsa": lsa_size}
_MAX_SYSTEMS = 10_000  # the search holds a count for each rival in each run
_COLUMNS = (
    *("procedure", "k", "theta", "pstar", "sample_size", "s", "a", "b", "pcs", "pcs_se", "runs"),
    *("method", "verdict", "bem_pcs", "safe_sample_size", "status"),
)

EXPLANATION = (
    "In the cells above, all systems have distributions of the same shape. The next table searches "
    "201 problems with different shapes and the same theta: the best system outputs 2 with "
    "probability a, or else 0, and each rival outputs 1 with probability b, or else 3. "
    "Systems are independent, and tied vectors are split. The lowest PCS is exact for two systems, "
    "and simulated for more. A search that finds no miss proves nothing. The safe n, for two "
    "systems, is proved for all distributions."
)


def _verdict(pcs: float, error: float, pstar: float) -> str:
    if meets(pcs - STANDARD_ERRORS * error, pstar):
        return "no miss found"
    return TOO_CLOSE if meets(pcs + STANDARD_ERRORS * error, pstar) else MISSED


def _row(name: str, k: int, theta: float, pstar: float) -> dict[str, Any]:
    """Search for the worst case at the sample size of the procedure `name`."""
    row = {"procedure": name, "k": k, "theta": theta, "pstar": pstar, "method": "", "verdict": ""}
    with suppress(UndefinedError):
        row["safe_sample_size"] = safe_size(k, pstar, theta)
    try:
        require_within("k", k, _MAX_SYSTEMS)
        n = _SIZES[name](k, pstar, theta)
    except UndefinedError as reason:
        return row | {"status": str(reason)}
    worst = worst_case(k, n, theta)
    return {
        **row,
        **worst._asdict(),
        "sample_size": n,
        "method": "simulated" if worst.runs else "exact",
        "verdict": _verdict(worst.pcs, worst.pcs_se, pstar),
        "bem_pcs": bem_pcs(k, n, theta),
        "status": OK,
    }


def frame(results: Results) -> pd.DataFrame:
    """Return the table of lsa-worst.csv."""
    axes = (results.axes["k"], results.axes["theta"], results.cells.pstar.unique().tolist())
    rows = [_row(name, *point) for point in itertools.product(*axes) for name in _SIZES]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _pcs_text(pcs: float, error: float, pstar: float) -> str:
    return phrases.probability(pcs, pstar) + (f" ± {error:.4f}" if error > 0 else "")


def parts(worst_cases: pd.DataFrame) -> list[str | Table]:
    """Return the explanation and the table for lsa.md."""
    rows = worst_cases.iloc[phrases.evenly_spaced(len(worst_cases), tables.MAX_ROWS)]
    columns = {
        "procedure": rows.procedure,
        **{axis: map(phrases.level, rows[axis]) for axis in ("k", "theta", "pstar")},
        "n": (phrases.number(n, ",.0f") for n in rows.sample_size),
        **{name: (phrases.number(each, ".4f") for each in rows[name].tolist()) for name in "ab"},
        "lowest PCS": map(_pcs_text, rows.pcs, rows.pcs_se, rows.pstar),
        "method": rows.method,
        "verdict": rows.verdict,
        "BEM's PCS at n": map(phrases.probability, rows.bem_pcs, rows.pstar),
        "safe n": (phrases.number(n, ",.0f") for n in rows.safe_sample_size),
        tables.REMARKS: rows.status.replace(OK, ""),
    }
    abridged = f" Abridged to {len(rows):,} rows: lsa-worst.csv has all." * (
        len(rows) < len(worst_cases)
    )
    return [
        EXPLANATION + abridged,
        tables.from_columns("The worst case found with different shapes", columns),
    ]
