"""A sweep computes only what is new, and never mixes what differs."""

from dataclasses import replace

import pytest

import msel
from msel._cli.main import main
from msel._rules import registry
from msel._simulation import experiment
from tests.sweep.harness import (
    SMALL,
    assert_cube_is,
    changed,
    cube_in,
    reuse,
    store_in,
    write_config,
)

PLUGIN = """\
import msel

@msel.procedure
def mine(samples, k):
    {body}
"""
PLUGGED = changed(SMALL, procedures=["mine"], macroreps=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "reused", "run"),
    [
        ({}, 10_000, 0),
        ({"k": [4, 3, 2]}, 10_000, 5000),
        ({"rho": [0, 0.5]}, 10_000, 10_000),
        ({"procedures": ["bem", "bem-curtailed"]}, 10_000, 10_000),
        ({"procedures": [{"name": "bem", "label": "renamed"}]}, 10_000, 0),
        ({"macroreps": 4000}, 8000, 8000),  # the short last blocks are redone
        ({"macroreps": 2000}, 8000, 0),
    ],
)
def test_only_what_is_new_is_computed(simulate, tmp_path, changes, reused, run):
    assert reuse(simulate()) == (0, 10_000)
    said = simulate(changed(SMALL, **changes))
    assert reuse(said) == (reused, run)
    assert ("Dask scheduler" in said) == (run > 0)
    assert_cube_is(tmp_path, changed(SMALL, **changes))


def test_removing_values_deletes_nothing(simulate, tmp_path):
    simulate()
    stored = store_in(tmp_path).read_bytes()
    simulate(changed(SMALL, k=2))
    assert cube_in(tmp_path).k.values.tolist() == [2]
    assert reuse(simulate()) == (10_000, 0)
    assert store_in(tmp_path).read_bytes() == stored


def test_sweeps_that_overlap_share_their_blocks(simulate, tmp_path):
    longer = changed(SMALL, k=2, macroreps=3000)
    assert reuse(simulate(sweeps={"main": SMALL, "longer": longer})) == (0, 12_000)
    assert_cube_is(tmp_path)


def test_target_se_ignores_stored_blocks_that_it_does_not_need(simulate, tmp_path):
    simulate(changed(SMALL, macroreps=20_000))
    loose = changed(SMALL, macroreps=20_000, target_se=0.01)
    assert reuse(simulate(loose))[1] == 0
    assert_cube_is(tmp_path, loose)
    tight = changed(loose, macroreps=25_500, target_se=0.001)
    assert "4 cells reached macroreps before target_se" in simulate(tight)
    assert_cube_is(tmp_path, tight)


def test_a_changed_seed_reuses_nothing(simulate, tmp_path):
    simulate()
    assert reuse(simulate(seed=2)) == (0, 10_000)
    assert_cube_is(tmp_path, seed=2)


def test_a_changed_algorithm_version_reuses_nothing(simulate, monkeypatch):
    simulate()
    monkeypatch.setitem(registry.built_in(), "bem", replace(registry.find("bem"), version="next"))
    assert reuse(simulate()) == (0, 10_000)
    monkeypatch.setattr(experiment, "SIMULATION_VERSION", experiment.SIMULATION_VERSION + 1)
    assert reuse(simulate()) == (0, 10_000)


def test_a_changed_plugin_reuses_nothing(simulate, tmp_path):
    for n, expected in ((1, (0, 80)), (2, (0, 80)), (1, (80, 0))):
        body = f"return 0 if len(samples[0]) else [{n}] * k"
        (tmp_path / "mine.py").write_text(PLUGIN.format(body=body))
        assert reuse(simulate(PLUGGED, plugins=["mine.py"])) == expected
        cube = cube_in(tmp_path)
        assert (cube.en == n * cube.k).all()


def test_an_exception_names_its_cell_and_cause_and_keeps_finished_work(simulate, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.format(body="return 0 // (3 - k)"))
    cause = r"procedure=mine, k=3, .*theta=1\.5.* ZeroDivisionError: .*in mine, line 5"
    with pytest.raises(msel.RunError, match=cause):
        simulate(changed(PLUGGED, theta=1.5), plugins=["mine.py"])
    assert not (tmp_path / "out" / "main").exists()
    assert reuse(simulate(changed(PLUGGED, theta=1.5, k=2), plugins=["mine.py"])) == (20, 0)


def test_status_counts_cells_and_writes_nothing(simulate, tmp_path, capsys):
    def status(sweep):
        assert main(["status", str(write_config(tmp_path, sweep))]) == 0
        return capsys.readouterr().out.splitlines()[1].split()

    wider = changed(SMALL, pstar=[0.4, 0.8])  # 0.4 is below 1/k at k = 2
    *counts, work, unit = status(wider)
    assert counts == ["main", "8", "0", "6", "2", "15,000"]
    assert float(work) > 0
    assert unit.endswith("s")
    assert not (tmp_path / "out").exists()
    simulate()
    assert status(wider)[:6] == ["main", "8", "4", "2", "2", "5,000"]
    assert status(SMALL) == ["main", "4", "4", "0", "0", "0", "none"]
