"""The estimate of `msel status`, tested with a fake clock that only simulation advances."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from msel._cli.main import main
from msel._simulation.experiment import Experiment
from msel._simulation.tally import COLUMNS
from msel._sweep import cells, time_estimate
from msel._sweep.completion import missing_items
from msel._sweep.config import spec
from msel._sweep.config.extensions import Extensions
from msel._sweep.store.ledger import Ledger
from tests.sweep.harness import SMALL, changed, write_config


@pytest.mark.parametrize("power", [1, 2, 3])
def test_it_follows_a_cost_that_no_formula_knows_from_few_trials(power, tmp_path, monkeypatch):
    spent = [0.0]

    def per_run(experiment):
        return 1e-9 * experiment.settings.k**power * experiment.settings.n

    def simulate(experiment, seed, blocks, size):
        spent[0] += size * per_run(experiment)
        return np.zeros((1, len(COLUMNS)))

    clocks = dict.fromkeys(("perf_counter", "thread_time", "monotonic"), lambda: spent[0])
    monkeypatch.setattr(time_estimate, "time", SimpleNamespace(**clocks))
    monkeypatch.setattr(Experiment, "simulate", simulate)
    monkeypatch.setattr(Experiment, "compile", lambda _: None)
    grid = {"k": list(range(2, 200, 4)), "delta": 1, "n": [5, 10, 20, 40, 80]}
    sweep = spec.parse({"procedures": "bechhofer", "grid": grid}, Extensions(tmp_path))
    items = missing_items(cells.expand(sweep, seed=1), Ledger())
    truth = sum(item.span.runs * per_run(item.experiment) for item in items)
    estimate = time_estimate.estimate(items, seed=1)
    assert estimate.seconds(items) == pytest.approx(truth, rel=0.3)
    assert estimate.timed < 0.6 * len(items)


def status(folder, capsys, body):
    (folder / "mine.py").write_text(f"import msel, time\n@msel.procedure\ndef mine(x):\n    {body}")
    path = write_config(folder, changed(SMALL, procedures=["mine"]), plugins=["mine.py"])
    assert main(["status", str(path)]) == 0
    assert not (folder / "out").exists()
    return capsys.readouterr().out


def test_it_says_when_a_trial_fails_and_shows_nothing_that_a_plugin_prints(tmp_path, capsys):
    said = status(tmp_path, capsys, "print('chatter'); return 1 // 0")
    assert "only a guess, since the cell procedure=mine" in said
    assert "ZeroDivisionError" in said
    assert "chatter" not in said


def test_it_does_not_wait_for_a_run_that_is_too_long(tmp_path, capsys, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(time_estimate, "_TIMEOUT_SECONDS", 0.01)
    monkeypatch.setattr(Experiment, "simulate", lambda *_: released.wait())
    try:
        assert "may be far too low" in status(tmp_path, capsys, "return 0")
    finally:
        released.set()
