"""rinott+, kn+ and kn++ with an estimator: against their definitions, and in sweeps."""

import math

import numpy as np
import pytest
from scipy import signal

import msel
from msel._exact.rinott import rinott_constant
from msel._problems.distributions import NORMAL
from msel._problems.family import Family
from msel._procedures.steady import batched_kn
from msel._rules import registry
from msel._simulation.design import CellRequest, prepare
from tests.procedures import literal_steady
from tests.procedures.cells import Z, assert_mean, cell
from tests.procedures.driver import FEEDS, Driver

ESTIMATORS = ("obm", "bm", "area")
AR1 = {"k": 5, "delta": 0.14, "distribution": "ar1", "phi": 0.9}
MM1 = {"k": 5, "delta": 0.5, "distribution": "mm1", "load": 0.7}


def runs(seed, k, length=6000):
    rng = np.random.default_rng(seed)
    noise = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(k, length)))
    return noise + rng.uniform(0, 0.4, (k, 1))


@pytest.mark.parametrize(
    ("estimator", "variance", "freedom"),
    [("bm", 6, 2), ("obm", 6.970588, 3), ("area", 22.476998, 3)],
)
def test_the_estimators_worked_example(estimator, variance, freedom):
    y = np.arange(1, 27) ** 2 % 11
    assert literal_steady.estimate(y, estimator, 8) == pytest.approx((variance, freedom))
    options = {"estimator": estimator, "batch": 8}
    found = Driver("rinott+", 2, options=options, delta=1e-4, n0=26).run([y, y + 1e6])
    expected = (rinott_constant(2, 0.95, freedom + 1) / 1e-4) ** 2 * variance
    assert found.target == pytest.approx([expected] * 2, rel=2e-7)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("name", "delta"), [("kn+", 0.3), ("kn++", 0.1)])
def test_kn_against_its_definition(name, delta, estimator):
    longest = 0
    for k, n0, m in ((2, 16, 4), (4, 23, 5), (11, 30, 4)):
        driver = Driver(name, k, 0.9, {"estimator": estimator, "batch": m}, delta=delta, n0=n0)
        for seed in range(3):
            x = runs(seed, k, 30_000)
            expected = literal_steady.kn(x, 0.9, delta, n0, estimator, m, name == "kn++")
            longest = max(longest, max(expected[1]) / n0)
            for feed in FEEDS if seed == 0 else FEEDS[:1]:
                assert driver.run(x, feed)[:2] == expected
    assert name == "kn+" or longest > 32  # so blocks were merged twice


def test_past_its_room_only_the_batches_grow(monkeypatch):
    monkeypatch.setattr(batched_kn, "_ROOM", 1)
    driver = Driver("kn++", 3, 0.9, {"estimator": "obm"}, delta=0.03, n0=16)
    assert "past 128 observations" in driver.plan.note
    for seed in range(3):
        x = runs(seed, 3, 30_000)
        assert driver.run(x)[:2] == literal_steady.kn(x, 0.9, 0.03, 16, "obm", 4, True, 128)


def test_a_run_touches_memory_as_the_root_of_its_length():
    driver = Driver("kn++", 2, options={"estimator": "obm"}, delta=1e-6, n0=100)
    first_row = int(driver.plan.constants[-2])
    for length in (3199, 51_199, 819_199):  # each just short of a merge
        assert driver.run(np.random.default_rng(1).normal(size=(2, length))).used == [length] * 2
        touched = np.flatnonzero(driver.state.floats).max() - first_row
        assert 2 * math.sqrt(100 * length) < touched / 2 < 3 * math.sqrt(100 * length)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", ["kn+", "kn++"])
def test_a_zero_variance_doubles_the_first_stage(name, estimator):
    x = runs(4, 3)
    x[1, :50] = x[0, :50] + 0.1
    driver = Driver(name, 3, 0.9, {"estimator": estimator}, delta=0.2, n0=20)
    assert driver.run(x[:, :45]).target == [80] * 3
    for feed in FEEDS:
        expected = literal_steady.kn(x, 0.9, 0.2, 80, estimator, 5, name == "kn++")
        assert driver.run(x, feed)[:2] == expected


@pytest.mark.parametrize(("name", "params"), [("rinott", {}), ("kn", {}), ("kn", {"crn": True})])
@pytest.mark.parametrize("k", [2, 5, 12])
def test_batches_of_one_are_the_plain_procedure(name, params, k):
    options = {"c": 2} if params else {}
    plain = Driver(name, k, options=options, delta=0.4, n0=10, **params)
    options |= {"estimator": "bm", "batch": 1}
    batched = Driver(f"{name}+", k, options=options, delta=0.4, n0=10, **params)
    for seed in range(20):
        x = runs(seed, k)
        expected, found = plain.run(x), batched.run(x, FEEDS[seed % len(FEEDS)])
        assert found[:3] == expected[:3]
        assert found.intervals == pytest.approx(expected.intervals)


def assert_check_value(procedure, grid, pcs, pcs_se, en, en_se, macroreps):
    found = cell(procedure, macroreps, **grid)
    assert (found.outside_assumptions, found.truncated) == ("", 0)
    assert abs(found.pcs - pcs) <= Z * math.sqrt(pcs * (1 - pcs) / macroreps + pcs_se**2)
    assert_mean(found, en, en_se)


@pytest.mark.parametrize("macroreps", [300, pytest.param(8000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "estimator", "grid", "figures"),
    [
        ("rinott+", "obm", AR1, (0.978, 0.001, 103_210, 220)),
        ("kn+", "obm", AR1, (0.976, 0.001, 65_150, 240)),
        ("kn++", "obm", AR1, (0.944, 0.002, 26_860, 50)),
        ("kn++", "bm", AR1, (0.923, 0.002, 28_190, 60)),
        ("kn++", "area", AR1, (0.926, 0.002, 27_230, 60)),
        ("kn++", "obm", MM1, (0.870, 0.003, 37_610, 160)),
    ],
)
def test_figures_of_another_implementation(name, estimator, grid, figures, macroreps):
    assert_check_value({"name": name, "estimator": estimator}, grid, *figures, macroreps)


@pytest.mark.parametrize(
    ("grid", "n0", "pcs"), [(AR1, 10, 0.27), (AR1, 1000, 0.5), (MM1, 10, 0.26)]
)
def test_plain_kn_fails(grid, n0, pcs):
    found = cell("kn", 4000, n0=n0, **grid)
    assert abs(found.pcs - pcs) <= 0.005 + Z * found.pcs_se  # the figures are rounded
    assert "independent replications" in found.outside_assumptions


def test_kn_plus_plus_without_an_estimator_has_no_new_option():
    procedure = registry.find("kn++")
    assert procedure.resolve({"estimator": None}) == (("c", 1), ("update_every", 10))
    for options, n0 in (({}, 10), ({"estimator": "bm"}, 1000)):
        problem = Family(2, NORMAL, delta=1.0)
        experiment = prepare(procedure, procedure.resolve(options), problem, CellRequest(0.9, 0))
        assert experiment.settings.n0 == n0
    both = ["kn++", {"name": "kn++", "estimator": "bm"}]
    cube = msel.sweep(both, {"k": 2, "delta": 1}, macroreps=1, cores=1)
    assert cube.procedure.values.tolist() == ["kn++", "kn++(estimator=bm)"]


def test_the_cap_follows_the_asymptotic_variance():
    found = cell("rinott+", 3, k=2, delta=0.3, distribution="ar1", phi=0.9999, n0=100_000)
    assert found.truncated == 0
    assert found.en > 200_000


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("kn+", {"n0": 99, "batch": 50}, "too short for two batches of 50"),
        ("rinott+", {"n0": 15}, "too short for 4 batches of 4"),
        ("kn++", {"estimator": "bm", "n0": 3}, "too short"),
        ("rinott+", {"estimator": "area", "batch": 3}, "area needs a batch of at least 4"),
        ("kn+", {"batch": 0}, "batch must be a whole number"),
        ("kn++", {"batch": 5}, "only with an estimator"),
        ("kn++", {"estimator": "obm", "update_every": 5}, "drop update_every"),
        ("kn++", {"estimator": "ovm"}, "Did you mean 'obm'"),
    ],
)
def test_refusals(name, given, reason):
    with pytest.raises(msel.InputError, match=reason):
        msel.select({"a": [], "b": []}, name, delta=1, **given)


def test_a_short_first_stage_leaves_its_cell_without_a_value():
    assert "two batches" in cell({"name": "kn+", "batch": 600}, **AR1).status
