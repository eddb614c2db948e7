"""Each fixed-budget rule against its slow, literal version, on the same data."""

import math
from itertools import islice

import numba
import numpy as np
import pytest
from scipy import special

from msel._base.numba import losses
from msel._rules import ranking
from msel._rules.protocol import MORE
from tests.procedures import literal_budget as literal
from tests.procedures.driver import FEEDS, Driver, on_demand
from tests.procedures.samples import DENOMINATORS, KINDS, SCALES_AND_SHIFTS, as_floats, draw

ADAPTIVE = ("ocba", "kg", "ll1", "aoap")
PLANNED = ("equal", "halving", "rejects", "efg", "fbkt")


def steps(driver, whole, kind, seed=0):
    """Yield the data seen before each request and at the end, with the sizes then requested."""
    x, state, rows = as_floats(whole, kind), driver.state, whole.tolist()
    driver.start(seed)
    for window in on_demand(x, state, driver.plan):
        outcome = driver.plan.rule(*window, state)
        seen = literal.Seen.of(rows, state.used.tolist(), DENOMINATORS[kind])
        yield seen, state.target.tolist(), outcome
        if outcome != MORE:
            return


def assert_allowed(rule, seen, requested):
    """Some order of the batch's observations must be allowed at every step."""
    while seen.n != requested:
        choices = [
            i for i in literal.allowed(rule, seen, sum(requested)) if seen.n[i] < requested[i]
        ]
        assert choices, (seen, requested)
        seen = seen._replace(n=[n + (i == choices[0]) for i, n in enumerate(seen.n)])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ADAPTIVE)
def test_every_step_of_an_allocation_rule(name, kind):
    rng = np.random.default_rng(1)
    for k, batch in ((2, 1), (3, 1), (5, 1), (8, 1), (9, 1), (19, 1), (4, 7), (11, 100)):
        budget = 3 * k + 30
        driver = Driver(name, k, options={"batch": batch}, n0=3, budget=budget)
        *asked, (seen, _, selected) = steps(driver, draw(kind, k, budget, rng, 2), kind, k)
        for before, requested, _ in asked:
            assert sum(requested) == min(budget, sum(before.n) + batch)
            assert_allowed(getattr(literal, name), before, requested)
        assert sum(seen.n) == budget
        assert selected in seen.leaders


def test_more_systems_than_one_mask_holds():
    whole = draw("continuous", 150, 40, np.random.default_rng(2), 9)
    for seed in range(4):
        *asked, _ = steps(Driver("ocba", 150, n0=3, budget=453), whole, "continuous", seed)
        for seen, requested, _ in asked:
            assert_allowed(literal.ocba, seen, requested)


@pytest.mark.parametrize("name", ["kg", "ll1"])
def test_look_ahead_where_the_loss_underflows(name):
    whole = draw("continuous", 4, 60, np.random.default_rng(2))
    whole += np.array([[0], [3], [4], [9]]) * 10**7
    *asked, _ = steps(Driver(name, 4, n0=20, budget=110), whole, "continuous")
    for seen, requested, _ in asked:
        assert_allowed(getattr(literal, name), seen, requested)


@pytest.mark.parametrize("kind", ["continuous", "integers"])
@pytest.mark.parametrize("stop", ["pgs", "eoc"])
@pytest.mark.parametrize("name", ["equal", *ADAPTIVE])
def test_posterior_stopping_comes_at_the_first_chance(name, stop, kind):
    rng, lengths = np.random.default_rng(3), []
    for k, batch in ((2, 1), (3, 1), (5, 4), (9, 1)):
        options = {"stop": stop, "batch": batch} | ({"eoc_target": 0.08} if stop == "eoc" else {})
        driver = Driver(name, k, 0.85, options, n0=3, delta=0.2 * (stop == "pgs"))
        taken = list(islice(steps(driver, draw(kind, k, 130, rng, 3), kind), 30))
        for seen, requested, outcome in taken:
            bounds = [literal.beliefs(seen, best, 0.2) for best in seen.leaders]
            verdicts = {good >= 0.85 if stop == "pgs" else cost <= 0.08 for good, cost in bounds}
            assert (outcome != MORE) in verdicts
            assert_allowed(getattr(literal, name), seen, requested)
        if outcome != MORE:
            assert outcome in seen.leaders
            lengths.append(len(taken))
    assert max(lengths) > 1


def _cases(seed):
    rng = np.random.default_rng(seed)
    for k in (2, 3, 4, 7, 16, 33):
        for budget in (6 * k, 25 * k + 3):
            whole = draw("continuous", k, budget, rng)
            yield k, budget, whole.tolist(), as_floats(whole, "continuous")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("halving", {}),
        ("rejects", {}),
        ("efg", {}),
        ("efg", {"explore": 0, "batch": 4}),
        ("efg", {"explore": 0.3}),
    ],
)
def test_planned_rules(name, options):
    for k, budget, rows, x in _cases(4):
        found = Driver(name, k, options=options, budget=budget).run(x)
        assert (found.outcome, found.used) == getattr(literal, name)(rows, budget, **options)
        assert sum(found.used) <= budget


def test_equal_cycles_through_the_systems():
    for k, budget, rows, x in _cases(5):
        found = Driver("equal", k, budget=budget).run(x)
        assert found.used == np.bincount(np.arange(budget) % k).tolist()
        assert {found.outcome} == literal.Seen.of(rows, found.used).leaders


@numba.njit
def _shuffle(order, keys, draw):
    ranking.shuffle(order, keys, len(order), draw)


@pytest.mark.parametrize(("phi", "crn"), [(3, False), (2, True)])
def test_knockout(phi, crn):
    for k, budget, rows, x in _cases(6):
        driver = Driver("fbkt", k, options={"phi": phi}, budget=budget, crn=crn)
        found = driver.run(x)

        def pairings(r, alive, keys=driver.state.keys):
            order = np.array(alive)
            _shuffle(order, keys, r - 1)
            return order.tolist()

        assert (found.outcome, found.used) == literal.fbkt(rows, budget, pairings, phi, crn)


def test_static_optimal():
    rng = np.random.default_rng(7)
    for k, budget, rows, x in _cases(7):
        driver = Driver("static-optimal", k, budget=budget)
        for _ in range(2):  # the shares are kept only while the truth stays
            driver.state.known[:] = truth = rng.normal(size=k), rng.uniform(0.3, 3, k)
            found = driver.run(x)
            assert (found.outcome, found.used) == literal.static_optimal(rows, budget, *truth)


@pytest.mark.parametrize(
    ("deviations", "used"),
    [
        ([0, 1, 2], [1, 30, 30]),  # as variance over squared gap, since the best is known
        ([1, 0, 0], [59, 1, 1]),
        ([1, 0, 3], [15, 1, 45]),  # the best's variance of 1/15 leaves 4/15 - 1/15 for the last
    ],
)
def test_static_optimal_with_systems_that_never_vary(deviations, used):
    driver = Driver("static-optimal", 3, budget=61)
    driver.state.known[:] = [0, -1, -2], deviations
    assert driver.run(np.zeros((3, 61))).used == used


def _from_nothing(feed):
    """A rule with no first stage makes its first request when it is given an empty window."""

    def fed(x, state, plan):
        yield x, np.zeros(len(x), int), np.zeros(len(x), int)
        yield from feed(x, state, plan)

    return fed


def _driver(name, k, budget):
    return Driver(name, k, budget=budget, **({"n0": 3} if name in ADAPTIVE else {}))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ADAPTIVE + PLANNED)
def test_units_origin_and_windows_change_nothing(name, kind):
    rng = np.random.default_rng(8)
    for seed, k in enumerate((2, 3, 6, 10) * 2):
        driver, whole = _driver(name, k, 20 * k), draw(kind, k, 20 * k, rng)
        requested = driver.run(as_floats(whole, kind), seed=seed)[:2]
        assert requested[0] >= 0
        for scale, shift in (*SCALES_AND_SHIFTS[1:], (1.0, -50.0)):
            assert driver.run(as_floats(whole, kind, scale, shift), seed=seed)[:2] == requested
        for feed in FEEDS[1:]:
            assert driver.run(as_floats(whole, kind), _from_nothing(feed), seed)[:2] == requested


@pytest.mark.parametrize("name", ADAPTIVE + PLANNED)
def test_identical_systems_are_selected_alike(name):
    runs = 1000
    found = _driver(name, 5, 100).frequencies(np.full((5, 100), 0.1), runs)
    assert abs(found - 0.2).max() <= 4.5 * math.sqrt(0.2 * 0.8 / runs)


@pytest.mark.parametrize("name", ADAPTIVE)
def test_systems_with_zero_variance_are_still_sampled(name):
    assert _driver(name, 4, 100).run(np.full((4, 100), 0.1)).used == [25] * 4
    # The best starts with a run of failures, and two rivals never vary.
    x = np.zeros((4, 400))
    x[0, 3:], x[1, ::3] = 1, 1
    found = _driver(name, 4, 400).run(x)
    assert found.outcome == 0
    assert min(found.used) > 3


def test_the_allocation_that_chen_and_lee_print():
    """Chen and Lee (2011), p. 49. Its first stage lies within that allocation."""
    seen = literal.Seen([0] * 5, [-1, -2, -3, -4, -5], [1, 1, 9, 9, 4])
    assert_allowed(literal.ocba, seen, [11, 9, 19, 9, 2])
    spread = np.sqrt(np.array(seen.variance) / 2)
    x = np.column_stack([seen.mean - spread, seen.mean + spread])
    found = Driver("ocba", 5, options={"batch": 50}, n0=2, budget=50).run(x)
    assert found.target == [11, 9, 19, 9, 2]


def test_losses_and_tails():
    @numba.njit
    def found(z, freedom):
        student = losses.log_student_loss(z, freedom), losses.log_student_loss_bound(z, freedom)
        return losses.log_normal_loss(z), *student, losses.student_tail(z, freedom)

    for z in (0, 1e-3, 0.7, 2.4, 2.5, 9, 29.9, 30.1, 40, 100, 1e3, 1e5):
        for freedom in (2, 2.7, 9, 59, 61, 999, 1e6):
            normal, student, bound, tail = found(float(z), float(freedom))
            assert normal == pytest.approx(literal.log_loss(z), rel=1e-13, abs=1e-8)
            assert student == pytest.approx(literal.log_loss(z, freedom), rel=1e-10, abs=1e-8)
            assert bound >= student
            assert tail == pytest.approx(special.stdtr(freedom, -z), rel=1e-8, abs=1e-300)
