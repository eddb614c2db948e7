import csv
import html
import re
from math import nan, sqrt

import pandas as pd
import pytest
from scipy.stats import norm

from msel._report import lsa_check, phrases, summary, tables
from tests.analysis.cubes import HOSTILE, empty_sweep, entry, hostile_sweep, markdown_rows, sweep

LSA = ["avc-lsa", entry("avc-lsa-fine", changes_problem=True)]


def test_each_csv_row_holds_the_values_of_its_own_coordinates(tmp_path):
    en = [[[111, 112], [121, 122]], [[211, 212], [221, 222]]]
    found = sweep(["bem", "kn"], {"k": [5, 2], "theta": [1.5, 2.0]}, en=en)
    tables.write_csv(summary.frame(found), tmp_path / "summary.csv")
    rows = pd.read_csv(tmp_path / "summary.csv").set_index(["procedure", "k", "theta"])
    assert len(rows) == 8
    assert (rows.en["bem", 2, 1.5], rows.en["kn", 5, 2.0]) == (121, 212)
    assert rows.saving_vs_bem["kn", 5, 2.0] == pytest.approx(1 - 212 / 112)
    assert rows.cheapest.dtype == bool


def test_markdown_shows_numbers_choice_and_every_remark():
    found = sweep(
        ["bem", "avc", "kn", entry("gupta", output="subset"), "paulson"],
        pcs=[0.96, 0.99, 0.951, 0.99, 0],
        en=[200, 200, 50.04, 30, 0],
        en_se=[0, 0, 0.3, 0, 0],
        coverage=[nan, nan, 0.97, nan, nan],
        subset_size=[nan, nan, nan, 1.5, nan],
        truncated=[0, 0, 7, 0, 0],
        precise=[True, False, True, True, True],
        outside_assumptions=["", "", "normal outputs", "", ""],
        note=["simulated", "", "", "", ""],
        status=["ok"] * 4 + ["needs Bernoulli data"],
    )
    bem, avc, kn, gupta, paulson = markdown_rows(summary.markdown(found))[-5:]
    assert bem["cheapest that did not miss"] == "kn (unconfirmed); cheapest confirmed: bem = avc"
    assert (kn["PCS"], kn["E(N)"], kn["saving"]) == ("0.9510 ± 0.0010", "50.0 ± 0.3", "75%")
    assert (kn["coverage"], gupta["subset size"]) == ("0.9700", "1.50")
    assert [row["remarks"] for row in (bem, avc, kn, gupta, paulson)] == [
        "simulated",
        "reached macroreps before target_se",
        "outside its assumptions: normal outputs; 7 runs truncated and scored incorrect",
        "",
        "no value: needs Bernoulli data",
    ]
    latex = summary.latex(found)
    assert r"0.9510 $\pm$ 0.0010" in latex
    assert latex.count("met, cheapest confirmed") == 2
    assert latex.count("too close to call, cheapest (unconfirmed)") == 1
    assert "$^{4}$no value: needs Bernoulli data" in latex


def test_all_or_none_of_a_few_runs_does_not_look_certain():
    # The exact 95% interval for 50 of 50 starts at 0.025^(1/50) = 0.92888.
    errors = {"pcs_se": 0.0, "coverage_se": 0.0, "macroreps": 50}
    found = sweep(LSA, lsa=True, pcs=[1.0, 0.0], coverage=1.0, sample_size=10, **errors)
    bounded = ["1.0000 (≥ 0.9289)", "0.0000 (≤ 0.0711)"]
    page = summary.markdown(found)
    assert [row["PCS"] for row in markdown_rows(page)[-2:]] == bounded
    assert markdown_rows(page)[-1]["coverage"] == bounded[0]
    missed = summary.markdown(sweep(LSA, lsa=True, pcs=0.0, sample_size=10, **errors))
    assert f"falls to a PCS of {bounded[1]}" in missed
    assert r"1.0000 ($\geq$ 0.9289)" in summary.latex(found)
    assert r"0.0000 ($\leq$ 0.0711)" in summary.latex(found)
    rows = markdown_rows(lsa_check.markdown(found, lsa_check.check(found)))
    assert [row["mean achieved PCS"] for row in rows[:2]] == bounded
    assert [row["achieved PCS"] for row in rows[2:]] == bounded


def test_the_bound_from_many_runs_is_not_rounded_to_one():
    found = sweep(["a"], pcs=1.0, pcs_se=0.0, macroreps=10**6)  # 0.025^(1e-6) = 0.9999963
    assert phrases.estimates(found.cells, "pcs") == ["1.000000 (≥ 0.999996)"]


def test_a_pcs_near_one_keeps_the_digits_that_decide():
    assert phrases.probability(0.999987, 0.99999) == "0.9999870"


def test_abridged_pages_say_so_and_the_csv_is_whole(monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 10)
    found = sweep(LSA, {"k": list(range(2, 52)), "theta": [1.5]}, lsa=True, sample_size=10)
    checked = lsa_check.check(found)
    pages = summary.markdown(found), summary.latex(found), lsa_check.markdown(found, checked)
    assert all(re.search("Abridged: .*5 of the 50 problems", page) for page in pages)
    assert sum("PCS" in row for row in markdown_rows(pages[0])) == 10
    assert len(summary.frame(found)) == len(lsa_check.frame(found, checked)) == 100
    by_k = lsa_check.overviews(found, checked)[0].column("met")
    assert int(by_k[0]) == sum(map(int, by_k[1:])) == 50


def test_lsa_check_against_the_closed_form_for_two_systems():
    grid = {"rho": [0.0, 0.5], "k": [2], "theta": [1.5], "pstar": [0.9]}
    found = sweep(LSA, grid, lsa=True, sample_size=[27, 41], pcs=[[0.885, 0.93], [0.9, 0.93]])
    checked = lsa_check.check(found)
    reduced, _, finer, _ = lsa_check.frame(found, checked).itertuples()
    gap = 0.6 - 0.4
    assert (reduced.direction, reduced.theta_simulated) == ("reduced size", 1.5)
    assert reduced.pcs_asymptotic == pytest.approx(norm.cdf(sqrt(27 * 1.5) * gap))
    assert reduced.saving_vs_bem == pytest.approx(14 / 41)
    assert (reduced.z, reduced.verdict) == (pytest.approx(-5), "missed")
    assert finer.theta_simulated == pytest.approx((sqrt(1.5) + gap) / (sqrt(1.5) - gap))
    assert finer.pcs_asymptotic == pytest.approx(norm.cdf(sqrt(41) * gap))
    assert finer.bem_pcs_asymptotic == pytest.approx(finer.pcs_asymptotic)
    rows = markdown_rows(lsa_check.markdown(found, checked))[:3]
    assert [(row["problems"], row["met"], row["missed"]) for row in rows] == [
        ("all", "1", "1"),
        ("rho = 0", "0", "1"),
        ("rho = 0.5", "1", "0"),
    ]


def test_lsa_check_gives_the_reason_for_a_cell_without_a_value():
    found = empty_sweep()
    page = lsa_check.markdown(found, lsa_check.check(found))
    assert page.count("no value: no such problem") == 4
    assert "nan" not in page


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t=", " ="])
def test_csv_labels_are_not_formulas(tmp_path, start):
    label = f'{start}a,"b"\nc'
    tables.write_csv(pd.DataFrame({"label": [label], "z": [-1.5]}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file))[1:] == [[f"'{label}", "-1.5"]]


@pytest.mark.parametrize("label", [*HOSTILE, "P*a P*b", "__a__", "~~a~~", "- a"])
def test_markdoriginal_labels_stay_text(label):
    written = tables.escape_markdown(label)
    assert html.unescape(re.sub(r"\\(.)", r"\1", written)) == label.replace("\n", " ")
    assert not re.search(r"^-|[\n<>|\[\]*_`$~\\]", re.sub(r"\\.", "", written))


def test_markdown_pages_escape_every_label():
    page = summary.markdown(hostile_sweep())
    assert "<" not in page
    assert "[a](b)" not in page
    assert "\n# f" not in page
