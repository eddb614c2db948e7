"""The Markov chain behind the exact results for sequential multinomial procedures.

A stage observes one vector, which one system wins. In the slippage configuration, let each of the k
systems be the best with equal probability; that changes neither PCS nor the number of vectors. The
sorted gaps between each system's wins and the leader's are then a Markov chain. In each state the
leader is the best with probability 1/(1 + Z), where the statistic Z is the sum of θ^−gap over the
other systems.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from msel._base.arrays import Floats, Ints, Mask
from msel._base.errors import UndefinedError

NEGLIGIBLE = 1e-18  # a state's moves are computed once its probability has exceeded this
# Work is counted, not timed, so that every machine refuses the same cases. The unit is one move
# (a transition) taken, and the other costs are relative to that.
BUDGET = 250_000_000
STAGE_COST = 4000
_NEW_MOVE_COST = 60
_NEW_GAP_COST = 2

_Gaps = NDArray[np.int32]  # one state in each row, ascending from the leader's 0
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class UnaffordableError(UndefinedError):
    """The exact recursion has too many states. Simulation can still give an answer."""


def _successors(gaps: _Gaps, winners: Ints) -> _Gaps:
    """Return the states after a win by `winners`, each the first column with its gap in its row."""
    rows = np.arange(len(gaps))
    after = gaps + (winners == 0)[:, None]
    after[rows, winners] -= 1
    return after


class Layer:
    """The states reached so far at stages that are equal modulo k, and the moves out of them.

    A state can recur only every k stages, so its moves are computed once and reused. Move i leads
    from the state `sources[i]` to the next layer's state `targets[i]`, with the probability
    `chances[i]`.
    """

    def __init__(self, k: int, theta: float) -> None:
        self.k, self.theta = k, theta
        self.numbers: dict[bytes, int] = {}
        self.gaps: _Gaps = np.empty((0, k), np.int32)
        self.statistic: Floats = np.empty(0)
        self.has_moves: Mask = np.empty(0, bool)
        self.sources: Ints = np.empty(0, np.int64)
        self.targets: Ints = np.empty(0, np.int64)
        self.chances: Floats = np.empty(0)

    def number(self, gaps: _Gaps) -> Ints:
        """Return the index of each state, adding those that are new."""
        numbers, known = self.numbers, len(self.numbers)
        keys = gaps.view(f"V{gaps.itemsize * self.k}").ravel().tolist()
        indices = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        new = np.empty((len(numbers) - known, self.k), np.int32)
        new[indices[indices >= known] - known] = gaps[indices >= known]
        self.gaps = np.concatenate([self.gaps, new])
        self.statistic = np.append(self.statistic, (self.theta ** -new[:, 1:]).sum(axis=1))
        self.has_moves = np.append(self.has_moves, np.zeros(len(new), bool))
        return indices

    def distinct_moves(self, states: Ints) -> Ints:
        """Return the flat positions in `gaps[states]` of the first system with each gap."""
        return np.flatnonzero(np.diff(self.gaps[states], axis=1, prepend=-1))

    def add_moves(self, states: Ints, moves: Ints, following: "Layer") -> None:
        """Record the `distinct_moves` out of `states`, and add their targets to `following`."""
        rows, winners = np.divmod(moves, self.k)
        sources = states[rows]
        multiplicity = np.diff(moves, append=len(states) * self.k)
        is_best = self.theta ** -self.gaps[sources, winners] / (1 + self.statistic[sources])
        chances = multiplicity * (1 + (self.theta - 1) * is_best) / (self.theta + self.k - 1)
        targets = following.number(_successors(self.gaps[sources], winners))
        self.sources = np.append(self.sources, sources)
        self.targets = np.append(self.targets, targets)
        self.chances = np.append(self.chances, chances)
        self.has_moves[states] = True

    def gains(self) -> Floats:
        """Return what one more vector adds to PCS in each state: 0 unless the lead is shared."""
        tied_with_leader = (self.gaps[:, 1:] == 0).sum(axis=1)
        return (
            tied_with_leader * (self.theta - 1) / (self.theta + self.k - 1) / (1 + self.statistic)
        )


class Chain:
    """The chain for one k and theta, built on demand, with a count of the work spent on it."""

    def __init__(self, k: int, theta: float) -> None:
        self.k, self.theta, self.spent = k, theta, 0
        self._layers: dict[int, Layer] = defaultdict(lambda: Layer(k, float(theta)))
        self.at(0).number(np.zeros((1, k), np.int32))

    def at(self, stage: int) -> Layer:
        return self._layers[stage % self.k]

    def extend(self, stage: int, needed: Mask, horizon: float) -> None:
        """Compute the moves out of the `needed` states at a stage.

        Raises UnaffordableError as soon as reaching the stage `horizon` would exceed the budget.
        """
        layer = self.at(stage)
        new_states = np.flatnonzero(needed & ~layer.has_moves[: len(needed)])
        moves = layer.distinct_moves(new_states) if len(new_states) else new_states
        cost = STAGE_COST + len(layer.sources)
        cost += len(moves) * (_NEW_MOVE_COST + _NEW_GAP_COST * self.k)
        self.spent += cost
        if self.spent + cost * max(0, horizon - stage - 1) / 2 > BUDGET:
            raise self.refusal(max(horizon, stage + 1))
        if len(new_states):
            layer.add_moves(new_states, moves, self.at(stage + 1))

    def step(self, stage: int, mass: Floats, horizon: float) -> Floats:
        """Return the probability of each state after one more vector, given `mass` at `stage`."""
        layer = self.at(stage)
        self.extend(stage, mass > NEGLIGIBLE, horizon)
        flow = mass[layer.sources] * layer.chances
        size = len(self.at(stage + 1).gaps)
        return np.bincount(layer.targets, flow, size).astype(float, copy=False)

    def start(self) -> Floats:
        """Return the probability of each state before the first vector."""
        return np.eye(1, len(self.at(0).gaps))[0]

    def refusal(self, vectors: float) -> UnaffordableError:
        """Return the error for a chain that is too large to reach this many vectors."""
        return UnaffordableError(
            f"the exact recursion for k = {self.k} and theta = {self.theta:g} has too many states "
            f"to reach {vectors:,} or more vectors"
        )


def remembered(compute: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Cache a function's results and also its UnaffordableError, which is the slowest outcome.

    `lru_cache` alone does not cache exceptions.
    """

    @lru_cache(maxsize=2**18)
    def cached(*args: Any, **kwargs: Any) -> _Result | str:
        try:
            return compute(*args, **kwargs)
        except UnaffordableError as refusal:
            return str(refusal)

    @wraps(compute)
    def wrapper(*args: Any, **kwargs: Any) -> _Result:
        result = cached(*args, **kwargs)
        if isinstance(result, str):
            raise UnaffordableError(result)
        return result

    return wrapper
