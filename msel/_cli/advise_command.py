"""`msel advise`: the procedure that suits a pilot's result files."""

import argparse
import json
from dataclasses import replace

from msel._cli.select_command import logs_among, metric_of, read_samples, report_logged_settings
from msel._decide.advice import api
from msel._decide.log import logged_run


def main(arguments: argparse.Namespace) -> int:
    aims = {name: getattr(arguments, name) for name in ("delta", "theta", "budget")}
    given = {"minimize": arguments.minimize, "crn": arguments.crn, "metric": metric_of(arguments)}
    logs = logs_among(arguments.files)
    completed = logged_run.complete({name: each for name, each in given.items() if each}, logs)
    others = (getattr(arguments, name) for name in ("pstar", "stages", "proved", "n0"))
    flags = (completed.settings.get(name, False) for name in ("minimize", "crn"))
    criteria = api.wish(aims, *others, *flags)
    pilot = read_samples(arguments, api.for_reading(criteria), logs)
    report_logged_settings(completed, arguments)
    advice = api.from_pilot(replace(pilot, notes=[*completed.notes, *pilot.notes]), criteria)
    print(json.dumps(advice.to_dict(), indent=2) if arguments.json else f"\n{advice}")
    return 0
