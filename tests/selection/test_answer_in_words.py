"""What an answer says to its reader: in the terminal, in its picture and on its page."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from scipy import stats

import msel
from msel._cli.main import main
from msel._decide.plot import CHOSEN

RNG = np.random.default_rng(2)
WAITS = {name: RNG.normal(mean, 1, 400) for name, mean in {"old": 9, "new": 5, "mid": 6}.items()}
TABLE = pd.concat(
    pd.DataFrame(
        {"system": name, "run": range(400), "wait": x, "cost": RNG.normal(10 - x.mean(), 1, 400)}
    )
    for name, x in WAITS.items()
)
QUICKEST = {"metric": "wait", "minimize": True, "delta": 0.3}


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


def page_text(path):
    return " ".join(
        html.unescape(
            re.sub(r"<style.*?</style>|<[^>]*>", " ", path.read_text(), flags=re.S)
        ).split()
    )


def test_it_names_the_measure_the_direction_and_the_lead_and_ranks_the_table():
    result = msel.select(TABLE, "kn", crn=True, **QUICKEST)
    headline, lead, _, header, *rest = str(result).splitlines()
    assert headline == "kn selects new for the smallest mean wait."
    assert header.split()[:5] == ["system", "mean", "wait", "mean", "cost"]
    assert [line.split()[0] for line in rest[:3]] == ["new", "mid", "old"]
    rows = result.used["mid"]
    test = stats.ttest_rel(WAITS["mid"][:rows], WAITS["new"][:rows])
    gap = WAITS["mid"][:rows].mean() - WAITS["new"][:rows].mean()
    expected = [gap, 100 * gap / result.means["mid"], rows, 95, *test.confidence_interval()]
    assert numbers(lead) == pytest.approx(expected, rel=0.04)
    assert "lower than that of mid, the runner-up" in lead
    assert "Next: Use new." in rest[-2] + rest[-1]


def test_an_interval_after_a_sequential_stop_says_that_it_ignores_the_stop():
    stop = "the data decided when to stop"
    sequential = msel.select(TABLE, "kn", **QUICKEST)
    assert stop in str(sequential)
    assert stop in sequential.plot().get_supxlabel()
    assert stop not in str(msel.select(TABLE, "subset", metric="wait"))


def test_no_other_system_has_the_colour_of_the_winner():
    data = {i: RNG.normal(i, 1, 60) for i in range(20)}
    estimates = msel.select(data, "kn", delta=1).plot().axes[0]
    colours = [to_hex(line.get_color()).upper() for line in estimates.lines]
    assert (colours[0], colours.count(CHOSEN), len(colours)) == (CHOSEN, 1, 20)


def test_the_picture_shows_the_limits_or_the_front():
    limited = msel.select(TABLE, "ak+", subject_to="cost <= 4.5 +- 0.2", **QUICKEST)
    wait, cost, _ = limited.plot().axes
    assert (wait.get_xlabel(), cost.lines[-1].get_xdata()) == ("mean wait", [4.5, 4.5])
    marks = re.findall(r"^(\w+) .* (feasible|infeasible|not decided)", str(limited), re.M)
    assert marks[0] == ("mid", "feasible")
    assert marks[-1] == ("new", "infeasible")
    close = msel.select(TABLE, "feasible-screen", subject_to=f"wait <= {WAITS['mid'].mean()}")
    assert re.search(r"^mid .* too close to call", str(close), re.M)
    front = msel.select(TABLE, "pareto-screen", objectives=["min wait", "min cost"])
    line = front.plot().axes[0].lines[0]
    assert line.get_xdata() == pytest.approx(sorted(x.mean() for x in WAITS.values()))


def test_the_page_leads_with_the_decision_and_keeps_names_as_text(tmp_path):
    hostile = '<img src=x onerror="a()"> $x^$'
    table = TABLE.replace({"system": {"new": hostile}}).rename(columns={"wait": "<i>wait"})
    result = msel.select(table, "kn", **QUICKEST | {"metric": "<i>wait"})
    path = msel.report(result, tmp_path / "decision.html", baseline="old")
    text, source = page_text(path), path.read_text()
    parts = [f"Choose {hostile}", "old, the baseline", "at least 95% of the time", "best first"]
    positions = [text.index(part) for part in [*parts, "mean <i>wait, with its", "How it was made"]]
    assert positions == sorted(positions)
    assert not re.search("<img|<i>|<script|https?://(?!www.w3.org)", source)
    assert source.count("<svg") == 1
    with pytest.raises(msel.InputError, match=r"unknown baseline 'olde'.*old"):
        msel.report(result, path, baseline="olde")


@pytest.mark.parametrize(
    ("procedure", "keywords", "heading"),
    [
        ("kn", QUICKEST | {"delta": 1e-3}, "No decision yet: new leads so far"),
        ("equal", QUICKEST | {"budget": 30}, "Best guess: new"),
        ("kn-m", QUICKEST | {"top": 2}, "Choose new and mid"),
        ("bem", {"metric": "wait", "theta": 2}, "Choose old"),
        ("tukey", {"metric": "wait"}, "old leads"),
        ("quantile", {"metric": "wait", "level": 0.5, "tolerance": 0.1}, "Choose old"),
        ("feasible", {"subject_to": "wait <= 1 +- 1"}, "No option meets the limits"),
        ("feasible", {"subject_to": "wait <= 8 +- 1"}, "Choose among"),
        ("pareto-screen", {"objectives": ["min wait", "min cost"]}, "Still in the running"),
    ],
)
def test_every_kind_of_answer_has_a_page(procedure, keywords, heading, tmp_path):
    result = msel.select(TABLE, procedure, **keywords)
    text = page_text(msel.report(result, tmp_path / "page.html", baseline="mid"))
    assert text.startswith(heading)
    assert ("no promise" in text) != result.guaranteed


def test_the_page_says_by_how_much_a_limit_may_be_broken(tmp_path):
    result = msel.select(TABLE, "ak+", subject_to="cost <= 4.5 +- 0.2", **QUICKEST)
    text = page_text(msel.report(result, tmp_path / "page.html"))
    assert "may break a limit by less than its tolerance: 0.2 for cost." in text


def test_the_flags(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "runs.csv", index=False)
    words = ["select", str(tmp_path / "runs.csv"), "--procedure", "kn", "--delta", "0.3"]
    words += ["--metric", "wait", "--minimize", "--report", str(tmp_path / "page.html")]
    assert main([*words, "--baseline", "old"]) == 0
    sentence = re.search("The mean wait of new is .* old, the baseline", capsys.readouterr().out)
    assert sentence[0] in page_text(tmp_path / "page.html")
