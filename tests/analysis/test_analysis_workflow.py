import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from msel._cli import jobs
from msel._report import steps
from msel._sweep.store import cube_files
from tests.analysis.cubes import cube, entry
from tests.commands import ROOT, SNAKEMAKE, run

CONFIG = """
sweeps:
  main:
    procedures: [bem]
    macroreps: 200
    lsa: true
    tune: true
    grid: {k: [2, 3], theta: 2, pstar: 0.9, distribution: normal, rho: 0}
  plain one:
    procedures: [bem, avc]
    macroreps: 50
    grid: {k: 2, theta: 2}
"""
ALWAYS = {
    "cube.zarr",
    "summary.csv",
    "summary.md",
    "summary.tex",
    "performance.pdf",
    "performance.png",
}
TUNED = {"efficiency.pdf", "efficiency.png"}
LSA = {"lsa-worst.csv", "lsa.csv", "lsa.md", "lsa.pdf", "lsa.png"}
MANUAL = "".join(
    (ROOT / "docs" / page).read_text(encoding="utf-8")
    for page in ("guide/results.md", "reference/results.md", "reference/report.md")
)


def snakemake(folder, *arguments):
    return run(SNAKEMAKE, *arguments, "--configfile", "config.yaml", cwd=folder).stdout


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    (folder / "config.yaml").write_text(CONFIG)
    (folder / "terminal.txt").write_text(snakemake(folder, "--cores", 2))
    return folder


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "main" / "cube.zarr"
    path.parent.mkdir()
    cube_files.write(cube(["bem"]), path)
    return path


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_a_cube_that_snakemake_has_marked(folder):
    path = folder / "results" / "main" / "cube.zarr"
    assert (path / ".snakemake_timestamp").exists()
    xr.testing.assert_identical(xr.open_zarr(path).load(), cube_files.read(path))


def test_a_run_writes_every_output(folder):
    results = folder / "results"
    assert names(results / "main") == ALWAYS | LSA | TUNED
    assert names(results / "plain one") == ALWAYS
    assert "plain one" in (results / "report.html").read_text(encoding="utf-8")
    assert {"tables.log", "lsa_check.log", "figures.log", "html_report.log"} < names(
        results / "_logs"
    )
    rows = pd.read_csv(results / "main" / "summary.csv")
    cells = xr.load_dataset(results / "main" / "cube.zarr").pcs.to_dataframe()
    rows = rows.set_index(cells.index.names)
    assert rows.pcs.to_dict() == pytest.approx(cells.pcs.to_dict())
    assert set(rows.verdict["bem"]) == {"met"}


def test_too_few_runs_are_reported_on_the_terminal(folder):
    printed = (folder / "terminal.txt").read_text().splitlines()
    (warning,) = [line for line in printed if line.startswith("msel: warning")]
    assert "sweep plain one: macroreps is too small" in warning


def test_a_refutation_is_reported_on_the_terminal(tmp_path, capsys):
    path = tmp_path / "main" / "cube.zarr"
    path.parent.mkdir()
    cube_files.write(cube([entry("kn", guarantee="exact")], pcs=0.5), path)
    jobs.analyse("tables", [path], print)
    assert "warning: sweep main: The exact guarantee of kn is REFUTED" in capsys.readouterr().out


def test_a_cube_of_format_1_is_analysed(tmp_path):
    path = tmp_path / "main" / "cube.zarr"
    shutil.unpack_archive(ROOT / "tests" / "storage" / "samples" / "cube-format-1.zip", path)
    steps.write_tables([path])
    rows = pd.read_csv(path.parent / "summary.csv").set_index(["procedure", "pstar"])
    assert rows.verdict["bem", 0.8] == "missed"  # its exact PCS at that n is 20/27
    assert "REFUTED" not in (path.parent / "summary.md").read_text(encoding="utf-8")


def test_nothing_is_left_to_do(folder):
    assert "Nothing to be done" in snakemake(folder, "-n")


def test_snakemakes_own_report_lists_tables_and_figures(folder):
    snakemake(folder, "--report", "workflow.html")
    page = (folder / "workflow.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("summary.md", "lsa.md", "efficiency.png"))


def test_the_manual_names_every_column_and_its_example_runs(folder, monkeypatch, capsys):
    columns = {*xr.load_dataset(folder / "results" / "main" / "cube.zarr").data_vars}
    for name in ("summary.csv", "lsa.csv", "lsa-worst.csv"):
        columns |= set(pd.read_csv(folder / "results" / "main" / name))
    assert [name for name in columns if f"`{name}`" not in MANUAL] == []
    monkeypatch.chdir(folder)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    assert "avc-lsa" in capsys.readouterr().out


def test_files_of_what_is_switched_off_go(stored):
    for name in LSA | TUNED:
        (stored.parent / name).touch()
    steps.write_tables([stored])
    assert names(stored.parent) == {"cube.zarr", "summary.csv", "summary.md", "summary.tex"}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("rule", "output"),
    [
        ("tables", "main/summary.csv"),
        ("figures", "main/performance.pdf"),
        ("html_report", "report.html"),
    ],
)
def test_a_full_disk_gives_a_message(stored, tmp_path, capsys, monkeypatch, rule, output):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own handlers
    (tmp_path / output).symlink_to("/dev/full")
    with pytest.raises(SystemExit, match=r"^1$"), jobs.running(tmp_path / "log") as say:
        jobs.analyse(rule, [stored], say)
    assert "No space left on device" in capsys.readouterr().err
    assert "No space left on device" in (tmp_path / "log").read_text()


def test_analysis_loads_nothing_of_the_simulation(stored, tmp_path):
    code = (
        "import sys; from msel._cli.jobs import analyse;"
        "analyse('html_report', sys.argv[1:], print);"
        "heavy = {'numba', 'distributed', 'matplotlib', 'scipy.optimize', 'msel._procedures'};"
        "print(heavy & set(sys.modules))"
    )
    assert run([sys.executable, "-c", code], stored, cwd=tmp_path).stdout == "set()\n"
