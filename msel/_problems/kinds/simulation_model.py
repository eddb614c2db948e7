"""The designs of a simulation model: a built-in one, or a user's function."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from msel._base import fingerprint, values
from msel._base.errors import InputError, unknown
from msel._base.simulator_calls import system_label
from msel._exact.checks import whole
from msel._problems import outputs
from msel._problems.models import api
from msel._problems.models.live import LiveModel
from msel._problems.pooled import UnfilledPool
from msel._problems.problem import HashedArray, Kind, Problem, Sources, for_each_system
from msel._problems.simulators import (
    NO_GENERATORS,
    ONLY_OUTPUT,
    FunctionSimulator,
    ModelSimulator,
    PoolDesign,
)

_MAX_POOLED = 10**8  # replications of all designs, which every worker holds in memory


def _require_distinct(labels: list[str]) -> None:
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"designs lists {label} twice")


def _pool_size(given: object, k: int) -> int:
    size = whole("pool", values.number(given), 2)
    if size * k > _MAX_POOLED:
        raise InputError(
            f"a pool of {size:,} for each of {k:,} designs is too large: the limit is "
            f"{_MAX_POOLED:,} replications in all"
        )
    return size


def _built_in(given: dict[str, Any], parameters: dict[str, Any], crn: bool) -> Problem:
    known = api.definitions()
    if not (definition := known.get(str(given["model"]).strip().lower())):
        raise unknown("model", given["model"], known, [*known, "FILE.py:FUNCTION"])
    model = api.BuiltInModel(
        definition.name, tuple(definition.checked_parameters(parameters).items())
    )
    listed = model.designs if given.get("designs") is None else values.listed(given["designs"])
    designs = [definition.checked_design(each) for each in for_each_system("designs", listed)]
    _require_distinct(labels := [str(each) for each in designs])
    metric = values.choice("metric", given.get("metric", definition.outputs[0]), definition.outputs)
    uses = outputs.of_entry(given, definition.outputs, definition.minimize)
    if "pool" not in given:
        matrix = HashedArray.of(np.array(designs, float))
        return LiveModel(model, matrix, metric, crn, minimize=definition.minimize, uses=uses)
    return UnfilledPool(
        ModelSimulator(model.name, model.identity, model),
        tuple(map(PoolDesign, labels, labels, designs)),
        metric,
        _pool_size(given["pool"], len(designs)),
        crn,
        minimize=definition.minimize,
        uses=uses,
    )


def _users_designs(given: object) -> tuple[PoolDesign, ...]:
    """Read a list of designs, or a mapping of names to designs, as `run` takes its systems."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:  # YAML has no tuples, so a list stands for one
        listed = [tuple(each) if isinstance(each, list) else each for each in values.listed(given)]
        pairs = [(each, each) for each in listed]
    for_each_system("designs", pairs)
    labels = [system_label(name, position) for position, (name, _) in enumerate(pairs)]
    _require_distinct(labels)
    return tuple(
        PoolDesign(label, fingerprint.value_digest((label, value)), value)
        for label, (_, value) in zip(labels, pairs, strict=True)
    )


def _users_function(
    given: dict[str, Any], parameters: dict[str, Any], crn: bool, sources: Sources
) -> Problem:
    function: Callable[..., Any]
    if callable(function := given["model"]):
        name = getattr(function, "__name__", type(function).__name__)
        version = fingerprint.version(function, ignore_comments=True)
    else:
        function, version = sources.function(name := given["model"])
    if inspect.isgeneratorfunction(function):
        raise InputError(f"{name} is a generator, {NO_GENERATORS}")
    if "pool" not in given:
        raise InputError(
            f"the exact means of {name} are not known, so it needs pool: how many replications "
            "of each design to simulate, such as 10000"
        )
    designs = _users_designs(values.required(given, "designs"))
    identity = f"{version} {fingerprint.value_digest(parameters)}"
    return UnfilledPool(
        FunctionSimulator(name, identity, partial(function, **parameters)),
        designs,
        values.text("metric", given["metric"]) if "metric" in given else ONLY_OUTPUT,
        _pool_size(given["pool"], len(designs)),
        crn,
        uses=outputs.of_entry(given),
    )


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    crn, model = values.flag("crn", given.get("crn", False)), given["model"]
    with values.inside("parameters"):
        parameters = values.mapping(given.get("parameters", {}))
    if callable(model) or (isinstance(model, str) and (":" in model or model.endswith(".py"))):
        return _users_function(given, parameters, crn, sources)
    return _built_in(given, parameters, crn)


KIND = Kind("model", _parse, ("designs", "parameters", "metric", "crn", "pool", *outputs.KEYS))
