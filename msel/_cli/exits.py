"""How an expected failure ends a process: one message, no traceback."""

import atexit
import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from msel._base.errors import InputError, RunError

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
# Names a file in which a process under `msel sweep` leaves its exit status, which Snakemake loses.
# INTERRUPTED there also tells the run's other processes to stop.
STATUS_FILE = "MSEL_STATUS_FILE"
_CLEANUP_SECONDS = 30.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def record(log: Path, message: str) -> None:
    with suppress(OSError), log.open("a", encoding="utf-8") as file:  # the disk may be full
        print(message, file=file)


def say_and_record(log: Path, message: str) -> None:
    say(message)
    record(log, message)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Import without the garbage collector, which would take much of a short process's time."""
    gc.disable()
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def interrupt_on_signals() -> None:
    """Treat SIGTERM and a hang-up as Ctrl-C, so that workers and queued jobs are cleaned up.

    One Ctrl-C arrives from the terminal and again from the parent, and must not cut that short.
    """
    deaf_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() > deaf_until:
            deaf_until = time.monotonic() + _CLEANUP_SECONDS
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, interrupt)


def read_status(file: Path) -> int | None:
    with suppress(OSError, ValueError):
        return int(file.read_text())
    return None


def explained_status() -> int | None:
    """The exit status of a process of this run that has stopped and has said why."""
    return read_status(Path(os.environ[STATUS_FILE])) if STATUS_FILE in os.environ else None


def _exit(status: int) -> NoReturn:
    if explained_status() is None:  # the first cause stands, and so does a request to stop
        with suppress(KeyError, OSError):
            Path(os.environ[STATUS_FILE]).write_text(str(status))
    sys.exit(status)


@contextmanager
def without_traceback(tell: Callable[[str], None] = say) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        tell(f"msel: error: {error}")
        _exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        if error.filename is None:
            raise
        tell(f"msel: error: cannot use {error.filename}: {error.strerror}")
        _exit(FAILED)
    except KeyboardInterrupt:
        tell("msel: interrupted")
        _exit(INTERRUPTED)
