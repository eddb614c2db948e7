"""`msel select`: a decision from result files."""

import argparse
import json
from pathlib import Path

from msel._cli.exits import say
from msel._columns import columns
from msel._errors import InputError
from msel._inputs.read import read_files
from msel._procedures import registry
from msel._procedures.declaration import Procedure
from msel._selection import samples
from msel._selection.question import PARAMETERS, ask
from msel._selection.select import decide
from msel._sweep import values
from msel._sweep.extensions import Extensions


def list_procedures() -> str:
    rows = [["procedure", "guarantee", "flags", "what it does"]]
    for each in registry.built_in().values():
        flags = [f"--{need.replace('_', '-')}" for need in each.needs if need in PARAMETERS]
        if not each.sweeps_only:
            rows.append([each.name, each.guarantee, " ".join(flags), each.summary])
    return columns(rows)


def _procedure(arguments: argparse.Namespace) -> Procedure:
    extensions = Extensions(Path())
    for file in arguments.plugin or ():
        extensions.load(file)
    return registry.find(arguments.procedure, extensions.procedures)


def _options(given: list[str]) -> dict[str, object]:
    options = {}
    for each in given:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not equals:
            raise InputError(f"--option takes KEY=VALUE, not {each!r}")
        options[key] = {"true": True, "false": False}.get(text.lower(), values.number(text))
    return options


def main(arguments: argparse.Namespace) -> int:
    question = ask(
        _procedure(arguments),
        {name: getattr(arguments, name) for name in PARAMETERS},
        _options(arguments.option or []),
        pstar=arguments.pstar,
        minimize=arguments.minimize,
        crn=arguments.crn,
        rng=arguments.seed,
    )
    read = read_files(
        arguments.files,
        metric=arguments.metric and " ".join(arguments.metric),
        paired=question.paired,
        counts=question.procedure.takes_counts,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        sheet=arguments.sheet,
    )
    (say if arguments.json else print)(read.summary)
    result = decide(samples.from_observations(read), question)
    print(json.dumps(result.to_dict(), indent=2) if arguments.json else f"\n{result}")
    return 0
