from fractions import Fraction
from math import comb, nan

import numpy as np
import pytest
from scipy.stats import norm

from msel._report import cheapest, findings, results, summary
from msel._rules.declaration import DEFAULT_PSTAR
from tests.analysis.cubes import empty_sweep, entry, sweep

AT_90 = {"k": [3], "theta": [2.0], "pstar": [0.9]}  # the standard error under P* is 0.003
TOO_CLOSE = "too close to call"


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        # By scipy.stats.binom, the tails pass 0.00135 between 9089 and 9090, and 8909 and 8908.
        ({"pcs": 0.9090}, "met"),
        ({"pcs": 0.9089}, TOO_CLOSE),
        ({"pcs": 0.8909}, TOO_CLOSE),
        ({"pcs": 0.8908}, "missed"),
        ({"pcs": 1.0, "pcs_se": 0.0, "macroreps": 62}, TOO_CLOSE),  # 0.9^62 = 0.00146
        ({"pcs": 1.0, "pcs_se": 0.0, "macroreps": 63}, "met"),  # 0.9^63 = 0.00131
        ({"pcs": 0.9001, "macroreps": 10**9}, "met"),
        ({"pcs": 0.90002, "macroreps": 10**9}, TOO_CLOSE),  # 2.1 standard errors
        ({"pcs": 0.88, "pcs_exact": 0.9001}, "met"),
        ({"pcs": 0.92, "pcs_exact": 0.8999}, "missed"),
        ({"pcs": 0.9, "pcs_exact": 0.9 - 2e-16}, "met"),
        ({"pcs": 0.5, "pcs_exact": 0.91, "truncated": 4500}, "missed"),
        ({"status": "no such problem"}, ""),
    ],
)
def test_verdict(values, verdict):
    assert sweep(["bem"], AT_90, **values).cells.verdict.tolist() == [verdict]


@pytest.mark.parametrize("runs", [1, 3, 10, 50, 200])
@pytest.mark.parametrize("pstar", ["0.3", "0.9", "0.99"])
def test_every_outcome_is_judged_by_its_binomial_tail(runs, pstar):
    p = Fraction(pstar)
    chances = [comb(runs, x) * p**x * (1 - p) ** (runs - x) for x in range(runs + 1)]
    level = norm.cdf(-3)
    expected = [
        "met"
        if sum(chances[x:]) <= level
        else "missed"
        if sum(chances[: x + 1]) <= level
        else TOO_CLOSE
        for x in range(runs + 1)
    ]
    grid = {"k": list(range(runs + 1)), "pstar": [float(p)]}
    found = sweep(["a"], grid, pcs=[np.arange(runs + 1) / runs], macroreps=runs).cells.verdict
    assert found.tolist() == expected
    for wrong in ("met", "missed"):
        assert sum(np.array(chances)[found == wrong]) <= Fraction(1, 740)


def test_a_grid_without_pstar_is_judged_at_the_simulations_default():
    assert results.DEFAULT_PSTAR == DEFAULT_PSTAR
    assert sweep(["a", "b"], pcs=[0.94, 0.96]).cells.verdict.tolist() == ["missed", "met"]


@pytest.mark.parametrize(
    ("values", "choice"),
    [
        ({"en": [30, 10, 20]}, "b"),
        ({"en": [30, 10, 20], "pcs": [0.99, 0.5, 0.99]}, "c"),
        ({"en": [30, 10, 20], "pcs": [0.99, 0.95, 0.99]}, "b (unconfirmed); cheapest confirmed: c"),
        ({"en": [10, 10, 20]}, "a = b"),
        ({"en": [10, 10, 20], "pcs": [0.95, 0.99, 0.99]}, "a (unconfirmed) = b"),
        ({"en": [10, 11.4, 11.6], "en_se": [0.3, 0.4, 0.4]}, "a; E(N) too close to tell apart: b"),
        ({"en": [30, 10, 20], "en_se": nan}, "b; E(N) too close to tell apart: a, c"),
        ({"pcs": [0.5, 0.95, 0.5]}, "b (unconfirmed); none is confirmed"),
        ({"pcs": 0.5}, "none"),
        ({"en": [30, 10, 20], "status": ["ok", "none", "ok"]}, "c"),
    ],
)
def test_cheapest(values, choice):
    assert cheapest.choices(sweep("abc", **values).cells, [""] * 3) == [choice, "", ""]


def test_no_cheapest_costs_more_than_one_that_did_not_miss():
    rng = np.random.default_rng(1)
    en, pcs = rng.integers(10, 14, (4, 300)), rng.choice([0.5, 0.95, 0.99], (4, 300))
    rows = summary.frame(sweep("abcd", {"k": list(range(300))}, en=en, en_se=1.0, pcs=pcs))
    least = np.where(pcs > 0.5, en, 99).min(axis=0)
    expected = (en == least) & (pcs > 0.5)
    assert rows.cheapest.tolist() == expected.T.ravel().tolist()
    assert rows.unconfirmed.tolist() == (expected & (pcs == 0.95)).T.ravel().tolist()


def test_only_selections_in_the_problem_itself_compete_and_save():
    procedures = [
        entry("subset", output="subset"),
        entry("tukey", output="intervals"),
        entry("fine", changes_problem=True),
        entry("baseline", name="bem"),
        entry("kn"),
    ]
    cells = sweep(procedures, en=[1, 1, 1, 200, 50]).cells
    assert cells.cheapest.tolist() == [False, False, False, False, True]
    assert cells.saving_vs_bem.tolist() == pytest.approx([nan, nan, nan, 0, 0.75], nan_ok=True)
    assert sweep(["kn"]).cells.saving_vs_bem.isna().all()


def test_findings_lead_with_ratios_of_costs_and_the_worst_pcs():
    found = sweep(
        ["a", "b"],
        {"k": [2, 3, 5], "theta": [1.5, 2.0]},
        en=[[10, 10, 10], [20, 20, 20]],
        pcs=[[[0.99, 0.99], [0.99, 0.95], [0.8, 0.7]], [[0.99] * 2] * 3],
        outside_assumptions=[["", "", "normal outputs"], [""] * 3],
    )
    assert findings.sentences(found) == [
        "a takes 10 observations. As a share of a's on the same problem, b takes 200%.",
        "b meets P* in every problem.",
        "a falls to a PCS of 0.7000 ± 0.0010 for P* = 0.95 (k = 5, theta = 2). It misses P* in 2 "
        "of 6 problems: all have k = 5. There it lacks what it assumes, such as normal outputs.",
    ]


def test_costs_are_compared_problem_by_problem():
    # The ratio of the medians would be 200 / 100. The ratios are 0.5, 2 and 0.05.
    found = sweep(["a", "bem"], {"k": [2, 3, 4]}, en=[[5, 200, 500], [10, 100, 10_000]], pcs=0.95)
    assert findings.sentences(found) == [
        "bem takes 100 (10 to 10,000) observations, as a median (and range) over the problems. "
        "As a share of bem's on the same problem, a takes 50% (5% to 200%).",
        "No miss is shown for a and bem, but some results are too close to call.",
    ]


def test_findings_name_the_settings_on_which_misses_gather():
    grid = {"k": [2, 3, 4, 5], "theta": [2.0, 3.0, 4.0, 5.0], "rho": [0.0, 0.5]}
    pcs = np.full((1, 4, 4, 2), 0.99)
    pcs[0, 0, :, 0] = pcs[0, 1, 0, 1] = 0.8
    (sentence,) = findings.by_topic(sweep("a", grid, pcs=pcs))["Promise"]
    assert sentence.endswith("in 5 of 32 problems: 4 have k = 2 and 4 have rho = 0.")


def test_only_procedures_that_seek_the_same_are_compared():
    sets = [entry(name, output="subset", decision="the best 3") for name in ("kn-m", "lucb")]
    screen = entry("screen", output="subset", decision="the best 3", effort="n")
    found = sweep(["bem", *sets, screen], en=[100, 50, 70, 5])
    assert findings.by_topic(found)["Cost"] == [
        "bem takes 100 observations.",
        "To find the best 3, kn-m takes 50 observations and lucb 70.",
    ]
    assert summary.frame(found).cheapest.tolist() == [True, True, False, False]
    assert summary.frame(found).saving_vs_bem.notna().tolist() == [True, False, False, False]
    assert "for the best: bem. for the best 3: kn-m" in summary.markdown(found)


def test_findings_claim_nothing_of_cells_without_a_value():
    assert findings.sentences(empty_sweep()) == [
        "There is no value in 4 of 4 cells. Why: no such problem (4 cells)."
    ]


def test_budgets_are_pooled_to_find_the_cheapest():
    found = sweep(
        [entry("spender", effort="budget"), "kn"],
        {"k": [2, 3], "budget": [300, 100, 200]},
        en=[[[300, 100, 200]] * 2, [[150] * 3, [250] * 3]],
        pcs=[[[0.99, 0.5, 0.99]] * 2, [[0.99] * 3] * 2],
    )
    chosen = summary.frame(found).query("cheapest_over_budgets")
    assert set(zip(chosen.k, chosen.procedure, chosen.en, strict=True)) == {
        (2, "kn", 150),
        (3, "spender", 200),
    }
    topics = findings.by_topic(found)
    assert topics["Cost"] == [
        "spender takes 200 observations. As a share of spender's on the same problem, kn takes "
        "100% (75% to 125%).",
        "A procedure on a budget counts at the least one that did not miss P*.",
        "The smallest budget in the grid with which spender met P* is 200.",
    ]
    assert "It uses a fixed budget, and does not guarantee P*." in topics["Promise"][1]
