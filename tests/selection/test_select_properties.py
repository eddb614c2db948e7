import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import msel
from tests.selection.cases import NAMES, PROCEDURES, arguments, decision, is_bernoulli, recorded

ON_ANY_SCALE = [name for name in PROCEDURES if not is_bernoulli(name)]
quickly = settings(max_examples=7)
seeds, lengths = st.integers(0, 10**6), st.sampled_from([3, 12, 40, 300])
ENOUGH = 1500  # rows on which every procedure decides; requests for more are too easily alike


def coarse(procedure, seed, rows):
    """Rounded, so that ties are common."""
    return {name: x.round(1) for name, x in recorded(procedure, seed, rows).items()}


def ends(result):
    return [[each["low"], each["high"]] for each in result.intervals]


@pytest.mark.parametrize("procedure", PROCEDURES)
@quickly
@given(seed=seeds, rows=lengths, order=st.permutations(NAMES))
@example(seed=0, rows=ENOUGH, order=NAMES[::-1])
def test_decision_follows_a_permutation(procedure, seed, rows, order):
    data = coarse(procedure, seed, rows)
    first = msel.select(data, procedure, **arguments(procedure))
    second = msel.select({name: data[name] for name in order}, procedure, **arguments(procedure))
    assert rows < ENOUGH or first.status != "needs-more"
    assert decision(first) == decision(second)
    assert first.leader == second.leader
    assert list(second.used) == order


@pytest.mark.parametrize("procedure", ON_ANY_SCALE)
@quickly
@given(seeds, lengths, st.sampled_from([-1e6, 0, 3.7]), st.sampled_from([1e-9, 0.3, 1e12]))
@example(0, ENOUGH, -1e6, 0.3)
def test_shifting_and_scaling_change_nothing(procedure, seed, rows, shift, scale):
    data, plain = coarse(procedure, seed, rows), arguments(procedure)
    scale = 1 if procedure == "fhn" else scale  # its boundary depends on the units
    scaled = plain | {key: plain[key] * scale for key in ("delta", "sigma") if key in plain}
    moved = {name: (x + shift) * scale for name, x in data.items()}
    expected = msel.select(data, procedure, **plain)
    assert decision(msel.select(moved, procedure, **scaled)) == decision(expected)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", PROCEDURES)
@quickly
@given(seed=seeds, rows=lengths)
@example(seed=0, rows=ENOUGH)
def test_minimize_equals_negation(procedure, seed, rows):
    data, top = coarse(procedure, seed, rows), float(is_bernoulli(procedure))
    negated = msel.select({n: top - x for n, x in data.items()}, procedure, **arguments(procedure))
    minimized = msel.select(data, procedure, minimize=True, **arguments(procedure))
    assert decision(minimized) == decision(negated)
    assert minimized.means == pytest.approx({n: top - m for n, m in negated.means.items()})
    assert minimized.win_probabilities == negated.win_probabilities
    assert ends(minimized) == [[end and -end for end in pair[::-1]] for pair in ends(negated)]


@pytest.mark.slow
@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("levels", [(1, 1, 1, 1), (0, 1, 0, 0)])
def test_constant_data_end_with_an_answer_or_a_request(procedure, levels):
    data = {name: np.full(200, level) for name, level in zip(NAMES, levels, strict=True)}
    result = msel.select(data, procedure, **arguments(procedure))
    given = {"budget": 800} | arguments(procedure)
    ran = msel.run(lambda n, _: data[n][0], NAMES, procedure, **given)
    assert bool(result.more) == (result.status == "needs-more")
    assert (ran.status == "budget-exhausted") == (result.status == "needs-more")
    if len(set(levels)) > 1:
        assert result.leader == "b"
    if procedure in ("kn", "kn++") and len(set(levels)) == 1:
        assert "variance is zero" in result.notes[0]
    elif procedure in ("kn", "kn++"):
        assert result.selected == "b"
    assert "nan" not in str(result)
