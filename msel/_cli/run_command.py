"""`msel run`: drive a simulator in any language to a decision."""

import argparse
import resource
from pathlib import Path

from msel._base.errors import InputError
from msel._cli import decide_arguments as flags
from msel._cli import select_command
from msel._cli.exits import interrupt_on_signals, say
from msel._decide.loading import DataSource
from msel._decide.request import make_request
from msel._decide.run.driver import drive
from msel._decide.run.options import RunOptions
from msel._decide.run.program import Program
from msel._decide.run.workers import Threads
from msel._decide.system_names import name_systems
from msel._exact.checks import between, whole
from msel._inputs import reader_options

_FILES_PER_JOB, _OTHER_FILES = 2, 32
_LONGEST_TIMEOUT = 1e9
_HINT_WITHOUT_LOG = "With --log FILE, a run keeps its finished calls and can carry on."


def _systems(text: str) -> list[str]:
    names = flags.separated("--systems", text)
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


def _pilot_source(arguments: argparse.Namespace) -> DataSource | None:
    if arguments.start:
        messages = {"say": flags.printer(arguments), "suggest": flags.reading_flags}
        return DataSource.from_files(arguments.start, **messages)
    for name in (*reader_options.KEYWORDS, *reader_options.FORM_KEYWORDS):
        if name != "metric" and getattr(arguments, name):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} says how to read a pilot, but there is no --start")
    return None


def main(arguments: argparse.Namespace) -> int:
    settings = flags.settings_of(arguments)
    request = make_request(flags.procedure_finder(arguments)(arguments.procedure), settings)
    systems = name_systems(_systems(arguments.systems), request)
    jobs, timeout = _jobs(arguments.jobs), arguments.timeout
    program = Program(
        arguments.program,
        systems.labels,
        crn=request.crn,
        timeout=None if timeout is None else between("--timeout", timeout, 0, _LONGEST_TIMEOUT),
        retries=whole("--retries", arguments.retries, 0),
    )
    select_command.require_showable(arguments, systems.listed)
    options = RunOptions(
        say,
        _HINT_WITHOUT_LOG,
        budget=arguments.budget,
        log=None if arguments.log is None else Path(arguments.log),
        on_failure=arguments.on_failure,
    )
    if source := _pilot_source(arguments):
        reading, form = flags.reader_options_of(arguments), flags.file_form_of(arguments)
        options = options.with_pilot(source.load_pilot(request, reading, **form), source.logs)
    interrupt_on_signals()
    select_command.show(drive(request, systems, Threads(program, jobs), options), arguments)
    return 0
