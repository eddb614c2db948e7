"""Estimate how long the missing blocks will take, by timing brief trials of some cells.

No formula predicts a plug-in's cost, or how a rule's cost grows with k. So each cell's rough cost
is multiplied by the slowdown (measured cost over rough cost) of the most similar timed cell. The
results of trials are discarded.
"""

import io
import threading
import time
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass, field

import numpy as np

from msel._simulation.experiment import Experiment
from msel._simulation.tally import TRUNCATED
from msel._sweep.cells import ENDLESS_RUNS
from msel._sweep.cluster.tasks import WorkItem, describe_failure

_TRIAL_SECONDS = 0.015  # long enough for set-up time to be negligible
_TOTAL_SECONDS = 2.0  # after this long, only procedures that are still untimed get a trial
_TIMEOUT_SECONDS = 3.0  # for one trial


@dataclass
class _Trial:
    """Times growing numbers of runs of one cell, until the timing is reliable."""

    item: WorkItem
    seed: int
    per_run: float | None = None
    is_endless: bool = False
    failure: str | None = None
    is_abandoned: bool = False

    def _repeat(self) -> None:
        experiment, runs, is_warm = self.item.experiment, 1, False
        while not self.is_abandoned:
            started, used = time.perf_counter(), time.thread_time()
            try:
                (tally,) = experiment.simulate(self.seed, range(1), runs)
            except (Exception, SystemExit) as error:
                self.failure = describe_failure(experiment, error)
                return
            elapsed, seconds = time.perf_counter() - started, time.thread_time() - used
            # CPU time excludes other load, but also the time a plug-in waits for a subprocess.
            if experiment.procedure.function and elapsed > 5 * seconds:
                seconds = elapsed
            self.per_run = seconds / runs
            self.is_endless = experiment.soft_cap and tally[TRUNCATED] == runs
            if is_warm and (seconds > _TRIAL_SECONDS / 2 or runs >= self.item.span.runs):
                return
            enough = int(_TRIAL_SECONDS / max(self.per_run, 1e-9))
            runs, is_warm = max(1, min(enough, 30 * runs, self.item.span.runs)), True

    def run(self) -> None:
        """Use a thread that can be abandoned, since compiled code cannot be interrupted."""
        thread = threading.Thread(target=self._repeat, daemon=True)
        with redirect_stdout(io.StringIO()):  # hide what a plug-in prints
            thread.start()
            thread.join(_TIMEOUT_SECONDS)
        self.is_abandoned = True


@dataclass
class Estimate:
    slowdowns: dict[str, float] = field(default_factory=dict)  # measured / rough cost, by key
    timed: int = 0
    too_slow: int = 0  # trials that timed out before finishing one run
    failures: list[str] = field(default_factory=list)

    def seconds(self, items: Iterable[WorkItem]) -> float:
        return sum(item.seconds_at(self.slowdowns[item.span.key]) for item in items)


def _features(experiment: Experiment) -> list[float]:
    """Return what a rule's slowdown depends on, scaled so that a difference of 1 matters."""
    truth, k, pstar = experiment.truth, experiment.settings.k, experiment.settings.pstar
    zone = np.log(experiment.zone) if experiment.procedure.goal == "wins" else experiment.zone
    gap = zone if 0 < zone < np.inf else 1.0
    sizes = np.log([k, experiment.observations / k, gap, 1 - pstar]) * [1.0, 0.7, 0.5, 0.3]
    layout = (
        len(np.unique(truth.location)) > 2,
        not truth.equal_variances,
        experiment.judged == "pgs",
    )
    return [*sizes, truth.laws[0].form, not truth.is_independent, experiment.problem.rho, *layout]


def _slowdown(trial: _Trial, estimate: Estimate) -> float | None:
    """Count a trial in `estimate`, and return its slowdown, or None if it failed."""
    item = trial.item
    if trial.failure:
        estimate.failures.append(trial.failure)
        return None
    if trial.per_run is None:
        estimate.too_slow += 1
        return max(1.0, _TIMEOUT_SECONDS / item.seconds_per_run)
    estimate.timed += 1
    share = max(ENDLESS_RUNS, item.span.size) / item.span.runs if trial.is_endless else 1.0
    return min(1.0, share) * trial.per_run / item.seconds_per_run


def estimate(items: list[WorkItem], seed: int) -> Estimate:
    """Time some cells, preferring expensive ones that are unlike those timed so far."""
    result, rule_ids, spent = Estimate(), dict[object, int](), 0.0
    cells = list({p.span.key: p for p in sorted(items, key=lambda p: p.span.runs)}.values())
    experiments = [item.experiment for item in cells]
    rule_id = np.array(
        [rule_ids.setdefault((e.procedure, e.settings.options), len(rule_ids)) for e in experiments]
    )
    features = np.array([_features(experiment) for experiment in experiments])
    work = np.array([item.seconds for item in cells])
    slowdowns, distances = np.ones(len(cells)), np.full(len(cells), np.inf)
    while True:
        is_untried = np.isinf(distances)
        # The square root gives cells that look cheap a chance, since the rough cost may be wrong.
        priority = is_untried * work if is_untried.any() else np.sqrt(work * slowdowns) * distances
        if not priority.any() or (spent > _TOTAL_SECONDS and not is_untried.any()):
            break
        chosen = int(priority.argmax())
        experiments[chosen].compile()
        started, trial = time.monotonic(), _Trial(cells[chosen], seed)
        trial.run()
        same_rule = np.flatnonzero(rule_id == rule_id[chosen])
        if (slowdown := _slowdown(trial, result)) is None:
            distances[same_rule] = 0  # do not try a failing rule again
            continue
        distance = np.abs(features[same_rule] - features[chosen]).sum(axis=1) + 0.1 * (
            same_rule != chosen
        )
        nearer = distance < distances[same_rule]
        slowdowns[same_rule[nearer]], distances[same_rule[nearer]] = slowdown, distance[nearer]
        spent += time.monotonic() - started
    result.slowdowns = {
        item.span.key: slowdown for item, slowdown in zip(cells, slowdowns.tolist(), strict=True)
    }
    return result
