"""Runs that could never end, or never give a guarantee, say so early."""

import numpy as np
import pytest

import msel
from tests.running.simulators import MEANS, Counted, noisy

STALLING = {
    "kn": {"delta": 0.5},
    "kn++": {"delta": 0.5},
    "kt": {"delta": 0.5},
    "fhn": {},
    "kn+": {"delta": 0.5, "n0": 100},
    "paulson-normal": {"delta": 0.5},
}


def normal(law, rng):
    return rng.normal(*law)


@pytest.mark.parametrize("procedure", STALLING)
@pytest.mark.parametrize(
    ("laws", "best"),
    [
        ([(100, 1), (0, 0), (-50, 0)], 0),
        ([(75, 1), (100, 0), (50, 0)], 1),
        ([(10, 1), (11, 1), (0, 0), (0, 0), (-5, 0)], 1),
        ([(1, 1), (0, 0), (-0.01, 0)], 0),
    ],
)
def test_a_constant_pair_stops_no_clear_decision(procedure, laws, best):
    for seed in range(4):  # kt pairs the constants in only some brackets
        given = STALLING[procedure] | {"rng": seed, "pstar": 0.999}
        result = msel.run(normal, dict(enumerate(laws)), procedure, **given)
        assert result.selected == best
        assert sum(result.used.values()) < 3000
        assert msel.select(result.observations, procedure, **given) == result


@pytest.mark.slow
@pytest.mark.parametrize("procedure", STALLING)
def test_deterministic_costs_stop_early_and_say_why(procedure):
    costs = Counted(lambda cost, rng: cost)
    result = msel.run(costs, [3, 5, 7], procedure, minimize=True, **STALLING[procedure])
    assert (result.status, result.guaranteed) == ("budget-exhausted", False)
    assert "differed by constants" in result.guarantee
    assert 3000 <= costs.calls < 5000
    assert result.leader == 3


def test_a_budget_of_the_users_is_spent_on_waiting():
    result = msel.run(lambda cost, rng: cost, [3, 5], "kn", delta=1, budget=6000)
    assert result.used == {3: 3000, 5: 3000}


@pytest.mark.slow
def test_a_rare_event_is_waited_for():
    def cost(system, rng):
        return 5.0 if system == "steady" else 1 + 1000 * (rng.random() < 0.02)

    def both_constant_at_first(seed):
        return msel.run(cost, ["steady", "risky"], "kn", delta=15, minimize=True, rng=seed)

    for seed in range(20):
        assert both_constant_at_first(seed).observations["risky"].max() > 1


def test_binary_data_without_an_event_get_time_in_proportion_to_delta():
    result = msel.run(lambda p, rng: rng.random() < p, [0, 1e-12], "kn++", delta=0.005, rng=1)
    assert min(result.used.values()) > np.log(1e-6) / np.log(1 - 0.005)
    assert result.status == "budget-exhausted"
    always = msel.run(lambda value, rng: value, [0, 1], "kn++", delta=0.1)
    assert always.selected == 1
    assert 0.5 ** always.used[1] < 1e-6


def test_ties_are_broken_alike_with_and_without_a_twin():
    x = np.random.default_rng(1).normal(size=(2, 10))
    tied = {"a": x[0], "c": x[0][::-1]}
    chosen = []
    for seed in range(40):
        given = {"procedure": "fhn", "tolerance": 50, "rng": seed}
        with_twin = msel.select(tied | {"b": x[0] - 1}, **given)
        assert with_twin.selected == msel.select(tied, **given).selected
        chosen.append(with_twin.selected)
    assert abs(chosen.count("a") - 20) < 4 * np.sqrt(10)


def test_a_need_beyond_the_default_budget_stops_the_run_at_once():
    counted = Counted()
    result = msel.run(counted, MEANS, "rinott", delta=1e-4, rng=1)
    assert (result.status, counted.calls) == ("budget-exhausted", 30)
    assert f"needs {30 + sum(result.more.values()):,} observations" in result.guarantee
    assert sum(msel.run(noisy, MEANS, "rinott", delta=1e-4, budget=90).used.values()) == 90


@pytest.mark.parametrize(
    ("given", "calls", "warning"),
    [
        ({"procedure": "equal", "budget": 90_000}, 0, "takes 90,000 observations"),
        ({"procedure": "rinott", "delta": 0.01}, 30, "long run: rinott takes"),
        ({"procedure": "kn", "delta": 1e-5}, 30, "long run: kn takes"),
        ({"procedure": "koenig-law", "delta": 0.1, "crn": True}, 0, "will give no guarantee"),
    ],
)
def test_warnings_come_before_the_calls(given, calls, warning, caplog):
    with pytest.raises(KeyboardInterrupt):
        msel.run(Counted(fails_at=calls), MEANS, rng=1, **given)
    assert warning in caplog.text


def test_guaranteed_says_whether_anything_is_promised():
    data = msel.run(noisy, MEANS, "subset", rng=1).observations
    assert msel.select(data, "subset").guaranteed is True
    assert msel.select(data, "rinott", delta=0.01).guaranteed is False
    assert msel.select(data, "equal", budget=30).guaranteed is False
    assert msel.select(data, "gupta", crn=True).guaranteed is False


def test_no_guarantee_where_rounding_is_as_large_as_delta():
    def shifted(base, lead):
        laws = {"a": (base + lead, 3e-6), "b": (base, 3e-6)}
        return msel.run(normal, laws, "kn", delta=1.5e-6, rng=1)

    assert shifted(1.0, 0).guaranteed
    for lead, status in [(1e-5, "selected"), (0, "budget-exhausted")]:
        result = shifted(1e9, lead)
        assert (result.status, result.guaranteed) == (status, False)
        assert "subtract a constant" in result.guarantee
        assert result.used["a"] <= 1000
