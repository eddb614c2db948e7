"""The values of cells, and that they do not depend on workers, order or other cells."""

import math

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy import stats

import msel
from msel._sweep import cells, completion
from msel._sweep.cluster import scheduling
from msel._sweep.cluster.progress import Progress
from msel._sweep.cluster.tasks import Backlog
from msel._sweep.config import spec
from msel._sweep.config.extensions import Extensions
from msel._sweep.store.ledger import Ledger
from tests.sweep.harness import SMALL, changed

RICH = changed(SMALL, distribution=["exponential", "bernoulli"], rho=[0, 0.25])


@pytest.fixture(scope="module")
def rich():
    cube = msel.sweep(**RICH, cores=1)
    assert cube.pcs.notnull().all()  # cells without values would be alike, or unlike, for nothing
    return cube


def test_threads_and_a_users_client_change_nothing(rich, scheduler):
    xr.testing.assert_identical(msel.sweep(**RICH, cores=2), rich)
    with Client(scheduler, set_as_default=False) as client:
        xr.testing.assert_identical(msel.sweep(**RICH, client=client), rich)
        assert client.submit(abs, -1).result() == 1


def test_the_order_of_axes_and_values_changes_nothing(rich):
    grid = {name: np.atleast_1d(axis)[::-1] for name, axis in reversed(RICH["grid"].items())}
    turned = msel.sweep(**RICH | {"grid": grid})
    assert turned.k.values.tolist() == [3, 2]
    xr.testing.assert_equal(turned.sel(rich.coords).transpose(*rich.pcs.dims), rich)


def test_other_cells_and_procedures_change_nothing(rich):
    more = changed(RICH, procedures=["bem-curtailed", "bem"], k=[4, 2, 3], rho=[0.5, 0.25, 0])
    xr.testing.assert_equal(msel.sweep(**more).sel(rich.coords), rich)


def test_an_omitted_axis_is_its_default():
    spelt_out = msel.sweep(**changed(SMALL, rho=-0.0, distribution="Normal", theta=[1.5, 2]))
    assert np.array_equal(spelt_out.pcs.squeeze(), msel.sweep(**SMALL).pcs.squeeze())


def test_another_seed_gives_other_draws(rich):
    assert (msel.sweep(**RICH, seed=2).pcs != rich.pcs).mean() > 0.5


@pytest.mark.parametrize("seconds", [1e-9, 1e9])
def test_bundling_changes_nothing(rich, monkeypatch, seconds):
    monkeypatch.setattr(scheduling, "_task_seconds", lambda *_: seconds)
    xr.testing.assert_identical(msel.sweep(**RICH), rich)


def tasks_of(sweep, tmp_path):
    expanded = cells.expand(spec.parse(sweep, Extensions(tmp_path)), seed=1)
    backlog = Backlog(completion.missing_items(expanded, Ledger()))
    return list(iter(lambda: backlog.take(1.0), []))


def test_cheap_cells_share_a_task_and_an_expensive_one_is_spread(tmp_path):
    assert len(tasks_of(RICH, tmp_path)) == 1
    tasks = tasks_of(changed(SMALL, k=10, theta=2, n=1000, macroreps=10**6), tmp_path)
    assert len(tasks) > 10
    spans = [item.span for task in tasks for item in task]
    assert [block for span in spans for block in range(span.start, span.stop)] == [*range(1000)]


def test_a_cell_runs_exactly_macroreps_and_agrees_with_the_binomial():
    cell = msel.sweep(["bem"], {"k": 2, "theta": 2, "n": 3}, macroreps=12_345).squeeze()
    pcs = 20 / 27  # two or three wins in three, at 2/3 each
    se = math.sqrt(pcs * (1 - pcs) / 12_345)
    assert abs(cell.pcs - pcs) < 4.5 * se
    assert cell.pcs_exact == pytest.approx(pcs)
    assert [cell.macroreps, cell.en, cell.en_se, cell.truncated] == [12_345, 6, 0, 0]


def test_standard_errors_are_those_of_the_runs():
    """Other tests take their tolerances from these. Here a run takes 4 or 6 observations."""
    cell = msel.sweep(["bem-curtailed"], {"k": 2, "theta": 2, "n": 3}, macroreps=12_345).squeeze()
    correct = np.arange(12_345) < round(cell.pcs.item() * 12_345)
    sizes = 4 + 2 * (np.arange(12_345) < round((cell.en.item() - 4) / 2 * 12_345))
    expected = [stats.sem(correct), stats.sem(sizes)]
    assert [cell.pcs_se, cell.en_se] == pytest.approx(expected, rel=1 / 12_345)  # n or n - 1


@pytest.mark.parametrize(
    ("procedure", "point", "reason"),
    [
        ("bem", {"pstar": 0.5}, "blind guess among 2 systems"),
        ("bem", {"theta": 3.5, "distribution": "bernoulli"}, "cannot reach theta = 3.5: .* is 3$"),
        (
            "bem",
            {"rho": 0.95, "distribution": "bernoulli"},
            "cannot reach rho = 0.95: .* to 0.447$",
        ),
        ("avc-lsa", {"theta": 20}, "the LSA is undefined at theta = 20"),
        ("sobel-huyett", {}, "needs Bernoulli data"),
    ],
)
def test_a_cell_without_meaning_holds_its_reason(procedure, point, reason):
    cell = msel.sweep([procedure], {"k": 2, "theta": 2} | point).squeeze()
    assert cell.status.str.contains(reason), cell.status.item()
    assert np.isnan([cell.pcs, cell.pcs_se, cell.en]).all()
    assert cell.macroreps == 0


def test_the_rest_goes_on_beside_a_cell_without_a_value():
    cube = msel.sweep(["bem"], {"k": [2, 3], "theta": 2, "pstar": 0.4}, macroreps=10).squeeze()
    assert (cube.status == "ok").values.tolist() == [False, True]
    assert cube.pcs.notnull().values.tolist() == [False, True]


def test_truncated_runs_are_counted_shown_and_scored_incorrect(simulate):
    # Curtailed at n = 3, a run needs a third vector if the first two differ: 4 times in 9.
    grid = {"k": 2, "theta": 2, "n": 3}
    sweep = {"procedures": ["bem-curtailed"], "grid": grid, "max_observations": 4}
    cell = msel.sweep(**sweep).squeeze()
    se = math.sqrt(4 / 9 * 5 / 9 / 10_000)
    assert abs(cell.truncated / 10_000 - 4 / 9) < 4.5 * se
    assert abs(cell.pcs - 4 / 9) < 4.5 * se  # only two wins in a row are correct
    assert cell.en == 4
    assert f"truncated {cell.truncated.item():,} runs in 1 cell." in simulate(sweep)


def test_target_se_stops_each_cell_when_it_is_precise(monkeypatch):
    grid = {"k": 2, "theta": 2, "n": [1, 15, 41]}  # PCS 0.667, 0.912 and 0.986
    sweep = {"procedures": ["bem"], "grid": grid, "macroreps": 40_000, "target_se": 0.002}
    cube = msel.sweep(**sweep, cores=2)
    capped, middling, easy = (cube.squeeze().sel(n=n) for n in grid["n"])
    assert [capped.precise, capped.macroreps] == [False, 40_000]
    for cell in (middling, easy):
        needed = cell.pcs_exact * (1 - cell.pcs_exact) / 0.002**2
        assert cell.precise
        assert cell.pcs_se <= 0.002
        assert cell.macroreps < 1.3 * needed + 4000
    plain = msel.sweep(["bem"], grid | {"n": 15}, macroreps=middling.macroreps.item())
    assert plain.pcs.item() == middling.pcs
    monkeypatch.setattr(scheduling, "_task_seconds", lambda *_: 1e-9)
    xr.testing.assert_identical(msel.sweep(**sweep, cores=1), cube)


def test_target_se_is_not_fooled_by_a_block_with_no_errors():
    grid = {"k": 2, "theta": 1e6, "n": 9}
    cell = msel.sweep(["bem"], grid, macroreps=10**6, target_se=1e-4).squeeze()
    assert [cell.pcs, cell.precise] == [1, True]
    # By the rule of three, no error in m runs allows a rate of 3/m, and so an se of sqrt(3)/m.
    assert math.sqrt(3) / 1e-4 < cell.macroreps < 10**5


def test_the_time_remaining_leaves_out_the_wait_before_the_first_result(monkeypatch):
    lines, clock = [], [0.0]
    monkeypatch.setattr("msel._sweep.cluster.progress.time.monotonic", lambda: clock[0])
    progress = Progress(lines.append)
    progress.expect(100.0)
    clock[0] = 600.0
    progress.advance(0.0, 0.0, threads=0)
    progress.advance(1.0, 2.0, threads=2)
    progress.close()
    assert lines == [
        "Simulating: 0% done, waiting for workers",
        "Simulating: 1% done, about 01:39 remaining, on 2 threads",
    ]


def test_sweep_checks_its_own_arguments():
    with pytest.raises(ValueError, match="cores must be"):
        msel.sweep(**SMALL, cores=0)
    with pytest.raises(ValueError, match=r"must be a distributed\.Client"):
        msel.sweep(**SMALL, client="scheduler")
