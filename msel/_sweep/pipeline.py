"""The workflow's `simulate` job: run the blocks missing from the store, then build every cube."""

import time
from collections.abc import Callable

from msel._base import locks
from msel._base.prose import counted
from msel._sweep import build_record, completion, cube
from msel._sweep.cells import with_values
from msel._sweep.cluster import clusters
from msel._sweep.cluster.progress import Progress
from msel._sweep.config.config import Config
from msel._sweep.store import block_store, cube_files
from msel._sweep.store.ledger import Result
from msel._sweep.survey import Survey, survey

Say = Callable[[str], None]


def _run_missing_blocks(
    config: Config, state: Survey, cores: int, say: Say, lock: locks.Lock
) -> None:
    def save(results: list[Result]) -> None:
        lock.require_held()
        block_store.append(config.layout.store, results)

    started, cells = time.monotonic(), with_values(state.all_cells)
    searches = state.searches(config.sweeps)
    with clusters.connect(config.cluster, cores, config.layout, say) as pool:
        busy = completion.complete(
            cells, searches, state.ledger, config.seed, pool, Progress(say), save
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
    with locks.acquire(layout.store_lock, say) as lock:
        for name in config.sweeps:
            cube_files.require_readable(layout.cube(name))
        state = survey(config)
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
            _run_missing_blocks(config, state, cores, say, lock)
        lock.require_held()
        _build_cubes(config, state, say)
        build_record.write(config)
