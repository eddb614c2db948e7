"""How a built-in simulation model is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types

from msel._base import values
from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._base.numba.jit import Kernel, kernel
from msel._exact.checks import between, whole

Design = tuple[Any, ...]
Parameters = Mapping[str, Any]
Check = Callable[[str, object], Any]  # takes a name and a value, and returns the checked value

_LARGEST = 1e12
_VECTOR = types.float64[::1]
# Compiles `replicate(seed, design, constants, scratch, outputs)`. It writes one replication's
# outputs, and returns 0, because a function that is called by its address must return an integer.
replication = kernel(types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, _VECTOR))


def integer(low: int, high: int) -> Check:
    """Return a check for a whole number from `low` to `high`."""
    return lambda name, value: whole(name, value, low, high)


def positive(name: str, value: object) -> float:
    return between(name, value, 1 / _LARGEST, _LARGEST)


def non_negative(name: str, value: object) -> float:
    if not 0 <= (number := between(name, value, -np.inf)) < _LARGEST:
        raise InputError(f"{name} must be a number from 0 to {_LARGEST:g}, not {value}")
    return number + 0.0  # adding 0 turns -0.0 into 0.0


class Moments(NamedTuple):
    """The exact moments of one replication, with a row for each design and a column per output."""

    means: Floats
    deviations: Floats  # NaN where no formula is known


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelDefinition:
    """A simulation model. Its functions take designs as a matrix with a row for each."""

    name: str
    version: int  # raise it if a change gives other outputs from the same seed
    outputs: tuple[str, ...]
    minimize: bool
    parameters: Mapping[str, tuple[Any, Check]]  # the default and the check of each
    design_variables: Mapping[str, Check]
    standard_designs: Callable[[Parameters], list[Design]]
    replicate: Kernel  # made by `replication`
    constants: Callable[[Parameters], Floats]  # the parameters, in the form `replicate` reads
    scratch_size: Callable[[Floats], int]  # how many floats `replicate` needs for any design
    nanoseconds: Callable[[Floats, Parameters], float]  # the rough time of a replication
    moments: Callable[[Floats, Parameters], Moments]
    # Raises InputError if a design's variables do not fit together.
    check_together: Callable[..., None] | None = None
    # Takes the designs and whether smaller is better. Returns each design's probability of the
    # best output, when the designs are simulated independently.
    win_probabilities: Callable[[Floats, bool], Floats] | None = None

    def checked_parameters(self, given: Parameters) -> dict[str, Any]:
        """Return every parameter's value, with defaults for those that are not given."""
        for name in given:
            if not self.parameters:
                raise InputError(f"{self.name} has no parameters, so it cannot take {name!r}")
            if name not in self.parameters:
                raise unknown(f"parameter of {self.name}:", name, self.parameters)
        return {
            name: check(name, values.number(given.get(name, default)))
            for name, (default, check) in self.parameters.items()
        }

    def checked_design(self, given: object) -> Design:
        """Return the design as a tuple of numbers, or raise InputError."""
        listed = values.listed(given)
        if len(listed) != len(self.design_variables):
            names = ", ".join(self.design_variables)
            raise InputError(f"a design of {self.name} is ({names}), not {given!r}")
        with values.inside(f"design {tuple(listed)} of {self.name}"):
            pairs = zip(self.design_variables.items(), listed, strict=True)
            design = tuple(check(name, values.number(value)) for (name, check), value in pairs)
            if self.check_together:
                self.check_together(*design)
        return design
