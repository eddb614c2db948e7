"""`msel.summary`, `msel.plot` and `msel.report`."""

import re
import shutil

import pandas as pd
import pytest
import xarray as xr

import msel
from msel._report import steps
from msel._sweep.store import cube_files
from tests.analysis.cubes import cube, tuned_cube
from tests.commands import ROOT

RELEASED = (
    "procedure,k,theta,pstar,n,pcs,pcs_se,en,en_se,macroreps,status,pcs_exact,coverage,coverage_se,"
    "subset_size,subset_size_se,truncated,precise,sample_size,outside_assumptions,note,verdict,"
    "saving_vs_bem,cheapest"
)
GRID = cube(
    ["bem", "kn"], {"k": [2, 3], "theta": [1.5, 2.0]}, en=[[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
)


@pytest.mark.parametrize("opened", [xr.open_zarr, str])
def test_all_three_take_a_cube_of_the_first_release(tmp_path, opened):
    path = tmp_path / "old" / "cube.zarr"
    shutil.unpack_archive(ROOT / "tests" / "storage" / "samples" / "cube-format-1.zip", path)
    rows = msel.summary(opened(path))
    assert ",".join(rows).startswith(RELEASED + ",")
    assert (rows.verdict.tolist(), rows.judged.tolist()) == (["", "missed"], ["", "pcs"])
    assert rows.pgs.isna().all()
    assert msel.plot(opened(path)).axes[0].lines[0].get_xydata()[1].tolist() == [0.8, 0.7376]
    page = msel.report(opened(path), tmp_path / "new" / "a.html").read_text(encoding="utf-8")
    assert "It misses P* in 1 of 1 problem" in page


def test_the_summary_is_the_workflows_table(tmp_path):
    cube_files.write(tuned_cube(), tmp_path / "cube.zarr")
    steps.write_tables([tmp_path / "cube.zarr"])
    rows = msel.summary(tuned_cube())
    blanks = {name: [""] for name in rows.select_dtypes(float)}
    written = pd.read_csv(tmp_path / "summary.csv", keep_default_na=False, na_values=blanks)
    pd.testing.assert_frame_equal(rows, written, check_dtype=False)


@pytest.mark.parametrize(
    "part",
    [
        GRID.sel(theta=2.0, procedure="kn"),
        GRID.sel(theta=[2.0], procedure=["kn"]).transpose("theta", "k", "procedure"),
    ],
)
def test_a_slice_is_judged_by_itself_and_keeps_its_colours(part):
    rows = msel.summary(part)[["procedure", "k", "theta", "en", "cheapest"]]
    assert rows.to_numpy().tolist() == [["kn", 2, 2.0, 6, True], ["kn", 3, 2.0, 8, True]]
    assert (
        msel.plot(part).axes[0].lines[0].get_color() == msel.plot(GRID).axes[0].lines[1].get_color()
    )


def test_keywords_choose_the_axis_the_measures_and_the_slice():
    (axes,) = msel.plot(GRID, x="theta", y="en", k=3, procedure=["kn"]).axes
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[1.5, 7], [2, 8]]]
    (axes,) = msel.plot(tuned_cube().squeeze(drop=True), x="en", k=3).axes
    assert axes.get_ylabel() == "error, 1 − PCS"


@pytest.mark.parametrize("x", ["k", "en"])
def test_a_figure_for_a_paper_has_the_given_size_no_caption_and_truetype_fonts(tmp_path, x):
    figure = msel.plot(tuned_cube(), x=x, caption=False, figsize=(3.4, 4))
    assert figure.get_size_inches().tolist() == [3.4, 4]
    assert len(figure.texts) == 1  # the title of the x axis
    drawn = figure.get_tightbbox()
    assert 0 <= drawn.x0 < drawn.x1 <= 3.4 and 0 <= drawn.y0 < drawn.y1 <= 4
    figure.savefig(tmp_path / "a.pdf")
    assert b"/CIDFontType2" in (tmp_path / "a.pdf").read_bytes()


def test_a_figure_shows_itself_in_a_notebook_and_the_cube_is_untouched():
    before = GRID.copy(deep=True)
    assert msel.plot(GRID, theta=2)._repr_png_().startswith(b"\x89PNG")
    xr.testing.assert_identical(GRID, before)


@pytest.mark.parametrize(
    ("given", "keywords", "message"),
    [
        (GRID.pcs, {}, "not DataArray"),
        (ROOT / "docs", {}, "is not a cube"),
        (xr.Dataset(), {}, "not a sweep's cube"),
        (GRID.assign_attrs(format_version=99), {}, "needs a later msel"),
        (GRID[["pcs", "en"]], {}, "the cube has no pcs_se"),
        (tuned_cube().drop_dims("point"), {}, "the cube has no curve_setting"),
        (GRID.sel(k=2, drop=True), {}, "has lost its k"),
        (GRID.where(GRID.en > 2), {}, "masked cells"),
        (xr.concat([GRID, GRID], "seed"), {}, "seed is not an axis"),
        (GRID, {"x": "kk"}, "unknown x 'kk'"),
        (GRID, {"y": "en_tuned"}, "unknown y 'en_tuned'"),
        (GRID, {"x": "en"}, "need a sweep with tune=True"),
        (GRID, {"rho": 0}, "unknown axis 'rho'"),
        (GRID, {"caption": "mine"}, "caption must be true or false"),
        (GRID, {"figsize": 4}, "figsize must be (width, height)"),
        (GRID, {"figsize": (4, -1)}, "the height in figsize must be"),
        (GRID, {"figsize": (4, 1)}, "figsize (4, 1) leaves no room for 2 by 2 panels"),
        (GRID, {"k": 4}, "no k = 4. It has 2"),
    ],
)
def test_bad_input_names_its_cause(given, keywords, message):
    with pytest.raises(msel.InputError, match=re.escape(message)):
        msel.plot(given, **keywords)


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    with pytest.raises(msel.InputError, match="Is a directory"):
        msel.report(GRID, tmp_path)
