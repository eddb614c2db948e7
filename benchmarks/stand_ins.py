"""Dask workers whose tasks only sleep, so that one small machine can hold hundreds.

`python -m benchmarks.stand_ins FOLDER COUNT` starts one for each job script that appears there.
"""

import asyncio
import logging
import re
import sys
import time
from pathlib import Path

import dask
import numpy as np
from distributed import Security, Worker

from msel._simulation.experiment import Experiment
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.config.cluster_config import DASHBOARD, LOOPBACK
from msel._sweep.store.ledger import Span

# The workers share one process, which could not keep watch on itself so many times over.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.limit": "2h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "1h",
}
_simulate_to = Experiment.simulate_to
_one_block = []


def _sleep_instead(experiment, seed, blocks, size, budgets):
    """As long as a core would take. Every block gets the tally of one real block."""
    if not _one_block:
        _one_block.append(_simulate_to(experiment, seed, range(1), size, budgets))
    time.sleep(WorkItem(experiment, Span("", size, blocks.start, blocks.stop)).seconds)
    return np.repeat(_one_block[0], len(blocks), axis=1)


async def _worker_for(script: Path) -> Worker:
    while not script.exists():
        await asyncio.sleep(0.1)
    text = script.read_text()
    given = dict(re.findall(r"--([\w-]+) (\S+)", text))
    keys = {"tls_worker_cert": given["tls-cert"], "tls_worker_key": given["tls-key"]}
    return await Worker(
        re.search(r"tls://\S+", text)[0],
        name=given["name"],
        nthreads=int(given["nthreads"]),
        security=Security(tls_ca_file=given["tls-ca-file"], require_encryption=True, **keys),
        host=LOOPBACK,
        dashboard_address=DASHBOARD,
        local_directory=script.parent,
        memory_limit=0,
    )


async def _serve(folder: Path, count: int) -> None:
    workers = [await _worker_for(folder / f"job-{number + 1}") for number in range(count)]
    await workers[0].finished()


if __name__ == "__main__":
    Experiment.simulate_to = _sleep_instead
    logging.disable(logging.ERROR)
    with dask.config.set(_UNWATCHED):
        asyncio.run(_serve(Path(sys.argv[1]), int(sys.argv[2])))
