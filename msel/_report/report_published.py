"""The comparison with the papers, as tables for the report."""

from pathlib import Path
from typing import Any

import pandas as pd

from msel._report import phrases, tables
from msel._report.tables import Table


def _rounded(text: str, form: str) -> str:
    return phrases.number(float(text), form) if text else ""


def _rows(title: str, rows: pd.DataFrame) -> Table:
    return tables.of_columns(title, {str(name): column for name, column in rows.items()})


def _tally(paper: str, table: str, rows: pd.DataFrame) -> dict[str, str]:
    agrees, caveated = rows.agrees == "true", rows.caveat != ""
    counts = {
        "values": len(rows),
        "agree": agrees.sum(),
        "differ, with a caveat": (~agrees & caveated).sum(),
        "differ otherwise": (~agrees & ~caveated).sum(),
    }
    return {"paper": paper, "table": table} | {name: f"{n:,}" for name, n in counts.items()}


def section(path: Path) -> dict[str, Any]:
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, form in (("computed", ".6g"), ("se", ".2g"), ("z", "z.1f")):
        rows[name] = [_rounded(text, form) for text in rows[name]]
    differing = rows[rows.agrees != "true"]
    groups = list(rows.groupby(["paper", "table"], sort=False))
    sentence = f"{len(rows) - len(differing):,} of {len(rows):,} published values agree with ours."
    details = [
        _rows(
            f"{paper}, {'table ' * table.isdigit()}{table}", part.drop(columns=["paper", "table"])
        )
        for (paper, table), part in groups
    ]
    if len(differing):
        sentence += (
            f" Of the {len(differing):,} that differ, a caveat explains "
            f"{(differing.caveat != '').sum():,}."
        )
        details.insert(0, _rows("The values that differ", differing.drop(columns="agrees")))
    tallies = [_tally(paper, table, part) for (paper, table), part in groups]
    return {
        "sentence": sentence,
        "overview": tables.of_records("Values, by table", tallies),
        "details": details,
    }
