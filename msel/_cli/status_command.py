"""`msel status`: what a config has done, and what it has left."""

import argparse

from dask.utils import format_time

from msel._cli import workflow_hooks
from msel._cli.exits import say
from msel._cli.sweep_command import find_config
from msel._columns import columns
from msel._sweep import store
from msel._sweep.survey import survey


def main(arguments: argparse.Namespace) -> int:
    config = workflow_hooks.read([find_config(arguments.config)], {}).config
    found = survey(config)
    if found.damaged_lines:
        say(store.describe_damage(config.layout.store, found.damaged_lines))
    groups = found.cells | ({"(all)": found.all_cells} if len(found.cells) > 1 else {})
    rows = [["sweep", "cells", "done", "left", "no value", "macroreps left", "estimated work"]]
    for name, cells in groups.items():
        each = found.standing(cells)
        counts = (each.cells, each.done, each.left, each.without_value, each.missing_runs)
        work = format_time(each.seconds) if each.left else "none"
        rows.append([name, *(f"{count:,}" for count in counts), work])
    print(columns(rows))
    print("\nThe estimate is for one core, and good to a factor of about three.")
    if any(sweep.target_se for sweep in config.sweeps.values()):
        print("With target_se, it covers the next round of blocks only: later ones depend on it.")
    return 0
