"""What every loop over macroreplications shares: its job, and the start and end of a run."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Mask, Words
from msel._base.numba import pool, streams
from msel._base.numba.jit import inlined
from msel._base.numba.names import named_items, named_rows
from msel._problems.counter_rng import STEP
from msel._problems.sampling import Model
from msel._problems.solved_problem import SolvedProblem
from msel._rules import protocol
from msel._rules.protocol import BEST_OTHER, MORE, STALLED, SUBSET, RuleState, known, notices
from msel._rules.ties import leader, top_two

FINISHED, BROKEN = -1, -2  # what a loop returns, unless it is the number of an unresolved run
FACTS = 6
facts = named_rows("outcome leader observations kept kept_best covered")  # a column for each run
# The current run: its number, so that a failure can name it, and what the uneven loop tracks.
progress = named_items("run seed supplied is_near_cap window")


class Instances(NamedTuple):
    """The true parameters of the systems: one row, or a row for each run if they `vary`."""

    vary: bool
    location: Floats
    scale: Floats
    means: Floats
    deviations: Floats
    is_best: Mask


def instances_of(truth: SolvedProblem, is_best: Mask) -> Instances:
    arrays: tuple[Any, ...] = (truth.location, truth.scale, truth.means, truth.deviations, is_best)
    return Instances(truth.location.ndim > 1, *map(np.atleast_2d, arrays))


class Job(NamedTuple):
    """Blocks of runs to simulate, and the arrays that receive their results."""

    seeds: Words  # six words for each block
    size: int  # the runs in a block
    cap: int
    paired: bool
    step: int  # how many observations the counter-based sampler makes at a time; a power of 2
    width: int  # the numbers in one observation
    stops_at_stall: bool  # whether to end a run that stalls, so that the caller can redo it
    instances: Instances
    facts: Ints
    counts: Ints  # the observations by run and system; it has no rows unless they are requested
    # By run and system, twice the label plus whether it is kept. It has no rows unless requested.
    verdicts: Ints
    trace: Floats  # the last run's observations by system; it has no columns unless requested
    progress: Ints
    pool: Words
    tie_stream: Words  # separate from the pool, so that procedures of one size see the same data


def new_job(seeds: Words, size: int, cap: int, instances: Instances, checkpoints: int = 1) -> Job:
    """Return an unpaired job whose `facts` hold all runs at one checkpoint, then at the next."""
    k = instances.means.shape[1]
    return Job(
        seeds,
        size,
        cap,
        paired=False,
        step=STEP,
        width=1,
        stops_at_stall=False,
        instances=instances,
        facts=np.zeros((FACTS, checkpoints * len(seeds) * size), np.int64),
        counts=np.zeros((0, k), np.int64),
        verdicts=np.zeros((0, k), np.int64),
        trace=np.zeros((k, 0)),
        progress=np.zeros(5, np.int64),
        pool=pool.new_pool(),
        tie_stream=np.zeros(4, np.uint64),
    )


_ROW = np.zeros((1, 1))
JOB_TYPE = numba.typeof(
    new_job(np.zeros((1, 6), np.uint64), 1, 1, Instances(False, _ROW, _ROW, _ROW, _ROW, _ROW > 0))
)
RULE_TYPE = types.FunctionType(protocol.RULE_SIGNATURE)


@inlined
def begin(run: int, block: int, job: Job, model: Model, state: RuleState) -> None:
    """Reset the model and the rule for a new run, and draw the run's tie-break keys."""
    words, truth = job.seeds[block], job.instances
    is_first, progress(job.progress).run = run == block * job.size, run
    if is_first:
        streams.save(job.tie_stream, streams.seeded(words[3], words[4], words[5]))
        if not job.paired:
            pool.restart(job.pool, words)
    row, (means, deviations) = run if truth.vary else 0, known(state.known)
    for i in range(len(means) if truth.vary or is_first else 0):
        means[i], deviations[i] = truth.means[row, i], truth.deviations[row, i]
        if truth.vary:
            model.location[i], model.scale[i] = truth.location[row, i], truth.scale[row, i]
    for slot in range(len(model.memory)):
        model.memory[slot] = 0.0
    protocol.restart(state)
    stream = streams.load(job.tie_stream)
    for i in range(len(state.keys)):
        state.keys[i], stream = streams.bits(stream)
    streams.save(job.tie_stream, stream)


@inlined
def next_run_seed(job: Job) -> np.uint64:
    """Draw the word from which the counter-based sampler derives all of a run's observations."""
    word, stream = streams.bits(streams.load(job.tie_stream))
    streams.save(job.tie_stream, stream)
    return word


@inlined
def add_to_trace(trace: Floats, i: int, first: int, values: Floats) -> None:
    """Copy as many of system i's observations, from index `first` on, as the trace has room for."""
    for j in range(min(len(values), trace.shape[1] - first)):
        trace[i, first + j] = values[j]


@inlined
def _covers(means: Floats, state: RuleState) -> bool:
    """Return whether every interval contains its true difference of means."""
    top, second = top_two(means, state)
    slack = 1e-12 * abs(top)
    for row in range(notices(state.counters).intervals):
        mean, versus = means[int(state.intervals[row, 0])], int(state.intervals[row, 1])
        best_other = second if mean == top else top
        gap = mean - (best_other if versus == BEST_OTHER else means[versus])
        if not state.intervals[row, 2] - slack <= gap <= state.intervals[row, 3] + slack:
            return False
    return True


@inlined
def record(outcome: int, run: int, column: int, job: Job, state: RuleState) -> None:
    """Write how a run ended into that column of the job's facts."""
    results, row = facts(job.facts), run if job.instances.vary else 0
    observations, truncated = 0, outcome in (MORE, STALLED)
    for used in state.used:
        observations += used
    results.outcome[column], results.observations[column] = outcome, observations
    results.leader[column] = leader(state.score, state, 0.0) if truncated else max(0, outcome)
    for i in range(len(state.used) if len(job.counts) else 0):
        job.counts[run, i] = state.used[i]
    for i in range(len(state.used) if len(job.verdicts) else 0):
        job.verdicts[run, i] = 2 * state.ints[i] + state.alive[i]
    for i in range(len(state.alive) if outcome == SUBSET else 0):
        results.kept[column] += state.alive[i]
        results.kept_best[column] += state.alive[i] and job.instances.is_best[row, i]
    if len(state.intervals) > 0 and not truncated:
        results.covered[column] = _covers(job.instances.means[row], state)
