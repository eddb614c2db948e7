"""Objectives, limits and other goals in `select`, `run` and `advise`, and on the command line."""

import json
import logging
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import msel
from msel._cli.main import main
from tests.commands import MSEL, run
from tests.goals.problems import STAFFING_LIMITS

MEANS = {"cheap": (1, 3), "fair": (2, 1), "dear": (4, 0.5), "poor": (5, 3)}  # cost and wait
CHEAPEST = {"metric": "cost", "minimize": True, "delta": 0.5, "subject_to": ["wait <= 2 +- 0.5"]}
TRADE_OFF = ["min cost +- 0.4", "min wait +- 0.4"]


def shop(name, rng):
    cost, wait = rng.normal(MEANS[name], 0.5)
    return {"wait": wait, "cost": cost, "staff": len(name), "remark": "fine"}


def pilot(rows=20):
    rng = np.random.default_rng(5)
    calls = [{"system": name, "run": n} | shop(name, rng) for name in MEANS for n in range(rows)]
    return pd.DataFrame(calls).drop(columns="remark")


@pytest.fixture
def command(capsys):
    def printed(*words):
        assert main([*map(str, words)]) == 0
        return capsys.readouterr().out

    return printed


def test_ak_plus_picks_the_known_staffing():
    model = msel.model("staffing")
    goal = {"metric": "cost", "minimize": True, "delta": 0.1, "subject_to": STAFFING_LIMITS}
    results = [
        msel.run(model.simulate, model.designs, "ak+", crn=True, rng=seed, **goal)
        for seed in range(8)
    ]
    assert {each.selected for each in results} == {(10, 3)}
    calls = [sum(each.used.values()) for each in results]
    assert abs(np.mean(calls) - 916) < 3 * np.std(calls, ddof=1) / np.sqrt(len(calls))


def test_the_answer_has_every_output_and_marks_each_system():
    result = msel.run(shop, MEANS.keys(), "ak+", rng=1, **CHEAPEST)
    assert (result.selected, result.guaranteed) == ("fair", True)
    assert list(result.outputs) == ["cost", "wait", "staff"]
    assert result.outputs["cost"] == result.means
    assert result.outputs["staff"]["cheap"] == pytest.approx(5)
    assert result.outputs["wait"]["fair"] == pytest.approx(
        result.observations["fair"]["wait"].mean()
    )
    assert (result.feasible["fair"], result.feasible["cheap"]) == (True, False)
    assert msel.select(result.observations, "ak+", **CHEAPEST) == result


def test_no_feasible_system_is_a_result():
    for name, keywords in (("ak+", {}), ("feasible", {}), ("ocba-co", {"budget": 80})):
        goal = CHEAPEST | keywords | {"subject_to": "wait <= -1 +- 0.5"}
        result = msel.run(shop, MEANS.keys(), name, rng=1, **goal)
        assert (result.status, result.selected, result.subset) == ("none-feasible", None, None)
        assert set(result.feasible.values()) == {False}


def test_limits_from_both_sides():
    limits = ["cost >= 1.5 +- 0.3", "cost <= 4.5 +- 0.3", "staff <= 4 +- 0"]
    assert msel.run(shop, MEANS.keys(), "feasible", subject_to=limits, rng=2).subset == [
        "fair",
        "dear",
    ]


@pytest.mark.parametrize(
    ("name", "goal"),
    [
        ("ak+", CHEAPEST),
        ("pareto", {"objectives": TRADE_OFF}),
        ("kn-m", {"metric": "cost", "top": 2, "delta": 0.5}),
    ],
)
def test_a_log_resumes_and_gives_select_the_same_answer(name, goal, tmp_path, command):
    log, calls = tmp_path / "runs.csv", []

    def failing(system, rng):
        calls.append(system)
        return shop(system, rng) if len(calls) < 30 else 1 / 0

    with pytest.raises(msel.SimulatorError) as failure:
        msel.run(failing, MEANS.keys(), name, rng=3, log=log, **goal)
    saved = goal if "top" not in goal else {"top": 2, "delta": 0.5}
    assert msel.select(failure.value.observations, name, **saved).status == "needs-more"
    whole = msel.run(shop, MEANS.keys(), name, rng=3, **goal)
    resumed = msel.run(shop, MEANS.keys(), name, rng=3, log=log, **goal)
    assert (resumed, resumed.outputs) == (whole, whole.outputs)
    again = json.loads(command("select", log, "--json"))
    assert (again["selected"], again["subset"]) == (whole.selected, whole.subset)
    assert (again["used"], again["outputs"]) == (whole.used, whole.outputs)


def test_a_log_refuses_other_limits_and_says_when_they_are_left_out(tmp_path, command):
    log = tmp_path / "runs.csv"
    msel.run(shop, MEANS.keys(), "ak+", rng=3, log=log, **CHEAPEST)
    with pytest.raises(msel.InputError, match="subject_to was"):
        msel.run(
            shop, MEANS.keys(), "ak+", rng=3, log=log, **CHEAPEST | {"subject_to": "wait <= 9 +- 1"}
        )
    assert "had limits, which do not apply here" in command("select", log, "--procedure", "kn")
    screened = json.loads(command("select", log, "--procedure", "best-screen", "--json"))
    assert screened["subset"] == ["fair"]


def test_workers_and_a_pilot(scheduler, tmp_path):
    from distributed import Client

    goal = CHEAPEST | {"start": pilot(4), "rng": 4}
    alone = msel.run(shop, MEANS.keys(), "ak+", log=tmp_path / "runs.csv", **goal)
    with Client(scheduler) as client:
        assert msel.run(shop, MEANS.keys(), "ak+", client=client, **goal) == alone
    logged = pd.read_csv(tmp_path / "runs.csv").query("replication <= 4")
    assert sorted(logged.wait) == pytest.approx(sorted(pilot(4).wait))


def test_a_failing_system_is_dropped():
    def flaky(name, rng):
        return shop(name, rng) | ({"wait": None} if name == "fair" and rng.random() < 0.3 else {})

    result = msel.run(flaky, MEANS.keys(), "ak+", on_failure="drop", rng=1, **CHEAPEST)
    assert result.selected == "dear"


@pytest.mark.slow
def test_a_program_with_limits(tmp_path):
    program = tmp_path / "shop.py"
    program.write_text(
        "import json, random, sys\nrandom.seed(int(sys.argv[2]))\nsize = int(sys.argv[1])\n"
        "print(json.dumps({'cost': size, 'wait': random.gauss(4 - size, 0.2)}))\n"
    )
    words = ["--systems", "1,3,5", "--procedure", "ak+", "--n0", "4", "--jobs", "2", "--json"]
    words += ["--objective", "min cost +- 0", "--subject-to", "wait ≤ 2 ± 0.5", "--seed", "1"]
    done = run(
        MSEL, "run", *words, "--", sys.executable, "-S", program, "{system}", "{seed}", cwd=tmp_path
    )
    assert json.loads(done.stdout)["selected"] == "3"


@pytest.mark.slow
def test_a_table_with_a_column_for_each_output(tmp_path):
    table = pilot()
    result = msel.select(table, "pareto-screen", objectives=["min cost", "min wait"])
    assert result.subset == ["cheap", "fair", "dear"]
    assert result.outputs["wait"] == pytest.approx(table.groupby("system").wait.mean().to_dict())
    stacked = table.drop(columns="staff").melt(["system", "run"], var_name="statistic")
    again = msel.select(stacked, "pareto-screen", objectives=["min cost", "min wait"])
    assert (again.subset, again.outputs["wait"]) == (result.subset, result.outputs["wait"])
    assert "Skipped: other column 'staff'." in result.notes[0]
    table.loc[25, "wait"] = None
    table.to_csv(tmp_path / "gap.csv", index=False)
    words = ["--procedure", "best-screen", "--metric", "cost", "--subject-to", "wait <= 2"]
    refused = run(MSEL, "select", "gap.csv", *words, cwd=tmp_path, status=2)
    assert "row 27" in refused.stdout
    assert "has no value of 'wait'" in refused.stdout


@pytest.mark.slow
def test_an_output_that_has_not_varied_is_not_taken_for_certain(caplog):
    def rare(chance, rng):
        return {"loss": float(rng.random() < chance)}

    # Ten zeros pass any positive limit, and the first system shows them about half of the time.
    wrong = [
        0.07
        in (
            msel.run(
                rare, [0.07, 0.5], "feasible", subject_to="loss <= 0.02 +- 0.05", rng=seed
            ).subset
            or []
        )
        for seed in range(30)
    ]
    assert sum(wrong) <= 4
    with caplog.at_level(logging.WARNING):
        stuck = msel.run(shop, MEANS.keys(), "feasible", subject_to="staff <= 4 +- 0.5", rng=1)
    assert stuck.status == "budget-exhausted"
    assert "write 'staff <= 4 +- 0'" in stuck.guarantee
    assert "has not varied in any system" in caplog.text
    with pytest.raises(msel.InputError, match="declares that wait is not random"):
        msel.run(shop, MEANS.keys(), "feasible", subject_to="wait <= 2 +- 0", rng=1)


def test_an_automatic_first_stage_looks_at_every_output():
    def skewed(name, rng):
        return shop(name, rng) | {"loss": 30.0 * (rng.random() < 0.03)}

    def first_stage(*limits):
        goal = CHEAPEST | {"subject_to": [*CHEAPEST["subject_to"], *limits]}
        return min(msel.run(skewed, MEANS.keys(), "ak+", n0="auto", rng=1, **goal).used.values())

    assert first_stage() <= 60 < 200 <= first_stage("loss <= 3 +- 0.3")


def test_a_percentage_of_a_negative_mean_ends_early():
    result = msel.run(lambda mean, rng: rng.normal(mean), [-5, -6], "relative", percent=2, rng=1)
    assert result.status == "budget-exhausted"
    assert "needs a best mean above 0" in result.guarantee
    assert sum(result.used.values()) <= 40


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("kn", CHEAPEST, r"kn cannot take limits \(subject_to\). Use ak\+ for the best feasible"),
        ("kn", {"objectives": TRADE_OFF}, "Use pareto for the Pareto set"),
        ("kn", {"delta": 1, "top": 2}, "kn cannot take top. Use equal, kn-m, lucb or ocba-m"),
        ("kn", {"delta": "2%"}, "use the procedure relative with percent=2"),
        ("ak+", {"metric": "cost", "delta": 1}, "ak\\+ needs limits"),
        ("ak+", {"delta": 1, "subject_to": "wait <= 2 +- 1"}, "ak\\+ needs metric"),
        ("ak+", CHEAPEST | {"subject_to": "wait <= 2"}, "as in 'wait <= 2 \\+- 0.2'"),
        ("ak+", CHEAPEST | {"subject_to": "wait < 2"}, "Use <= or >="),
        ("ak+", CHEAPEST | {"subject_to": "__import__('os')"}, "takes text such as"),
        ("pareto", {"objectives": ["min cost", "min wait"]}, "needs a tolerance in 'min cost'"),
        ("pareto", {"objectives": TRADE_OFF, "subject_to": "a <= 1"}, "then run pareto on those"),
        ("kn-m", {"delta": 1}, "give the option top"),
        ("kn-m", {"delta": 1, "top": 4}, "there are only 4 systems"),
        ("quantile", {"level": 0.9, "tolerance": 0.1}, "tolerance must be"),
    ],
)
def test_a_goal_that_cannot_be_served_is_refused_before_the_first_call(name, keywords, message):
    with pytest.raises(msel.InputError, match=message):
        msel.run(lambda *_: pytest.fail("called"), MEANS.keys(), name, **keywords)


def test_a_limit_on_an_unknown_output_lists_the_outputs():
    goal = CHEAPEST | {"subject_to": "delay <= 2 +- 1"}
    with pytest.raises(msel.SimulatorError, match=r"wait, cost, staff, remark\. So 'delay' is"):
        msel.run(shop, MEANS.keys(), "ak+", **goal)
    with pytest.raises(msel.SimulatorError, match="and not cost and delay by name"):
        msel.run(lambda *_: 1.0, MEANS.keys(), "ak+", **goal)
    with pytest.raises(msel.InputError, match=r"'delay'.*wait, cost"):
        msel.select(pilot(), "ak+", **goal)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        (CHEAPEST, ["ak+"]),
        ({"subject_to": "wait <= 2 +- 0.5"}, ["feasible"]),
        ({"objectives": TRADE_OFF}, ["pareto"]),
        (CHEAPEST | {"delta": None, "budget": 100}, ["equal", "ocba-co"]),
    ],
)
def test_advice_simulates_the_procedures_for_the_goal(goal, expected):
    advice = msel.advise(pilot(), **goal)
    assert sorted(each["procedure"] for each in advice.candidates) == expected
    assert "--subject-to" in shlex.split(advice.command) or "--objective" in advice.command
    calls = [
        sum(msel.run(shop, MEANS.keys(), rng=seed, **advice.arguments).used.values())
        for seed in range(3)
    ]
    assert advice.candidates[0]["en"] == pytest.approx(np.mean(calls), rel=0.5)
