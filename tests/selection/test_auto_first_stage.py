"""n0="auto" in select, run and sweeps, and the guarantee after a first stage that is too short."""

import json
import math

import numpy as np
import pytest
from scipy import signal, stats

import msel
from msel._cli.main import main
from msel._problems.distributions import EXPONENTIAL
from msel._problems.family import Family
from msel._rules import registry
from msel._simulation.design import CellRequest, prepare
from tests.procedures.cells import Z

LADDER = [40, 60, 90, 135, 202, 303, 454, 681, 1021]


def first_stage_of(result):
    (note,) = (note for note in result.notes if note.startswith("The automatic first stage"))
    return int(next(word for word in note.replace(",", "").split() if word.isdigit()))


def waits(mean, rng):
    return mean * rng.lognormal(-0.5, 1)


def test_light_tails_stop_at_once_and_rare_events_wait_for_several():
    even = stats.uniform.ppf((np.arange(2000) * 0.618) % 1)
    result = msel.select({"a": even, "b": even[::-1]}, "kn", delta=0.01, n0="auto")
    assert first_stage_of(result) == 40
    # One event in 20 rows has a kurtosis of 18.05, and 9 times that lies between 135 and 202.
    rare = {name: 1.0 * (np.arange(2000) % 20 == at) for name, at in (("a", 3), ("b", 11))}
    assert first_stage_of(msel.select(rare, "kn", delta=0.001, n0="auto")) == 202


def test_select_asks_for_one_rung_at_a_time_and_then_runs_the_ordinary_plan():
    data = dict(enumerate(np.random.default_rng(1).lognormal([[0], [0.2], [0.3]], 1, (3, 5000))))
    given, rows, asked = {"delta": 0.3, "n0": "auto"}, 5, []
    final = msel.select(data, "kn", **given)
    while rows < first_stage_of(final):
        more = msel.select({name: x[:rows] for name, x in data.items()}, "kn", **given).more
        asked.append(rows := rows + more[0])
    assert len(asked) > 1 and asked == LADDER[: len(asked)]
    fixed = msel.select(data, "kn", delta=0.3, n0=rows)
    assert (final.selected, final.used) == (fixed.selected, fixed.used)
    assert final.guaranteed and "checked by simulation" in final.guarantee
    assert "normal" not in final.guarantee


def test_constant_systems_do_not_hold_it_up_for_ever():
    one = msel.run(lambda s, rng: s * rng.normal(1), [0, 1], "rinott", delta=0.5, n0="auto", rng=1)
    assert (first_stage_of(one), one.selected, one.guaranteed) == (40, 1, True)
    both = msel.run(lambda s, rng: 0.0, [0, 1], "rinott", delta=0.5, n0="auto")
    assert (first_stage_of(both), both.guaranteed) == (1021, False)


def test_under_common_numbers_it_looks_at_the_differences():
    rng = np.random.default_rng(2)
    common = rng.random(3000)
    data = {"a": common, "b": common + 0.05 * (np.arange(3000) % 50 == 7)}
    sizes = [
        first_stage_of(msel.select(data, "kn", delta=1e-4, n0="auto", crn=crn))
        for crn in (False, True)
    ]
    assert sizes == [40, 454]  # the kurtosis of the differences is 48


GROWING = [
    ("kn", {"delta": 0.5}),
    ("kn++", {"delta": 0.05, "crn": True}),
    ("nsgs", {"delta": 0.5}),
    ("kt", {"delta": 0.5}),
    ("subset", {}),
    ("standard", {"delta": 0.5, "standard_mean": 2.5}),
    ("ocba", {"budget": 900}),
]


@pytest.mark.parametrize(("procedure", "given"), GROWING)
def test_a_run_resumes_and_its_log_gives_the_same_answer(procedure, given, tmp_path, capsys):
    log, calls = tmp_path / "runs.csv", []

    def fails_once(mean, rng):
        calls.append(mean)
        if len(calls) == 110:
            raise OSError
        return waits(mean, rng)

    given = given | {"n0": "auto", "minimize": True, "rng": 3}
    with pytest.raises(msel.SimulatorError):
        msel.run(fails_once, [2, 2.6, 3], procedure, log=log, **given)
    resumed = msel.run(fails_once, [2, 2.6, 3], procedure, log=log, **given)
    assert resumed == msel.run(fails_once, [2, 2.6, 3], procedure, **given)
    assert first_stage_of(resumed) > 40
    assert main(["select", str(log), "--json"]) == 0
    printed, expected = json.loads(capsys.readouterr().out), resumed.to_dict()
    assert printed["used"] == {str(name): n for name, n in resumed.used.items()}
    assert (printed["status"], printed["guarantee"]) == (expected["status"], expected["guarantee"])


def test_a_pilot_counts_towards_the_first_stage_and_a_budget_limits_it():
    given = {"delta": 0.5, "n0": "auto", "minimize": True, "rng": 3}
    whole = msel.run(waits, [2, 2.6], "kn", **given)
    pilot = {name: x[:50] for name, x in whole.observations.items()}
    assert msel.run(waits, [2, 2.6], "kn", start=pilot, **given).used == whole.used
    stopped = msel.run(waits, [2, 2.6], "kn", budget=70, **given)
    assert (stopped.status, sum(stopped.used.values())) == ("budget-exhausted", 70)


@pytest.mark.parametrize("name", ["kn", "rinott", "uvp"])
def test_a_sweep_chooses_as_select_does(name):
    procedure = registry.find(name)
    problem = Family(3, EXPONENTIAL, delta=0.2)
    experiment = prepare(procedure, procedure.resolve({}), problem, CellRequest(0.95, "auto"))
    details, sizes = experiment.run_details(1, range(1), 12), set()
    for run in range(12):
        data = dict(enumerate(experiment.run_observations(1, 0, 12, run).samples))
        result = msel.select(data, name, delta=experiment.settings.delta, n0="auto")
        assert result.selected == details.selected[run]
        assert list(result.used.values()) == details.count[run].tolist()
        sizes.add(first_stage_of(result))
    assert len(sizes) > 1


def test_it_restores_the_pcs_on_rare_losses():
    losses = [{"values": [0, 1, 50], "weights": [0.5, 0.5 - p, p]} for p in (0.02, *[0.04] * 3)]
    grid = {"problem": {"systems": losses, "minimize": True}, "n0": [10, "auto"]}
    cube = msel.sweep(["kn"], grid, macroreps=2000)
    short, auto = (cube.sel(n0=n0).squeeze() for n0 in ("10", "auto"))
    assert short.pcs < 0.7
    assert auto.pcs > 0.95 - Z * math.sqrt(0.95 * 0.05 / 2000)
    assert "a fixed first stage" in auto.outside_assumptions.item()
    assert np.isnan(auto.sample_size)
    runs = msel.runs(cube, n0="auto")
    for run in range(3):
        again = msel.replay(cube, run, n0="auto")
        assert sum(again.used.values()) == runs.n.values.ravel()[run] >= 4 * first_stage_of(again)


def test_dependence_lengthens_the_first_stage_of_a_long_run():
    noise = np.random.default_rng(4).normal(size=(2, 70_000))
    sizes = [
        first_stage_of(
            msel.select(
                dict(enumerate(signal.lfilter([1], [1, -phi], noise))), "kn+", delta=0.01, n0="auto"
            )
        )
        for phi in (0, 0.99)
    ]
    assert sizes[0] <= 2000 and sizes[1] >= 8000  # 32 batches, each beyond the memory of 100


def test_a_run_finds_its_warm_up_in_the_first_stage(tmp_path, capsys):
    def cooling(mean, rng):
        yield from 30 + rng.normal(size=100)
        while True:
            yield rng.normal(mean)

    log, given = tmp_path / "runs.csv", {"delta": 0.05, "n0": "auto", "rng": 5}
    found = msel.run(cooling, [0, 0.05], "kn+", warmup="auto", log=log, **given)
    count = int(found.notes[0].split()[3])
    assert 100 <= count <= 500
    assert found.used == msel.run(cooling, [0, 0.05], "kn+", warmup=count, **given).used
    assert found == msel.run(cooling, [0, 0.05], "kn+", warmup="auto", log=log, **given)
    assert main(["select", str(log), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed["used"].values()) == list(found.used.values())
    assert printed["notes"][0].startswith(f"Deleted the first {count} ")


def test_a_short_first_stage_on_skewed_output_loses_its_guarantee_and_auto_restores_it():
    data = dict(enumerate(np.random.default_rng(6).lognormal([[0], [0.3]], 1, (2, 20_000))))
    for name in ("kn", "kn++", "rinott"):
        short = msel.select(data, name, delta=0.5)
        assert short.guarantee.startswith("No guarantee: a first stage of 10 is too short")
        assert "--n0 auto" in short.guarantee and not short.guaranteed
        assert msel.select(data, name, delta=0.5, n0="auto").guaranteed


@pytest.mark.parametrize(
    ("procedure", "given", "message"),
    [
        ("kn", {"n0": "big"}, "a whole number or 'auto'"),
        ("kn+", {"n0": "auto", "batch": 50}, "drop batch"),
        ("kn", {"warmup": "auto"}, "needs a procedure for long runs"),
        ("kn+", {"warmup": "auto", "on_failure": "drop"}, "cannot be drop"),
        ("kn+", {"warmup": "auto", "budget": 100}, "more than the budget"),
    ],
)
def test_bad_requests_name_their_cause(procedure, given, message):
    with pytest.raises(msel.InputError, match=message):
        msel.run(waits, [1, 2], procedure, delta=1, **given)
