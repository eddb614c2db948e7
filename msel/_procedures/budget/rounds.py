"""Rules that plan rounds from the budget, and drop systems after each: by rank, or by matches."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba.names import named_items
from msel._exact.checks import between
from msel._rules import allocation, ranking, sample_means
from msel._rules.declaration import Option, Plan, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, rule

# The constants are these, and then for each round its new observations and its survivors.
_format = named_items("forgets in_pairs samples_bye", np.float64)
_ROUNDS = 3
_counters = named_items("round left place")
_NUDGE = 1e-9  # keeps a whole number itself, however it was rounded

Rounds = list[tuple[int, int]]


@rule
def eliminate(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """`state.ints` starts with the survivors. In matches, the first half meets the second."""
    told, own = _format(state.constants), _counters(state.counters)
    sums, order, keys = sample_means.rows(state.vectors), state.ints, state.keys
    if own.left == 0:
        own.left, own.place = len(order), -1
        for i in range(len(order)):
            order[i] = i
    while own.left > 1:
        size = int(state.constants[_ROUNDS + 2 * own.round])
        kept, left = int(state.constants[_ROUNDS + 2 * own.round + 1]), own.left
        bye = left % 2 if told.in_pairs and not told.samples_bye else 0
        if own.place < 0:
            ranking.shuffle(order, keys, left if told.in_pairs else 0, own.round)
            if size == 0:
                break
            for i in order[bye:left]:
                state.target[i] = state.used[i] + size
                if told.forgets:
                    sums.sums[i] = sums.squares[i] = 0.0
        waiting = ranking.gather_from(own.place, order[bye:left], x, first, have, state)
        if waiting < left - bye:
            own.place = waiting
            return MORE
        worst_first = ranking.by_place(state, own.round)
        for place in range(bye, left):
            i = order[place]
            if told.forgets:
                state.score[i] = sums.origin[i] + sums.sums[i] / size
            ranking.enter(place, -1.0, worst_first, state)
        if told.in_pairs:
            for place in range(left % 2, kept):
                if ranking.is_ahead(place, place + left // 2, worst_first):
                    ranking.swap(place, place + left // 2, worst_first)
        else:
            ranking.heapify(worst_first, left)
            for last in range(left - 1, kept - 1, -1):
                ranking.swap(0, last, worst_first)
                ranking.sink(worst_first, 0, last)
        for i in order[kept:left]:
            state.alive[i] = False
        own.round, own.left, own.place = own.round + 1, kept, -1
    return order[0]


def _plan(settings: Settings, rounds: Rounds, forgets: bool, in_pairs: bool) -> Plan:
    # Under common random numbers, a system with a bye must keep pace with its next opponent.
    constants = (forgets, in_pairs, settings.crn, *itertools.chain(*rounds))
    scratch = Scratch(vectors=sample_means.VECTORS, ints=settings.k)
    sizes = [size for size, _ in rounds]
    played = sizes.index(0) if 0 in sizes else len(sizes)
    note = f"the budget leaves round {played + 1} no observations, so it picks at random"
    return Plan(
        eliminate,
        constants,
        first_stage=0,
        scratch=scratch,
        stages=max(1, played),
        note=note if 0 in sizes else "",
        uneven=True,
        budget=settings.budget,
    )


def _halved(k: int) -> list[int]:
    """How many enter each round."""
    return [-(-k >> done) for done in range((k - 1).bit_length())]


def _plan_halving(settings: Settings) -> Plan:
    fields = _halved(settings.k)
    allocation.require_budget(settings, settings.k * len(fields))
    rounds = [(settings.budget // (m * len(fields)), (m + 1) // 2) for m in fields]
    return _plan(settings, rounds, forgets=True, in_pairs=False)


def _plan_rejects(settings: Settings) -> Plan:
    k = settings.k
    allocation.require_budget(settings, k + 1)
    fields = np.arange(k, 1, -1)
    exact = (settings.budget - k) / ((0.5 + math.fsum(1 / fields)) * fields)
    # Rounds that bring no new observations join the one before.
    levels, repeats = np.unique(np.ceil(exact - _NUDGE).clip(1).astype(int), return_counts=True)
    rounds = zip(np.diff(levels, prepend=0).tolist(), (k - repeats.cumsum()).tolist(), strict=True)
    return _plan(settings, list(rounds), forgets=False, in_pairs=False)


def _plan_knockout(settings: Settings) -> Plan:
    phi, rounds = Fraction(str(settings.option("phi"))), []
    for r, m in enumerate(_halved(settings.k), 1):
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
