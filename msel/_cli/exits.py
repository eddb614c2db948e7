"""End a process after an expected failure or a signal, with one message and no traceback."""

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
# Snakemake discards its jobs' exit statuses, so they write them to the file this variable names.
# Writing INTERRUPTED to that file also tells the other processes of the sweep to stop.
STATUS_FILE = "MSEL_STATUS_FILE"
_CLEANUP_SECONDS = 30.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def say_and_record(log: Path, message: str) -> None:
    say(message)
    with suppress(OSError), log.open("a", encoding="utf-8") as file:  # the disk may be full
        print(message, file=file)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Pause the garbage collector during imports, where it would slow a short process greatly."""
    gc.disable()
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def interrupt_on_signals() -> None:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that workers and queued jobs are cleaned up.

    Repeats are ignored during the clean-up, since one Ctrl-C arrives both from the terminal and
    from the parent process.
    """
    ignore_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal ignore_until
        if time.monotonic() > ignore_until:
            ignore_until = time.monotonic() + _CLEANUP_SECONDS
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
    """Return the exit status of any process of this sweep that has already printed its error."""
    return read_status(Path(os.environ[STATUS_FILE])) if STATUS_FILE in os.environ else None


def _exit(status: int) -> NoReturn:
    if explained_status() is None:  # keep the first failure, and any request to stop
        with suppress(KeyError, OSError):
            Path(os.environ[STATUS_FILE]).write_text(str(status))
    sys.exit(status)


@contextmanager
def without_traceback(report: Callable[[str], None] = say) -> Iterator[None]:
    """Turn an expected error into a message, passed to `report`, and an exit status."""
    try:
        yield
    except (InputError, RunError) as error:
        report(f"msel: error: {error}")
        _exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        if error.filename is None:
            raise
        report(f"msel: error: cannot use {error.filename}: {error.strerror}")
        _exit(FAILED)
    except KeyboardInterrupt:
        report("msel: interrupted")
        _exit(INTERRUPTED)
