"""Draw efficiency curves (Branke, Chick and Schmidt 2007): error against cost as effort varies."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msel._base.errors import InputError
from msel._base.prose import listing
from msel._report import charts, figure_layout, tuned
from msel._report.figure_layout import DEFAULT_OPTIONS, PSTAR_LINE, FigureOptions
from msel._report.results import Entry, Results

MEASURES = ("error", "eoc")
_MAX_PANELS = 3


def _effort_axis(results: Results) -> str | None:
    """Return the axis of the grid along which the effort varies, or None if tuning varies it."""
    if results.is_tuned:
        return None
    if not (efforts := [name for name in charts.EFFORT_AXES if name in results.varied_axes]):
        raise InputError(
            "efficiency curves need a sweep with tune=True, or one with several values of "
            f"{listing(charts.EFFORT_AXES, 'or')}"
        )
    return efforts[0]


def _draw_curve(
    axes: Axes, points: pd.DataFrame, measure: str, zero_height: float, style: dict[str, Any]
) -> None:
    """Draw one procedure's curve, its error bars, and a large marker at its nominal setting."""
    positive = points[points[measure] > 0]
    x, y = positive.en, positive[measure]
    (line,) = axes.plot(x, y, **style)
    line.set(markersize=3.2, linewidth=1.1)
    bars = {"color": style["color"], "linewidth": 0.8}
    axes.vlines(x, positive[f"{measure}_low"], positive[f"{measure}_high"], **bars)
    axes.hlines(y, positive.en_low, positive.en_high, **bars)
    nominal = points[points.is_nominal & points[measure].notna()]
    for en, value in zip(nominal.en, nominal[measure], strict=True):
        (marker,) = axes.plot([en], [value or zero_height], **style)
        marker.set(linestyle="", markersize=8, zorder=3, markeredgewidth=0.9)
        marker.set(**{"markeredgecolor": "black"} if value else {"markerfacecolor": "white"})


def _draw_row(
    row: list[Axes], parts: list[pd.DataFrame], measure: str, results: Results, entries: list[Entry]
) -> None:
    """Draw one measure in all panels. `parts` has the points of each panel."""
    heights = pd.concat(parts)[[measure, f"{measure}_low"]]
    lowest = heights[heights > 0].min(axis=None)
    has_errors = not math.isnan(lowest)
    for axes, part in zip(row, parts, strict=True):
        for entry in entries if has_errors else ():
            points = part[part.procedure == entry.label].sort_values("en", kind="stable")
            style = figure_layout.line_style(results, entry)
            _draw_curve(axes, points, measure, lowest / charts.ZERO_OFFSET, style)
        if not (part[measure] > 0).any():
            text = "no errors" if part[measure].notna().any() else "no value"
            figure_layout.write_in_panel(axes, text)
    if has_errors:
        row[0].set_yscale("log")
        figure_layout.set_log_ticks(row[0].yaxis)
    else:
        row[0].set_yticks([])


def _squeezes_a_curve(points: pd.DataFrame) -> bool:
    """Tell whether one panel's most expensive curve would squeeze another on a linear scale."""
    ends = points.groupby("procedure").en.max()
    return bool(0 < charts.CURVE_LOG_RATIO * ends.min() < ends.max())


def _format_x_axis(column: Sequence[Axes], is_log: bool) -> None:
    axes = column[-1]
    if all(math.isinf(each.dataLim.x0) for each in column):  # nothing is drawn
        axes.set_xticks([])
    elif is_log:
        axes.set_xscale("log")
        figure_layout.set_log_ticks(axes.xaxis)
    else:
        figure_layout.set_linear_x_ticks(axes)
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def _notes(effort_axis: str | None, has_pstar_line: bool, points: pd.DataFrame) -> dict[str, Any]:
    """Return the possible sentences of the caption, each with whether it applies."""
    no_errors, is_nominal = points.error == 0, points.is_nominal
    return {
        charts.CURVE_CAPTION: True,
        f"The effort is set by {effort_axis}.": effort_axis,
        "The large marker is its nominal setting.": is_nominal.any(),
        "It is open and at the bottom if no run made an error.": (no_errors & is_nominal).any(),
        "Settings at which no run made an error are left out.": (no_errors & ~is_nominal).any(),
        charts.CURVE_BARS_CAPTION: points.pcs_se.notna().any(),
        "The dashed line is 1 − P*.": has_pstar_line,
        tuned.CAVEAT: not effort_axis,
    }


@figure_layout.styled
def draw(
    results: Results, measures: Sequence[str] = (), options: FigureOptions = DEFAULT_OPTIONS
) -> Figure:
    """Draw a row of efficiency curves for each of `measures`, which are among MEASURES.

    Subset and interval procedures are left out, since an error means something else for them.
    """
    effort_axis, entries = _effort_axis(results), results.competitors or results.entries
    view = charts.curves_view(results, effort_axis)
    panels = figure_layout.panels(results, view, results.cells, entries, _MAX_PANELS)
    all_points = charts.curve_points(results).join(results.cells.procedure)
    parts = [all_points[all_points.index.isin(cells.index)] for cells in panels.values()]
    cells, points = pd.concat(panels.values()), pd.concat(parts)

    judged = [name.upper() for name in ("pcs", "pgs") if (cells.judged == name).any()]
    y_titles = {
        "error": f"error, 1 − {' or '.join(judged) or 'PCS'}",
        "eoc": "opportunity cost, EOC",
    }
    has_eoc = points.eoc.notna().any() and "eoc" not in results.redundant_measures
    measures = measures or (MEASURES if has_eoc else ["error"])
    has_pstar_line = "error" in measures and effort_axis != "pstar" and (points.error > 0).any()
    caption = figure_layout.caption(
        results, view, cells, _notes(effort_axis, has_pstar_line, points)
    )
    row_titles = [y_titles[name] for name in measures]
    titles = figure_layout.Titles(row_titles, list(panels), charts.COST_TITLE, caption)

    figure, grid = figure_layout.empty_figure(
        results, entries, titles, options, "col", row_height=2.7
    )
    for row, measure in zip(grid, measures, strict=True):
        if measure == "error" and has_pstar_line:
            for axes, panel_cells in zip(row, panels.values(), strict=True):
                axes.axhline(1 - panel_cells.pstar.iloc[0], **PSTAR_LINE)
        _draw_row(row, parts, measure, results, entries)
    is_log = any(map(_squeezes_a_curve, parts))  # all panels have the same kind of scale
    for column in grid.T:
        _format_x_axis(column, is_log)
    return figure
