"""Locks that hold across the nodes of a shared file system, and expire when their owner dies.

`flock` would not do: GPFS and some Lustre mounts grant it on every node at once. A lock here is a
folder with one file in it, the owner's claim. Renaming a folder is atomic on shared file systems
too, and fails while a claim is in the way. Every claim has a name of its own, so two runs that
clear the same dead one cannot clear each other's.
"""

import errno
import json
import os
import shutil
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from msel._base.errors import InputError, RunError
from msel._base.files import writing

_PATIENCE = 3.0  # seconds: the processes of a run that was just killed may still be ending
_RENEWAL_SECONDS = 2.0
_LEASE_SECONDS = 60.0  # without a renewal, after which an owner that cannot be seen counts as dead


def this_process() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def _process_table() -> str:
    """The same for processes that see each other's ids. Containers can share a host name."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _is_running(owner: dict[str, Any]) -> bool | None:
    """None if that cannot be told from here."""
    if owner.get("table") != _process_table():
        return None
    try:
        os.kill(owner["pid"], 0)
        process = psutil.Process(owner["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        return True if process.create_time() == owner["started"] else None
    except ProcessLookupError:
        return False
    except (PermissionError, psutil.Error):
        return None


def _read(claim: Path) -> tuple[dict[str, Any], float]:
    """The owner, and when it last renewed. Only opening a file makes NFS look at it afresh."""
    with claim.open("rb") as file:
        owner = {}
        with suppress(ValueError, TypeError):  # a crash of the node can leave it empty
            owner = dict(json.load(file))
        return owner, os.fstat(file.fileno()).st_mtime


class Lock:
    """A claim that is renewed until `release`."""

    def __init__(self, claim: Path) -> None:
        self._claim, self._released = claim, threading.Event()
        threading.Thread(target=self._renew, name="msel-lock", daemon=True).start()

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                os.utime(self._claim)

    def require_held(self) -> None:
        """To be called before writing: a run that was suspended may have lost its lease."""
        if not self._claim.exists():
            raise RunError(
                f"this run has lost its lock, {self._claim.parent}. Either that was deleted, or "
                "another run took the output over while this one was suspended."
            )

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            self._claim.unlink()
            self._claim.parent.rmdir()

    def __enter__(self) -> "Lock":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def _try_rename(offer: Path, lock: Path) -> bool:
    with suppress(OSError):
        lock.rmdir()  # not every file system renames onto an empty folder
    try:
        offer.rename(lock)
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST) and not lock.is_dir():
            raise
        return False
    return True


def _take(own: Path, lock: Path, guarded: Path, say: Callable[[str], None]) -> None:
    first_seen: dict[Path, float] = {}
    refuse_at, has_said = time.monotonic() + _PATIENCE, False
    while True:
        os.utime(own)
        now = _read(own)[1]  # by the file system's clock, since the nodes' may differ
        if _try_rename(own.parent, lock):
            return
        with suppress(FileNotFoundError):
            for claim in lock.iterdir():
                owner, renewed = _read(claim)
                is_running, name = _is_running(owner), owner.get("name", "unknown")
                if is_running is False or (not is_running and now > renewed + _LEASE_SECONDS):
                    claim.unlink()
                    continue
                has_renewed = first_seen.setdefault(claim, renewed) != renewed
                if time.monotonic() < refuse_at:
                    continue
                if is_running or has_renewed or renewed > now + _LEASE_SECONDS:
                    raise InputError(
                        f"another run is already using {guarded} (process {name}). "
                        "Wait for it, stop it, or choose another output. If that process has "
                        f"ended, run this again, or delete {lock}."
                    )
                if not has_said:
                    has_said = True
                    say(
                        f"Process {name} locked {guarded}, and has gone silent. This "
                        f"run takes over in {renewed + _LEASE_SECONDS - now:.0f} s, unless that "
                        "one shows a sign of life."
                    )
        time.sleep(0.1)


def acquire(
    path: Path, say: Callable[[str], None], name: str | None = None, guarded: Path | None = None
) -> Lock:
    """`name` is the process to stop, if not this one; `guarded` the file, if it guards only one."""
    token, process = uuid.uuid4().hex, psutil.Process()
    owner = {"name": name or this_process(), "table": _process_table()}
    lock = path.absolute().with_suffix(".owner")  # older releases left a file at the path itself
    offer = lock.with_suffix(f".{token}")
    try:
        with writing(lock):
            offer.mkdir(parents=True)
            claim = owner | {"pid": process.pid, "started": process.create_time()}
            (offer / token).write_text(json.dumps(claim))
            _take(offer / token, lock, guarded or lock.parent.parent, say)
    finally:
        shutil.rmtree(offer, ignore_errors=True)
    return Lock(lock / token)
