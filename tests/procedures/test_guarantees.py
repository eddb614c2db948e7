"""Each guarantee holds in its least favourable configuration, at no more than the proper cost."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import msel
from msel._exact.rinott import standard_constants
from msel._rules import registry
from tests.pinned.cases import PROCEDURES
from tests.procedures import literal_counts, literal_means
from tests.procedures.cells import Z, assert_at_least, assert_chance, assert_mean, cell
from tests.procedures.driver import Driver

K, DELTA, PSTAR, N0 = 4, 0.8, 0.9, 7
NORMAL = {"k": K, "delta": DELTA, "pstar": PSTAR, "n0": N0}
VARIANCES = {
    "equal": np.ones(K),
    "increasing": 1 + DELTA * np.arange(K),
    "decreasing": 1 / (1 + DELTA * np.arange(K)),
}
TIED = NORMAL | {"delta": 1e-9}  # least favourable for a subset
UNIT = 10**6


def two_stage_size(h, variance, freedom=N0 - 1):
    """E max(n0, ⌈(hS/δ)²⌉), as a sum of tail probabilities."""
    sizes = np.arange(N0, 20_000)
    return N0 + stats.chi2.sf(sizes * freedom / (h / DELTA) ** 2 / variance, freedom).sum()


def normal_data(runs, variances, rho=0.0, length=600):
    rng, means = np.random.default_rng(0), -DELTA * (np.arange(K) > 0)
    for _ in range(runs):
        z = math.sqrt(1 - rho) * rng.normal(size=(K, length))
        z += math.sqrt(rho) * rng.normal(size=length)
        yield np.rint(UNIT * (means + np.sqrt(VARIANCES[variances]) * z.T).T).astype(np.int64)


def assert_mean_of(found, values, name="en"):
    assert_mean(found, np.mean(values), stats.sem(values), name)


@pytest.mark.parametrize("variances", VARIANCES)
def test_rinott(variances):
    found = cell("rinott", **NORMAL, variances=variances)
    assert_at_least(found, PSTAR)
    assert_at_least(found, PSTAR, "coverage")
    h = msel.rinott_constant(K, PSTAR, N0)
    assert_mean(found, sum(two_stage_size(h, each) for each in VARIANCES[variances]))


def test_rinott_over_many_windows():
    found = cell("rinott", 2000, **NORMAL | {"delta": 0.08})
    assert_at_least(found, PSTAR)
    assert_mean(found, K * two_stage_size(msel.rinott_constant(K, PSTAR, N0), 100.0))


@pytest.mark.parametrize("rho", [0, 0.6, -0.2])
def test_nm(rho):
    found = cell("nm", **NORMAL, rho=rho)
    assert_at_least(found, PSTAR)
    assert_at_least(found, PSTAR, "coverage")
    freedom = (K - 1) * (N0 - 1)
    g = msel.equicoordinate_point(K - 1, PSTAR, freedom)
    assert_mean(found, K * two_stage_size(g, 2 * (1 - rho), freedom))


@pytest.mark.parametrize("variances", VARIANCES)
@pytest.mark.parametrize("promise", ["select", "keep"])
@pytest.mark.parametrize("known", [False, True])
def test_standard(known, promise, variances):
    options = {"promise": promise, "known_mean": known}
    found = cell({"name": "standard", **options}, **NORMAL, variances=variances)
    assert_at_least(found, PSTAR)
    assert_at_least(found, PSTAR, "coverage")
    g, _ = standard_constants(K, PSTAR, N0, known)
    sampled = np.delete(VARIANCES[variances], 1) if known else VARIANCES[variances]
    assert_mean(found, sum(two_stage_size(g, each) for each in sampled))


def test_a_known_standard_is_kept_with_just_the_promised_chance():
    """Only rounding the sizes up is conservative here, and these sizes are in the hundreds."""
    procedure = {"name": "standard", "promise": "keep", "known_mean": True}
    assert_chance(cell(procedure, 10_000, **NORMAL | {"delta": 0.25}), PSTAR)


@pytest.mark.parametrize("variances", VARIANCES)
def test_nsgs(variances):
    found = cell("nsgs", **NORMAL, variances=variances)
    assert_at_least(found, PSTAR)
    assert_at_least(found, PSTAR, "coverage")
    data = normal_data(500, variances, length=1500)
    assert_mean_of(found, [sum(literal_means.nsgs(x, PSTAR, DELTA * UNIT, N0).used) for x in data])


@pytest.mark.parametrize(
    ("variances", "rho", "c"),
    [("equal", 0, 1), ("increasing", 0, 2), ("decreasing", 0, 3), ("increasing", 0.5, 1)],
)
def test_kn(variances, rho, c):
    found = cell({"name": "kn", "c": c}, **NORMAL, variances=variances, rho=rho)
    assert_at_least(found, PSTAR)
    data = normal_data(500, variances, rho)
    answers = [literal_means.kn(x, PSTAR, DELTA * UNIT, N0, rho != 0, c) for x in data]
    assert_mean_of(found, [sum(answer.used) for answer in answers])


def test_kn_plus_plus():
    assert_at_least(cell("kn++", 4000, k=3, delta=0.1, pstar=PSTAR), PSTAR)
    data = normal_data(500, "increasing")
    answers = [literal_means.kn(x, PSTAR, DELTA * UNIT, N0, update_every=10) for x in data]
    found = cell("kn++", **NORMAL, variances="increasing")
    assert_mean_of(found, [sum(answer.used) for answer in answers])


def test_bechhofer():
    found = cell("bechhofer", k=4, delta=0.2, pstar=0.99, macroreps=10_000)
    assert (found.sample_size, found.en, found.en_se) == (361, 4 * 361, 0)
    assert_at_least(found, 0.99)
    found = cell("bechhofer", **NORMAL, n=5)
    lead = DELTA * math.sqrt(5)
    expected, _ = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(z + lead) ** 3, -9, 9)
    assert found.pcs_exact == pytest.approx(expected)
    assert_chance(found, expected)


def test_gupta_and_tukey_hold_with_just_the_promised_chance():
    found = cell("gupta", **TIED)
    assert_chance(found, PSTAR)
    assert_mean(found, K * PSTAR, name="subset_size")
    assert found.en == K * N0
    found = cell("tukey", **NORMAL, means="monotone", n=3)
    assert_chance(found, PSTAR, "coverage")
    assert (found.pcs, found.en) == (found.coverage, K * 3)


@pytest.mark.parametrize("variances", VARIANCES)
def test_subset(variances):
    found = cell("subset", **NORMAL, variances=variances)
    assert_at_least(found, PSTAR)
    assert found.en == K * N0
    data = normal_data(500, variances, length=N0)
    sizes = [len(literal_means.subset(x, PSTAR, [N0] * K).alive) for x in data]
    assert_mean_of(found, sizes, "subset_size")


def test_subset_among_equal_means():
    assert_at_least(cell("subset", **TIED), PSTAR)
    rng, runs, deviations = np.random.default_rng(0), 4000, np.array([[10], [1], [0.1]])
    driver = Driver("subset", 3, PSTAR, sizes=(3, 12, 5))
    kept = np.zeros(3)
    for _ in range(runs):
        kept[list(driver.run(deviations * rng.normal(size=(3, 12))).alive)] += 1
    assert (kept / runs >= PSTAR - Z * math.sqrt(PSTAR * (1 - PSTAR) / runs)).all()


def test_sobel_huyett():
    found = cell("sobel-huyett", distribution="bernoulli", k=4, delta=0.1, p_best=0.55)
    assert (found.sample_size, found.en) == (212, 4 * 212)
    assert_at_least(found, 0.95)
    assert_chance(found, found.pcs_exact)


def test_curtailed_sobel_huyett_keeps_the_pcs_and_saves_observations():
    k, n, p = 3, 4, np.array([[0.7], [0.4], [0.4]])
    parent = pcs = observations = 0.0
    for outcomes in itertools.product((0, 1), repeat=k * n):
        x = np.reshape(outcomes, (k, n))
        chance = np.where(x, p, 1 - p).prod()
        (choices, used), (parents, _) = (
            literal_counts.curtailed(x.T, n),
            literal_counts.fixed(x.T, n),
        )
        pcs += chance * (0 in choices) / len(choices)
        parent += chance * (0 in parents) / len(parents)
        observations += chance * sum(used)
    found = cell(
        "sobel-huyett-curtailed", distribution="bernoulli", k=k, delta=0.3, p_best=0.7, n=n
    )
    assert found.pcs_exact == pytest.approx(parent) == pytest.approx(pcs)
    assert_chance(found, parent)
    assert_mean(found, observations)
    assert found.en + Z * found.en_se < k * n


@pytest.mark.parametrize(("name", "lead"), [("bks", 2), ("paulson", 3)])
def test_two_bernoulli_systems_are_a_gamblers_ruin(name, lead):
    """The odds ratio is 3. bks stops on its bound, at 3**2 = 9; paulson once 3**lead > 10."""
    found = cell(name, distribution="bernoulli", k=2, delta=0.25, p_best=0.75, pstar=0.9)
    pcs = 3**lead / (1 + 3**lead)
    assert_chance(found, pcs)
    assert_mean(found, 2 * lead * (2 * pcs - 1) / 0.25)


@pytest.mark.parametrize("name", ["bks", "paulson"])
def test_bks_and_paulson(name):
    found = cell(name, distribution="bernoulli", k=K, delta=0.25, p_best=0.75, pstar=PSTAR)
    assert_at_least(found, PSTAR)
    rng, totals = np.random.default_rng(0), []
    for _ in range(500):
        vectors = rng.random((400, K)) < [0.75, 0.5, 0.5, 0.5]
        if name == "bks":
            totals.append(sum(literal_counts.sequential(vectors, PSTAR, 3)[1]))
        else:
            totals.append(sum(literal_counts.paulson(vectors, K, PSTAR, 3)[1]))
    assert_mean_of(found, totals)


PROVED = [name for name in PROCEDURES if registry.find(name).guarantee == "exact"]


@pytest.mark.parametrize("name", PROVED)
def test_every_exact_guarantee_holds_at_a_second_size(name):
    procedure = registry.find(name)
    law = "bernoulli" if procedure.goal == "success" else "normal"
    # A subset that is told no delta would hold a clear best whatever its constant.
    is_screening = procedure.output == "subset" and "delta" not in procedure.needs
    lead = {"delta": 1e-9} if is_screening else {"theta": 3}
    assert_at_least(cell(name, 2000, k=9, pstar=0.8, distribution=law, **lead), 0.8)
