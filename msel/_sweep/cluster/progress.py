"""Show a sweep's progress: as a bar on a terminal, and as plain lines elsewhere."""

import sys
import time
from collections.abc import Callable

from tqdm import tqdm

from msel._base.prose import counted

_LINE_INTERVAL = 10.0


class Progress:
    def __init__(self, write_line: Callable[[str], None] | None, title: str = "Simulating") -> None:
        """Without `write_line`, nothing is shown unless there is a terminal."""
        self._write_line, self._title = write_line, title
        self._total = self._done = self._measured = 0.0
        self._last_line = time.monotonic()
        self._bar = tqdm(
            total=1.0,
            disable=None,
            delay=1.0,
            miniters=0,
            bar_format=title + " {percentage:3.0f}% |{bar}| {desc}",
            file=sys.stderr,
        )

    def expect(self, seconds: float) -> None:
        """Set the remaining work, in estimated seconds."""
        self._total = self._done + seconds

    def advance(self, estimated: float, measured: float, threads: int) -> None:
        """Record finished work, with its `estimated` seconds and its `measured` kernel seconds."""
        now, is_first = time.monotonic(), self._done == 0 < estimated
        self._done += estimated
        self._measured += measured
        share = min(1.0, self._done / self._total)
        state = self._state(share, threads)
        if not self._bar.disable:
            self._bar.set_description_str(state, refresh=False)
            self._bar.update(share - self._bar.n)
        elif self._write_line and (is_first or now > self._last_line + _LINE_INTERVAL):
            self._write_line(f"{self._title}: {share:.0%} done, {state}")
            self._last_line = now

    def _state(self, share: float, threads: int) -> str:
        if threads == 0:
            return "waiting for workers"
        if share == 0:
            return "starting (the first run compiles the procedures)"
        # Use kernel time: wall time includes compiling and queueing, which do not recur.
        left = tqdm.format_interval(self._measured * (1 - share) / share / threads)
        return f"about {left} remaining, on {counted(threads, 'thread')}"

    def close(self) -> None:
        if not self._bar.disable and self._done > 0.999 * self._total:
            self._bar.set_description_str("done", refresh=False)
            self._bar.update(1.0 - self._bar.n)
        self._bar.close()
