from math import nan

import pytest

from msel._analysis import findings, results
from msel._procedures.declaration import DEFAULT_PSTAR
from tests.analysis.cubes import empty_sweep, entry, sweep

AT_90 = {"k": [3], "theta": [2.0], "pstar": [0.9]}  # the standard error under P* is 0.003
CLOSE = "too close to call"


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ({"pcs": 0.9091}, "met"),
        ({"pcs": 0.9089}, CLOSE),
        ({"pcs": 0.8911}, CLOSE),
        ({"pcs": 0.8909}, "missed"),
        ({"pcs": 1.0, "pcs_se": 0.0, "macroreps": 80}, CLOSE),  # z = sqrt(80 / 9)
        ({"pcs": 1.0, "pcs_se": 0.0, "macroreps": 82}, "met"),
        ({"pcs": 0.88, "pcs_exact": 0.9001}, "met"),
        ({"pcs": 0.92, "pcs_exact": 0.8999}, "missed"),
        ({"pcs": 0.9, "pcs_exact": 0.9 - 2e-16}, "met"),
        ({"pcs": 0.5, "pcs_exact": 0.91, "truncated": 4500}, "missed"),
        ({"status": "no such problem"}, ""),
    ],
)
def test_verdict(values, verdict):
    assert sweep(["bem"], AT_90, **values).cells.verdict.tolist() == [verdict]


def test_a_grid_without_pstar_is_judged_at_the_simulations_default():
    assert results.DEFAULT_PSTAR == DEFAULT_PSTAR
    assert sweep(["a", "b"], pcs=[0.94, 0.96]).cells.verdict.tolist() == ["missed", "met"]


@pytest.mark.parametrize(
    ("values", "cheapest", "contenders"),
    [
        ({"en": [30, 10, 20]}, "b", ""),
        ({"en": [30, 10, 20], "pcs": [0.99, 0.5, 0.99]}, "c", ""),
        ({"en": [30, 10, 20], "pcs": [0.95, 0.95, 0.99]}, "c", "b"),
        ({"en": [10, 10, 20]}, "ab", ""),
        ({"en": [10, 10, 20], "pcs": [0.95, 0.99, 0.99]}, "b", ""),
        ({"en": [10, 11.4, 11.6], "en_se": [0.3, 0.4, 0.4]}, "ab", ""),
        ({"en": [30, 10, 20], "en_se": nan}, "b", ""),
        ({"pcs": [0.5, 0.95, 0.5]}, "", "b"),
        ({"en": [30, 10, 20], "status": ["ok", "none", "ok"]}, "c", ""),
    ],
)
def test_cheapest(values, cheapest, contenders):
    cells = sweep("abc", **values).cells
    assert "".join(cells.procedure[cells.cheapest]) == cheapest
    assert "".join(cells.procedure[cells.contender]) == contenders


def test_only_selections_in_the_problem_itself_compete_and_save():
    procedures = [
        entry("subset", output="subset"),
        entry("tukey", output="intervals"),
        entry("fine", own_problem=True),
        entry("baseline", name="bem"),
        entry("kn"),
    ]
    cells = sweep(procedures, en=[1, 1, 1, 200, 50]).cells
    assert cells.cheapest.tolist() == [False, False, False, False, True]
    assert cells.saving_vs_bem.tolist() == pytest.approx([nan, nan, nan, 0, 0.75], nan_ok=True)
    assert sweep(["kn"]).cells.saving_vs_bem.isna().all()


def test_findings_say_who_is_cheapest_and_who_misses_where():
    found = sweep(
        ["a", "b"],
        {"k": [2, 3, 5], "theta": [1.5, 2.0]},
        en=[[10, 10, 10], [20, 20, 20]],
        pcs=[[[0.99, 0.99], [0.99, 0.95], [0.8, 0.7]], [[0.99] * 2] * 3],
        outside_assumptions=[["", "", "normal outputs"], [""] * 3],
    )
    assert findings.sentences(found) == [
        "a is the cheapest that met P* in 3 of its 6 problems, only where k = 2 or 3. "
        "It is cheaper than the winner, but too close to call, in 1 other.",
        "b is the cheapest that met P* in 3 of its 6 problems, only where k = 3 or 5.",
        "a missed P* in 2 of its 6 problems, only where k = 5. It ran outside its assumptions in "
        "2 of the misses. At worst its PCS is 0.7000 for P* = 0.95 (k = 5, theta = 2).",
    ]


def test_findings_claim_nothing_of_cells_without_a_value():
    assert findings.sentences(empty_sweep()) == [
        "There is no value in 4 of 4 cells. Why: no such problem (4 cells)."
    ]
