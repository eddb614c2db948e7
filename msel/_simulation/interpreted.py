"""The loop over macroreplications for a user's procedure, which is plain Python."""

import numpy as np

from msel._base.arrays import Floats, Words
from msel._base.numba import pool
from msel._problems.sampling import Model, fill
from msel._rules.declaration import Plan
from msel._rules.plugin import counters
from msel._rules.protocol import MORE, RuleState
from msel._simulation.runs import Job, facts

_FIRST_WIDTH = 32
# How far a run may pass a cap that is only msel's guess. The first bounds its memory. The second,
# on calls times observations, bounds its time, since each call may read all that there is.
_MOST_DRAWN, _MOST_READ = 10**7, 10**10


def _extended(x: Floats, width: int, model: Model, stream: Words) -> Floats:
    """Whole replications are drawn, so that systems sampled at different paces stay paired."""
    new = np.empty((len(x), width - x.shape[1]))
    fill(model, stream, new, np.full(len(x) - 1, new.shape[1]))
    return np.hstack([x, new]) if x.size else new


def _is_affordable(state: RuleState, cap: int, soft_cap: bool) -> bool:
    wanted = state.target.sum(dtype=float)
    if wanted <= cap or not soft_cap:
        return bool(wanted <= cap)
    drawn = len(state.target) * float(state.target.max())
    return drawn <= _MOST_DRAWN and wanted * counters(state.counters).calls <= _MOST_READ


def _run_once(
    plan: Plan, state: RuleState, model: Model, job: Job, soft_cap: bool
) -> tuple[int, int]:
    """The outcome, and the leader."""
    k = len(state.used)
    x, first = np.empty((k + 1, 0)), np.zeros(k, np.int64)
    while True:
        # Past the cap the rule is starved, so it stops at the last stage that it could afford.
        spare = max(0, job.cap - state.target.sum()) // k
        outcome = plan.rule(x, first, np.minimum(x.shape[1], state.target + spare), state)
        if outcome != MORE:
            return outcome, outcome
        if not _is_affordable(state, job.cap, soft_cap):
            means = [x[i, :used].mean() if used else -np.inf for i, used in enumerate(state.used)]
            return outcome, int(np.lexsort((state.keys, np.array(means)))[-1])
        if state.target.max() > x.shape[1]:
            x = _extended(x, max(_FIRST_WIDTH, 2 * state.target.max()), model, job.pool)


def run_in_python(plan: Plan, model: Model, job: Job, soft_cap: bool) -> None:
    k, found, truth = len(model.location), facts(job.facts), job.instances
    for block, words in enumerate(job.seeds):
        pool.seed(job.pool, words)
        keys = np.random.default_rng(words[3:]).integers(2**64, size=(job.size, k), dtype=np.uint64)
        for run, own_keys in enumerate(keys, block * job.size):
            if truth.vary:
                model.location[:], model.scale[:] = truth.location[run], truth.scale[run]
            model.memory[:] = 0.0
            state = plan.state(k)
            state.keys[:] = own_keys
            found.outcome[run], found.leader[run] = _run_once(plan, state, model, job, soft_cap)
            found.observations[run] = state.used.sum()
