"""The real workflow on config/papers.yaml, cut down to a few macroreplications."""

import csv
import re

import pytest
import yaml

import msel
from msel._report.published import figures, outputs
from msel._report.published.computed import Estimates
from msel._sweep.store import cube_files
from tests.commands import ROOT, SNAKEMAKE, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    config = yaml.safe_load((ROOT / "config" / "papers.yaml").read_text())
    for sweep in config["sweeps"].values():
        sweep["macroreps"] = 20
    (folder / "short.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    target = f"{config['output']}/published.csv"
    run(SNAKEMAKE, target, "--cores", 1, "--configfile", "short.yaml", cwd=folder)
    return folder / config["output"]


@pytest.fixture(scope="module")
def cubes(output):
    return {path.parent.name: cube_files.read(path) for path in output.glob("*/cube.zarr")}


@pytest.fixture(scope="module")
def rows(output):
    with (output / "published.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def page(output):
    return (output / "published.md").read_text(encoding="utf-8")


def test_the_csv_has_one_row_for_each_printed_value(rows):
    assert len(rows) == 587
    assert " ".join(rows[0]) == (
        "paper table procedure k theta delta pstar distribution means variances p_best rho n0 n "
        "quantity published computed se z agrees caveat"
    )
    assert {row["agrees"] for row in rows} == {"true", "false"}
    assert {row["caveat"][:2] for row in rows} == {"", "A:", "B:", "C:", "D:", "E:", "F:"}


def test_a_row_holds_its_cell_of_the_cube(rows, cubes):
    (row,) = [row for row in rows if row["published"] == "16029"]
    cell = cubes["malone-8"].sel(k=3, rho=0).squeeze()
    assert (row["table"], row["k"], row["n0"], row["theta"]) == ("8", "3", "10", "")
    assert float(row["computed"]) == pytest.approx(cell.en.item())
    assert float(row["z"]) == pytest.approx((cell.en.item() - 16029) / float(row["se"]), abs=0.01)


def test_the_headline_counts_the_rows_and_admits_to_short_runs(page, rows):
    agreeing = [row["agrees"] == "true" for row in rows if not row["caveat"]]
    assert f"{sum(agreeing)} of the {len(agreeing)} printed values" in page
    assert "fewer macroreplications than in their paper" in page


def test_the_page_has_every_table_with_its_fill_ins_and_caveats(page):
    assert re.findall(r"^### Table (\d)", page, re.MULTILINE) == list("123456789" * 2)
    assert len(re.findall(r"^\| 10 +\| bernoulli +\| [01]\.\d{4} \(", page, re.MULTILINE)) == 4
    assert re.search(r"\| 44235 +\| 66353 +\| 72871 +\| 109305 +\|", page)
    assert "181 / 180 ≠ D" in page
    assert set(re.findall(r"^\*\*([A-Z]): ", page, re.MULTILINE)) == set("ABCDEF")


@pytest.mark.parametrize("number", [1, 2])
def test_the_figures_are_written(output, page, number):
    stem = f"published-figure-{number}"
    assert (output / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
    assert (output / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
    assert f"({stem}.png)" in page


def test_a_curve_shows_its_cells(cubes):
    (axes,) = figures.draw(figures.PLOTS[2], Estimates(cubes.values())).axes
    (line,) = [line for line in axes.lines if line.get_label() == "BEM, k = 4"]
    pcs = cubes["miller-figure-2"].pcs.sel(procedure="bem", k=4).squeeze()
    assert list(line.get_xdata()) == pcs.n.values.tolist()
    assert list(line.get_ydata()) == pcs.values.tolist()


def test_a_missing_cell_is_named(cubes, tmp_path):
    others = [cube for name, cube in cubes.items() if name != "malone-8-paulson"]
    message = r"(?s)lack 2 of the cells.*Table 8 of Malone.*procedure=paulson, k=2, delta=0.01"
    with pytest.raises(msel.InputError, match=message):
        outputs.write(others, tmp_path)
    assert list(tmp_path.iterdir()) == []
