"""config/modern.yaml against the printed numbers, and both against a separate transcription."""

import csv
import json
import math

import numpy as np
import pytest
import yaml

import msel
from msel._problems.problem import solve
from msel._report.published import outputs, printed
from msel._report.published.comparison import MAX_Z, compare
from msel._report.published.computed import Estimates, value_of
from msel._sweep.config import problems
from tests.commands import ROOT, SHARED

SWEEPS = yaml.safe_load((ROOT / "config" / "modern.yaml").read_text())["sweeps"]
PROBLEMS = {each["label"]: each for sweep in SWEEPS.values() for each in sweep["grid"]["problem"]}
ENTRIES = printed.entries("modern")


def swept(name, macroreps):
    sweep = SWEEPS[name]
    return msel.sweep(sweep["procedures"], sweep["grid"], macroreps=macroreps, cores=1)


@pytest.mark.slow
def test_the_config_holds_every_cell_and_the_comparison_is_written(tmp_path):
    outputs.write([swept(name, 2) for name in SWEEPS], tmp_path, "modern")
    with (tmp_path / "published.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(ENTRIES) == 206
    assert {"problem", "budget", "options"} < rows[0].keys()
    assert "### Figure EC.5. Thousands of systems" in (tmp_path / "published.md").read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["published.csv", "published.md"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "label"), [("hong-1", "hong-"), ("li-1", "li-4-")])
def test_values_without_a_caveat_agree(name, label):
    estimates = Estimates([swept(name, 1000)])
    own = [each for each in ENTRIES if each.cell.problem.startswith(label) and not each.caveat]
    results = [compare(e, value_of(e, estimates)) for e in own if "calm" not in e.cell.problem]
    assert len(results) >= 12
    assert max(abs(result.z) for result in results) <= MAX_Z


def values(formula, k):
    """The transcription gives each system's value as Python in i and k."""
    code = compile(formula, "modern.csv", "eval")
    return [] if formula == "bernoulli" else [eval(code, {"i": i, "k": k}) for i in range(k)]


def as_transcribed(entry):
    truth = solve(problems.parse(PROBLEMS[entry.cell.problem], None, ""))
    variances = np.zeros(0) if truth.is_bernoulli else truth.deviations**2
    told = [getattr(entry.cell, name) for name in ("delta", "pstar", "n0", "budget")]
    named = (entry.paper, str(entry.table), entry.cell.procedure, entry.cell.options)
    return (
        (*named, entry.quantity, float(entry.printed), entry.caveat, *told),
        truth.means,
        variances,
    )


@pytest.mark.skipif(not (SHARED / "published").is_dir(), reason="no separate transcription here")
def test_the_data_and_the_problems_equal_a_separate_transcription():
    with (SHARED / "published" / "modern.csv").open() as file:
        theirs = [row for row in csv.DictReader(file) if "U" not in row["means"] + row["variances"]]
    ours = list(map(as_transcribed, ENTRIES))
    assert len(theirs) == len(ours)
    for row in theirs:
        k = int(row["k"])
        means, variances = (values(row[name], k) for name in ("means", "variances"))
        told = [float(row[name] or math.nan) for name in ("delta", "pstar", "n0", "budget")]
        options = printed.options_text(json.loads(row["options"] or "{}"))
        key = (row["source"], row["table"], row["procedure"], options, row["quantity"])
        key += (float(row["printed"]), row["caveat"], *(None if math.isnan(x) else x for x in told))
        assert any(
            (own, len(own_means)) == (key, k)
            and np.allclose([*own_means, *own_variances], means + variances, 1e-4, 1e-9)
            for own, own_means, own_variances in ours
        ), row
