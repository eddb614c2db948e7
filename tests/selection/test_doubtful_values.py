"""Checks that any data undergo: rounding noise, values at a limit, and unequal lengths."""

import numpy as np
import pytest

import msel
from msel._decide.data_notes import about_values
from tests.selection import honest


@pytest.mark.parametrize(
    ("levels", "noise", "stands"),
    [
        ([4.25, 4.5], 1e-11, False),
        ([4.25, 4.5], 1e-7, False),  # single precision
        ([4.25, 4.5], 1e-3, True),
        ([1e12, 1e12 + 1], 1, True),
    ],
)
def test_rounding_noise_is_no_variance(levels, noise, stands):
    x = np.random.default_rng(1).normal(levels, noise, (12, 2))
    result = msel.select({"a": x[:, 0], "b": x[:, 1]}, "subset")
    assert result.guarantee.startswith("No guarantee") != stands


@pytest.mark.parametrize("overshoot", [0, 0.02])
def test_values_at_a_limit_are_noted(overshoot):
    rng = np.random.default_rng(1)
    x = rng.exponential(40, 50)
    capped = np.where(x > 60, 60 + overshoot * rng.random(50), x)
    (note,) = about_values({"a": capped, "b": rng.normal(30, 2, 50)}, True)
    assert f"{(x > 60).sum()} of the 50 values of a" in note
    assert "too high" in about_values({"a": -capped}, False)[0]
    assert about_values({"a": x, "b": np.maximum(x - 30, 0)}, False) == []


def test_a_sequential_procedure_keeps_its_guarantee_on_shared_seeds():
    rng = np.random.default_rng(1)
    x = rng.normal(size=400) + rng.normal([[0], [0.4], [-3]], 1, (3, 400))
    sizes = dict.fromkeys(range(3), 10)
    while more := (
        result := msel.select({i: x[i, :n] for i, n in sizes.items()}, "kn", delta=0.3)
    ).more:
        sizes = {i: n + more.get(i, 0) for i, n in sizes.items()}
    assert len(set(sizes.values())) > 1
    assert not result.guarantee.startswith("No guarantee")


def test_a_race_over_unlike_instances_has_none():
    rng = np.random.default_rng(1)
    x = rng.lognormal(3, 1, 20) * rng.normal([[1], [1.2]], 0.02, (2, 20))
    result = msel.select({"a": x[0], "b": x[1, :9]}, "subset", minimize=True)
    assert "b has only 9 of the 20 rows of a, and loses on them" in result.guarantee


@pytest.mark.parametrize("law", ["lognormal", "Poisson"])
def test_honest_data_set_off_none_of_these(law):
    assert honest.other_rates(law, 3).tolist() == [0, 0, 0]
