"""Read and write cubes. xarray and zarr are slow to import, so they are imported on use."""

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
    """Raise InputError for a cube of a later format. A damaged cube passes, as it gets replaced."""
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
    """Fill in the variables that an older release's cube does not have.

    They are blank, except `judged`: those releases judged every cell by pcs.
    """
    missing = {
        name: (cube.pcs.dims, np.full(cube.pcs.shape, blank, dtype), {"long_name": meaning})
        for name, (dtype, blank, meaning) in VARIABLES.items()
        if name not in cube
    }
    if "judged" in missing:
        missing["judged"][1][cube.status.values == OK] = "pcs"
    return cube.assign(missing)


def write(cube: "xr.Dataset", path: Path) -> None:
    """Write a cube. This is not atomic, so write to a private path and then call `install`."""
    from zarr.storage import LocalStore

    # One chunk per variable keeps the files few. It is written even if it is all zeros.
    encoding = {name: {"chunks": cube[name].shape} for name in cube.variables}
    with writing(path):
        shutil.rmtree(path, ignore_errors=True)
        cube.to_zarr(LocalStore(path), zarr_format=2, encoding=encoding, write_empty_chunks=True)


def install(source: Path, path: Path) -> None:
    """Copy a cube to its final path, so that a reader never sees a partly written cube there."""
    copy = path.with_name(".cube-new")
    with writing(path):
        shutil.rmtree(copy, ignore_errors=True)
        # Copy only contents: some shared file systems refuse to copy permissions and times.
        for part in (source, *sorted(source.rglob("*"))):
            target = copy / part.relative_to(source)
            if part.is_dir():
                target.mkdir(parents=True)
            else:
                sync(shutil.copyfile(part, target))
        shutil.rmtree(path, ignore_errors=True)
        copy.rename(path)
        sync(path.parent)
