"""Runs that go on past a failed call, or with more systems."""

import numpy as np
import pytest

import msel
from msel._decide.run.workers import Threads
from tests.running.simulators import AWK, MEANS, Counted, noisy, rows
from tests.running.test_log import simulator_for
from tests.selection.cases import PROCEDURES, arguments

KN = {"procedure": "kn", "delta": 0.5, "rng": 4}


def said(result):
    return " ".join(result.notes)


def brittle(mean, rng):
    """The best system fails in a fifth of its calls."""
    value = noisy(mean, rng)
    return 1 / 0 if mean == MEANS["b"] and rng.random() < 0.2 else value


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_drop_under_every_procedure_with_any_workers(procedure, log, command, monkeypatch):
    (simulate, systems), given = simulator_for(procedure), arguments(procedure)
    systems = {name: (name, value) for name, value in systems.items()}
    given |= {"procedure": procedure, "rng": 5, "on_failure": "drop"}

    def failing(system, rng):
        name, value = system
        is_third = rng.bit_generator.seed_seq.spawn_key[1] == 2
        return None if name == "c" and is_third else simulate(value, rng)

    counted = Counted(failing)
    result = msel.run(counted, systems, **given)
    assert result.status != "budget-exhausted"
    assert ("c was dropped" in said(result)) == ("c" not in result.used)
    assert result.used.get("c", 0) < 3
    assert counted.calls <= given.get("budget", np.inf) + 1
    monkeypatch.setattr("msel._decide.run.api.Workers", lambda simulator: Threads(simulator, 8))
    assert msel.run(failing, systems, log=log, **given) == result
    assert msel.run(Counted(fails_at=0), systems, log=log, **given) == result
    from_log = command("select", log)
    assert (from_log["selected"], from_log["subset"]) == (result.selected, result.subset)
    assert from_log["guarantee"] == result.guarantee


def test_drop_limits_the_guarantee_and_a_mended_simulator_undoes_it(log, command):
    result = msel.run(brittle, MEANS, on_failure="drop", log=log, **KN)
    others = msel.run(noisy, {"a": MEANS["a"], "c": MEANS["c"]}, **KN)
    assert (result.selected, result.used, result.guaranteed) == (others.selected, others.used, True)
    assert "leaves out b, which failed" in result.guarantee
    assert "ZeroDivisionError" in said(result)
    mended = msel.run(noisy, MEANS, log=log, **KN)
    assert mended == msel.run(noisy, MEANS, **KN)
    assert command("select", log)["guarantee"] == mended.guarantee


def test_drop_stops_when_nothing_is_left_to_compare():
    with pytest.raises(msel.SimulatorError, match=r"only 'c' is left.*Already dropped: a"):
        msel.run(lambda *_: 1 / 0, MEANS, on_failure="drop", **KN)
    with pytest.raises(msel.SimulatorError, match="standard cannot be dropped"):
        msel.run(brittle, MEANS, "standard", standard="b", delta=0.2, on_failure="drop", rng=1)


def test_reseed_counts_the_failures_and_withholds_the_guarantee(log, command, monkeypatch):
    counted = Counted(brittle)
    result = msel.run(counted, MEANS, on_failure="reseed", **KN)
    failures = counted.calls - sum(result.used.values())
    assert failures > 1
    assert f"Replaced {failures} failed calls ({failures} for system b)" in said(result)
    assert (result.selected, result.guaranteed) == ("b", False)
    monkeypatch.setattr("msel._decide.run.api.Workers", lambda simulator: Threads(simulator, 8))
    assert msel.run(brittle, MEANS, on_failure="reseed", log=log, **KN) == result
    assert msel.run(Counted(fails_at=0), MEANS, log=log, **KN) == result
    assert command("select", log)["notes"] == result.notes
    assert not msel.run(noisy, MEANS, start=log, **KN).guaranteed
    for row in rows(log):
        rng = np.random.default_rng([int(word) for word in row["seed"].split()])
        assert brittle(MEANS[row["system"]], rng) == float(row["value"])


def test_reseed_gives_up_and_refuses_generators():
    with pytest.raises(msel.SimulatorError, match="failed with each of 21 seeds"):
        msel.run(lambda *_: 1 / 0, MEANS, on_failure="reseed", **KN)
    with pytest.raises(msel.InputError, match="another seed"):
        msel.run(lambda *_: (yield 1), MEANS, on_failure="reseed", **KN)
    with pytest.raises(msel.InputError, match="on_failure"):
        msel.run(noisy, MEANS, on_failure="skip", **KN)


def test_a_program_is_retried_and_then_reseeded(log, command):
    script = "BEGIN { if (ARGV[2] % 4 == 0) exit 3; print ARGV[1] + ARGV[2] % 9973 / 9973 }"
    flags = ["--systems=0,1", "--procedure=subset", "--seed=1", "--retries=2", "--log", log]
    result = command("run", *flags, "--on-failure=reseed", "--", "awk", script, *AWK[2:])
    assert (result["subset"], result["guaranteed"]) == (["1"], False)
    retried, replaced = (int(note.split()[1]) for note in result["notes"][-2:])
    assert retried == 2 * replaced > 0
    assert len({row["seed"] for row in rows(log)}) == 20
    assert command("select", log) == result


@pytest.mark.parametrize("given", [{}, {"crn": True}, {"start": {"b": [1.0], "c": [0.0]}}])
def test_a_system_joins_a_log(given, log, command):
    def simulate(mean, rng):
        return rng.normal(mean, 1 + mean)

    msel.run(simulate, {"b": MEANS["b"], "c": MEANS["c"]}, log=log, **KN, **given)
    stored, counted = rows(log), Counted(simulate)
    result, fresh = (
        msel.run(counted, MEANS, log=log, **KN, **given),
        msel.run(simulate, MEANS, **KN, **given),
    )
    assert (result.selected, result.used, result.means) == (fresh.selected, fresh.used, fresh.means)
    assert rows(log)[: len(stored)] == stored
    assert counted.calls == len(rows(log)) - len(stored)
    assert "a joined after the run began" in result.guarantee
    assert msel.run(Counted(fails_at=0), MEANS, log=log, **KN, **given) == result
    assert command("select", log) == result.to_dict()
    with pytest.raises(msel.InputError, match="values of the systems"):
        msel.run(simulate, MEANS | {"b": 3, "d": 0}, log=log, **KN, **given)


@pytest.mark.parametrize("crn", [[], ["--crn"]])
def test_a_programs_seeds_stay_apart_when_a_system_joins(crn, log, command):
    flags = ["--procedure=subset", "--n0=4", "--seed=1", "--log", log, *crn, "--", *AWK]
    for systems in ("3,5", "3,5,1", "4,3,5,1"):
        result = command("run", f"--systems={systems}", *flags)
    assert result["subset"] == ["5"]
    assert len(rows(log)) == 16
    assert len({row["seed"] for row in rows(log)}) == (4 if crn else 16)


def test_start_keeps_the_other_outputs_of_a_log(log, tmp_path):
    def simulate(mean, rng):
        return {"cost": noisy(mean, rng), "wait": rng.random()}

    msel.run(simulate, MEANS, "subset", metric="wait", log=log, rng=1)
    later = tmp_path / "later.csv"
    msel.run(simulate, MEANS, metric="cost", start=log, log=later, **KN)
    old, new = (
        {(row["system"], row["replication"], row["cost"], row["wait"]) for row in rows(each)}
        for each in (log, later)
    )
    assert old < new
