"""Validate one sweep: its procedures, its grid and its number of macroreplications."""

import math
from dataclasses import dataclass, field
from typing import Any

from msel._base import values
from msel._base.errors import InputError
from msel._exact.checks import between, whole
from msel._problems.distributions import version_of
from msel._rules import registry
from msel._sweep.config import entries, grid
from msel._sweep.config.entries import Entry
from msel._sweep.config.extensions import Extensions

DEFAULT_MACROREPS = 10_000
# Each key's default and meaning, from which docs/generate.py writes the manual's table.
KEYS = {
    "procedures": ("", "Names, or mappings with a `name`, options, fixed axes and a `label`."),
    "grid": ("", "The axes. Every procedure runs at every combination of their values."),
    "macroreps": (
        f"{DEFAULT_MACROREPS:,}",
        "The runs of the procedure in each cell, up to 10⁹. With `target_se`, the most.",
    ),
    "target_se": (
        "",
        "Stop each cell once the standard error of its PCS (or PGS, where that is judged) is this "
        "small. Between 0 and 0.5.",
    ),
    "lsa": (
        "`false`",
        "Add `avc-lsa` and `avc-lsa-fine`, and check AVC's large-sample approximation. It needs "
        "`theta`, and none of `n`, `gap` and `problem`.",
    ),
    "max_observations": (
        "automatic",
        "The cap on one run of a staged or sequential procedure, over all systems, up to 10¹².",
    ),
    "tune": ("`false`", "Also vary each procedure's effort until it achieves just P\\*."),
    "paired": (
        "`false`",
        "Give every procedure the same observations. The numbers differ from those without it.",
    ),
}


@dataclass(frozen=True)
class SweepSpec:
    entries: tuple[Entry, ...]
    grid: grid.Grid
    macroreps: int
    target_se: float | None = None
    lsa: bool = False
    max_observations: int | None = None
    tune: bool = False
    paired: bool = False
    object_axes: dict[str, list[Any]] = field(default_factory=dict)  # as the config gives them

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.entries), *map(len, self.grid.values()))

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        """The cube's coordinates, by dimension."""
        axes = {name: grid.labels(axis) for name, axis in self.grid.items()}
        return {"procedure": [entry.label for entry in self.entries]} | axes

    def resolved(self) -> dict[str, Any]:
        """Return the sweep as plain data, with every default and range written out."""
        laws = {law.name: law for law in self.grid.get("distribution", [])}
        for entry in self.entries:
            if "distribution" in entry.fixed:
                laws[f"for {entry.label}"] = entry.fixed["distribution"]
        return {
            "procedures": [entry.resolved() for entry in self.entries],
            "grid": {name: grid.labels(axis) for name, axis in self.grid.items()},
            "distributions": {
                label: ", ".join([law.identity, f"by {law.calibrate}", *version_of(law)])
                for label, law in laws.items()
            },
            "problems": {
                each.name: ", ".join([each.identity, *each.versions])
                for each in self.grid.get("problem", [])
            },
            "macroreps": self.macroreps,
            "target_se": self.target_se,
            "lsa": self.lsa,
            "tune": self.tune,
            "paired": self.paired,
            "max_observations": self.max_observations,
        }


def _listed(items: object, lsa: bool, extensions: Extensions) -> list[entries.Listed]:
    """Read the list of procedures. With `lsa`, add those that the LSA check needs."""
    listed = [entries.read(item, extensions) for item in values.listed(items)]
    present = {each.procedure for each in listed}
    listed += [
        entries.read(added.name, extensions)
        for added in registry.built_in().values()
        if lsa and added.in_lsa_check and added not in present
    ]
    if not listed:
        raise InputError("list at least one")
    return listed


def _entries(
    listed: list[entries.Listed], axes: grid.Grid, extensions: Extensions
) -> tuple[Entry, ...]:
    parsed = [entries.parse(each, axes, extensions) for each in listed]
    for entry in parsed:
        with values.inside(entry.label):
            grid.check_combination(axes | {axis: [value] for axis, value in entry.fixed.items()})
    return tuple(entries.with_distinct_labels(parsed, grid.option_axes(axes)))


def _check_lsa(sweep: SweepSpec) -> None:
    axes = {*sweep.grid, *(axis for entry in sweep.entries for axis in entry.fixed)}
    if "theta" not in axes or "n" in axes:
        raise InputError("lsa checks the sizes that theta gives, so it needs theta and no n")
    if "problem" in axes or "gap" in axes:
        raise InputError("lsa needs a best that leads by just theta, so neither problem nor gap")
    for entry in sweep.entries:
        if fixed := [axis for axis in entry.fixed if axis not in ("n0", "budget")]:
            raise InputError(f"lsa compares equal problems, so {entry.label} cannot fix {fixed[0]}")


def parse(raw: object, extensions: Extensions) -> SweepSpec:
    """Validate one sweep of a config, or the arguments of `msel.sweep`."""
    given = {key: item for key, item in values.mapping(raw, KEYS).items() if item is not None}
    flags = {key: values.flag(key, given.get(key, False)) for key in ("lsa", "tune", "paired")}
    procedures, raw_axes = values.required(given, "procedures"), values.required(given, "grid")
    with values.inside("procedures"):
        listed = _listed(procedures, flags["lsa"], extensions)
    with values.inside("grid"):
        options = dict.fromkeys(name for each in listed for name in each.procedure.options)
        axes = grid.parse(raw_axes, extensions, options)
    require_few_cells(len(listed) * math.prod(map(len, axes.values())))
    with values.inside("procedures"):
        parsed = _entries(listed, axes, extensions)
    target, cap = (values.number(given.get(key)) for key in ("target_se", "max_observations"))
    sweep = SweepSpec(
        parsed,
        axes,
        whole("macroreps", values.number(given.get("macroreps", DEFAULT_MACROREPS)), 1, 10**9),
        target_se=None if target is None else between("target_se", target, 0, 0.5),
        max_observations=None if cap is None else whole("max_observations", cap, 1, 10**12),
        object_axes={n: values.listed(raw_axes[n]) for n in grid.OBJECT_AXES if n in axes},
        **flags,
    )
    if sweep.lsa:
        _check_lsa(sweep)
    return sweep


def require_few_cells(cells: int) -> None:
    if cells > grid.MAX_CELLS:
        raise InputError(
            f"the grid has {cells:,} cells; the limit is {grid.MAX_CELLS:,}. "
            "Split it into configs with different outputs."
        )
