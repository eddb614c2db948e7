"""Parse an entry of the `problem` axis. Its keys determine which kind of problem it is."""

from dataclasses import replace
from functools import cache
from typing import Any

from msel._base import values
from msel._base.discovery import declared_in
from msel._base.errors import InputError
from msel._base.prose import listing
from msel._problems import outputs
from msel._problems.problem import Kind, Problem, Sources

_SHARED_KEYS = ("label", "minimize", "best")


@cache
def _kinds() -> list[Kind]:
    return sorted(declared_in("msel._problems.kinds", Kind), key=lambda kind: kind.key)


def parse(entry: object, sources: Sources, default_label: str) -> Problem:
    every_key = [key for kind in _kinds() for key in (kind.key, *kind.other_keys)]
    given = values.mapping(entry, [*_SHARED_KEYS, *every_key])
    matches = [kind for kind in _kinds() if kind.key in given]
    if len(matches) != 1:
        found = f", not {listing(kind.key for kind in matches)} together" if matches else ""
        raise InputError(f"give one of {listing((kind.key for kind in _kinds()), 'or')}{found}")
    (kind,) = matches
    for key in given.keys() & set(outputs.KEYS) - set(kind.other_keys):
        several = listing((each.key for each in _kinds() if key in each.other_keys), "or")
        raise InputError(f"{key} needs a problem with named outputs: {several}, not {kind.key}")
    values.mapping(given, (*_SHARED_KEYS, kind.key, *kind.other_keys))
    values.required(given, kind.key)
    shared: dict[str, Any] = {
        "name": values.text("label", given.pop("label", default_label)),
        "best": values.choice("best", given.pop("best", "mean"), ("mean", "wins")),
    }
    if "minimize" in given:  # otherwise the kind decides, as a model has its own direction
        shared["minimize"] = values.flag("minimize", given["minimize"])
    problem = replace(kind.parse(given, sources), **shared)
    if problem.uses and problem.best == "wins":
        raise InputError("objectives and limits are on means, so best cannot be wins")
    return problem
