"""Installed away from the checkout, msel runs the whole workflow in an empty folder."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.commands import ROOT, run

UV = [str(Path(sys.executable).with_name("uv"))]
SMALL = """
sweeps:
  small: {procedures: [bem], lsa: true, macroreps: 200, grid: {k: 3, theta: 2}}
  tuned: {procedures: [bem, kn], tune: true, macroreps: 500, grid: {k: 3, theta: 1.4}}
"""
OWN = """
plugins: [rule.py]
output: own
sweeps:
  own: {procedures: [means-of-30], macroreps: 200, grid: {problem: {model: inventory, crn: true}}}
"""
RULE = """
import numpy as np
import msel

@msel.rule
def means_of_30(sim, k):
    total = np.zeros(k)
    for _ in range(30):
        total += sim.draw(np.arange(k))
    return np.argmax(total)
"""
CONSTRAINED = """
import msel
model = msel.model("staffing")
limits = ["wait <= 0.05 +- 0.01", "loss <= 0.06 +- 0.004"]
result = msel.run(
    model.simulate, model.designs, "ak+", metric="cost", minimize=True, delta=0.1,
    subject_to=limits, n0="auto", rng=1,
)
msel.report(result, "decision.html")
"""
PILOT = "a,b\n1.1,5.3\n0.4,4.1\n2.2,6.4\n1.6,4.8\n0.9,5.9\n"
SIMULATOR = "import random, sys; random.seed(sys.argv[2]); print(random.gauss(ord(sys.argv[1]), 1))"


def source(kind, folder):
    if kind == "git":
        if not (ROOT / ".git").exists() or not shutil.which("git"):
            pytest.skip("this is not a git checkout")
        return f"git+{ROOT.as_uri()}"
    run(UV, "build", "--wheel", "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def answer(*words, cwd):
    """Notes come before the JSON."""
    printed = run(words, cwd=cwd).stdout
    return json.loads(printed[printed.index("{\n") :])


def follow_advice(env, work):
    """The system that the advised command selects."""
    (work / "pilot.csv").write_text(PILOT)
    msel = env / "bin" / "msel"
    advice = answer(msel, "advise", "pilot.csv", "--delta=1", "--json", cwd=work)
    _, *words, _, _, system, seed = shlex.split(advice["command"])
    program = (env / "bin" / "python", "-c", SIMULATOR, system, seed)
    return answer(msel, *words, "--json", "--", *program, cwd=work)["selected"]


def use_own_things(env, work):
    """A plug-in rule on a model, and a run under limits."""
    (work / "rule.py").write_text(RULE)
    (work / "own.yaml").write_text(OWN)
    run([env / "bin" / "msel"], "sweep", "own.yaml", cwd=work)
    cube = xr.load_dataset(work / "own" / "own" / "cube.zarr")
    assert cube.en.item() == 5 * 30
    assert cube.pcs.item() > 0.9
    run([env / "bin" / "python", "-c", CONSTRAINED], cwd=work)
    assert "Choose (10, 3)" in (work / "decision.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_init_then_sweep(kind, tmp_path, monkeypatch):
    env, work = tmp_path / "env", tmp_path / "work"
    work.mkdir()
    run(UV, "venv", "--python", sys.executable, env, cwd=tmp_path)
    options = ("--python", env / "bin" / "python", "--compile-bytecode", "--link-mode", "copy")
    pins = ("--constraint", ROOT / "constraints.txt")
    run(UV, "pip", "install", *options, *pins, source(kind, tmp_path), cwd=tmp_path)
    (package,) = env.glob("lib/*/site-packages/msel")
    assert (package / "py.typed").exists()
    run(["chmod", "-R", "a-w", package], cwd=tmp_path)
    before = files(package)  # root can write all the same, so look for changes too
    monkeypatch.setenv("PATH", os.defpath)  # the environment is not activated
    try:
        run([env / "bin" / "msel"], "init", cwd=work)
        assert "main" in run([env / "bin" / "msel"], "status", cwd=work).stdout
        (work / "config" / "config.yaml").write_text(SMALL)
        run([env / "bin" / "msel"], "sweep", cwd=work)
        if kind == "wheel":
            assert follow_advice(env, work) == "b"
            use_own_things(env, work)
        assert files(package) == before
    finally:
        run(["chmod", "-R", "u+w", package], cwd=tmp_path)
    assert (xr.open_zarr(work / "results" / "small" / "cube.zarr").macroreps == 200).all()
    tuned = xr.open_zarr(work / "results" / "tuned" / "cube.zarr").en_tuned.squeeze()
    assert tuned.sel(procedure="bem") == 555
    assert 0 < tuned.sel(procedure="kn") < 555
    for name in ("report.html", "small/summary.md", "small/lsa.csv", "small/performance.pdf"):
        assert (work / "results" / name).stat().st_size > 0
