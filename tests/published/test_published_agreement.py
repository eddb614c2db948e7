"""Our values against the printed ones, and the test that decides between them."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import pytest

import msel
from msel._report.published import gains, printed
from msel._report.published.comparison import compare
from msel._report.published.computed import Estimates, Value, value_of
from msel._report.published.printed import MALONE, MILLER, Cell, Entry

PLAIN = [entry for entry in printed.entries() if entry.printed and not entry.caveat]
NO_CUBES = Estimates([])


def swept(cell, macroreps):
    grid = cell.given()
    return msel.sweep([grid.pop("procedure")], grid, macroreps=macroreps, seed=1, cores=1)


def plain(paper, table, **parameters):
    found = [
        entry
        for entry in PLAIN
        if (entry.paper, entry.table) == (paper, table)
        and parameters.items() <= entry.cell.given().items()
    ]
    assert found
    return found


@pytest.mark.parametrize(("table", "count"), [(2, 20), (3, 32), (9, 45)])
def test_exact_values_agree(table, count):
    entries = plain(MILLER, table)
    assert len(entries) == count
    assert [each for each in entries if not compare(each, value_of(each, NO_CUBES)).agrees] == []


def test_the_blanks_of_table_9_are_filled():
    blanks = [each for each in printed.entries() if each.quantity == "n" and not each.printed]
    assert [value_of(each, NO_CUBES).value for each in blanks] == [44235, 66353, 72871, 109305]


def bem_pcs_in_integers(n):
    """For k = 3 and theta = 6/5."""
    sixths = 0
    for best in range(n + 1):
        rest = n - best
        splits = range(max(0, rest - best), min(best, rest) + 1)
        shares = sum(math.comb(rest, a) * 6 // (1 + [a, rest - a].count(best)) for a in splits)
        sixths += shares * math.comb(n, best) * 6**best * 5**rest
    return Fraction(sixths, 6 * 16**n)


@pytest.mark.parametrize(("pstar", "printed_size", "size"), [(0.75, "181", 180), (0.9, "437", 435)])
def test_caveated_sizes_are_not_the_smallest(pstar, printed_size, size):
    (entry,) = [each for each in printed.entries() if each.cell == Cell("bem", 3, 1.2, pstar=pstar)]
    result = compare(entry, value_of(entry, NO_CUBES))
    assert (entry.printed, result.computed.value, result.agrees) == (printed_size, size, False)
    assert bem_pcs_in_integers(size - 1) < pstar <= bem_pcs_in_integers(size)


# Paulson's rows have fixed tolerances, so their runs are long enough to leave 4.5 se inside them.
@pytest.mark.parametrize(
    ("paper", "table", "parameters", "macroreps"),
    [
        (MILLER, 4, {"n": 2}, 40_000),
        (MILLER, 4, {"n": 30}, 20_000),
        (MILLER, 5, {"k": 2, "pstar": 0.75}, 20_000),
        (MILLER, 6, {"k": 3, "pstar": 0.9}, 20_000),
        (MILLER, 7, {"k": 3, "pstar": 0.75, "distribution": "gamma"}, 10_000),
        (MILLER, 8, {"k": 5, "pstar": 0.75}, 20_000),
        (MALONE, 1, {"rho": 0.5}, 2_000),
        (MALONE, 3, {"rho": 0, "variances": "decreasing"}, 1_000),
        (MALONE, 4, {"rho": 0.75}, 1_000),
        (MALONE, 5, {"rho": 0.5}, 10_000),
        (MALONE, 7, {"delta": 0.06, "rho": 0.25}, 10_000),
        (MALONE, 9, {"k": 2, "p_best": 0.85, "rho": 0.25}, 100_000),
        (MALONE, 9, {"k": 3, "p_best": 0.35, "rho": 0}, 100_000),
    ],
    ids=str,
)
def test_simulated_values_agree(paper, table, parameters, macroreps):
    entries = plain(paper, table, **parameters)
    estimates = Estimates(swept(cell, macroreps) for cell in {each.swept_cell for each in entries})
    results = [compare(entry, value_of(entry, estimates)) for entry in entries]
    assert [result for result in results if not result.agrees] == []


@pytest.mark.slow
@pytest.mark.parametrize("gain", gains.GAINS, ids=lambda gain: gain.cell.describe())
def test_simulated_gains_match_their_closed_forms(gain):
    simulated = gain.simulated(Estimates([swept(gain.cell, 400_000)]))
    assert simulated.value == pytest.approx(gain.closed_form(), abs=4.5 * simulated.se)


def entry(quantity, text, macroreps=None):
    return Entry(MILLER, 0, Cell(), quantity, text, "", macroreps)


def test_z_of_a_pcs_combines_both_errors_and_forgives_rounding():
    result = compare(entry("pcs", "0.89", 1_800), Value(0.91, 0.0067, 1_800))
    assert (result.se, result.z) == pytest.approx((0.01, 1.5))
    assert result.agrees


def test_a_short_run_with_no_wrong_selection_still_has_an_error():
    assert compare(entry("pcs", "0.950", 100_000), Value(1.0, 0.0, 20)).agrees


def test_no_wrong_selection_on_either_side_is_agreement():
    assert compare(entry("pcs", "1.00", 1_000), Value(1.0, 0.0, 3_000)).agrees


def test_the_papers_error_of_en_comes_from_our_spread():
    result = compare(entry("en", "500", 9_000), Value(474.5, 3.0, 16_000))
    assert (result.se, result.z) == pytest.approx((5.0, -5.0))
    assert not result.agrees


@pytest.mark.parametrize(
    ("right", "ours", "wrong"),
    [
        (entry("pcs", "0.9012", 100_000), Value(0.9, 0.001, 100_000), "0.9072"),
        (entry("en", "116", 100_000), Value(116.49, 0.001, 100_000), "117"),
        (entry("pcs", "0.963"), Value(0.9675, 0.001, 100_000), "0.962"),
        (entry("en", "250"), Value(245.1, 0.5, 100_000), "251"),
        (entry("theta_bem", "1.2506"), Value(1.25068), "1.2505"),
        (entry("n", "180"), Value(180), "181"),
    ],
)
def test_a_wrong_value_is_flagged(right, ours, wrong):
    assert compare(right, ours).agrees
    assert not compare(replace(right, printed=wrong), ours).agrees


@pytest.mark.parametrize("se", [0.0, math.nan])
def test_an_estimate_without_an_error_does_not_agree_by_default(se):
    assert not compare(entry("en", "500", 1_000), Value(300.0, se, 1)).agrees


def test_the_longest_run_of_a_cell_counts_however_its_grid_spells_it():
    cell = Cell("bem", 2, 1.2, distribution="exponential", n=2)
    cubes = [swept(cell, 10), swept(cell._replace(rho=0.0, pstar=0.95), 30), swept(cell, 20)]
    for ordered in itertools.permutations(cubes):
        assert Estimates(ordered).get(cell).macroreps == 30


def test_a_procedure_is_known_by_its_name_and_options_and_not_its_label():
    cell = Cell("avc", 2, 1.2, n=2)
    grid = {"k": 2, "theta": 1.2, "n": 2}
    renamed = msel.sweep([{"name": "avc", "label": "mine"}], grid, macroreps=10, cores=1)
    assert Estimates([renamed]).get(cell).macroreps == 10
    altered = msel.sweep([{"name": "avc", "ties": "split"}], grid, macroreps=10, cores=1)
    with pytest.raises(msel.InputError, match="lack 1 of the cells"):
        Estimates([altered]).require({cell: "Table 4"})
