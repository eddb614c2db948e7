"""The constants of Ramey and Alam's rule, which stops at a given lead or a given quota of wins."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._exact.checks import require_informative
from msel._exact.gap_chain import NEGLIGIBLE, STAGE_COST, Chain, remembered
from msel._exact.multinomial import bem_size
from msel._exact.search import PCS_TOLERANCE

_PASSES = 4  # the search takes at least roughly this many times BEM's sample size in stages


class Stopping(NamedTuple):
    """A lead and a quota, with their cost and PCS."""

    vectors: float  # the expected number, under slippage; first, so that tuples sort by cost
    lead: int
    quota: int
    pcs: float


def lead_for_odds(odds: float, theta: float) -> int:
    """Return the smallest lead at which the leader's odds against the runner-up reach `odds`."""
    return max(1, math.ceil(math.log(odds) / math.log(theta) - 1e-9))


def _by_quota(chain: Chain, lead: int, pstar: float, horizon: int) -> Floats:
    """Evaluate the quotas 1, 2, ... for one lead.

    The result has a column for each quota, and three rows: the expected vectors, the PCS, and an
    upper bound on the PCS at any larger lead. The columns end at the first quota that meets P*, or
    as soon as none can.

    A quota only cuts runs short, so one pass serves all quotas: it sums over the states that
    continue, grouped by the leader's wins.
    """
    k, mass, sums = chain.k, chain.start(), np.zeros((3, 0))
    by_layer: dict[int, tuple[Floats, Floats]] = {}
    for stage in itertools.count():
        layer = chain.at(stage)
        if stage % k not in by_layer or len(by_layer[stage % k][0]) < len(mass):
            by_layer[stage % k] = layer.gaps.sum(axis=1), layer.gains()
        behind, gains = by_layer[stage % k]
        live = np.flatnonzero(mass)
        stops = layer.gaps[live, 1] >= lead
        wrong = mass[live] * (1 - 1 / (1 + layer.statistic[live]))
        parts = (mass[live] * ~stops, mass[live] * gains[live], wrong * stops)
        wins = (stage + behind[live]) // k
        if wins.max(initial=0) >= sums.shape[1]:
            sums = np.hstack([sums, np.zeros((3, wins.max() + 1))])
        sums += [np.bincount(wins, part, sums.shape[1]) for part in parts]
        mass[live[stops]] = 0
        vectors, gained, forgone = sums.cumsum(axis=1)
        pcs, possible_gain = 1 / k + gained, wrong[~stops].sum()
        # No run takes over k (quota - 1) + 1 vectors, so the smaller quotas are complete.
        complete = len(pcs) if mass.sum() <= NEGLIGIBLE else min(len(pcs), stage // k + 1)
        is_met = pcs[complete - 1] >= pstar - PCS_TOLERANCE
        if is_met or mass.sum() <= NEGLIGIBLE or pcs[-1] + possible_gain < pstar - PCS_TOLERANCE:
            return np.array([vectors, pcs, pcs + forgone])[:, :complete]
        chain.spent += 2 * (STAGE_COST + len(live))  # for the sums above
        mass = chain.step(stage, mass, horizon)
    raise AssertionError


@remembered
def cheapest_stopping(k: int, pstar: float, theta: float) -> Stopping:
    """Return the lead and quota that meet P* under slippage with the fewest expected vectors."""
    require_informative(k, pstar)
    chain, horizon = Chain(k, theta), _PASSES * bem_size(k, pstar, theta)
    best = Stopping(math.inf, 0, 0, 0.0)
    # With a smaller lead, even a single rival is too likely to be the best.
    for lead in itertools.count(lead_for_odds(pstar / (1 - pstar), theta)):
        vectors, pcs, reachable = _by_quota(chain, lead, pstar, horizon)
        enough = np.flatnonzero(pcs >= pstar - PCS_TOLERANCE).tolist()
        if not enough:
            continue
        index = enough[0]
        best = min(best, Stopping(float(vectors[index]), lead, index + 1, float(pcs[index])))
        # PCS and cost rise with both numbers, so this is the least that a larger lead can cost.
        if vectors[np.argmax(reachable >= pstar - PCS_TOLERANCE)] >= best.vectors:
            break
    return best
