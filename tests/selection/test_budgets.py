"""`select` and `run` with a budget."""

import numpy as np
import pytest

import msel
from tests.procedures import literal_budget as literal

ADAPTIVE = ["ocba", "kg", "ll1", "aoap"]


def pilot(sizes=(12, 20, 15, 30), shift=0.0):
    rng = np.random.default_rng(1)
    means = dict(zip("abcd", (10, 9.6, 9, 4), strict=True))
    return {
        name: rng.normal(means[name], 1, n) + shift for name, n in zip(means, sizes, strict=True)
    }


@pytest.mark.parametrize("name", ["equal", *ADAPTIVE])
def test_where_200_more_runs_go(name):
    found = msel.select(pilot(), name, budget=277)
    assert found.status == "needs-more"
    assert sum(found.more.values()) == 200
    assert not any(found.unused.values())
    assert name == "equal" or found.more.get("d", 0) < min(found.more["a"], found.more["b"]) / 2
    assert msel.select(pilot(shift=-1e3), name, budget=277).more == found.more
    costs = {system: -x for system, x in pilot().items()}
    assert msel.select(costs, name, budget=277, minimize=True).more == found.more
    assert sum(msel.select(pilot(), name, budget=277, batch=200).more.values()) == 200


def test_ocba_places_them_by_its_formula():
    data = pilot().values()
    seen = literal.Seen(*([f(x) for x in data] for f in (len, np.mean, lambda x: x.var(ddof=1))))
    for _ in range(200):
        seen.n[min(literal.ocba(seen, 277))] += 1
    found = msel.select(pilot(), "ocba", budget=277)
    assert [n + found.more.get(name, 0) for name, n in found.used.items()] == seen.n


def test_equal_levels_the_rows_in_one_stage():
    found = msel.select(pilot((0, 3, 9, 30)), "equal", budget=53)
    assert found.more == {"a": 7, "b": 4}
    assert msel.select(pilot((0, 3, 9, 30)), "equal", budget=54).more == {"a": 8, "b": 4}


@pytest.mark.parametrize("name", ["equal", "efg", *ADAPTIVE])
def test_a_budget_below_the_rows_in_hand_is_explained(name):
    found = msel.select(pilot(), name, budget=50)
    assert found.selected == max(found.means, key=found.means.get)
    assert sum(found.used.values()) == 77
    assert "give a budget of 127" in " ".join(found.notes)


def test_a_first_stage_is_completed_first():
    assert msel.select(pilot((4, 20, 10, 9)), "kg", budget=200).more == {"a": 6, "d": 1}
    with pytest.raises(ValueError, match=r"makes 50\. Raise it, or lower n0"):
        msel.select(pilot((4, 20, 10, 9)), "kg", budget=45)


@pytest.mark.parametrize("name", ADAPTIVE)
def test_run_allots_in_batches(name, monkeypatch):
    from msel._decide.rule_runner import RuleRunner

    added, add = [], RuleRunner.add
    monkeypatch.setattr(
        RuleRunner, "add", lambda self, new: added.append(sum(map(len, new))) or add(self, new)
    )
    found = msel.run(lambda mean, rng: rng.normal(mean), [0, 0.5, 3], name, budget=100, batch=32)
    assert [size for size in added if size] == [30, 32, 32, 6]
    assert (found.status, found.selected) == ("selected", 3)


@pytest.mark.parametrize("name", ["equal", *ADAPTIVE, "halving", "rejects", "efg", "fbkt"])
def test_common_numbers_and_negative_means(name):
    found = msel.run(lambda mean, rng: rng.normal(mean), [-9, -2, -7], name, budget=99, crn=True)
    assert (found.status, found.selected) == ("selected", -2)
    assert "no guarantee" in found.guarantee
    again = msel.select(found.observations, name, budget=99, crn=True)
    assert (again.selected, again.used) == (-2, found.used)


def test_a_knockout_with_nothing_to_spend_says_so():
    found = msel.run(lambda mean, rng: mean, [1, 2, 3], "fbkt", budget=5)
    assert "picks at random" in " ".join(found.notes)
    assert not any(found.used.values())


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("ocba", {}, "needs budget"),
        ("ocba", {"stop": "pgs"}, "needs delta"),
        ("ocba", {"stop": "eoc"}, "needs eoc_target"),
        ("ocba", {"stop": "eoc", "eoc_target": 0}, "eoc_target must"),
        ("ocba", {"stop": "eoc", "eoc_target": 1, "n0": 2}, "n0 = 2 is too small"),
        ("ocba", {"budget": 99, "eoc_target": 1}, "goes with stop eoc"),
        ("ocba", {"budget": 99, "batch": 0}, "batch must"),
        ("ocba", {"budget": 10**13}, "set batch"),
        ("ll1", {"budget": 99, "n0": 2}, "n0 = 2 is too small"),
        ("halving", {"budget": 7}, "4 systems need 8"),
        ("rejects", {"budget": 4}, "4 systems need 5"),
        ("efg", {"budget": 99, "explore": 1.5}, "explore must"),
        ("fbkt", {"budget": 99, "phi": 1}, "phi must"),
        ("static-optimal", {"budget": 99}, "only sweeps"),
    ],
)
def test_bad_arguments(name, given, cause):
    with pytest.raises(ValueError, match=cause):
        msel.select(pilot(), name, **given)
