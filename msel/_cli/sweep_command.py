"""`msel sweep`: start the workflow in a child process, and stop it on Ctrl-C.

This process imports no large library. The child reads the config, since Snakemake needs it anyway.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from msel._base.errors import InputError
from msel._cli import exits, parent_watchdog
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


def _run(command: list[str], status_file: Path) -> int:
    variables = parent_watchdog.environment_for_children(is_outermost=True)
    variables[exits.STATUS_FILE] = str(status_file)
    snakemake = subprocess.Popen(command, env=os.environ | variables)
    try:
        return snakemake.wait()
    except KeyboardInterrupt:
        # Snakemake and its local jobs watch this file. A signal would reach only Snakemake.
        with suppress(OSError):
            status_file.write_text(str(INTERRUPTED))
        try:
            snakemake.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            snakemake.kill()
        say("msel: stopped. Finished work is kept: run the same command to resume.")
        return INTERRUPTED


def main(arguments: argparse.Namespace) -> int:
    given = (find_config(arguments.config), arguments.cores or "", arguments.profile or "")
    # With -P, a file in the working folder cannot hide a library.
    command = [sys.executable, "-P", "-m", "msel._cli.snakemake_process", *map(str, given)]
    exits.interrupt_on_signals()
    with tempfile.TemporaryDirectory(prefix="msel-") as folder:
        status_file = Path(folder, "status")
        status = _run(command, status_file)
        if status in (0, BAD_INPUT, INTERRUPTED):
            return status
        return exits.read_status(status_file) or FAILED
