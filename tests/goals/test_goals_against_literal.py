"""Each procedure for another goal agrees with its literal version, on the same data."""

import numpy as np
import pytest

import msel
from tests.goals import literal

SEEDS = range(12)
PSTAR, N0 = 0.9, 8


def drawn(seed, width, rows=1500, shift=0.0):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(3, 7))
    noise = rng.normal(size=(k, rows, width)) + rng.normal(size=(1, rows, width)) * (seed % 2)
    return shift + rng.normal(0, 0.6, (k, 1, width)) + noise * rng.uniform(0.5, 1.2, (k, 1, width))


def named(x):
    return {i: {f"y{c}": values for c, values in enumerate(rows.T)} for i, rows in enumerate(x)}


def limits(columns, tolerance=""):
    return [f"y{column} <= 0 {tolerance}" for column in columns]


def outcome(result):
    assert result.status in ("selected", "subset", "none-feasible")
    kept = result.subset or [] if result.selected is None else [result.selected]
    return kept, list(result.used.values())


def fed(x, procedure, **keywords):
    """Run on a simulator that returns the rows of `x` in order."""
    rows = [iter(each) for each in x]

    def simulate(i, rng):
        row = next(rows[i])
        return {f"y{c}": value for c, value in enumerate(row)} if row.ndim else row

    return outcome(msel.run(simulate, range(len(x)), procedure, pstar=PSTAR, n0=N0, **keywords))


@pytest.mark.parametrize("seed", SEEDS)
def test_feasible(seed):
    x, crn = drawn(seed, 2, shift=-0.3), bool(seed % 2)
    found = fed(x, "feasible", subject_to=limits([0, 1], "+- 0.4"), crn=crn)
    assert found == literal.feasible(x, PSTAR, N0, 0.4, crn)


@pytest.mark.parametrize("seed", range(40))
def test_ak_plus(seed):
    x = drawn(seed, 3, shift=-0.3)
    given = {"metric": "y0", "delta": 0.5, "subject_to": limits([1, 2], "+- 0.3")}
    found = outcome(msel.select(named(x), "ak+", pstar=PSTAR, n0=N0, **given))
    assert found == literal.ak_plus(x, PSTAR, N0, 0.3, 0.5)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_pareto(seed):
    x = drawn(seed, 2)
    found = fed(x * [1, -1], "pareto", objectives=["max y0 +- 1", "min y1 +- 1"])
    assert found == literal.pareto(x, PSTAR, N0, 1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("name", "slow"), [("kn-m", literal.kn_m), ("lucb", literal.lucb)])
def test_best_few(seed, name, slow):
    x = drawn(seed, 1)[:, :, 0]
    top = 1 + seed % (len(x) - 1)
    assert fed(-x, name, delta=0.6, top=top, minimize=True) == slow(x, PSTAR, N0, 0.6, top)


@pytest.mark.parametrize("seed", SEEDS)
def test_kn_m_for_one_is_kn(seed):
    x = drawn(seed, 1)[:, :, 0]
    assert fed(x, "kn-m", delta=0.3, top=1) == fed(x, "kn", delta=0.3, crn=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_ocba(seed):
    x = drawn(seed, 3, shift=-0.3)
    found = fed(x, "ocba-co", metric="y0", subject_to=limits([1, 2]), budget=150)
    assert found == literal.ocba(x, N0, 150)
    assert fed(x[:, :, 0], "ocba-m", top=2, budget=150) == literal.ocba(x[:, :, 0], N0, 150, 2)


@pytest.mark.parametrize("seed", range(30))
def test_screens(seed):
    crn = bool(seed % 2)
    x = [rows[: 30 + i * (seed % 3) * 7] for i, rows in enumerate(drawn(seed, 3, shift=-0.5))]
    given = {"pstar": PSTAR, "crn": crn}
    found = msel.select(named(x), "feasible-screen", subject_to=limits([1, 2]), **given)
    beta = (1 - PSTAR) / (2 * len(x))
    assert list(found.feasible.values()) == [literal.label(rows[:, 1:], beta) for rows in x]
    found = msel.select(named(x), "best-screen", metric="y0", subject_to=limits([1, 2]), **given)
    assert (outcome(found)[0], [*found.feasible.values()]) == literal.best_screen(x, PSTAR, crn)
    found = msel.select(named(x), "pareto-screen", objectives=["max y0", "max y1"], **given)
    assert found.subset == literal.pareto_screen([rows[:, :2] for rows in x], PSTAR, crn)


@pytest.mark.parametrize("seed", SEEDS)
def test_quantiles(seed):
    x, crn = drawn(seed, 1)[:, :, 0], bool(seed % 2)
    found = fed(-x, "quantile", level=0.3, tolerance=0.1, crn=crn, minimize=True)
    assert found == literal.quantile(x, PSTAR, 0.7, 0.1, crn)
    tied = [values[: 20 + 30 * i].round() for i, values in enumerate(2 * x)]
    found = msel.select(dict(enumerate(tied)), "quantile-screen", level=0.7, pstar=PSTAR)
    assert found.subset == literal.quantile_screen(tied, PSTAR, 0.7)


@pytest.mark.parametrize("seed", SEEDS)
def test_relative(seed):
    x, minimize = drawn(seed, 1, rows=4000, shift=4)[:, :, 0], seed % 3 == 0
    found = fed(x, "relative", percent=15, minimize=minimize)
    assert found == literal.relative(x, PSTAR, N0, 15, minimize)
