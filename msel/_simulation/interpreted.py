"""The loop over macroreplications for an `@msel.procedure`, which is plain Python."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba import pool
from msel._base.numba.jit import kernel
from msel._problems.counter_rng import STEP, FillOne
from msel._problems.sampling import MODEL_TYPE, Model
from msel._rules.declaration import Plan
from msel._rules.plugin import counters
from msel._rules.protocol import MORE, STATE_TYPE, RuleState
from msel._simulation import runs
from msel._simulation.in_step import Fill
from msel._simulation.runs import Job

# Takes the observations so far, how many each system has, and how many it needs. Returns the
# observations with at least those, and updates the counts.
Extend = Callable[[Floats, Ints, Ints], Floats]

_FIRST_WIDTH = 32
# How far a run may pass a soft cap. The first limit bounds its memory. The second, on calls times
# observations, bounds its time, since each call may read all observations so far.
_MOST_DRAWN, _MOST_READ = 10**7, 10**10


def _draw_from_stream(fill: Fill, model: Model, stream: Words, first: int, count: int) -> Floats:
    k = len(model.location)
    x = np.empty((k + 1, count))
    fill(model, stream, x, np.full(k, count))
    return x[:k]


def _draw_paired(
    fill_one: FillOne, model: Model, seed: np.uint64, first: int, count: int
) -> Floats:
    x = np.empty((len(model.location), -(-count // STEP) * STEP))
    for i, row in enumerate(x):
        fill_one(model, seed, i, first, row)
    return x


def _extend_by_replications(
    draw: Callable[[int, int], Floats], x: Floats, have: Ints, target: Ints
) -> Floats:
    """Draw whole replications, so that correlated systems stay aligned at any pace."""
    width = x.shape[1]
    x = np.hstack([x, draw(width, max(_FIRST_WIDTH, 2 * target.max()) - width)])
    have[:] = x.shape[1]
    return x


def _extend_exactly(
    fill_one: FillOne, model: Model, seed: np.uint64, x: Floats, have: Ints, target: Ints
) -> Floats:
    """Draw only what is needed, since a live model's observations are expensive."""
    if target.max() > x.shape[1]:
        x = np.pad(x, ((0, 0), (0, 2 * target.max() - x.shape[1])))
    for i in np.flatnonzero(target > have).tolist():
        fill_one(model, seed, i, have[i], x[i, have[i] : target[i]])
        have[i] = target[i]
    return x


def _is_affordable(state: RuleState, cap: int, soft_cap: bool) -> bool:
    """Return whether the run may take the observations that its rule has asked for."""
    total = state.target.sum(dtype=float)
    if total <= cap or not soft_cap:
        return bool(total <= cap)
    drawn = len(state.target) * float(state.target.max())
    return drawn <= _MOST_DRAWN and total * counters(state.counters).calls <= _MOST_READ


def _run_once(
    plan: Plan, state: RuleState, extend: Extend, job: Job, soft_cap: bool
) -> tuple[int, int]:
    """Simulate one run, and return its outcome and its leader."""
    k = len(state.used)
    x, (first, have) = np.empty((k, 0)), np.zeros((2, k), np.int64)
    while True:
        # The rule is given no data past the cap, so it stops at the last stage that fits.
        spare = max(0, job.cap - state.target.sum()) // k
        outcome = plan.rule(x, first, np.minimum(have, state.target + spare), state)
        if outcome != MORE:
            return outcome, outcome
        if not _is_affordable(state, job.cap, soft_cap):
            means = [x[i, :used].mean() if used else -np.inf for i, used in enumerate(state.used)]
            return outcome, int(np.lexsort((state.keys, np.array(means)))[-1])
        if (state.target > have).any():
            x = extend(x, have, state.target)
            job.trace[:, : x.shape[1]] = x[:, : job.trace.shape[1]]


def _record(run: int, ending: tuple[int, int], job: Job, state: RuleState) -> None:
    results = runs.facts(job.facts)
    results.outcome[run], results.leader[run] = ending
    results.observations[run] = state.used.sum()
    job.counts[run : run + 1] = state.used


def run_in_python(
    plan: Plan, fill: Fill, model: Model, state: RuleState, job: Job, soft_cap: bool
) -> None:
    """Simulate the job's runs, drawing each block from one stream."""
    k, truth = len(model.location), job.instances
    extend = partial(_extend_by_replications, partial(_draw_from_stream, fill, model, job.pool))
    for block, words in enumerate(job.seeds):
        pool.seed(job.pool, words)
        keys = np.random.default_rng(words[3:]).integers(2**64, size=(job.size, k), dtype=np.uint64)
        for run, run_keys in enumerate(keys, block * job.size):
            if truth.vary:
                model.location[:], model.scale[:] = truth.location[run], truth.scale[run]
            model.memory[:], job.progress[0] = 0.0, run
            state.keys[:], state.used[:], state.target[:], state.counters[:] = run_keys, 0, 0, 0
            _record(run, _run_once(plan, state, extend, job, soft_cap), job, state)


@kernel(types.uint64(types.int64, runs.JOB_TYPE, MODEL_TYPE, STATE_TYPE))
def begin_paired(run: int, job: Job, model: Model, state: RuleState) -> np.uint64:
    """Begin a run as the compiled loops do, and return the seed of its observations."""
    runs.begin(run, run, job, model, state)
    return runs.next_run_seed(job)


def run_paired_in_python(
    plan: Plan, fill_one: FillOne, model: Model, state: RuleState, job: Job, soft_cap: bool
) -> None:
    """Simulate the job's runs, with the keys and observations that every other rule gets."""
    for run in range(len(job.seeds)):
        source = fill_one, model, np.uint64(begin_paired(run, job, model, state))
        extend: Extend = partial(_extend_by_replications, partial(_draw_paired, *source))
        if job.step == 1:
            extend = partial(_extend_exactly, *source)
        _record(run, _run_once(plan, state, extend, job, soft_cap), job, state)
