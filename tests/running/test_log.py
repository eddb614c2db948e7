import resource

import numpy as np
import pandas as pd
import pytest

import msel
from msel._base import locks
from msel._decide.run.workers import Threads
from tests.running.simulators import MEANS, Counted, flags, noisy, rows
from tests.selection.cases import NAMES, PROCEDURES, arguments, is_bernoulli

KN = {"procedure": "kn", "delta": 0.5, "rng": 4}


def simulator_for(procedure):
    if is_bernoulli(procedure):
        return (lambda p, rng: rng.random() < p), dict(
            zip(NAMES, [0.4, 0.7, 0.3, 0.4], strict=True)
        )
    return noisy, dict(zip(NAMES, [0, 0.8, -0.3, 0], strict=True))


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_stopped_run_carries_on_and_select_agrees(procedure, log, command):
    (simulate, systems), given = simulator_for(procedure), arguments(procedure)
    told = given | {"procedure": procedure, "rng": 5}
    whole, stopped, resumed = Counted(simulate), Counted(simulate), Counted(simulate)
    expected = msel.run(whole, systems, **told).to_dict()
    stopped.fails_at = whole.calls // 2
    with pytest.raises(KeyboardInterrupt):
        msel.run(stopped, systems, log=log, **told)
    assert msel.run(resumed, systems, log=log, **told).to_dict() == expected
    assert stopped.calls + resumed.calls == whole.calls == len(rows(log))
    assert command("select", log, f"--procedure={procedure}", "--seed=5", *flags(given)) == expected


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_select_agrees_after_a_pilot_and_many_workers(procedure, log, command, monkeypatch):
    (simulate, systems), given = simulator_for(procedure), arguments(procedure)
    rng, sizes = np.random.default_rng(1), dict(zip(NAMES, [3, 14, 5, 4], strict=True))
    pilot = {n: [float(simulate(systems[n], rng)) for _ in range(sizes[n])] for n in NAMES}
    told = given | {"procedure": procedure, "rng": 5, "start": pilot}
    alone = msel.run(simulate, systems, **told)
    monkeypatch.setattr("msel._decide.run.api.Workers", lambda simulator: Threads(simulator, 8))
    result = msel.run(simulate, systems, log=log, **told)
    assert result == alone
    selected = command("select", log, f"--procedure={procedure}", "--seed=5", *flags(given))
    assert selected == result.to_dict()


def test_a_run_with_no_seed_carries_on_with_the_logs(log):
    with pytest.raises(msel.SimulatorError, match=r"finished calls are in .*runs\.csv"):
        msel.run(Counted(fails_at=13, error=OSError), MEANS, "subset", log=log)
    result = msel.run(noisy, MEANS, "subset", log=log)
    entropy = int(rows(log)[0]["seed"].split()[0])
    assert result == msel.run(noisy, MEANS, "subset", rng=entropy)
    assert msel.run(Counted(fails_at=0), MEANS, "subset", log=log) == result


@pytest.mark.parametrize("seed", [0, 7, 2**40, 2**95, 2**127, 2**200])
def test_any_call_is_replayed_from_its_seed(seed, log):
    def spawning(mean, rng):
        return mean + rng.normal() + rng.spawn(2)[1].normal()

    msel.run(spawning, MEANS, "subset", n0=3, log=log, rng=seed, crn=seed == 7)
    assert len(rows(log)) == 9
    for row in rows(log):
        rng = np.random.default_rng([int(word) for word in row["seed"].split()])
        assert spawning(MEANS[row["system"]], rng) == float(row["value"])


def test_a_log_cut_at_any_byte_is_mended(log):
    given = {"procedure": "subset", "n0": 2, "rng": 1, "start": {"a": [0.5]}}
    expected = msel.run(noisy, MEANS, log=log, **given)
    whole = log.read_bytes()
    ends = [place for place, byte in enumerate(whole) if byte == ord("\n")]
    for size in {*range(0, len(whole), 17), *(end + step for end in ends for step in (-2, -1, 0))}:
        log.write_bytes(whole[:size])
        assert msel.run(noisy, MEANS, log=log, **given) == expected
        assert log.read_bytes() == whole


def test_a_full_disk_loses_only_the_call_in_hand(log):
    expected, first, second = msel.run(noisy, MEANS, **KN), Counted(), Counted()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1500, limits[1]))
    try:
        with pytest.raises(msel.RunError, match=r"cannot write .*runs\.csv"):
            msel.run(first, MEANS, log=log, **KN)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert log.read_bytes().endswith(b",\n")
    assert msel.run(second, MEANS, log=log, **KN) == expected
    assert first.calls + second.calls == sum(expected.used.values()) + 1


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"delta": 0.4}, "delta was 0.5 and is now 0.4"),
        ({"rng": None}, "seed was 4 and is now not given"),
        ({"procedure": "rinott"}, 'procedure was "kn" and is now "rinott"'),
        ({"c": 2}, "option c was 1 and is now 2"),
        ({"minimize": True}, "minimize was false"),
        ({"crn": True}, "crn was false"),
        ({"warmup": 2}, "warmup was not given"),
        ({"start": {"a": [1.0]}}, "pilot was not given"),
        ({"systems": {"a": 0.0, "b": 1.0}}, "systems was a, b, c and is now a, b"),
        ({"systems": MEANS | {"c": 0.3}}, "values of the systems"),
    ],
)
def test_a_log_from_other_settings_is_refused_and_left(changed, reason, log):
    msel.run(noisy, MEANS, log=log, **KN)
    before = log.read_bytes()[:-5]
    log.write_bytes(before)
    with pytest.raises(msel.InputError, match=reason):
        msel.run(Counted(fails_at=0), **{"systems": MEANS, "log": log} | KN | changed)
    assert log.read_bytes() == before


def test_a_plugins_options_of_any_type_are_settings(log):
    @msel.procedure
    def own(samples, level=np.nan, weights=(1, 2), scale=1.0):
        return 0 if len(samples[0]) else [1] * len(samples)

    given = {"procedure": own, "log": log, "scale": np.float64(2), "weights": np.arange(2)}
    assert msel.run(noisy, MEANS, **given) == msel.run(Counted(fails_at=0), MEANS, **given)
    with pytest.raises(msel.InputError, match="option weights was"):
        msel.run(noisy, MEANS, **given | {"weights": np.arange(3)})


def test_a_larger_budget_and_another_order_of_systems_carry_on(log):
    assert msel.run(noisy, MEANS, log=log, budget=20, **KN).status == "budget-exhausted"
    rest, expected = Counted(), msel.run(noisy, MEANS, **KN)
    assert msel.run(rest, dict(reversed(MEANS.items())), log=log, **KN) == expected
    assert rest.calls == sum(expected.used.values()) - 18


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,2\n",
        "notes",
        "system,replication,seed,wait,note (msel)\ra,1,7,2.5,\r",
        "system,replication,seed,wait\na,1,7,2.5\n",
        "system,replication,seed,wait,note (msel)\na,1,7,2.5,\n",
        "system,replication,seed,wait,note\na,1,7,2.5,",
    ],
)
def test_a_file_that_is_no_log_is_left_as_it_is(text, log):
    log.write_bytes(text.encode())
    with pytest.raises(msel.InputError, match="is not a log"):
        msel.run(noisy, MEANS, log=log, **KN)
    assert log.read_bytes() == text.encode()
    assert [each.name for each in log.parent.iterdir()] == [log.name]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a,1,7,2.5,", "also in line 2"),
        ("a,999,7,x,", "'x' is not a finite number"),
        ("a,999,7,nan,", "'nan' is not a finite number"),
        ("z,1,7,2.5,", "no system 'z'"),
        ("a,999,7", "3 cells"),
    ],
)
def test_a_damaged_line_is_named(line, cause, log):
    msel.run(noisy, MEANS, "subset", log=log)
    log.write_text(f"{log.read_text()}{line}\n")
    with pytest.raises(msel.InputError, match=f"line 32: .*{cause}"):
        msel.run(noisy, MEANS, "subset", log=log)


def test_a_log_that_an_editor_has_saved_carries_on(log):
    with pytest.raises(KeyboardInterrupt):
        msel.run(Counted(fails_at=20), MEANS, log=log, **KN)
    log.write_bytes(log.read_text().rstrip().replace("\n", "\r\n").encode("utf-8-sig"))
    rest, expected = Counted(), msel.run(noisy, MEANS, **KN)
    assert msel.run(rest, MEANS, log=log, **KN) == expected
    assert rest.calls + 20 == len(rows(log)) == sum(expected.used.values())


def test_a_log_in_use_is_refused(log, monkeypatch):
    monkeypatch.setattr(locks, "_GRACE_SECONDS", 0)

    def second_run(mean, rng):
        return msel.run(noisy, MEANS, log=log, **KN)

    with pytest.raises(msel.SimulatorError, match=r"another run is already using .*runs\.csv"):
        msel.run(second_run, MEANS, log=log, **KN)


def test_names_that_a_reader_might_take_for_something_else(log, command):
    names = ["Mean", "NA", "1.0", "1", 'a,"{b', "# x", " é ", "total"]
    result = msel.run(noisy, {name: i for i, name in enumerate(names)}, log=log, **KN)
    assert command("select", log, "--procedure=kn", "--delta=0.5") == result.to_dict()
    with pytest.raises(msel.InputError, match="one line"):
        msel.run(noisy, {"a\nb": 0, "c": 1}, log=log, **KN)


def test_every_measure_is_logged_and_metric_picks_one(log, command):
    def measures(mean, rng):
        return {"cost": -noisy(mean, rng), "wait": noisy(mean, rng), "seed": "x,\ny", "gap": None}

    result = msel.run(measures, MEANS, metric="wait", log=log, **KN)
    assert result == msel.run(lambda mean, rng: measures(mean, rng)["wait"], MEANS, **KN)
    assert list(rows(log)[0])[3:] == ["cost", "wait", "seed returned", "gap", "note (msel)"]
    select = ["select", log, "--procedure=kn", "--delta=0.5"]
    assert command(*select) == command(*select, "--metric=wait") == result.to_dict()
    assert command("select", log, "--procedure=subset", "--metric=cost")["means"]["b"] < -0.5
    assert "Choose from: cost, wait" in command(*select, "--metric=time", status=2)
    with pytest.raises(msel.SimulatorError, match=r"cost, wait, seed, gap\. So pick one"):
        msel.run(measures, MEANS, **KN)
    with pytest.raises(msel.SimulatorError, match="'time' is missing"):
        msel.run(measures, MEANS, metric="time", **KN)


def test_a_measure_that_has_no_column_stops_the_run(log):
    returned = iter([{"wait": 1}, {"wait": 2, "cost": 3}])
    with pytest.raises(msel.SimulatorError, match="'cost', which the log's first call did not"):
        msel.run(lambda *_: next(returned), MEANS, metric="wait", log=log, **KN)


@pytest.mark.parametrize("given", [{}, {"crn": True}, {"start": {"a": [1.0, -1.0]}}])
def test_a_log_is_an_ordinary_long_table(given, log):
    result = msel.run(noisy, MEANS, log=log, **KN, **given)
    again = msel.select(pd.read_csv(log), **KN, crn="crn" in given)
    assert (again.selected, again.used) == (result.selected, result.used)
    assert again.means == pytest.approx(result.means)


def test_select_reads_the_log_of_a_run_that_was_killed(log, command):
    msel.run(noisy, MEANS, "subset", log=log, rng=1)
    lines = log.read_text().splitlines(keepends=True)
    del lines[14]  # the fifth call of b was in flight
    log.write_text("".join(lines)[:-4])
    result = command("select", log, "--procedure=kn", "--delta=0.5")
    assert result["more"] == {"b": 6, "c": 1}
    assert "cut short; 5 rows after an unfinished call" in command.said
