"""Stop a process when the `msel sweep` or Snakemake that started it has died or was interrupted.

An orphaned job would otherwise keep running, and keep the output locked.
"""

import os
import socket
import threading
import time
from contextlib import suppress

import psutil

from msel._cli import exits

_PARENTS = "MSEL_PARENTS"  # as pid@host, the outermost first
_POLL_SECONDS = 0.2


def _parents() -> list[str]:
    return os.environ.get(_PARENTS, "").split()


def outermost_parent() -> str | None:
    return next(iter(_parents()), None)


def environment_for_children(*, is_outermost: bool = False) -> dict[str, str]:
    """Return the environment variable that makes child processes watch this one."""
    this_process = f"{os.getpid()}@{socket.gethostname()}"
    return {_PARENTS: " ".join([this_process] if is_outermost else [*_parents(), this_process])}


def _is_alive(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def _watch(parents: list[int], signal_number: int) -> None:
    while all(map(_is_alive, parents)) and exits.explained_status() != exits.INTERRUPTED:
        time.sleep(_POLL_SECONDS)
    os.kill(os.getpid(), signal_number)


def start(signal_number: int) -> None:
    """Start a thread that sends this process the signal when it should stop.

    A batch job inherits the variable without being a child, so it is left to its batch system.
    """
    parents = [parent.partition("@") for parent in _parents()]
    local = [int(pid) for pid, _, host in parents if host == socket.gethostname()]
    if {parent.pid for parent in psutil.Process().parents()}.intersection(local):
        threading.Thread(target=_watch, args=(local, signal_number), daemon=True).start()
