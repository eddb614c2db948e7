"""The stopping rule that meets P* with the fewest expected vectors in the slippage configuration.

The number of vectors is limited. A Lagrange multiplier, called the price, says how many vectors a
unit of PCS is worth, and backward induction gives the best rule at that price. The optimum chooses
at random between two rules that are both best at the same price.
"""

from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._exact.checks import require_informative
from msel._exact.gap_chain import BUDGET, STAGE_COST, Chain, remembered
from msel._exact.multinomial import bem_size
from msel._exact.search import meets

STOP = -1  # replaces the index of a state in which both rules always stop
_PASSES = 12  # roughly how many prices are tried; each pass counts against the chain's budget
_PRICE_FACTOR = 30.0
_HIGHEST_PRICE = 1e18


class _Policy(NamedTuple):
    """A deterministic stopping rule, with its PCS and expected number of vectors."""

    pcs: float
    vectors: float
    until: Ints  # in each state, the rule takes another vector at stages below this


class Optimum(NamedTuple):
    """The optimal randomised rule, with its PCS and expected number of vectors."""

    pcs: float
    vectors: float
    chance: float  # the probability of following the longer rule
    # A row for each state, with the initial state first. It holds `until` for the shorter and the
    # longer rule, then the next state by the number of systems ahead of the vector's winner.
    table: Ints


class _Induction:
    """Backward induction over all states in which a rule might continue at `price` or less.

    The states are numbered consecutively across the chain's layers.
    """

    def __init__(self, k: int, theta: float, limit: int, price: float) -> None:
        self.chain = chain = Chain(k, theta)
        self.sizes_by_stage: list[tuple[int, int]] = []  # the numbers of states and moves
        work = 0
        for stage in range(limit):
            layer = chain.at(stage)
            # Continuing costs a vector, and at best makes the selection certain.
            may_continue = price * layer.statistic > 1 + layer.statistic
            chain.extend(stage, may_continue & (layer.gaps[:, 1] < limit - stage), limit)
            self.sizes_by_stage.append((len(layer.gaps), len(layer.sources)))
            work += (cost := _PASSES * (STAGE_COST + len(layer.sources)))
            if work + cost * (limit - stage - 1) > 2 * BUDGET:
                raise chain.refusal(limit)
        self.layers = [chain.at(stage) for stage in range(min(k, limit + 1))]
        self.starts = np.cumsum([0, *(len(layer.gaps) for layer in self.layers)])
        self.gains = [layer.gains() for layer in self.layers]

    def best_policy(self, price: float) -> _Policy:
        """Return the best rule at a price.

        Having more stages left never makes continuing worse, so each state has a last stage at
        which the rule continues.
        """
        k, until = self.chain.k, np.zeros(self.starts[-1], np.int64)
        profit = vectors = np.zeros(len(self.chain.at(len(self.sizes_by_stage)).gaps))
        for stage, (states, moves) in reversed(list(enumerate(self.sizes_by_stage))):
            profit = (
                price * self.gains[stage % k][:states] - 1 + self._expectation(stage, moves, profit)
            )
            continues = profit > 0
            profit, vectors = (
                profit * continues,
                (1 + self._expectation(stage, moves, vectors)) * continues,
            )
            layer_until = until[self.starts[stage % k] :][:states]
            np.maximum(layer_until, continues * (stage + 1), out=layer_until)
        return _Policy(1 / k + (profit[0] + vectors[0]) / price, vectors[0], until)

    def _expectation(self, stage: int, moves: int, following: Floats) -> Floats:
        """Return each state's expectation of `following`, a value for each next state."""
        layer = self.chain.at(stage)
        terms = layer.chances[:moves] * following[layer.targets[:moves]]
        return np.bincount(layer.sources[:moves], terms, self.sizes_by_stage[stage][0]).astype(
            float
        )

    def table(self, shorter: _Policy, longer: _Policy) -> Ints:
        """Return `Optimum.table` for two rules, leaving out states in which both stop."""
        k, kept = self.chain.k, (shorter.until > 0) | (longer.until > 0)
        numbers = np.where(kept, kept.cumsum() - 1, STOP)
        after = np.full((len(kept), k), STOP)
        for index, layer in enumerate(self.layers):
            # A state's moves are adjacent, in the order of its distinct gaps.
            firsts = layer.sources[np.flatnonzero(np.diff(layer.sources, prepend=-1))]
            trailed = layer.distinct_moves(firsts) % k
            targets = self.starts[(index + 1) % k] + layer.targets
            after[self.starts[index] + layer.sources, trailed] = numbers[targets]
        return np.column_stack([shorter.until, longer.until, after])[kept]


@remembered
def optimum(k: int, pstar: float, theta: float, limit: int) -> Optimum:
    """Return the optimal rule among those that take at most `limit` vectors."""
    require_informative(k, pstar)
    if limit < (minimum := bem_size(k, pstar, theta)):
        raise UndefinedError(f"no rule meets P* within {limit:,} vectors: that takes {minimum:,}")
    price = 2 * minimum / (1 - pstar)
    while True:
        induction = _Induction(k, theta, limit, price)
        longer = induction.best_policy(price)
        if meets(longer.pcs, pstar):
            break
        if (price := price * _PRICE_FACTOR) > _HIGHEST_PRICE:
            raise UndefinedError(f"P* is within rounding of the most that {limit:,} vectors reach")
    shorter = _Policy(1 / k, 0.0, np.zeros_like(longer.until))
    while True:
        # At this price the two rules are equally good. If none is better, the optimum mixes them.
        price = (longer.vectors - shorter.vectors) / (longer.pcs - shorter.pcs)
        candidate = induction.best_policy(price)
        saved = price * (candidate.pcs - shorter.pcs) - (candidate.vectors - shorter.vectors)
        if saved <= 1e-9 * longer.vectors + 1e-14 * price:
            break
        shorter, longer = (
            (shorter, candidate) if meets(candidate.pcs, pstar) else (candidate, longer)
        )
    chance = min(1.0, (pstar - shorter.pcs) / (longer.pcs - shorter.pcs))
    vectors = shorter.vectors + chance * (longer.vectors - shorter.vectors)
    return Optimum(pstar, float(vectors), float(chance), induction.table(shorter, longer))
