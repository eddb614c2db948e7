"""Validate one sweep: its procedures, its grid and its number of macroreplications."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from msel._base import values
from msel._base.errors import InputError
from msel._exact.checks import between, whole
from msel._problems.distributions import version_of
from msel._rules import registry
from msel._rules.declaration import OpaqueOption, Options, Procedure
from msel._sweep.config import grid
from msel._sweep.config.extensions import Extensions

DEFAULT_MACROREPS = 10_000
_KEYS = ("procedures", "grid", "macroreps", "target_se", "lsa", "max_observations", "tune")


@dataclass(frozen=True)
class Entry:
    """A procedure with its options: one position on the cube's procedure axis."""

    label: str
    procedure: Procedure
    options: Options

    def resolved(self) -> dict[str, Any]:
        """Return the entry as plain data, which the cube records for its readers."""
        procedure = self.procedure
        return {
            "label": self.label,
            "name": procedure.name,
            "options": {
                key: v.data if isinstance(v, OpaqueOption) else v for key, v in self.options
            },
            "version": procedure.version,
            "goal": procedure.goal,
            "output": procedure.output,
            "guarantee": procedure.guarantee,
            "effort": procedure.effort_setting,
            "proves_pgs": procedure.proves_pgs,
            # Whether its cells simulate a different problem from that of their coordinates.
            "own_problem": procedure.variation(self.options) is not None,
        }


@dataclass(frozen=True)
class SweepSpec:
    entries: tuple[Entry, ...]
    grid: grid.Grid
    macroreps: int
    target_se: float | None
    lsa: bool
    max_observations: int | None
    tune: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.entries), *map(len, self.grid.values()))

    def resolved(self) -> dict[str, Any]:
        """Return the sweep as plain data, with every default and range written out."""
        laws = self.grid.get("distribution", [])
        return {
            "procedures": [entry.resolved() for entry in self.entries],
            "grid": {name: grid.labels(axis) for name, axis in self.grid.items()},
            "distributions": {
                law.name: ", ".join([law.identity, f"by {law.calibrate}", *version_of(law)])
                for law in laws
            },
            "problems": {
                each.name: ", ".join([each.identity, *each.versions])
                for each in self.grid.get("problem", [])
            },
            "macroreps": self.macroreps,
            "target_se": self.target_se,
            "lsa": self.lsa,
            "tune": self.tune,
            "max_observations": self.max_observations,
        }


def _entry(item: object, extensions: Extensions) -> Entry:
    given = values.mapping(item) if isinstance(item, Mapping) else {"name": item}
    name = values.required(given, "name")
    if isinstance(name, Procedure):
        extensions.register(name)
    procedure = registry.find(name, extensions.procedures)
    label = values.text("label", given.get("label", procedure.name))
    options = {
        key: values.numbers(item) for key, item in given.items() if key not in ("name", "label")
    }
    resolved = procedure.resolve(options)
    return Entry(label, procedure.with_options(resolved), resolved)


def _with_distinct_labels(entries: list[Entry]) -> list[Entry]:
    """Add the non-default options to the labels of entries that share a name."""
    repeats = Counter(entry.label for entry in entries)
    labelled = []
    for entry in entries:
        changed = sorted(set(entry.options) - set(entry.procedure.resolve({})))
        if repeats[entry.label] > 1 and changed:
            options = ", ".join(f"{key}={value}" for key, value in changed)
            entry = replace(entry, label=f"{entry.label}({options})")
        labelled.append(entry)
    label, count = Counter(entry.label for entry in labelled).most_common(1)[0]
    if count > 1:
        raise InputError(f"{label} is listed twice; give one a different label")
    return labelled


def _entries(items: object, lsa: bool, extensions: Extensions) -> tuple[Entry, ...]:
    """Parse the list of procedures. With `lsa`, add those that the LSA check needs."""
    entries = [_entry(item, extensions) for item in values.listed(items)]
    present = {entry.procedure for entry in entries}
    entries += [
        _entry(added.name, extensions)
        for added in registry.built_in().values()
        if lsa and added.in_lsa_check and added not in present
    ]
    if not entries:
        raise InputError("list at least one")
    return tuple(_with_distinct_labels(entries))


def parse(raw: object, extensions: Extensions) -> SweepSpec:
    given = {key: item for key, item in values.mapping(raw, _KEYS).items() if item is not None}
    lsa = values.flag("lsa", given.get("lsa", False))
    procedures, axes = values.required(given, "procedures"), values.required(given, "grid")
    with values.inside("procedures"):
        entries = _entries(procedures, lsa, extensions)
    with values.inside("grid"):
        axes = grid.parse(axes, extensions)
    if lsa and ("theta" not in axes or "n" in axes):
        raise InputError("lsa checks the sizes that theta gives, so it needs theta and no n")
    if lsa and ("problem" in axes or "gap" in axes):
        raise InputError("lsa needs a best that leads by just theta, so neither problem nor gap")
    target, cap = (
        values.number(given.get("target_se")),
        values.number(given.get("max_observations")),
    )
    spec = SweepSpec(
        entries,
        axes,
        whole("macroreps", values.number(given.get("macroreps", DEFAULT_MACROREPS)), 1, 10**9),
        None if target is None else between("target_se", target, 0, 0.5),
        lsa,
        None if cap is None else whole("max_observations", cap, 1, 10**12),
        values.flag("tune", given.get("tune", False)),
    )
    require_few_cells(math.prod(spec.shape))
    return spec


def require_few_cells(cells: int) -> None:
    if cells > grid.MAX_CELLS:
        raise InputError(
            f"the grid has {cells:,} cells; the limit is {grid.MAX_CELLS:,}. "
            "Split it into configs with different outputs."
        )
