"""How a sweep scales with cells, cores and workers."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import Mock, patch

import msel
from benchmarks.measuring import ROOT, header, row, workflow
from msel._sweep import cells, completion
from msel._sweep.cluster import clusters
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.config import config
from msel._sweep.store import block_store
from msel._sweep.store.ledger import Ledger

_BATCH_SYSTEM = {
    "sbatch": 'echo >> count; n=$(wc -l < count); cp "$1" new; mv new job-$n; echo $n',
    "squeue": "seq $(wc -l < count)",
    "scancel": "true",
}
_TRIAL, _KERNEL_SECONDS = 10_000, 115


def many_cells() -> None:
    header("cells", "seconds", "ms for each", "peak memory, GB", "files")
    for thetas in (10, 100):
        grid = {
            "k": {"from": 2, "to": 11},
            "n": {"from": 1, "to": 25},
            "theta": {"from": 1.01, "to": 1 + thetas / 100, "step": 0.01},
            "distribution": ["exponential", "normal"],
        }
        sweep = {"procedures": ["bem", "avc"], "macroreps": 100, "grid": grid}
        (run, files), count = workflow(sweep, 2, watch=True), 1000 * thetas
        each, memory = 1e3 * run.seconds / count, run.peak_bytes / 1e9
        row(f"{count:,}", f"{run.seconds:.0f}", f"{each:.2f}", f"{memory:.2f}", files)


def two_cores() -> None:
    """`msel sweep`, sized by a trial to take about two minutes on one core."""
    grid = {"k": [3, 5, 10], "theta": 1.5, "distribution": ["normal", "gamma"], "rho": [0, 0.5]}
    sweep = {"procedures": ["bem", "avc", "kn++"], "grid": grid}
    msel.sweep(**sweep, macroreps=1)  # compiles
    started = time.perf_counter()
    msel.sweep(**sweep, macroreps=_TRIAL, cores=1)
    sweep["macroreps"] = _TRIAL * round(_KERNEL_SECONDS / (time.perf_counter() - started))
    header("cores", "seconds", "summed kernel time", "speed-up")
    runs = [workflow(sweep, cores)[0] for cores in (1, 2)]
    for cores, run in enumerate(runs, 1):
        speed_up = runs[0].seconds / run.seconds
        row(cores, f"{run.seconds:.0f}", f"{run.kernel_seconds:.0f}", f"{speed_up:.2f}")


def _fed(folder: Path, workers: int, threads: int, cells_each: int) -> tuple[float, ...]:
    """The figures of `driver`, with `cells_each` cells for each thread."""
    for name, script in _BATCH_SYSTEM.items():
        (folder / name).write_text(f"#!/bin/sh\ncd '{folder}'\n{script}\n")
        (folder / name).chmod(0o755)
    # A macroreplication has 4,000 observations, so a cell is a quarter of a minute's work.
    thetas = [1.1 + cell / 1e4 for cell in range(workers * threads * cells_each)]
    grid = {"k": 4, "n": 1000, "theta": thetas, "distribution": "exponential"}
    sweep = {"procedures": ["bem"], "macroreps": 600_000, "grid": grid}
    cluster = {"type": "slurm", "interface": "lo", "jobs": workers, "cores": threads}
    raw = {"output": str(folder), "cluster": cluster, "sweeps": {"a": sweep}}
    parsed = config.parse(raw, folder)
    wanting = cells.with_values(cells.expand(parsed.sweeps["a"], 1))
    wanting[0].experiment.compile()
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, PATH=f"{folder}:{os.environ['PATH']}"))
        pool = stack.enter_context(clusters.connect(parsed.cluster, 1, parsed.layout, _ignore))
        line = [sys.executable, "-m", "benchmarks.stand_ins", folder, str(workers)]
        stand_ins = stack.enter_context(subprocess.Popen(line, cwd=ROOT))
        stack.callback(stand_ins.kill)
        while pool.threads() < workers * threads:
            assert stand_ins.poll() is None, "the stand-ins have failed"
            time.sleep(0.5)
        first = WorkItem(wanting[0].experiment, wanting[0].spans()[0]._replace(stop=1))
        assert pool.submit(1, [first]).result().results  # the stand-ins load their kernels
        submit, keep = Mock(wraps=pool.submit), partial(block_store.append, parsed.layout.store)
        started, driver = time.perf_counter(), time.process_time()
        busy = completion.complete(
            wanting, [], Ledger(), 1, pool._replace(submit=submit), Progress(_ignore), keep
        )
        seconds, driver = time.perf_counter() - started, time.process_time() - driver
    share = busy / (workers * threads * seconds)
    return share, submit.call_count / seconds, driver / seconds, busy / driver


def _ignore(_: str) -> None:
    pass


def driver() -> None:
    """A batch cluster over TLS, with every result stored. The workers' tasks sleep.

    One core feeds as many threads as there are seconds of work for each second of the driver's.
    """
    header(
        "workers", "threads", "workers busy", "tasks a second", "driver's load", "one core feeds"
    )
    for workers, threads, cells_each in ((200, 1, 2), (200, 5, 5)):
        with tempfile.TemporaryDirectory() as folder:
            busy, rate, load, fed = _fed(Path(folder), workers, threads, cells_each)
        row(
            workers, f"{workers * threads:,}", f"{busy:.0%}", f"{rate:.0f}", f"{load:.0%}", int(fed)
        )
