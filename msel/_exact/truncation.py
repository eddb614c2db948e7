"""Exact performance and truncation of Bechhofer and Goldsman's sequential procedure (BG)."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from msel._exact.checks import MAX_K, require_informative, require_within
from msel._exact.gap_chain import NEGLIGIBLE, Chain, remembered
from msel._exact.multinomial import bem_size
from msel._exact.search import meets

# The rule stops when Z <= (1 − P*)/P* · (1 + STOP_TOLERANCE), since Z can equal its bound.
# Z is the statistic that gap_chain.py defines.
STOP_TOLERANCE = 1e-9


class _Stage(NamedTuple):
    number: int
    pcs: float  # if the procedure is truncated at this stage
    continuing: float  # the probability that another vector is taken


def _stages(k: int, theta: float, pstar: float | None, limit: float) -> Iterator[_Stage]:
    """Yield each stage until all runs have stopped, or raise UnaffordableError."""
    bound = -1.0 if pstar is None else (1 - pstar) / pstar * (1 + STOP_TOLERANCE)
    # Stopping early cannot raise PCS, so BG needs at least as many stages as BEM.
    horizon = limit if pstar is None else min(limit, bem_size(k, pstar, theta))
    chain = Chain(k, theta)
    mass, pcs_of_stopped = chain.start(), 0.0
    for number in itertools.count(1):
        mass, layer = chain.step(number - 1, mass, horizon), chain.at(number)
        correct = mass / (1 + layer.statistic)
        pcs = pcs_of_stopped + float(correct.sum())
        stops = (layer.statistic <= bound) | (layer.gaps[:, 1] >= limit - number)
        pcs_of_stopped += float(correct[stops].sum())
        mass[stops] = 0
        continuing = float(mass.sum())
        yield _Stage(number, pcs, continuing if continuing > NEGLIGIBLE else 0.0)
        if continuing <= NEGLIGIBLE:
            return


def _never_overshoots(k: int, pstar: float, theta: float) -> bool:
    """Tell whether every run stops with Z exactly on its bound, after unboundedly many stages.

    PCS is then P* without truncation, and less with any. With three or more systems, Z takes too
    many values for this to happen.
    """
    log_odds = math.log(pstar / (1 - pstar))
    lead = round(log_odds / math.log(theta))
    return k == 2 and lead > 1 and abs(lead * math.log(theta) - log_odds) <= STOP_TOLERANCE


@remembered
def bg_truncation(k: int, pstar: float, theta: float) -> int | None:
    """Return the smallest truncation at which BG meets P*, or None if no finite one does."""
    require_informative(k, pstar)
    if _never_overshoots(k, pstar, theta):
        return None
    # Curtailment does not change PCS, so one pass with no limit serves every truncation.
    stages = _stages(k, theta, pstar, math.inf)
    return next(stage.number for stage in stages if meets(stage.pcs, pstar) or not stage.continuing)


@remembered
def sequential_performance(
    k: int, theta: float, limit: int, pstar: float | None
) -> tuple[float, float]:
    """Return the PCS and expected vectors of BG truncated at `limit`.

    If `pstar` is None, return those of curtailed BEM.
    """
    require_within("k", k, MAX_K)
    stages = list(_stages(k, theta, pstar, limit))
    return min(1.0, stages[-1].pcs), 1 + math.fsum(stage.continuing for stage in stages)
