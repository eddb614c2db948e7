"""Validate the entries of a sweep's `procedures`: each is a procedure with its settings."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._rules import registry
from msel._rules.declaration import OpaqueOption, Options, Procedure
from msel._sweep.config import grid
from msel._sweep.config.extensions import Extensions

# Fixing any other axis changes the problem, so that the entry cannot be ranked with the others.
_PROCEDURE_AXES = {"n0", "n", "budget", "pstar"}
_NUMBER = re.compile(r"\d\S*")


class Listed(NamedTuple):
    """An item of `procedures`, read before the grid is known."""

    procedure: Procedure
    label: str
    settings: dict[str, Any]  # its options and fixed axes, not yet validated


class Variant(NamedTuple):
    """A procedure with a value for every option. Options can change what it needs or promises."""

    procedure: Procedure
    options: Options


@dataclass(frozen=True)
class Entry:
    """One position on the cube's procedure axis."""

    label: str
    procedure: Procedure
    settings: dict[str, Any]  # as given
    options: Options  # those that no axis sets, with defaults filled in
    fixed: dict[str, Any]  # its values for the axes on which it does not follow the grid
    option_axes: tuple[str, ...]  # the axes that set its other options
    variants: dict[tuple[Any, ...], Variant]  # by their coordinates on `option_axes`

    def variant_at(self, point: Mapping[str, Any]) -> Variant:
        return self.variants[tuple(point[axis].name for axis in self.option_axes)]

    def _guarantee(self, procedure: Procedure) -> str:
        """Return the kind of guarantee that is left once the entry's axes are fixed."""
        sets_size = self.fixed.keys() & {"n", "budget"} & set(procedure.needs)
        if sets_size and procedure.output == "selection":
            return "none"
        if procedure.guarantee == "slippage" and self.fixed.keys() - _PROCEDURE_AXES:
            return "none"
        return procedure.guarantee

    def resolved(self) -> dict[str, Any]:
        """Return the entry as plain data, which the cube records for its readers."""
        procedures = [variant.procedure for variant in self.variants.values()]
        first, efforts = procedures[0], {each.effort_setting for each in procedures}
        guarantees = [self._guarantee(each) for each in procedures]
        has_variation = any(p.variation(options) for p, options in self.variants.values())
        record: dict[str, Any] = {
            "label": self.label,
            "name": first.name,
            "summary": first.summary,
            "options": {
                key: v.data if isinstance(v, OpaqueOption) else v for key, v in self.options
            },
            "version": first.version,
            "goal": first.goal,
            "output": first.output,
            "guarantee": guarantees[0] if len(set(guarantees)) == 1 else "varies",
            "effort": first.effort_setting if len(efforts) == 1 else "",
            "proves_pgs": all(each.proves_pgs for each in procedures),
            # Whether its cells simulate a different problem from that of their coordinates.
            "own_problem": has_variation or bool(self.fixed.keys() - _PROCEDURE_AXES),
        }
        # Under limits the best feasible system is the best, so it needs no group of its own.
        if first.decision and "metric" not in first.needs:
            is_fixed = len({each.decision for each in procedures}) == 1
            record["decision"] = first.decision if is_fixed else _NUMBER.sub("…", first.decision)
        if self.fixed:
            record["fixed"] = {axis: grid.label(value) for axis, value in self.fixed.items()}
        if self.option_axes:
            record["variants"] = [
                {
                    "at": dict(zip(self.option_axes, at, strict=True)),
                    "guarantee": guarantee,
                    "proves_pgs": procedure.proves_pgs,
                }
                for at, procedure, guarantee in zip(
                    self.variants, procedures, guarantees, strict=True
                )
            ]
        return record


def read(item: object, extensions: Extensions) -> Listed:
    """Find the procedure of an item, which is a name, a plug-in, or a mapping with a name."""
    given = values.mapping(item) if isinstance(item, Mapping) else {"name": item}
    name = values.required(given, "name")
    if isinstance(name, Procedure):
        extensions.register(name)
    procedure = registry.find(name, extensions.procedures)
    label = values.text("label", given.get("label", procedure.name))
    settings = {key: value for key, value in given.items() if key not in ("name", "label")}
    return Listed(procedure, label, settings)


def _fixed_value(axis: str, value: object, extensions: Extensions) -> Any:
    if axis == "problem":
        raise InputError("an entry cannot have a problem of its own: list the problem in the grid")
    parsed = grid.parse_axis(axis, value, extensions)
    if len(parsed) > 1:
        raise InputError(f"an entry can fix {axis} at only one value: list several in the grid")
    return parsed[0]


def parse(listed: Listed, axes: grid.Grid, extensions: Extensions) -> Entry:
    """Validate an entry. What it sets for itself overrides the grid's axis of the same name."""
    procedure, label, settings = listed
    given, fixed = {}, {}
    for key, value in settings.items():
        if key in procedure.options:
            given[key] = values.numbers(value)
        elif key in grid.AXES:
            fixed[key] = _fixed_value(key, values.required(settings, key), extensions)
        elif procedure.options:
            choices = [*procedure.options, *grid.AXES]
            shown = [*procedure.options, "an axis of the grid"]
            raise unknown(f"option of {procedure.name}:", key, choices, shown)
        else:
            raise InputError(f"{procedure.name} takes no option, so not {key!r}")
    option_axes = [n for n in grid.option_axes(axes) if n in procedure.options and n not in given]
    variants = {}
    for point in itertools.product(*(axes[name] for name in option_axes)):
        from_grid = {name: each.value for name, each in zip(option_axes, point, strict=True)}
        options = procedure.resolve(given | from_grid)
        variants[tuple(grid.labels(point))] = Variant(procedure.with_options(options), options)
    shared = tuple(each for each in procedure.resolve(given) if each[0] not in option_axes)
    return Entry(label, procedure, settings, shared, fixed, tuple(option_axes), variants)


def with_distinct_labels(entries: list[Entry], option_axes: Collection[str]) -> list[Entry]:
    """Add to the labels of entries that share a name the settings that distinguish them."""
    repeats = Counter(entry.label for entry in entries)
    labelled = []
    for entry in entries:
        defaults = {each for each in entry.procedure.resolve({}) if each[0] not in option_axes}
        changed = dict(set(entry.options) - defaults)
        changed |= {axis: grid.label(value) for axis, value in entry.fixed.items()}
        if repeats[entry.label] > 1 and changed:
            settings = ", ".join(f"{key}={changed[key]}" for key in sorted(changed))
            entry = replace(entry, label=f"{entry.label}({settings})")
        labelled.append(entry)
    label, count = Counter(entry.label for entry in labelled).most_common(1)[0]
    if count > 1:
        raise InputError(f"{label} is listed twice; give one a different label")
    return labelled
