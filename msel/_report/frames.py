"""What every figure of a cube has: its slice, panels, legend and caption.

Sizes are in inches and set by hand, since matplotlib's layout engines triple the time of a figure.
"""

import io
import textwrap
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from msel._report import markup, phrases, style, view
from msel._report.results import Entry, Results

_SETTINGS: dict[Any, Any] = {
    # Both come with matplotlib. The first is far quicker to embed in a PDF than the default.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # a label with dollar signs stays text
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_WIDTHS = (4.2, 6.0, 7.2)  # of a figure with one, two, or more panels in a row
_LINE, _LEFT, _RIGHT = 0.19, 0.8, 0.15
_CHARACTERS_PER_INCH = 15
_CROWD = 6  # procedures, past which a figure takes the full width
MOST_TICKS = 6
STEPS = (1, 2, 2.5, 5, 10)  # between ticks
GREY = "#555555"
NOMINAL: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.8, "zorder": 1}  # P*

styled = rc_context(_SETTINGS)  # as a decorator


class Titles(NamedTuple):
    rows: list[str]
    columns: list[str]
    x: str
    caption: str
    slanted: bool = False  # the labels along x


class _NotebookFigure(Figure):
    """It shows itself in a notebook where pyplot has not been used, as a plain one does not."""

    @styled
    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@styled
def save(figure: Figure, stem: Path) -> None:
    style.save(figure, stem)


def shortened(text: str, most: int) -> str:
    """The end is kept too: it often holds the option that tells two labels apart."""
    text = markup.one_line(text)
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def line_style(results: Results, entry: Entry) -> dict[str, Any]:
    """The first is drawn larger, so that a line which lies on it leaves it in sight."""
    is_first = entry == results.entries[0]
    return {
        "color": entry.look.colour,
        "marker": entry.look.marker,
        "markersize": 5.5 if is_first else 3.8,
        "linewidth": 1.8 if is_first else 1.1,
        "linestyle": entry.look.linestyle,
    }


def _tick_label(value: float, position: int) -> str:
    if 1e-4 <= value * (1 + 1e-9) < 1e7:
        return f"{value:,.7g}"
    return np.format_float_scientific(value, 0, trim="-", exp_digits=1).replace("-", "−")


def mark_log(axis: Axis, values: pd.Series) -> None:
    ratio = values.max() / values.min()
    in_a_decade = (1, 2, 5) if ratio < 15 else (1, 3) if ratio < 300 else (1,)
    most = MOST_TICKS
    if isinstance(axis, XAxis) and ratio >= 15:  # long labels would collide
        in_a_decade, most = (1,), 4
    axis.set_major_locator(ticker.LogLocator(subs=in_a_decade, numticks=most))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_label))
    axis.set_minor_locator(ticker.NullLocator())


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color=GREY)


def panels(
    results: Results, shown: view.View, cells: pd.DataFrame, entries: list[Entry], most: int = 5
) -> dict[str, pd.DataFrame]:
    """Each panel's title and cells."""
    cells = cells[cells.procedure.isin([entry.label for entry in entries])]
    for name, level in shown.fixed.items():
        cells = cells[cells[name] == level]
    if (axis := shown.panels) is None:
        return {"": cells}
    levels = results.axes[axis]
    return {
        phrases.panel_title(axis, levels[index]): cells[cells[axis] == levels[index]]
        for index in phrases.spread(len(levels), most)
    }


def caption(results: Results, shown: view.View, cells: pd.DataFrame, notes: list[str]) -> str:
    parts = [f"{phrases.point(shown.fixed)}." if shown.fixed else "", *notes]
    if (problems := cells.procedure.value_counts().max()) < results.problems:
        parts.append(f"Shown are {problems:,} of the sweep's {results.problems:,} problems.")
    return markup.one_line(" ".join(parts))


def frame(
    results: Results,
    entries: list[Entry],
    titles: Titles,
    sharex: bool | Literal["col"],
    row_height: float = 1.9,
) -> tuple[Figure, np.ndarray]:
    """A figure with its legend and caption, and the grid of its empty panels."""
    rows, columns = len(titles.rows), len(titles.columns)
    width = _WIDTHS[-1 if len(entries) > _CROWD else min(columns, len(_WIDTHS)) - 1]
    room = int(width * _CHARACTERS_PER_INCH)
    labels = [shortened(entry.label, 32) for entry in entries]
    across = max(1, min(len(labels), room // (max(map(len, labels)) + 7)))
    lines = textwrap.wrap(titles.caption, int(1.2 * room))
    top = _LINE * -(-len(labels) // across) + (0.45 if columns > 1 else 0.25)
    foot = _LINE * 0.9 * len(lines) + 0.12
    bottom = foot + (0.85 if titles.slanted else 0.45)
    height = top + row_height * rows + bottom
    figure = _NotebookFigure(figsize=(width, height))
    edges = {"left": _LEFT / width, "right": 1 - _RIGHT / width, "hspace": 0.15, "wspace": 0.14}
    edges |= {"bottom": bottom / height, "top": 1 - top / height}
    grid = figure.subplots(
        rows, columns, sharex=sharex, sharey="row", squeeze=False, gridspec_kw=edges
    )
    handles = [Line2D([], [], **line_style(results, entry)) for entry in entries]
    spacing = {"labelspacing": 0.3, "columnspacing": 1.2}
    figure.legend(handles, labels, loc="upper center", ncols=across, frameon=False, **spacing)
    figure.text(0.1 / width, 0.06 / height, "\n".join(lines), size=8.5, color=GREY, va="bottom")
    figure.text((edges["left"] + edges["right"]) / 2, (foot + 0.08) / height, titles.x, ha="center")
    for axes, title in zip(grid[:, 0], titles.rows, strict=True):
        axes.set_ylabel(title)
        axes.yaxis.set_label_coords(-0.62 / axes.bbox.width * figure.dpi, 0.5)
    for axes, title in zip(grid[0], titles.columns, strict=True):
        axes.set_title(shortened(title, 100 // max(2, columns)), y=1)
    return figure, grid
