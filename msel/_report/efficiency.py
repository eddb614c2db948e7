"""Efficiency curves (Branke, Chick and Schmidt 2007): error against cost, as effort is turned."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msel._base.errors import InputError
from msel._base.prose import listing
from msel._report import frames, tuned, view
from msel._report.results import Entry, Results

MEASURES = ("error", "eoc")
_MOST_PANELS = 3
_FOOT = 3  # how many times below the least error a setting without errors is drawn


def _along(results: Results) -> str | None:
    """Without tuning, an axis of the grid has to turn the effort."""
    if results.is_tuned:
        return None
    if not (efforts := [name for name in view.EFFORTS if name in results.varied]):
        raise InputError(
            "efficiency curves need a sweep with tune=True, or one with several values of "
            f"{listing(view.EFFORTS, 'or')}"
        )
    return efforts[0]


def _points(results: Results, along: str | None) -> pd.DataFrame:
    """Under the numbers of their cells."""
    cells = results.cells
    if along is None:
        return tuned.curves(results).join(cells.procedure)
    return cells[["procedure", "en", "eoc"]].assign(error=1 - cells.achieved, is_nominal=False)


def _draw_curve(axes: Axes, points: pd.DataFrame, foot: float, look: dict[str, Any]) -> None:
    erring, nominal = points[points.y > 0], points[points.is_nominal & points.y.notna()]
    (line,) = axes.plot(erring.en, erring.y, **look)
    line.set(markersize=3.2, linewidth=1.1)
    for en, y in zip(nominal.en, nominal.y, strict=True):
        (mark,) = axes.plot([en], [y or foot], **look)
        mark.set(linestyle="", markersize=8, zorder=3, markeredgewidth=0.9)
        mark.set(**{"markeredgecolor": "black"} if y else {"markerfacecolor": "white"})


def _draw_row(
    line: list[Axes], parts: list[pd.DataFrame], results: Results, entries: list[Entry]
) -> None:
    values = pd.concat([part.y for part in parts])
    values = values[values > 0]
    for axes, part in zip(line, parts, strict=True):
        for entry in entries if len(values) else ():
            own = part[part.procedure == entry.label].sort_values("en", kind="stable")
            _draw_curve(axes, own, values.min() / _FOOT, frames.line_style(results, entry))
        if not (part.y > 0).any():
            frames.say(axes, "no errors" if part.y.notna().any() else "no value")
    if len(values):
        line[0].set_yscale("log")
        frames.mark_log(line[0].yaxis, pd.Series(line[0].get_ylim()))
    else:
        line[0].set_yticks([])


def _mark_x(column: Sequence[Axes], points: pd.DataFrame) -> None:
    """Linear, on which the curves are nearly straight, unless that would squeeze some flat."""
    axes, reaches = column[-1], points.groupby("procedure").en.max()
    if all(math.isinf(each.dataLim.x0) for each in column):  # nothing is drawn
        axes.set_xticks([])
    elif 0 < view.LOG_RATIO * reaches.min() < reaches.max():
        axes.set_xscale("log")
        frames.mark_log(axes.xaxis, points.en)
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=frames.STEPS))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def _notes(
    along: str | None, rows: Collection[str], cells: pd.DataFrame, points: pd.DataFrame
) -> list[str]:
    is_flawless = points.error == 0
    notes = {
        f"Each line turns one procedure's {along or 'effort'}; lower left is better.": True,
        "The large marker is its nominal setting.": points.is_nominal.any(),
        "It is open, at the foot, if no run erred.": (is_flawless & points.is_nominal).any(),
        "Settings at which no run erred are left out.": (is_flawless & ~points.is_nominal).any(),
        "The dashed line is 1 − P*.": along != "pstar" and "error" in rows,
        "PGS is judged where the best may lead by less than was told.": (
            cells.judged == "pgs"
        ).any(),
        "Some runs were truncated, and scored incorrect.": (cells.truncated > 0).any(),
        tuned.CAVEAT: not along,
    }
    return [note for note, applies in notes.items() if applies]


@frames.styled
def draw(results: Results, measures: Sequence[str] = ()) -> Figure:
    """`measures` are among MEASURES. A subset errs in another sense, so it has no curve."""
    along = _along(results)
    entries = [each for each in results.entries if each.competes] or results.entries
    shown, every_point = view.of_curves(results, along), _points(results, along)
    panels = frames.panels(results, shown, results.cells, entries, _MOST_PANELS)
    parts = [every_point[every_point.index.isin(part.index)] for part in panels.values()]
    cells, points = pd.concat(panels.values()), pd.concat(parts)
    judged = [name.upper() for name in ("pcs", "pgs") if (cells.judged == name).any()]
    named = {"error": f"error, 1 − {' or '.join(judged) or 'PCS'}", "eoc": "opportunity cost, EOC"}
    has_eoc = points.eoc.notna().any() and "eoc" not in results.repeats_of_pcs
    rows = {name: named[name] for name in measures or (MEASURES if has_eoc else ["error"])}
    caption = frames.caption(results, shown, cells, _notes(along, rows, cells, points))
    titles = frames.Titles(list(rows.values()), list(panels), "observations, E(N)", caption)
    figure, grid = frames.frame(results, entries, titles, sharex="col", row_height=2.7)
    for line, measure in zip(grid, rows, strict=True):
        if measure == "error" and along != "pstar" and (points.error > 0).any():
            for axes, part in zip(line, panels.values(), strict=True):
                axes.axhline(1 - part.pstar.iloc[0], **frames.NOMINAL)
        _draw_row(line, [part.assign(y=part[measure]) for part in parts], results, entries)
    for column, part in zip(grid.T, parts, strict=True):
        _mark_x(column, part)
    return figure
