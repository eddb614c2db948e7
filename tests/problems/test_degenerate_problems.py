"""Constant systems, and means so large that rounding matters, are named and refute nothing."""

import numpy as np
import pytest

import msel
from msel._report import findings, results
from tests.procedures.cells import cell

CONSTANT_RIVALS = {"means": [0.5, 0, 0, 0, 0], "sds": [1, 0, 0, 0, 0]}
STUCK = {"means": [100, 0, -50], "sds": [1, 0, 0]}
ROUNDED = "differences well above rounding error"


def swept(procedure, problem):
    cube = msel.sweep([procedure], {"problem": problem, "pstar": 0.9}, macroreps=2000, cores=1)
    found = results.from_cube("main", cube)
    assert not list(findings.refutations(found))
    return found.cells.iloc[0]


@pytest.mark.parametrize("rest", [{}, {"means": [1.5, 1, 1, 1, 1], "sds": [1] + [1e-30] * 4}])
def test_a_constant_system_is_outside_the_assumptions(rest):
    found = swept({"name": "koenig-law", "size": 4}, CONSTANT_RIVALS | rest)
    assert (found.outside_assumptions, found.verdict) == ("positive variances", "missed")


@pytest.mark.parametrize(
    ("procedure", "problem"), [("bem", CONSTANT_RIVALS), ("subset-crn", {"success": [0.5, 0, 0]})]
)
def test_a_guarantee_that_covers_constants_stays(procedure, problem):
    assert swept(procedure, problem).guaranteed


@pytest.mark.parametrize("procedure", ["kn", "rinott", "bechhofer"])
def test_rounding_as_large_as_delta_is_outside_the_assumptions(procedure):
    found = swept(procedure, {"means": [1e9 + 1.5e-6, 1e9, 1e9], "sds": 3e-6})
    assert (found.outside_assumptions, found.verdict) == (ROUNDED, "missed")


@pytest.mark.parametrize("means", [[1e9 + 1, 1e9, 1e9], [1, 0, -1e13]])
def test_large_means_alone_keep_the_guarantee(means):
    assert swept("kn", {"means": means}).guaranteed


@pytest.mark.parametrize("procedure", ["kn", "kn+", "kn++", "kt", "fhn", "paulson-normal"])
def test_a_stall_names_its_pair(procedure):
    found = cell(procedure, 20, 2000, problem=STUCK, delta=1)
    assert found.truncated
    assert "systems 1 and 2 has zero variance" in found.note


def test_rows_of_a_pilot_that_differ_by_a_constant_are_named(tmp_path):
    a, b = np.random.default_rng(1).normal(size=(2, 30))
    rows = np.transpose([a, b + 9, a - 0.1])
    np.savetxt(tmp_path / "pilot.csv", rows, delimiter=",", header="a,b,c", comments="")
    problem = {"file": str(tmp_path / "pilot.csv"), "crn": True}
    assert "systems 0 and 2 has zero variance" in cell("kn", 5, 2000, problem=problem).note


@pytest.mark.parametrize(("procedure", "sds"), [("kn", [9, 9, 0]), ("rinott", [9, 0, 0])])
def test_other_truncated_runs_are_not_called_stalled(procedure, sds):
    found = cell(procedure, 20, 40, problem={"means": [1, 0, 0.5], "sds": sds})
    assert (found.truncated > 0, found.note) == (True, "")
