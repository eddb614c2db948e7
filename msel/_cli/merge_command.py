"""`msel merge`: add other output folders' finished blocks to a config's store."""

import argparse

from msel._base import values
from msel._cli import workflow_hooks
from msel._cli.sweep_command import find_config
from msel._sweep.replication_pools import ReplicationPools
from msel._sweep.store.merge import merge
from msel._sweep.survey import survey


def main(arguments: argparse.Namespace) -> int:
    paths = [find_config(arguments.config)]
    layout = workflow_hooks.read(paths, {}).config.layout
    merge(layout, [values.path("an output", each) for each in arguments.outputs], print)
    config = workflow_hooks.read(paths, {}).config  # its plug-ins may now have other versions
    # Blocks from another seed or plug-in version are merged too, so report the cells they fill.
    pools = ReplicationPools(config.sweeps.values(), config.seed, layout.pools)
    work = survey(pools.fill_in_config(config)).work_left(config.sweeps)
    print(
        f"This config now has {work.done:,} of {work.done + work.unfinished:,} cells done. "
        "`msel sweep` runs what is left, and builds the cubes."
    )
    return 0
