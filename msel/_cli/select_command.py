"""`msel select`: a decision from result files."""

import argparse
import io
import json
from pathlib import Path

from msel._base.errors import InputError, RunError
from msel._base.prose import columns, listing
from msel._cli import decide_arguments as flags
from msel._decide.log import logged_run
from msel._decide.request import PARAMETERS, arguments_of, make_request
from msel._decide.result import Selection
from msel._decide.select import decide
from msel._rules import goals, registry

_PICTURES = ("png", "pdf", "svg")
_DOTS_PER_INCH = 150


def list_procedures() -> str:
    rows = [["procedure", "guarantee", "flags", "what it does"]]
    for each in registry.built_in().values():
        needs = dict.fromkeys(arguments_of(each))
        names = [f"--{need.replace('_', '-')}" for need in needs if need in PARAMETERS]
        names += [flag for need, flag in goals.FLAGS.items() if need in needs]
        if not each.sweeps_only:
            rows.append([each.name, each.guarantee, " ".join(names), each.summary])
    return columns(rows)


def require_plottable(file: str | None) -> None:
    """Check the file of --plot before the work starts, since that may take days."""
    if file is not None and Path(file).suffix[1:].lower() not in _PICTURES:
        raise InputError(
            f"--plot takes a file that ends in {listing(_PICTURES, 'or')}, not {file!r}"
        )
    if file is not None and not Path(file).parent.is_dir():
        raise InputError(f"--plot: there is no folder {Path(file).parent}")


def show(result: Selection, arguments: argparse.Namespace) -> None:
    print(json.dumps(result.to_dict(), indent=2) if arguments.json else f"\n{result}")
    if arguments.plot:
        picture = io.BytesIO()  # writing to a full disk, matplotlib would hide the cause
        result.plot().savefig(picture, format=Path(arguments.plot).suffix[1:], dpi=_DOTS_PER_INCH)
        try:
            Path(arguments.plot).write_bytes(picture.getvalue())
        except OSError as error:
            raise RunError(f"cannot write {arguments.plot}: {error.strerror}") from None


def main(arguments: argparse.Namespace) -> int:
    source, find = flags.source_of(arguments), flags.procedure_finder(arguments)
    completed = logged_run.complete(flags.settings_of(arguments), source.logs, find)
    settings = completed.settings
    if "procedure" not in settings:
        raise InputError("give --procedure, which only a run's log can supply: see --list")
    request = make_request(find(settings["procedure"]), settings)
    require_plottable(arguments.plot)
    data = source.load(request, flags.reader_options_of(arguments), **flags.file_form_of(arguments))
    flags.print_logged_settings(completed.supplied, arguments)
    result = decide(data.with_notes(completed.notes), request, settings.get("warmup"), source.logs)
    show(result, arguments)
    return 0
