"""A sweep's definition as JSON. The cube stores it, so that its cells can be simulated again.

The cube's `config` attribute is not enough: it has only the labels of problems and distributions.
"""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._base.fingerprint import Declaration, type_name, value_digest
from msel._sweep.config import entries, grid
from msel._sweep.config.extensions import Extensions
from msel._sweep.config.spec import SweepSpec


def _name(value: object) -> str:
    return getattr(value, "__name__", type_name(value))


def _encode(value: Any) -> Any:
    """Convert a value to JSON data. Objects are only named, and the user passes them in again."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | float | str | None):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Declaration):
        return vars(value)["name"]
    if isinstance(value, list | range):
        return [_encode(each) for each in value]
    if isinstance(value, tuple):
        return {"$tuple": _encode(list(value))}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(each) for key, each in value.items()}
        return {"$dict": [[_encode(key), _encode(each)] for key, each in value.items()]}
    if hasattr(value, "tolist"):
        return {"$array": _encode(value.tolist())}
    return {"$object": _name(value), "digest": value_digest(value)}


def _decode(data: Any, objects: Sequence[object]) -> Any:
    if isinstance(data, list):
        return [_decode(each, objects) for each in data]
    if not isinstance(data, dict):
        return data
    if "$object" in data:
        named = [each for each in objects if _name(each) == data["$object"]]
        if not named:
            raise InputError(f"the sweep used the object {data['$object']}")
        return max(named, key=lambda each: value_digest(each) == data["digest"])
    for tag, convert in (("$tuple", tuple), ("$dict", dict), ("$array", np.array)):
        if tag in data:
            return convert(_decode(data[tag], objects))
    return {key: _decode(each, objects) for key, each in data.items()}


def dumps(sweep: SweepSpec) -> str:
    """Return the JSON of the sweep's procedures and of each axis's values."""
    axes = {}
    for name, axis in sweep.grid.items():
        if name in grid.option_axes(sweep.grid):
            axes[name] = [each.value for each in axis]
        else:
            axes[name] = sweep.object_axes.get(name, axis)
    procedures = [{"name": each.procedure.name} | each.settings for each in sweep.entries]
    record = {"procedures": procedures, "grid": axes, "option_axes": grid.option_axes(sweep.grid)}
    return json.dumps(_encode(record))


def restore(
    attributes: Mapping[str, Any],
    coordinates: Mapping[str, list[Any]],
    extensions: Extensions,
    objects: Sequence[object],
) -> SweepSpec:
    """Rebuild the part of a cube's sweep that has these coordinates, in their order.

    The other procedures and values are not parsed, so their plug-ins and files are not needed.
    """
    config, record = json.loads(attributes["config"]), json.loads(attributes["definition"])
    axes = {}
    for name, levels in config["grid"].items():
        chosen = [record["grid"][name][levels.index(each)] for each in coordinates[name]]
        is_option = name in record["option_axes"]
        with values.inside("grid"):
            axes[name] = grid.parse_axis(name, _decode(chosen, objects), extensions, is_option)
    labels, parsed = [each["label"] for each in config["procedures"]], []
    for index in map(labels.index, coordinates["procedure"]):
        name, version = (config["procedures"][index][key] for key in ("name", "version"))
        # A built-in procedure of the same name must not take a plug-in's place.
        if isinstance(version, str) and name.lower() not in extensions.procedures:
            raise InputError(f"{name} is a plug-in")
        listed = entries.read(_decode(record["procedures"][index], objects), extensions)
        parsed.append(entries.parse(listed._replace(label=labels[index]), axes, extensions))
    return SweepSpec(
        tuple(parsed),
        axes,
        config["macroreps"],
        max_observations=config["max_observations"],
        paired=config["paired"],
    )
