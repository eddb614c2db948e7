"""The workflow's `simulate` job: run the blocks missing from the store, then build every cube."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache

from msel._base import locks
from msel._base.prose import counted
from msel._sweep import build_record, completion, cube, pool_simulation
from msel._sweep.cells import with_values
from msel._sweep.cluster import clusters
from msel._sweep.cluster.pools import Pool
from msel._sweep.cluster.progress import Progress
from msel._sweep.config.config import Config
from msel._sweep.replication_pools import ReplicationPools
from msel._sweep.store import block_store, cube_files, plugin_versions
from msel._sweep.store.ledger import Result
from msel._sweep.survey import Survey, survey

Say = Callable[[str], None]


def _with_pools(config: Config, connect: Callable[[], Pool], say: Say, lock: locks.Lock) -> Config:
    """Simulate the missing replications of the config's pools, and put them into its problems."""
    pools = ReplicationPools(config.sweeps.values(), config.seed, config.layout.pools)
    for stock in pools.stocks:
        if stock.path and stock.damaged_lines:
            say(block_store.describe_damage(stock.path, stock.damaged_lines))
    if any(stock.missing() for stock in pools.stocks):
        pool_simulation.simulate_missing(pools.stocks, connect(), say, lock.require_held)
    return pools.fill_in_config(config)


def _run_missing_blocks(
    config: Config, state: Survey, connect: Callable[[], Pool], say: Say, lock: locks.Lock
) -> None:
    def save(results: list[Result]) -> None:
        lock.require_held()
        block_store.append(config.layout.store, results)

    started, cells = time.monotonic(), with_values(state.all_cells)
    searches = state.searches(config.sweeps)
    busy = completion.complete(
        cells, searches, state.ledger, config.seed, connect(), Progress(say), save
    )
    say(f"Simulated in {time.monotonic() - started:.1f} s; workers were busy for {busy:.1f} s")


def _build_cubes(config: Config, state: Survey, say: Say) -> None:
    """Write each sweep's cube, and warn of truncated runs and of imprecise cells."""
    for name, sweep in config.sweeps.items():
        built = cube.assemble(
            sweep, config.seed, state.cells[name], state.tunings[name], state.ledger
        )
        cube_files.write(built, config.layout.new_cube(name))
        if truncated := int(built.truncated.sum()):
            cells = counted(int((built.truncated > 0).sum()), "cell")
            say(
                f"{name}: the cap on observations truncated {counted(truncated, 'run')} in "
                f"{cells}. A truncated run counts as incorrect"
            )
        has_value = built.status == cube.OK
        endless = int((has_value & (built.macroreps < sweep.macroreps)).sum())
        if endless and sweep.target_se is None:
            say(f"{name}: {counted(endless, 'cell')} stopped short of macroreps, as no run ended")
        if imprecise := int((has_value & ~built.precise).sum()):
            say(f"{name}: {counted(imprecise, 'cell')} reached macroreps before target_se")


def simulate(config: Config, cores: int, say: Say) -> None:
    """Complete the store and write cubes to `layout.new_cubes`. Existing cubes are not touched."""
    layout = config.layout
    with locks.acquire(layout.store_lock, say) as lock, ExitStack() as cluster:

        @cache
        def connect() -> Pool:
            return cluster.enter_context(clusters.connect(config.cluster, cores, layout, say))

        for name in config.sweeps:
            cube_files.require_readable(layout.cube(name))
        plugin_versions.add(layout, config.plugin_versions)
        filled = _with_pools(config, connect, say, lock)
        state = survey(filled)
        if state.damaged_lines:
            say(block_store.describe_damage(layout.store, state.damaged_lines))
            block_store.move_damaged_lines(layout.store)
        work_left = state.work_left(config.sweeps)
        say(
            f"{work_left.cells:,} cells, {work_left.without_value:,} of them without a value. "
            f"Reused {work_left.stored_runs:,} stored macroreplications; "
            f"{work_left.missing_runs:,} to run, in {work_left.unfinished:,} cells."
        )
        if work_left.searches:
            say(f"{work_left.searches:,} searches for a tuned effort will add runs as they go.")
        if work_left.items:
            _run_missing_blocks(config, state, connect, say, lock)
        cluster.close()
        lock.require_held()
        _build_cubes(filled, state, say)
        build_record.write(config)
