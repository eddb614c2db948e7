"""Driving a rule to its decision, for `msel.run` and the command alike."""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, RunError
from msel._base.prose import listing
from msel._decide import warm_up
from msel._decide.answer import answer
from msel._decide.log.file_format import Key
from msel._decide.log.history import RESEEDED, History
from msel._decide.log.logged_run import LoggedRun
from msel._decide.log.writer import Log
from msel._decide.request import SelectionRequest
from msel._decide.result import Selection
from msel._decide.rule_runner import RuleRunner
from msel._decide.run import outlook, pilots
from msel._decide.run.fetching import FailedCallError, Fetcher
from msel._decide.run.identity import data_digest
from msel._decide.run.simulator import Call, CallError, LostCallError
from msel._decide.run.workers import Workers
from msel._decide.samples import Samples
from msel._decide.system_names import SystemNames
from msel._exact.checks import whole

_LEAST_BUDGET, _BUDGET_PER_SYSTEM = 1_000_000, 10_000
ON_FAILURE = ("stop", "drop", "reseed")
_MOST_RESEEDS = 20  # even a system that fails half the time uses them up once in two million calls
_LONGEST_FAULT = 200  # characters, in a log
_CALLS_AT_ONCE = 100_000  # bounds the memory for calls that wait
_TASKS_AHEAD, _CALLS_IN_A_TASK_AHEAD = 2, 2  # for each worker: enough to ride out a slow call


class SimulatorError(RunError):
    """The simulator raised an exception, or returned what the procedure cannot use.

    `system` and `replication` (from 1) say where. `observations` maps each system to those that
    it had by then, as `msel.select` takes them. `later` holds the calls that finished after a gap
    in those, by system and replication.
    """

    system: Hashable
    replication: int
    observations: dict[Hashable, Floats]
    later: dict[tuple[Hashable, int], float]


@dataclass(frozen=True)
class RunOptions:
    """What a run is told beside its question."""

    say: Callable[[str], None]
    if_unlogged: str  # what a failure's message says of the finished calls, where there is no log
    budget: int | None = None
    log: Path | None = None
    pilot: Samples | None = None
    metric: str | None = None
    warmup: int = 0
    progress: bool | None = None
    on_failure: str = "stop"
    log_of_pilot: LoggedRun | None = None

    def with_pilot(self, pilot: Samples, logs: list[LoggedRun]) -> "RunOptions":
        return replace(self, pilot=pilot, log_of_pilot=next(iter(logs), None))


def _usual_budget(runner: RuleRunner) -> int:
    """Some data never let a sequential procedure end. One with a size of its own gets all of it."""
    per_system = max(_BUDGET_PER_SYSTEM, runner.plan.size or 0)
    return max(_LEAST_BUDGET, runner.settings.k * per_system)


def _affordable(lacking: Ints, room: int) -> Ints:
    """Whole replications of the systems that lack any."""
    if lacking.sum(dtype=float) <= room:
        return lacking
    return np.minimum(lacking, room // np.count_nonzero(lacking))


def _fault(error: Exception) -> str:
    return str(error) if isinstance(error, CallError) else f"raised {type(error).__name__}: {error}"


def _calls(systems: Ints, first: Ints, counts: Ints) -> list[Call]:
    """Replication by replication."""
    wanted = counts.nonzero()[0]
    spans = zip(*(each[wanted].tolist() for each in (systems, first, counts)), strict=True)
    steps = [(step, i, start + step) for i, start, count in spans for step in range(count)]
    return [Call(system, replication) for _, system, replication in sorted(steps)]


class _Run:
    """Calls number the systems as `systems` does. The rule's numbers skip any that were dropped."""

    def __init__(
        self, request: SelectionRequest, systems: SystemNames, workers: Workers, told: RunOptions
    ) -> None:
        self._request, self._systems, self._workers, self._told = request, systems, workers, told
        self._log: Log | None = None
        self._history = History()
        self._warner = outlook.Warner(told.say)
        self._pilot = pilots.calls(told.pilot, request, systems)
        sizes = np.bincount([call.system for call in self._pilot], minlength=len(systems.names))
        self._in_pilot = np.maximum(sizes - told.warmup, 0)
        self._start_rule(request, systems, self._in_pilot)
        usual = _usual_budget(self._runner)
        self._budget = usual if told.budget is None else whole("budget", told.budget, 1, 2**62)
        self._spent_on_dropped = 0
        workers.simulator.entropy = np.random.SeedSequence(request.seed).entropy  # type: ignore[assignment]

    def _start_rule(self, request: SelectionRequest, systems: SystemNames, in_hand: Ints) -> None:
        settings = pilots.settings_after(in_hand, request, systems)
        self._runner = RuleRunner(request, systems, settings)
        self._places = np.flatnonzero(np.isin(self._systems.labels, systems.labels))

    def _key(self, call: Call) -> Key:
        return self._systems.labels[call.system], call.replication

    def _settings(self, labels: list[str]) -> dict[str, Any]:
        """All that the calls' values, or the decision, depend on, with only these systems."""
        systems, told, kept = self._systems, self._told, set(labels)
        places = [i for i, label in enumerate(systems.labels) if label in kept]
        label_of = dict(zip(systems.names, systems.labels, strict=True))
        number = {place: n for n, place in enumerate(places)}
        pilot = sorted(((number.get(i, -1), n), x) for (i, n, _), x in self._pilot.items())
        request = self._request
        for name in (name for name, label in label_of.items() if label not in kept):
            request = request.without(name, 0)
        given = {
            "systems": [label_of[name] for name in systems.given if label_of[name] in kept],
            **request.as_data(),
            "metric": told.metric,
            "warmup": told.warmup or None,
            "pilot": data_digest(pilot) if pilot else None,
            "flaws of the pilot": self._flaws_of_pilot() or None,
            **self._workers.simulator.identity(places),
        }
        if "standard" in request.parameters:
            given["standard"] = systems.labels[systems.standard]
        return json.loads(json.dumps({k: v for k, v in given.items() if v is not None}))

    def _reason_to_give_up(self) -> str | None:
        """A budget that the user has set is spent, however little that can achieve."""
        if self._told.budget is not None or not self._runner.is_open:
            return None
        return outlook.reason_to_give_up(self._runner, self._spent, self._budget)

    def _flaws_of_pilot(self) -> list[str]:
        pilot, log = self._told.pilot, self._told.log_of_pilot
        return [
            *(pilot.flaws if pilot else ()),
            *[RESEEDED] * bool(log and log.history.has_reseeds),
        ]

    def _open_log(self, path: Path, stack: ExitStack) -> dict[Call, float]:
        simulator, labels, told = self._workers.simulator, self._systems.labels, self._told
        digests = {label: simulator.digest(i) for i, label in enumerate(labels)}
        log = self._log = Log(path, self._settings, digests, simulator.entropy)
        stack.callback(log.close)
        log.open(told.say)
        others = told.log_of_pilot.other_outputs(told.metric) if told.log_of_pilot else {}
        log.add_pilot({self._key(call): value for call, value in self._pilot.items()}, others)
        notes = {key: row.note for key, row in log.contents.rows.items() if row.note}
        if told.on_failure != "drop":  # the failed calls are made again
            notes = {key: note for key, note in notes.items() if "failed" not in note}
        self._history = History(notes, log.added)
        places = {label: i for i, label in enumerate(labels)}
        logged = log.contents.values(told.metric) if log.contents.rows else {}
        known = {Call(places[label], n): value for (label, n), value in logged.items()}
        simulator.entropy = log.entropy
        simulator.resume(known, told.metric, [places[label] for label in log.added])
        return known

    def _note_on(self, call: Call) -> dict[str, Any]:
        counts = {"retries": self._workers.simulator.retries(call), "reseeds": call.reseeds}
        return {name: count for name, count in counts.items() if count}

    def _keep(self, call: Call, returned: object) -> None:
        note = self._note_on(call)
        if self._log:
            self._log.append(self._key(call), self._workers.simulator.seed(call), returned, note)
        if note:
            self._history.calls[self._key(call)] = note
        self._bar.update()

    def to_the_end(self) -> Selection:
        told, procedure = self._told, self._request.procedure
        with ExitStack() as stack:
            known = (self._open_log(told.log, stack) if told.log else {}) | self._pilot
            self._warner.of_no_guarantee(self._request, self._flaws_of_pilot())
            hidden = None if told.progress is None else not told.progress
            bar = tqdm(
                desc=procedure.name, unit=" observations", initial=len(known), disable=hidden
            )
            self._bar = stack.enter_context(bar)
            reseeds = _MOST_RESEEDS if told.on_failure == "reseed" else 0
            self._fetcher = Fetcher(
                self._workers, procedure, told.metric, known, self._keep, reseeds
            )
            for label, n in self._history.dropped.items():
                cause = CallError(self._history.calls[label, n]["failed"])
                self._fetcher.failed[Call(self._systems.labels.index(label), n)] = cause
            try:
                result = self._drive()
            except (RunError, InputError, KeyboardInterrupt) as error:
                error.observations, error.later = self._finished()  # type: ignore[union-attr]
                raise
        labels = dict(zip(self._systems.names, self._systems.labels, strict=True))
        return self._history.qualify(result, labels, told.warmup)

    def _drive(self) -> Selection:
        # A logged failure counts only if this run comes to need that call.
        recorded = {key: self._history.calls.pop(key) for key in self._history.dropped.items()}
        in_hand, is_warm = self._in_pilot, set[int]()
        try:
            while True:
                try:
                    self._warm_up(is_warm)
                    self._take(in_hand)
                    while (counts := self._next_counts()).any():
                        self._take(counts)
                    break
                except FailedCallError as failed:
                    in_hand = self._drop(failed, recorded)
            self._fetcher.finish()
            if self._log:
                self._log.flush()
        finally:
            self._fetcher.close()
        return self._result()

    def _drop(self, failed: FailedCallError, recorded: dict[Key, dict[str, Any]]) -> Ints:
        """Start the rule again without the failed system. Returns the others' rows in hand."""
        runner, call, warmup = self._runner, failed.call, self._told.warmup
        name, request = self._systems.names[call.system], runner.request
        hint = ""
        if "standard" in request.parameters and call.system == self._systems.standard:
            hint = "The standard cannot be dropped. "
        elif len(runner.systems.names) == 2:
            others = [each for each in runner.systems.names if each != name]
            hint = f"Without it, only {others[0]!r} is left, and there is nothing to compare. "
        if self._told.on_failure != "drop" or hint or isinstance(failed.error, LostCallError):
            cause = None if isinstance(failed.error, CallError) else failed.error
            raise self._failure(failed, hint * (self._told.on_failure == "drop")) from cause
        key, fault = self._key(call), _fault(failed.error).splitlines()[0]
        note = self._note_on(call) | {
            "failed": fault.removesuffix(". The command was:")[:_LONGEST_FAULT]
        }
        self._history.calls[key] = recorded.get(key, note)
        if self._log and key not in recorded:
            self._log.append_failure(key, self._workers.simulator.seed(call), note)
        self._told.say(f"Dropping {name}, which failed in replication {call.replication + 1:,}.")
        rows = max(0, call.replication - warmup)
        self._spent_on_dropped += max(0, rows - int(self._in_pilot[call.system]))
        is_left = self._places != call.system
        for row, place in enumerate(self._places.tolist()):
            taken = runner.sample(row).tolist() if is_left[row] else []
            self._fetcher.waiting |= {Call(place, warmup + n): x for n, x in enumerate(taken)}
        in_hand = np.maximum(runner.have, self._in_pilot[self._places])[is_left]
        self._start_rule(request.without(name, rows), runner.systems.without(name), in_hand)
        return in_hand

    def _warm_up(self, is_warm: set[int]) -> None:
        systems, count = self._systems, self._told.warmup
        given = set(systems.given)
        for system in self._places.tolist() if count else ():
            if systems.names[system] in given and system not in is_warm:
                for first in range(0, count, _CALLS_AT_ONCE):
                    last = min(first + _CALLS_AT_ONCE, count)
                    self._fetcher.take([Call(system, each) for each in range(first, last)])
                is_warm.add(system)

    @property
    def _spent(self) -> int:
        own = int((self._runner.have - self._in_pilot[self._places]).sum())
        return own + self._spent_on_dropped

    def _next_counts(self) -> Ints:
        runner, lacking, spent = self._runner, self._runner.lacking, self._spent
        if self._reason_to_give_up():
            return np.zeros_like(lacking)
        counts = _affordable(lacking, min(self._budget - spent, max(_CALLS_AT_ONCE, len(lacking))))
        due = min(self._budget, max(runner.plan.budget, spent + sum(lacking.tolist())))
        # A rule that asks for one stage at a time has no known end.
        if not (self._bar.disable or runner.is_sequential or self._told.warmup):
            self._bar.total = due + (0 if runner.plan.budget else len(self._pilot))
        if counts.any():
            self._warner.of_long_run(runner, due, self._budget)
            self._warner.of_idle_workers(runner, counts, self._workers.size)
        return counts

    def _take(self, counts: Ints) -> None:
        """The rule sees only what it has asked for, so its course never depends on the workers."""
        runner, new = self._runner, [list[float]() for _ in self._systems.names]
        calls = _calls(self._places, runner.have + self._told.warmup, counts)
        values = self._fetcher.take(calls, lambda: self._ahead(counts))
        for call, value in zip(calls, values, strict=True):
            new[call.system].append(value)
        runner.add(new if len(new) == len(counts) else [new[i] for i in self._places])
        runner.decide()

    def _ahead(self, counts: Ints) -> Iterator[Call]:
        """The next calls of the systems that are still in, where spare ones do no harm.

        They might break a budget, or count in `select` on the log if that takes every row.
        """
        runner = self._runner
        if runner.is_sequential and not runner.plan.takes_every_row and self._told.budget is None:
            first, is_in = runner.have + counts, runner.state.alive & (runner.state.target > 0)
            each = _TASKS_AHEAD * min(self._workers.task_size, _CALLS_IN_A_TASK_AHEAD)
            depth = each * self._workers.size // max(1, int(is_in.sum()))
            room = np.clip((runner.plan.size or self._budget) - first, 0, depth)
            yield from _calls(self._places, first + self._told.warmup, room * is_in)

    def _finished(self) -> tuple[dict[Hashable, Floats], dict[tuple[Hashable, int], float]]:
        """Every finished call past the warm-up: up to each system's first gap, and after it."""
        runner, waiting, warmup = self._runner, dict(self._fetcher.waiting), self._told.warmup
        observations, names = runner.observations(), self._systems.names
        for system, have in zip(self._places.tolist(), runner.have.tolist(), strict=True):
            more = list[float]()
            while (call := Call(system, warmup + have + len(more))) in waiting:
                more.append(waiting.pop(call))
            if more:
                observations[names[system]] = np.append(observations[names[system]], more)
        later = {(names[i], n + 1): x for (i, n, _), x in waiting.items() if n >= warmup}
        return observations, later

    def _failure(self, failed: FailedCallError, hint: str) -> SimulatorError:
        call, fault = failed.call, _fault(failed.error)
        name, replication = self._systems.names[call.system], call.replication + 1
        logged = f"The finished calls are in {self._told.log}: run this again to carry on."
        end = "\n" if "\n" in fault else ". "
        if call.reseeds:
            hint = f"It failed with each of {1 + call.reseeds} seeds. "
        if self._history.dropped:
            hint += f"Already dropped: {listing(self._history.dropped)}. "
        error = SimulatorError(
            f"for system {name!r}, replication {replication}, the simulator {fault}{end}{hint}"
            f"{logged if self._log else self._told.if_unlogged}"
        )
        error.system, error.replication = name, replication
        return error

    def _result(self) -> Selection:
        runner, told, pilot = self._runner, self._told, self._told.pilot or Samples({})
        notes = [*pilot.notes, *warm_up.deleted(Samples({}), told.warmup or None).notes]
        result = answer(runner, notes, self._flaws_of_pilot(), has_pilot=bool(self._pilot))
        ahead = Counter(self._systems.names[call.system] for call in self._fetcher.waiting)
        result = replace(result, unused={n: count + ahead[n] for n, count in result.unused.items()})
        if not runner.is_open:
            return result
        ran_out = f"the budget of {self._budget:,} observations ran out before a decision"
        sentence = f"No guarantee: {self._reason_to_give_up() or ran_out}."
        return replace(result, status="budget-exhausted", guarantee=sentence)


def drive(
    request: SelectionRequest, systems: SystemNames, workers: Workers, told: RunOptions
) -> Selection:
    # Here a budget is a limit on every procedure, so none ignores it.
    request = replace(request, ignored=[name for name in request.ignored if name != "budget"])
    return _Run(request, systems, workers, told).to_the_end()
