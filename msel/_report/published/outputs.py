"""Write the files that compare the cubes with the papers."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from msel._base.files import writing
from msel._report import figure_layout
from msel._report.published import figures, gains, printed
from msel._report.published.comparison import as_csv, compare
from msel._report.published.computed import Estimates, value_of
from msel._report.published.page import FIGURE_STEM, Page
from msel._report.published.printed import CLASSICAL, Cell


def _plots(collection: str) -> dict[int, figures.Plot]:
    return figures.PLOTS if printed.MILLER in printed.papers(collection) else {}


def needed_cells(collection: str = CLASSICAL) -> dict[Cell, str]:
    """Map every cell that must be simulated to a table or figure that shows it."""
    names, needed = {key: paper.name for key, paper in printed.papers(collection).items()}, {}
    if printed.MILLER in names:
        needed = {gain.cell: f"Table 1 of {names[printed.MILLER]}" for gain in gains.GAINS}
    for entry in printed.entries(collection):
        if entry.is_simulated:
            needed.setdefault(
                entry.swept_cell, f"{printed.heading(entry.table)} of {names[entry.paper]}"
            )
    for number, plot in _plots(collection).items():
        for cell in (cell for curve in plot.curves for cell in curve.cells):
            needed.setdefault(cell, f"Figure {number} of {names[printed.MILLER]}")
    return needed


def write(cubes: Iterable[xr.Dataset], output: Path, collection: str = CLASSICAL) -> None:
    """Write published.csv, published.md and the figures of a collection of papers to `output`."""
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
            figure_layout.save(figures.draw(plot, estimates), output / FIGURE_STEM.format(number))
