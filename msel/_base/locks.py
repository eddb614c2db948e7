"""Locks that work across the nodes of a shared file system, and expire when their owner dies.

`flock` is not enough: GPFS and some Lustre mounts grant it on every node at once. Here a lock is a
folder that contains one file, the owner's claim. Renaming a folder is atomic even on shared file
systems, and fails if the target contains a claim. Every claim has a unique name, so two runs that
both remove a dead claim cannot remove each other's.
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

_GRACE_SECONDS = 3.0  # wait this long first: a run that was just killed may still be exiting
_RENEWAL_SECONDS = 2.0
_LEASE_SECONDS = 60.0  # an owner on another node counts as dead after this long without renewing


def this_process() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def _pid_namespace() -> str:
    """Identify the processes whose ids are visible here. Containers can share a host name."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _is_running(owner: dict[str, Any]) -> bool | None:
    """Return whether the owner's process is alive, or None if that cannot be determined here."""
    if owner.get("table") != _pid_namespace():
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
    """Return a claim's owner and time of last renewal. Opening the file bypasses NFS's cache."""
    with claim.open("rb") as file:
        owner = {}
        with suppress(ValueError, TypeError):  # a crash of the node can leave it empty
            owner = dict(json.load(file))
        return owner, os.fstat(file.fileno()).st_mtime


class Lock:
    """A held lock. A background thread renews its claim until `release` is called."""

    def __init__(self, claim: Path) -> None:
        self._claim, self._released = claim, threading.Event()
        threading.Thread(target=self._renew, name="msel-lock", daemon=True).start()

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                os.utime(self._claim)

    def require_held(self) -> None:
        """Raise RunError if the lock expired while this run was suspended. Call before writing."""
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


def _try_rename(staging: Path, lock: Path) -> bool:
    with suppress(OSError):
        lock.rmdir()  # not every file system renames onto an empty folder
    try:
        staging.rename(lock)
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST) and not lock.is_dir():
            raise
        return False
    return True


def _take(own_claim: Path, lock: Path, guarded: Path, say: Callable[[str], None]) -> None:
    """Move our claim into the lock, after removing any dead claim. Raise if the owner is alive."""
    first_seen: dict[Path, float] = {}
    refuse_at, has_warned = time.monotonic() + _GRACE_SECONDS, False
    while True:
        os.utime(own_claim)
        now = _read(own_claim)[1]  # by the file system's clock, since the nodes' may differ
        if _try_rename(own_claim.parent, lock):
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
                if not has_warned:
                    has_warned = True
                    say(
                        f"Process {name} locked {guarded}, and has gone silent. This "
                        f"run takes over in {renewed + _LEASE_SECONDS - now:.0f} s, unless that "
                        "one shows a sign of life."
                    )
        time.sleep(0.1)


def acquire(
    path: Path, say: Callable[[str], None], name: str | None = None, guarded: Path | None = None
) -> Lock:
    """Take the lock at `path`, or raise InputError if another run holds it.

    `name` is the process that other runs' errors tell the user to stop; it defaults to this one.
    `guarded` is the path that those errors name; it defaults to the output folder.
    """
    token, process = uuid.uuid4().hex, psutil.Process()
    owner = {"name": name or this_process(), "table": _pid_namespace()}
    lock = path.absolute().with_suffix(".owner")  # older releases left a file at the path itself
    staging = lock.with_suffix(f".{token}")
    try:
        with writing(lock):
            staging.mkdir(parents=True)
            claim = owner | {"pid": process.pid, "started": process.create_time()}
            (staging / token).write_text(json.dumps(claim))
            _take(staging / token, lock, guarded or lock.parent.parent, say)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return Lock(lock / token)
