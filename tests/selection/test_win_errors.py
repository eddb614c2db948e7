"""Standard errors and intervals of win probabilities, and AVC's safe size."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import msel
from msel._cli.main import main
from msel._decide.win_errors import wilson
from msel._procedures.wins.errors import of_all_vectors

WORKED = {"a": [3, 6, 8, 12], "b": [1, 5, 9, 10], "c": [2, 4, 7, 11]}


def literal_errors(samples):
    sizes = list(map(len, samples))
    winners = np.array(list(itertools.product(*samples))).argmax(axis=1).reshape(sizes)

    def variance(won, axis):
        shares = np.moveaxis(won, axis, 0).reshape(sizes[axis], -1).mean(axis=1)
        return shares.var(ddof=1) / sizes[axis]

    systems = range(len(samples))
    return [sum(variance(winners == j, axis) for axis in systems) ** 0.5 for j in systems]


@pytest.mark.parametrize("theta", [1.1, 30])  # too few rows, and enough
def test_avcs_worked_example(theta):
    result = msel.select(WORKED, "avc", theta=theta)
    errors = json.loads(json.dumps(result.to_dict()))["win_probabilities_se"]
    assert errors == pytest.approx({"a": 0.236793, "b": 0.210406, "c": 0.201112}, abs=5e-7)
    low, high = result.win_intervals["a"]
    assert f"0.2368  {low:.4f} to {high:.4f}" in str(result)


@pytest.mark.parametrize("sizes", [(2, 2), (7, 3), (4, 6, 2), (3, 5, 4, 2, 3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_avc_against_literal(sizes, sign):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        samples = [rng.normal(rng.normal(), 1, size) for size in sizes]
        result = msel.select(dict(enumerate(samples)), "avc", theta=2, minimize=sign < 0)
        expected = literal_errors([sign * x for x in samples])
        assert list(result.win_probabilities_se.values()) == pytest.approx(expected, abs=1e-7)


def test_avcs_intervals_cover():
    rng, keys, rates = np.random.default_rng(1), np.arange(3, dtype=np.uint64), np.array([1, 2, 2])
    truth, covered = 1 - 2 / 3 + 1 / 5, 0  # by inclusion and exclusion over the two rivals
    for x in np.sort(rng.exponential(1 / rates[:, None], (1000, 3, 40))):
        wins = np.array([(x[1].searchsorted(x[0]) * x[2].searchsorted(x[0])).mean() / 40**2])
        ((low, high),) = wilson(wins, of_all_vectors(x, np.full(3, 40), wins, keys)[:1], 40)
        covered += low <= truth <= high
    assert abs(covered - 950) < 4.5 * (1000 * 0.95 * 0.05) ** 0.5


def test_bems_are_binomial():
    counts = {"a": 30, "b": 10, "c": 0}
    result = msel.select(counts, "bem", theta=3)
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, 39)) - 1
    for name, wins in counts.items():
        assert result.win_probabilities_se[name] == pytest.approx(
            stats.binom.std(40, wins / 40) / 40
        )
        expected = stats.binomtest(wins, 40).proportion_ci(level, "wilson")
        assert result.win_intervals[name] == pytest.approx(list(expected))


def test_a_clean_sweep_still_has_an_interval():
    result = msel.select({"a": [7, 9, 8], "b": [1, 3, 2]}, "avc", theta=30)
    assert result.win_probabilities_se == {"a": 0, "b": 0}
    assert result.win_intervals["a"] == pytest.approx([3 / (3 + stats.t.ppf(0.975, 2) ** 2), 1])


@pytest.mark.parametrize(
    ("data", "procedure", "given"),
    [(WORKED, "bg", {}), (WORKED, "avc", {"crn": True}), ({"a": [1], "b": [2]}, "bem", {})],
)
def test_none_where_they_would_mislead(data, procedure, given):
    result = msel.select(data, procedure, theta=30, **given)
    assert result.win_probabilities
    assert result.win_probabilities_se is result.win_intervals is None


def test_avc_has_an_exact_guarantee_from_its_safe_size(capsys):
    def sentence(k, n):
        data = dict(enumerate(np.random.default_rng(2).normal(size=(k, n))))
        return msel.select(data, "avc", theta=2, pstar=0.75).guarantee

    assert sentence(2, 13).startswith("AVC has no exact guarantee")
    assert "With 14 observations of each system" in sentence(2, 13)
    assert sentence(2, 14).startswith("If the best system wins at least 2 times")
    assert sentence(3, 200).startswith("AVC has no exact guarantee")
    assert main(["plan", "--k=2", "--theta=2", "--pstar=0.75", "--procedure=avc"]) == 0
    assert "avc, safe n 14 14 28 exact exact" in " ".join(capsys.readouterr().out.split())
