"""Recording a run's calls and failures, in memory and in its log if it has one."""

import json
from collections.abc import Mapping
from typing import Any

from msel._decide.log.file_format import PILOT_FLAWS, Key
from msel._decide.log.history import History
from msel._decide.log.writer import Log
from msel._decide.request import SelectionRequest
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
        pilot: Mapping[Call, float],
    ) -> None:
        self._request, self._systems, self._simulator = request, systems, simulator
        self._options, self._pilot = options, pilot
        self._log: Log | None = None
        self.history = History()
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
            "metric": self._options.metric,
            "warmup": "auto" if self._options.finds_warmup else self._options.warmup or None,
            "pilot": data_digest(pilot) if pilot else None,
            PILOT_FLAWS: self._options.pilot_flaws or None,
            **self._simulator.identity(indices),
        }
        if "standard" in request.parameters:
            settings["standard"] = systems.labels[systems.standard]
        return json.loads(json.dumps({k: v for k, v in settings.items() if v is not None}))

    def open(self) -> dict[Call, float]:
        """Open the log, if there is one, and return the values of the calls that it holds."""
        simulator, options = self._simulator, self._options
        if options.log is None:
            return {}
        index = {label: i for i, label in enumerate(self._systems.labels)}
        digests = {label: simulator.digest(i) for label, i in index.items()}
        log = self._log = Log(options.log, self._settings, digests, simulator.entropy)
        log.open(options.say)
        others = options.pilot_log.other_outputs(options.metric) if options.pilot_log else {}
        log.add_pilot({self._key(call): value for call, value in self._pilot.items()}, others)
        self.history.added = log.added
        for (label, replication), (_, _, note) in log.contents.rows.items():
            if note and "failed" not in note:
                self.history.calls[label, replication] = note
            elif note and options.on_failure == "drop":  # otherwise the call is made again
                self.logged_failures[Call(index[label], replication)] = note
        logged = log.contents.values(options.metric) if log.contents.rows else {}
        values = {Call(index[label], n): value for (label, n), value in logged.items()}
        simulator.entropy = log.entropy
        simulator.resume(values, options.metric, [index[label] for label in log.added])
        return values

    def _attempts(self, call: Call) -> dict[str, Any]:
        counts = {"retries": self._simulator.retries(call), "reseeds": call.reseeds}
        return {name: count for name, count in counts.items() if count}

    def record(self, call: Call, returned: object) -> None:
        note = self._attempts(call)
        if self._log:
            self._log.append(self._key(call), self._simulator.seed(call), returned, note)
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
