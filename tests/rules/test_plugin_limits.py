"""The cap on a plug-in's observations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import msel
from msel._cli import workflow_hooks
from msel._simulation import interpreted
from msel._sweep.store import block_store
from msel._sweep.survey import survey
from tests.sweep.harness import cube_in, reuse, store_in, write_config

GRID = {"k": 2, "delta": 0.005}


def asking(total, step):
    def rule(samples):
        if len(samples[0]) < total:
            return [step] * len(samples)
        return int(np.argmax([sample.mean() for sample in samples]))

    return msel.procedure(rule)


@pytest.mark.parametrize("step", [60_000, 20_000])
def test_a_large_need_is_met(step):
    cell = msel.sweep([asking(60_000, step)], GRID, macroreps=150).squeeze()
    assert (cell.status, cell.en, cell.truncated) == ("ok", 120_000, 0)
    assert abs(cell.pcs - special.ndtr(0.005 * math.sqrt(30_000))) < 4.5 * cell.pcs_se


@pytest.mark.parametrize(
    ("step", "en"), [(2_000_000, 8_000_000), (1000, 4_472_000)], ids=["memory", "time"]
)
def test_a_rule_that_never_stops_ends_under_the_default_cap(step, en):
    cell = msel.sweep([asking(math.inf, step)], GRID, macroreps=1).squeeze()
    assert (cell.status, cell.truncated, cell.pcs, cell.en) == ("ok", 1, 0, en)


def test_a_rule_that_never_stops_is_given_up_after_its_first_runs(monkeypatch):
    monkeypatch.setattr(interpreted, "_MOST_DRAWN", 0)
    calls = []
    endless = msel.procedure(lambda samples: calls.append(0) or [10 ** (9 * len(samples[0]))] * 2)
    cell = msel.sweep([endless], GRID, macroreps=10**6, cores=1).squeeze()
    assert (cell.macroreps, cell.truncated, cell.pcs) == (200, 200, 0)
    assert len(calls) < 10**5


@pytest.mark.parametrize(
    ("procedure", "cap"),
    [
        (asking(10**9, 10**9), None),
        (asking(60, 60), 100),
        *((name, 1) for name in ("kn", "kn++", "rinott", "nsgs", "nm", "standard", "bg")),
    ],
)
def test_a_cell_that_observes_nothing_has_no_value(procedure, cap):
    grid = {"k": 2, "delta": 1}
    cell = msel.sweep([procedure], grid, macroreps=5, max_observations=cap).squeeze()
    assert "max_observations" in cell.status.item()
    assert np.isnan([cell.pcs, cell.en]).all()


def test_a_rule_that_chooses_to_observe_nothing_has_a_value():
    cell = msel.sweep([msel.procedure(lambda samples: 0)], GRID, macroreps=5).squeeze()
    assert (cell.status, cell.en) == ("ok", 0)


def test_blocks_stored_under_a_firm_cap_are_reused_unless_it_cut_them(simulate, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import msel\n@msel.procedure\ndef mine(samples, n):\n"
        "    return 0 if len(samples[0]) else [n, n]"
    )
    sweep = {"procedures": ["mine"], "grid": GRID | {"n": [5, 60_000]}, "macroreps": 4}
    config = workflow_hooks.read([write_config(tmp_path, sweep, plugins=["mine.py"])], {}).config
    for cell in survey(config).all_cells:
        firm = replace(cell.experiment, soft_cap=False)
        span = cell.spans()[0]._replace(key=firm.key(1))
        block_store.append(store_in(tmp_path), [(span, firm.simulate(1, range(1), 4))])
    assert reuse(simulate(sweep, plugins=["mine.py"])) == (4, 4)
    assert cube_in(tmp_path).en.squeeze().values.tolist() == [10, 120_000]
    assert reuse(simulate(sweep, plugins=["mine.py"])) == (8, 0)
