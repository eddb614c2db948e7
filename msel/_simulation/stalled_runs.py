"""Redo the macroreplications in which a rule stalled, the way that `select` and `run` would.

Under common random numbers two designs of a model can have identical outputs, and rules such as
`kn` would wait for ever for their difference to vary. The compiled loops give up on such a run. Its
observations depend only on its seed, so it can be repeated here on the same data.
"""

from dataclasses import replace

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._problems.counter_rng import FillOne
from msel._problems.sampling import Model
from msel._rules.buffered_rule import BufferedRule
from msel._rules.declaration import Procedure, Settings
from msel._rules.protocol import STALLED, RuleState
from msel._simulation import runs
from msel._simulation.interpreted import begin_paired

_AHEAD = 16  # observations to draw beyond those asked for, to spread the cost of a Python call


def _finish(
    rule: BufferedRule, fill_one: FillOne, model: Model, seed: np.uint64, job: runs.Job
) -> Ints:
    """Feed the rule until it decides or has to give up. Return each system's observations."""
    asked_in_stalls = np.zeros_like(rule.have)

    def draw(system: int, count: int) -> Floats:
        skipped = rule.have[system] % job.step
        row = np.empty(-(-(skipped + count) // job.step) * job.step)
        fill_one(model, seed, system, rule.have[system] - skipped, row)
        return row[skipped : skipped + count]

    def fetch() -> bool:
        counts = rule.missing
        waiting, room = np.flatnonzero(counts), job.cap - rule.have.sum() - counts.sum()
        if rule.is_stuck or room < 0:
            return False
        if rule.outcome == STALLED:  # these count, even if the restarted rule needs fewer
            asked_in_stalls[waiting] = (rule.have + counts)[waiting]
        elif rule.have.any():
            counts[waiting] += np.minimum(_AHEAD + rule.have[waiting] // 16, room // len(waiting))
        rule.add([draw(i, count) if count else () for i, count in enumerate(counts.tolist())])
        return True

    rule.decide(fetch)
    return np.maximum(rule.used, asked_in_stalls)


def redo_stalled_runs(
    procedure: Procedure,
    settings: Settings,
    fill_one: FillOne,
    model: Model,
    state: RuleState,
    job: runs.Job,
) -> None:
    """Replace the results of a paired job's stalled runs. `state` is that of the job's last run."""
    results = runs.facts(job.facts)
    start = state._replace(**{name: getattr(state, name).copy() for name in ("keys", "used")})
    settings = replace(settings, report_scores=True)  # the plan that `run` uses
    for run in np.flatnonzero(results.outcome == STALLED).tolist():
        seed = np.uint64(begin_paired(run, job, model, start))
        rule = BufferedRule(procedure, settings, start.keys)
        used = _finish(rule, fill_one, model, seed, job)
        results.outcome[run], results.observations[run] = rule.outcome, used.sum()
        results.leader[run] = _leader(rule) if rule.is_open else rule.outcome
        job.counts[run : run + 1] = used
        if run == len(job.seeds) - 1:
            state.used[:], width = used, min(job.trace.shape[1], rule.x.shape[1])
            job.trace[:, :width] = rule.x[:, :width]


def _leader(rule: BufferedRule) -> int:
    """Return the live system with the largest sample mean."""
    means = rule.x.sum(axis=1) / np.maximum(rule.have, 1)
    return int(np.lexsort((rule.state.keys, means, rule.state.alive))[-1])
