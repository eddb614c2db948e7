import math
import re

import numpy as np
import pytest
from scipy import special

import msel
from tests.procedures.cells import margin
from tests.selection.cases import NAMES, recorded, replaying


@msel.procedure(guarantee="exact")
def largest_mean(samples, k, n=9):
    if len(samples[0]) == 0:
        return [n] * k
    return int(np.argmax([sample.mean() for sample in samples]))


@msel.procedure
def lopsided(samples, rng):
    """Reads system 1 in two goes, and compares the last replication."""
    sizes = [len(sample) for sample in samples]
    if sizes[1] < 50:
        return [0, 25] if sizes[0] else [50, 25]
    return int(samples[1][-1] > samples[0][-1])


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.5])
def test_a_plugin_has_the_pcs_of_theory(rho):
    grid = {"k": 2, "delta": 0.3, "rho": rho}
    cube = msel.sweep([largest_mean, lopsided], grid, macroreps=3000).squeeze()
    for name, n, total in (("largest-mean", 9, 18), ("lopsided", 1, 100)):
        cell = cube.sel(procedure=name)
        expected = special.ndtr(0.3 * math.sqrt(n / (2 - 2 * rho)))
        assert abs(cell.pcs - expected) < margin(expected, 3000)
        assert cell.en == total


def test_a_plugin_cannot_tell_the_best_by_its_place():
    first = msel.procedure(lambda samples: 0, name="first")
    cube = msel.sweep([first], {"k": 4, "delta": 1}, macroreps=2000).squeeze()
    assert abs(cube.pcs - 0.25) < margin(0.25, 2000)


def test_a_plugin_that_never_stops_is_truncated():
    endless = msel.procedure(lambda samples: [7, 7], name="endless")
    cube = msel.sweep([endless], {"k": 2, "delta": 1}, macroreps=3, max_observations=100).squeeze()
    assert (cube.truncated, cube.pcs, cube.en) == (3, 0, 98)


def test_a_plugin_selects_and_runs():
    data = recorded("kn", 1, rows=30)
    best = max(NAMES, key=lambda name: data[name][:9].mean())
    assert msel.select(data, largest_mean).selected == best
    assert msel.run(replaying(data), NAMES, largest_mean).selected == best
    assert msel.select({"a": [1], "b": []}, largest_mean).more == {"a": 8, "b": 9}
    assert "no guarantee" in msel.run(lambda _, rng: rng.random(), [1, 2], lopsided).guarantee


@pytest.mark.parametrize("returned", [None, 2, -1, True, [0, 0], [1], [1, -1], [1.5, 1], "a"])
def test_a_wrong_answer_is_refused(returned):
    with pytest.raises(msel.InputError, match=re.escape(f"returned {returned!r}. It must return")):
        msel.select({"a": [1], "b": [2]}, msel.procedure(lambda samples: returned))


def test_an_option_needs_a_default():
    with pytest.raises(msel.InputError, match="'effort', which needs a default"):
        msel.procedure(lambda samples, effort: 0)


def test_users_distributions_are_calibrated():
    laws = [
        msel.distribution(lambda p: p**3, name="cubic"),
        {"name": "t", "df": 3},
        {"name": "weibull_min", "c": 0.7},
        {"name": "resample", "values": [3, 1, 4, 1, 5, 9, 2, 6]},
        {"name": "resample", "values": [1e9, 1e9 + 1, 1e9 + 3], "label": "far"},
    ]
    grid = {"k": 3, "theta": 2, "n": 1, "distribution": laws}
    cube = msel.sweep(["bem"], grid, macroreps=40_000)
    assert (abs(cube.pcs - 0.5) < margin(0.5, 40_000)).all()


@pytest.mark.parametrize(
    "source",
    ["from helper import SIZE", "def late():\n    import helper", "from package import part"],
)
def test_a_plugins_version_follows_the_modules_that_it_imports(source, tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "part.py").write_text("from helper import *")
    (tmp_path / "mine.py").write_text(f"{source}\n")
    function, versions = eval("lambda samples: 0", {"__file__": str(tmp_path / "mine.py")}), []
    for size in (1, 2, 1):
        (tmp_path / "helper.py").write_text(f"SIZE = {size}")
        versions.append(msel.procedure(function).version)
    assert versions[0] == versions[2] != versions[1]
