"""`msel select`: a decision from result files."""

import argparse
import io
import json
from collections.abc import Hashable, Sequence
from pathlib import Path

from msel._base.errors import InputError, RunError
from msel._base.prose import columns, listing
from msel._cli import decide_arguments as flags
from msel._cli.exits import say
from msel._decide import display
from msel._decide.log import logged_run
from msel._decide.request import PARAMETERS, arguments_of, make_request
from msel._decide.result import Selection
from msel._decide.select import decide
from msel._rules import goals, registry

_ENDINGS = {"plot": ("png", "pdf", "svg"), "report": ("html", "htm")}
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


def require_showable(arguments: argparse.Namespace, systems: Sequence[Hashable]) -> None:
    """Check --plot, --report and --baseline before the work starts, since that may take days."""
    for flag, endings in _ENDINGS.items():
        if (file := getattr(arguments, flag)) is None:
            continue
        if Path(file).suffix[1:].lower() not in endings:
            raise InputError(
                f"--{flag} takes a file that ends in {listing(endings, 'or')}, not {file!r}"
            )
        if not Path(file).parent.is_dir():
            raise InputError(f"--{flag}: there is no folder {Path(file).parent}")
    if arguments.baseline is not None:
        display.find_baseline(systems, arguments.baseline)


def _write(file: str, content: bytes) -> None:
    try:
        Path(file).write_bytes(content)
    except OSError as error:
        raise RunError(f"cannot write {file}: {error.strerror}") from None


def show(result: Selection, arguments: argparse.Namespace) -> None:
    if (baseline := arguments.baseline) is not None and baseline not in result.used:
        say(f"The baseline, {baseline}, was dropped, so the runner-up takes its place.")
        baseline = None
    as_json = arguments.json and json.dumps(result.to_dict(), indent=2)
    print(as_json or f"\n{display.as_text(result, baseline)}")
    if arguments.plot:
        picture = io.BytesIO()  # writing to a full disk, matplotlib would hide the cause
        result.plot().savefig(picture, format=Path(arguments.plot).suffix[1:], dpi=_DOTS_PER_INCH)
        _write(arguments.plot, picture.getvalue())
    if arguments.report:
        from msel._decide import page  # Matplotlib is slow to import

        _write(arguments.report, page.html(result, baseline).encode(errors="backslashreplace"))


def main(arguments: argparse.Namespace) -> int:
    source, find = flags.source_of(arguments), flags.procedure_finder(arguments)
    completed = logged_run.complete(flags.settings_of(arguments), source.logs, find)
    settings = completed.settings
    if "procedure" not in settings:
        raise InputError("give --procedure, which only a run's log can supply: see --list")
    request = make_request(find(settings["procedure"]), settings)
    data = source.load(request, flags.reader_options_of(arguments), **flags.file_form_of(arguments))
    require_showable(arguments, list(data.values))
    flags.print_logged_settings(completed.supplied, arguments)
    result = decide(data.with_notes(completed.notes), request, settings.get("warmup"), source.logs)
    show(result, arguments)
    return 0
