"""Runs that a test can watch, hold and kill."""

import os
import runpy
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.commands import MSEL
from tests.sweep.harness import assert_cube_is, store_in, write_config

HERE = Path(__file__).parent
PATIENT = {"procedures": ["patient"], "macroreps": 500, "grid": {"k": [2, 3, 4], "theta": 2}}
SWEEP = [*MSEL, "sweep", "config.yaml"]


def spaced_python(folder):
    """This environment's interpreter, by a path with a space in it."""
    (link := folder / "My Projects").symlink_to(sys.prefix)
    # Not sys.executable, which a test of the workflow's hooks may have cut to a bare word.
    return link / Path(MSEL[0]).relative_to(sys.prefix)


def write_patient_config(folder, sweep=PATIENT, **top):
    return write_config(folder, sweep, plugins=[str(HERE / "patient.py")], **top)


def assert_patient_cube(folder, sweep=PATIENT):
    patient = runpy.run_path(str(HERE / "patient.py"))["patient"]
    assert_cube_is(folder, sweep | {"procedures": [patient]})


def stored_bytes(folder):
    return store_in(folder).stat().st_size if store_in(folder).exists() else 0


def wait_until(condition, seconds=300, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def workers_of(parent):
    found = []
    for process in parent.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if "--multiprocessing-fork" in process.cmdline():
                found.append(process)
    return found


class Live:
    """A command in a process group of its own."""

    def __init__(self, command, folder, environment):
        self._log = folder / "output.txt"
        with self._log.open("w") as log:
            self.process = psutil.Popen(
                command,
                cwd=folder,
                env=os.environ | environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def family(self):
        return [self.process, *self.process.children(recursive=True)]

    def workers(self):
        return workers_of(self.process)

    def wait_until(self, condition, **options):
        def met():
            is_running = self.process.poll() is None
            found = condition()
            assert found or is_running, self.output
            return found

        return wait_until(met, **options)

    def finish(self, status=0):
        assert self.process.wait(300) == status, self.output
        return self.output

    def signal_group(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)


@contextmanager
def started(command, folder, **environment):
    run = Live(command, folder, environment)
    try:
        yield run
    finally:
        run.signal_group(signal.SIGKILL)
        run.process.wait()


@contextmanager
def held(command, folder):
    """A run that has stored some work, and cannot finish until the file `hold` is removed."""
    (folder / "hold").touch()
    before = stored_bytes(folder)
    try:
        with started(command, folder) as run:
            run.wait_until(lambda: stored_bytes(folder) > before)
            yield run
    finally:
        (folder / "hold").unlink(missing_ok=True)
