"""Textbook problems: k systems of one distribution, with system 0 ahead by delta or theta."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.stored_fields import stored, stored_fields
from msel._problems import calibration, distributions, sampling
from msel._problems.distributions import EXPONENTIAL, NORMAL, Distribution
from msel._problems.problem import Problem
from msel._problems.processes import Process
from msel._problems.solved_problem import SolvedProblem

# For each pattern of means, the most deltas by which a system lies below the best.
MEANS = {"slippage": 1, "runner-up": 2, "monotone": math.inf}
# For each pattern of variances, the power of (1 + delta * i) that is system i's variance.
VARIANCES = {"equal": 0, "increasing": 1, "decreasing": -1}
DEFAULT_P_BEST = 0.5
MAX_THETA = 1e12
_POSITIONAL = ("k", "distribution", "theta", "delta", "means", "variances", "p_best", "rho", "tied")


@dataclass(frozen=True)
class Family(Problem):
    """A textbook problem. A field that does not apply is None, so equal problems compare equal."""

    k: int = stored("k")
    distribution: Distribution = stored("distribution")
    theta: float | None = stored("theta", None)
    delta: float | None = stored("delta", None)
    means: str = stored("means", "slippage")
    variances: str = stored("variances", "equal")
    p_best: float | None = stored("p_best", None)
    tied: bool = stored("tied", False)  # gives every system the mean of system 0
    gap: float = stored("gap", 1.0)  # the true lead, as a multiple of delta or a power of theta
    leaders: int = stored("leaders", 1)  # how many systems, from 0 on, tie for best

    @cached_property
    def identity(self) -> str:
        """Store keys hold the first release's fields by position, and then later ones by name."""
        law = f"{self.distribution.identity} by {self.distribution.calibrate}"
        first = self._positional() | {"distribution": law}
        later = [item for item in self._non_default_fields().items() if item[0] not in first]
        return repr((*first.values(), *sorted(later)))

    def _positional(self) -> dict[str, Any]:
        named = {name: value for name, value, _ in stored_fields(self)}
        return {name: named[name] for name in _POSITIONAL}

    @property
    def nominal(self) -> Self:
        return replace(self, rho=0.0, gap=1.0) if self.rho or self.gap != 1 else self

    def with_leaders(self, count: int) -> Self:
        """In slippage, move all `count` ahead. Otherwise all but one would tie with the rest."""
        return replace(self, leaders=count) if count > 1 and self.means == "slippage" else self

    @property
    def laws(self) -> Sequence[Distribution]:
        return (self.distribution,)

    def describe(self) -> dict[str, Any]:
        return self._positional() | {
            "distribution": self.distribution.name,
            "gap": f"{self.gap:g}" * (self.gap != 1),
        }

    def solve(self) -> SolvedProblem:
        if isinstance(self.distribution, Process):
            if self.distribution.form == sampling.MM1:
                _require_plain_queue(self)
            return self.distribution.solve_like(replace(self, distribution=NORMAL).solve())
        wins = None
        if self.theta is not None:
            if self.gap * math.log(self.theta) > math.log(MAX_THETA):
                raise UndefinedError(
                    f"the true ratio, theta to the power of gap, is past {MAX_THETA:g}"
                )
            stated = {"theta": (theta := self.theta**self.gap)}
            location, scale = _by_theta(self, theta)
            wins = np.append(theta, np.ones(self.k - 1)) / (theta + self.k - 1)
            if self.leaders > 1:
                location[: self.leaders], scale[: self.leaders], wins = location[0], scale[0], None
        else:
            assert self.delta is not None
            stated = {"delta": self.delta * self.gap}
            location, scale = _by_delta(self, self.delta)
        if self.tied:
            location, scale = _with_tied_means(self, location, scale)
        truth = self.solve_with(self.laws, location, scale)
        best: Any = "mean" if wins is None and truth.has_means else "wins"
        return replace(truth, best=best, stated=stated, stated_wins=wins)


def _require_plain_queue(problem: Family) -> None:
    """Raise UndefinedError for the settings that M/M/1 queues cannot have."""
    if problem.delta is None:
        raise UndefinedError("mm1 needs a grid by delta, the gap between mean waits")
    if problem.rho:
        raise UndefinedError("the queues of mm1 are independent, so rho must be 0")
    if problem.variances != "equal":
        raise UndefinedError("the variances of mm1 follow from its means")


def _by_theta(problem: Family, theta: float) -> tuple[Floats, Floats]:
    """Return the locations and scales at which system 0 wins theta times as often as another."""
    location, scale = np.zeros(problem.k), np.ones(problem.k)
    if theta == 1:
        return location + (problem.p_best or 0.0), scale
    if problem.p_best is not None:
        location[:] = calibration.bernoulli_other(problem.k, theta, problem.p_best)
        location[0] = problem.p_best
        return location, scale
    advantage = calibration.advantage(problem.distribution, problem.k, theta)
    if problem.distribution == EXPONENTIAL:
        scale[1:] = 1 / advantage
    elif problem.distribution.calibrate == "scale":
        scale[0] = advantage
    else:
        location[0] = advantage
    return location, scale


def _by_delta(problem: Family, delta: float) -> tuple[Floats, Floats]:
    """Return the locations and scales for the problem's patterns of means and variances."""
    ranks = np.arange(problem.k, dtype=float)
    location = -delta * problem.gap * np.clip(ranks - problem.leaders + 1, 0, MEANS[problem.means])
    if problem.p_best is None:
        scale = (1 + delta * ranks) ** (VARIANCES[problem.variances] / 2)
        # Scale about the mean, so that unequal variances do not move the means.
        centre = np.nan_to_num(distributions.moments(problem.distribution)[0])
        return (location + centre * (1 - scale) if centre else location), scale
    if problem.variances != "equal":
        raise UndefinedError("the variances of Bernoulli data follow from their means")
    location += problem.p_best
    if location.min() < -1e-12:
        raise UndefinedError(
            f"delta = {delta * problem.gap:g} puts a success probability below 0 "
            f"at p_best = {problem.p_best:g}"
        )
    return np.where(location < 1e-12, 0.0, location), np.ones(problem.k)


def _with_tied_means(problem: Family, location: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Return locations and scales that give every system the mean of system 0."""
    if problem.delta is not None:
        return _by_delta(replace(problem, gap=0.0), problem.delta)
    if problem.distribution.calibrate == "scale":
        return location, np.full(problem.k, scale[0])
    return np.full(problem.k, location[0]), scale
