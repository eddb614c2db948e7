"""`msel.summary`, `msel.plot` and `msel.report`: the workflow's outputs, from a cube in Python."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._base.prose import abridged
from msel._exact.checks import between
from msel._report import results
from msel._report.summary import FIRST_VARIABLES, frame
from msel._sweep.store import cube_files
from msel._sweep.store.cube_format import CURVE_VARIABLES, FORMAT_VERSION, TUNED_VARIABLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cube = xr.Dataset | str | os.PathLike[str]


def _open(cube: Cube) -> xr.Dataset:
    """Return a cube in memory, given it or its path."""
    if isinstance(cube, xr.Dataset):
        return cube.compute()
    if not isinstance(cube, str | os.PathLike):
        raise InputError(f"cube must be a sweep's Dataset, or its path, not {type(cube).__name__}")
    path = Path(cube).expanduser()
    if not (path / ".zattrs").is_file():
        raise InputError(f"{path} is not a cube: give a folder such as results/main/cube.zarr")
    return cube_files.read(path)


def _with_all_axes(cube: xr.Dataset) -> xr.Dataset:
    """Check a cube or a slice of one, and restore every axis of its sweep as a dimension."""
    if not {"config", "format_version"} <= cube.attrs.keys():
        raise InputError("this is not a sweep's cube: msel's attributes are missing")
    if (version := cube.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"the cube has format version {version}, which needs a later msel")
    # Cubes of earlier releases have no standard errors for their curves.
    curves = [name for name in CURVE_VARIABLES if not name.endswith("_se")]
    tuning = [*TUNED_VARIABLES, *curves] if "en_tuned" in cube else []
    if missing := [name for name in (*FIRST_VARIABLES, *tuning) if name not in cube]:
        raise InputError(f"the cube has no {abridged(missing)}: pass it with all its variables")
    config = json.loads(cube.attrs["config"])
    labels = [entry["label"] for entry in config["procedures"]]
    axes = {"procedure": labels, **config["grid"]}
    for name, levels in axes.items():
        if name not in cube.coords and len(levels) > 1:
            raise InputError(f"the cube has lost its {name}: slice it with sel, and drop nothing")
        if name not in cube.dims:
            cube = cube.expand_dims(name if name in cube.coords else {name: levels})
        if not cube.sizes[name]:
            raise InputError(f"the cube has no {name} left")
        if not cube.indexes[name].is_unique:
            raise InputError(f"the cube has the same {name} twice")
    if unlisted := [each for each in cube.procedure.values.tolist() if each not in labels]:
        raise InputError(f"the cube's config has no {abridged(unlisted)}: give one sweep at a time")
    if others := [name for name in cube.pcs.dims if name not in axes]:
        raise InputError(
            f"{others[0]} is not an axis of the cube's sweep: give one sweep at a time"
        )
    if cube.status.isnull().any():
        raise InputError("the cube has masked cells: slice it with sel, not with where")
    return cube.transpose(*axes, ...)


def _index_of(axis: str, value: object, levels: list[Any]) -> int:
    """Return the position of a value on an axis, allowing for rounding."""
    for index, level in enumerate(levels):
        if isinstance(level, float) and isinstance(value, float):
            if math.isclose(level, value, rel_tol=1e-12):
                return index
        elif level == value:
            return index
    raise InputError(f"the cube has no {axis} = {value!r}. It has {abridged(levels, 12)}")


def _select(cube: xr.Dataset, selection: dict[str, Any]) -> xr.Dataset:
    """Keep the given value, or list of values, on each axis that `selection` names."""
    for axis, chosen in selection.items():
        if axis not in cube.pcs.dims:
            raise unknown("axis", axis, map(str, cube.pcs.dims))
        levels = cube[axis].values.tolist()
        indices = [_index_of(axis, each, levels) for each in values.listed(chosen)]
        if not indices:
            raise InputError(f"{axis} has no values")
        cube = cube.isel({axis: list(dict.fromkeys(indices))})
    return cube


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
    return frame(results.from_cube("sweep", _with_all_axes(_open(cube)))).copy()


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

    sweep = results.from_cube("sweep", _select(_with_all_axes(_open(cube)), selection))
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


def report(cube: Cube, path: str | os.PathLike[str] = "report.html") -> Path:
    """Write the interactive report of one cube as a single HTML file.

    Parameters
    ----------
    cube : xarray.Dataset or path
        The result of `msel.sweep`, a slice of it, or a stored cube or its path.
    path : path, default "report.html"
        The file to write. Missing folders are created.

    Returns
    -------
    pathlib.Path
        The path of the file.
    """
    from msel._report.html_report import html

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name the file to write, not {path!r}")
    name = Path(cube).resolve().parent.name if isinstance(cube, str | os.PathLike) else "sweep"
    page = html([results.from_cube(name, _with_all_axes(_open(cube)))], None)
    target = Path(path).expanduser()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    return target
