"""Ramey and Alam's rule: stop once the leader has a quota of wins, or a set lead."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numba import types

from msel._base.arrays import Floats, Words
from msel._base.errors import UndefinedError
from msel._base.numba import streams
from msel._base.numba.jit import kernel
from msel._exact.gap_chain import UnaffordableError
from msel._exact.multinomial import bem_size
from msel._exact.ramey_alam import Stopping, cheapest_stopping, lead_for_odds
from msel._procedures.wins.bem import BG, is_slippage
from msel._procedures.wins.bg_truncation import PATHS, is_surely_enough
from msel._rules import counting
from msel._rules.declaration import Plan, Settings

_HORIZON = 4  # the largest quota tried, as a multiple of the best's expected wins under BEM
_SPARE_ODDS = 2.0  # the largest lead tried gives this many times the odds that are needed
_MOST_PAIRS, _MAX_BEM_SIZE = 4_000_000, 1_000_000


@kernel(
    types.void(
        types.float64, types.int64, types.uint64[::1], types.float64[::1], types.float64[:, :, ::1]
    )
)
def add_steps(theta: float, least: int, words: Words, wins: Floats, changes: Floats) -> None:
    """Sum each step's change in the leader's chance of being best, in its square, and in vectors.

    A step is filed under the largest lead so far and the leader's wins, since it is taken by only
    those rules that stop at more of both. Leads below `least` are filed together.
    """
    k, state = len(wins), streams.seeded(words[0], words[1], words[2])
    for _ in range(PATHS):
        wins[:] = 0.0
        top, second, row, odds, posterior = 0.0, 0.0, 0, float(k), 0.0
        while row < changes.shape[1] and top < changes.shape[2]:
            u, state = streams.uniform(state)
            won, column = max(0, int(u * (theta + k - 1) + 1 - theta)), int(top)
            odds += (theta - 1) * theta ** (wins[won] - top)
            wins[won] += 1
            if wins[won] > top:
                top, odds = top + 1, odds / theta
            else:
                second = max(second, wins[won])
            changes[0, row, column] += 1 / odds - posterior
            changes[1, row, column] += 1 / odds**2 - posterior**2
            changes[2, row, column] += 1
            row, posterior = max(row, int(top - second) - least + 1), 1 / odds


@lru_cache(maxsize=2**16)
def simulated_stopping(k: int, pstar: float, theta: float) -> Stopping:
    """Return the cheapest lead and quota that clear P* by a margin, found by simulation."""
    odds, fixed_size = pstar / (1 - pstar), bem_size(k, pstar, theta)
    least = lead_for_odds(odds, theta)
    leads = lead_for_odds(_SPARE_ODDS * (k - 1) * odds, theta) - least + 1
    quotas = math.ceil(_HORIZON * (1 + fixed_size * theta / (theta + k - 1)))
    if leads * quotas > _MOST_PAIRS or fixed_size > _MAX_BEM_SIZE:
        raise UndefinedError(
            f"theta = {theta:g} is too near 1 for ramey-alam: it would have to compare "
            f"{leads * quotas:,} rules, over runs of about {fixed_size:,} replications"
        )
    changes = np.zeros((3, leads, quotas))
    add_steps(theta, least, streams.hashed_words("ramey-alam", 3), np.empty(k), changes)
    pcs, square, vectors = changes.cumsum(axis=1).cumsum(axis=2) / PATHS
    costs = np.where(is_surely_enough(pcs, square, pstar), vectors, np.inf)
    row, column = divmod(int(costs.argmin()), quotas)
    if np.isinf(costs[row, column]):
        raise UndefinedError("simulation found no lead and quota at which ramey-alam meets P*")
    return Stopping(math.nan, least + row, column + 1, math.nan)


def _stopping(settings: Settings) -> Stopping:
    try:
        return cheapest_stopping(settings.k, settings.pstar, settings.theta)
    except UnaffordableError:
        return simulated_stopping(settings.k, settings.pstar, settings.theta)


def _plan(settings: Settings) -> Plan:
    stopping = _stopping(settings)
    plan = counting.by_lead_or_quota(settings.k, stopping.lead, stopping.quota)
    return replace(plan, note="lead and quota found by simulation" * math.isnan(stopping.pcs))


RAMEY_ALAM = replace(
    BG,
    name="ramey-alam",
    summary="most wins, stopped at a set lead or a set number of wins",
    citation="Ramey and Alam (1979)",
    plan=_plan,
    exact_pcs=lambda truth, settings, plan: (
        _stopping(settings).pcs if is_slippage(truth, settings) else math.nan
    ),
    exact_size=lambda settings, plan: _stopping(settings).vectors,
)
