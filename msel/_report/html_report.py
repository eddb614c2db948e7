"""Build report.html: a single file that contains its data and its plotting library."""

import platform
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml
from plotly.offline import get_plotlyjs

from msel._report import (
    charts,
    cheapest,
    findings,
    lsa_check,
    overview,
    phrases,
    report_data,
    tables,
    verdicts,
)
from msel._report.results import Results, with_shared_styles
from msel._report.tables import Table

_PACKAGES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake", "plotly")
_SCRIPTS = ("cube.js", "view.js", "charts.js", "curves.js", "map.js", "table.js", "page.js")


def _read_page_file(name: str) -> str:
    return (resources.files("msel._report") / "page" / name).read_text(encoding="utf-8")


def _sweep_context(results: Results) -> dict[str, Any]:
    """Return what the template shows of one sweep."""
    is_checked = results.config["lsa"] and lsa_check.entries(results)
    checked = lsa_check.check(results) if is_checked else None
    return {
        "name": results.name,
        "size": findings.size_sentence(results),
        "grid": findings.grid_sentence(results),
        "refuted": int(results.cells.refuted.sum()),
        "overview": overview.rows(results),
        "findings": findings.by_topic(results),
        "scoreboard": findings.scoreboard(results),
        "colours": [entry.style.colour for entry in results.entries],
        "explanation": findings.explanation(results),
        "lsa": [] if checked is None else lsa_check.overviews(results, checked),
        "lsa_conclusions": [] if checked is None else [*lsa_check.conclusions(results, checked)],
        "lsa_explanation": lsa_check.tuning_explanation(results),
        "config": yaml.safe_dump(
            results.config, default_flow_style=None, sort_keys=False, allow_unicode=True, width=110
        ),
        "data": report_data.sweep_data(results, checked),
    }


def html(sweeps: Sequence[Results], published: Path | None) -> str:
    """Return the report's HTML. `published` is the path of published.csv, if there is one."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    attributes = sweeps[0].attributes
    versions = {"msel": attributes["msel_version"], "Python": platform.python_version()}
    return environment.from_string(_read_page_file("report.html.jinja")).render(
        sweeps=[_sweep_context(results) for results in with_shared_styles(sweeps)],
        highlighted=findings.REFUTED,
        interval=verdicts.INTERVAL,
        published=published and _published_context(published),
        seed=attributes["seed"],
        versions=versions | {name: metadata.version(name) for name in _PACKAGES},
        verdict_rule=verdicts.RULE,
        cheapest_rule=cheapest.RULE,
        charts=charts.CHARTS,
        chart_data=report_data.chart_data(),
        lsa_explanation=lsa_check.EXPLANATION,
        style=_read_page_file("report.css"),
        scripts=[get_plotlyjs(), *map(_read_page_file, _SCRIPTS)],
    )


def _rounded_text(text: str, spec: str) -> str:
    return phrases.number(float(text), spec) if text else ""


def _as_table(title: str, rows: pd.DataFrame) -> Table:
    return tables.from_columns(title, {str(name): column for name, column in rows.items()})


def _agreement_row(paper: str, table: str, rows: pd.DataFrame) -> dict[str, str]:
    """Count how many values of one published table agree with ours."""
    agrees, has_caveat = rows.agrees == "true", rows.caveat != ""
    counts = {
        "values": len(rows),
        "agree": agrees.sum(),
        "differ, with a caveat": (~agrees & has_caveat).sum(),
        "differ otherwise": (~agrees & ~has_caveat).sum(),
    }
    return {"paper": paper, "table": table} | {name: f"{n:,}" for name, n in counts.items()}


def _published_context(path: Path) -> dict[str, Any]:
    """Return what the template shows of the comparison in published.csv."""
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, spec in (("computed", ".6g"), ("se", ".2g"), ("z", "z.1f")):
        rows[name] = [_rounded_text(text, spec) for text in rows[name]]
    differing = rows[rows.agrees != "true"]
    groups = list(rows.groupby(["paper", "table"], sort=False))
    sentence = f"{len(rows) - len(differing):,} of {len(rows):,} published values agree with ours."
    details = [
        _as_table(
            f"{paper}, {'table ' * table.isdigit()}{table}", part.drop(columns=["paper", "table"])
        )
        for (paper, table), part in groups
    ]
    if len(differing):
        sentence += (
            f" Of the {len(differing):,} that differ, a caveat explains "
            f"{(differing.caveat != '').sum():,}."
        )
        details.insert(0, _as_table("The values that differ", differing.drop(columns="agrees")))
    tallies = [_agreement_row(paper, table, part) for (paper, table), part in groups]
    return {
        "sentence": sentence,
        "overview": tables.from_records("Values, by table", tallies),
        "details": details,
    }
