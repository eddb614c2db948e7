"""Where an exact guarantee decides the verdict, and the warnings."""

import pytest

import msel
from msel._report import findings, results, summary
from tests.analysis.cubes import entry, markdown_rows, sweep

TOO_CLOSE = "too close to call"
EXACT = entry("kn", guarantee="exact")


@pytest.mark.parametrize(
    ("procedure", "values", "verdict", "refuted"),
    [
        (EXACT, {"pcs": 0.948}, "met", False),
        (EXACT, {"pcs": 0.948, "note": "truncation found by simulation"}, "met", False),
        (EXACT, {"pcs": 0.9}, "missed", True),
        (EXACT, {"pcs": 0.95, "pcs_exact": 0.949}, "missed", True),
        (EXACT, {"pcs": 0.9, "pcs_exact": 0.951}, "met", False),
        (EXACT, {"pcs": 0.948, "outside_assumptions": "normal outputs"}, TOO_CLOSE, False),
        (EXACT, {"pcs": 0.9, "outside_assumptions": "normal outputs"}, "missed", False),
        (EXACT, {"pcs": 0.948, "truncated": 1}, TOO_CLOSE, False),
        (EXACT, {"pcs": 0.9, "truncated": 500}, "missed", False),
        (EXACT, {"status": "no such problem"}, "", False),
        (entry("kn++", guarantee="asymptotic"), {"pcs": 0.948}, TOO_CLOSE, False),
    ],
)
def test_an_exact_guarantee_is_met_unless_refuted(procedure, values, verdict, refuted):
    (cell,) = sweep([procedure], **values).cells.itertuples()
    assert (cell.verdict, cell.refuted) == (verdict, refuted)


@pytest.mark.parametrize(
    ("proves_pgs", "values", "verdict", "refuted"),
    [
        (False, {"pgs": 0.99}, "met (PGS)", False),
        (False, {"pgs": 0.99, "pcs_exact": 0.3}, "met (PGS)", False),
        (False, {"pgs": 0.948}, f"{TOO_CLOSE} (PGS)", False),
        (False, {"pgs": 0.9}, "missed (PGS)", False),
        (True, {"pgs": 0.948}, "met by guarantee (PGS)", False),
        (True, {"pgs": 0.9}, "missed (PGS)", True),
    ],
)
def test_pgs_is_judged_and_a_guarantee_counts_only_if_proved_for_it(
    proves_pgs, values, verdict, refuted
):
    procedure = entry("a", guarantee="exact", proves_pgs=proves_pgs)
    found = sweep([procedure], judged="pgs", pcs=0.3, **values)
    row = markdown_rows(summary.markdown(found))[-1]
    assert (row["verdict"], row["PGS"]) == (verdict, f"{values['pgs']:.4f}")
    assert found.cells.refuted.tolist() == [refuted]
    if verdict.startswith("missed"):
        assert "falls to a PGS of 0.9000" in " ".join(findings.sentences(found))


def test_inside_the_indifference_zone_a_low_pcs_is_no_miss():
    grid = {"k": 5, "delta": 0.5, "gap": [0.2, 1]}
    cube = msel.sweep(["rinott", "kn"], grid, macroreps=500, cores=1)
    cells = results.from_cube("main", cube).cells
    assert cells.judged.tolist() == ["pgs", "pgs", "pcs", "pcs"]
    assert cells.guaranteed.tolist() == [True, False, True, True]
    assert cells.pcs[:2].max() < 0.6
    assert set(cells.verdict) == {"met"}


def test_a_guarantee_for_slippage_applies_only_there():
    bg = [entry("bg", guarantee="slippage")]
    by_gap = sweep(bg, {"theta": [2.0], "gap": [1.0, 2.0]}, pcs=0.95)
    assert by_gap.cells.verdict.tolist() == ["met", TOO_CLOSE]
    assert sweep(bg, {"theta": [2.0], "problem": ["a"]}, pcs=0.95).cells.verdict[0] == TOO_CLOSE


@msel.procedure(guarantee="exact")
def takes_n(samples, n):
    return [n, n] if not len(samples[0]) else int(samples[1].sum() > samples[0].sum())


@msel.procedure(guarantee="exact")
def ignores_n(samples):
    return [30, 30] if not len(samples[0]) else 0


@pytest.mark.parametrize(
    ("sizes", "kept"),
    [([2, 3], {"bg", "kn", "subset", "ignores-n"}), ([2], {"bg", "kn", "subset"})],
)
def test_an_n_axis_voids_the_guarantee_of_those_that_it_may_size(sizes, kept):
    procedures = ["bem", "bem-curtailed", "bg", "kn", "subset", takes_n, ignores_n]
    cube = msel.sweep(procedures, {"k": 2, "theta": 2, "n": sizes}, macroreps=20, seed=1, cores=1)
    cells = results.from_cube("main", cube).cells
    assert (cells.status == "ok").all()
    assert cells.guaranteed.tolist() == [name in kept for name in cells.procedure]


def test_a_truncation_that_happens_to_equal_n_keeps_its_guarantee():
    found = sweep([entry("bg", guarantee="exact")], {"n": [13, 20]}, pcs=0.95, sample_size=13)
    assert found.cells.verdict.tolist() == ["met", "met"]


def test_a_refutation_comes_first_with_the_number_that_chance_gives():
    pcs = [[0.95] * 100, [0.9] + [0.95] * 99]
    found = sweep(["a", EXACT], {"k": list(range(2, 102))}, pcs=pcs)
    refutation, chance, *_ = findings.sentences(found)
    assert refutation == (
        "The exact guarantee of kn is REFUTED in 1 of the 100 problems where it applies. "
        "It falls to a PCS of 0.9000 ± 0.0010 for P* = 0.95 (k = 2)."
    )
    assert "at most 0.13 such refutations are to be expected in the 100 cells" in chance
    _, score, _, refuted, _, presumed, *_ = markdown_rows(summary.markdown(found))
    assert (score["refuted"], refuted["remarks"]) == ("1", "its exact guarantee is REFUTED")
    assert (refuted["verdict"], presumed["verdict"]) == ("missed", "met by guarantee")
    assert "kn is REFUTED" in summary.latex(found)


@pytest.mark.parametrize(
    ("pstar", "needed", "advice"),
    [
        # 0.95^128 = 0.00141 and 0.95^129 = 0.00134; 0.7^18 = 0.00163 and 0.7^19 = 0.00114.
        (0.95, 129, "confirm P*. At P* = 0.95 that takes at least 129 macroreplications"),
        (0.3, 19, "refute P*. At P* = 0.3 that takes at least 19 macroreplications"),
    ],
)
def test_too_few_runs_are_reported_with_the_number_needed(pstar, needed, advice):
    def run(**values):
        return sweep(["a"], {"k": [9], "pstar": [pstar]}, pcs=1.0, **values)

    (warning,) = findings.warnings(run(macroreps=needed - 1))
    assert advice in warning
    assert "target_se" not in warning
    assert warning in findings.sentences(run(macroreps=needed - 1))
    assert "Lower target_se" in findings.warnings(run(macroreps=5, target_se=0.3))[0]
    assert findings.warnings(run(macroreps=needed)) == []
    assert findings.warnings(run(macroreps=5, pcs_exact=0.99)) == []
