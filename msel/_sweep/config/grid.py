"""A sweep's grid: its axes, and the values that each may take."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._base.fingerprint import type_name
from msel._base.prose import listing
from msel._exact.checks import between, whole
from msel._problems import processes
from msel._problems.family import DEFAULT_P_BEST, MEANS, VARIANCES
from msel._problems.problem import MAX_K
from msel._problems.processes import Process
from msel._rules import first_stage
from msel._rules.declaration import DEFAULT_PSTAR, MAX_N0, MAX_SIZE
from msel._sweep.config import problems
from msel._sweep.config.extensions import Extensions
from msel._sweep.store import cube_format

MAX_CELLS = 1_000_000
Grid = dict[str, list[Any]]


def _gap(value: object) -> float:
    if not 0 <= (gap := between("gap", value, -math.inf)) <= 1e6:
        raise InputError(f"gap must be a number from 0 to 1e6, not {value}")
    return gap + 0.0


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "k": lambda value: whole("k", value, 2, MAX_K),
    "theta": lambda value: between("theta", value, 1, 1e12),
    "delta": lambda value: between("delta", value, 1e-12, 1e12),
    "pstar": lambda value: between("pstar", value, 0, 1),
    "rho": lambda value: between("rho", value, -1, 1) + 0.0,  # adding 0 turns -0.0 into 0.0
    "means": lambda value: values.choice("means", value, MEANS),
    "variances": lambda value: values.choice("variances", value, VARIANCES),
    "p_best": lambda value: between("p_best", value, 0, 1),
    "phi": lambda value: between("phi", value, -math.inf) + 0.0,  # the process checks the range
    "load": lambda value: between("load", value, -math.inf),
    "n0": first_stage.checked,
    "n": lambda value: whole("n", value, 1, MAX_SIZE),
    "gap": _gap,
    "budget": lambda value: whole("budget", value, 1, MAX_SIZE),
}
OBJECT_AXES = ("distribution", "problem")  # their coordinates are labels, not their values
# Each axis's default and meaning, from which docs/generate.py writes the manual's table.
AXES = {
    "k": ("", f"The number of systems, from 2 to {MAX_K:,}."),
    "theta": (
        "",
        "θ: how many times as often the best system has the largest output as any other. Between "
        "1 and 10¹².",
    ),
    "delta": ("", "δ: how far the best mean leads the second best. Between 10⁻¹² and 10¹²."),
    "pstar": (f"{DEFAULT_PSTAR}", "P\\*: the probability of correct selection that is asked for."),
    "rho": ("0", "The correlation between any two systems' outputs, between −1 and 1."),
    "means": ("`slippage`", "With `delta`, the other means: `slippage`, `runner-up`, `monotone`."),
    "variances": (
        "`equal`",
        "With `delta`: `equal`, `increasing` or `decreasing`. Not for Bernoulli outputs or queues.",
    ),
    "p_best": (f"{DEFAULT_P_BEST}", "For Bernoulli outputs, the best success probability."),
    "phi": ("", "The coefficient of the processes `ar1` and `ma1`."),
    "load": ("", "The load of the best queue of the process `mm1`."),
    "n0": (
        "the procedure's own",
        f"The first stage of a staged or sequential procedure: from 2 to {MAX_N0:,}, or `auto`.",
    ),
    "n": ("the procedure's own", "Observations of each system, for a fixed size. Up to 10⁹."),
    "gap": ("1", "The true lead, as a multiple of `delta` or a power of `theta`. From 0 to 10⁶."),
    "budget": ("", "Observations over all systems, for a fixed-budget procedure. Up to 10⁹."),
    "distribution": (
        "`normal`",
        "The outputs' distribution: `exponential`, `gamma`, `uniform`, `normal`, `bernoulli`, the "
        "processes `ar1`, `ma1` and `mm1`, a family of `scipy.stats`, your data, or a plug-in.",
    ),
    "problem": (
        "",
        "Problems of your own, in place of `k`, `distribution`, `means`, `variances`, `p_best`, "
        "`gap`, `phi` and `load`.",
    ),
}
_FAMILY_AXES = ("k", "distribution", "means", "variances", "p_best", "gap", "phi", "load")


class OptionValue(NamedTuple):
    """A value on an axis that sets an option of some procedures."""

    name: Any  # its coordinate in the cube
    value: Any


def label(value: Any) -> Any:
    """Return the coordinate of an axis's value in the cube."""
    return getattr(value, "name", value)


def labels(axis: Sequence[Any]) -> list[Any]:
    """Return an axis's coordinates. They have one type, so beside "auto" numbers become text."""
    found = [label(value) for value in axis]
    return list(map(str, found)) if first_stage.AUTO in found else found


def option_axes(grid: Grid) -> list[str]:
    return [name for name, axis in grid.items() if isinstance(axis[0], OptionValue)]


def _expand_range(entry: Mapping[str, Any]) -> list[float]:
    """Expand `{from, to, step}` in decimal arithmetic, so that steps of 0.1 give exactly 0.3."""
    given = {"step": 1} | values.mapping(entry, ("from", "to", "step"))
    start, stop, step = (
        Decimal(repr(between(key, values.number(values.required(given, key)), low)))
        for key, low in (("from", -math.inf), ("to", -math.inf), ("step", 0))
    )
    if stop < start:
        raise InputError(f"the range ends at {stop}, before its start at {start}")
    count = int((stop - start) / step) + 1
    if count > MAX_CELLS:
        raise InputError(f"the range has {count:,} values; the limit is {MAX_CELLS:,} cells")
    return [float(start + step * index) for index in range(count)]


def _option_values(entries: list[Any]) -> list[OptionValue]:
    """Label an option's values. A coordinate has one type, so mixed values are labelled by text."""
    given: list[Any] = []
    for each in entries:
        if isinstance(each, Mapping) and "from" in each:
            steps = _expand_range(each)
            is_whole = all(isinstance(values.number(end), int) for end in each.values())
            given += map(int, steps) if is_whole else steps
        else:
            given.append(each.item() if isinstance(each, np.generic) else values.numbers(each))
    are_numbers = all(type(each) in (int, float) and math.isfinite(each) for each in given)
    if are_numbers or all(isinstance(each, bool) for each in given):
        return [OptionValue(each, each) for each in given]
    return [OptionValue(_as_text(each), each) for each in given]


def _as_text(value: object) -> str:
    """Describe a value without its memory address, which differs between processes."""
    text = str(getattr(value, "__name__", value))
    return type_name(value) if " at 0x" in text else text


def parse_axis(
    name: str, entry: object, extensions: Extensions, is_option: bool = False
) -> list[Any]:
    """Return the validated values of one axis. Procedures validate those of their options."""
    entries = values.listed(entry)
    axis: list[Any]
    if is_option:
        with values.inside(name):
            axis = _option_values(entries)
    elif name == "distribution":
        axis = [extensions.distribution(each) for each in entries]
    elif name == "problem":
        axis = []
        for index, each in enumerate(entries):
            with values.inside(f"problem[{index}]"):
                axis.append(problems.parse(each, extensions, f"problem {index}"))
                if any(isinstance(law, Process) for law in axis[-1].laws):
                    raise InputError(
                        f"{listing(processes.BUILT_IN)} are processes, which cannot be among a "
                        "problem's systems: give one as the distribution of a grid with k and delta"
                    )
    else:
        with values.inside(name):
            runs = [
                _expand_range(each) if isinstance(each, Mapping) else [each] for each in entries
            ]
        axis = [_CHECKS[name](values.number(value)) for run in runs for value in run]
    if not axis:
        raise InputError(f"{name} has no values")
    seen = set()
    for each in labels(axis):
        if each in seen:
            hint = "; give each a label" if name == "distribution" else ""
            raise InputError(f"{name} lists {each} twice{hint}")
        seen.add(each)
    return axis


def _check_processes(grid: Grid) -> None:
    """Require that each process gets its parameter once, and that each such axis is used."""
    listed = [law for law in grid.get("distribution", ()) if isinstance(law, Process)]
    for law in listed:
        name = law.parameter
        if law.value is not None and name in grid:
            raise InputError(f"{name} is given both in {law.name} and as an axis: drop one")
        if law.value is None and name not in grid:
            example = f"{{name: {law.identity}, {name}: 0.7}}"
            raise InputError(f"{law.identity} needs {name}, as an axis or as in {example}")
        for value in grid.get(name, ()):
            law.at(value)
    for name in processes.PARAMETERS:
        if name in grid and all(law.parameter != name for law in listed):
            names = [key for key, each in processes.BUILT_IN.items() if each.parameter == name]
            raise InputError(f"{name} needs the distribution {listing(names, 'or')}")


def _check_names(names: Collection[str]) -> None:
    """Require built-in axes that describe the problems in exactly one way."""
    if "problem" in names:
        if conflicting := [name for name in _FAMILY_AXES if name in names]:
            raise InputError(
                f"problem describes the systems in full, so drop {listing(conflicting)}"
            )
    elif "k" not in names:
        raise InputError("k is missing: give the number of systems, or list problems under problem")
    elif ("theta" in names) == ("delta" in names):
        raise InputError("give either theta or delta, for the gap between the best and the rest")


def check_combination(grid: Grid) -> None:
    """Require that the built-in axes, which are valid one by one, also fit together."""
    grid = {name: axis for name, axis in grid.items() if name not in option_axes(grid)}
    _check_names(grid)
    for name, choices in (("means", MEANS), ("variances", VARIANCES)):
        if "theta" in grid and set(grid.get(name, ())) - {next(iter(choices))}:
            raise InputError(f"{name} needs a grid by delta: by theta, the other systems are alike")
    _check_processes(grid)


def parse(entry: object, extensions: Extensions, options: Collection[str]) -> Grid:
    """Validate a grid, whose axes are built-in ones or among the procedures' `options`.

    A name that is both means the built-in axis, unless it is the parameter of an unused process.
    """
    given = values.mapping(entry, [*AXES, *(name for name in options if name not in AXES)])
    grid: Grid = {}
    if "distribution" in given:
        laws = values.required(given, "distribution")
        grid["distribution"] = parse_axis("distribution", laws, extensions)
    used = {law.parameter for law in grid.get("distribution", ()) if isinstance(law, Process)}
    built_in = set(AXES) - (set(processes.PARAMETERS) - used).intersection(options)
    _check_names(given.keys() & built_in)
    for name in given:
        if name in cube_format.NAMES:
            raise InputError(f"the option {name} cannot be an axis, as the results use that name")
        if name not in grid:
            is_option = name not in built_in
            grid[name] = parse_axis(name, values.required(given, name), extensions, is_option)
    check_combination(grid)
    return {name: grid[name] for name in given}
