"""Draw measures against an axis of the grid, with a row of panels for each measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msel._report import charts, figure_layout, lsa_check, phrases, tuned, verdicts
from msel._report.figure_layout import DEFAULT_OPTIONS, PSTAR_LINE, TICK_STEPS, FigureOptions
from msel._report.results import DEFAULT_PSTAR, TITLES, Entry, Results

_MAX_MARKERS = 25  # a longer line gets a band instead of error bars


@dataclass(frozen=True)
class Row:
    """One row of panels: its chart, the title of its y axis, and the procedures in it."""

    chart: charts.Chart
    title: str
    entries: list[Entry]


def _draw_line(axes: Axes, cells: pd.DataFrame, row: Row, style: dict[str, Any]) -> None:
    """Draw one procedure's line in one panel, with its error bars or band."""
    x, y = cells.position.to_numpy(), cells[row.chart.measure].to_numpy()
    low, high = charts.error_bars(cells, row.chart.measure)
    if len(cells) > _MAX_MARKERS:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    elif (high > low).any():
        axes.vlines(x, low, high, color=style["color"], linewidth=0.9)
    marked = np.flatnonzero(~np.isnan(y))
    marked = marked[
        phrases.evenly_spaced(len(marked), _MAX_MARKERS if len(x) <= _MAX_MARKERS else 8)
    ]
    axes.plot(x, y, markevery=marked.tolist(), **style)
    outside = marked[(cells.outside_assumptions != "").to_numpy()[marked]]
    if len(outside):
        hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
        axes.plot(x[outside], y[outside], **hollow)
    if row.chart.overlay:
        axes.plot(
            x,
            cells[row.chart.overlay],
            ":_",
            color=style["color"],
            linewidth=1.1,
            markevery=marked.tolist(),
        )


def _draw_panel(axes: Axes, results: Results, row: Row, cells: pd.DataFrame, x: str) -> None:
    for index, entry in enumerate(row.entries):
        entry_cells, style = (
            cells[cells.procedure == entry.label],
            figure_layout.line_style(results, entry),
        )
        if not charts.is_numeric(results.axes[x]):  # put unjoined markers side by side
            style["linestyle"] = ""
            entry_cells = entry_cells.assign(
                position=entry_cells.position + ((index + 0.5) / len(row.entries) - 0.5) / 2
            )
        _draw_line(axes, entry_cells, row, style)
    if row.chart.has_pstar_line and x == "pstar":
        axes.plot(cells.position, cells.pstar, **PSTAR_LINE)
    elif row.chart.has_pstar_line:
        axes.axhline(cells.pstar.iloc[0], **PSTAR_LINE)
    if cells[row.chart.measure].isna().all():
        figure_layout.write_in_panel(axes, "no value")


def _format_x_axis(axes: Axes, levels: list[object]) -> None:
    if not charts.is_numeric(levels):
        names = [figure_layout.shortened(str(level), 18) for level in levels]
        axes.set_xticks(range(len(levels)), names, rotation=25, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return
    values = pd.Series(levels).sort_values()
    is_log = charts.is_geometric(levels)
    axes.set_xscale("log" if is_log else "linear")
    if len(levels) > 1:  # show the whole axis, even where cells have no value
        scale = axes.xaxis.get_transform()
        ends = scale.transform(np.array([values.min(), values.max()], float))
        axes.set_xlim(*scale.inverted().transform(ends + np.ptp(ends) * np.array([-0.07, 0.07])))
    if is_log:
        figure_layout.set_log_ticks(axes.xaxis)
    else:
        figure_layout.set_linear_x_ticks(axes, integer=values.dtype.kind == "i")
    if charts.has_tick_at_each(levels):
        axes.set_xticks(values, map(phrases.level, values))


def _format_y_axis(axes: Axes, row: Row, values: pd.Series) -> None:
    if values.isna().all():
        axes.set_yticks([])
    elif not row.chart.has_pstar_line and 0 < charts.LOG_RATIO * values.min() < values.max():
        axes.set_yscale("log")
        # A bar that reaches 0 must not stretch the scale.
        axes.set_ylim(bottom=max(axes.get_ylim()[0], values.min() / 2))
        figure_layout.set_log_ticks(axes.yaxis)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=TICK_STEPS))
    if row.chart.has_pstar_line:
        low, high = axes.get_ylim()
        axes.set_ylim(top=min(high, 1 + (1 - low) / 20))


def _notes(results: Results, rows: list[Row], x: str, cells: pd.DataFrame) -> dict[str, Any]:
    """Return the possible sentences of the caption, each with whether it applies."""
    errors = "Bands" if len(results.axes[x]) > _MAX_MARKERS else "Bars"
    default = "" if "pstar" in results.axes else f" = {DEFAULT_PSTAR}"
    measures = [row.chart.measure for row in rows]
    return {
        f"{errors} are {verdicts.INTERVAL}s for probabilities, else ± 2 standard errors.": True,
        f"The dashed line is P*{default}.": any(row.chart.has_pstar_line for row in rows),
        "EOC is the expected opportunity cost.": "eoc" in measures,
        "The tuned E(N) just achieves P*, unless even the least effort exceeds it. "
        f"{tuned.CAVEAT}": "en_tuned" in measures,
        "The dotted line is the asymptotic PCS.": any(row.chart.overlay for row in rows),
        charts.OPEN_MARKER_CAPTION: (cells.outside_assumptions != "").any(),
    }


@figure_layout.styled
def _draw(
    results: Results,
    rows: list[Row],
    cells: pd.DataFrame,
    view: charts.View,
    options: FigureOptions,
) -> Figure:
    entries = list(dict.fromkeys(entry for row in rows for entry in row.entries))
    levels = results.axes[view.x]
    positions = {level: level if charts.is_numeric(levels) else i for i, level in enumerate(levels)}
    cells = cells.assign(position=cells[view.x].map(positions)).sort_values("position")
    panels = figure_layout.panels(results, view, cells, entries)
    cells = pd.concat(panels.values())
    caption = figure_layout.caption(results, view, cells, _notes(results, rows, view.x, cells))
    titles = figure_layout.Titles(
        [row.title for row in rows],
        list(panels),
        phrases.axis_title(view.x, results.axes),
        caption,
        slanted=not charts.is_numeric(levels),
    )
    figure, grid = figure_layout.empty_figure(results, entries, titles, options, sharex=True)
    for row, row_axes in zip(rows, grid, strict=True):
        for axes, part in zip(row_axes, panels.values(), strict=True):
            _draw_panel(axes, results, row, part, view.x)
        _format_y_axis(row_axes[0], row, cells[row.chart.measure])
    for axes in grid[-1]:
        _format_x_axis(axes, levels)
    return figure


def performance(
    results: Results,
    x: str | None = None,
    measures: Sequence[str] = (),
    options: FigureOptions = DEFAULT_OPTIONS,
) -> Figure:
    """Draw `measures` against `x`. By default, draw all that are worth showing."""
    titles = TITLES | {"en": charts.COST_TITLE}
    rows = [
        Row(charts.CHARTS[name], titles[name], charts.compared(results))
        for name in measures or results.measures
    ]
    return _draw(results, rows, results.cells, charts.default_view(results, x), options)


def lsa(results: Results) -> Figure:
    """Draw AVC's achieved and asymptotic PCS, with a row for each direction of the LSA check."""
    chart, view = charts.CHARTS["approximation"], charts.default_view(results)
    rows = [
        Row(chart, f"PCS, {direction}", [entry for entry in results.entries if entry.name == name])
        for name, direction in lsa_check.DIRECTIONS.items()
    ]
    return _draw(results, rows, lsa_check.check(results), view, DEFAULT_OPTIONS)
