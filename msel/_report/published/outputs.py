"""From the cubes to the files of the comparison."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from msel._base.files import writing
from msel._report import frames
from msel._report.published import figures, gains, printed
from msel._report.published.comparison import as_csv, compare
from msel._report.published.computed import Estimates, value_of
from msel._report.published.page import FIGURE_STEM, Page
from msel._report.published.printed import CLASSICAL, Cell


def _plots(collection: str) -> dict[int, figures.Plot]:
    return figures.PLOTS if printed.MILLER in printed.papers(collection) else {}


def needed_cells(collection: str = CLASSICAL) -> dict[Cell, str]:
    """Every cell that must be simulated, with a table or figure that shows it."""
    names, needed = {key: paper.name for key, paper in printed.papers(collection).items()}, {}
    if printed.MILLER in names:
        needed = {gain.cell: f"Table 1 of {names[printed.MILLER]}" for gain in gains.GAINS}
    for entry in printed.entries(collection):
        if entry.is_simulated:
            needed.setdefault(entry.swept_cell, f"{entry.place} of {names[entry.paper]}")
    for number, plot in _plots(collection).items():
        for cell in (cell for curve in plot.curves for cell in curve.cells):
            needed.setdefault(cell, f"Figure {number} of {names[printed.MILLER]}")
    return needed


def write(cubes: Iterable[xr.Dataset], output: Path, collection: str = CLASSICAL) -> None:
    estimates, papers = Estimates(cubes), printed.papers(collection)
    estimates.require(needed_cells(collection))
    comparisons = {
        entry: compare(entry, value_of(entry, estimates))
        for entry in printed.entries(collection)
        if entry.printed is not None
    }
    table, page = as_csv(comparisons.values(), papers), Page(papers, estimates, comparisons).text()
    with writing(output):
        (output / "published.csv").write_text(table, encoding="utf-8")
        (output / "published.md").write_text(page, encoding="utf-8")
        for number, plot in _plots(collection).items():
            frames.save(figures.draw(plot, estimates), output / FIGURE_STEM.format(number))
