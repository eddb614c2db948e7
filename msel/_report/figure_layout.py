"""The parts that all figures of a cube share: panels, legend, caption, ticks and saving.

Sizes are in inches and set by hand, since Matplotlib's layout engines triple the drawing time.
"""

import io
import math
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

from msel._base.errors import InputError
from msel._report import charts, phrases, tables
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
    "pdf.fonttype": 42,  # TrueType: many journals refuse the default, Type 3
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_WIDTHS = (4.2, 6.0, 7.2)  # the default width with one, two, or more panels in a row
_MANY_PROCEDURES = 6  # a figure with more than this takes the greatest width
_LINE_HEIGHT, _LEFT_MARGIN, _RIGHT_MARGIN = 0.19, 0.8, 0.15
_SMALLEST_PANEL = 0.5
_CHARACTERS_PER_INCH = 15
_DOTS_PER_INCH = 200
TICK_STEPS = (1, 2, 2.5, 5, 10)
GREY = "#555555"
PSTAR_LINE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.8, "zorder": 1}

styled = rc_context(_SETTINGS)  # a decorator that applies the settings during a call


class FigureOptions(NamedTuple):
    """The user's choices for a figure, as `msel.plot` describes them."""

    caption: bool = True
    figsize: tuple[float, float] | None = None


DEFAULT_OPTIONS = FigureOptions()


class Titles(NamedTuple):
    rows: list[str]
    columns: list[str]
    x: str
    caption: str
    slanted: bool = False  # whether the tick labels along x are slanted, and need more room


class _StyledFigure(Figure):
    """A figure that keeps msel's settings when saved, and displays in notebooks without pyplot."""

    @styled
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@styled
def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.pdf and `stem`.png."""
    pdf = io.BytesIO()  # if Matplotlib wrote to a full disk, it would hide the cause of its failure
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})  # no date: reproducible
    Path(f"{stem}.pdf").write_bytes(pdf.getvalue())
    figure.savefig(f"{stem}.png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})


def shortened(text: str, limit: int) -> str:
    """Cut the middle out of a long text. The end often has the option that tells labels apart."""
    text = tables.one_line(text)
    return (
        text if len(text) <= limit else f"{text[: limit - limit // 3 - 1]}…{text[-(limit // 3) :]}"
    )


def line_style(results: Results, entry: Entry) -> dict[str, Any]:
    """Return a procedure's line properties. The first is larger, so it shows under an equal one."""
    is_first = entry == results.entries[0]
    return {
        "color": entry.style.colour,
        "marker": entry.style.marker,
        "markersize": 5.5 if is_first else 3.8,
        "linewidth": 1.8 if is_first else 1.1,
        "linestyle": entry.style.linestyle,
    }


def _tick_label(value: float, position: int) -> str:
    if 1e-4 <= value * (1 + 1e-9) < 1e7:
        return f"{value:,.7g}"
    return np.format_float_scientific(value, 0, trim="-", exp_digits=1).replace("-", "−")


def set_log_ticks(axis: Axis) -> None:
    """Put as many round ticks on a log axis as fit. Call this once the axis has its limits."""
    low, high = axis.get_view_interval()
    limit = _room_for_ticks(axis) if isinstance(axis, XAxis) else charts.MAX_TICKS
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high))

    def count(multiples: tuple[int, ...]) -> int:
        ticks = np.outer(decades, multiples)
        return int(((low <= ticks) & (ticks <= high)).sum())

    chosen: tuple[int, ...] = (1,)
    for denser in ((1, 3), (1, 2, 5)):
        if count(denser) <= limit or count(chosen) < 2:
            chosen = denser  # a scale cannot be read from fewer than two ticks
    axis.set_major_locator(ticker.LogLocator(subs=chosen, numticks=max(limit, 4)))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_label))
    axis.set_minor_locator(ticker.NullLocator())


def _room_for_ticks(axis: Axis) -> int:
    """Return how many labels fit along the x axis of a panel."""
    return int(np.clip(axis.axes.bbox.width / axis.axes.figure.dpi / 0.55, 2, 4))


def set_linear_x_ticks(axes: Axes, integer: bool = False) -> None:
    locator = ticker.MaxNLocator(_room_for_ticks(axes.xaxis), steps=TICK_STEPS, integer=integer)
    axes.xaxis.set_major_locator(locator)


def write_in_panel(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color=GREY)


def panels(
    results: Results, view: charts.View, cells: pd.DataFrame, entries: list[Entry], limit: int = 5
) -> dict[str, pd.DataFrame]:
    """Return the cells of each panel by its title, for at most `limit` evenly spaced panels."""
    cells = cells[cells.procedure.isin([entry.label for entry in entries])]
    for name, level in view.fixed.items():
        cells = cells[cells[name] == level]
    if (axis := view.panels) is None:
        return {"": cells}
    levels = results.axes[axis]
    return {
        phrases.panel_title(axis, levels[index]): cells[cells[axis] == levels[index]]
        for index in phrases.evenly_spaced(len(levels), limit)
    }


def caption(results: Results, view: charts.View, cells: pd.DataFrame, notes: dict[str, Any]) -> str:
    """Name the slice that `cells` are, and add each note whose value in `notes` is true."""
    notes = notes | {
        charts.PGS_CAPTION: (cells.judged == "pgs").any(),
        "Some runs were truncated, and scored incorrect.": (cells.truncated > 0).any(),
    }
    parts = [f"{phrases.point(view.fixed)}."] if view.fixed else []
    parts += [note for note, applies in notes.items() if applies]
    if (problems := cells.procedure.value_counts().max()) < results.n_problems:
        parts.append(f"This shows {problems:,} of the sweep's {results.n_problems:,} problems.")
    return tables.one_line(" ".join(parts))


def empty_figure(
    results: Results,
    entries: list[Entry],
    titles: Titles,
    options: FigureOptions,
    sharex: bool | Literal["col"],
    row_height: float = 1.9,
) -> tuple[Figure, np.ndarray]:
    """Return a figure with its legend, titles and caption, and the grid of its empty panels."""
    rows, columns = len(titles.rows), len(titles.columns)
    width = _WIDTHS[-1 if len(entries) > _MANY_PROCEDURES else min(columns, len(_WIDTHS)) - 1]
    width = options.figsize[0] if options.figsize else width
    characters = max(1, int(width * _CHARACTERS_PER_INCH))
    labels = [shortened(entry.label, 32) for entry in entries]
    across = max(1, min(len(labels), characters // (max(map(len, labels)) + 7)))
    lines = textwrap.wrap(titles.caption, int(1.2 * characters)) if options.caption else []
    top = _LINE_HEIGHT * math.ceil(len(labels) / across) + (0.45 if columns > 1 else 0.25)
    foot = _LINE_HEIGHT * 0.9 * len(lines) + 0.12 if lines else 0
    bottom = foot + (0.85 if titles.slanted else 0.45)
    height = options.figsize[1] if options.figsize else top + row_height * rows + bottom
    panel_width = (width - _LEFT_MARGIN - _RIGHT_MARGIN) / columns
    if min(panel_width, (height - top - bottom) / rows) < _SMALLEST_PANEL:
        raise InputError(
            f"figsize ({width:g}, {height:g}) leaves no room for {rows} by {columns} panels: "
            "enlarge it, choose fewer measures or panels, or pass caption=False"
        )
    figure = _StyledFigure(figsize=(width, height))
    edges = {"left": _LEFT_MARGIN / width, "right": 1 - _RIGHT_MARGIN / width}
    edges |= {"hspace": 0.15, "wspace": 0.14}
    edges |= {"bottom": bottom / height, "top": 1 - top / height}
    grid = figure.subplots(
        rows, columns, sharex=sharex, sharey="row", squeeze=False, gridspec_kw=edges
    )
    handles = [Line2D([], [], **line_style(results, entry)) for entry in entries]
    spacing = {"labelspacing": 0.3, "columnspacing": 1.2}
    figure.legend(handles, labels, loc="upper center", ncols=across, frameon=False, **spacing)
    if lines:
        text = "\n".join(lines)
        figure.text(0.1 / width, 0.06 / height, text, size=8.5, color=GREY, va="bottom")
    figure.text((edges["left"] + edges["right"]) / 2, (foot + 0.08) / height, titles.x, ha="center")
    for axes, title in zip(grid[:, 0], titles.rows, strict=True):
        axes.set_ylabel(title)
        axes.yaxis.set_label_coords(-0.62 / axes.bbox.width * figure.dpi, 0.5)
    for axes, title in zip(grid[0], titles.columns, strict=True):
        axes.set_title(shortened(title, int(panel_width * _CHARACTERS_PER_INCH) + 2), y=1)
    return figure, grid
