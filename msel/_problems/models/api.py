"""`msel.model`: a built-in simulation model with its parameters set."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from msel._base import values
from msel._base.arrays import Floats
from msel._base.discovery import declared_in
from msel._base.errors import InputError
from msel._base.fingerprint import Declaration
from msel._problems.models.definition import Design, ModelDefinition


@cache
def definitions() -> dict[str, ModelDefinition]:
    """Return the built-in models by name."""
    found = declared_in("msel._problems.models", ModelDefinition)
    return {each.name: each for each in sorted(found, key=lambda each: each.name)}


@dataclass(frozen=True)
class BuiltInModel(Declaration):
    """A simulation model whose exact means are known. Make one with `msel.model`.

    Its public members are `designs`, `means` and `simulate`.
    """

    stored_as = "BuiltInModel"

    name: str
    parameters: tuple[tuple[str, Any], ...]

    @property
    def designs(self) -> list[Design]:
        """The model's standard designs, each a tuple of numbers."""
        return list(self._standard_designs)

    def means(self, design: Design) -> dict[str, float]:
        """Return the exact mean of each output of one replication of a design."""
        moments = self.definition.moments(self._as_matrix(design), dict(self.parameters))
        return dict(zip(self.definition.outputs, moments.means[0].tolist(), strict=True))

    def simulate(self, design: Design, rng: np.random.Generator) -> dict[str, float]:
        """Run one replication of a design, and return its outputs by name.

        Generators in the same state give all designs common random numbers.
        """
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a numpy.random.Generator, not {rng!r}")
        definition, matrix = self.definition, self._as_matrix(design)
        scratch = np.empty(definition.scratch_size(matrix))
        outputs, seed = np.empty(len(definition.outputs)), rng.integers(2**64, dtype=np.uint64)
        definition.replicate(seed, matrix[0], self.constants, scratch, outputs)
        return dict(zip(definition.outputs, outputs.tolist(), strict=True))

    @property
    def definition(self) -> ModelDefinition:
        return definitions()[self.name]

    @cached_property
    def constants(self) -> Floats:
        return self.definition.constants(dict(self.parameters))

    @property
    def identity(self) -> str:
        """Text that covers all that a replication depends on, other than its design and seed."""
        return repr((self.name, self.definition.version, sorted(self.parameters)))

    def defining_values(self) -> tuple[Any, ...]:
        return (self.identity,)

    @cached_property
    def _standard_designs(self) -> list[Design]:
        return self.definition.standard_designs(dict(self.parameters))

    def _as_matrix(self, design: Design) -> Floats:
        return np.array([self.definition.checked_design(design)], float)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which may be large."""
        return {"name": self.name, "parameters": self.parameters}

    def __repr__(self) -> str:
        keywords = "".join(f", {name}={value:.15g}" for name, value in self.parameters)
        return f"msel.model({self.name!r}{keywords})"


def model(name: str, **parameters: float) -> BuiltInModel:
    """Return a built-in simulation model, whose exact means are known.

    Parameters
    ----------
    name : {"flowline", "inventory", "staffing", "ttf"}
    **parameters
        Values for the model's parameters, in place of their defaults.

    Returns
    -------
    model
        ``model.designs`` lists the standard designs, as tuples. ``model.simulate(design, rng)``
        returns the outputs of one replication as a dict, so `run` can take it as its simulator.
        ``model.means(design)`` returns their exact means. Both take other designs too.

    Raises
    ------
    InputError
        For an unknown model or parameter, or a value out of range.

    Examples
    --------
    >>> import msel
    >>> inventory = msel.model("inventory")
    >>> round(inventory.means((20, 80))["cost"], 3)
    112.742
    >>> msel.run(inventory.simulate, inventory.designs, "kn", metric="cost", minimize=True,
    ...          delta=1, rng=1).selected
    (20, 80)
    """
    definition = definitions()[values.choice("model", name, definitions())]
    return BuiltInModel(definition.name, tuple(definition.checked_parameters(parameters).items()))
