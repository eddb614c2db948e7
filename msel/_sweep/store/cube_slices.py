"""Open a cube that a user passes in, check it, and slice it by keywords."""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._base.prose import abridged
from msel._sweep.store import cube_files
from msel._sweep.store.cube_format import FORMAT_VERSION

Cube = xr.Dataset | str | os.PathLike[str]


def open_cube(cube: Cube) -> xr.Dataset:
    """Return the cube in memory, reading it if a path is given."""
    if isinstance(cube, xr.Dataset):
        return cube.compute()
    if not isinstance(cube, str | os.PathLike):
        raise InputError(f"cube must be a sweep's Dataset, or its path, not {type(cube).__name__}")
    path = Path(cube).expanduser()
    if not (path / ".zattrs").is_file():
        raise InputError(f"{path} is not a cube: give a folder such as results/main/cube.zarr")
    opened = cube_files.read(path)
    opened.encoding["source"] = str(path)  # as xarray records it for a path
    return opened


def with_all_axes(cube: xr.Dataset, required: Iterable[str]) -> xr.Dataset:
    """Check a cube or a slice of one, and restore every axis of its sweep as a dimension."""
    if not {"config", "format_version"} <= cube.attrs.keys():
        raise InputError("this is not a sweep's cube: msel's attributes are missing")
    if (version := cube.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"the cube has format version {version}, which needs a later msel")
    if missing := [name for name in required if name not in cube]:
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


def index_of(axis: str, value: object, levels: list[Any]) -> int:
    """Return the position of a value on an axis, allowing for rounding."""
    for index, level in enumerate(levels):
        if isinstance(level, float) and isinstance(value, float):
            if math.isclose(level, value, rel_tol=1e-12):
                return index
        elif level == value:
            return index
    raise InputError(f"the cube has no {axis} = {value!r}. It has {abridged(levels, 12)}")


def select(cube: xr.Dataset, selection: dict[str, Any]) -> xr.Dataset:
    """Keep the given value, or list of values, on each axis that `selection` names."""
    for axis, chosen in selection.items():
        if axis not in cube.pcs.dims:
            raise unknown("axis", axis, map(str, cube.pcs.dims))
        levels = cube[axis].values.tolist()
        indices = [index_of(axis, each, levels) for each in values.listed(chosen)]
        if not indices:
            raise InputError(f"{axis} has no values")
        cube = cube.isel({axis: list(dict.fromkeys(indices))})
    return cube
