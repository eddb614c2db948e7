"""Helpers that write configs, and run the workflow's simulation without Snakemake."""

import re

import xarray as xr
import yaml
from distributed import LocalCluster
from zarr.storage import LocalStore

import msel
from msel._cli import jobs, workflow_hooks
from msel._sweep import pipeline

# 4 cells, of two full blocks and a short one each.
SMALL = {
    "procedures": ["bem"],
    "macroreps": 2500,
    "grid": {"k": [2, 3], "theta": [1.5, 2.0], "pstar": 0.8},
}


def changed(sweep, **changes):
    """Return the sweep with these keys or axes replaced."""
    keys = ("procedures", "macroreps", "target_se", "max_observations")
    axes = {name: value for name, value in changes.items() if name not in keys}
    settings = {name: value for name, value in changes.items() if name in keys}
    return sweep | settings | {"grid": sweep["grid"] | axes}


def write_config(folder, sweep=SMALL, **top):
    path = folder / "config.yaml"
    config = {"output": str(folder / "out"), "sweeps": {"main": sweep}} | top
    path.write_text(yaml.safe_dump(config, sort_keys=False))
    return path


def build(path, cores=1):
    """Run the rules `simulate` and `cube`, and return their messages."""
    config, lines = workflow_hooks.read([path], {}).config, []
    pipeline.simulate(config, cores, lines.append)
    jobs.install_cubes(config.layout.new_cubes, map(config.layout.cube, config.sweeps))
    return "\n".join(lines)


def reuse(output):
    """Return how many macroreplications a run reused, and how many it had to simulate."""
    found = re.search(r"Reused ([\d,]+) stored macroreplications; ([\d,]+) to run", output)
    return tuple(int(count.replace(",", "")) for count in found.groups())


def cube_in(folder):
    path = folder / "out" / "main" / "cube.zarr"
    # zarr 3.4 cuts a plain path at a #.
    return xr.open_zarr(LocalStore(path) if "#" in str(path) else path).load()


def store_in(folder):
    return folder / "out" / "_store" / "blocks.log"


def assert_cube_is(folder, sweep=SMALL, seed=1):
    """Check that the stored cube equals that of an uninterrupted sweep in memory."""
    xr.testing.assert_identical(cube_in(folder), msel.sweep(**sweep, seed=seed, cores=1))


def threaded_cluster(n_workers=1, worker=None, **scheduler):
    """Return a real scheduler and workers inside this process, where they start quickly."""
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        memory_limit=0,
        scheduler_kwargs=scheduler,
        **(worker or {}),
    )
