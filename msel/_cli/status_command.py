"""`msel status`: show how much of a config is done, and estimate the remaining work."""

import argparse
import threading

from dask.utils import format_time

from msel._base.prose import columns
from msel._cli import workflow_hooks
from msel._cli.exits import say
from msel._cli.sweep_command import find_config
from msel._sweep import pool_simulation, time_estimate
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.replication_pools import ReplicationPools, SimulatorStock
from msel._sweep.store import block_store
from msel._sweep.survey import survey

_QUIET_SECONDS = 5.0


def _estimate(items: list[WorkItem], seed: int) -> time_estimate.Estimate:
    """Time trial runs, and print a notice if that takes long."""
    notice = threading.Timer(
        _QUIET_SECONDS, say, ["Timing trial runs (the first use of a procedure compiles it)"]
    )
    notice.start()
    try:
        return time_estimate.estimate(items, seed)
    finally:
        notice.cancel()


def _reliability(estimate: time_estimate.Estimate) -> str:
    """Return a sentence on how far the estimate can be trusted."""
    if estimate.failures:
        return f"The estimate is only a guess, since {estimate.failures[0]}"
    if estimate.too_slow:
        return "The estimate may be far too low, since some runs take too long to time."
    return (
        f"The estimate is for one core like this one, from brief trials of {estimate.timed:,} of "
        "the cells left.\nIt is usually good to a factor of three, and leaves out starting, "
        "compiling and the report."
    )


def _pool_line(stock: SimulatorStock) -> str:
    """Return a sentence on a pool's missing replications."""
    seconds = pool_simulation.estimate_seconds(stock)
    work = "no estimate, since a trial call failed or was slow"
    if seconds is not None:
        work = f"about {format_time(seconds)} on one core"
    return f"{stock.title}: {pool_simulation.count_missing(stock):,} replications left; {work}."


def main(arguments: argparse.Namespace) -> int:
    config = workflow_hooks.read([find_config(arguments.config)], {}).config
    pools = ReplicationPools(config.sweeps.values(), config.seed, config.layout.pools)
    state = survey(pools.fill_in_config(config))
    if state.damaged_lines:
        say(block_store.describe_damage(config.layout.store, state.damaged_lines))
    by_sweep = {name: state.work_left([name]) for name in config.sweeps}
    if len(by_sweep) > 1:
        by_sweep["(all)"] = state.work_left(config.sweeps)
    items = [item for each in by_sweep.values() for item in each.items]
    estimate = _estimate(items, config.seed)
    rows = [["sweep", "cells", "done", "left", "no value", "macroreps left", "estimated work"]]
    for name, each in by_sweep.items():
        counts = (each.cells, each.done, each.unfinished, each.without_value, each.missing_runs)
        work = format_time(estimate.seconds(each.items)) if each.items else "none"
        work = "after the pool" if each.unfinished and not each.items else work
        rows.append([name, *(f"{count:,}" for count in counts), work])
    print(columns(rows))
    if lines := [_pool_line(stock) for stock in pools.stocks if stock.missing()]:
        print("", *lines, "Cells that wait for a pool count as left, with no estimate.", sep="\n")
    if not items:
        return 0
    print(f"\n{_reliability(estimate)}")
    if any(sweep.target_se for sweep in config.sweeps.values()):
        print("With target_se, it covers the next round of blocks only: later ones depend on it.")
    if searches := max(each.searches for each in by_sweep.values()):
        print(
            f"It covers only the next probe of {searches:,} searches for a tuned effort. "
            "In all, each costs about four times what its cell does."
        )
    return 0
