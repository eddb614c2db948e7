"""The compiled loops for rules that sample all their systems in step, a window at a time.

The rule and the sampler are passed as function pointers, so one cached loop serves them all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba import lanes
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.lanes import WIDTH
from msel._problems.counter_rng import FILL_ONE_SIGNATURE, STEP, FillOne
from msel._problems.sampling import FILL_SIGNATURE, MODEL_TYPE, Model
from msel._rules.declaration import Rule
from msel._rules.protocol import MORE, STALLED, STATE_TYPE, UNRESOLVED, RuleState
from msel._simulation import runs
from msel._simulation.runs import BROKEN, FINISHED, Job

Fill = Callable[[Model, Words, Floats, Ints], None]
_GROWTH = 80  # a sequential rule's window grows by 10 stages for every 80 that it has used
# A paired window has this many extra columns: room to finish a STEP, and a copy of the last STEP.
PAIRED_MARGIN = 2 * STEP


@inlined
def _next_window(
    width: int, lookahead: int, cap: int, first: Ints, have: Ints, state: RuleState
) -> int:
    """Set `first` and `have` to the observations to draw next, and return the window's width.

    The width is 0 at the cap, and BROKEN if the systems that need more are not in step.
    """
    room, waiting, start, starts = cap, 0, 0, 0
    for i in range(len(have)):
        room -= state.used[i]
        if state.target[i] > state.used[i]:
            waiting, start = waiting + 1, max(start, state.used[i])
            starts += state.used[i]
    if starts != waiting * start or waiting == 0:
        return BROKEN
    if room < width * waiting:
        width = room // waiting
    ahead = max(lookahead, start // _GROWTH * 10) if lookahead else 0
    for i in range(len(have)):
        need = state.target[i] - state.used[i]
        first[i], have[i] = start, min(width, max(need, ahead)) if need > 0 else 0
    return max(0, width)


@inlined
def _trace_window(trace: Floats, x: Floats, first: Ints, have: Ints) -> None:
    for i in range(len(have) if trace.shape[1] else 0):
        runs.add_to_trace(trace, i, first[i], x[i, : have[i]])


def _loop(sampler_signature: Any) -> Any:
    """Return the decorator for a loop whose sampler has this signature."""
    arrays = (types.float64[:, ::1], types.int64[:, ::1])
    shared = (MODEL_TYPE, STATE_TYPE, runs.JOB_TYPE, *arrays, types.int64, types.int64)
    return kernel(types.int64(runs.RULE_TYPE, types.FunctionType(sampler_signature), *shared))


@_loop(FILL_SIGNATURE)
def run_in_step(
    rule: Rule,
    fill: Fill,
    model: Model,
    state: RuleState,
    job: Job,
    x: Floats,
    cursors: Ints,
    lookahead: int,
    start: int,
) -> int:
    """Simulate the job's runs from `start` on, drawing each block from one stream.

    If a run is UNRESOLVED, return its number at once, so that the caller can settle it and resume.
    """
    first, have = cursors[0], cursors[1]
    for block in range(start // job.size, len(job.seeds)):
        for run in range(max(start, block * job.size), (block + 1) * job.size):
            runs.begin(run, block, job, model, state)
            outcome = MORE
            while outcome in (MORE, STALLED):
                width = _next_window(x.shape[1], lookahead, job.cap, first, have, state)
                if width == BROKEN:
                    return BROKEN
                if width == 0:
                    break
                fill(model, job.pool, x, have)
                _trace_window(job.trace, x, first, have)
                outcome = rule(x, first, have, state)
            runs.record(outcome, run, run, job, state)
            if outcome == UNRESOLVED:
                return run
    return FINISHED


@inlined
def _copy(row: Floats, source: int, destination: int, count: int) -> None:
    for j in range(0, count, WIDTH):
        lanes.store_first(
            row, destination + j, lanes.load_first(row, source + j, count - j), count - j
        )


@_loop(FILL_ONE_SIGNATURE)
def run_paired(
    rule: Rule,
    fill_one: FillOne,
    model: Model,
    state: RuleState,
    job: Job,
    x: Floats,
    cursors: Ints,
    lookahead: int,
    start: int,
) -> int:
    """Like `run_in_step`, but with the counter-based sampler, and one run in each block.

    That sampler draws whole STEPs, and a serial process cannot go back. So the observations that
    are drawn beyond a window are kept at the end of the row, and start the next window.
    """
    first, have, drawn = cursors[0], cursors[1], cursors[2]
    end = x.shape[1]
    for run in range(start, len(job.seeds)):
        runs.begin(run, run, job, model, state)
        run_seed, outcome = runs.next_run_seed(job), MORE
        for i in range(len(drawn)):
            drawn[i] = 0
        while outcome == MORE or (outcome == STALLED and not job.stops_at_stall):
            width = _next_window(end - PAIRED_MARGIN, lookahead, job.cap, first, have, state)
            if width == BROKEN:
                return BROKEN
            if width == 0:
                break
            for i in range(len(have)):
                if have[i] == 0:
                    continue
                row, left_over = x[i], drawn[i] - first[i]
                if np.uint64(left_over) > STEP:
                    return BROKEN
                _copy(row, end - left_over, 0, left_over)
                if have[i] > left_over:
                    new = (have[i] - left_over + job.step - 1) & -job.step
                    fill_one(model, run_seed, i, drawn[i], row[left_over : left_over + new])
                    _copy(row, left_over + new - job.step, end - job.step, job.step)
                    drawn[i] += new
            _trace_window(job.trace, x, first, have)
            outcome = rule(x, first, have, state)
        runs.record(outcome, run, run, job, state)
        if outcome == UNRESOLVED:
            return run
    return FINISHED
