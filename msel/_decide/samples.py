"""Users' observations by system, and the checks that they are numbers a procedure can use."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints, Mask
from msel._base.errors import InputError, unknown
from msel._base.prose import brief
from msel._base.simulator_calls import as_number
from msel._decide.request import LARGEST, SelectionRequest
from msel._exact.checks import whole
from msel._rules.declaration import Procedure


def _default_location(name: Hashable, index: int) -> str:
    return f"system {name!r}, observation {index + 1}"


@dataclass(frozen=True)
class Samples:
    """Observations by system. `locate(system, index)` says where a value came from."""

    values: dict[Hashable, Floats]
    counts: bool = False  # each system has one value: how often it won
    locate: Callable[[Any, int], str] = _default_location
    notes: list[str] = field(default_factory=list)
    flaws: list[str] = field(default_factory=list)  # what a table shows that rules out a guarantee
    has_pilot: bool = False  # the first rows were there before the run began
    # Each value's position among the replications of all systems, where a table tells it.
    positions: Mapping[Any, Ints] = field(default_factory=dict)
    has_shared_instances: bool = False  # all systems were meant to run on the same instances
    # Every output that has a name, by name and system. `values` holds the first that is used.
    outputs: Mapping[str, Mapping[Any, Floats]] = field(default_factory=dict)
    metric: str | None = None  # the name of `values`, if the data give one

    def rows(self, system: Hashable, names: Sequence[str]) -> Floats:
        """Return a system's observations: with a column for each name, or else its `values`."""
        if not names:
            return self.values.get(system, np.empty(0))
        return np.column_stack([self.outputs[name][system] for name in names])

    def with_notes(self, notes: Sequence[str]) -> "Samples":
        return replace(self, notes=[*notes, *self.notes])

    def renamed(self, new_names: Mapping[Any, Hashable]) -> "Samples":
        """Return the same samples under new names. Names that are not mapped stay."""
        old = {new_names.get(name, name): name for name in self.values}
        return replace(
            self,
            values={new: self.values[name] for new, name in old.items()},
            locate=lambda new, index: self.locate(old[new], index),
            positions={new: self.positions[n] for new, n in old.items() if n in self.positions},
            outputs={
                output: {new: by_system[name] for new, name in old.items()}
                for output, by_system in self.outputs.items()
            },
        )


def invalid_values(procedure: Procedure, values: Any) -> tuple[Mask, str]:
    """Return a mask of the values that the procedure cannot use, and what it needs instead."""
    if procedure.goal == "success":
        otherwise = " (or else sigma, --sigma)" if "binary" in procedure.needs else ""
        need = f"{procedure.name} needs data that are 0 or 1{otherwise}"
        return (values != 0) & (values != 1), need
    if procedure.goal == "wins":
        return ~np.isfinite(values), "observations must be finite numbers"
    return ~(abs(values) <= LARGEST), f"observations must be finite numbers within ±{LARGEST:g}"


def require_valid(samples: Samples, request: SelectionRequest) -> None:
    if samples.counts and request.minimize:
        raise InputError("counts already say how often each system won, so minimize has no meaning")
    for name in samples.values:
        rows = samples.rows(name, request.output_names)
        wrong, need = invalid_values(request.procedure, rows)
        for where in np.argwhere(wrong)[:1]:
            raise InputError(f"{samples.locate(name, where[0])}: {need}, not {rows[*where]:g}")
    largest = max((abs(values).max(initial=0) for values in samples.values.values()), default=0)
    if request.procedure.goal == "mean" and 0 < largest < 1 / LARGEST:
        raise InputError(f"all observations are within ±{1 / LARGEST:g}: use a smaller unit")


def _observations(name: Hashable, given: Any) -> Floats:
    if isinstance(given, str | bytes | Mapping | set | frozenset) or not np.iterable(given):
        raise InputError(f"system {name!r} must have a list of observations, not {brief(given)}")
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()  # masked values become None, and are refused below
    is_numeric = isinstance(getattr(given, "dtype", None), np.dtype) and given.dtype.kind in "biuf"
    if is_numeric and np.ndim(given) == 1:
        return np.array(given, float)
    numbers = []
    for index, value in enumerate(given):
        try:
            numbers.append(as_number(value))
        except TypeError:
            raise InputError(
                f"{_default_location(name, index)}: {brief(value)} is not a number"
            ) from None
    return np.array(numbers, float)


def plain_items(mapping: Any) -> list[tuple[Hashable, Any]]:
    """List a mapping's items, with NumPy scalars as keys converted, so that JSON takes them."""
    plain = (np.number, np.str_, np.bool_)
    return [(key.item() if isinstance(key, plain) else key, item) for key, item in mapping.items()]


def _named_outputs(pairs: list[tuple[Hashable, Any]], names: Sequence[str]) -> Samples:
    """Read each system's mapping of outputs to their observations."""
    outputs: dict[str, dict[Hashable, Floats]] = {name: {} for name in names}
    for system, given in pairs:
        if not hasattr(given, "keys") or getattr(given, "ndim", 2) != 2:
            raise InputError(
                f"with objectives or limits, system {system!r} must map each output's name to its "
                f"observations, as in {{{names[0]!r}: [...]}}"
            )
        by_name = {str(name): given[name] for name in given.keys()}  # noqa: SIM118
        for name, by_system in outputs.items():
            if name not in by_name:
                raise unknown(f"output of system {system!r}:", name, by_name)
            by_system[system] = _observations(system, by_name[name])
        if len(sizes := {len(by_system[system]) for by_system in outputs.values()}) > 1:
            raise InputError(
                f"the outputs of system {system!r} have from {min(sizes):,} to {max(sizes):,} "
                "values, but every replication needs them all"
            )
    return Samples(outputs[names[0]], outputs=outputs)


def from_mapping(mapping: Any, request: SelectionRequest) -> Samples:
    """Read a mapping of names to observations, to named outputs, or to counts of wins."""
    pairs, procedure = plain_items(mapping), request.procedure
    if len(dict(pairs)) < len(pairs):
        raise InputError("the data name a system twice")
    if request.uses:
        return _named_outputs(pairs, request.output_names)
    if not pairs or not all(isinstance(value, Real) for _, value in pairs):
        return Samples({name: _observations(name, given) for name, given in pairs})
    if not procedure.takes_counts:
        raise InputError(f"{procedure.name} needs a list of observations for each system")
    counts = {name: whole(f"the count of {name!r}", value, 0, 10**15) for name, value in pairs}
    return Samples({name: np.array([count], float) for name, count in counts.items()}, counts=True)
