"""The built-in models: their exact moments, and replications that agree with them."""

import numpy as np
import pytest
from scipy import integrate, stats

import msel
from msel._problems.models import live
from tests.problems.draws import Z

# Derived separately from the models' statements: each output's mean, and the first one's deviation.
EXACT = [
    ("flowline", (7, 7, 6, 8, 12), [5.868133], 0.741048),
    ("flowline", (6, 7, 7, 12, 8), [5.863531], 0.720072),
    ("flowline", (7, 7, 6, 9, 11), [5.861515], 0.734848),
    ("flowline", (7, 6, 7, 10, 10), [5.796012], 0.711237),
    ("flowline", (1, 1, 18, 1, 19), [0.674205], 0.072038),
    ("inventory", (20, 40), [114.176280, 0.104411], 3.863384),
    ("inventory", (20, 80), [112.742424, 0.071133], 4.325448),
    ("inventory", (40, 60), [130.549821, 0.000155], 4.237775),
    ("inventory", (40, 100), [130.699211, 0.000050], 3.980442),
    ("inventory", (60, 100), [147.382074, 0], 2.908393),
    ("ttf", (12, 1.2), [78], 5940**0.5),
    ("ttf", (15, 2.5), [67.5], 4331.25**0.5),
    ("staffing", (8, 3), [1.470899, 0.085305, 0.143507], np.nan),
    ("staffing", (9, 6), [1.641824, 0.105179, 0.071531], np.nan),
    ("staffing", (10, 3), [1.740636, 0.036652, 0.055380], np.nan),
    ("staffing", (10, 6), [1.761114, 0.062638, 0.040411], np.nan),
    ("staffing", (11, 3), [1.870223, 0.021845, 0.031400], np.nan),
    ("staffing", (12, 12), [2.005011, 0.020086, 0.010063], np.nan),
]
SIX_DIGITS = 5.1e-7


def moments(model, designs):
    return model.definition.moments(np.array(designs, float), dict(model.parameters))


@pytest.mark.parametrize(("name", "design", "means", "deviation"), EXACT)
def test_exact_values(name, design, means, deviation):
    model = msel.model(name)
    assert design in model.designs
    assert list(model.means(design).values()) == pytest.approx(means, abs=SIX_DIGITS)
    found = moments(model, [design]).deviations[0, 0]
    assert found == pytest.approx(deviation, abs=SIX_DIGITS, nan_ok=True)


def test_all_flow_lines_have_one_best_and_few_near_it():
    model = msel.model("flowline")
    means = moments(model, model.designs).means[:, 0]
    assert model.designs == sorted(model.designs) and len(means) == 3249
    second, best = (model.designs[i] for i in means.argsort()[-2:])
    assert (best, second) == ((7, 7, 6, 8, 12), (7, 7, 6, 7, 13))
    assert [(means > means.max() - gap).sum() for gap in (0.01, 0.1, 1)] == [5, 19, 248]
    assert len(msel.model("flowline", R=50, B=50).designs) == 57_624


def test_the_best_inventory_policies_of_the_larger_set():
    model = msel.model("inventory")
    costs = [model.means(design)["cost"] for design in [(20, 54), (20, 53)]]
    assert costs == pytest.approx([106.439610, 106.484429], abs=SIX_DIGITS)


def test_win_probabilities_of_ttf():
    model = msel.model("ttf")
    wins = model.definition.win_probabilities(np.array(model.designs, float), False)
    assert wins == pytest.approx([0.276999, 0.267075, 0.232116, 0.223810], abs=SIX_DIGITS)
    pair = np.array([(12, 1.2), (1, 3)])
    largest, smallest = (model.definition.win_probabilities(pair, flag) for flag in (False, True))
    assert smallest == pytest.approx(largest[::-1], abs=1e-10)


def literal_flowline_mean(r1, r2, r3, b2, b3, warmup, jobs):
    """With dense matrices and adaptive quadrature."""
    states = [(x, y) for x in range(b2 + 2) for y in range(b3 + 2)][:-1]
    inner, departures = np.zeros((2, len(states), len(states)))
    for i, (x, y) in enumerate(states):
        moves = [((x + 1, y), r1, inner), ((x - 1, y + 1), r2, inner), ((x, y - 1), r3, departures)]
        for to, rate, matrix in moves:
            if to in states:
                matrix[i, states.index(to)] += rate
                inner[i, i] -= rate

    def power(s, n):
        step = np.linalg.solve(s * np.eye(len(states)) - inner, departures)
        return np.linalg.matrix_power(step, n)

    start = power(0, warmup)[0]
    return jobs * integrate.quad(lambda s: (start @ power(s, jobs)).sum(), 0, np.inf)[0]


@pytest.mark.parametrize(
    ("design", "warmup", "jobs"),
    [((2, 1, 3, 1, 1), 0, 3), ((0.5, 4, 2.5, 3, 2), 7, 4), ((9, 1, 30, 2, 4), 50, 400)],
)
def test_flow_line_means_against_dense_matrices(design, warmup, jobs):
    found = msel.model("flowline", warmup=warmup, jobs=jobs).means(design)["throughput"]
    assert found == pytest.approx(literal_flowline_mean(*design, warmup, jobs), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "parameters", "design"),
    [
        ("flowline", {}, (7, 7, 6, 8, 12)),
        ("flowline", {"warmup": 0, "jobs": 9}, (3, 1.5, 2, 1, 3)),
        ("inventory", {}, (20, 40)),
        ("inventory", {"periods": 1, "demand": 3}, (2, 2)),
        ("inventory", {"periods": 7, "demand": 0.8, "fixed": 0, "backlog": 9}, (-2, 3)),
        ("inventory", {"demand": 400, "unit": 0.5, "holding": 2}, (380, 900)),
        ("ttf", {}, (6, 0.3)),
        ("ttf", {}, (1, 4)),
        ("staffing", {}, (10, 3)),
        ("staffing", {"abandon": 0, "callers": 30, "arrival": 3, "service": 0.7}, (2, 5)),
        ("staffing", {"abandon": 4, "callers": 9, "wage": 2, "toll": 3}, (1, 2)),
        ("staffing", {"callers": 20}, (3, 0)),
    ],
)
def test_replications_have_the_exact_moments(name, parameters, design):
    model = msel.model(name, **parameters)
    x = live.replicate(model, np.array(design, float), "test", range(20_000))
    means, deviations = (each[0] for each in moments(model, [design]))
    assert (abs(x.mean(axis=0) - means) <= Z * stats.sem(x)).all()
    squares = (x - means) ** 2
    assert not (abs(squares.mean(axis=0) - deviations**2) > Z * stats.sem(squares)).any()


def simulated(model, design, count):
    rows = (model.simulate(design, np.random.default_rng(seed)) for seed in range(count))
    return np.array([next(iter(row.values())) for row in rows])


def test_generators_in_one_state_give_common_random_numbers():
    inventory, ttf, line = msel.model("inventory"), msel.model("ttf"), msel.model("flowline")
    assert (simulated(inventory, (39, 40), 50) == simulated(inventory, (40, 40), 50)).all()
    assert simulated(ttf, (12, 1.2), 50) == pytest.approx(3 * simulated(ttf, (4, 0.4), 50))
    first, second = (simulated(line, d, 500) for d in [(7, 7, 6, 8, 12), (6, 7, 7, 12, 8)])
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.63, abs=Z * 0.6 / 500**0.5)


def test_a_model_serves_run_and_select():
    model = msel.model("inventory")
    told = {"minimize": True, "delta": 1, "crn": True, "pstar": 0.999}
    ran = msel.run(model.simulate, model.designs, "kn", metric="cost", rng=1, **told)
    data = {design: simulated(model, design, 1000) for design in model.designs}
    assert ran.selected == msel.select(data, "kn", **told).selected == (20, 80)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: msel.model("flowlines"), "Did you mean 'flowline'"),
        (lambda: msel.model("flowline", jobs=2), "jobs must be a whole number from 3"),
        (lambda: msel.model("staffing", caller=5), "Did you mean 'callers'"),
        (lambda: msel.model("staffing", abandon=-1), "abandon must be a number from 0"),
        (lambda: msel.model("ttf", U=3), "ttf has no parameters"),
        (lambda: msel.model("inventory").means((50, 40)), "S - s must be from 0"),
        (lambda: msel.model("inventory").means(20), r"a design of inventory is \(s, S\)"),
        (lambda: msel.model("staffing").means((2.5, 1)), "s must be a whole number"),
        (lambda: msel.model("ttf").simulate((1, 1), 7), "rng must be a numpy.random.Generator"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(msel.InputError, match=message):
        call()
