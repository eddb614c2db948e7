"""How far a sweep has come: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable

from tqdm import tqdm

_LINE_INTERVAL = 10.0


class Progress:
    def __init__(self, write_line: Callable[[str], None] | None) -> None:
        """Without `write_line`, nothing is shown unless there is a terminal."""
        self._write_line = write_line
        self._total = self._done = 0.0
        self._started = self._last_line = time.monotonic()
        self._bar = tqdm(
            total=1.0,
            disable=None,
            delay=1.0,
            miniters=0,
            bar_format="Simulating {percentage:3.0f}% |{bar}| {desc}",
            file=sys.stderr,
        )

    def expect(self, seconds: float) -> None:
        self._total = self._done + seconds

    def advance(self, seconds: float, threads: int) -> None:
        now = time.monotonic()
        if self._done == 0 and seconds == 0 and threads == 0:
            self._started = now  # time spent in a queue says nothing about the pace
        self._done += seconds
        share = min(1.0, self._done / self._total)
        if threads == 0:
            state = "waiting for workers"
        elif share == 0:
            state = "starting"
        else:
            left = tqdm.format_interval((now - self._started) * (1 - share) / share)
            state = f"about {left} remaining, on {threads} thread{'s' * (threads > 1)}"
        if not self._bar.disable:
            self._bar.set_description_str(state, refresh=False)
            self._bar.update(share - self._bar.n)
        elif self._write_line and (
            now > self._last_line + _LINE_INTERVAL or seconds == self._done > 0
        ):
            self._write_line(f"Simulating: {share:.0%} done, {state}")
            self._last_line = now

    def close(self) -> None:
        if not self._bar.disable and self._done > 0.999 * self._total:
            self._bar.set_description_str("done", refresh=False)
            self._bar.update(1.0 - self._bar.n)
        self._bar.close()
