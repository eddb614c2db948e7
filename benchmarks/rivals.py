"""Other implementations on the same problems: their speed, and whether the answers agree."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import optimize

from benchmarks import rival_kn
from benchmarks.measuring import Timed, header, macroreps_for, row, time_cell

_RUNS = 2000
_AGREEMENT = 4.5  # standard errors
_AVC = {"distribution": "exponential", "theta": 1.2, "k": 3, "n": 264}
# Both rivals split alpha by Bonferroni's inequality, which msel does for any rho but 0.
_KN = {"k": rival_kn.K, "delta": rival_kn.DELTA, "n0": rival_kn.N0, "rho": 1e-9}
_PACKAGES = {
    ("PyPRS==1.0.0", "3.10"): {"pyprs": "PyPRS 1.0.0"},
    ("sim-tools==1.3.0", "3.11"): {
        "sim-tools": "sim-tools 1.3.0",
        "mended": "sim-tools 1.3.0, index mended",
    },
}


def _summary(seconds: float, correct: np.ndarray, observations: np.ndarray) -> Timed:
    errors = [each.std(ddof=1) / math.sqrt(len(each)) for each in (correct, observations)]
    cost = 1e9 * seconds / observations.sum()
    return Timed(cost, correct.mean(), errors[0], observations.mean(), errors[1])


def numpy_avc(runs: int = 20_000, batch: int = 100) -> Timed:
    k, n, theta, rng = _AVC["k"], _AVC["n"], _AVC["theta"], np.random.default_rng(1)
    # The chance that a unit exponential beats k - 1 of this rate is a product.
    steps, wins = np.arange(1, k), theta / (theta + k - 1)
    rate = optimize.brentq(lambda r: np.prod(steps * r / (steps * r + 1)) - wins, 1, 100)
    scales, correct = np.repeat([1] + [1 / rate] * (k - 1), n), []
    started = time.perf_counter()
    for _ in range(runs // batch):
        owners = (rng.standard_exponential((batch, k * n)) * scales).argsort(axis=1) // n
        owns = owners == np.arange(k)[:, None, None]
        vectors = np.where(owns, 1.0, owns.cumsum(axis=2)).prod(axis=0)
        correct.append((owns * vectors).sum(axis=2).argmax(axis=0) == 0)
    return _summary(time.perf_counter() - started, np.concatenate(correct), np.full(runs, k * n))


def _install(requirement: str, version: str, folder: str) -> Path:
    """uv finds that Python on the PATH, among pyenv's, or by downloading it."""
    uv, python = Path(sys.executable).with_name("uv"), Path(folder, "bin", "python")
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    base = next(pyenv.glob(f"versions/{version}.*/bin/python"), version)
    for words in (
        ["venv", "--python", base, folder],
        ["pip", "install", "-p", python, requirement],
    ):
        subprocess.run([uv, *words], check=True, capture_output=True, text=True)
    return python


def _rival_kn(python: Path, rival: str) -> Timed:
    words = [python, "-I", rival_kn.__file__, rival, str(_RUNS)]
    found = json.loads(subprocess.run(words, check=True, capture_output=True, text=True).stdout)
    return _summary(found["seconds"], *np.array(found["outcomes"], float).T)


def _show(procedure: str, name: str, theirs: Timed, ours: Timed) -> None:
    gaps = (
        (theirs.pcs - ours.pcs, math.hypot(theirs.pcs_se, ours.pcs_se)),
        (theirs.en - ours.en, math.hypot(theirs.en_se, ours.en_se)),
    )
    agrees = "yes" if all(abs(gap) <= _AGREEMENT * error for gap, error in gaps) else "NO"
    row(
        f"`{procedure}`",
        name,
        f"{theirs.nanoseconds:,.1f}",
        f"{theirs.nanoseconds / ours.nanoseconds:,.0f}",
        f"{theirs.pcs:.4f} ± {theirs.pcs_se:.4f}",
        f"{theirs.en:.1f} ± {theirs.en_se:.1f}",
        "" if theirs is ours else agrees,
    )


def _ours(procedure: str, grid: dict) -> Timed:
    ours = time_cell(procedure, grid, macroreps_for(procedure, grid, 2e8))
    _show(procedure, "msel", ours, ours)
    return ours


def side_by_side() -> None:
    header("procedure", "by", "ns", "times msel's", "PCS", "E(N)", "agrees")
    ours = _ours("avc", _AVC)
    _show("avc", "plain NumPy", numpy_avc(), ours)
    ours = _ours("kn", _KN)
    for (requirement, version), rivals in _PACKAGES.items():
        try:
            with tempfile.TemporaryDirectory() as folder:
                python = _install(requirement, version, folder)
                for rival, name in rivals.items():
                    _show("kn", name, _rival_kn(python, rival), ours)
        except (OSError, subprocess.CalledProcessError) as error:
            reason = " ".join(str(getattr(error, "stderr", error)).split())[-200:]
            row("`kn`", f"{requirement} skipped: {reason}", *[""] * 5)
