"""Simulating candidate procedures. Each gets a fixed amount of work, so advice is repeatable."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.task_pools import ThreadPool
from msel._decide.advice.scenarios import Scenarios
from msel._rules.declaration import Options, Procedure
from msel._simulation import tally
from msel._simulation.design import CellRequest, design
from msel._simulation.experiment import Experiment

_LARGEST_RUN = 3e6  # observations


class Work(NamedTuple):
    """How much to simulate: about `observations` in all, in `fewest` to `most` runs."""

    observations: float
    fewest: int
    most: int


LIKELY, SCREENING, THOROUGH = Work(8e6, 40, 4000), Work(6e6, 100, 1000), Work(6e7, 400, 10_000)


@dataclass(frozen=True)
class Experiments:
    """One procedure's experiments: on the problems like the pilot, and in the hard case."""

    likely: list[Experiment]
    hard: Experiment

    @classmethod
    def of(
        cls, procedure: Procedure, options: Options, scenarios: Scenarios, cell_request: CellRequest
    ) -> "Experiments":
        """Design them. Raises UndefinedError if the procedure does not apply, or is too slow."""
        hard, *likely = (
            design(procedure, options, problem, cell_request, quick_only=True)
            for problem in (scenarios.hard, *scenarios.likely)
        )
        if hard.observations > _LARGEST_RUN:
            raise UndefinedError(f"one run needs around {hard.observations:.0e} observations")
        hard.plan.require_room(hard.settings.k, hard.window)
        return cls(likely, hard)


@dataclass(frozen=True)
class Evaluator:
    pool: ThreadPool
    seed: int
    bar: tqdm

    def measure(self, groups: Iterable[Sequence[Experiment]], work: Work) -> list[dict[str, float]]:
        """Simulate each group of experiments, and return its measures over all of them."""
        futures = []
        for group in groups:
            cost = np.mean([each.observations for each in group])
            in_all = int(np.clip(work.observations / cost, work.fewest, work.most))
            tasks = [task for each in group for task in self._tasks(each, in_all // len(group))]
            futures.append([self.pool.submit(task) for task in tasks])
        self.bar.total += len(futures)
        self.bar.set_description("Compiling and simulating")
        sums = []
        for submitted in futures:
            sums.append(np.concatenate([each.result() for each in submitted]).sum(axis=0))
            self.bar.update()
        return [tally.estimates(each) | {"runs": each[tally.RUNS]} for each in sums]

    def _tasks(self, experiment: Experiment, runs: int) -> Iterator[Callable[[], Floats]]:
        for blocks, size in experiment.blocks(max(1, runs)):
            for block in blocks:
                yield partial(experiment.simulate, self.seed, range(block, block + 1), size)

    def with_new_seed(self) -> "Evaluator":
        return replace(self, seed=self.seed + 1)
