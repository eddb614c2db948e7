"""Rules that plan rounds from the budget, and drop systems after each: by rank, or by matches."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from msel._base.numba.names import named_items
from msel._exact.checks import between
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Option, Plan, Settings
from msel._rules.drawing import DrawingRule, Sim, all_systems, plain_rule, window_of
from msel._rules.protocol import Scratch

# The constants are these flags, and then for each round its size and its number of survivors. A
# rule that `forgets` ranks by the observations of the current round alone.
_flags = named_items("forgets in_pairs samples_bye", np.float64)
_ROUNDS = 3
_NUDGE = 1e-9  # so that rounding error does not push a whole number up to the next

Rounds = list[tuple[int, int]]


@plain_rule
def eliminate(sim: Sim) -> int:
    """Sample the survivors, and keep the best of them or the winner of each match; and repeat."""
    state = window_of(sim)[3]
    params, sums = _flags(state.constants), sample_means.rows(state.vectors)
    order, number = all_systems(state), 0
    while len(order) > 1:
        size = int(state.constants[_ROUNDS + 2 * number])
        kept, left = int(state.constants[_ROUNDS + 2 * number + 1]), len(order)
        bye = left % 2 if params.in_pairs and not params.samples_bye else 0
        ranking.shuffle(order, state.keys, left if params.in_pairs else 0, number)
        if size == 0:
            break
        for i in order[bye:]:
            state.target[i] = state.used[i] + size
            if params.forgets:
                sums.sums[i] = sums.squares[i] = 0.0
        sample_means.sample_in_turn(sim, order[bye:])
        worst_first = ranking.ranked_in_scratch(state, number)
        for position in range(bye, left):
            i = order[position]
            if params.forgets:
                state.score[i] = sums.origin[i] + sums.sums[i] / size
            ranking.enter(position, -1.0, worst_first, state)
        if params.in_pairs:  # after any bye, the first half meets the second
            for position in range(left % 2, kept):
                if ranking.is_ahead(position, position + left // 2, worst_first):
                    ranking.swap(position, position + left // 2, worst_first)
        else:
            ranking.heapify(worst_first, left)
            for last in range(left - 1, kept - 1, -1):
                ranking.swap(0, last, worst_first)
                ranking.sink(worst_first, 0, last)
        for i in order[kept:]:
            state.alive[i] = False
        order, number = order[:kept], number + 1
    return order[0]


def _plan(settings: Settings, rounds: Rounds, forgets: bool, in_pairs: bool) -> Plan:
    # Under common random numbers, a system with a bye must keep pace with its next opponent.
    constants = (forgets, in_pairs, settings.crn, *itertools.chain(*rounds))
    scratch = Scratch(vectors=sample_means.VECTORS, ints=settings.k)
    sizes = [size for size, _ in rounds]
    played = sizes.index(0) if 0 in sizes else len(sizes)
    note = f"the budget leaves round {played + 1} no observations, so it picks at random"
    return Plan(
        DrawingRule(eliminate),
        constants,
        first_stage=0,
        scratch=scratch,
        stages=max(1, played),
        note=note if 0 in sizes else "",
        uneven=True,
        budget=settings.budget,
    )


def _entrants(k: int) -> list[int]:
    """Return how many systems enter each round, if each round keeps the larger half."""
    return [-(-k >> done) for done in range((k - 1).bit_length())]


def _plan_halving(settings: Settings) -> Plan:
    entrants = _entrants(settings.k)
    allocation.require_budget(settings, settings.k * len(entrants))
    rounds = [(settings.budget // (m * len(entrants)), (m + 1) // 2) for m in entrants]
    return _plan(settings, rounds, forgets=True, in_pairs=False)


def _plan_rejects(settings: Settings) -> Plan:
    k = settings.k
    allocation.require_budget(settings, k + 1)
    entrants = np.arange(k, 1, -1)
    exact = (settings.budget - k) / ((0.5 + math.fsum(1 / entrants)) * entrants)
    # Rounds that bring no new observations join the one before.
    levels, repeats = np.unique(np.ceil(exact - _NUDGE).clip(1).astype(int), return_counts=True)
    rounds = zip(np.diff(levels, prepend=0).tolist(), (k - repeats.cumsum()).tolist(), strict=True)
    return _plan(settings, list(rounds), forgets=False, in_pairs=False)


def _plan_knockout(settings: Settings) -> Plan:
    phi, rounds = Fraction(str(settings.option("phi"))), []
    for r, m in enumerate(_entrants(settings.k), 1):
        share = r * (phi - 1) ** (r - 1) / phi ** (r + 1)
        rounds.append((math.floor(settings.budget * share) // m, (m + 1) // 2))
    return _plan(settings, rounds, forgets=True, in_pairs=True)


def _check_phi(options: dict[str, Any]) -> None:
    between("phi", options["phi"], 1)


HALVING = allocation.declare_planned(
    "halving",
    "drops the worse half after each round of a budget",
    "Karnin, Koren and Somekh (2013)",
    plan=_plan_halving,
)
REJECTS = allocation.declare_planned(
    "rejects",
    "drops the worst system after each round of a budget",
    "Audibert, Bubeck and Munos (2010)",
    plan=_plan_rejects,
)
FBKT = allocation.declare_planned(
    "fbkt",
    "a knockout tournament on a budget, for very many systems",
    "Hong, Jiang and Zhong (2022)",
    needs=("budget", "crn"),
    plan=_plan_knockout,
    options={"phi": Option(3, "larger values keep more of the budget for late rounds")},
    variant=_check_phi,
)
