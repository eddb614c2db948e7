"""`msel.summary`, `msel.plot` and `msel.report`: what the workflow makes, from a cube in hand."""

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
from msel._report import results
from msel._report.summary import FIRST_VARIABLES, frame
from msel._sweep.store import cube_files
from msel._sweep.store.cube_format import CURVE_VARIABLES, FORMAT_VERSION, TUNED_VARIABLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cube = xr.Dataset | str | os.PathLike[str]


def _opened(cube: Cube) -> xr.Dataset:
    if isinstance(cube, xr.Dataset):
        return cube.compute()
    if not isinstance(cube, str | os.PathLike):
        raise InputError(f"cube must be a sweep's Dataset, or its path, not {type(cube).__name__}")
    path = Path(cube).expanduser()
    if not (path / ".zattrs").is_file():
        raise InputError(f"{path} is not a cube: give a folder such as results/main/cube.zarr")
    return cube_files.read(path)


def _whole(cube: xr.Dataset) -> xr.Dataset:
    """A cube, or a slice of one, with every axis of its sweep as a dimension again."""
    if not {"config", "format_version"} <= cube.attrs.keys():
        raise InputError("this is not a sweep's cube: it lacks the attributes that msel gives one")
    if (version := cube.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"the cube has format version {version}, which needs a later msel")
    tuning = [*TUNED_VARIABLES, *CURVE_VARIABLES] if "en_tuned" in cube else []
    if lacking := [name for name in (*FIRST_VARIABLES, *tuning) if name not in cube]:
        raise InputError(f"the cube lacks {abridged(lacking)}: pass it with all its variables")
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
    if strangers := [each for each in cube.procedure.values.tolist() if each not in labels]:
        raise InputError(f"the cube's config lacks {abridged(strangers)}: give one sweep at a time")
    if others := [name for name in cube.pcs.dims if name not in axes]:
        raise InputError(f"{others[0]} is no axis of the cube's sweep: give one sweep at a time")
    if cube.status.isnull().any():
        raise InputError("the cube has masked cells: slice it with sel, not with where")
    return cube.transpose(*axes, ...)


def _place(axis: str, wanted: object, levels: list[Any]) -> int:
    for place, level in enumerate(levels):
        if isinstance(level, float) and isinstance(wanted, float):
            if math.isclose(level, wanted, rel_tol=1e-12):
                return place
        elif level == wanted:
            return place
    raise InputError(f"the cube has no {axis} = {wanted!r}. It has {abridged(levels, 12)}")


def _sliced(cube: xr.Dataset, chosen: dict[str, Any]) -> xr.Dataset:
    for axis, wanted in chosen.items():
        if axis not in cube.pcs.dims:
            raise unknown("axis", axis, map(str, cube.pcs.dims))
        levels = cube[axis].values.tolist()
        places = [_place(axis, each, levels) for each in values.listed(wanted)]
        if not places:
            raise InputError(f"{axis} has no values")
        cube = cube.isel({axis: list(dict.fromkeys(places))})
    return cube


def summary(cube: Cube) -> pd.DataFrame:
    """The table of summary.csv: a row for each cell, with its verdict and whether it is cheapest.

    `cube` is what `msel.sweep` returns, a slice of that, or a stored cube or its path. The cheapest
    is that of the procedures in the slice.
    """
    return frame(results.of_cube("sweep", _whole(_opened(cube)))).copy()


def plot(cube: Cube, x: str | None = None, y: str | Sequence[str] = (), **chosen: Any) -> "Figure":
    """A Matplotlib figure of PCS, E(N) and the other measures against the axis `x`.

    By default `x` is the longest numeric axis. `x="en"` draws efficiency curves, which need a tuned
    sweep, or several values of budget, n or pstar. `y` names the measures to draw, a row for each,
    such as `["pcs", "pgs"]`. Those of efficiency curves are "error" and "eoc".

    Other keywords choose the slice, by a value or a list: `theta=2.0, procedure=["bem", "kn"]`.
    One axis that still varies gives the panels. The rest are fixed, as the caption says.
    """
    from msel._report import efficiency, figures, frames  # matplotlib is slow to import

    sweep = results.of_cube("sweep", _sliced(_whole(_opened(cube)), chosen))
    if x is not None and x not in (choices := [*sweep.axes, "en"]):
        raise unknown("x", x, choices)
    known = efficiency.MEASURES if x == "en" else [n for n in results.TITLES if n in sweep.cells]
    measures = list(dict.fromkeys(values.listed(y)))
    for name in measures:
        if name not in known:
            raise unknown("y", name, known)
    figure = (
        efficiency.draw(sweep, measures) if x == "en" else figures.performance(sweep, x, measures)
    )
    frames.styled(figure.draw_without_rendering)()  # later ticks would be the user's style
    return figure


def report(cube: Cube, path: str | os.PathLike[str] = "report.html") -> Path:
    """Write the interactive report of one cube, as a single HTML file, and return its path."""
    from msel._report.report import html

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name the file to write, not {path!r}")
    name = Path(cube).resolve().parent.name if isinstance(cube, str | os.PathLike) else "sweep"
    page = html([results.of_cube(name, _whole(_opened(cube)))], None)
    target = Path(path).expanduser()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    return target
