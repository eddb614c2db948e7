"""Figures against an axis of the grid: one slice of a cube, with a row for each quantity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msel._report import binomial, frames, lsa_check, phrases, tuned, view
from msel._report.frames import MOST_TICKS, NOMINAL, STEPS
from msel._report.results import DEFAULT_PSTAR, PROBABILITIES, TITLES, Entry, Results

_MOST_MARKERS = 25


@dataclass(frozen=True)
class Row:
    title: str
    variable: str
    entries: list[Entry]

    @property
    def is_probability(self) -> bool:
        return self.variable in PROBABILITIES


def _interval(cells: pd.DataFrame, row: Row) -> np.ndarray:
    if row.is_probability:
        return cells[[f"{row.variable}_low", f"{row.variable}_high"]].to_numpy().T
    y, se = cells[row.variable].to_numpy(), cells[f"{row.variable}_se"].to_numpy()
    return np.maximum([y - 2 * se, y + 2 * se], 0)


def _draw_entry(axes: Axes, cells: pd.DataFrame, row: Row, look: dict[str, Any]) -> None:
    x, y = cells.position.to_numpy(), cells[row.variable].to_numpy()
    low, high = _interval(cells, row)
    if len(cells) > _MOST_MARKERS:
        axes.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
    elif (high > low).any():
        axes.vlines(x, low, high, color=look["color"], linewidth=0.9)
    marked = np.flatnonzero(~np.isnan(y))
    marked = marked[phrases.spread(len(marked), _MOST_MARKERS if len(x) <= _MOST_MARKERS else 8)]
    axes.plot(x, y, markevery=marked.tolist(), **look)
    outside = marked[(cells.outside_assumptions != "").to_numpy()[marked]]
    if len(outside):
        hollow: dict[str, Any] = look | {"linestyle": "", "markerfacecolor": "white"}
        axes.plot(x[outside], y[outside], **hollow)
    if "pcs_asymptotic" in cells:
        axes.plot(
            x,
            cells.pcs_asymptotic,
            ":_",
            color=look["color"],
            linewidth=1.1,
            markevery=marked.tolist(),
        )


def _draw_panel(axes: Axes, results: Results, row: Row, cells: pd.DataFrame, x: str) -> None:
    for place, entry in enumerate(row.entries):
        own, look = cells[cells.procedure == entry.label], frames.line_style(results, entry)
        if not view.is_numeric(results.axes[x]):  # side by side, and not joined
            look["linestyle"] = ""
            own = own.assign(position=own.position + ((place + 0.5) / len(row.entries) - 0.5) / 2)
        _draw_entry(axes, own, row, look)
    if row.is_probability and x == "pstar":
        axes.plot(cells.position, cells.pstar, **NOMINAL)
    elif row.is_probability:
        axes.axhline(cells.pstar.iloc[0], **NOMINAL)
    if cells[row.variable].isna().all():
        frames.say(axes, "no value")


def _mark_x(axes: Axes, levels: list[object]) -> None:
    if not view.is_numeric(levels):
        names = [frames.shortened(str(level), 18) for level in levels]
        axes.set_xticks(range(len(levels)), names, rotation=25, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return
    values = pd.Series(levels).sort_values()
    if view.is_geometric(levels):
        axes.set_xscale("log")
        frames.mark_log(axes.xaxis, values)
    elif len(levels) <= MOST_TICKS and not values.diff().min() < (values.max() - values.min()) / 9:
        axes.set_xticks(values, map(phrases.level, values))
    else:
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(4, steps=STEPS, integer=values.dtype.kind == "i")
        )
    if len(levels) > 1:  # the whole axis, whichever cells have a value
        scale = axes.xaxis.get_transform()
        ends = scale.transform(np.array([values.min(), values.max()], float))
        axes.set_xlim(*scale.inverted().transform(ends + np.ptp(ends) * np.array([-0.07, 0.07])))


def _mark_y(axes: Axes, row: Row, values: pd.Series) -> None:
    if values.isna().all():
        axes.set_yticks([])
    elif not row.is_probability and 0 < view.LOG_RATIO * values.min() < values.max():
        axes.set_yscale("log")
        # A bar that reaches 0 must not stretch the scale.
        axes.set_ylim(bottom=max(axes.get_ylim()[0], values.min() / 2))
        frames.mark_log(axes.yaxis, values)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=STEPS))
    if row.is_probability:
        low, high = axes.get_ylim()
        axes.set_ylim(top=min(high, 1 + (1 - low) / 20))


def _notes(results: Results, rows: list[Row], x: str, cells: pd.DataFrame) -> list[str]:
    errors = "Bands" if len(results.axes[x]) > _MOST_MARKERS else "Bars"
    default = "" if "pstar" in results.axes else f" = {DEFAULT_PSTAR}"
    variables = [row.variable for row in rows]
    notes = {
        f"{errors} are {binomial.INTERVAL}s for a probability, else ± 2 standard errors.": True,
        f"The dashed line is P*{default}.": any(row.is_probability for row in rows),
        "PGS is judged where the best may lead by less than was told.": (
            cells.judged == "pgs"
        ).any(),
        "EOC is the expected opportunity cost.": "eoc" in variables,
        "The tuned E(N) just achieves P*, unless even the least effort exceeds it. "
        f"{tuned.CAVEAT}": "en_tuned" in variables,
        "The dotted line is the asymptotic PCS.": "pcs_asymptotic" in cells,
        "Open markers are outside the procedure's assumptions.": (
            cells.outside_assumptions != ""
        ).any(),
        "Some runs were truncated, and scored incorrect.": (cells.truncated > 0).any(),
    }
    return [note for note, applies in notes.items() if applies]


@frames.styled
def _draw(results: Results, rows: list[Row], cells: pd.DataFrame, shown: view.View) -> Figure:
    entries = list(dict.fromkeys(entry for row in rows for entry in row.entries))
    levels = results.axes[shown.x]
    places = {level: level if view.is_numeric(levels) else i for i, level in enumerate(levels)}
    cells = cells.assign(position=cells[shown.x].map(places)).sort_values("position")
    panels = frames.panels(results, shown, cells, entries)
    cells = pd.concat(panels.values())
    caption = frames.caption(results, shown, cells, _notes(results, rows, shown.x, cells))
    titles = frames.Titles(
        [row.title for row in rows],
        list(panels),
        phrases.axis_title(shown.x, results.axes),
        caption,
        slanted=not view.is_numeric(levels),
    )
    figure, grid = frames.frame(results, entries, titles, sharex=True)
    for row, line in zip(rows, grid, strict=True):
        for axes, part in zip(line, panels.values(), strict=True):
            _draw_panel(axes, results, row, part, shown.x)
        _mark_y(line[0], row, cells[row.variable])
    for axes in grid[-1]:
        _mark_x(axes, levels)
    return figure


def performance(results: Results, x: str | None = None, measures: Sequence[str] = ()) -> Figure:
    titles = TITLES | {"en": "observations, E(N)"}
    rows = [Row(titles[name], name, view.compared(results)) for name in measures or results.shown]
    return _draw(results, rows, results.cells, view.opening(results, x))


def lsa(results: Results) -> Figure:
    rows = [
        Row(f"PCS, {direction}", "pcs", [each for each in results.entries if each.name == name])
        for name, direction in lsa_check.DIRECTIONS.items()
    ]
    return _draw(results, rows, lsa_check.check(results), view.opening(results))
