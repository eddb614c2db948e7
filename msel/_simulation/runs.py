"""What every loop over macroreplications does at the start and at the end of one."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Mask, Words
from msel._base.numba import pool, streams
from msel._base.numba.jit import inlined
from msel._base.numba.names import named_rows
from msel._problems.sampling import Model
from msel._problems.solved_problem import SolvedProblem
from msel._rules import protocol
from msel._rules.protocol import BEST_OTHER, MORE, STALLED, SUBSET, RuleState, known, notices
from msel._rules.ties import leader, top_two

FINISHED, BROKEN = -1, -2  # a loop's results, other than the number of an unresolved run
FACTS = 6
facts = named_rows("outcome leader observations kept kept_best covered")  # a column for each run


class Instances(NamedTuple):
    """The true systems: in one row, or if they `vary` in a row for each run."""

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
    """Blocks to run, and the room for their results."""

    seeds: Words  # six words for each block
    size: int
    cap: int
    instances: Instances
    facts: Ints
    pool: Words
    tie_stream: Words  # apart, so that procedures of the same size see the same data


def new_job(seeds: Words, size: int, cap: int, instances: Instances, ends: int = 1) -> Job:
    """Each run is recorded `ends` times: all runs at their first end, then at their second."""
    room = np.zeros((FACTS, ends * len(seeds) * size), np.int64)
    return Job(seeds, size, cap, instances, room, pool.new_pool(), np.zeros(4, np.uint64))


_ROW = np.zeros((1, 1))
JOB_TYPE = numba.typeof(
    new_job(np.zeros((1, 6), np.uint64), 1, 1, Instances(False, _ROW, _ROW, _ROW, _ROW, _ROW > 0))
)
RULE_TYPE = types.FunctionType(protocol.RULE_SIGNATURE)


@inlined
def begin(run: int, block: int, job: Job, model: Model, state: RuleState) -> None:
    words, truth = job.seeds[block], job.instances
    is_first = run == block * job.size
    if is_first:
        pool.restart(job.pool, words)
        streams.save(job.tie_stream, streams.seeded(words[3], words[4], words[5]))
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
def _covers(means: Floats, state: RuleState) -> bool:
    top, second = top_two(means, state)
    slack = 1e-12 * abs(top)
    for row in range(notices(state.counters).intervals):
        own, versus = means[int(state.intervals[row, 0])], int(state.intervals[row, 1])
        best_other = second if own == top else top
        gap = own - (best_other if versus == BEST_OTHER else means[versus])
        if not state.intervals[row, 2] - slack <= gap <= state.intervals[row, 3] + slack:
            return False
    return True


@inlined
def record(outcome: int, run: int, column: int, job: Job, state: RuleState) -> None:
    found, row = facts(job.facts), run if job.instances.vary else 0
    observations, truncated = 0, outcome in (MORE, STALLED)
    for used in state.used:
        observations += used
    found.outcome[column], found.observations[column] = outcome, observations
    found.leader[column] = leader(state.score, state, 0.0) if truncated else max(0, outcome)
    for i in range(len(state.alive) if outcome == SUBSET else 0):
        found.kept[column] += state.alive[i]
        found.kept_best[column] += state.alive[i] and job.instances.is_best[row, i]
    if len(state.intervals) > 0 and not truncated:
        found.covered[column] = _covers(job.instances.means[row], state)
