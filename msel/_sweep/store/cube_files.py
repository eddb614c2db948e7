"""Cubes on disk. xarray and zarr are slow to import, and are loaded only where needed."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from msel._base.files import sync, writing
from msel._sweep.store.block_store import require_known_format
from msel._sweep.store.cube_format import FORMAT_VERSION, OK, VARIABLES

if TYPE_CHECKING:
    import xarray as xr


def require_readable(path: Path) -> None:
    """Refuse a cube from a later release. A damaged one passes, since it will be replaced."""
    version = FORMAT_VERSION
    with suppress(OSError, ValueError, KeyError, TypeError):
        version = int(json.loads((path / ".zattrs").read_bytes())["format_version"])
    require_known_format(version, FORMAT_VERSION, path)


def read(path: Path) -> "xr.Dataset":
    import xarray as xr
    from zarr.storage import LocalStore  # given a plain path, xarray may read it as a URL

    require_readable(path)
    store: Any = LocalStore(path, read_only=True)
    return completed(xr.load_dataset(store, engine="zarr", zarr_format=2))


def completed(cube: "xr.Dataset") -> "xr.Dataset":
    """An older release's cube gets blanks for what it lacks. All its cells were judged by pcs."""
    lacking = {
        name: (cube.pcs.dims, np.full(cube.pcs.shape, blank, dtype), {"long_name": meaning})
        for name, (dtype, blank, meaning) in VARIABLES.items()
        if name not in cube
    }
    if "judged" in lacking:
        lacking["judged"][1][cube.status.values == OK] = "pcs"
    return cube.assign(lacking)


def write(cube: "xr.Dataset", path: Path) -> None:
    """Not in one step: write to a path that nobody reads, and then `install` the cube."""
    from zarr.storage import LocalStore

    # One chunk for each variable, written even if it is all zeros: few files, none implied.
    encoding = {name: {"chunks": cube[name].shape} for name in cube.variables}
    with writing(path):
        shutil.rmtree(path, ignore_errors=True)
        cube.to_zarr(LocalStore(path), zarr_format=2, encoding=encoding, write_empty_chunks=True)


def install(source: Path, path: Path) -> None:
    """Copy a cube to where it is read. A reader never finds a part of it there."""
    copy = path.with_name(".cube-new")
    with writing(path):
        shutil.rmtree(copy, ignore_errors=True)
        # Only the contents: some shared file systems refuse to copy permissions and times.
        for part in (source, *sorted(source.rglob("*"))):
            target = copy / part.relative_to(source)
            if part.is_dir():
                target.mkdir(parents=True)
            else:
                sync(shutil.copyfile(part, target))
        shutil.rmtree(path, ignore_errors=True)
        copy.rename(path)
        sync(path.parent)
