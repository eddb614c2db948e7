"""report.html: one file, with its data and its plotting library inside."""

import platform
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import yaml
from plotly.offline import get_plotlyjs

from msel._report import (
    binomial,
    cheapest,
    findings,
    lsa_check,
    report_data,
    report_published,
    tuned,
    verdicts,
)
from msel._report.results import Results

_PACKAGES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake", "plotly")
_SCRIPTS = ("cube.js", "charts.js", "curves.js", "map.js", "page.js")


def _asset(name: str) -> str:
    return (resources.files("msel._report") / "page" / name).read_text(encoding="utf-8")


def _sweep(results: Results) -> dict[str, Any]:
    is_checked = results.config["lsa"] and lsa_check.entries(results)
    checked = lsa_check.check(results) if is_checked else None
    return {
        "name": results.name,
        "extent": findings.extent(results),
        "counts": verdicts.counts(results.cells) | {"refuted": int(results.cells.refuted.sum())},
        "findings": findings.by_topic(results),
        "highlighted": findings.REFUTED,
        "scoreboard": findings.scoreboard(results),
        "colours": [entry.look.colour for entry in results.entries],
        "key": findings.key(results),
        "lsa": [] if checked is None else lsa_check.overviews(results, checked),
        "lsa_key": lsa_check.key(results),
        "config": yaml.safe_dump(
            results.config, default_flow_style=None, sort_keys=False, allow_unicode=True, width=110
        ),
        "data": report_data.of_sweep(results, checked),
    }


def html(sweeps: Sequence[Results], published: Path | None) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    attributes = sweeps[0].attributes
    versions = {"msel": attributes["msel_version"], "Python": platform.python_version()}
    return environment.from_string(_asset("report.html.jinja")).render(
        sweeps=[_sweep(results) for results in sweeps],
        published=published and report_published.section(published),
        seed=attributes["seed"],
        versions=versions | {name: metadata.version(name) for name in _PACKAGES},
        verdict_rule=verdicts.RULE,
        cheapest_rule=cheapest.RULE,
        tuned_key=tuned.KEY,
        tuned_caveat=tuned.CAVEAT,
        interval=binomial.INTERVAL,
        lsa_key=lsa_check.KEY,
        style=_asset("report.css"),
        scripts=[get_plotlyjs(), *map(_asset, _SCRIPTS)],
    )
