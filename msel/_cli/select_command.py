"""`msel select`: a decision from result files."""

import argparse
import csv
import io
import json
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from msel._base import values
from msel._base.errors import InputError, RunError
from msel._base.prose import columns, listing
from msel._cli.exits import say
from msel._decide import samples
from msel._decide.log import logged_run
from msel._decide.log.logged_run import Completed, LoggedRun
from msel._decide.request import OPTION, PARAMETERS, SelectionRequest, arguments_of, make_request
from msel._decide.result import Selection
from msel._decide.select import decide
from msel._inputs import reader_options
from msel._rules import registry
from msel._rules.declaration import DEFAULT_PSTAR, Procedure
from msel._sweep.config.extensions import Extensions

_PICTURES = ("png", "pdf", "svg")
_DOTS_PER_INCH = 150


def list_procedures() -> str:
    rows = [["procedure", "guarantee", "flags", "what it does"]]
    for each in registry.built_in().values():
        needs = dict.fromkeys(arguments_of(each))
        flags = [f"--{need.replace('_', '-')}" for need in needs if need in PARAMETERS]
        if not each.sweeps_only:
            rows.append([each.name, each.guarantee, " ".join(flags), each.summary])
    return columns(rows)


def _procedure_finder(arguments: argparse.Namespace) -> Callable[[str], Procedure]:
    extensions = Extensions(Path())
    for file in arguments.plugin or ():
        extensions.load(file)
    return partial(registry.find, plugged_in=extensions.procedures)


def _pairs(flag: str, form: str, given: list[str] | None) -> list[tuple[str, str]]:
    for each in given or ():
        if "=" not in each:
            raise InputError(f"{flag} takes {form}, not {each!r}")
    parts = (each.partition("=") for each in given or ())
    return [(key.strip(), text.strip()) for key, _, text in parts]


def _value(text: str) -> object:
    with suppress(ValueError):
        if text.startswith(("[", "{")):
            return json.loads(text)
    return {"true": True, "false": False}.get(text.lower(), values.number(text))


def _options(given: list[str] | None) -> dict[str, object]:
    return {key: _value(text) for key, text in _pairs("--option", "KEY=VALUE", given)}


def separated(flag: str, text: str) -> list[str]:
    """As a line of CSV, so that quotes can hold a comma."""
    try:
        return [
            each.strip() for each in next(csv.reader([text], skipinitialspace=True, strict=True))
        ]
    except csv.Error as error:
        raise InputError(f"{flag} takes one line with commas, quoted as in CSV: {error}") from None


def _sigma(text: str | None) -> object:
    if text is None or "=" not in text:
        return values.number(text)
    sigmas: dict[str, object] = {}
    for each in separated("--sigma", text):
        name, _, number = (part.strip() for part in each.rpartition("="))
        if not name or name in sigmas:
            raise InputError(f"--sigma takes NAME=SIGMA once for each system, not {each!r}")
        sigmas[name] = values.number(number)
    return sigmas


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that the command gives, under the names that logs use."""
    names = ("procedure", "pstar", *PARAMETERS, "minimize", "crn", "seed")
    given = {name: getattr(arguments, name) for name in names}
    given |= {"sigma": _sigma(arguments.sigma), "metric": metric_of(arguments)}
    given |= {"warmup": values.number(getattr(arguments, "warmup", None))}
    given = {name: each for name, each in given.items() if each is not None and each is not False}
    return given | {OPTION + name: each for name, each in _options(arguments.option).items()}


def _request(settings: dict[str, Any], procedure: Procedure) -> SelectionRequest:
    options = {n.removeprefix(OPTION): settings[n] for n in settings if n.startswith(OPTION)}
    return make_request(
        procedure,
        {name: settings.get(name) for name in PARAMETERS},
        ({"n": settings["n"]} if "n" in settings else {}) | options,
        pstar=settings.get("pstar", DEFAULT_PSTAR),
        minimize=settings.get("minimize", False),
        crn=settings.get("crn", False),
        rng=settings.get("seed"),
    )


def request_of(arguments: argparse.Namespace) -> SelectionRequest:
    return _request(_settings(arguments), _procedure_finder(arguments)(arguments.procedure))


def metric_of(arguments: argparse.Namespace) -> str | None:
    return arguments.metric and " ".join(arguments.metric)


def _told(arguments: argparse.Namespace) -> reader_options.ReaderOptions:
    where: dict[str, list[str]] = {}
    for column, value in _pairs("--where", "COL=VALUE", arguments.where):
        where.setdefault(column, []).append(value)
    given = {name: getattr(arguments, name) for name in reader_options.KEYWORDS}
    return reader_options.checked(given | {"metric": metric_of(arguments), "where": where or None})


def _flags(given: dict[str, Any]) -> list[str]:
    words = []
    for name, value in given.items():
        flag = f"--{name.replace('_', '-')}"
        for each in value if isinstance(value, list | tuple) else [value]:
            if isinstance(each, bool) or each is None:
                words += [flag] if each else []
            else:
                words += [f"{flag}={each}"] if str(each).startswith("-") else [flag, str(each)]
    return words


def reading_flags(told: reader_options.ReaderOptions) -> str:
    given = told | {"where": [f"{column}={value}" for column, value in told.get("where", ())]}
    if not any("," in name for name in told.get("system", ())):
        given["system"] = ",".join(told.get("system", ())) or None
    return shlex.join(_flags(given))


def _command(arguments: argparse.Namespace, told: reader_options.ReaderOptions) -> str:
    """The user's command, with another reading."""
    given = {
        n: v for n, v in vars(arguments).items() if n not in (*reader_options.KEYWORDS, "command")
    }
    if given["pstar"] == DEFAULT_PSTAR and arguments.command != "select":
        del given["pstar"]
    words = ["msel", arguments.command, *given.pop("files"), *_flags(given)]
    return f"{shlex.join(words)} {reading_flags(told)}".rstrip()


def logs_among(files: Sequence[str]) -> list[LoggedRun]:
    return list(filter(None, (logged_run.from_file(Path(file)) for file in files)))


def read_samples(
    arguments: argparse.Namespace,
    request: SelectionRequest,
    logs: Sequence[LoggedRun],
    offer: Callable[[reader_options.ReaderOptions], str] | None = None,
) -> samples.Samples:
    """`offer` writes a reading for the user to choose; by default, as the whole command."""
    form, told = (
        {name: getattr(arguments, name) for name in reader_options.FORM_KEYWORDS},
        _told(arguments),
    )
    is_plain = len(arguments.files) == 1 and told.keys() <= {"metric"} and not any(form.values())
    if is_plain and logs and (logged := logs[0].samples(told.get("metric"))):
        data, summary = logged
    else:
        from msel._inputs.read import read_files  # pandas is slow to import

        if logs and (heading := logs[0].heading(told.get("metric"))):
            told["metric"] = heading
        reader = partial(read_files, arguments.files, **form, **request.reading)
        read = reader_options.read_or_suggest(reader, told, offer or partial(_command, arguments))
        data, summary = samples.from_observations(read), read.summary
        for log in logs:
            data = log.restore(data)
    (say if arguments.json else print)(summary)
    return data


def report_logged_settings(completed: Completed, arguments: argparse.Namespace) -> None:
    supplied = {name: each for name, each in completed.supplied.items() if name != "metric"}
    if isinstance(sigma := supplied.get("sigma"), dict):
        supplied["sigma"] = ",".join(f"{name}={each}" for name, each in sigma.items())
    options = [name for name in supplied if name.startswith(OPTION) or name == "n"]
    texts = {name.removeprefix(OPTION): supplied.pop(name) for name in options}
    supplied["option"] = [
        f"{name}={json.dumps(each).strip(chr(34))}" for name, each in texts.items()
    ]
    if flags := _flags(supplied):
        (say if arguments.json else print)(f"Settings from the log: {shlex.join(flags)}")


def require_plottable(file: str | None) -> None:
    """Before the work, which may take days."""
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
    logs, find = logs_among(arguments.files), _procedure_finder(arguments)
    completed = logged_run.complete(_settings(arguments), logs, find)
    settings = completed.settings
    if "procedure" not in settings:
        raise InputError("give --procedure, which only a run's log can supply: see --list")
    request = _request(settings, find(settings["procedure"]))
    require_plottable(arguments.plot)
    data = read_samples(arguments, request, logs)
    report_logged_settings(completed, arguments)
    data = replace(data, notes=[*completed.notes, *data.notes])
    result = decide(data, request, settings.get("warmup"))
    for log in logs:
        result = log.history.qualify(result, {}, log.settings.get("warmup", 0))
    show(result, arguments)
    return 0
