"""`msel.summary`, `msel.plot` and `msel.report`: the workflow's outputs, from a cube in Python."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._decide.result import Selection
from msel._exact.checks import between
from msel._report import results
from msel._report.summary import FIRST_VARIABLES, frame
from msel._sweep.store import cube_slices
from msel._sweep.store.cube_format import CURVE_VARIABLES, TUNED_VARIABLES
from msel._sweep.store.cube_slices import Cube

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _checked(cube: Cube) -> xr.Dataset:
    """Open a cube or a slice of one, and require the variables that its results need."""
    cube = cube_slices.open_cube(cube)
    # Cubes of earlier releases have no standard errors for their curves.
    curves = [name for name in CURVE_VARIABLES if not name.endswith("_se")]
    tuning = [*TUNED_VARIABLES, *curves] if "en_tuned" in cube else []
    return cube_slices.with_all_axes(cube, [*FIRST_VARIABLES, *tuning])


def _checked_figsize(figsize: object) -> tuple[float, float]:
    if len(sides := values.listed(figsize)) != 2:
        raise InputError(f"figsize must be (width, height) in inches, not {figsize!r}")
    return between("the width in figsize", sides[0], 0), between(
        "the height in figsize", sides[1], 0
    )


def summary(cube: Cube) -> pd.DataFrame:
    """Return the table of summary.csv, with a row for each cell.

    Parameters
    ----------
    cube : xarray.Dataset or path
        The result of `msel.sweep`, a slice of it, or a stored cube or its path.

    Returns
    -------
    pandas.DataFrame
        Each cell's coordinates, measures and verdict, and whether it is the cheapest. In a slice,
        only the remaining procedures compete for that.

    Examples
    --------
    >>> table = msel.summary("results/main/cube.zarr")  # doctest: +SKIP
    >>> table[table.cheapest]  # doctest: +SKIP
    """
    return frame(results.from_cube("sweep", _checked(cube))).copy()


def plot(
    cube: Cube,
    x: str | None = None,
    y: str | Sequence[str] = (),
    *,
    caption: bool = True,
    figsize: tuple[float, float] | None = None,
    **selection: Any,
) -> "Figure":
    """Draw PCS, E(N) and the other measures against an axis, or draw efficiency curves.

    Parameters
    ----------
    cube : xarray.Dataset or path
        The result of `msel.sweep`, a slice of it, or a stored cube or its path.
    x : str, optional
        The axis along x; by default, the longest numeric one. "en" draws efficiency curves, which
        need a tuned sweep or several values of budget, n or pstar.
    y : str or list of str, optional
        The measures to draw, a row for each, such as `["pcs", "pgs"]`. Efficiency curves have
        "error" and "eoc".
    caption : bool, default True
        Whether to print a caption under the panels. Pass False for a paper that has its own.
    figsize : (float, float), optional
        The width and height of the whole figure in inches. The type keeps its size.
    **selection
        A value or a list for any axis, as in `theta=2.0, procedure=["bem", "kn"]`. One axis that
        still varies gives the panels. The others are fixed at values that the caption names.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = msel.plot(cube, x="en", k=10, caption=False, figsize=(3.4, 3))  # doctest: +SKIP
    >>> figure.savefig("efficiency.pdf")  # doctest: +SKIP
    """
    from msel._report import efficiency, figure_layout, figures  # Matplotlib is slow to import

    options = figure_layout.FigureOptions(
        values.flag("caption", caption), None if figsize is None else _checked_figsize(figsize)
    )

    sweep = results.from_cube("sweep", cube_slices.select(_checked(cube), selection))
    if x is not None and x not in (choices := [*sweep.axes, "en"]):
        raise unknown("x", x, choices)
    known = efficiency.MEASURES if x == "en" else [n for n in results.TITLES if n in sweep.cells]
    measures = list(dict.fromkeys(values.listed(y)))
    for name in measures:
        if name not in known:
            raise unknown("y", name, known)
    if x == "en":
        figure = efficiency.draw(sweep, measures, options)
    else:
        figure = figures.performance(sweep, x, measures, options)
    # Create the ticks now: if that were left until display, they would take the user's style.
    figure_layout.styled(figure.draw_without_rendering)()
    return figure


def report(
    cube: Cube | Selection,
    path: str | os.PathLike[str] = "report.html",
    baseline: Hashable | None = None,
) -> Path:
    """Write the report of a sweep, or the page of a decision, as a single HTML file.

    Parameters
    ----------
    cube : xarray.Dataset, path or Selection
        The result of `msel.sweep`, a slice of it, or a stored cube or its path. Or the result of
        `msel.select` or `msel.run`.
    path : path, default "report.html"
        The file to write. Missing folders are created.
    baseline : optional
        For a decision: the system to compare the choice with, in place of the runner-up.

    Returns
    -------
    pathlib.Path
        The path of the file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name the file to write, not {path!r}")
    if isinstance(cube, Selection):
        from msel._decide import page as decision_page  # Matplotlib is slow to import

        page = decision_page.html(cube, baseline)
    elif baseline is not None:
        raise InputError("baseline is for the result of select or run, and not for a sweep")
    else:
        from msel._report.html_report import html

        name = Path(cube).resolve().parent.name if isinstance(cube, str | os.PathLike) else "sweep"
        page = html([results.from_cube(name, _checked(cube))], None)
    target = Path(path).expanduser()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    return target
