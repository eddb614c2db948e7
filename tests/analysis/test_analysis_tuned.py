"""What people see of a tuned sweep."""

from math import exp, nan

import numpy as np
import pytest

import msel
from msel._report import efficiency, findings, lsa_check, results, summary, tuned
from tests.analysis.cubes import entry, markdown_rows, sweep, tuned_cube


@pytest.fixture
def found():
    return results.from_cube("main", tuned_cube())


def caption(figure):
    return " ".join(figure.texts[0].get_text().split())


def test_the_two_questions_are_answered_separately(found):
    topics = findings.by_topic(found)
    assert topics["Cost as published"] == [
        "wary takes 200 observations. As a share of wary's on the same problem, lean takes 50%."
    ]
    assert topics["At equal PCS"] == [
        "wary takes 65 (50 to 80) observations, as a median (and range) over the problems. As a "
        "share of wary's on the same problem, spender takes 114% (88% to 140%) and lean takes "
        "146% (112% to 180%).",
        "The median share of E(N) that tuning saves is 68% for wary (from 60% to 75%); "
        f"10% for lean. {tuned.CAVEAT}",
    ]
    assert "\n## At equal PCS\n\nwary takes" in summary.markdown(found)


def test_a_procedure_without_a_budget_competes_once_it_is_tuned(found):
    rows = summary.frame(found).set_index(["procedure", "k"])
    assert rows.cheapest_tuned["spender"].tolist() == [False, True]
    assert not rows.cheapest["spender"].any()
    assert rows.conservatism["spender"].isna().all()
    assert findings.by_topic(found)["Cautions"] == [
        "There is no value in 2 of 8 cells. Why: spender needs budget in the grid (2 cells). "
        "Tuning finds one for 2 of them.",
        "There is no tuned value in 2 cells. Why: subsets are not tuned (2 cells).",
    ]


def test_tables_show_the_tuned_setting_and_the_caveat(found):
    wary, lean, spender, kept = markdown_rows(summary.markdown(found))[-4:]
    assert list(wary.values())[2:] == ["pstar from 0.9 to 0.6", "0.8750", "80 ± 1", "60%", "", ""]
    assert list(spender.values())[2:] == ["budget = 70", "0.8750", "70 ± 1", "", "cheapest", ""]
    assert lean["achieved PCS"] == "0.9 (fitted)"
    assert kept["remarks"] == "no tuned value: subsets are not tuned"
    assert all(tuned.CAVEAT in write(found) for write in (summary.markdown, summary.latex))


def test_a_budget_axis_neither_repeats_a_win_nor_counts_as_conservatism():
    found = sweep(
        [entry("spender", effort="budget"), "kn"],
        {"budget": [100, 200]},
        en_tuned=[40, 50],
        en_tuned_se=0.0,
    )
    topics = findings.by_topic(found)
    assert topics["At equal PCS"][0] == "spender takes 40 observations and kn 50."
    assert "saves is 50% for kn." in topics["At equal PCS"][1]


def test_the_least_effort_and_unequal_terms_are_pointed_out():
    values = {"tuned_status": ["even the least effort reaches P*", "ok"], "judged": ["pgs", "pcs"]}
    said = " ".join(findings.sentences(sweep("ab", en_tuned=[30, 50], pgs=0.99, **values)))
    assert "a is not ranked in 1 problem, where even its least effort exceeds P*" in said
    assert "In 1 problem some procedures are tuned by PCS and others by PGS" in said


@pytest.mark.parametrize(("cost", "error"), [(1485, 443), (100, 1)])
def test_a_row_above_pstar_shows_its_pcs_and_is_not_ranked(cost, error):
    found = sweep(
        ["fhn", "kn"],
        {"k": [3], "pstar": [0.9]},
        en_tuned=[cost, 192],
        en_tuned_se=[error, 6],
        tuned_setting=[0.34, 0.8],
        tuned_status=["even the least effort reaches P*", "ok"],
        curve_setting=[[0.34, 0.5], [0.7, 0.85]],
        curve_pcs=[[0.97, 0.98], [0.88, 0.92]],
        curve_en=[[cost, 2000], [170, 210]],
    )
    rows = markdown_rows(summary.markdown(found))[-2:]
    shown = [(row["achieved PCS"], row["at equal PCS"]) for row in rows]
    assert shown == [("0.9700", "not ranked"), ("0.9 (fitted)", "cheapest")]
    assert summary.frame(found).cheapest_tuned.tolist() == [False, True]
    said = " ".join(findings.by_topic(found)["At equal PCS"])
    assert "fhn is not ranked in 1 problem" in said
    assert f"with {cost:,} observations" in said


def test_each_curve_runs_through_its_nominal_setting(found):
    figure = efficiency.draw(found)
    level, wary, wary_nominal, lean, lean_nominal, spender = figure.axes[0].lines
    assert level.get_ydata()[0] == pytest.approx(0.1)
    assert wary.get_xdata().tolist() == [30, 50, 80, 200]  # the cell itself is added
    assert wary.get_ydata() == pytest.approx([0.25, 0.125, 0.0625, 0.01])
    assert wary_nominal.get_xydata()[0] == pytest.approx([200, 0.01])
    assert lean.get_xdata().tolist() == [70, 101]  # no run erred at 300
    assert lean_nominal.get_xydata().tolist() == [[101, 0.0625]]  # a probe had that setting
    assert spender.get_xdata().tolist() == [35, 70, 140]
    assert figure.axes[0].get_yscale() == "log"
    assert [text.get_text() for text in figure.legends[0].texts] == ["wary", "lean", "spender"]
    assert tuned.CAVEAT in caption(figure)
    assert "no run made an error are left out" in caption(figure)


def test_curves_have_bars_of_two_standard_errors():
    values = {"en": [[50, 90]], "en_se": 2, "pcs": [[0.75, 0.99]], "pcs_se": 0.01}
    figure = efficiency.draw(sweep("a", {"budget": [50, 90]}, **values))
    vertical, horizontal = (np.array(bars.get_segments()) for bars in figure.axes[0].collections)
    assert vertical[0, :, 1] == pytest.approx([0.25 * exp(-0.08), 0.25 * exp(0.08)])
    assert vertical[1, :, 1] == pytest.approx([0.01 * exp(-2), 0.01 * exp(2)])  # stays above 0
    assert horizontal[:, :, 0].tolist() == [[46, 54], [86, 94]]
    assert "2 standard errors" in caption(figure)


def test_a_tuned_curve_has_bars_at_the_points_that_tuning_ran_and_at_the_nominal_one():
    curve = {"curve_setting": [[0.5]], "curve_en": [[30]], "curve_pcs": [[0.8]]}
    errors = {"curve_pcs_se": [[0.02]], "curve_en_se": [[3]], "en_se": 1}
    figure = efficiency.draw(sweep("a", en_tuned=40, nominal_setting=0.95, **curve, **errors))
    vertical, horizontal = (np.array(bars.get_segments()) for bars in figure.axes[0].collections)
    assert vertical[:, 1, 1] == pytest.approx([0.2 * exp(0.2), 0.01 * exp(0.2)])
    assert horizontal[:, :, 0].tolist() == [[24, 36], [98, 102]]


def test_an_older_cube_has_curves_without_bars():
    older = tuned_cube().drop_vars(["curve_pcs_se", "curve_en_se"])
    figure = msel.plot(older, x="en")
    assert figure.axes[0].lines[1].get_xdata().tolist() == [30, 50, 80, 200]
    assert not any(len(bar) for bars in figure.axes[0].collections for bar in bars.get_segments())
    assert "standard errors" not in caption(figure)


@pytest.mark.parametrize("factor", [2, 5, 15, 100])
def test_an_expensive_procedure_leaves_the_others_room(factor):
    en = [[50, 200], [50 * factor, 200 * factor]]
    (axes,) = efficiency.draw(sweep("ab", {"budget": [50, 200]}, en=en, pcs=[[0.7, 0.9]])).axes
    axes.figure.draw_without_rendering()
    left, right = axes.transData.transform([[50, 0.3], [200, 0.1]])[:, 0]
    assert right - left > axes.bbox.width / 5


def test_a_nominal_setting_without_errors_is_still_drawn():
    curve = {"curve_setting": [[0.5]], "curve_en": [[30]], "curve_pcs": [[0.7]]}
    figure = efficiency.draw(sweep("a", pcs=1.0, en_tuned=40, nominal_setting=0.95, **curve))
    mark = figure.axes[0].lines[-1]
    assert (mark.get_xdata()[0], mark.get_markerfacecolor()) == (100, "white")
    assert figure.axes[0].get_ylim()[0] < mark.get_ydata()[0] < 0.3


def test_an_axis_of_budgets_gives_curves_without_tuning():
    values = {"en": [[50, 90]], "pcs": 0.2, "pgs": [[0.75, 0.875]], "eoc": [[0.2, 0.1]]}
    error, eoc = efficiency.draw(sweep("a", {"budget": [50, 90]}, judged="pgs", **values)).axes
    assert error.get_ylabel() == "error, 1 − PGS"
    assert error.lines[-1].get_xydata().tolist() == [[50, 0.25], [90, 0.125]]
    assert eoc.lines[-1].get_xydata().tolist() == [[50, 0.2], [90, 0.1]]


def test_the_lsa_check_sets_the_true_size_beside_the_other_two():
    grid = {"k": [2], "theta": [1.5], "rho": [0.0, 0.5]}
    sizes = {"tuned_setting": [[[[30, 12]]], [[[nan, nan]]]], "sample_size": [27, 40]}
    procedures = ["avc-lsa", entry("avc-lsa-fine", changes_problem=True)]
    found = sweep(procedures, grid, lsa=True, en_tuned=[60, nan], en_tuned_se=[4, nan], **sizes)
    page = lsa_check.markdown(found, lsa_check.check(found))
    rows = markdown_rows(page)
    shown = ("problems", "mean BEM's n", "mean n", "mean true n", "mean true saving")
    assert [rows[2][name] for name in shown] == ["rho = 0.5", "40.0", "27.0", "12.0", "70%"]
    assert [row["true n"] for row in rows if "true n" in row] == ["30 ± 2", "12 ± 2"]
    assert tuned.CAVEAT in page


def test_avc_achieves_pstar_at_the_true_size_of_the_check():
    grid = {"k": 3, "theta": 1.5, "pstar": 0.9, "rho": 0.5}
    cube = msel.sweep([], grid, lsa=True, tune=True, macroreps=2000, cores=1)
    found = results.from_cube("main", cube)
    row = lsa_check.frame(found, lsa_check.check(found)).iloc[0]
    assert row.true_sample_size < row.sample_size < row.bem_sample_size
    sizes = [round(row.true_sample_size + z * row.true_sample_size_se) for z in (-4, 4)]
    again = msel.sweep(["avc"], grid | {"n": sizes}, macroreps=20_000, seed=2, cores=1)
    below, above = again.pcs.values.ravel()
    assert below < 0.9 < above
