"""`msel sweep`: starts the workflow, and stops it.

It imports no library of weight: the config is read where Snakemake runs, which needs it anyway.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from msel._base.errors import InputError
from msel._cli import exits, owners
from msel._cli.exits import BAD_INPUT, FAILED, INTERRUPTED, say

_USUAL_CONFIGS = (Path("config/config.yaml"), Path("config.yaml"))
_GRACE_SECONDS = 30


def find_config(given: str | None) -> Path:
    if given is not None:
        return Path(given)
    for path in _USUAL_CONFIGS:
        if path.exists():
            return path
    raise InputError("there is no config/config.yaml here. Name a config, or run `msel init`.")


def _stop(snakemake: subprocess.Popen[bytes]) -> None:
    """Snakemake cancels its batch jobs, but would wait for local ones: they are stopped too."""
    with suppress(psutil.NoSuchProcess):
        shells = psutil.Process(snakemake.pid).children()
        snakemake.send_signal(signal.SIGINT)
        for shell in shells:
            # A shell that has not become its script has the script for a child.
            with suppress(psutil.NoSuchProcess):
                for job in shell.children() if "sh" in shell.name() else [shell]:
                    if "python" in job.name():  # and so not Snakemake's scancel
                        job.terminate()
    try:
        snakemake.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        snakemake.kill()


def _run(command: list[str], environment: dict[str, str]) -> int:
    snakemake = subprocess.Popen(command, env=os.environ | environment)
    try:
        return snakemake.wait()
    except KeyboardInterrupt:
        _stop(snakemake)
        say("msel: stopped. Finished work is kept: run the same command to carry on.")
        return INTERRUPTED


def main(arguments: argparse.Namespace) -> int:
    told = (find_config(arguments.config), arguments.cores or "", arguments.profile or "")
    # With -P, a file in the working folder cannot hide a library.
    command = [sys.executable, "-P", "-m", "msel._cli.snakemake_process", *map(str, told)]
    exits.interrupt_on_signals()
    with tempfile.NamedTemporaryFile(prefix="msel-status-") as status_file:
        environment = owners.with_this_process(alone=True) | {exits.STATUS_FILE: status_file.name}
        status = _run(command, environment)
        if status in (0, BAD_INPUT, INTERRUPTED):
            return status
        return int(status_file.read() or FAILED)
