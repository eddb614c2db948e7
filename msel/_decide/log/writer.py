"""Writing a run's log, and resuming a run from it."""

import json
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from msel._base import locks
from msel._base.errors import InputError
from msel._base.files import sync, writing
from msel._base.prose import counted, listing
from msel._base.simulator_calls import CallError
from msel._decide.log import file_format
from msel._decide.log.file_format import FIRST_COLUMNS, NOTE_COLUMN, Contents, Key, cell, heading

_LONGEST_CELL = 10_000
_SYNC_SECONDS = 1.0


class _NewRow(NamedTuple):
    key: Key
    seed: str
    cells: dict[str, str]  # by heading; that of the compared measure may be empty
    note: dict[str, Any]


def _cells(returned: object) -> dict[str, str]:
    outputs = returned if isinstance(returned, Mapping) else {"": returned}
    return {heading(str(name)): cell(value) for name, value in outputs.items()}


def differences(logged: Mapping[str, Any], given: Mapping[str, Any]) -> Iterator[str]:
    """Describe each setting that differs between a log and the present run."""

    def shown(name: str, value: Any) -> str:
        if name == "systems":
            return ", ".join(sorted(value))
        return (
            "not given" if value is None else json.dumps(value, ensure_ascii=False, sort_keys=True)
        )

    for name in {**logged, **given}:
        old, new = (shown(name, each.get(name)) for each in (logged, given))
        if old != new and name != file_format.PILOT_FLAWS:
            yield f"{name} was {old} and is now {new}"


class Log:
    """A log that is open for appending. `contents` is what it held when it was opened.

    `settings(labels)` gives the settings of this run as they would be with only those systems.
    `digests` identify the systems' values, by label. `compared` names the outputs that are used.
    """

    def __init__(
        self,
        path: Path,
        settings: Callable[[list[str]], dict[str, Any]],
        digests: Mapping[str, str | None],
        entropy: int,
        compared: Sequence[str | None],
    ) -> None:
        for label in digests:
            if label.splitlines() != [label] or not label.isprintable():
                raise InputError(f"a log needs names that are one line of text, unlike {label!r}")
        self.path, self.contents, self.entropy = path, Contents(path), entropy
        self.added: list[str] = []  # the systems that joined after the first call, in that order
        self._compared = compared
        self._settings_of, self._settings = settings, settings(list(digests))
        self._digests = {label: digest for label, digest in digests.items() if digest}
        self._version, self._measures = file_format.VERSION, list[str]()
        # These wait for the next call that succeeds, since the first says what the columns are.
        self._next_note: dict[str, Any] = {"entropy": str(entropy), **self._description()}
        self._waiting: list[_NewRow] = []
        self._stack, self._synced_at = ExitStack(), 0.0
        self._sync_timer: threading.Timer | None = None
        self._sync_error: OSError | None = None

    def _description(self) -> dict[str, Any]:
        parts = {"settings": self._settings, "digests": self._digests, "added": self.added}
        return {name: part for name, part in parts.items() if part}

    def open(self, say: Callable[[str], None]) -> None:
        path = self.path
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"the log must be an ordinary file in an existing folder, not {path}")
        lock = locks.acquire(Path(f"{path.resolve()}.lock"), say, guarded=path)
        self._lock = self._stack.enter_context(lock)
        with writing(path):
            self._file = self._stack.enter_context(path.open("a+b", buffering=0))
            self.contents = file_format.read(path)
            if self.contents.rows:
                self._resume(say)
            else:
                sync(path.resolve().parent)
            self._size = self.contents.size
            self._file.truncate(self._size)
            if self._size and os.pread(self._file.fileno(), 1, self._size - 1) != b"\n":
                self._write("\n")

    def _require_same_run(self, head: Mapping[str, Any]) -> None:
        logged, now = head["settings"]["systems"], self._settings["systems"]
        shared = logged if set(logged) <= set(now) else now
        changes = list(differences(head["settings"], self._settings_of(shared)))
        digests = head.get("digests", {})
        if not changes and (other := [s for s in digests if digests[s] != self._digests.get(s)]):
            changes = [f"the values of the systems have changed, for {listing(other)}"]
        if changes:
            raise InputError(
                f"{self.path} is the log of a run with other settings: {'; '.join(changes)}. "
                "Give the same settings to carry on, or name another log, which can begin from "
                "this one as its start (--start)."
            )

    def _resume(self, say: Callable[[str], None]) -> None:
        contents, head = self.contents, self.contents.head
        self._require_same_run(head)
        for name in self._compared:  # refuses a damaged log before anything is changed
            count = len(contents.values(name))
        self.entropy, self._version = int(head["entropy"]), head[file_format.VERSION_KEY]
        new = sorted(set(self._settings["systems"]) - set(head["settings"]["systems"]))
        unchecked = [s for s in self._digests if s not in (*head.get("digests", ()), *new)]
        flaws = file_format.PILOT_FLAWS
        self.added, self._measures = [*head.get("added", ()), *new], contents.measures
        has_changed = new or unchecked or head["settings"].get(flaws) != self._settings.get(flaws)
        self._next_note = self._description() if has_changed else {}
        message = f"Carrying on from the {counted(count, 'observation')} in {self.path}."
        if contents.is_cut_short:
            message += " Its last line was cut short, and is dropped."
        if new:
            message += f" Adding {listing(new)} to the run."
        if unchecked:
            message += (
                f" This log has no full record of {listing(unchecked)}, so make sure that their "
                "values are the same as before."
            )
        say(message)

    def add_pilot(self, pilot: Mapping[Key, object], others: Mapping[Key, dict[str, str]]) -> None:
        """Queue the pilot's rows that the log lacks. `others` are their further outputs."""
        for key, value in pilot.items():
            if key not in self.contents.rows:
                self._waiting.append(_NewRow(key, "", _cells(value) | others.get(key, {}), {}))

    def append(self, key: Key, seed: str, returned: object, note: dict[str, Any]) -> None:
        cells = _cells(returned)
        for name, text in cells.items():
            if name and self._measures and name not in self._measures:
                raise CallError(f"returned {name!r}, which the log's first call did not")
            if len(text) > _LONGEST_CELL:
                raise CallError(f"returned a value of {name!r} that is too long for the log")
        self._write_rows([_NewRow(key, seed, cells, note)])

    def append_failure(self, key: Key, seed: str, note: dict[str, Any]) -> None:
        """Write the row of a call that failed, as soon as the log has its columns."""
        self._waiting.append(_NewRow(key, seed, {}, note))
        if self._measures:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            self._write_rows([])

    def _write_rows(self, new: list[_NewRow]) -> None:
        """Write the queued rows and these new ones, with the header if they are the first."""
        metric, text, note = self._settings.get("metric"), "", self._next_note
        named = self._measures or [name for row in new for name in row.cells if name]
        compared = heading(metric) if metric else (*named, file_format.LONE_MEASURE)[0]
        if not self._size:
            headings = (name or compared for row in new + self._waiting for name in row.cells)
            self._measures = list(dict.fromkeys(headings)) or [compared]
            text = file_format.line([*FIRST_COLUMNS, *self._measures], NOTE_COLUMN, self._version)
        for (label, replication), seed, cells, own_note in self._waiting + new:
            cells = {**cells, compared: cells[""]} if "" in cells else cells
            row = [label, str(replication + 1), seed, *(cells.get(m, "") for m in self._measures)]
            text += file_format.line(row, note | own_note, self._version)
            note = {}
        self._write(text)
        self._waiting, self._next_note = [], {}

    def _write(self, text: str) -> None:
        self._lock.require_held()
        data = rest = text.encode(errors="backslashreplace")
        with writing(self.path):
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError:  # a later row must not land on the end of half a line
                self._file.truncate(self._size)
                raise
            self._size += len(data)
            if time.monotonic() > self._synced_at + _SYNC_SECONDS:
                self._sync()
            elif self._sync_timer is None:  # the next write may be hours away
                self._sync_timer = threading.Timer(_SYNC_SECONDS, self._sync_later)
                self._sync_timer.start()

    def _sync(self) -> None:
        if error := self._sync_error:
            self._sync_error = None
            raise error
        os.fsync(self._file.fileno())
        self._synced_at = time.monotonic()

    def _sync_later(self) -> None:
        """Sync from the timer's thread, which has no caller to raise an error to."""
        self._sync_timer = None  # first, so that a write during the sync starts another timer
        try:
            with suppress(ValueError):  # closed meanwhile, and so synced
                self._sync()
        except OSError as error:  # the next write raises it
            self._sync_error, self._synced_at = error, 0.0

    def close(self) -> None:
        with self._stack, writing(self.path):
            if timer := self._sync_timer:
                timer.cancel()
                timer.join()
            if self._synced_at or self._sync_error:
                self._sync()
