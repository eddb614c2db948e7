"""Tasks: blocks bundled by their estimated cost. The bundling never changes a result."""

import time
import traceback
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from msel._base.errors import InputError
from msel._rules.rule_plugin import PluginRule
from msel._simulation.experiment import Experiment
from msel._sweep.store.ledger import Result, Span

# Rough seconds on one core. They only balance tasks and feed the estimate of time left.
_PER_OBSERVATION, _PER_RUN, _PER_SPAN = 6e-9, 8e-8, 2e-4


class WorkItem(NamedTuple):
    """Consecutive blocks of one experiment."""

    experiment: Experiment
    span: Span
    # For an anytime rule: the smaller budgets that these runs also serve, ascending, with keys.
    smaller_budgets: tuple[tuple[int, str], ...] = ()
    per_run: bool = False  # return each macroreplication's details, instead of tallies

    @property
    def runs(self) -> int:
        return self.span.runs * (1 + len(self.smaller_budgets))

    @property
    def seconds_per_run(self) -> float:
        return _PER_RUN + _PER_OBSERVATION * self.experiment.observations * self.experiment.cost

    @property
    def seconds(self) -> float:
        return self.seconds_at(1.0)

    def seconds_at(self, slowdown: float) -> float:
        """Return the estimated seconds, if runs take `slowdown` times their rough cost."""
        return _PER_SPAN + self.span.runs * self.seconds_per_run * slowdown


class Outcome(NamedTuple):
    """What a task returns."""

    results: list[Result]  # of the items before any that failed
    seconds: list[float]  # for each of those items
    failure: str | None
    cache_fault: str | None = None  # why a worker could not cache what it compiled


def describe_failure(experiment: Experiment, error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    # A plug-in loses its file's name on the way to a worker.
    file = "" if frame.filename.startswith("<") else f" of {frame.filename}"
    cause = f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno}{file})"
    if isinstance(experiment.plan.rule, PluginRule) and isinstance(error, InputError):
        cause = str(error)  # which names the line of the compiled rule
    where = "".join(f" {note}" for note in getattr(error, "__notes__", [])[-1:])
    return f"the cell {experiment.describe()} failed{where}: {cause}"


def _simulate(seed: int, item: WorkItem) -> list[tuple[Span, Any]]:
    experiment, span = item.experiment, item.span
    blocks = range(span.start, span.stop)
    if item.per_run:
        return [(span, experiment.run_details(seed, blocks, span.size))]
    budgets, keys = zip(*item.smaller_budgets, (experiment.settings.budget, span.key), strict=True)
    tallies = experiment.simulate_to(seed, blocks, span.size, budgets)
    return [(span._replace(key=key), each) for key, each in zip(keys, tallies, strict=True)]


def run_items(seed: int, items: list[WorkItem]) -> Outcome:
    """Simulate the items in order, and stop at the first that fails. This is a worker's task."""
    results: list[Result] = []
    seconds: list[float] = []
    for item in items:
        try:
            item.experiment.compile()
            if item.span.runs == 0:  # this item was sent only to compile its rule
                continue
            started = time.perf_counter()
            results += _simulate(seed, item)
        except (Exception, SystemExit) as error:
            return Outcome(results, seconds, describe_failure(item.experiment, error))
        seconds.append(time.perf_counter() - started)
    return Outcome(results, seconds, None)


class Backlog:
    """The work items that are not yet in a task, and each procedure's measured speed."""

    def __init__(self, items: Iterable[WorkItem]) -> None:
        self._items = deque(items)
        self._slowdowns: dict[str, float] = {}
        self.seconds = sum(item.seconds for item in self._items)

    def __bool__(self) -> bool:
        return bool(self._items)

    def learn(self, items: list[WorkItem], seconds: list[float]) -> None:
        """Update the procedures' speeds from the measured seconds of finished items."""
        for item, measured in zip(items, seconds, strict=False):
            name, slowdown = item.experiment.procedure.name, measured / item.seconds
            weight = min(0.5, measured)  # the timing of a short item is unreliable
            self._slowdowns[name] = (1 - weight) * self._slowdowns.get(
                name, slowdown
            ) + weight * slowdown

    def drop(self, key: str) -> None:
        self._items = deque(item for item in self._items if item.span.key != key)
        self.seconds = sum(item.seconds for item in self._items)

    def take(self, seconds: float) -> list[WorkItem]:
        """Remove and return about this many seconds of work, and at least one block."""
        taken: list[WorkItem] = []
        while self._items and seconds > 0:
            item = self._items.popleft()
            span = item.span
            # Until a plug-in has been timed, assume that it is very slow.
            slowdown = self._slowdowns.get(item.experiment.procedure.name, item.experiment.slowness)
            blocks = max(1, int((span.stop - span.start) * seconds / (item.seconds * slowdown)))
            if span.start + blocks < span.stop:
                self._items.appendleft(item._replace(span=span._replace(start=span.start + blocks)))
                item = item._replace(span=span._replace(stop=span.start + blocks))
                seconds = 0
            taken.append(item)
            seconds -= item.seconds * slowdown
            self.seconds -= item.seconds
        return taken
