"""`msel advise`: the procedure that suits a pilot's result files."""

import argparse
import json
import shlex

from msel._cli import decide_arguments as flags
from msel._decide.advice.api import criteria_from, from_pilot, request_for_reading
from msel._decide.advice.pilot_notes import PilotSource
from msel._decide.log import logged_run


def main(arguments: argparse.Namespace) -> int:
    source = flags.source_of(arguments)
    completed = logged_run.complete(flags.settings_of(arguments), source.logs)
    criteria = criteria_from(vars(arguments) | completed.settings)
    reading, form = flags.reader_options_of(arguments), flags.file_form_of(arguments)
    pilot = source.load(request_for_reading(criteria), reading, **form)
    flags.print_logged_settings(completed.supplied, arguments)
    words = [*arguments.files, *shlex.split(flags.reading_flags(reading | form))]
    described = PilotSource.of(words, reading, source.logs)
    advice = from_pilot(pilot.with_notes(completed.notes), criteria, described)
    print(json.dumps(advice.to_dict(), indent=2) if arguments.json else f"\n{advice}")
    return 0
