"""Single macroreplications: their details, their observations, and pairing across procedures."""

from dataclasses import replace

import numpy as np
import pytest

import msel
from msel._rules.protocol import UNRESOLVED
from msel._simulation import tally
from tests.pinned import cases
from tests.procedures.cells import experiment_of

SEED = 5


@msel.procedure
def two_stages(samples):
    counts = [len(sample) for sample in samples]
    if max(counts) == 0:
        return [21] * len(samples)
    best = int(np.argmax([sample.mean() for sample in samples]))
    return best if max(counts) > 21 else [50 * (i == best) for i in range(len(samples))]


def repeated(experiment, seen):
    """Run the rule on a macroreplication's observations, and return its outcome and counts."""
    state, counts = experiment.plan.state(len(seen.samples)), [len(x) for x in seen.samples]
    state.keys[:], state.known[:] = seen.keys, seen.known
    x = np.array([np.pad(sample, (0, max(counts) + 1 - len(sample))) for sample in seen.samples])
    outcome = experiment.plan.rule(x, np.zeros(len(x), int), np.array(counts), state)
    if outcome == UNRESOLVED:
        outcome = experiment.procedure.settle(seen.samples, state)
    return max(-1, outcome), state.used.tolist()


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("procedure", [*cases.PROCEDURES, two_stages])
def test_details_add_up_to_the_tallies_and_observations_repeat_a_run(procedure, paired):
    experiment = replace(experiment_of(procedure, **cases._usual(procedure, 3)), paired=paired)
    tallies = experiment.simulate(SEED, range(1, 3), 20)
    details = experiment.run_details(SEED, range(1, 3), 20)
    assert details.correct.reshape(2, 20).sum(axis=1).tolist() == tallies[:, tally.CORRECT].tolist()
    assert details.n.reshape(2, 20).sum(axis=1).tolist() == tallies[:, tally.OBSERVATIONS].tolist()
    assert (details.count.sum(axis=1) == details.n).all()
    for run in (0, 13):
        found = repeated(experiment, experiment.run_observations(SEED, 2, 20, run))
        assert found == (details.selected[20 + run], details.count[20 + run].tolist())


@pytest.mark.parametrize(
    "grid",
    [
        {"k": 3, "rho": 0.4},
        {"k": 3, "distribution": "gamma", "rho": -0.2},
        {"k": 3, "distribution": "bernoulli"},
        {"k": 3, "distribution": {"name": "ar1", "phi": 0.5}},
        {"k": 3, "distribution": {"name": "ma1", "phi": 0.5}},
        {"k": 3, "distribution": "mm1", "load": 0.5},
        {"problem": cases.PROBLEMS["systems"]},
        {"problem": cases.PROBLEMS["pilot by rows"]},
        {"problem": cases.PROBLEMS["random"]},
    ],
    ids=str,
)
def test_paired_procedures_see_the_same_observations(grid):
    seen, block_sizes = [], set()
    for procedure in ("kn", "rinott", "ocba", "uvp", two_stages):
        experiment = replace(experiment_of(procedure, delta=0.1, budget=300, **grid), paired=True)
        size = experiment.block_size
        block_sizes.add(size)
        seen.append(experiment.run_observations(SEED, 1003 // size, size, 1003 % size))
    assert len(block_sizes) > 1
    assert all((each.keys == seen[0].keys).all() for each in seen)
    for samples in zip(*(each.samples for each in seen), strict=True):
        longest = max(samples, key=len)
        assert all((sample == longest[: len(sample)]).all() for sample in samples)


def test_paired_runs_are_independent_and_have_a_key_of_their_own():
    unpaired = experiment_of("bechhofer", k=3, delta=0.5)
    paired = replace(unpaired, paired=True)
    assert paired.key(SEED) != unpaired.key(SEED)
    correct, pcs = paired.run_details(SEED, range(40), 1000).correct, paired.exact_pcs()
    assert abs(correct.mean() - pcs) < 4.5 * np.sqrt(pcs * (1 - pcs) / len(correct))
    assert abs(np.corrcoef(correct[1:], correct[:-1])[0, 1]) < 4.5 / np.sqrt(len(correct))
