"""A sweep's cells as the report's script reads them. None is left out."""

from typing import Any

import pandas as pd

from msel._report import cheapest, lsa_check, phrases, tuned, verdicts, view
from msel._report.results import PROBABILITIES, TITLES, Results

_COLUMNS = ("pcs_exact", "pstar", "achieved", "cheapest", "unconfirmed", "fallback")
_ERRORS = ("_se", "_minus", "_plus")


def _rounded(values: list[float], digits: int) -> list[float | None]:
    return [None if pd.isna(value) else float(f"{value:.{digits}g}") for value in values]


def _packed(name: str, column: pd.Series) -> dict[str, list[Any]]:
    """The distinct values, and each cell's place among them unless there is only one."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = distinct.tolist()
    if column.dtype.kind == "f":
        values = _rounded(values, 3 if name.endswith(_ERRORS) else 7)
    return {"values": values, "codes": codes.tolist() if len(values) > 1 else []}


def _procedures(results: Results) -> list[dict[str, Any]]:
    compared = view.compared(results)
    return [
        {
            "label": entry.label,
            "colour": entry.look.colour,
            "symbol": entry.look.symbol,
            "dash": entry.look.dash,
            "effort": entry.effort,
            "compared": entry in compared,
            "competes": entry.competes,
            "checked": results.config["lsa"] and entry.name in lsa_check.DIRECTIONS,
        }
        for entry in results.entries
    ]


def _measures(results: Results) -> dict[str, pd.Series]:
    cells, columns = results.cells, {}
    for name in results.shown:
        columns[name] = cells[name]
        if name in PROBABILITIES:  # as distances, which a few digits keep apart from 0 and 1
            columns[f"{name}_minus"] = cells[name] - cells[f"{name}_low"]
            columns[f"{name}_plus"] = cells[f"{name}_high"] - cells[name]
        else:
            columns[f"{name}_se"] = cells[f"{name}_se"]
    return columns


def _tuning(results: Results) -> dict[str, pd.Series]:
    cells = results.cells
    columns = {name: pd.Series(column) for name, column in tuned.figures(results, cells).items()}
    columns["remarks"] = pd.Series(tuned.with_remarks(cells))
    return columns | {
        name: cells[name] for name in ("cheapest_tuned", "as_cheap_tuned", "overshoots")
    }


def _curves(results: Results) -> dict[str, list[Any]]:
    """All points, cell after cell, and where each cell's points start."""
    points = tuned.curves(results)
    measures = ("en", "error", "eoc")
    return {
        "starts": points.index.searchsorted(range(len(results.cells) + 1)).tolist(),
        "nominal": points.is_nominal.astype(int).tolist(),
        "setting": _rounded(points.setting.tolist(), 9),
        **{name: _rounded(points[name].tolist(), 5) for name in measures},
    }


def of_sweep(results: Results, checked: pd.DataFrame | None) -> dict[str, Any]:
    cells, opening = results.cells, view.opening(results)
    columns = {name: cells[name] for name in _COLUMNS} | _measures(results)
    columns["verdict"] = verdicts.in_words(cells)
    columns["choice"] = pd.Series(cheapest.choices(cells, len(results.entries)))
    columns["remarks"] = pd.Series(phrases.remarks(cells))
    if results.is_tuned:
        columns |= _tuning(results)
    columns["outside"] = cells.outside_assumptions != ""
    if checked is not None:
        columns["pcs_asymptotic"] = checked.pcs_asymptotic.reindex(cells.index)
    axes = [
        {
            "name": name,
            "title": phrases.axis_title(name, results.axes),
            "panels": [phrases.panel_title(name, level) for level in levels],
            "numbers": levels if view.is_numeric(levels) else None,
            "geometric": view.is_geometric(levels),
            "labels": list(map(phrases.level, levels)),
            "chosen": levels.index(opening.fixed.get(name, levels[0])),
        }
        for name, levels in results.axes.items()
    ]
    return {
        "name": results.name,
        "procedures": _procedures(results),
        "axes": axes,
        "measures": {name: TITLES[name] for name in results.shown},
        "curves": _curves(results) if results.is_tuned else None,
        "x": opening.x,
        "panels": opening.panels,
        "columns": {name: _packed(name, column) for name, column in columns.items()},
    }
