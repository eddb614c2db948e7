"""msel as a Snakemake module, with a user's rule that reads the cube."""

import re
import shutil
import signal

import pytest
import yaml

from tests.cluster.live import HERE, PATIENT, assert_patient_cube, held
from tests.commands import ROOT, SNAKEMAKE, run
from tests.sweep.harness import build, changed, reuse, write_config

SNAKEFILE = f"""
configfile: "study.yaml"

module msel:
    snakefile: "{ROOT}/workflow/Snakefile"
    config: config["study"]

use rule * from msel as msel_*

rule mine:
    default_target: True
    input: "out/main/cube.zarr"
    output: "mine.txt"
    script: "mine.py"
"""
SCRIPT = """
import warnings, xarray
with warnings.catch_warnings(action="error", category=UserWarning):
    cube = xarray.open_zarr(snakemake.input[0]).load()
print(cube.macroreps.max().item(), file=open(snakemake.output[0], "w"))
"""
COMMAND = [*SNAKEMAKE[:3], "--cores", "1"]


def configure(folder, sweep=PATIENT):
    study = {"output": "out", "plugins": [str(HERE / "patient.py")], "sweeps": {"main": sweep}}
    (folder / "study.yaml").write_text(yaml.safe_dump({"study": study}, sort_keys=False))
    return study


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "mine.py").write_text(SCRIPT)
    configure(tmp_path)
    return tmp_path


def snakemake(folder, *flags, status=0):
    return run(COMMAND, *flags, cwd=folder, status=status).stdout


def files(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "out").rglob("*")}


@pytest.mark.slow
def test_the_graph_shows_the_real_flow(folder):
    graph = snakemake(folder, "mine", "out/report.html", "out/main/summary.csv", "--dag")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    readers = ("mine", "msel_tables", "msel_html_report")
    assert edges == {("msel_simulate", "msel_cube"), *(("msel_cube", each) for each in readers)}
    assert not (folder / "out").exists()


@pytest.mark.slow
def test_a_copied_output_is_judged_without_snakemakes_records(folder, scheduler):
    """A dry run plans the rebuilding, and changes no file."""
    build(write_config(folder, **configure(folder), cluster={"address": scheduler}))
    (folder / "mine.txt").touch()
    assert "Nothing to be done" in snakemake(folder, "-n")
    (folder / "out" / "main" / "cube.zarr" / ".zattrs").write_text("{")
    before, plan = files(folder), snakemake(folder, "-n")
    assert re.findall(r"rule (\w+):", plan) == ["msel_simulate", "msel_cube", "mine"]
    assert f"input: {HERE / 'patient.py'}" in plan
    assert files(folder) == before


@pytest.mark.slow
def test_a_users_rule_follows_the_cube_through_changes_and_kills(folder):
    def table():
        return int((folder / "mine.txt").read_text())

    snakemake(folder)
    assert table() == 500
    assert "Nothing to be done" in snakemake(folder)

    configure(folder, longer := changed(PATIENT, macroreps=700))
    snakemake(folder)
    assert table() == 700

    configure(folder, longest := changed(PATIENT, macroreps=900))
    with held(COMMAND, folder) as live:
        live.signal_group(signal.SIGKILL)
        live.finish(-signal.SIGKILL)
    assert_patient_cube(folder, longer)
    assert reuse(snakemake(folder, "--nolock", "--rerun-incomplete"))[0] > 0
    assert table() == 900
    assert_patient_cube(folder, longest)

    shutil.rmtree(folder / ".snakemake")
    configure(folder, longer)
    assert reuse(snakemake(folder)) == (2100, 0)
    assert table() == 700


@pytest.mark.slow
def test_a_failed_simulation_leaves_the_earlier_cube(folder, monkeypatch):
    snakemake(folder)
    configure(folder, changed(PATIENT, macroreps=700))
    monkeypatch.setenv("PAUSE", "not a number")
    assert "ValueError" in snakemake(folder, status=1)
    monkeypatch.delenv("PAUSE")
    assert_patient_cube(folder)
