"""The compiled loop for rules that sample their systems at uneven paces."""

import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.names import named_rows
from msel._base.numba.pointers import callback
from msel._problems.counter_rng import FILL_ONE_SIGNATURE, STEP, FillOne
from msel._problems.sampling import MODEL_TYPE, Model
from msel._rules.declaration import Rule
from msel._rules.protocol import MORE, STALLED, STATE_TYPE, RuleState, notices
from msel._simulation import runs
from msel._simulation.runs import BROKEN, FINISHED, Job

WIDEST = 16 * STEP
# Near the cap, the rule's window (`have`) holds fewer observations than have been `filled` in.
_cursors = named_rows("first have filled")


@inlined
def _take_back(cursors: Ints, state: RuleState) -> int:
    """Remove the unused observations from the window, and return the number that were used."""
    first, have, _ = _cursors(cursors)
    total = 0
    for i in range(len(have)):
        have[i], total = state.used[i] - first[i], total + state.used[i]
    return total


@inlined
def _supply(
    model: Model, fill_one: FillOne, state: RuleState, job: Job, x: Floats, cursors: Ints
) -> int:
    """Extend the rows that the rule has used up and needs. Return how many observations came.

    Far from the cap the rule gets whole rows, and near it only what it has asked for.
    """
    (first, have, filled), now = _cursors(cursors), runs.progress(job.progress)
    waits_for, added = notices(state.counters).waits_for, 0
    for i in range(max(0, waits_for - 1), waits_for or len(have)):
        need = state.target[i] - state.used[i]
        if need <= 0 or state.used[i] < first[i] + have[i]:
            continue
        if have[i] == filled[i]:
            # Observations that are made one at a time are expensive, so fewer are drawn ahead.
            ahead = state.used[i] >> (2 if job.step > 1 else 5)
            first[i], have[i] = state.used[i], 0
            filled[i] = min(now.window, (max(need, ahead) + job.step - 1) & -job.step)
            row = x[i, : filled[i] * job.width]
            fill_one(model, np.uint64(now.seed), i, first[i], row)
            runs.add_to_trace(job.trace, i, first[i] * job.width, row)
        more = filled[i] - have[i]
        if now.supplied + more > job.cap and not now.is_near_cap:
            now.supplied, now.is_near_cap = _take_back(cursors, state), True
        if now.is_near_cap:
            more = min(more, need, job.cap - now.supplied)
        have[i], now.supplied, added = have[i] + more, now.supplied + more, added + more
    return added


@kernel(
    types.int64(
        runs.RULE_TYPE,
        types.FunctionType(FILL_ONE_SIGNATURE),
        MODEL_TYPE,
        STATE_TYPE,
        runs.JOB_TYPE,
        types.float64[:, ::1],
        types.int64[:, ::1],
        types.int64[::1],
    )
)
def run_unevenly(
    rule: Rule,
    fill_one: FillOne,
    model: Model,
    state: RuleState,
    job: Job,
    x: Floats,
    cursors: Ints,
    budgets: Ints,
) -> int:
    """Simulate the job's runs. An anytime rule goes on through each of the ascending `budgets`."""
    (first, have, filled), notice = _cursors(cursors), notices(state.counters)
    count, now = len(job.seeds) * job.size, runs.progress(job.progress)
    source = callback(_supply, (model, fill_one, state, job, x, cursors))
    now.window = x.shape[1] // job.width
    for run in range(count):
        runs.begin(run, run // job.size, job, model, state)
        now.seed, now.supplied, now.is_near_cap = runs.next_run_seed(job), 0, False
        notice.source, notice.context = source
        for i in range(len(have)):
            first[i] = have[i] = filled[i] = 0
        for checkpoint in range(max(1, len(budgets))):
            if len(budgets):
                state.constants[0] = budgets[checkpoint]
            while True:
                notice.waits_for = 0
                outcome = rule(x, first, have, state)
                if outcome != MORE and (outcome != STALLED or job.stops_at_stall):
                    break
                if notice.stopped or not _supply(model, fill_one, state, job, x, cursors):
                    if now.supplied < job.cap:
                        return BROKEN
                    break
            runs.record(outcome, run, checkpoint * count + run, job, state)
    return FINISHED
