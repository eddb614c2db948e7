"""Whole commands: how soon they answer, and how much of a sweep is spent in its kernels."""

import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.measuring import ROOT, against, command, header, row


def _cached(folder: str) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.nb?")}


def start_up() -> None:
    header("command", "seconds", "target")
    for words, target in (("--help", 0.5), ("plan --k 3 --pstar 0.95 --theta 1.4", 2)):
        seconds = statistics.median(command(*words.split(), cwd=ROOT).seconds for _ in range(5))
        row(f"`msel {words}`", f"{seconds:.2f}", against(seconds, target))
    with tempfile.TemporaryDirectory() as cache:
        env, runs, files = os.environ | {"NUMBA_CACHE_DIR": cache}, [], []
        for _ in range(2):
            with tempfile.TemporaryDirectory() as folder:
                config = ROOT / "config" / "config.yaml"
                runs.append(command("sweep", config, "--cores", 2, cwd=folder, env=env))
            files.append(_cached(cache))
    first, second = (run.seconds - run.kernel_seconds / 2 for run in runs)
    row("the default sweep, first run", f"{runs[0].seconds:.0f}", "")
    row("of which compiling", f"{first - second:.0f}", against(first - second, 30))
    compiled = "compiles nothing" if files[0] == files[1] else "COMPILES AGAIN"
    row("the default sweep, in a new folder", f"{runs[1].seconds:.0f}", compiled)


def papers() -> None:
    with tempfile.TemporaryDirectory() as folder:
        warm_up = "sweeps: {a: {procedures: [bem, avc, kn, paulson], macroreps: 9, grid: GRID}}"
        grid = "{k: 2, delta: 0.1, distribution: bernoulli}"
        Path(folder, "config.yaml").write_text(warm_up.replace("GRID", grid))
        command("sweep", cwd=folder)
    with tempfile.TemporaryDirectory() as folder:
        run = command("sweep", ROOT / "config" / "papers.yaml", "--cores", 2, cwd=folder)
    allowed = round(1.25 * run.kernel_seconds / 2 + 20)
    header("seconds on two cores", "summed kernel time", "target")
    row(f"{run.seconds:.0f}", f"{run.kernel_seconds:.0f}", against(run.seconds, allowed))
