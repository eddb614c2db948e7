"""A new problem in each macroreplication: RPI1 of Branke, Chick and Schmidt (2007).

Each system's variance is (a - 1) divided by a gamma variate of shape a. Its mean is normal about 0,
with that variance divided by eta.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from msel._base import values
from msel._base.arrays import Floats, Words
from msel._base.stored_fields import stored
from msel._exact.checks import between, whole
from msel._problems.distributions import KNOTS, NORMAL
from msel._problems.problem import MAX_K, Kind, Problem, Sources
from msel._problems.solved_problem import SolvedProblem

_ETA, _SHAPE = 1.0, 100.0


@lru_cache(maxsize=16)
def _deviations(shape: float) -> Floats:
    """Tabulate a system's deviation at the knots, as NumPy's gamma variates may change."""
    return np.sqrt((shape - 1) / special.gammaincinv(shape, special.ndtr(KNOTS)))


@dataclass(frozen=True, eq=False)
class _RandomInstances(SolvedProblem):
    """A source of instances. Its `location` and `scale` are typical values, to estimate costs."""

    eta: float = _ETA
    shape: float = _SHAPE

    is_random = True

    def drawn(self, seeds: Words, size: int) -> SolvedProblem:
        k = len(self.location)
        bits = np.concatenate([np.random.PCG64(words).random_raw((size, 2, k)) for words in seeds])
        z = special.ndtri(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)
        scale = np.interp(z[:, 0], KNOTS, _deviations(self.shape))
        return SolvedProblem(
            self.laws, scale * z[:, 1] / math.sqrt(self.eta), scale, best=self.best
        )

    @property
    def equal_variances(self) -> bool:
        return False


@dataclass(frozen=True)
class Rpi1(Problem):
    stored_as = "Rpi1"

    k: int = stored("k")
    eta: float = stored("eta", _ETA)
    shape: float = stored("shape", _SHAPE)

    def solve(self) -> SolvedProblem:
        """The instances are symmetric about 0, so `minimize` changes nothing."""
        typical = self.solve_with([NORMAL], np.zeros(self.k))
        return _RandomInstances(**{**vars(typical), "eta": self.eta, "shape": self.shape})


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    values.choice("random", given["random"], ("rpi1",))
    return Rpi1(
        whole("k", values.number(values.required(given, "k")), 2, MAX_K),
        between("eta", values.number(given.get("eta", _ETA)), 1e-12, 1e12),
        between("a", values.number(given.get("a", _SHAPE)), 1, 1e12),
    )


KIND = Kind("random", _parse, ("k", "eta", "a"))
