"""Advice from a pilot."""

import json
import math
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import msel
from msel._cli.main import main
from msel._decide.advice import candidates, scenarios
from msel._decide.advice.evaluator import Work
from msel._problems.problem import solve
from tests.procedures.cells import Z

_RNG = np.random.default_rng(1)
PILOT = {name: _RNG.normal(mean, 1, 20) for name, mean in zip("abc", (0, 0.6, 1), strict=True)}
COMMON = _RNG.normal(0, 3, 20)
PAIRED = {name: x + COMMON for name, x in PILOT.items()}


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    for name, runs in (("LIKELY", 200), ("SCREENING", 300), ("THOROUGH", 2000)):
        monkeypatch.setattr(candidates, name, Work(1e6, 100, runs))


def by_name(advice):
    return {each["procedure"]: each for each in advice.candidates}


def test_the_cheapest_that_holds_is_recommended_and_its_arguments_run():
    advice = msel.advise(PILOT, delta=0.5)
    found = by_name(advice)
    best = found[advice.recommended]
    assert {"rinott", "nsgs", "nm", "kn", "kn++", "bechhofer"} <= found.keys()
    assert (best["n0"], best["guarantee"]) == ("auto", "simulated")
    assert best["pcs"] >= 0.95 - 2 * math.sqrt(0.95 * 0.05 / 2000)
    assert best["en"] <= found["kn"]["en"]
    assert f"--procedure {advice.recommended} " in advice.command
    assert "fresh data" in advice.notes[-1]
    result = msel.run(lambda mean, rng: rng.normal(mean), [0, 3], rng=1, **advice.arguments)
    assert result.selected == 3
    assert result.guarantee in " ".join(str(advice).split())


def test_with_a_given_first_stage_the_cheapest_that_holds_wins():
    advice = msel.advise(PILOT, delta=0.5, n0=10)
    found = by_name(advice)
    best = found[advice.recommended]
    assert best["pcs"] >= 0.95 - 2 * math.sqrt(0.95 * 0.05 / 2000) * (best["guarantee"] == "exact")
    cheaper = [each for each in found.values() if each["en"] < best["en"]]
    assert "biz" in [each["procedure"] for each in cheaper]  # which misses P* at this n0
    assert all(each["pcs"] < 0.95 for each in cheaper)


def test_a_skewed_pilot_gets_a_longer_first_stage_or_no_probability():
    skewed = dict(zip("abc", np.random.default_rng(5).lognormal(0, 1, (3, 200)), strict=True))
    assert msel.advise(skewed, delta=1, proved=True).arguments["n0"] >= 30
    advice = msel.advise(skewed, delta=0.5, n0=10)
    assert by_name(advice)["kn"]["guarantee"] == "none"
    assert by_name(advice)["kn"]["pcs"] is by_name(advice)["kn"]["pgs"] is None
    assert not msel.select(skewed, "kn", delta=2, n0=10).guaranteed


def test_order_and_sign_change_nothing():
    turned = {name: -PILOT[name] for name in "cab"}
    first, second = (
        msel.advise(PILOT, delta=0.5, stages="two"),
        msel.advise(turned, delta=0.5, stages="two", minimize=True),
    )
    assert first.candidates == second.candidates
    in_two = [
        by_name(first)[name] for name in ("rinott", "nsgs", "nm", "dudewicz-dalal", "bechhofer")
    ]
    holding = [each for each in in_two if each["pcs"] >= 0.95]
    assert by_name(first)[first.recommended] in in_two
    assert by_name(first)["kn"]["en"] < by_name(first)[first.recommended]["en"]
    assert by_name(first)[first.recommended]["en"] <= min(each["en"] for each in holding)
    assert "--minimize" in second.command


def test_one_batch_has_no_proof_without_a_known_sigma():
    advice = msel.advise(PILOT, delta=0.5, stages="one")
    assert advice.recommended == "bechhofer"
    assert by_name(advice)["bechhofer"]["guarantee"] == "conditional"
    result = msel.run(lambda mean, rng: rng.normal(mean), [0, 1, 3], rng=1, **advice.arguments)
    assert f"{result.guarantee} That takes sigma as known" in " ".join(str(advice).split())
    advice = msel.advise(PILOT, delta=0.5, stages="one", proved=True)
    assert (advice.recommended, advice.command) == (None, None)
    assert "No procedure can be recommended" in str(advice)


def test_a_paired_pilot_is_noticed_and_pairing_is_cheaper():
    plain, paired = (msel.advise(PAIRED, delta=1, crn=crn, n0=10) for crn in (False, True))
    assert any("looks paired" in note for note in plain.notes)
    assert by_name(paired)["kn"]["en"] < by_name(plain)["kn"]["en"] / 3
    assert by_name(paired)["rinott"]["guarantee"] == "none"


def test_a_short_pilot_is_named_and_gets_no_probability():
    short = msel.advise({name: x[:5] for name, x in PILOT.items()}, delta=1)
    assert any("too short" in note for note in short.notes)
    assert "selects one within" not in " ".join(str(short).split())


def test_long_runs_go_to_a_procedure_for_them_by_a_command_that_runs(tmp_path, capsys):
    noise = np.random.default_rng(2).normal([[0], [0.5]], 1, (2, 4000))
    waits = signal.lfilter([1], [1, -0.8], noise).ravel()
    table = pd.DataFrame({"system": np.repeat(["a", "b"], 4000), "wait": waits, "cost": -waits})
    table.to_csv(file := tmp_path / "long runs.csv", index=False)
    flags = ["--metric", "wait", "--delta", "1", "--minimize", "--json"]
    assert main(["advise", str(file), *flags]) == 0
    advice = json.loads(capsys.readouterr().out)
    assert advice["recommended"] == "kn+"
    assert {each["pgs"] for each in advice["candidates"]} == {None}
    assert main([*shlex.split(advice["command"])[1:], "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["selected"], result["guaranteed"]) == ("a", True)
    with pytest.raises(msel.InputError, match="take delta"):
        msel.advise(table, metric="wait", budget=100)


def test_the_command_names_the_metric():
    rows = [(name, x, -x) for name, values in PILOT.items() for x in values]
    table = pd.DataFrame(rows, columns=["system", "wait", "cost"])
    advice = msel.advise(table, delta=1, metric="cost", stages="one")
    assert " --metric cost " in advice.command
    result = msel.run(
        lambda mean, rng: {"wait": mean, "cost": rng.normal(-mean)}, [0, 9], **advice.arguments
    )
    assert result.selected == 0


def test_a_budget_is_spent_and_promises_nothing():
    advice = msel.advise(PILOT, budget=90, stages="one")
    assert (advice.recommended, by_name(advice)["equal"]["en"]) == ("equal", 90)
    assert "--budget 90" in advice.command


def test_the_posterior_pulls_a_flattered_leader_back():
    """All true means are 0, so the leader of a pilot is too high by E max / sqrt(n)."""
    rng, leads = np.random.default_rng(3), []
    for _ in range(100):
        pilot = list(rng.normal(size=(10, 20)))
        leader = np.argmax(np.mean(pilot, axis=1))
        leads.append(scenarios.plausible_means(pilot, False, rng)[:, leader].mean())
    assert np.mean(leads) + Z * stats.sem(leads) < 1.539 / math.sqrt(20) / 2


def test_hard_cases_are_just_delta_or_theta_behind():
    rng, pilot = np.random.default_rng(4), list(PILOT.values())
    truth = solve(scenarios.by_means(pilot, False, 0.5, rng).hard)
    assert sorted(truth.means) == pytest.approx([-0.5, -0.5, 0], abs=1e-12)
    assert truth.deviations == pytest.approx(np.std(pilot, axis=1, ddof=1))
    wins = solve(scenarios.by_wins(pilot, False, 2.0, rng).hard).wins
    assert sorted(wins) == pytest.approx([0.25, 0.25, 0.5], abs=1e-3)


def test_the_command_prints_json(tmp_path, capsys):
    pd.DataFrame(PILOT).to_csv(tmp_path / "pilot.csv", index=False)
    assert main(["advise", str(tmp_path / "pilot.csv"), "--theta", "2", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed) == ["recommended", "command", "notes", "candidates"]
    bem = next(each for each in printed["candidates"] if each["procedure"] == "bem")
    assert list(bem) == ["procedure", "pcs", "pcs_se", "pgs", "en", "guarantee", "n0"]
    assert bem["en"] == 3 * msel.sample_size("bem", k=3, theta=2, pstar=0.95)
    assert [path.name for path in tmp_path.iterdir()] == ["pilot.csv"]


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (PILOT, {}, "give one of delta"),
        (PILOT, {"delta": 1, "budget": 90}, "give one of delta"),
        (PILOT, {"budget": 90, "proved": True}, "no procedure proves"),
        (PILOT, {"budget": 2}, "budget of 2 is too small"),
        (PILOT, {"delta": 1e-4}, "one run needs around"),
        (PILOT, {"delta": 1, "stages": 3}, "unknown stages"),
        ({"a": [1, 2], "b": [1, 2, 3]}, {"delta": 1}, "too short"),
        ({"a": [1] * 5, "b": [2] * 5}, {"delta": 1}, "no system's output varies"),
        ({"a": [0, 1, 1], "b": [0, 0, 1]}, {"delta": 1}, "below 1"),
    ],
)
def test_bad_requests_name_their_cause(data, given, message):
    with pytest.raises(msel.InputError, match=message):
        msel.advise(data, **given)
