"""Advice from a pilot."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
    assert best["pcs"] >= 0.95 - 2 * math.sqrt(0.95 * 0.05 / 2000) * (best["guarantee"] == "exact")
    cheaper = [each for each in found.values() if each["en"] < best["en"]]
    assert "biz" in [each["procedure"] for each in cheaper]  # which misses P* at this n0
    assert all(each["pcs"] < 0.95 for each in cheaper)
    assert f"--procedure {advice.recommended} " in advice.command
    assert "fresh data" in advice.notes[-1]
    result = msel.run(lambda mean, rng: rng.normal(mean), [0, 3], rng=1, **advice.arguments)
    assert result.selected == 3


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
    assert msel.advise(PILOT, delta=0.5, stages="one").recommended == "bechhofer"
    advice = msel.advise(PILOT, delta=0.5, stages="one", proved=True)
    assert (advice.recommended, advice.command) == (None, None)
    assert "No procedure can be recommended" in str(advice)


def test_a_paired_pilot_is_noticed_and_pairing_is_cheaper():
    plain, paired = (msel.advise(PAIRED, delta=1, crn=crn) for crn in (False, True))
    assert any("looks paired" in note for note in plain.notes)
    assert by_name(paired)["kn"]["en"] < by_name(plain)["kn"]["en"] / 3
    assert by_name(paired)["rinott"]["guarantee"] == "none"


def test_short_and_dependent_pilots_are_named():
    short = msel.advise({name: x[:5] for name, x in PILOT.items()}, delta=1)
    assert any("too short" in note for note in short.notes)
    rng = np.random.default_rng(2)
    walks = msel.advise({name: rng.normal(size=80).cumsum() for name in "ab"}, delta=3)
    assert any("may not be independent" in note for note in walks.notes)
    assert {each["guarantee"] for each in walks.candidates} == {"none"}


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
    assert list(bem) == ["procedure", "pcs", "pcs_se", "pgs", "en", "guarantee"]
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
