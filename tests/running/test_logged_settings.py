"""A log supplies a command's settings, knows its systems, and is safe on disk and in a sheet."""

import os
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import msel
from msel._decide.log import writer as log_module
from tests.running.simulators import MEANS, Counted, noisy, rows

COSTS = {"cheap": 1.0, "middle": 9.0, "dear": 20.0}


def outputs(cost, rng):
    return {"cost": rng.normal(cost, cost / 10), "served": rng.normal(cost)}


@pytest.fixture
def ran(log):
    given = {"delta": 2, "pstar": 0.9, "n0": 6, "c": 2, "minimize": True, "crn": True, "rng": 3}
    return msel.run(outputs, COSTS, "kn", metric="cost", warmup=2, log=log, **given)


@pytest.mark.parametrize("flags", [[], ["--procedure=KN", "--delta=2"], ["--metric=cost"]])
def test_select_takes_what_is_left_out_from_the_log(flags, ran, log, command):
    assert ran.selected == "cheap"
    assert command("select", log, *flags) == ran.to_dict()
    for part in ("Settings from the log:", "--minimize", "--crn", "--pstar 0.9", "--option c=2"):
        assert part in command.said


def test_a_flag_that_differs_from_the_log_is_named(ran, log, command):
    result = command("select", log, "--procedure=kn++", "--delta=8")
    assert result["selected"] == "cheap"
    assert (
        'procedure was "kn" and is now "kn++"; delta was 2.0 and is now 8.0' in result["notes"][0]
    )


def test_another_metric_does_not_inherit_the_direction_or_delta(ran, log, command):
    result = command("select", log, "--procedure=subset", "--metric=served")
    assert result["subset"] == ["dear"]
    assert "larger is better" in result["notes"][0]
    assert "needs delta" in command("select", log, "--metric=served", status=2)


def test_the_direction_holds_where_the_log_is_read_as_a_table(ran, log, command):
    only_two = ["--where=system=cheap", "--where=system=dear"]
    assert command("select", log, *only_two)["selected"] == "cheap"
    lines = [line.split(",", 5) for line in log.read_text().splitlines()]
    log.write_text("".join(";".join(line) + "\r\n" for line in lines))  # as a spreadsheet saves it
    assert command("select", log)["selected"] == "cheap"


@pytest.mark.parametrize("form", ["title", "utf-16", "xlsx"])
def test_the_direction_holds_in_a_log_that_another_program_saved(form, ran, log, command):
    saved = log.with_suffix(".xlsx" if form == "xlsx" else ".txt")
    if form == "xlsx":
        pd.read_csv(log).to_excel(saved, index=False)
    elif form == "utf-16":
        pd.read_csv(log).to_csv(saved, index=False, sep="\t", encoding="utf-16")
    else:
        saved.write_text(f"Runs of last night\n\n{log.read_text()}")
    assert command("select", saved, "--procedure=kn", "--delta=2")["selected"] == "cheap"


def test_a_log_resumes_although_its_pilot_is_now_found_flawed(log, monkeypatch):
    instances = np.arange(1.0, 13) ** 2
    noise = np.random.default_rng(1).normal(size=(3, 12))
    pilot = {"a": instances + noise[0], "b": instances + noise[1], "c": (instances + noise[2])[:6]}
    given = {"procedure": "subset", "n0": 13, "start": pilot, "log": log, "rng": 1}
    with monkeypatch.context() as patch:
        patch.setattr("msel._decide.unequal_rows.flaw", lambda *_, **__: None)
        msel.run(noisy, MEANS, **given)
    assert "flaws" not in log.read_text()
    resumed = msel.run(Counted(fails_at=0), MEANS, **given)
    assert "--crn" in resumed.guarantee


def test_a_log_in_a_data_frame_gives_its_direction(ran, log):
    result = msel.select(pd.read_csv(log), "kn", delta=2, n0=6)
    assert result.selected == "cheap"
    assert "Settings from the log: minimize=True, crn=True." in result.notes
    turned = msel.select(pd.read_csv(log), "kn", delta=2, n0=6, minimize=False)
    assert "minimize was true and is now false" in turned.notes[0]


def test_a_file_that_is_no_log_needs_a_procedure(log, command):
    log.write_text("a,b\n1,2\n2,4\n")
    assert "give --procedure" in command("select", log, status=2)


class Model:
    def __init__(self, mean):
        self.mean, self.calls = mean, 0

    def rvs(self, random_state):
        self.calls += 1
        return random_state.normal(self.mean)


def draw(system, rng):
    return (
        system(rng)
        if callable(system) and not hasattr(system, "rvs")
        else system.rvs(random_state=rng)
    )


@pytest.mark.parametrize("make", [norm, Model, lambda mean: lambda rng: rng.normal(mean)])
def test_a_log_knows_systems_that_are_objects(make, log):
    systems, given = {"a": make(5), "b": make(0)}, {"delta": 1, "log": log}
    first = msel.run(draw, systems, "kn", **given)
    for same in (systems, {"a": make(5), "b": make(0)}):
        assert msel.run(Counted(fails_at=0), same, "kn", **given) == first
    with pytest.raises(msel.InputError, match="have changed, for a and b"):
        msel.run(draw, {"a": make(0), "b": make(5)}, "kn", **given)


FORMAT_1 = (
    "system,replication,seed,value,note (msel)\n"
    '=a,1,7,5.5,"{""msel log"": 1, ""entropy"": ""4"", ""settings"": {""systems"": [""=a"", ""b""],'
    ' ""procedure"": ""subset"", ""pstar"": 0.95, ""n0"": 3, ""minimize"": false, ""crn"": false,'
    ' ""values of the systems"": ""cef9a1ba151d90c1""}}"\n'
)


def test_a_log_of_format_1_resumes_and_then_knows_its_systems(log, caplog):
    log.write_text(FORMAT_1)
    given = {"procedure": "subset", "n0": 3, "log": log}
    result = msel.run(draw, {"=a": Model(5), "b": Model(0)}, **given)
    assert (result.subset, result.observations["=a"][0]) == (["=a"], 5.5)
    assert "no full record of =a and b" in caplog.text
    with pytest.raises(msel.InputError, match="have changed"):
        msel.run(draw, {"=a": Model(0), "b": Model(5)}, **given)


def test_no_cell_of_a_log_is_a_formula(log, command):
    names = ["=SUM(A1)", "'=SUM(A1)", "-O2", "-1", "'-1", "@x", "+y", "'plain"]
    systems, given = {name: i for i, name in enumerate(names)}, {"metric": "=m", "log": log}

    def simulate(mean, rng):
        return {"=m": noisy(mean, rng), "text": "=1+1"}

    result = msel.run(simulate, systems, "subset", **given)
    cells = {cell for row in rows(log) for cell in (*row, row["system"], row["text"])}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-1"}
    assert msel.run(Counted(fails_at=0), systems, "subset", **given) == result
    assert command("select", log) == result.to_dict()
    as_table = command("select", log, "--system=system", "--replication=replication")
    assert as_table["means"] == pytest.approx(result.means)


def test_rows_reach_the_disk_during_a_slow_call_and_at_the_end(log, monkeypatch):
    synced, seen, fsync = threading.Condition(), [], os.fsync

    def watched(descriptor):
        fsync(descriptor)
        if log.exists() and os.path.samestat(os.fstat(descriptor), log.stat()):
            with synced:
                seen.append(log.stat().st_size)
                synced.notify_all()

    def slow_fourth_call(mean, rng):
        if len(rows(log)) == 3:
            with synced:
                assert synced.wait_for(lambda: seen[-1] == log.stat().st_size, timeout=30)
        return noisy(mean, rng)

    monkeypatch.setattr(os, "fsync", watched)
    monkeypatch.setattr(log_module, "_SYNC_SECONDS", 0.2)
    msel.run(slow_fourth_call, MEANS, "subset", log=log)
    assert seen[-1] == log.stat().st_size


def test_an_array_is_named_by_its_shape():
    for simulate in (lambda *_: np.arange(600.0), lambda *_: {"wait": np.arange(600.0)}):
        with pytest.raises(msel.SimulatorError, match=r"an array of shape \(600,\)") as caught:
            msel.run(simulate, MEANS, "subset")
        assert len(str(caught.value)) < 250
