import importlib
import sys
import threading
import time

import pytest
from distributed import Client

import msel
from tests.running.simulators import AWK, MEANS, flags, noisy, rows
from tests.selection.cases import arguments

SYSTEMS = "--systems=0,0.1,0.3"


class Record:
    """Unpickles as itself, so that the threads of a client in this process all see one."""

    def __reduce__(self):
        return importlib.import_module, ("seen",)


SEEN = Record()


class Recorded:
    def __init__(self, simulate):
        self.simulate = simulate

    def __call__(self, system, rng):
        value = self.simulate(system, rng)
        SEEN.values.append(value)
        return value

    def __getstate__(self):
        SEEN.pickled += 1
        return vars(self)


@pytest.fixture(autouse=True)
def _fresh(monkeypatch):
    monkeypatch.setitem(sys.modules, "seen", SEEN)
    SEEN.values, SEEN.pickled = [], 0


@pytest.mark.parametrize("procedure", ["kn++", "nsgs", "bg"])
def test_a_client_gives_the_same_decision_and_reports_spare_calls(procedure, client):
    given = {"rng": 2} | arguments(procedure)
    result = msel.run(Recorded(noisy), MEANS, procedure, client=client, **given)
    alone = msel.run(noisy, MEANS, procedure, **given)
    assert result == alone
    assert [*map(list, result.observations.values())] == [*map(list, alone.observations.values())]
    assert any(result.unused.values()) == (procedure != "nsgs")
    assert len(SEEN.values) == sum(result.used.values()) + sum(result.unused.values())
    assert SEEN.pickled == 1
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "msel" not in str(plugins)


def test_nothing_is_fetched_ahead_of_a_budget(client):
    result = msel.run(Recorded(noisy), MEANS, "kn", delta=0.01, budget=50, client=client, rng=1)
    assert (result.status, len(SEEN.values)) == ("budget-exhausted", 48)


def test_a_failure_keeps_every_finished_call(client, tmp_path):
    given = {"procedure": "subset", "n0": 300, "rng": 3}
    sound = msel.run(noisy, MEANS, **given)
    bad, log = sound.observations["b"][90], tmp_path / "runs.csv"
    failing = Recorded(lambda mean, rng: 1 / 0 if (value := noisy(mean, rng)) == bad else value)
    with pytest.raises(msel.SimulatorError, match="'b', replication 91") as caught:
        msel.run(failing, MEANS, client=client, log=log, **given)
    kept = [
        *caught.value.later.values(),
        *(x for xs in caught.value.observations.values() for x in xs),
    ]
    assert sorted(kept) == sorted(SEEN.values) == sorted(float(r["value"]) for r in rows(log))
    for (name, replication), value in caught.value.later.items():
        assert sound.observations[name][replication - 1] == value
    assert msel.run(Recorded(noisy), MEANS, client=client, log=log, **given) == sound
    assert len(SEEN.values) == 900


def test_the_failure_of_a_call_that_is_not_needed_changes_nothing(client, tmp_path, command):
    given = {"procedure": "kn", "delta": 0.5, "rng": 2}
    alone = msel.run(noisy, MEANS, **given)
    needed = {x for xs in alone.observations.values() for x in xs}

    def failing(mean, rng):
        if (value := noisy(mean, rng)) not in needed:
            SEEN.values.append(value)
            raise OSError
        return value

    assert msel.run(failing, MEANS, client=client, log=tmp_path / "runs.csv", **given) == alone
    assert SEEN.values
    assert command("select", "runs.csv", "--procedure=kn", "--delta=0.5") == alone.to_dict()


@pytest.mark.parametrize("procedure", ["ocba", "efg"])
def test_a_batch_keeps_every_worker_busy(procedure, client):
    """Past the first stage, a call ends only when eight are being made at once."""
    SEEN.barrier = threading.Barrier(8, timeout=30)
    given = {"procedure": procedure, "budget": 36, "batch": 8, "rng": 1}
    given |= {"n0": 4} if procedure == "ocba" else {"explore": 1 / 3}

    def together(mean, rng):
        if len(SEEN.values) >= 12:
            SEEN.barrier.wait()
        return noisy(mean, rng)

    result = msel.run(Recorded(together), MEANS, client=client, **given)
    assert result == msel.run(noisy, MEANS, **given)


def test_a_rule_with_no_batch_says_that_workers_are_idle(command):
    command("run", SYSTEMS, "--procedure=ocba", "--budget=33", "--jobs=4", "--", *AWK)
    assert command.said.count("option batch=4") == 1


def test_slow_calls_after_quick_ones_are_all_made_once(client):
    def slowing(mean, rng):
        time.sleep(0.05 * (len(SEEN.values) > 100))
        return noisy(mean, rng)

    given = {"procedure": "subset", "n0": 60, "rng": 1}
    result = msel.run(Recorded(slowing), MEANS, client=client, **given)
    assert (result, len(SEEN.values)) == (msel.run(noisy, MEANS, **given), 180)


@pytest.mark.parametrize("procedure", ["kn", "bem-curtailed", "rinott", "halving"])
def test_jobs_give_the_same_decision_as_one_and_as_select(procedure, command):
    given = arguments(procedure) | {"procedure": procedure, "seed": 1}
    given |= {key: value for key, value in {"delta": 0.15, "budget": 40}.items() if key in given}
    alone = command("run", SYSTEMS, *flags(given), "--", *AWK)
    result = command("run", SYSTEMS, *flags(given), "--jobs=8", "--log=runs.csv", "--", *AWK)
    assert result | {"unused": alone["unused"]} == alone
    assert any(result["unused"].values()) == (procedure in ("kn", "bem-curtailed"))
    assert len(rows("runs.csv")) == sum(result["used"].values()) + sum(result["unused"].values())
    assert command("select", "runs.csv", *flags(given)) == result
    assert (
        command("run", SYSTEMS, *flags(given), "--jobs=32", "--log=runs.csv", "--", *AWK) == result
    )


def test_a_client_that_closes_ends_the_run_with_what_it_has(client):
    """It comes last, since its calls in flight and its simulator stay behind on the worker."""
    other = Client(client.scheduler.address, set_as_default=False)

    def closing(mean, rng):
        if len(SEEN.values) >= 20 and SEEN.once.acquire(blocking=False):
            threading.Thread(target=SEEN.close).start()
        time.sleep(0.07)
        return noisy(mean, rng)

    SEEN.close, SEEN.once = other.close, threading.Lock()
    with pytest.raises(msel.RunError) as caught:
        msel.run(Recorded(closing), MEANS, "subset", n0=10_000, client=other)
    assert sum(map(len, caught.value.observations.values())) + len(caught.value.later) >= 12
