"""Rebuild the cells of a finished sweep from its cube, or of a failed one from its config."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._base.prose import listing
from msel._problems.distributions import Distribution
from msel._rules.declaration import Procedure
from msel._sweep import build_record, cells, pool_simulation
from msel._sweep.cells import Cell
from msel._sweep.cluster.pools import Pool
from msel._sweep.config import config, config_files, definition, spec
from msel._sweep.config.extensions import Extensions
from msel._sweep.store import cube_slices
from msel._sweep.store.cube_format import OK
from msel._sweep.store.layout import Layout


class Restored(NamedTuple):
    """A slice of a cube, with the cells that produced it."""

    cube: xr.Dataset  # has every axis of the sweep as a dimension
    dimensions: list[str]  # those that the user has not reduced to a single value
    cells: dict[tuple[int, ...], Cell]  # those that have a value, by their index in `cube`
    is_edited: bool  # whether a procedure, distribution or problem has changed since the sweep

    @property
    def seed(self) -> int:
        return int(self.cube.attrs["seed"])

    def describe(self, index: tuple[int, ...]) -> str:
        pairs = zip(self.cube.pcs.dims, index, strict=True)
        return "the cell " + ", ".join(f"{axis}={self.cube[axis].values[i]}" for axis, i in pairs)


def mismatch(detail: str) -> InputError:
    return InputError(
        f"the simulation does not reproduce the sweep: {detail}. Has a plug-in, a data file or "
        "msel changed since, or does a plug-in keep state or draw unseeded random numbers?"
    )


def _extensions(plugins: list[Any], known_files: dict[str, Path]) -> Extensions:
    """Load and register `plugins`. A file among them replaces any known file of the same name."""
    extensions = Extensions(Path(), known_files=known_files)
    for each in plugins:
        if isinstance(each, Procedure | Distribution):
            extensions.register(each)
        elif isinstance(each, str | os.PathLike):
            path = Path(each).resolve() if Path(each).is_file() else extensions.locate(str(each))
            namesakes = [name for name in known_files if Path(name).name == path.name]
            known_files.update(dict.fromkeys([path.name, *namesakes], path))
            if path.suffix == ".py":
                extensions.load(str(path), required=False)
    return extensions


def _labels(value: object) -> list[Any]:
    """Return the coordinates that a keyword chooses. A plug-in stands for its name."""
    chosen = values.listed(value.values if isinstance(value, xr.DataArray) else value)
    return [each.name if isinstance(each, Procedure | Distribution) else each for each in chosen]


def _require_single(coordinates: Mapping[str, list[Any]]) -> None:
    if several := [axis for axis, levels in coordinates.items() if len(levels) > 1]:
        example = f"{several[0]}={coordinates[several[0]][0]!r}"
        raise InputError(f"choose one value of {listing(several)}, as in {example}")


def _versions(resolved: Mapping[str, Any]) -> set[object]:
    """Return what identifies the procedures, distributions and problems of a resolved sweep."""
    procedures = {(each["name"], each["version"]) for each in resolved["procedures"]}
    return {*procedures, *resolved["distributions"].values(), *resolved["problems"].values()}


def from_cube(
    source: cube_slices.Cube,
    plugins: Any,
    selection: Mapping[str, Any],
    workers: Pool,
    single: bool = False,
) -> Restored:
    """Rebuild the cells that `selection` chooses. With `single`, it must choose exactly one."""
    opened = cube_slices.open_cube(source)
    cube = cube_slices.with_all_axes(opened, ("pcs", "en", "macroreps", "status"))
    if "definition" not in cube.attrs:
        raise InputError(
            "the cube is from an older msel, which did not record enough to simulate it again. "
            "Run its sweep again: stored results are reused, and the new cube has that record."
        )
    cube = cube_slices.select(cube, {axis: _labels(value) for axis, value in selection.items()})
    coordinates = {str(axis): cube[axis].values.tolist() for axis in cube.pcs.dims}
    if single:
        _require_single(coordinates)
    objects, path = values.listed(plugins or []), opened.encoding.get("source")
    layout = Layout(Path(path).resolve().parent.parent) if path else None
    extensions = _extensions(objects, build_record.input_files(layout) if layout else {})
    try:
        sweep = definition.restore(cube.attrs, coordinates, extensions, objects)
    except InputError as error:
        raise InputError(
            f"cannot rebuild the cube's cells: {error}. "
            "Pass the objects and files that the sweep used, as plugins=[...]"
        ) from None
    seed, pools = int(cube.attrs["seed"]), layout.pools if layout else None
    sweep = pool_simulation.filled_in_memory(sweep, seed, workers, pools)
    scalars = {axis for axis, value in selection.items() if np.ndim(value) == 0}
    dimensions = [str(axis) for axis in opened.pcs.dims if axis not in scalars]
    is_edited = not _versions(sweep.resolved()) <= _versions(json.loads(cube.attrs["config"]))
    restored = Restored(cube, dimensions, {}, is_edited)
    status, macroreps = cube.status.values, cube.macroreps.values
    indices = np.ndindex(*sweep.shape[1:], len(sweep.entries))  # the procedure varies fastest
    for (*point, entry), cell in zip(indices, cells.expand(sweep, seed), strict=True):
        if status[index := (entry, *point)] != OK:
            continue
        if isinstance(cell, str):
            raise mismatch(f"{restored.describe(index)} had a value, but now has none: {cell}")
        restored.cells[index] = replace(cell, macroreps=int(macroreps[index]))
    if not restored.cells:
        raise InputError(f"no chosen cell has a value: {status.flat[0]}")
    return restored


def is_config(source: object) -> bool:
    """Return whether `source` describes a sweep yet to be run. A cube's path is a folder."""
    is_file = isinstance(source, str | os.PathLike) and Path(source).expanduser().is_file()
    return is_file or isinstance(source, dict)


def cell_of_config(
    source: Any, plugins: Any, selection: Mapping[str, Any], workers: Pool
) -> tuple[Cell, int]:
    """Return one cell and the seed of a config file, or of a dict of `msel.sweep`'s arguments."""
    selection = dict(selection)
    if isinstance(source, dict):
        given = {key: v for key, v in source.items() if key not in ("seed", "cores", "client")}
        sweep = spec.parse(given, _extensions(values.listed(plugins or []), {}))
        seed = config.check_seed(source.get("seed", config.DEFAULT_SEED))
        pools = None
    else:
        path = Path(source).expanduser()
        parsed = config.parse(config_files.merged([path], {}), path.resolve().parent)
        names = [selection.pop("sweep")] if "sweep" in selection else list(parsed.sweeps)
        _require_single({"sweep": names})
        if names[0] not in parsed.sweeps:
            raise unknown("sweep", names[0], parsed.sweeps)
        sweep, seed, pools = parsed.sweeps[names[0]], parsed.seed, parsed.layout.pools
    levels = sweep.coordinates
    for axis, value in selection.items():
        if axis not in levels:
            raise unknown("axis", axis, levels)
        if not _labels(value):
            raise InputError(f"{axis} has no values")
    chosen = levels | {axis: _labels(value) for axis, value in selection.items()}
    _require_single(chosen)
    index = {axis: cube_slices.index_of(axis, chosen[axis][0], levels[axis]) for axis in levels}
    point = {axis: [each[index[axis]]] for axis, each in sweep.grid.items()}
    sweep = replace(sweep, entries=(sweep.entries[index["procedure"]],), grid=point)
    (cell,) = cells.expand(pool_simulation.filled_in_memory(sweep, seed, workers, pools), seed)
    if isinstance(cell, str):
        raise InputError(f"the cell has no value: {cell}")
    return cell, seed
