"""`msel sweep`: the Snakemake workflow, with the flags that let it carry on after a crash."""

import argparse
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from msel import _bundle
from msel._cli import workflow_hooks
from msel._cli.exits import INTERRUPTED, say
from msel._cli.workflow_hooks import FILE_KEY, OWNERS
from msel._errors import InputError
from msel._sweep import cube_files, locks

_USUAL_CONFIGS = (Path("config/config.yaml"), Path("config.yaml"))
_GRACE_SECONDS = 15


def find_config(given: str | None) -> Path:
    if given is not None:
        return Path(given)
    for path in _USUAL_CONFIGS:
        if path.exists():
            return path
    raise InputError("there is no config/config.yaml here. Name a config, or run `msel init`.")


def _stop(snakemake: subprocess.Popen[bytes]) -> None:
    """Snakemake would wait for its running jobs, so they are asked to stop too."""
    with suppress(psutil.NoSuchProcess):
        shells = psutil.Process(snakemake.pid).children()
        snakemake.terminate()
        for shell in shells:
            # A shell that has not become its script has the script for a child.
            with suppress(psutil.NoSuchProcess):
                for job in shell.children() if "sh" in shell.name() else [shell]:
                    job.terminate()
    try:
        snakemake.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        snakemake.kill()


def _command(path: Path, arguments: argparse.Namespace) -> list[str]:
    profile = arguments.profile
    if profile and (_bundle.PROFILES / profile).is_dir():
        profile = str(_bundle.PROFILES / profile)
    return [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(_bundle.SNAKEFILE)),
        *("--config", f"{FILE_KEY}={path.resolve()}"),
        *("--cores", str(arguments.cores or "all")),
        # msel's own lock, unlike Snakemake's, goes when its owner dies.
        *("--nolock", "--rerun-incomplete"),
        *(("--profile", profile) if profile else ("--quiet", "rules", "host", "progress")),
    ]


def main(arguments: argparse.Namespace) -> int:
    path = find_config(arguments.config)
    run = workflow_hooks.read([path], {})
    run.lock()
    for name in run.config.sweeps:
        cube_files.require_readable(run.config.layout.cube(name))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    environment = os.environ | {OWNERS: locks.this_process()}
    snakemake = subprocess.Popen(_command(path, arguments), env=environment)
    try:
        status = snakemake.wait()
    except KeyboardInterrupt:
        _stop(snakemake)
        say("msel: stopped. Finished work is kept: run the same command to carry on.")
        return INTERRUPTED
    return status
