"""The process in which `msel sweep` runs Snakemake, with flags that let it resume after a crash.

If jobs run locally, Snakemake's log is filtered to the problems that msel has not yet reported.
"""

import io
import logging
import os
import signal
import sys
import threading
from contextlib import redirect_stderr, suppress
from pathlib import Path
from urllib.parse import quote

from msel._base import files
from msel._cli import exits, parent_watchdog


def _is_unexplained_problem(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING and exits.explained_status() is None


def _profile(flag: str) -> str:
    """Return the profile for Snakemake: from --profile, or else from SNAKEMAKE_PROFILE."""
    from snakemake.cli import get_profile_dir

    variable = os.environ.pop("SNAKEMAKE_PROFILE", "")
    name = flag or variable or "none"
    # The variable is set for all of a user's workflows, so the user's profile takes priority.
    if (files.PROFILES / name).is_dir() and (flag or not get_profile_dir(name)):
        return str(files.PROFILES / name)
    return name


def _arguments(path: Path, cores: str, profile: str) -> tuple[list[str], bool]:
    """Return Snakemake's arguments, and whether they make it run its jobs on this machine."""
    from dask.system import cpu_count  # unlike Snakemake's `all`, it respects a cgroup's quota
    from snakemake.cli import parse_args

    from msel._cli import environment
    from msel._cli.workflow_hooks import FILE_KEY

    profiles = _profile(profile), environment.workflow_profile()
    arguments = [
        *("--snakefile", str(files.SNAKEFILE), "--config", f"{FILE_KEY}={quote(str(path))}"),
        # msel's lock, unlike Snakemake's, expires when its owner dies.
        *("--nolock", "--rerun-incomplete"),
        # The default scheduler needs an ILP solver, which some installations do not have.
        *("--scheduler", "greedy"),
        *("--profile", profiles[0], "--workflow-profile", profiles[1]),
    ]
    is_local, has_cores = True, False
    if set(profiles) != {"none"}:
        # Snakemake parses them again later, and then reports any mistake.
        with redirect_stderr(io.StringIO()), suppress(Exception, SystemExit):
            settings = parse_args(arguments)[1]
            is_local = settings.executor in (None, "local")
            has_cores = bool(settings.cores or settings.jobs)
    # This machine's cores say nothing about those of a batch job.
    if cores or (is_local and not has_cores):
        arguments += ["--cores", cores or str(cpu_count())]
    return arguments, is_local


def _snakemake(path: Path, cores: str, profile: str) -> None:
    """Run Snakemake in this process. Raise SystemExit if the workflow fails."""
    with exits.quick_imports():
        from snakemake import cli
        from snakemake.logging import logger
    arguments, is_local = _arguments(path, cores, profile)
    if is_local:  # a batch job's messages are in logs, which Snakemake points to
        logger.addFilter(_is_unexplained_problem)
    sys.argv[1:] = arguments
    try:
        cli.main()
    except SystemExit as ending:
        if ending.code:
            raise
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # one would delay the exit by a second
                thread.cancel()


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _sweep(path: Path, cores: str, profile: str) -> None:
    with exits.quick_imports():
        from msel._cli import environment, workflow_hooks
    run = workflow_hooks.read([path], {})
    environment.require_writable_working_folder()
    run.lock(parent_watchdog.outermost_parent())
    os.environ.update(environment.home_substitutes(run.config.layout))
    built_at = _modified(run.config.layout.build_record)
    _snakemake(path.resolve(), cores, profile)
    if built_at and _modified(run.config.layout.build_record) == built_at:
        exits.say("Reused every cell; nothing to run.")
    run.print_paths()


if __name__ == "__main__":
    exits.interrupt_on_signals()
    with exits.without_traceback():
        parent_watchdog.start(signal.SIGINT)
        _sweep(Path(sys.argv[1]), *sys.argv[2:])
