"""The flags that `select`, `run` and `advise` share: parsed into settings, and written back."""

import argparse
import csv
import json
import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from msel._base import values
from msel._base.errors import InputError
from msel._cli.exits import say
from msel._decide.loading import DataSource
from msel._decide.request import OPTION, PARAMETERS
from msel._inputs import reader_options
from msel._inputs.reader_options import ReaderOptions
from msel._rules import registry
from msel._rules.declaration import DEFAULT_PSTAR, Procedure
from msel._sweep.config.extensions import Extensions


def procedure_finder(arguments: argparse.Namespace) -> Callable[[str], Procedure]:
    extensions = Extensions(Path())
    for file in arguments.plugin or ():
        extensions.load(file)
    return partial(registry.find, plugins=extensions.procedures)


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
    """Split a text at commas as a line of CSV, so that quotes can protect a comma."""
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


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that the command gives, under the names that logs use."""
    names = ("procedure", "pstar", *PARAMETERS, "subject_to", "minimize", "crn", "seed")
    given = {name: getattr(arguments, name, None) for name in names}
    given["objectives"] = arguments.objective
    given["sigma"] = _sigma(given["sigma"])
    given["metric"] = arguments.metric and " ".join(arguments.metric)
    given["warmup"] = values.number(getattr(arguments, "warmup", None))
    given = {name: each for name, each in given.items() if each is not None and each is not False}
    options = _options(getattr(arguments, "option", None))
    return given | {OPTION + name: value for name, value in options.items()}


def reader_options_of(arguments: argparse.Namespace) -> ReaderOptions:
    where: dict[str, list[str]] = {}
    for column, value in _pairs("--where", "COL=VALUE", arguments.where):
        where.setdefault(column, []).append(value)
    given = {name: getattr(arguments, name) for name in reader_options.KEYWORDS}
    metric = arguments.metric and " ".join(arguments.metric)
    return reader_options.checked(given | {"metric": metric, "where": where or None})


def file_form_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in reader_options.FORM_KEYWORDS}


def _flags(given: dict[str, Any]) -> list[str]:
    """Format settings as command-line words."""
    words = []
    for name, value in given.items():
        flag = f"--{name.replace('_', '-')}".replace("--objectives", "--objective")
        for each in value if isinstance(value, list | tuple) else [value]:
            if isinstance(each, bool) or each is None:
                words += [flag] if each else []
            else:
                words += [f"{flag}={each}"] if str(each).startswith("-") else [flag, str(each)]
    return words


def reading_flags(options: ReaderOptions) -> str:
    """Format reader options as flags."""
    given = options | {"where": [f"{column}={value}" for column, value in options.get("where", ())]}
    if not any("," in name for name in options.get("system", ())):
        given["system"] = ",".join(options.get("system", ())) or None
    return shlex.join(_flags(given))


def _command(arguments: argparse.Namespace, options: ReaderOptions) -> str:
    """Return the user's command with other reader options, to suggest in an error."""
    given = {
        n: v for n, v in vars(arguments).items() if n not in (*reader_options.KEYWORDS, "command")
    }
    if given["pstar"] == DEFAULT_PSTAR and arguments.command != "select":
        del given["pstar"]
    words = ["msel", arguments.command, *given.pop("files"), *_flags(given)]
    return f"{shlex.join(words)} {reading_flags(options)}".rstrip()


def printer(arguments: argparse.Namespace) -> Callable[[str], None]:
    """Return the function that shows messages, which must not mix with JSON on standard output."""
    return say if arguments.json else print


def source_of(arguments: argparse.Namespace) -> DataSource:
    suggest = partial(_command, arguments)
    return DataSource.from_files(arguments.files, say=printer(arguments), suggest=suggest)


def print_logged_settings(logged: dict[str, Any], arguments: argparse.Namespace) -> None:
    flags = {name: value for name, value in logged.items() if name != "metric"}
    if isinstance(sigma := flags.get("sigma"), dict):
        flags["sigma"] = ",".join(f"{name}={each}" for name, each in sigma.items())
    options = {name: flags.pop(name) for name in logged if name.startswith(OPTION) or name == "n"}
    flags["option"] = [
        f"{name.removeprefix(OPTION)}={value if isinstance(value, str) else json.dumps(value)}"
        for name, value in options.items()
    ]
    if words := _flags(flags):
        printer(arguments)(f"Settings from the log: {shlex.join(words)}")
