"""Recording a run's calls and failures, in memory and in its log if it has one."""

import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from msel._base.simulator_calls import as_number
from msel._decide.log.file_format import PILOT_FLAWS, Key
from msel._decide.log.history import History
from msel._decide.log.writer import Log
from msel._decide.request import Observation, SelectionRequest
from msel._decide.run.identity import data_digest
from msel._decide.run.options import RunOptions
from msel._decide.run.simulator import Call, Simulator
from msel._decide.system_names import SystemNames

_LONGEST_CAUSE = 200  # characters of a failure's message that go into the log


class Recorder:
    """`history` holds the retries, reseeds, dropped systems and added systems of the run."""

    def __init__(
        self,
        request: SelectionRequest,
        systems: SystemNames,
        simulator: Simulator,
        options: RunOptions,
        pilot: Mapping[Call, Observation],
    ) -> None:
        self._request, self._systems, self._simulator = request, systems, simulator
        self._options, self._pilot = options, pilot
        self._log: Log | None = None
        self.history = History()
        self.outputs: dict[str, dict[Call, float]] = defaultdict(dict)  # all that have a name
        # The calls for which an earlier run dropped a system, with the log's note on each.
        self.logged_failures: dict[Call, dict[str, Any]] = {}

    def _key(self, call: Call) -> Key:
        return self._systems.labels[call.system], call.replication

    def _settings(self, labels: list[str]) -> dict[str, Any]:
        """Return all that the calls and the decision depend on, for a run of only these systems."""
        systems, request, included = self._systems, self._request, set(labels)
        label_of = dict(zip(systems.names, systems.labels, strict=True))
        # A standard that is only a mean is not among a log's systems, but is part of every run.
        included |= set(systems.labels) - {label_of[name] for name in systems.given}
        indices = [i for i, label in enumerate(systems.labels) if label in included]
        renumbered = {index: number for number, index in enumerate(indices)}
        pilot = sorted(((renumbered.get(i, -1), n), x) for (i, n, _), x in self._pilot.items())
        for name in systems.names:
            request = request if label_of[name] in included else request.without(name, 0)
        settings = {
            "systems": [label_of[name] for name in systems.given if label_of[name] in included],
            **request.as_data(),
            "metric": request.metric,
            "warmup": "auto" if self._options.finds_warmup else self._options.warmup or None,
            "pilot": data_digest(pilot) if pilot else None,
            PILOT_FLAWS: self._options.pilot_flaws or None,
            **self._simulator.identity(indices),
        }
        if "standard" in request.parameters:
            settings["standard"] = systems.labels[systems.standard]
        return json.loads(json.dumps({k: v for k, v in settings.items() if v is not None}))

    def open(self) -> dict[Call, Observation]:
        """Open the log, if there is one, and return the values of the calls that it holds."""
        simulator, options = self._simulator, self._options
        if options.log is None:
            return {}
        index = {label: i for i, label in enumerate(self._systems.labels)}
        digests = {label: simulator.digest(i) for label, i in index.items()}
        metric, names = self._request.metric, self._request.output_names
        compared: list[str | None] = [*names] or [metric]
        log = self._log = Log(options.log, self._settings, digests, simulator.entropy, compared)
        log.open(options.say)
        others = options.pilot_log.other_outputs(metric) if options.pilot_log else {}
        pilot: dict[Key, object] = {
            self._key(call): dict(zip(names, value, strict=True))
            if isinstance(value, tuple)
            else value
            for call, value in self._pilot.items()
        }
        log.add_pilot(pilot, others)
        self.history.added = log.added
        for (label, replication), (_, _, note) in log.contents.rows.items():
            if note and "failed" not in note:
                self.history.calls[label, replication] = note
            elif note and options.on_failure == "drop":  # otherwise the call is made again
                self.logged_failures[Call(index[label], replication)] = note
        values: dict[Call, Observation] = {}
        if log.contents.rows:
            columns = [log.contents.values(name) for name in compared]
            for label, n in columns[0]:
                row = tuple(column[label, n] for column in columns)
                values[Call(index[label], n)] = row if names else row[0]
        for name, logged in log.contents.outputs().items():
            self.outputs[name] = {Call(index[label], n): x for (label, n), x in logged.items()}
        simulator.entropy = log.entropy
        simulator.resume(values, self._request.measure, [index[label] for label in log.added])
        return values

    def _attempts(self, call: Call) -> dict[str, Any]:
        counts = {"retries": self._simulator.retries(call), "reseeds": call.reseeds}
        return {name: count for name, count in counts.items() if count}

    def record(self, call: Call, returned: object) -> None:
        note = self._attempts(call)
        if self._log:
            self._log.append(self._key(call), self._simulator.seed(call), returned, note)
        if isinstance(returned, Mapping):
            for name, value in returned.items():
                with suppress(TypeError):
                    number = as_number(value)
                    self.outputs[str(name)][call.first_try] = number
        if note:
            self.history.calls[self._key(call)] = note

    def record_drop(self, call: Call, cause: str) -> None:
        """Record that this call failed, and that its system was dropped for it."""
        note = self._attempts(call) | {"failed": " ".join(cause.split())[:_LONGEST_CAUSE]}
        self.history.calls[self._key(call)] = self.logged_failures.get(call, note)
        if self._log and call not in self.logged_failures:
            self._log.append_failure(self._key(call), self._simulator.seed(call), note)

    def flush(self) -> None:
        """Write the rows that have waited for a first call, such as those of the pilot."""
        if self._log:
            self._log.flush()

    def close(self) -> None:
        if self._log:
            self._log.close()
