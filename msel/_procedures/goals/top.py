"""The best m of k systems, as a set without an order."""

from typing import Any

from msel._base.arrays import Ints
from msel._base.errors import InputError, UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._problems.problem import MAX_K
from msel._procedures.goals import sequence, triangle
from msel._rules import row_means
from msel._rules.declaration import Assumption, Option, Plan, Procedure, Settings
from msel._rules.drawing import Sim, plain_rule, window_of
from msel._rules.protocol import SUBSET, RuleState

TOP = Option(None, "how many of the best systems to find", limits=(1, MAX_K), optional=True)


def variant(options: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of Procedure that the option `top` sets."""
    if "top" not in options:
        raise InputError(f"give the option top (--option top=3): {TOP.meaning}")
    return {"holds": options["top"], "decision": f"the best {options['top']}", "output": "subset"}


def checked_top(settings: Settings) -> int:
    if (top := settings.option("top")) >= settings.k:
        raise UndefinedError(f"top is {top:,}, but there are only {settings.k:,} systems")
    return int(top)


@inlined
def _is_racing(state: RuleState, i: int) -> bool:
    """Whether system i is neither rejected nor accepted, which `state.ints` records."""
    return state.alive[i] and not state.ints[i]


@helper
def _settle_one(state: RuleState, racing: int, places: int) -> int:
    """Reject or accept one system if the verdicts allow it. Return -1 or 1 if so, or else 0."""
    k, score = len(state.used), state.score
    loser, winner, leader, is_complete = -1, -1, -1, True
    for i in range(k):
        if not _is_racing(state, i):
            continue
        wins = losses = 0
        for j in range(k):
            if _is_racing(state, j):
                wins += triangle.verdict(state, i, j) > 0
                losses += triangle.verdict(state, i, j) < 0
        if losses >= places and (loser < 0 or score[i] <= score[loser]):
            loser = i
        if wins >= racing - places and (winner < 0 or score[i] > score[winner]):
            winner = i
        leader = i if leader < 0 or score[i] > score[leader] else leader
        is_complete &= wins + losses == racing - 1
    if loser >= 0:
        state.alive[loser] = False
        return -1
    if winner >= 0 or is_complete:  # complete verdicts that settle nothing form a cycle
        state.ints[winner if winner >= 0 else leader] = True
        return 1
    return 0


@helper
def race(sim: Sim, places: int, h_squared: float, delta: float) -> None:
    """Sample all systems in step, until the best `places` of them are all that is alive."""
    state = window_of(sim)[3]
    k = racing = len(state.used)
    stage = 0
    row_means.forget(state)
    while 0 < places < racing:
        for i in range(k if stage else 0):
            if _is_racing(state, i):
                row_means.ask_for_one(state, i)
        stage, has_news = triangle.take_paired_stages(sim, stage), False
        for i in range(k):
            for j in range(i + 1, k if _is_racing(state, i) else 0):
                if _is_racing(state, j):
                    has_news |= triangle.test_pair(state, i, j, h_squared, delta)
        while has_news and 0 < places < racing:
            side = _settle_one(state, racing, places)
            has_news, racing, places = side != 0, racing - abs(side), places - (side > 0)
    for i in range(k if places == 0 else 0):
        state.alive[i] = state.ints[i]


@plain_rule
def race_for_places(sim: Sim) -> int:
    top, h_squared, delta = row_means.own_constants(window_of(sim)[3])[:3]
    race(sim, int(top), h_squared, delta)
    return SUBSET


@helper
def sort_by_mean(state: RuleState, order: Ints) -> None:
    """Put the largest mean first. An insertion sort is quick here, since few means have moved."""
    for position in range(1, len(order)):
        system = order[position]
        while position and row_means.ranks_above(state, system, order[position - 1]):
            order[position], position = order[position - 1], position - 1
        order[position] = system


@inlined
def keep_first(state: RuleState, order: Ints, count: int) -> int:
    for position in range(len(order)):
        state.alive[order[position]] = position < count
    return SUBSET


@plain_rule
def narrow_the_boundary(sim: Sim) -> int:
    state = window_of(sim)[3]
    top, beta, delta = row_means.own_constants(state)[:3]
    order, bounds = state.ints[: len(state.used)], row_means.moments(state, 0)
    row_means.forget(state)
    row_means.take_all(sim)
    for i in range(len(order)):
        order[i] = i
        sequence.update_bounds(state, 0, i, beta)
    while True:
        sort_by_mean(state, order)
        weakest, rival = order[0], order[-1]
        for i in order[: int(top)]:
            weakest = i if (bounds.lower[i], i) < (bounds.lower[weakest], weakest) else weakest
        for i in order[int(top) :]:
            rival = i if (-bounds.upper[i], i) < (-bounds.upper[rival], rival) else rival
        if bounds.upper[rival] - bounds.lower[weakest] < delta:
            return keep_first(state, order, int(top))
        row_means.ask_for_one(state, weakest)
        row_means.ask_for_one(state, rival)
        for i in (weakest, rival):
            row_means.take_row(sim, i)
            sequence.update_bounds(state, 0, i, beta)


def _plan_kn(settings: Settings) -> Plan:
    k, top, delta = settings.k, checked_top(settings), settings.delta
    h_squared = triangle.h_squared((1 - settings.pstar) / (top * (k - top)), settings.n0)
    room, rough_size = triangle.pair_scratch(k), (2 * h_squared / delta**2, 2)
    constants = (top, h_squared, delta)
    return row_means.plan(race_for_places, settings, *constants, **room, rough_size=rough_size)


def _plan_lucb(settings: Settings) -> Plan:
    beta, delta = (1 - settings.pstar) / settings.k, settings.delta
    constants, factor = (checked_top(settings), beta, delta), 4 * sequence.rough_size(beta)
    return row_means.plan(
        narrow_the_boundary, settings, *constants, rough_size=(factor / delta**2, 2)
    )


_SHARED: dict[str, Any] = {
    "version": 1,
    "goal": "mean",
    "guarantee": "exact",
    "needs": ("delta", "n0"),
    "output": "subset",
    "assumptions": (Assumption.NORMAL,),
    "options": {"top": TOP},
    "variant": variant,
    "decision": "the best few",
}
KN_M = Procedure(
    name="kn-m",
    summary="the best few, by the tests of kn; gains from common random numbers",
    promise="If the best {top} lead all others by at least {delta:g}, they are the ones selected "
    "with probability at least {pstar:g}",
    citation="msel's own, after Kim and Nelson (2001)",
    plan=_plan_kn,
    **_SHARED,
)
LUCB = Procedure(
    name="lucb",
    summary="the best few, by sampling the two systems that are most in doubt",
    promise="Whatever the means, each one selected is among the best {top} or less than {delta:g} "
    "behind the last of them, with probability at least {pstar:g}",
    citation="Kalyanakrishnan, Tewari, Auer and Stone (2012), with other bounds",
    plan=_plan_lucb,
    paired=False,
    **_SHARED,
)
