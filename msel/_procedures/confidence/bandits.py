"""Best-arm identification: sample one system at a time, until a likelihood ratio clears each rival.

The test holds under any sampling rule, so `select` may start from all the rows in hand.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import TIED, beats, is_ahead
from msel._rules import bernoulli_shares, ranking, sample_means, static_shares
from msel._rules.declaration import Assumption, Option, Plan, Procedure, Settings
from msel._rules.protocol import MORE, RuleState, Scratch, notices, rule

_constants = named_items("tracks binary heuristic tolerance log_rivals", np.float64)
_counters = named_items("total awaited leader")
# `evidence` is the log of the likelihood ratio that the leader has against each rival.
_NAMES = "variances deviations errors log_counts evidence shares clipped"
_rows = named_rows(_NAMES, start=sample_means.VECTORS)
_CLIP = 1e-6
_NONE = -1


@inlined
def _note(i: int, state: RuleState) -> None:
    own, count = _rows(state.vectors), state.used[i]
    own.errors[i], own.log_counts[i] = own.variances[i] / count, math.log(count)
    ranking.note_rounding(i, state)
    if _constants(state.constants).binary:  # exactly: equal rates tie, and none passes 0 or 1
        sums = sample_means.rows(state.vectors)
        state.score[i] = (sums.origin[i] * count + sums.sums[i]) / count


@inlined
def _weigh(best: int, j: int, state: RuleState) -> None:
    told, own, means = _constants(state.constants), _rows(state.vectors), state.score
    if told.binary:
        ratio = state.used[j] / state.used[best]
        ours, theirs = bernoulli_shares.divergences(means[best], means[j], ratio)
        own.evidence[j] = state.used[best] * ours + state.used[j] * theirs
    else:
        lead = means[best] - means[j] + told.tolerance
        own.evidence[j] = lead * lead / (2 * (own.errors[best] + own.errors[j]))


@inlined
def _is_clear(best: int, total: int, state: RuleState) -> bool:
    told, evidence, used = _constants(state.constants), _rows(state.vectors).evidence, state.used
    weakest = math.inf
    for j in range(len(used)):
        weakest = weakest if j == best else min(weakest, evidence[j])
    if told.heuristic:
        return weakest > told.log_rivals and weakest > told.log_rivals + math.log1p(math.log(total))
    if weakest <= told.log_rivals:
        return False
    if told.binary:
        return weakest > told.log_rivals + math.log(2 * total)
    log_counts = _rows(state.vectors).log_counts
    for is_exact in (False, True):  # first with logarithms that are at hand, and a little smaller
        for j in range(len(used)):
            logs = log_counts[best] + log_counts[j]
            if is_exact:
                logs = math.log((1.0 + used[best]) * (1.0 + used[j]))
            level = (1 + 1 / min(used[best], used[j])) * (told.log_rivals + logs / 2)
            if j != best and evidence[j] <= level:
                return False
    return True


@inlined
def _leader_or_challenger(best: int, total: int, state: RuleState) -> int:
    own, keys = _rows(state.vectors), state.keys
    if scramble(keys[0] + np.uint64(total) * GOLDEN_GAMMA) >> np.uint64(63):
        return best
    found, least = best, math.inf
    for j in range(len(keys)):
        cost = own.evidence[j] + own.log_counts[j]
        if j != best and beats(least - cost, TIED * (1 + cost), keys[j], keys[found]):
            found, least = j, cost
    return found


@inlined
def _least_sampled(level: float, means: Floats, state: RuleState) -> tuple[int, int]:
    """Among the systems whose mean reaches `level`; and how many those are."""
    used, keys, found, count = state.used, state.keys, 0, 0
    for i in range(len(used)):
        if means[i] >= level:
            if count == 0 or beats(used[found] - used[i], 0, keys[i], keys[found]):
                found = i
            count += 1
    return found, count


@helper
def _furthest_behind(best: int, total: int, state: RuleState) -> int:
    own, used, keys = _rows(state.vectors), state.used, state.keys
    is_binary, means = _constants(state.constants).binary > 0, state.score
    found, _ = _least_sampled(-math.inf, means, state)
    if used[found] < math.sqrt(total) - len(used) / 2:
        return found
    if is_binary:
        means = own.clipped
        for i in range(len(used)):
            means[i] = min(max(state.score[i], _CLIP), 1 - _CLIP)
    found, leaders = _least_sampled(means[best] - sample_means.rounding(state), means, state)
    if leaders > 1:
        return found
    if is_binary:
        bernoulli_shares.optimal_shares(means, own.shares)
    else:
        static_shares.optimal_shares(means, own.deviations, own.shares)
    most = -math.inf
    for i in range(len(used)):
        shortfall = total * own.shares[i] - used[i]
        if beats(shortfall - most, TIED * total, keys[i], keys[found]):
            found, most = i, shortfall
    return found


@rule
def sample_until_clear(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    own, rows, k = _counters(state.counters), _rows(state.vectors), len(have)
    if own.total == 0:
        if not sample_means.gather(x, first, have, state):
            return MORE
        for i in range(k):
            own.total += state.used[i]
        shared.fill_variances(rows.variances, True, state)
        for i in range(k):
            rows.deviations[i], rows.shares[i] = math.sqrt(rows.variances[i]), 1 / k
            _note(i, state)
        own.awaited = own.leader = _NONE
    while True:
        changed, best = own.awaited, own.leader
        if changed != _NONE:
            if not sample_means.gather_one(changed, x, first, have, state):
                notices(state.counters).waits_for = 1 + changed
                return MORE
            _note(changed, state)
        if changed == best or is_ahead(changed, best, state):
            best = 0
            for i in range(1, k):
                best = i if is_ahead(i, best, state) else best
            for j in range(k):
                _weigh(best, j, state)
        else:
            _weigh(best, changed, state)
        if _is_clear(best, own.total, state):
            return best
        if _constants(state.constants).tracks:
            own.awaited = _furthest_behind(best, own.total, state)
        else:
            own.awaited = _leader_or_challenger(best, own.total, state)
        state.target[own.awaited] += 1
        own.leader, own.total = best, own.total + 1


def _plan(settings: Settings, tracks: bool) -> Plan:
    k, alpha, options = settings.k, 1 - settings.pstar, dict(settings.options)
    tolerance, is_heuristic = options.get("tolerance", 0.0), options["threshold"] == "heuristic"
    if tolerance and settings.binary:
        raise UndefinedError("the test for 0/1 data takes no tolerance")
    log_rivals = math.log((1 if is_heuristic else k - 1) / alpha)
    return Plan(
        sample_until_clear,
        (tracks, settings.binary, is_heuristic, tolerance, log_rivals),
        first_stage=tuple(max(1, count) for count in settings.sizes) or 1,
        scratch=Scratch(vectors=sample_means.VECTORS + len(_NAMES.split())),
        rough_size=shared.rough_size(settings, 4 * (log_rivals + 5)),
        note="" if tolerance else "it may never stop if the best systems are tied",
        uneven=True,
        takes_every_row=True,
    )


def _variant(options: dict[str, Any]) -> dict[str, Any] | None:
    tolerance = shared.checked_tolerance(options) if "tolerance" in options else 0.0
    if options["threshold"] == "heuristic":
        promise = "Its heuristic threshold is usual in experiments, but is not proved to meet P*"
        return {"guarantee": "none", "promise": promise}
    return (
        {"promise": shared.selects_within(tolerance), "tolerance": tolerance} if tolerance else None
    )


_THRESHOLD = Option("proved", "the evidence that ends a run", ("proved", "heuristic"))

TOP_TWO = Procedure(
    name="top-two",
    version=1,
    summary="samples the leader or its challenger, with no delta; for known sigmas or 0/1 data",
    goal="mean",
    guarantee="exact",
    promise=shared.SELECTS_ANY_BEST,
    citation="Russo (2020); Jourdan, Degenne, Baudry, de Heide and Kaufmann (2022)",
    needs=("sigmas", "binary"),
    plan=lambda settings: _plan(settings, tracks=False),
    assumptions=(Assumption.NORMAL_OR_BINARY, Assumption.INDEPENDENT),
    options={"threshold": _THRESHOLD, "tolerance": shared.TOLERANCE},
    paired=False,
    variant=_variant,
    proves_pgs=True,
    told=shared.lead_for_the_cap,
)
TRACK_AND_STOP = replace(
    TOP_TWO,
    name="track-and-stop",
    summary="tracks the optimal shares, with no delta; for known sigmas or 0/1 data",
    citation="Garivier and Kaufmann (2016)",
    plan=lambda settings: _plan(settings, tracks=True),
    options={"threshold": _THRESHOLD},
)
