"""`msel run`: drive a simulator in any language to a decision."""

import argparse
import resource
from pathlib import Path

from msel._base.errors import InputError
from msel._cli import select_command
from msel._cli.exits import interrupt_on_signals, say
from msel._decide import samples
from msel._decide.log.logged_run import LoggedRun
from msel._decide.request import SelectionRequest
from msel._decide.run import pilots
from msel._decide.run.driver import RunOptions, drive
from msel._decide.run.program import Program
from msel._decide.run.workers import Threads
from msel._decide.system_names import name_systems
from msel._exact.checks import between, whole
from msel._inputs import reader_options

_FILES_PER_JOB, _OTHER_FILES = 2, 32
_LONGEST_TIMEOUT = 1e9
_IF_UNLOGGED = "With --log FILE, a run keeps its finished calls and can carry on."


def _systems(text: str) -> list[str]:
    names = select_command.separated("--systems", text)
    if "" in names:
        raise InputError(f"--systems has an empty name: {text!r}")
    return names


def _jobs(given: int) -> int:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    needed = _OTHER_FILES + _FILES_PER_JOB * whole("--jobs", given, 1)
    if limit != resource.RLIM_INFINITY and needed > limit:
        raise InputError(
            f"{given:,} jobs need {needed:,} open files: raise ulimit -n from {limit:,}"
        )
    return given


def _pilot(
    arguments: argparse.Namespace, request: SelectionRequest, logs: list[LoggedRun]
) -> samples.Samples | None:
    if not arguments.start:
        for name in (*reader_options.KEYWORDS, *reader_options.FORM_KEYWORDS):
            if name != "metric" and getattr(arguments, name):
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} says how to read a pilot, but there is no --start")
        return None

    def read(metric: str | None) -> samples.Samples:
        reading = vars(arguments) | {"files": arguments.start, "metric": metric and [metric]}
        return select_command.read_samples(
            argparse.Namespace(**reading), request, logs, select_command.reading_flags
        )

    return pilots.read(read, select_command.metric_of(arguments))


def main(arguments: argparse.Namespace) -> int:
    request = select_command.request_of(arguments)
    systems = name_systems(_systems(arguments.systems), request)
    jobs, timeout = _jobs(arguments.jobs), arguments.timeout
    program = Program(
        arguments.program,
        systems.labels,
        crn=request.crn,
        timeout=None if timeout is None else between("--timeout", timeout, 0, _LONGEST_TIMEOUT),
        retries=whole("--retries", arguments.retries, 0),
    )
    select_command.require_plottable(arguments.plot)
    log = None if arguments.log is None else Path(arguments.log)
    logs = select_command.logs_among(arguments.start or ())
    pilot, metric = _pilot(arguments, request, logs), select_command.metric_of(arguments)
    run_options = RunOptions(
        say,
        _IF_UNLOGGED,
        arguments.budget,
        log,
        pilot,
        metric,
        on_failure=arguments.on_failure,
        log_of_pilot=next(iter(logs), None),
    )
    interrupt_on_signals()
    result = drive(request, systems, Threads(program, jobs), run_options)
    select_command.show(result, arguments)
    return 0
