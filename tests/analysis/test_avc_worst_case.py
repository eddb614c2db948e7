"""AVC on differently shaped distributions: the worst case, the safe size, and their table."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import msel
from msel._exact import avc_worst
from msel._report import avc_worst_case, tables
from tests.analysis.cubes import markdown_rows, sweep
from tests.procedures.cells import Z, cell


def family(k, a, b):
    best, rival = ({"values": v, "weights": [w, 1 - w]} for v, w in (([2, 0], a), ([1, 3], b)))
    return {"label": "unlike", "systems": [best] + [rival] * (k - 1), "best": "wins"}


def test_two_systems():
    worst = avc_worst.worst_case(2, 5, 2.0)
    assert (worst.s, worst.pcs) == (0.5, pytest.approx(0.726968, abs=5e-7))
    assert avc_worst.worst_case(2, 327, 1.2).pcs == pytest.approx(0.94808, abs=5e-6)
    assert avc_worst.worst_case(2, 332, 1.2).pcs >= 0.95
    constant_rival = avc_worst.exact_pcs(217, *avc_worst.chances(2, 1.2, 1))
    assert constant_rival == pytest.approx(0.910445, abs=5e-7)


@pytest.mark.parametrize(
    ("k", "n", "theta"), [(3, 2, 4.0), (3, 12, 2.0), (5, 9, 3.0), (20, 6, 4.0)]
)
def test_more_systems_against_the_procedure_itself(k, n, theta):
    worst = avc_worst.worst_case(k, n, theta)
    found = cell({"name": "avc", "ties": "split"}, problem=family(k, worst.a, worst.b), n=n)
    assert abs(found.pcs - worst.pcs) < Z * math.hypot(found.pcs_se, worst.pcs_se)


def test_the_search_comes_near_the_exact_minimum():
    k, n, theta = 3, 12, 2.0
    ones = np.array(list(itertools.product(range(n + 1), repeat=k - 1))).T
    exact = [
        stats.binom.pmf(ones, n, b).prod(axis=0)
        @ avc_worst.pcs_given_rivals(n, a, np.sort(ones, 0))
        for a, b in (avc_worst.chances(k, theta, s) for s in avc_worst.SHAPES)
    ]
    worst = avc_worst.worst_case(k, n, theta)
    assert abs(worst.pcs - min(exact)) < Z * worst.pcs_se


@pytest.mark.parametrize(("pstar", "theta", "n"), [(0.75, 2, 14), (0.95, 1.2, 513)])
def test_safe_size(pstar, theta, n):
    def bound(size):
        counts, t = np.arange(size + 1), np.arange(size // 2 + 1, size + 2)[:, None]
        chances = stats.binom.pmf(counts, size, theta / (theta + 1))
        return ((t - counts).clip(0) / (t - size / 2) @ chances).min()

    assert bound(n) <= 1 - pstar < bound(n - 1)
    assert msel.sample_size("avc", k=2, pstar=pstar, theta=theta, safe=True) == n
    assert avc_worst.worst_case(2, n, theta).pcs >= 1 - bound(n) - 1e-12


def test_safe_size_is_refused_where_it_is_not_proved():
    with pytest.raises(ValueError, match="only for k = 2"):
        msel.sample_size("avc", k=3, pstar=0.9, theta=2, safe=True)
    with pytest.raises(ValueError, match="safe applies only to avc"):
        msel.sample_size("bem", k=2, pstar=0.9, theta=2, safe=True)


def test_table():
    grid = {"k": [2, 3], "theta": [2.0, 20.0], "pstar": [0.75], "rho": [0.0, 0.5]}
    found = avc_worst_case.frame(sweep(["avc-lsa"], grid, lsa=True))
    rows = markdown_rows(tables.markdown("", avc_worst_case.parts(found)))
    assert len(rows) == len(found) == 8
    shown = [rows[0][name] for name in ("n", "lowest PCS", "BEM's PCS at n", "safe n", "verdict")]
    assert shown == ["5", "0.7270", "0.7901", "14", "missed"]
    assert [row["method"] for row in rows[:6]] == ["exact"] * 3 + [""] + ["simulated"] * 2
    assert "LSA is undefined" in rows[3]["remarks"]
    assert (rows[4]["safe n"], "±" in rows[4]["lowest PCS"]) == ("", True)
