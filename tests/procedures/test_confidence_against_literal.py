"""On the same data, each fixed-confidence rule does just what its literal version does."""

import itertools
from functools import partial

import numba
import numpy as np
import pytest

from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._rules import bernoulli_shares, ranking
from msel._rules.protocol import DEVIATIONS, STALLED
from tests.procedures import literal_confidence as literal
from tests.procedures.driver import FEEDS, Driver
from tests.procedures.samples import DENOMINATORS, KINDS, SCALES_AND_SHIFTS, as_floats, draw

LENGTHS = ("delta", "tolerance")
OPTIONS = ("slope", "constant", "threshold", "tolerance")
BANDITS = ("top-two", "track-and-stop")
FROM_PYTHON = partial(numba.njit, _nrt=False)


@FROM_PYTHON
def _shuffle(order, keys, round):
    ranking.shuffle(order, keys, len(order), round)


@FROM_PYTHON
def _coin(keys, total):
    return scramble(keys[0] + np.uint64(total) * GOLDEN_GAMMA) >> np.uint64(63)


@FROM_PYTHON
def _solve(means, shares):
    bernoulli_shares.optimal_shares(means, shares)


def lots(name, keys):
    """The random draws that the literal version shares with the rule."""

    def shuffled(systems, round):
        _shuffle(order := np.array(systems), keys, round)
        return order.tolist()

    return {"kt": [shuffled], "top-two": [keys, partial(_coin, keys)]}.get(name, [keys])


def after_asking(feed):
    """A rule with no first stage makes its first request only once it is called."""

    def asked(x, state, plan):
        yield x, np.zeros(len(x), int), np.zeros(len(x), int)
        yield from feed(x, state, plan)

    return asked


def times(factor, params):
    return {key: value * factor if key in LENGTHS else value for key, value in params.items()}


def check(name, whole, kind, pstar, seed, sigmas=None, **params):
    """Every scale and shift, and every way of feeding, gives the one literal answer."""
    k, unit, version = len(whole), DENOMINATORS[kind], getattr(literal, name.replace("-", "_"))
    drawn, binary = lots(name, np.random.PCG64(seed).random_raw(k)), name in BANDITS and not sigmas
    known = {"sigmas": [unit * each for each in sigmas]} if sigmas else {}
    if name == "fhn":  # it depends on the units
        views = [(unit, 0.0), (unit, 1e6)]
    else:
        views = SCALES_AND_SHIFTS[:1] * 2 if binary else SCALES_AND_SHIFTS
    expected = version(whole, pstar, *drawn, **known, **times(unit, params))
    feeds = itertools.cycle(FEEDS[seed % 6 :] + FEEDS[: seed % 6])
    for view, (scale, shift) in enumerate(views):
        settings = times(scale, params) | {"binary": binary, "report_scores": view % 2 == 1}
        options = {key: settings.pop(key) for key in OPTIONS if key in settings}
        options |= {"known": True} if sigmas and name not in BANDITS else {}
        driver = Driver(name, k, pstar, options, **settings)
        driver.state.known[DEVIATIONS] = np.multiply(sigmas or np.nan, scale)
        x = as_floats(whole[:, : max(expected[1]) + 40], kind, scale, shift)
        for feed in itertools.islice(feeds, 2):
            result = driver.run(x, after_asking(feed), seed)
            assert (result.outcome, result.used) == expected
    return expected


def cases(kind, ks, length, spread=1.0):
    for seed, k in enumerate(ks):
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        pstar, n0 = rng.choice([0.76, 0.91, 0.96]).item(), rng.choice([4, 7, 10]).item()
        # Few values, so that counts over variances often tie.
        sigmas = rng.choice([0.25, 0.5, 0.5, 0.75], k).tolist()
        yield draw(kind, k, length, rng, spread), pstar, seed, {"n0": n0}, {"sigmas": sigmas}


def with_a_leader(whole, kind, seed):
    """For rules that take long over close systems."""
    whole[seed % len(whole), ::2] += 2 * DENOMINATORS[kind]
    return whole


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["biz", "uvp", "kt", "paulson-normal"])
def test_rules_that_take_delta(name, kind, known):
    for whole, pstar, seed, estimated, stated in cases(kind, [2, 2, 3, 5, 9], 3000):
        params = {"delta": (0.37, 0.53)[seed % 2]} | (stated if known else estimated)
        params |= {
            "kt": {"crn": seed in (2, 4)},
            "paulson-normal": {"slope": (0.5, 0.25)[seed // 3]},
            "uvp": {"constant": "upper"} if seed == 2 and not known else {},
        }.get(name, {})
        check(name, whole, kind, pstar, seed, **params)


@pytest.mark.parametrize(("k", "n0"), [(2, 10), (5, 4)])
def test_uvps_exact_constant(k, n0):
    expected = literal.uvp_constant(1 - 0.95 ** (1 / (k - 1)), n0 - 1, 0.3, "exact")
    plan = Driver("uvp", k, 0.95, {"constant": "exact"}, delta=0.3, n0=n0).plan
    assert plan.constants[1] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_fhn(kind):
    for whole, pstar, seed, estimated, _ in cases(kind, [2, 2, 3, 4, 9, 18], 3000, spread=2):
        if kind == "continuous":  # whole numbers near 1, since large units take far longer
            whole, shown_as = whole // 10**5, "decimals"
        else:
            shown_as = kind
        check("fhn", whole, shown_as, pstar, seed, tolerance=0.35, **estimated)
        check("fhn", with_a_leader(whole, shown_as, seed), shown_as, pstar, seed, **estimated)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", BANDITS)
def test_bandits_with_known_variances(name, kind):
    for whole, pstar, seed, _, stated in cases(kind, [2, 3, 4, 6], 2000):
        params = stated | {"threshold": ("proved", "heuristic")[seed == 2]}
        if name == "top-two":
            check(name, whole, kind, pstar, seed, tolerance=0.45, **params)
        check(name, with_a_leader(whole, kind, seed), kind, pstar, seed, **params)


@pytest.mark.parametrize("threshold", ["proved", "heuristic"])
@pytest.mark.parametrize("name", BANDITS)
def test_bandits_on_successes(name, threshold):
    for seed, chances in enumerate([(0.2, 0.7), (0.3, 0.9, 0.3), (0.0, 0.5, 0.05), (1.0, 0.6)]):
        whole = np.random.default_rng(seed).binomial(1, np.c_[list(chances)], (len(chances), 900))
        check(name, whole, "bernoulli", 0.8, seed, threshold=threshold)


def shares_of(means, start=1.0):
    shares = np.ones(len(means)) * start
    _solve(np.array(means), shares)
    return shares


@pytest.mark.slow
def test_bernoulli_shares_of_garivier_and_kaufmann():
    assert shares_of([0.5, 0.45, 0.43, 0.4]) == pytest.approx(
        [0.417, 0.390, 0.136, 0.057], abs=6e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "means",
    [
        (1e-6, 1 - 1e-6),
        (1e-6, 1e-6, 0.001),
        (0.999, 1 - 1e-6, 1e-6, 0.5),
        (0.3, 0.301, 0.3, 0.01),
        (0.5, *[0.4] * 30),
    ],
)
def test_bernoulli_shares_from_any_start(means):
    expected, rng = literal.bernoulli_shares(np.array(means)), np.random.default_rng(0)
    for start in 10 ** rng.uniform(-12, 0, (20, len(means))):
        assert shares_of(means, start) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["biz", "uvp"])
def test_a_system_that_starts_constant_is_still_sampled(name):
    whole = draw("integers", 3, 3000, np.random.default_rng(0), spread=0)
    whole[1, :7], whole[1, 7:] = 1, whole[1, 7:] + 1
    selected, used = check(name, whole, "integers", 0.96, 0, delta=0.13, n0=7)
    assert (selected, used[1] > 7) == (1, True)


@pytest.mark.parametrize("name", ["biz", "uvp", "kt", "paulson-normal", *BANDITS])
def test_a_known_sigma_of_zero(name):
    whole = draw("integers", 3, 3000, np.random.default_rng(1), spread=0)
    whole[2] = 2
    params = {} if name in BANDITS else {"delta": 0.37}
    assert check(name, whole, "integers", 0.91, 0, [0.75, 0.5, 0], **params)[0] == 2


@pytest.mark.parametrize("name", ["kt", "paulson-normal", "fhn"])
def test_a_first_stage_is_extended_while_a_difference_is_constant(name):
    whole = draw("decimals", 2, 200, np.random.default_rng(0))
    whole[1] = whole[0] + 300
    whole[1, 17] += 1
    params = {"n0": 7} | ({} if name == "fhn" else {"delta": 0.5})
    assert check(name, whole, "decimals", 0.91, 0, **params) == (1, [27, 27])
    result = Driver(name, 2, **params).run(as_floats(whole[:, :17], "decimals", shift=1e6))
    assert (result.outcome, result.target) == (STALLED, [27, 27])


def test_biz_may_drop_systems_before_it_samples():
    whole = draw("decimals", 9, 100, np.random.default_rng(0))
    assert 0 in check("biz", whole, "decimals", 0.13, 0, [0.5] * 9, delta=0.37)[1]
