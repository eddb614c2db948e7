"""A simulator in any language: a program that is started once for each observation."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import textwrap
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from msel._base.errors import InputError
from msel._base.numba.streams import hashed_words
from msel._base.simulator_calls import CallError
from msel._decide.run.simulator import Call, Logged, Measure, Simulator

_PLACEHOLDER = re.compile(r"\{(system|seed|replication)\}")
_SEEDS = 2**31
_MOST_ADDED = 1024  # systems that join a log, each with a million seeds of its own
_ODD_MULTIPLIER = 0x45D9F3B
_TAIL_BYTES, _ERROR_LINES, _ERROR_CHARACTERS = 2**20, 10, 2000
_GRACE_SECONDS = 1.0  # between the request to end and the kill


def _permute(number: int, keys: Sequence[int]) -> int:
    """Map a number to another by a keyed permutation of 1 to 2³¹ − 1.

    Seeds drawn at random would repeat, and evenly spaced ones would give correlated streams.
    """
    while True:
        for key in keys:
            number = (number + key) * _ODD_MULTIPLIER % _SEEDS
            number ^= number >> 15
        if number:
            return number


def _read_end(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return file.read().decode(errors="replace").replace("\ufeff", "").rstrip()


def _parse_output(output: str) -> object:
    if not output:
        raise CallError("printed nothing")
    line = output.splitlines()[-1].strip()
    with suppress(ValueError):
        return json.loads(line) if line.startswith("{") else float(line)
    shown = line if len(line) < 200 else f"{line[:200]}…"
    raise CallError(f"printed {shown!r} as its last line, which is no number or JSON object")


def _signal(process: subprocess.Popen[bytes], number: int) -> bool:
    """Send a signal to the process's group, and return whether the group still exists."""
    try:
        os.killpg(process.pid, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _terminate(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """Ask these process groups to end, and kill those that remain after a grace period."""
    left = [each for each in processes if _signal(each, signal.SIGTERM)]
    deadline = time.monotonic() + _GRACE_SECONDS
    while left and time.monotonic() < deadline:
        time.sleep(0.01)
        left = [each for each in left if _signal(each, 0)]
    for each in left:
        _signal(each, signal.SIGKILL)


def _describe_exit(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


class Program(Simulator):
    """A command, as `words` with placeholders, whose last line of output is an observation."""

    def __init__(
        self, words: list[str], labels: list[str], *, crn: bool, timeout: float | None, retries: int
    ) -> None:
        used = {name for word in words for name in _PLACEHOLDER.findall(word)}
        if "system" not in used:
            raise InputError("the program's arguments lack {system}, so all systems would be alike")
        if crn and not used & {"seed", "replication"}:
            raise InputError("--crn needs {seed} among the program's arguments")
        if not (_PLACEHOLDER.search(words[0]) or shutil.which(words[0])):
            hint = f" For a file here, write ./{words[0]}" * bool(shutil.which(f"./{words[0]}"))
            raise InputError(f"the program {words[0]!r} is not found, or not executable.{hint}")
        self._words, self._labels, self._crn = words, labels, crn
        self._timeout, self._retries, self._retried = timeout, retries, Counter[Call]()
        self._added: list[int] = []
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock, self._is_stopped = threading.Lock(), False

    def identity(self, systems: Sequence[int]) -> dict[str, Any]:
        return {"program": self._words}

    def retries(self, call: Call) -> int:
        return self._retried[call.first_try]

    def resume(self, logged: Logged, measure: Measure, added: list[int]) -> None:
        if len(added) > _MOST_ADDED and not self._crn:
            raise InputError(f"at most {_MOST_ADDED:,} systems can join a log: use --start instead")
        self._added = added

    def _seed_number(self, call: Call) -> int:
        """Give each call a number of its own, or each replication under crn.

        Systems that were added to a log count down from the top, so the others keep their seeds.
        """
        if self._crn:
            return call.replication
        if call.system in self._added:
            return -1 - call.replication * _MOST_ADDED - self._added.index(call.system)
        earlier = sum(system < call.system for system in self._added)
        return call.replication * (len(self._labels) - len(self._added)) + call.system - earlier

    def seed(self, call: Call) -> str:
        key = f"{self.entropy} {call.reseeds}" if call.reseeds else str(self.entropy)
        number = self._seed_number(call) % (_SEEDS - 1) + 1
        return str(_permute(number, hashed_words(key, 4).tolist()))

    def observe(self, call: Call) -> object:
        label, number = self._labels[call.system], str(call.replication + 1)
        replacements = {"system": label, "seed": self.seed(call), "replication": number}
        words = [
            _PLACEHOLDER.sub(lambda found: replacements[found[1]], word) for word in self._words
        ]
        # A retry keeps its seed: a new one would favour the outcomes that never fail.
        for attempt in range(1 + self._retries):
            if attempt:
                self._retried[call.first_try] += 1
            # Files, since a pipe would stay open for as long as any grandchild lives.
            with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
                try:
                    self._execute(words, output, errors)
                    return _parse_output(_read_end(output))
                except CallError as error:
                    fault, last = error, _read_end(errors)[-_ERROR_CHARACTERS:].splitlines()
        tries = f", in the last of {1 + self._retries} tries" * bool(self._retries)
        error_lines = textwrap.indent("\n".join(last[-_ERROR_LINES:]), "  ")
        ending = f"\nIts error output ends:\n{error_lines}" * bool(error_lines)
        raise CallError(f"{fault}{tries}", f". The command was:\n  {shlex.join(words)}{ending}")

    def _start(
        self, words: list[str], output: IO[bytes], errors: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
        with self._lock:
            if self._is_stopped:
                raise CallError("was stopped")
            try:  # in a group of its own, so that all that it starts can be ended with it
                process = subprocess.Popen(words, start_new_session=True, **streams)
            except OSError as error:
                raise CallError(f"could not be started: {error.strerror}") from None
            self._processes.add(process)
        return process

    def _execute(self, words: list[str], output: IO[bytes], errors: IO[bytes]) -> None:
        process, is_late = self._start(words, output, errors), threading.Event()

        def time_out() -> None:
            is_late.set()
            _terminate([process])

        # A timer, since `wait` with a time-out polls, and would be up to 50 ms late.
        timer = threading.Timer(self._timeout or 0, time_out)
        if self._timeout:
            timer.start()
        status = process.wait()
        timer.cancel()
        if is_late.is_set():
            timer.join()
        elif status:
            _terminate([process])  # what it has started would get in the way of a retry
        with self._lock:
            self._processes.discard(process)
            if self._is_stopped:  # what it printed on being ended is no observation
                raise CallError("was stopped")
        if is_late.is_set():
            raise CallError(f"passed its time-out of {self._timeout:g} s")
        if status:
            raise CallError(_describe_exit(status))

    def stop(self) -> None:
        with self._lock:
            self._is_stopped, running = True, list(self._processes)
        _terminate(running)
