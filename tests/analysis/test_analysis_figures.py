import math

import matplotlib
import pytest

from msel._report import charts, efficiency, figure_layout, figures, style
from msel._rules import registry
from tests.analysis.cubes import HOSTILE, empty_sweep, hostile_sweep, sweep

drawn = figures.performance


def test_every_built_in_procedure_at_once_differs_in_colour_and_in_black_and_white():
    looks = [style.for_index(place) for place in range(max(48, len(registry.built_in())))]
    assert len({look.colour for look in looks}) == len(looks)
    assert len({(look.marker, look.linestyle) for look in looks}) == 48
    assert len({(look.symbol, look.dash) for look in looks}) == 48


def test_twelve_plug_ins_have_twelve_colours_and_markers_and_a_legend_that_fits():
    figure = drawn(sweep([f"a plug-in of mine, no. {n}" for n in range(12)], {"k": [2, 3]}))
    lines = figure.axes[1].lines
    assert len({line.get_color() for line in lines}) == 12
    assert len({line.get_marker() for line in lines}) == 12
    legend = figure.legends[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1
    assert legend.y0 >= figure.axes[0].bbox.y1


@pytest.mark.parametrize(
    ("axis", "levels", "rows"),
    [
        ("k", [2, 3], ["PCS", "observations, E(N)"]),
        ("phi", [0.0, 0.5], ["PCS", "observations, E(N)"]),
        ("load", [0.5, 0.9], ["PCS", "observations, E(N)"]),
        ("budget", [50, 90], ["PCS", "observations, E(N)", "EOC"]),
        ("gap", [0.0, 2.0], ["PCS", "PGS", "observations, E(N)", "EOC"]),
        ("problem", ["a", "b"], ["PCS", "PGS", "observations, E(N)", "EOC"]),
    ],
)
def test_pgs_and_eoc_get_rows_where_they_do_not_repeat_pcs(axis, levels, rows):
    found = sweep(["a"], {"delta": [0.5], axis: levels}, pgs=0.995, eoc=0.1, eoc_se=0.01)
    assert [axes.get_ylabel() for axes in drawn(found).axes] == rows
    assert charts.default_view(found).x == axis


def test_lines_hold_the_cells_of_the_slice_in_order():
    grid = {"k": [5, 2, 3], "theta": [2.0], "rho": [0.5, 0.0], "distribution": ["normal", "gamma"]}
    en = [[[[[0, 0], [50, 51]]], [[[0, 0], [20, 21]]], [[[0, 0], [30, 31]]]]]
    figure = drawn(sweep(["avc"], grid, en=en))
    pcs_normal, _, en_normal, en_gamma = figure.axes
    assert en_normal.lines[0].get_xydata().tolist() == [[2, 20], [3, 30], [5, 50]]
    assert en_gamma.lines[0].get_ydata().tolist() == [21, 31, 51]
    assert en_gamma.lines[0].get_color() == style.for_index(style.positions(["avc"])["avc"]).colour
    assert list(pcs_normal.lines[-1].get_ydata()) == [0.95, 0.95]
    caption = " ".join(figure.texts[0].get_text().split())
    assert "rho = 0." in caption
    assert "6 of the sweep's 12 problems" in caption


@pytest.mark.parametrize("problems", [2, 30])  # bars, and a band
def test_a_pcs_of_one_from_few_runs_has_an_exact_interval(problems):
    grid = {"k": list(range(2, 2 + problems))}
    figure = drawn(sweep(["a"], grid, pcs=1.0, pcs_se=0.0, macroreps=50))
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((0.025 ** (1 / 50), 1))


def test_coverage_and_subset_size_get_rows_where_they_exist():
    figure = drawn(sweep(["gupta"], coverage=0.96, subset_size=2))
    assert [axes.get_ylabel() for axes in figure.axes][2:] == ["coverage", "subset size"]


def test_the_view_avoids_a_slice_without_values():
    grid = {"pstar": [0.9, 0.95], "k": [2, 3, 4, 5], "theta": [1.5, 2.0, 3.0]}
    opening = charts.default_view(sweep(["bem"], grid, status=[["none", "ok"]]))
    assert opening == charts.View("k", "theta", {"pstar": 0.95})


def test_a_label_is_not_read_as_mathematics():
    label = drawn(hostile_sweep()).legends[0].get_texts()[2]
    assert (label.get_text(), label.get_parse_math()) == (HOSTILE[2], False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("results", "draw"),
    [
        (hostile_sweep(), drawn),
        (empty_sweep(), figures.lsa),
        (sweep(["a"], status="none", en_tuned=math.nan), efficiency.draw),
        (sweep(["a"], {"n": [5, 9], "k": [2]}, pcs=1.0), efficiency.draw),
        (sweep(["bem"], {"k": list(range(2, 500)), "theta": [2.0]}), drawn),
    ],
)
def test_awkward_sweeps_are_saved_and_leave_matplotlib_as_it_was(tmp_path, results, draw):
    before = matplotlib.rcParams.copy()
    figure_layout.save(draw(results), tmp_path / "a.b")
    assert (tmp_path / "a.b.png").read_bytes().startswith(b"\x89PNG")
    assert b"/CIDFontType2" in (tmp_path / "a.b.pdf").read_bytes()
    assert dict.items(matplotlib.rcParams) == dict.items(before)
