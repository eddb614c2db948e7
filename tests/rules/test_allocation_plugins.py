"""Users' allocation rules, and the budget and effort of their procedures."""

import numpy as np
import pytest
from scipy import stats

import msel
from tests.procedures import literal_budget as literal
from tests.procedures.cells import assert_chance, cell
from tests.sweep.harness import cube_in

DATA = {"a": [1.0, 3, 2], "b": [0.0, 1, 5.5], "c": [-4.0, -4, -4]}


@msel.allocation
def optimist(count, mean, variance, bonus=2.0):
    return np.argmax(mean + bonus * np.sqrt(variance / count))


@msel.allocation
def fixed_choice(remaining, count, index=0):
    return index if remaining > 10 else np.argmin(count)


def test_it_equals_its_own_function_in_a_plain_loop():
    rows = np.random.default_rng(1).integers(-(10**6), 10**6, (5, 80)).tolist()
    sizes = [3] * 5
    while sum(sizes) < 80:
        sizes[optimist(*np.array(literal.Seen.of(rows, sizes), float))] += 1
    streams = list(map(iter, rows))
    found = msel.run(lambda i, rng: next(streams[i]), range(5), optimist, budget=80, n0=3)
    assert list(found.used.values()) == sizes
    assert {found.selected} == literal.Seen.of(rows, sizes).leaders


def test_it_has_batches_stops_and_one_path():
    assert sum(msel.select(DATA, optimist, budget=209, n0=3).more.values()) == 200
    entries = [optimist, {"name": optimist, "stop": "pgs", "label": "believer"}]
    grid = {"k": 3, "delta": 0.5, "budget": [40, 90]}
    cube = msel.sweep(entries, grid, macroreps=300).squeeze()
    assert (cube.status == "ok").all()
    assert cube.en.sel(procedure="optimist").values.tolist() == [40, 90]
    assert cube.pcs[0, 0] == cell(optimist, 300, k=3, delta=0.5, budget=40).pcs


def test_the_first_place_is_a_random_system():
    """It alone gets all 60 further runs, so PCS depends on whether it is the best."""
    problem = {"label": "two", "means": [0.5, 0], "sds": [3, 0.1]}
    found = cell(fixed_choice, problem=[problem], budget=74, n0=2)
    chances = [stats.norm.cdf(0.5 / np.sqrt(9 / n + 0.01 / (74 - n))) for n in (62, 12)]
    assert_chance(found, np.mean(chances))


def test_one_that_reads_the_budget_gets_a_run_for_each():
    cube = msel.sweep([fixed_choice], {"k": 3, "delta": 0.3, "budget": [45, 90]}, macroreps=500)
    assert cube.pcs.squeeze()[0] == cell(fixed_choice, 500, k=3, delta=0.3, budget=45).pcs
    with pytest.raises(ValueError, match="takes remaining, so it needs a budget"):
        msel.select(DATA, fixed_choice, stop="pgs", delta=1)


@pytest.mark.parametrize("index", [-1, 3])
def test_an_index_out_of_range_is_an_error(index):
    with pytest.raises(ValueError, match="'fixed-choice' returned an index outside"):
        msel.select(DATA, fixed_choice, budget=99, n0=3, index=index)
    with pytest.raises(msel.RunError, match="'fixed-choice' returned an index outside"):
        cell({"name": fixed_choice, "index": index}, 10, k=3, delta=1, budget=99)


@pytest.mark.slow
def test_reading_past_an_array_is_an_error():
    @msel.allocation
    def beyond(count):
        return count[len(count)]

    with pytest.raises(msel.RunError, match="IndexError"):
        cell(beyond, 10, k=3, delta=1, budget=99)


@pytest.mark.slow
def test_random_choices_repeat():
    @msel.allocation
    def dice(count):
        return np.random.randint(len(count))

    grid = {"k": 3, "delta": 0.3, "budget": [60, 99]}
    one, two = (msel.sweep([dice], grid, macroreps=3000, cores=cores) for cores in (1, 2))
    assert one.pcs.equals(two.pcs)
    assert one.pcs.squeeze()[0] == cell(dice, 3000, k=3, delta=0.3, budget=60).pcs
    placed = [msel.select(DATA, dice, budget=999, n0=3, rng=seed).more for seed in (1, 1, 2)]
    assert placed[0] == placed[1] != placed[2]


def by_scipy(mean):
    return np.argmax(stats.norm.cdf(mean))


def by_writing(mean):
    best = np.argmax(mean)
    mean[best] = 0.0
    return best


def by_plain_helper(mean):
    return by_scipy(mean)


def by_value(mean):
    return mean[0]


@pytest.mark.parametrize(
    ("function", "line", "cause"),
    [
        (by_scipy, 1, "stats.norm.cdf"),
        (by_writing, 2, "read-only"),
        (by_plain_helper, 1, "cannot use by_scipy"),
        (by_value, 0, "must return a system's index"),
    ],
)
def test_what_cannot_be_compiled_is_refused_briefly(function, line, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        msel.select(DATA, msel.allocation(function), budget=99, n0=3)
    assert f"{__file__}, line {function.__code__.co_firstlineno + line}:" in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda means: 0, "'means', which needs a default"), (lambda batch=1: 0, "that msel uses")],
)
def test_unknown_parameters(function, cause):
    with pytest.raises(ValueError, match=cause):
        msel.allocation(function)


@pytest.mark.slow
def test_a_file_of_plug_ins_keeps_the_names_of_later_built_ins(simulate, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import msel\n\n@msel.procedure\ndef halving(samples):\n"
        "    return 0 if len(samples[0]) else [7, 7]\n\n"
        "@msel.allocation\ndef kg(count):\n    return 0\n"
    )
    grid = {"k": 2, "delta": 0.1, "budget": 500}
    simulate({"procedures": ["halving", "kg"], "grid": grid, "macroreps": 20}, plugins=["mine.py"])
    assert cube_in(tmp_path).en.squeeze().values.tolist() == [14, 500]


def _even(samples, each):
    means = [np.mean(sample) for sample in samples if len(sample)]
    return int(np.argmax(means)) if means else [each] * len(samples)


@msel.procedure
def spender(samples, k, budget):
    return _even(samples, budget // k)


@msel.procedure
def old_spender(samples, budget=10):
    return _even(samples, budget // 2)


def test_a_procedure_is_given_the_budget():
    grid = {"k": 2, "delta": 1}
    entries = [spender, old_spender, {"name": old_spender, "budget": 6, "label": "own"}]
    found = msel.sweep(entries, grid | {"budget": 30}, macroreps=2)
    assert found.en.squeeze().values.tolist() == [30, 30, 6]
    assert cell(old_spender, 2, **grid).en == 10
    assert "needs budget" in cell(spender, 2, **grid).status
    assert msel.select({1: [], 2: []}, spender, budget=8).more == {1: 4, 2: 4}


@pytest.mark.slow
def test_tuning_turns_the_named_effort():
    def sized(samples, size=3, text="a"):
        return _even(samples, size)

    grid = {"k": 2, "delta": 0.5, "pstar": 0.8}
    found = msel.sweep([msel.procedure(sized, effort="size")], grid, macroreps=500, tune=True)
    expected = 4 * (stats.norm.ppf(0.8) / 0.5) ** 2
    assert abs(found.en_tuned.item() - expected) <= 2 + 4.5 * found.en_tuned_se.item()
    with pytest.raises(ValueError, match="cannot be 'text'; choose from: size"):
        msel.procedure(sized, effort="text")
