"""Convert all of a sweep's cells, and the description of the charts, to the report's JSON."""

from typing import Any

import pandas as pd

from msel._report import charts, lsa_check, phrases, tuned, verdicts
from msel._report.results import TITLES, Entry, Results

_COLUMNS = (
    *("pcs_exact", "pstar", "achieved"),
    *("cheapest", "unconfirmed", "cheapest_confirmed", "as_cheap"),
)
_ERRORS = ("_minus", "_plus")


def _rounded(values: list[float], digits: int) -> list[float | None]:
    return [None if pd.isna(value) else float(f"{value:.{digits}g}") for value in values]


def _packed(name: str, column: pd.Series) -> dict[str, list[Any]]:
    """Return a column's distinct values and, if there are several, each cell's index into them."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = distinct.tolist()
    if column.dtype.kind == "f":
        values = _rounded(values, 3 if name.endswith(_ERRORS) else 7)
    return {"values": values, "codes": codes.tolist() if len(values) > 1 else []}


def _charts_of(results: Results, entry: Entry, points: pd.DataFrame | None) -> list[str]:
    """List the charts that have this procedure. PCS and E(N) do even without values, to say so."""
    cells, found = results.cells_of(entry), []
    for name, chart in charts.CHARTS.items():
        if chart.is_curve:
            is_in = entry.competes
            is_in = (
                is_in
                and points is not None
                and points[chart.measure][points.index.isin(cells.index)].notna().any()
            )
        elif chart.overlay:
            is_in = results.config["lsa"] and entry.name in lsa_check.DIRECTIONS
        else:
            is_in = entry in charts.compared(results) and chart.measure in results.measures
            is_in = is_in and (name in ("pcs", "en") or cells[chart.measure].notna().any())
        found += [name] if is_in else []
    return found


def _procedure_data(results: Results, points: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [
        {
            "label": entry.label,
            "colour": entry.style.colour,
            "symbol": entry.style.symbol,
            "dash": entry.style.dash,
            "effort": entry.effort,
            "competes": entry.competes,
            "decision": entry.decision,
            "charts": _charts_of(results, entry, points),
        }
        for entry in results.entries
    ]


def _measures(results: Results) -> dict[str, pd.Series]:
    """Return the columns of each measure, and the lengths of its error bars."""
    cells = results.cells
    columns: dict[str, pd.Series] = {}
    for name in results.measures:
        low, high = charts.error_bars(cells, name)
        # Distances need fewer digits than the ends themselves would near 0 and 1.
        columns |= {name: cells[name], f"{name}_minus": cells[name] - low}
        columns[f"{name}_plus"] = high - cells[name]
    return columns


def _tuning_columns(results: Results) -> dict[str, pd.Series]:
    cells = results.cells
    columns = {
        name: pd.Series(column) for name, column in tuned.text_columns(results, cells).items()
    }
    columns["remarks"] = pd.Series(tuned.all_remarks(cells))
    return columns | {
        name: cells[name] for name in ("cheapest_tuned", "as_cheap_tuned", "overshoots")
    }


def _curves(results: Results, points: pd.DataFrame) -> dict[str, list[Any]]:
    """Return the points of all efficiency curves, cell by cell, and where each cell's start."""
    measures = [f"{name}{end}" for name in ("en", "error", "eoc") for end in ("", "_low", "_high")]
    return {
        "starts": points.index.searchsorted(range(len(results.cells) + 1)).tolist(),
        "nominal": points.is_nominal.astype(int).tolist(),
        "setting": _rounded(points.setting.tolist(), 9),
        **{name: _rounded(points[name].tolist(), 5) for name in measures},
    }


def chart_data() -> dict[str, Any]:
    """Return the description of the charts that the scripts in page/ share with the figures."""
    return {
        "logRatio": charts.LOG_RATIO,
        "curveLogRatio": charts.CURVE_LOG_RATIO,
        "zeroOffset": charts.ZERO_OFFSET,
        "costTitle": charts.COST_TITLE,
        "charts": {
            name: {
                "measure": chart.measure,
                "title": chart.title,
                "heading": chart.heading,
                "caption": chart.caption,
                "interval": chart.interval,
                "isCurve": chart.is_curve,
                "hasPstarLine": chart.has_pstar_line,
                "overlay": chart.overlay,
            }
            for name, chart in charts.CHARTS.items()
        },
    }


def sweep_data(results: Results, checked: pd.DataFrame | None) -> dict[str, Any]:
    """Return a sweep for the scripts in page/. `checked` is from `lsa_check.check`, or None."""
    cells, view = results.cells, charts.default_view(results)
    columns = {name: cells[name] for name in _COLUMNS} | _measures(results)
    columns["verdict"] = verdicts.labels(cells)
    points = charts.curve_points(results) if results.is_tuned else None
    columns["remarks"] = pd.Series(phrases.remarks(cells))
    if results.is_tuned:
        columns |= _tuning_columns(results)
    columns["outside"] = cells.outside_assumptions != ""
    if checked is not None:
        columns["pcs_asymptotic"] = checked.pcs_asymptotic.reindex(cells.index)
    axes = [
        {
            "name": name,
            "title": phrases.axis_title(name, results.axes),
            "panels": [phrases.panel_title(name, level) for level in levels],
            "numbers": levels if charts.is_numeric(levels) else None,
            "geometric": charts.is_geometric(levels),
            "tickAtEach": charts.is_numeric(levels) and charts.has_tick_at_each(levels),
            "labels": list(map(phrases.level, levels)),
            "chosen": levels.index(view.fixed.get(name, levels[0])),
        }
        for name, levels in results.axes.items()
    ]
    return {
        "name": results.name,
        "procedures": _procedure_data(results, points),
        "axes": axes,
        "measures": {name: TITLES[name] for name in results.measures},
        "curves": None if points is None else _curves(results, points),
        "x": view.x,
        "panels": view.panels,
        "columns": {name: _packed(name, column) for name, column in columns.items()},
    }
