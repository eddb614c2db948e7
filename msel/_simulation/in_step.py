"""The compiled loop for rules that move in step. It reaches rule and sampler through pointers."""

from collections.abc import Callable

from numba import types

from msel._base.arrays import Floats, Ints, Words
from msel._base.numba.jit import inlined, kernel
from msel._problems.sampling import FILL_SIGNATURE, MODEL_TYPE, Model
from msel._rules.declaration import Rule
from msel._rules.protocol import MORE, STALLED, STATE_TYPE, UNRESOLVED, RuleState
from msel._simulation import runs
from msel._simulation.runs import BROKEN, FINISHED, Job

Fill = Callable[[Model, Words, Floats, Ints], None]
_GROWTH = 80  # a sequential rule's window grows by 10 stages for every 80 behind it


@inlined
def _next_window(
    width: int, lookahead: int, cap: int, first: Ints, have: Ints, state: RuleState
) -> int:
    """Say what to draw. Returns the window's width, which is 0 at the cap, or else BROKEN."""
    room, wanting, start, starts = cap, 0, 0, 0
    for i in range(len(have)):
        room -= state.used[i]
        if state.target[i] > state.used[i]:
            wanting, start = wanting + 1, max(start, state.used[i])
            starts += state.used[i]
    if starts != wanting * start or wanting == 0:
        return BROKEN
    if room < width * wanting:
        width = room // wanting
    ahead = max(lookahead, start // _GROWTH * 10) if lookahead else 0
    for i in range(len(have)):
        need = state.target[i] - state.used[i]
        first[i], have[i] = start, min(width, max(need, ahead)) if need > 0 else 0
    return max(0, width)


@kernel(
    types.int64(
        runs.RULE_TYPE,
        types.FunctionType(FILL_SIGNATURE),
        MODEL_TYPE,
        STATE_TYPE,
        runs.JOB_TYPE,
        types.float64[:, ::1],
        types.int64[:, ::1],
        types.int64,
        types.int64,
    )
)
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
    """Do the job's runs from `start` on. An UNRESOLVED one is returned at once, by its number."""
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
                outcome = rule(x, first, have, state)
            runs.record(outcome, run, run, job, state)
            if outcome == UNRESOLVED:
                return run
    return FINISHED
