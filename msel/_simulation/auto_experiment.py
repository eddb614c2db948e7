"""An experiment with `n0="auto"`, in which each macroreplication chooses its own first stage.

Its runs are paired, so an observation can be drawn twice: once to choose n0, and again when the
ordinary plan for that n0 runs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numba import types

from msel._base.arrays import Floats, Ints, Mask
from msel._base.numba.jit import kernel
from msel._problems.counter_rng import FILL_ONE_SIGNATURE, STEP, FillOne
from msel._problems.sampling import MODEL_TYPE, Model
from msel._rules import first_stage
from msel._rules.declaration import Plan, Procedure, Settings
from msel._rules.protocol import STATE_TYPE, RuleState
from msel._simulation import runs
from msel._simulation.experiment import Experiment
from msel._simulation.runs import Instances, Job

_VALUES_AT_ONCE = 2**17  # spreads the cost of NumPy's calls, and fits in the cache


@kernel(
    types.void(
        types.FunctionType(FILL_ONE_SIGNATURE),
        MODEL_TYPE,
        STATE_TYPE,
        runs.JOB_TYPE,
        types.int64[::1],
        types.float64[:, :, ::1],
    )
)
def draw_first_stages(
    fill_one: FillOne, model: Model, state: RuleState, job: Job, chosen: Ints, x: Floats
) -> None:
    """Fill `x[row]` with the first observations of the job's run number `chosen[row]`."""
    for row in range(len(chosen)):
        runs.begin(chosen[row], chosen[row], job, model, state)
        seed = runs.next_run_seed(job)
        for i in range(x.shape[1]):
            fill_one(model, seed, i, 0, x[row, i])


def _part_of(job: Job, chosen: Ints) -> Job:
    """Return a job for these runs alone, with its own arrays for their results."""
    instances = job.instances
    if instances.vary:
        arrays: tuple[Any, ...] = instances[1:]
        instances = Instances(True, *(a[chosen] if len(a) > 1 else a for a in arrays))
    return job._replace(
        seeds=job.seeds[chosen],
        instances=instances,
        facts=np.zeros((runs.FACTS, len(chosen)), np.int64),
        counts=job.counts[chosen] if len(job.counts) else job.counts,
        verdicts=job.verdicts[chosen] if len(job.verdicts) else job.verdicts,
    )


@dataclass(frozen=True, kw_only=True)
class AutoExperiment(Experiment):
    """`settings` and `plan` are those of the smallest first stage."""

    make_plan: Callable[[Procedure, Settings], Plan]

    @classmethod
    def of(
        cls, smallest: Experiment, make_plan: Callable[[Procedure, Settings], Plan]
    ) -> "AutoExperiment":
        # The sample size is no longer bounded, and the first stage depends on the budget.
        plan = replace(smallest.plan, size=None, stages=0, anytime=False)
        return cls(**_fields(smallest, plan=plan, paired=True), make_plan=make_plan)

    def exact_pcs(self) -> float:
        return math.nan

    def compile(self) -> None:
        super().compile()
        _ = draw_first_stages.compiled

    def _is_enough(self, model: Model, state: RuleState, job: Job, chosen: Ints, n0: int) -> Mask:
        x = np.empty((len(chosen), self.settings.k, -(-n0 // STEP) * STEP * job.width))
        draw_first_stages(self._sampler.compiled, model, state, job, chosen, x)
        observed = x[:, first_stage.sampled(self.settings), : n0 * job.width]
        return first_stage.is_enough(observed, self.procedure, self.settings)

    def _first_stages(self, model: Model, state: RuleState, job: Job) -> Ints:
        """Return the n0 of each run."""
        k, growing = self.settings.k, np.arange(len(job.seeds))
        sizes = np.zeros(len(growing), np.int64)
        for n0 in first_stage.ladder(self.procedure, self.settings):
            sizes[growing] = n0
            if not len(growing) or k * n0 > self.cap:  # past the cap, the rule is truncated
                break
            self.plan.require_room(k, n0 * job.width)
            step = max(1, _VALUES_AT_ONCE // (k * n0 * job.width))
            parts = np.split(growing, range(step, len(growing), step))
            growing = np.concatenate([p[~self._is_enough(model, state, job, p, n0)] for p in parts])
        return sizes

    def _run(self, model: Model, state: RuleState, job: Job, budgets: Sequence[int]) -> None:
        """Group the runs by their n0, and simulate each group with the plan for it."""
        sizes = self._first_stages(model, state, job)
        # The last run goes last, since the trace and `state` must describe it.
        for n0 in sorted(set(sizes.tolist()), key=lambda size: size == sizes[-1]):
            settings, chosen = replace(self.settings, n0=n0), np.flatnonzero(sizes == n0)
            plan = self.make_plan(self.procedure, settings)
            fixed = Experiment(**_fields(self, settings=settings, plan=plan))
            part, own_state = _part_of(job, chosen), plan.state(settings.k)
            try:
                fixed._run(model, own_state, part, budgets)
            finally:  # also if a plug-in fails, so that its run can be named and replayed
                progress = runs.progress(job.progress)
                progress.run = chosen[min(progress.run, len(chosen) - 1)]
                for name in ("used", "keys", "known", "counters"):
                    getattr(state, name)[:] = getattr(own_state, name)
            job.facts[:, chosen] = part.facts
            for whole, own in ((job.counts, part.counts), (job.verdicts, part.verdicts)):
                if len(whole):
                    whole[chosen] = own


def _fields(experiment: Experiment, **changes: Any) -> dict[str, Any]:
    """Return the fields that all experiments have, with these changes."""
    return {each.name: getattr(experiment, each.name) for each in fields(Experiment)} | changes
