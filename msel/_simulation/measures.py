"""What a sweep measures. Tallies, the store and the cube all follow this table.

Readers of cubes import it, so it imports nothing that is compiled.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints, Mask


class Runs(NamedTuple):
    """How some macroreplications ended. The first fields have a value for each run."""

    ended: Mask  # False if the run was truncated at the cap
    leader: Ints  # the selected system, or the one that led when the run was truncated
    observations: Ints
    kept: Ints  # the size of a subset
    kept_best: Ints  # how many of the best systems the subset has
    covered: Mask  # whether all intervals covered their true values
    output: str  # the kind of answer: selection, subset or intervals
    has_intervals: bool
    # These have a value for each system: in one row, or in a row for each run.
    is_best: Mask
    is_good: Mask | None
    shortfall: Floats | None  # the best mean minus the system's
    holds: int = 1  # how many of the best a correct subset has
    # Set by a procedure that judges its own answers, in place of a comparison with `is_best`.
    correct: Mask | None = None
    good: Mask | None = None

    def of_leader(self, by_system: np.ndarray) -> np.ndarray:
        """Return each run's value of a per-system array at its leader."""
        if len(by_system) == 1:
            return by_system[0].take(self.leader)
        return by_system[np.arange(len(by_system)), self.leader]


class Measure(NamedTuple):
    """One measure. `score` gives a value for each run, or None where it does not apply.

    A cube holds the mean of a chance or a quantity, with its standard error, and the sum of a
    count.
    """

    name: str
    kind: Literal["chance", "quantity", "count"]
    meaning: str
    score: Callable[[Runs], np.ndarray | None]


def is_correct(runs: Runs) -> Mask:
    if runs.correct is not None:
        return runs.ended & runs.correct
    if runs.output == "intervals":
        return runs.covered
    if runs.output == "subset":
        return runs.ended & (runs.kept_best >= runs.holds)
    return runs.ended & runs.of_leader(runs.is_best)


def _good(runs: Runs) -> Mask | None:
    if runs.correct is not None:
        return None if runs.good is None else runs.ended & runs.good
    if runs.output != "selection" or runs.is_good is None:
        return None
    return runs.ended & runs.of_leader(runs.is_good)


def _loss(runs: Runs) -> Floats | None:
    if runs.output != "selection" or runs.shortfall is None or runs.correct is not None:
        return None
    return runs.of_leader(runs.shortfall)


MEASURES = (
    Measure("pcs", "chance", "probability of correct selection", is_correct),
    Measure(
        "en", "quantity", "mean number of observations, over all systems", lambda r: r.observations
    ),
    Measure(
        "truncated",
        "count",
        "runs that hit the cap on observations: scored incorrect",
        lambda runs: ~runs.ended,
    ),
    Measure(
        "coverage",
        "chance",
        "chance that all intervals hold together",
        lambda runs: runs.covered if runs.has_intervals else None,
    ),
    Measure(
        "subset_size",
        "quantity",
        "mean size of the selected subset",
        lambda runs: runs.kept if runs.output == "subset" else None,
    ),
    Measure("pgs", "chance", "probability of a selection within delta or theta of the best", _good),
    Measure("eoc", "quantity", "opportunity cost: the best mean less the selected one", _loss),
)
