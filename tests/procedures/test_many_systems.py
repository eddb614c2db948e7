"""The ways that rules save time and memory among many systems change no decision."""

import numpy as np
import pytest
from scipy import stats

from msel._procedures.means import kn_untabled
from msel._rules.protocol import STALLED
from tests.procedures import literal_means
from tests.procedures.cells import cell
from tests.procedures.driver import FEEDS, Driver
from tests.procedures.samples import DENOMINATORS, KINDS, as_floats, draw
from tests.procedures.test_means_against_literal import cases, check


@pytest.fixture
def untabled(monkeypatch):
    monkeypatch.setattr(kn_untabled, "_TOO_MANY", 1)
    monkeypatch.setattr(kn_untabled, "_VALUES", 0)


@pytest.mark.parametrize("kind", KINDS)
def test_kn_without_tables(kind, untabled):
    for whole, pstar, n0, seed in cases(kind, [2, 3, 5, 9, 17, 40], 3000):
        params = {"delta": (0.21, 0.37)[seed % 2], "n0": n0, "crn": seed % 4 == 0}
        check("kn", whole, kind, pstar, seed, {"c": 1 + seed % 3}, **params)


@pytest.mark.parametrize("few", [1, 1000])
def test_kn_where_many_leave_with_the_rival_that_would_have_dropped_them(few, monkeypatch):
    monkeypatch.setattr(kn_untabled, "_TOO_MANY", few)
    rng, driver = np.random.default_rng(0), Driver("kn", 70, 0.1, delta=1.0, n0=3)
    for run in range(30):
        whole = draw("continuous", 70, 300, rng)
        answer = literal_means.kn(whole, 0.1, DENOMINATORS["continuous"], 3)
        result = driver.run(as_floats(whole, "continuous"), FEEDS[run % len(FEEDS)])
        assert (result.used, {result.outcome}) == (answer.used, answer.choices)


def test_kn_without_tables_says_how_long_a_first_stage_it_can_keep(untabled):
    whole = draw("decimals", 3, 2000, np.random.default_rng(0))
    whole[2, :100] = whole[0, :100] + 1
    assert min(check("kn", whole, "decimals", 0.9, delta=0.3, n0=7).used) == 107
    whole[2, :107] = whole[0, :107] + 1
    driver = Driver("kn", 3, delta=0.3, n0=7)
    assert driver.run(as_floats(whole, "decimals")).outcome == STALLED
    assert "within 107 observations" in driver.plan.note


@pytest.mark.slow
def test_kn_runs_among_twelve_thousand_systems():
    found = cell("kn", 2, k=12_000, delta=5, means="monotone")
    assert (found.status, found.pcs) == ("ok", 1)
    assert found.en == pytest.approx(12_000 * 10, rel=0.01)


def screened(x, pstar):
    k, n = x.shape
    means = x.mean(axis=1)
    spread = stats.t.ppf(pstar ** (1 / (k - 1)), n - 1) ** 2 * x.var(axis=1, ddof=1) / n
    stays = means[:, None] >= means - np.sqrt(spread[:, None] + spread)
    return set(np.flatnonzero(stays.all(axis=1)).tolist())


@pytest.mark.parametrize("growth", [0, 0.5, 1, 2])
def test_screening_where_the_variance_grows_with_the_mean(growth):
    """Then no system is both higher and calmer than another, and any may drop one."""
    k, rng = 600, np.random.default_rng(0)
    noise, means = stats.zscore(rng.normal(size=(k, 12)), axis=1), rng.random((k, 1))
    sizes = []
    for scale in (0.2, 0.45, 0.6, 0.9):
        x = means + scale * means**growth * noise
        sizes.append(len(expected := screened(x, 0.9)))
        assert Driver("subset", k, 0.9, n=12).run(x).alive == expected
    assert sizes == sorted(sizes)
    assert 1 < sizes[0] < k


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["subset", "nsgs"])
def test_screening_among_many(name, kind):
    whole = draw(kind, 120, 1500, np.random.default_rng(0), spread=8)
    whole[1] = whole[whole[:, :12].sum(axis=1).argmax()]  # so that nsgs has a second stage
    params = {"sizes": (9, 14) * 60} if name == "subset" else {"delta": 0.4, "n0": 12}
    assert 1 < len(check(name, whole, kind, 0.75, **params).alive) < 120
