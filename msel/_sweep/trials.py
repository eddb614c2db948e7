"""How long the missing blocks will take, from brief trials of some of their cells.

No formula knows what a plug-in costs, or how a rule's cost grows with k. So each cell's rough cost
is scaled by the pace of the most similar cell that was timed. A trial's tallies are thrown away.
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

_TRIAL_SECONDS = 0.015  # long enough that setting up plays little part
_ALL_SECONDS = 2.0  # after these, only procedures that have had no trial get one
_PATIENCE_SECONDS = 3.0  # for one trial


@dataclass
class _Trial:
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
            # Processor time ignores other programs, but also a plug-in that waits for one.
            if experiment.procedure.function and elapsed > 5 * seconds:
                seconds = elapsed
            self.per_run = seconds / runs
            self.is_endless = experiment.soft_cap and tally[TRUNCATED] == runs
            if is_warm and (seconds > _TRIAL_SECONDS / 2 or runs >= self.item.span.runs):
                return
            enough = int(_TRIAL_SECONDS / max(self.per_run, 1e-9))
            runs, is_warm = max(1, min(enough, 30 * runs, self.item.span.runs)), True

    def run(self) -> None:
        """On a thread that can be left behind, since nothing can interrupt a compiled run."""
        thread = threading.Thread(target=self._repeat, daemon=True)
        with redirect_stdout(io.StringIO()):  # what a plug-in prints
            thread.start()
            thread.join(_PATIENCE_SECONDS)
        self.is_abandoned = True


@dataclass
class Estimate:
    paces: dict[str, float] = field(default_factory=dict)  # by key: true over rough cost
    timed: int = 0
    too_slow: int = 0  # trials in which not one run ended
    failures: list[str] = field(default_factory=list)

    def seconds(self, items: Iterable[WorkItem]) -> float:
        return sum(item.seconds_at(self.paces[item.span.key]) for item in items)


def _traits(experiment: Experiment) -> list[float]:
    """What a pace depends on within one procedure, scaled so that a difference of 1 matters."""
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


def _pace(trial: _Trial, estimate: Estimate) -> float | None:
    item = trial.item
    if trial.failure:
        estimate.failures.append(trial.failure)
        return None
    if trial.per_run is None:
        estimate.too_slow += 1
        return max(1.0, _PATIENCE_SECONDS / item.seconds_per_run)
    estimate.timed += 1
    share = max(ENDLESS_RUNS, item.span.size) / item.span.runs if trial.is_endless else 1.0
    return min(1.0, share) * trial.per_run / item.seconds_per_run


def estimate(items: list[WorkItem], seed: int) -> Estimate:
    """Each trial goes to the cell with the most work that is least like any cell tried so far."""
    found, kinds, spent = Estimate(), dict[object, int](), 0.0
    cells = list({p.span.key: p for p in sorted(items, key=lambda p: p.span.runs)}.values())
    experiments = [item.experiment for item in cells]
    kind = np.array(
        [kinds.setdefault((e.procedure, e.settings.options), len(kinds)) for e in experiments]
    )
    traits = np.array([_traits(experiment) for experiment in experiments])
    work = np.array([item.seconds for item in cells])
    paces, distances = np.ones(len(cells)), np.full(len(cells), np.inf)
    while True:
        is_untried = np.isinf(distances)
        # The square root lets cells that seem cheap be tried too, since they may not be.
        doubt = is_untried * work if is_untried.any() else np.sqrt(work * paces) * distances
        if not doubt.any() or (spent > _ALL_SECONDS and not is_untried.any()):
            break
        chosen = int(doubt.argmax())
        experiments[chosen].compile()
        started, trial = time.monotonic(), _Trial(cells[chosen], seed)
        trial.run()
        alike = np.flatnonzero(kind == kind[chosen])
        if (pace := _pace(trial, found)) is None:
            distances[alike] = 0  # one failure says enough
            continue
        away = np.abs(traits[alike] - traits[chosen]).sum(axis=1) + 0.1 * (alike != chosen)
        nearer = away < distances[alike]
        paces[alike[nearer]], distances[alike[nearer]] = pace, away[nearer]
        spent += time.monotonic() - started
    found.paces = {item.span.key: pace for item, pace in zip(cells, paces.tolist(), strict=True)}
    return found
