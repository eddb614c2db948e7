"""`msel.sweep`: run a sweep in memory, without writing files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from msel._sweep import cells, completion, cube, pool_simulation
from msel._sweep.cluster import pools
from msel._sweep.cluster.progress import Progress
from msel._sweep.config import spec
from msel._sweep.config.config import DEFAULT_SEED, check_seed
from msel._sweep.config.extensions import Extensions
from msel._sweep.store.ledger import Ledger
from msel._sweep.tuning.search import plan_tunings, searches_in


def sweep(
    procedures: Sequence[Any],
    grid: Mapping[str, Any],
    *,
    macroreps: int = spec.DEFAULT_MACROREPS,
    seed: int = DEFAULT_SEED,
    target_se: float | None = None,
    max_observations: int | None = None,
    lsa: bool = False,
    tune: bool = False,
    paired: bool = False,
    cores: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Estimate PCS and E(N) for every procedure at every point of a grid.

    The arguments up to `paired` are the keys of a sweep in a config file.

    Parameters
    ----------
    procedures : list
        Names, plug-ins, or mappings with a ``name``, a ``label``, options and fixed axes.
    grid : mapping
        A value or a list of values for each axis, such as ``{"k": [3, 10], "delta": 0.5}``.
        An option of any listed procedure can be an axis too.
    macroreps : int
        The number of macroreplications in each cell. With `target_se`, it is the maximum.
    seed : int
        The seed of all random streams.
    target_se : float, optional
        Stop each cell once the standard error of its PCS is this small.
    max_observations : int, optional
        Truncate a macroreplication at this many observations, and score it as incorrect.
    lsa : bool
        Add the procedures that the check of the large-sample approximation needs.
    tune : bool
        Also find the effort at which each procedure achieves P*, and its E(N) there.
    paired : bool
        Give every procedure the same observations in each macroreplication.
    cores : int, optional
        The number of threads. The default is one for each core. It does not affect the result.
    client : distributed.Client, optional
        Run on this client's workers instead of on threads. It does not affect the result.

    Returns
    -------
    xarray.Dataset
        The cube, with a dimension for the procedures and one for each axis of the grid. It equals
        the cube that the workflow would store for the same sweep.

    Raises
    ------
    InputError
        If an argument is invalid. This is a ValueError.
    RunError
        If the simulation of a cell fails.

    Examples
    --------
    >>> import msel
    >>> cube = msel.sweep(["kn", "rinott"], {"k": [3, 10], "delta": 0.5}, macroreps=1000)
    >>> cube.en.dims
    ('procedure', 'k', 'delta')
    """
    given = {"procedures": procedures, "grid": grid, "macroreps": macroreps}
    given |= {"target_se": target_se, "max_observations": max_observations}
    given |= {"lsa": lsa, "tune": tune, "paired": paired}
    with pools.from_arguments(cores, client) as pool:
        parsed, seed = spec.parse(given, Extensions(Path())), check_seed(seed)
        parsed = pool_simulation.filled_in_memory(parsed, seed, pool)
        all_cells, ledger = cells.expand(parsed, seed), Ledger()
        tunings = plan_tunings(parsed, seed, all_cells)
        defined, searches = cells.with_values(all_cells), searches_in(tunings)
        completion.complete(defined, searches, ledger, seed, pool, Progress(None), None)
    return cube.assemble(parsed, seed, all_cells, tunings, ledger)
