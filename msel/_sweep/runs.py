"""`msel.runs`: simulate a cube's cells again, and return the result of each macroreplication."""

import math
from typing import Any

import numpy as np
import psutil
import xarray as xr

from msel._base.errors import InputError
from msel._sweep import restore
from msel._sweep.cluster import pools
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.scheduling import run_tasks
from msel._sweep.cluster.tasks import Backlog, WorkItem
from msel._sweep.restore import Restored
from msel._sweep.store.cube_slices import Cube
from msel._sweep.store.ledger import Span

_MEANINGS = {
    "correct": "whether the macroreplication's decision was correct",
    "selected": "the index of the selected system, or -1 if none was selected",
    "n": "the number of observations, over all systems",
    "count": "the number of observations of each system",
}
_RESERVED = {*_MEANINGS, "run", "system"}  # an axis of such a name gets the prefix "grid_"


def _allocate(restored: Restored) -> dict[str, np.ndarray]:
    """Return the result's arrays. They are floats padded with NaN if some cells have fewer runs."""
    sizes = {cell.macroreps for cell in restored.cells.values()}
    k = max(cell.experiment.settings.k for cell in restored.cells.values())
    shape = (*restored.cube.pcs.shape, max(sizes))
    needed, available = 8 * math.prod(shape) * (k + 3), psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"these runs need {needed / 2**30:,.1f} GiB, and {available / 2**30:,.1f} GiB of "
            "memory is free. Choose fewer cells, with keywords such as procedure= or k="
        )
    shapes = {"correct": shape, "selected": shape, "n": shape, "count": (*shape, k)}
    if len(sizes) > 1 or len(restored.cells) < restored.cube.pcs.size:
        return {name: np.full(each, np.nan) for name, each in shapes.items()}
    return {
        name: np.zeros(each, bool if name == "correct" else np.int64)
        for name, each in shapes.items()
    }


def simulate(restored: Restored, pool: pools.Pool) -> dict[str, np.ndarray]:
    """Return each variable's array, by cell and then by run. Raise if they contradict the cube."""
    arrays = _allocate(restored)
    by_key: dict[str, list[tuple[int, ...]]] = {}  # cells along an unused axis share their runs
    for index, cell in restored.cells.items():
        by_key.setdefault(cell.key, []).append(index)

    def save(results: list[tuple[Span, Any]]) -> None:
        for span, details in results:
            for index in by_key[span.key]:
                first = span.start * restored.cells[index].experiment.block_size
                rows = slice(first, first + span.runs)
                for name in ("correct", "selected", "n"):
                    arrays[name][index][rows] = getattr(details, name)
                count, k = arrays["count"][index][rows], details.count.shape[1]
                count[:, :k], count[:, k:] = details.count, 0

    distinct = [restored.cells[first] for first, *_ in by_key.values()]
    backlog = Backlog(
        WorkItem(cell.experiment, span, per_run=True) for cell in distinct for span in cell.spans()
    )
    progress = Progress(None)
    progress.expect(backlog.seconds)
    try:
        run_tasks(backlog, restored.seed, pool, save, progress)
    finally:
        progress.close()
    _require_same_means(restored, arrays)
    return arrays


def _require_same_means(restored: Restored, arrays: dict[str, np.ndarray]) -> None:
    for name, measure in (("correct", "pcs"), ("n", "en")):
        stored = restored.cube[measure].values
        for index, cell in restored.cells.items():
            mean = arrays[name][index][: cell.macroreps].mean()
            if not math.isclose(mean, stored[index], rel_tol=1e-12):
                raise restore.mismatch(
                    f"{restored.describe(index)} has {measure} = {stored[index]:.10g}, "
                    f"but its runs now give {mean:.10g}"
                )


def runs(
    cube: Cube, *, plugins: Any = None, cores: int | None = None, client: Any = None, **axes: Any
) -> xr.Dataset:
    """Return the result of every macroreplication behind the chosen cells of a cube.

    A cube stores only sums, so the cells are simulated again from its seed. Nothing is stored.

    Parameters
    ----------
    cube : xarray.Dataset or path
        A sweep's cube, or a slice of one.
    plugins : list, optional
        The plug-in objects, plug-in files and data files that the chosen cells use.
    cores, client : optional
        Where to simulate, as for `sweep`. Neither affects the result.
    **axes
        A value or a list of values for any axis, such as ``procedure="kn", k=[3, 10]``.

    Returns
    -------
    xarray.Dataset
        It has the cube's remaining dimensions and ``run``, counted from 0. The variables are
        ``correct``; ``selected``, a system's index or -1; ``n``, the number of observations; and
        ``count``, which splits ``n`` along the dimension ``system``. If the cells differ in their
        numbers of runs, all are floats padded with NaN. The cube's axis ``n`` is named ``grid_n``.

    Raises
    ------
    InputError
        If the cells cannot be rebuilt, or if the means of ``correct`` and ``n`` are not the cube's
        ``pcs`` and ``en``, as happens after a plug-in is edited.
    RunError
        If the simulation fails.

    Examples
    --------
    >>> import msel
    >>> cube = msel.sweep(["kn", "rinott"], {"k": [3, 10], "delta": 0.5}, macroreps=1000)
    >>> msel.runs(cube, k=10, delta=0.5).n.quantile(0.95, "run").dims
    ('procedure',)
    """
    with pools.from_arguments(cores, client) as pool:
        restored = restore.from_cube(cube, plugins, axes, pool)
        arrays = simulate(restored, pool)
    names = {axis: f"grid_{axis}" if axis in _RESERVED else axis for axis in restored.cube.pcs.dims}
    dimensions = [*names.values(), "run", "system"]
    coordinates = {new: restored.cube[axis].values for axis, new in names.items()}
    *_, macroreps, k = arrays["count"].shape
    dataset = xr.Dataset(
        {
            name: (dimensions[: array.ndim], array, {"long_name": _MEANINGS[name]})
            for name, array in arrays.items()
        },
        coordinates | {"run": np.arange(macroreps), "system": np.arange(k)},
    )
    return dataset.squeeze([new for axis, new in names.items() if axis not in restored.dimensions])
