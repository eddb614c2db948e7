"""The compiled loop for rules that take systems at uneven paces, each from its own cursor."""

from numba import types

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import inlined, kernel
from msel._base.numba.names import named_rows
from msel._problems.counter_rng import FILL_ONE_SIGNATURE, STEP, FillOne
from msel._problems.sampling import MODEL_TYPE, Model
from msel._rules.declaration import Rule
from msel._rules.protocol import MORE, STALLED, STATE_TYPE, RuleState, notices
from msel._simulation import runs
from msel._simulation.runs import BROKEN, FINISHED, Job

WIDEST = 16 * STEP
# Near the cap, the rule is shown fewer observations than have been filled in.
_cursors = named_rows("first have filled")


@inlined
def _take_back(cursors: Ints, state: RuleState) -> int:
    """Hide what the rule has been shown and has not used. Returns what it has used."""
    first, have, _ = _cursors(cursors)
    total = 0
    for i in range(len(have)):
        have[i], total = state.used[i] - first[i], total + state.used[i]
    return total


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
    """An anytime rule is run on through each of the ascending `budgets`; any other has none."""
    (first, have, filled), notice = _cursors(cursors), notices(state.counters)
    count = len(job.seeds) * job.size
    for run in range(count):
        runs.begin(run, run // job.size, job, model, state)
        word = runs.next_run_seed(job)
        for i in range(len(have)):
            first[i] = have[i] = filled[i] = 0
        shown, is_near_cap = 0, False
        for end in range(max(1, len(budgets))):
            if len(budgets):
                state.constants[0] = budgets[end]
            while True:
                notice.waits_for = 0
                outcome = rule(x, first, have, state)
                if outcome not in (MORE, STALLED):
                    break
                low, supplied = max(0, notice.waits_for - 1), False
                for i in range(low, low + 1 if notice.waits_for else len(have)):
                    need = state.target[i] - state.used[i]
                    if need <= 0 or state.used[i] < first[i] + have[i]:
                        continue
                    if have[i] == filled[i]:
                        steps = (max(need, state.used[i] >> 2) + STEP - 1) // STEP
                        first[i], have[i] = state.used[i], 0
                        filled[i] = min(x.shape[1], steps * STEP)
                        fill_one(model, word, i, first[i], x[i, : filled[i]])
                        runs.add_to_trace(job.trace, i, first[i], x[i, : filled[i]])
                    more = filled[i] - have[i]
                    if shown + more > job.cap and not is_near_cap:
                        shown, is_near_cap = _take_back(cursors, state), True
                    if is_near_cap:
                        more = min(more, need, job.cap - shown)
                    have[i], shown, supplied = have[i] + more, shown + more, supplied or more > 0
                if not supplied:
                    if shown < job.cap:
                        return BROKEN
                    break
            runs.record(outcome, run, end * count + run, job, state)
    return FINISHED
