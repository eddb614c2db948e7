"""Timing and printing that the benchmarks share."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml

import msel

ROOT = Path(__file__).parent.parent


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


class Timed(NamedTuple):
    nanoseconds: float  # for each observation
    pcs: float
    pcs_se: float
    en: float
    en_se: float


def time_cell(procedure: str, grid: dict, macroreps: int) -> Timed:
    """Time one cell on one core. The grid may also hold the sweep's `paired`."""
    grid, started = dict(grid), time.perf_counter()
    paired = grid.pop("paired", False)
    cell = msel.sweep([procedure], grid, macroreps=macroreps, paired=paired, cores=1).squeeze()
    seconds = time.perf_counter() - started
    values = [cell[name].item() for name in Timed._fields[1:]]
    return Timed(1e9 * seconds / (macroreps * cell.en.item()), *values)


def macroreps_for(procedure: str, grid: dict, observations: float) -> int:
    """Also compiles, and works out the cell's constants."""
    return round(observations / time_cell(procedure, grid, 20).en)


class Finished(NamedTuple):
    seconds: float
    peak_bytes: int  # of the whole process tree, with shared pages counted once
    printed: str

    @property
    def kernel_seconds(self) -> float:
        found = re.search(r"workers were busy for ([\d.]+) s", self.printed)
        assert found, self.printed
        return float(found[1])


def _memory(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            memory = each.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total


def command(*words: object, cwd: object, env: dict | None = None, watch: bool = False) -> Finished:
    """Run `msel`. Watching its memory costs a little time."""
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        line = [sys.executable, "-m", "msel", *map(str, words)]
        process = psutil.Popen(line, cwd=cwd, env=env, stdout=log, stderr=subprocess.STDOUT)
        while watch and process.poll() is None:
            peak = max(peak, _memory(process))
            time.sleep(0.5)
        status, seconds = process.wait(), time.perf_counter() - started
        log.seek(0)
        printed = log.read()
    if status:
        raise RuntimeError(printed)
    return Finished(seconds, peak, printed)


def workflow(sweep: dict, cores: int, watch: bool = False) -> tuple[Finished, int]:
    """The whole workflow in a new folder, and the number of files that it leaves there."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.yaml").write_text(yaml.safe_dump({"sweeps": {"main": sweep}}))
        finished = command("sweep", "--cores", cores, cwd=folder, watch=watch)
        return finished, sum(path.is_file() for path in folder.rglob("*"))
