"""The loop of a run: ask the rule what it needs, get that from the simulator, and repeat."""

from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, RunError
from msel._base.prose import listing
from msel._base.simulator_calls import CallError
from msel._decide import warm_up
from msel._decide.answer import answer
from msel._decide.request import Observation, SelectionRequest
from msel._decide.result import Selection
from msel._decide.rule_runner import RuleRunner, settings_for
from msel._decide.run import outlook, pilots
from msel._decide.run.fetching import FailedCallError, Fetcher
from msel._decide.run.options import RunOptions
from msel._decide.run.recorder import Recorder
from msel._decide.run.simulator import Call, LostCallError
from msel._decide.run.workers import Workers
from msel._decide.samples import Samples
from msel._decide.system_names import SystemNames
from msel._exact.checks import whole
from msel._rules import first_stage

_LEAST_BUDGET, _BUDGET_PER_SYSTEM = 1_000_000, 10_000
_MOST_RESEEDS = 20  # even a system that fails half the time uses them up once in two million calls
_CALLS_AT_ONCE = 100_000  # limits the memory that waiting calls take
_TASKS_AHEAD, _CALLS_IN_A_TASK_AHEAD = (
    2,
    2,
)  # for each worker: enough to stay busy during a slow call


class SimulatorError(RunError):
    """The simulator raised an exception, or returned a value that the procedure cannot use.

    Attributes
    ----------
    system, replication
        The call that failed. Replications count from 1.
    observations : dict
        Each system's observations up to its first unfinished call, as `select` takes them.
    later : dict
        The values of the calls that finished after such a gap, by system and replication.
    """

    system: Hashable
    replication: int
    observations: dict[Hashable, Any]
    later: dict[tuple[Hashable, int], Any]


def _default_budget(runner: RuleRunner) -> int:
    """Return the limit on calls, since some data never let a sequential procedure end.

    A procedure with a fixed size always gets that many.
    """
    per_system = max(_BUDGET_PER_SYSTEM, runner.plan.size or 0)
    return max(_LEAST_BUDGET, runner.settings.k * per_system)


def _affordable(lacking: Ints, room: int) -> Ints:
    """Cut the missing counts down to `room` calls in all, by whole replications."""
    if lacking.sum(dtype=float) <= room:
        return lacking
    return np.minimum(lacking, room // np.count_nonzero(lacking))


def _describe(error: Exception) -> str:
    """Describe an error in words that follow "the simulator"."""
    return str(error) if isinstance(error, CallError) else f"raised {type(error).__name__}: {error}"


def _list_calls(systems: Ints, first: Ints, counts: Ints) -> list[Call]:
    """List `counts[i]` calls of each system from `first[i]` on, replication by replication."""
    wanted = counts.nonzero()[0]
    spans = zip(*(each[wanted].tolist() for each in (systems, first, counts)), strict=True)
    steps = [(step, i, start + step) for i, start, count in spans for step in range(count)]
    return [Call(system, replication) for _, system, replication in sorted(steps)]


class _Run:
    """One run of a procedure on a simulator.

    Calls number the systems as `systems` does. The rule sees only the systems that have not been
    dropped for failing, and `_indices` maps its numbers to those of the calls.
    """

    def __init__(
        self, request: SelectionRequest, systems: SystemNames, workers: Workers, options: RunOptions
    ) -> None:
        self._request, self._systems, self._workers, self._options = (
            request,
            systems,
            workers,
            options,
        )
        self._warner = outlook.Warner(options.say)
        self._pilot = pilots.calls(options.pilot, request, systems)
        self._recorder = Recorder(request, systems, workers.simulator, options, self._pilot)
        self._set_warm_up(*warm_up.length(Samples({}), options.warmup or None))
        self._start_rule(request, systems, self._in_pilot)
        default = _default_budget(self._runner)
        self._budget = (
            default if options.budget is None else whole("budget", options.budget, 1, 2**62)
        )
        self._spent_on_dropped = 0
        workers.simulator.entropy = np.random.SeedSequence(request.seed).entropy  # type: ignore[assignment]

    def _set_warm_up(self, count: int, notes: list[str]) -> None:
        self._options, self._warm_up_notes = replace(self._options, warmup=count), notes
        k = len(self._systems.names)
        sizes = np.bincount([call.system for call in self._pilot], minlength=k)
        self._in_pilot = np.maximum(sizes - count, 0)

    def _start_rule(self, request: SelectionRequest, systems: SystemNames, available: Ints) -> None:
        settings = pilots.settings_with_pilot(available, request, settings_for(request, systems))
        self._runner = RuleRunner(request, systems, settings)
        self._indices = np.flatnonzero(np.isin(self._systems.labels, systems.labels))

    def _reason_to_give_up(self) -> str | None:
        """Say why the run cannot finish. A budget that the user has set is spent regardless."""
        if self._options.budget is not None or not self._runner.is_open:
            return None
        return outlook.reason_to_give_up(self._runner, self._spent, self._budget)

    def _record(self, call: Call, returned: object) -> None:
        self._recorder.record(call, returned)
        self._bar.update()

    def complete(self) -> Selection:
        """Run until there is a decision, or a reason to stop."""
        options, procedure = self._options, self._request.procedure
        with ExitStack() as stack:
            stack.callback(self._recorder.close)
            known = self._recorder.open() | self._pilot
            self._warner.of_no_guarantee(self._request, options.pilot_flaws)
            hidden = None if options.progress is None else not options.progress
            bar = tqdm(
                desc=procedure.name, unit=" observations", initial=len(known), disable=hidden
            )
            self._bar = stack.enter_context(bar)
            reseeds = _MOST_RESEEDS if options.on_failure == "reseed" else 0
            self._fetcher = Fetcher(self._workers, self._request, known, self._record, reseeds)
            # A logged failure drops its system only if this run comes to need that call.
            for call, note in self._recorder.logged_failures.items():
                self._fetcher.failed[call] = CallError(note["failed"])
            try:
                result = self._drive()
            except (RunError, InputError, KeyboardInterrupt) as error:
                error.observations, error.later = self._finished_calls()  # type: ignore[union-attr]
                raise
        labels = dict(zip(self._systems.names, self._systems.labels, strict=True))
        return self._recorder.history.qualify(result, labels, self._options.warmup)

    def _drive(self) -> Selection:
        available, warmed_up = self._in_pilot, set[int]()
        try:
            while True:
                try:
                    if self._options.finds_warmup:
                        self._find_warm_up()
                        available = self._in_pilot
                    self._warm_up(warmed_up)
                    self._take(available)
                    self._grow_first_stage(available)
                    self._runner.decide(self._take_next)
                    break
                except FailedCallError as failed:
                    available = self._drop(failed)
            self._fetcher.finish()
            self._recorder.flush()
        finally:
            self._fetcher.close()
        return self._result()

    def _drop(self, failed: FailedCallError) -> Ints:
        """Drop the system of a failed call and restart the rule, or raise SimulatorError.

        Returns how many observations of each other system are available to the restarted rule.
        """
        runner, call, warmup = self._runner, failed.call, self._options.warmup
        name, request = self._systems.names[call.system], runner.request
        hint = ""
        if "standard" in request.parameters and call.system == self._systems.standard:
            hint = "The standard cannot be dropped. "
        elif len(runner.systems.names) == 2:
            others = [each for each in runner.systems.names if each != name]
            hint = f"Without it, only {others[0]!r} is left, and there is nothing to compare. "
        if self._options.on_failure != "drop" or hint or isinstance(failed.error, LostCallError):
            cause = None if isinstance(failed.error, CallError) else failed.error
            raise self._simulator_error(
                failed, hint * (self._options.on_failure == "drop")
            ) from cause
        self._recorder.record_drop(call, _describe(failed.error))
        self._options.say(f"Dropping {name}, which failed in replication {call.replication + 1:,}.")
        rows = max(0, call.replication - warmup)
        self._spent_on_dropped += max(0, rows - int(self._in_pilot[call.system]))
        is_left = self._indices != call.system
        for row, index in enumerate(self._indices.tolist()):
            taken = pilots.as_observations(runner.rows(row)) if is_left[row] else []
            self._fetcher.waiting |= {Call(index, warmup + n): x for n, x in enumerate(taken)}
        available = np.maximum(runner.have, self._in_pilot[self._indices])[is_left]
        self._start_rule(request.without(name, rows), runner.systems.without(name), available)
        return available

    def _find_warm_up(self) -> None:
        """Make the calls of the smallest first stage, and find the warm-up in them."""
        rows, systems = self._runner.settings.n0, self._systems
        k = len(systems.names)
        if (need := int(np.maximum(rows - self._in_pilot, 0).sum())) > self._budget:
            raise InputError(f"warmup auto takes {need:,} calls, which is more than the budget")
        calls = _list_calls(self._indices, np.zeros(k, np.int64), np.full(k, rows))
        values = self._fetcher.take(calls)
        self._fetcher.waiting |= dict(zip(calls, values, strict=True))
        runs = dict(zip(systems.names, np.reshape(values, (rows, k)).T, strict=True))
        self._set_warm_up(*warm_up.length(Samples({n: runs[n] for n in systems.given}), "auto"))

    def _grow_first_stage(self, available: Ints) -> None:
        """Under n0="auto", take observations and replan until the first stage is long enough."""
        while (runner := self._runner).settings.auto_n0:
            request, settings = runner.request, runner.settings
            target = runner.state.target
            if not runner.plan.budget:  # a plug-in's plan does not ask for its first stage
                target[:] = np.maximum(target, settings.n0 * first_stage.sampled(settings))
            while runner.missing.any() and self._take_next():
                pass
            oriented = [runner.oriented(i) for i in range(settings.k)]
            smallest = settings_for(request, runner.systems)
            grown = first_stage.grown(request.procedure, smallest, oriented)
            if grown.n0 == settings.n0:
                return
            grown = pilots.settings_with_pilot(available, request, grown)
            self._runner = RuleRunner(request, runner.systems, grown)
            self._runner.add([runner.rows(i) for i in range(settings.k)])

    def _warm_up(self, warmed_up: set[int]) -> None:
        """Make and discard the warm-up calls of each system that is not yet in `warmed_up`."""
        systems, count = self._systems, self._options.warmup
        given = set(systems.given)
        for system in self._indices.tolist() if count else ():
            if systems.names[system] in given and system not in warmed_up:
                for first in range(0, count, _CALLS_AT_ONCE):
                    last = min(first + _CALLS_AT_ONCE, count)
                    self._fetcher.take([Call(system, each) for each in range(first, last)])
                warmed_up.add(system)

    @property
    def _spent(self) -> int:
        """The calls that count towards the budget, which those of the pilot do not."""
        spent = int((self._runner.have - self._in_pilot[self._indices]).sum())
        return spent + self._spent_on_dropped

    def _next_counts(self) -> Ints:
        """Return how many calls of each system to make next: all zero if the run is over."""
        runner, lacking, spent = self._runner, self._runner.missing, self._spent
        if self._reason_to_give_up():
            return np.zeros_like(lacking)
        counts = _affordable(lacking, min(self._budget - spent, max(_CALLS_AT_ONCE, len(lacking))))
        expected = min(self._budget, max(runner.plan.budget, spent + sum(lacking.tolist())))
        # A rule that asks for one stage at a time has no known end.
        if not (self._bar.disable or runner.is_sequential or self._options.warmup):
            self._bar.total = expected + (0 if runner.plan.budget else len(self._pilot))
        if counts.any():
            self._warner.of_constant_outputs(runner)
            self._warner.of_long_run(runner, expected, self._budget)
            self._warner.of_idle_workers(runner, counts, self._workers.size)
        return counts

    def _take_next(self) -> bool:
        """Get the observations that the rule needs next. Return False if the run must end."""
        if is_affordable := bool((counts := self._next_counts()).any()):
            self._take(counts)
        return is_affordable

    def _take(self, counts: Ints) -> None:
        """Get these further observations, and add them to the rule's.

        The rule sees only what it has asked for, so its course never depends on the workers.
        """
        runner, new = self._runner, [list[Observation]() for _ in self._systems.names]
        calls = _list_calls(self._indices, runner.have + self._options.warmup, counts)
        values = self._fetcher.take(calls, lambda: self._calls_ahead(counts))
        for call, value in zip(calls, values, strict=True):
            new[call.system].append(value)
        runner.add(new if len(new) == len(counts) else [new[i] for i in self._indices])

    def _calls_ahead(self, counts: Ints) -> Iterator[Call]:
        """Yield the calls that the rule will probably need next, for idle workers.

        There are none where spare calls do harm: they could break a budget, or change `select` on
        the log if the procedure uses every row.
        """
        runner = self._runner
        if (
            runner.is_sequential
            and not runner.plan.takes_every_row
            and self._options.budget is None
        ):
            first, is_in = runner.have + counts, runner.state.alive & (runner.state.target > 0)
            is_in = is_in if runner.reports_eliminations else counts > 0
            each = _TASKS_AHEAD * min(self._workers.task_size, _CALLS_IN_A_TASK_AHEAD)
            depth = each * self._workers.size // max(1, int(is_in.sum()))
            room = np.clip((runner.plan.size or self._budget) - first, 0, depth)
            yield from _list_calls(self._indices, first + self._options.warmup, room * is_in)

    def _finished_calls(self) -> tuple[dict[Hashable, Any], dict[tuple[Hashable, int], Any]]:
        """Return the values past the warm-up: up to each system's first gap, and after it."""
        runner, waiting, warmup = self._runner, dict(self._fetcher.waiting), self._options.warmup
        observations, names = runner.observations(), self._systems.names
        for row, system in enumerate(self._indices.tolist()):
            more = list[Observation]()
            while (call := Call(system, warmup + int(runner.have[row]) + len(more))) in waiting:
                more.append(waiting.pop(call))
            if more:
                observations[names[system]] = runner.as_given(
                    np.r_[runner.rows(row), np.array(more)]
                )
        outputs = runner.request.output_names
        later = {
            (names[i], n + 1): dict(zip(outputs, x, strict=True)) if isinstance(x, tuple) else x
            for (i, n, _), x in waiting.items()
            if n >= warmup
        }
        return observations, later

    def _named_outputs(self) -> dict[str, dict[Hashable, Floats]]:
        """Return every output of the rule's observations, with NaN where a call did not give it."""
        runner, warmup = self._runner, self._options.warmup
        rows = list(zip(runner.systems.names, self._indices.tolist(), runner.have, strict=True))
        return {
            output: {
                name: np.array([values.get(Call(i, warmup + n), np.nan) for n in range(count)])
                for name, i, count in rows
            }
            for output, values in self._recorder.outputs.items()
        }

    def _simulator_error(self, failed: FailedCallError, hint: str) -> SimulatorError:
        call, description = failed.call, _describe(failed.error)
        description += failed.error.details if isinstance(failed.error, CallError) else ""
        name, replication = self._systems.names[call.system], call.replication + 1
        logged = f"The finished calls are in {self._options.log}: run this again to carry on."
        end = "\n" if "\n" in description else ". "
        if call.reseeds:
            hint = f"It failed with each of {1 + call.reseeds} seeds. "
        if dropped := self._recorder.history.dropped:
            hint += f"Already dropped: {listing(dropped)}. "
        error = SimulatorError(
            f"for system {name!r}, replication {replication}, the simulator {description}{end}"
            f"{hint}{logged if self._options.log else self._options.hint_without_log}"
        )
        error.system, error.replication = name, replication
        return error

    def _result(self) -> Selection:
        runner, options, pilot = self._runner, self._options, self._options.pilot or Samples({})
        notes = [*pilot.notes, *self._warm_up_notes]
        data = Samples({}, notes=notes, flaws=options.pilot_flaws, has_pilot=bool(self._pilot))
        outputs = self._named_outputs()
        only = next(iter(outputs)) if len(outputs) == 1 else None
        result = answer(
            runner, replace(data, outputs=outputs, metric=runner.request.metric or only)
        )
        ahead = Counter(self._systems.names[call.system] for call in self._fetcher.waiting)
        result = replace(result, unused={n: count + ahead[n] for n, count in result.unused.items()})
        if not runner.is_open:
            return result
        ran_out = f"the budget of {self._budget:,} observations ran out before a decision"
        sentence = f"No guarantee: {self._reason_to_give_up() or ran_out}."
        return replace(result, status="budget-exhausted", guarantee=sentence)


def drive(
    request: SelectionRequest, systems: SystemNames, workers: Workers, options: RunOptions
) -> Selection:
    """Run the procedure on the workers' simulator, and return its answer."""
    # Here a budget is a limit on every procedure, so none ignores it.
    request = replace(request, ignored=[name for name in request.ignored if name != "budget"])
    return _Run(request, systems, workers, options).complete()
