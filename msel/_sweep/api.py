"""`msel.sweep`: a sweep in memory, with no files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT

from msel._base.errors import InputError
from msel._exact.checks import whole
from msel._sweep import cells, completion, cube, tuning
from msel._sweep.cluster import pools
from msel._sweep.cluster.progress import Progress
from msel._sweep.config import spec
from msel._sweep.config.config import DEFAULT_SEED, check_seed
from msel._sweep.config.extensions import Extensions
from msel._sweep.store.ledger import Ledger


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
    cores: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Estimate PCS and E(N) for every procedure at every point of a grid.

    The arguments up to `tune` are the keys of a sweep in a config, and the result is the cube that
    the workflow would store for it. Objects made by `msel.procedure` and `msel.distribution` can
    stand in place of names.

    The work runs on `cores` threads (by default, one for each core), or on the workers of a Dask
    `client`. Neither changes the result.

    Raises InputError, a ValueError, for bad arguments, and RunError if a cell fails.
    """
    if cores is not None and client is not None:
        raise InputError("give either cores or a client, which brings its own workers")
    if client is not None and not hasattr(client, "get_executor"):
        raise InputError(f"client must be a distributed.Client, not {client!r}")
    threads = CPU_COUNT if cores is None else whole("cores", cores, 1, 4096)
    given = {"procedures": procedures, "grid": grid, "macroreps": macroreps, "lsa": lsa}
    given |= {"target_se": target_se, "max_observations": max_observations, "tune": tune}
    checked = spec.parse(given, Extensions(Path()))
    with pools.of_threads(threads) if client is None else pools.of_client(client) as pool:
        return in_memory(checked, check_seed(seed), pool)


def in_memory(checked: spec.SweepSpec, seed: int, pool: pools.Pool) -> xr.Dataset:
    expanded, ledger = cells.expand(checked, seed), Ledger()
    tunings = tuning.of_sweep(checked, seed, expanded)
    wanting = cells.with_values(expanded), tuning.searches_in(tunings)
    completion.complete(*wanting, ledger, seed, pool, Progress(None), None)
    return cube.assemble(checked, seed, expanded, tunings, ledger)
