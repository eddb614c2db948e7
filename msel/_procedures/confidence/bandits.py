"""Best-arm identification: sample one system at a time, until a likelihood ratio clears each rival.

The test is valid under any sampling rule, so `select` may start from all the rows that it has.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_items, named_rows
from msel._base.numba.streams import GOLDEN_GAMMA, scramble
from msel._procedures.confidence import shared
from msel._procedures.confidence.shared import TIED, beats, is_ahead
from msel._rules import bernoulli_shares, sample_means, static_shares
from msel._rules.declaration import Assumption, Option, Plan, Procedure, Settings
from msel._rules.drawing import DrawingRule, Sim, all_systems, plain_rule, window_of
from msel._rules.protocol import RuleState, Scratch

_constants = named_items("tracks binary heuristic tolerance log_rivals", np.float64)
# `evidence` is the log of the likelihood ratio that the leader has against each rival.
_NAMES = "variances deviations errors log_counts evidence shares clipped"
_rows = named_rows(_NAMES, start=sample_means.VECTORS)
_CLIP = 1e-6


@inlined
def _update_system(i: int, state: RuleState) -> None:
    """Recompute the figures of a system that has just been sampled."""
    rows, count = _rows(state.vectors), state.used[i]
    rows.errors[i], rows.log_counts[i] = rows.variances[i] / count, math.log(count)
    sample_means.store_rounding(state, i)
    # Computed exactly, so that equal rates tie and all lie in [0, 1].
    if _constants(state.constants).binary:
        sums = sample_means.rows(state.vectors)
        state.score[i] = (sums.origin[i] * count + sums.sums[i]) / count


@inlined
def _update_evidence(best: int, j: int, state: RuleState) -> None:
    """Recompute the leader's evidence against system j."""
    params, rows, means = _constants(state.constants), _rows(state.vectors), state.score
    if params.binary:
        ratio = state.used[j] / state.used[best]
        ours, theirs = bernoulli_shares.divergences(means[best], means[j], ratio)
        rows.evidence[j] = state.used[best] * ours + state.used[j] * theirs
    else:
        lead = means[best] - means[j] + params.tolerance
        rows.evidence[j] = lead * lead / (2 * (rows.errors[best] + rows.errors[j]))


@inlined
def _is_clear(best: int, total: int, state: RuleState) -> bool:
    """Return whether the leader's evidence against every rival is above the threshold."""
    params, evidence, used = _constants(state.constants), _rows(state.vectors).evidence, state.used
    weakest = math.inf
    for j in range(len(used)):
        weakest = weakest if j == best else min(weakest, evidence[j])
    if params.heuristic:
        return weakest > params.log_rivals and weakest > params.log_rivals + math.log1p(
            math.log(total)
        )
    if weakest <= params.log_rivals:
        return False
    if params.binary:
        return weakest > params.log_rivals + math.log(2 * total)
    log_counts = _rows(state.vectors).log_counts
    for is_exact in (False, True):  # first with the stored logarithms, which are a little smaller
        for j in range(len(used)):
            logs = log_counts[best] + log_counts[j]
            if is_exact:
                logs = math.log((1.0 + used[best]) * (1.0 + used[j]))
            level = (1 + 1 / min(used[best], used[j])) * (params.log_rivals + logs / 2)
            if j != best and evidence[j] <= level:
                return False
    return True


@inlined
def _leader_or_challenger(best: int, total: int, state: RuleState) -> int:
    """Return, on a fair coin, the leader or the rival with the least penalised evidence."""
    rows, keys = _rows(state.vectors), state.keys
    if scramble(keys[0] + np.uint64(total) * GOLDEN_GAMMA) >> np.uint64(63):
        return best
    chosen, least = best, math.inf
    for j in range(len(keys)):
        cost = rows.evidence[j] + rows.log_counts[j]
        if j != best and beats(least - cost, TIED * (1 + cost), keys[j], keys[chosen]):
            chosen, least = j, cost
    return chosen


@inlined
def _least_sampled(level: float, means: Floats, state: RuleState) -> tuple[int, int]:
    """Return the least sampled of the systems whose mean reaches `level`, and their number."""
    used, keys, chosen, count = state.used, state.keys, 0, 0
    for i in range(len(used)):
        if means[i] >= level:
            if count == 0 or beats(used[chosen] - used[i], 0, keys[i], keys[chosen]):
                chosen = i
            count += 1
    return chosen, count


@helper
def _furthest_behind(best: int, total: int, state: RuleState) -> int:
    """Return a badly undersampled system, or else the one furthest below its optimal share."""
    rows, used, keys = _rows(state.vectors), state.used, state.keys
    is_binary, means = _constants(state.constants).binary > 0, state.score
    chosen, _ = _least_sampled(-math.inf, means, state)
    if used[chosen] < math.sqrt(total) - len(used) / 2:
        return chosen
    if is_binary:
        means = rows.clipped
        for i in range(len(used)):
            means[i] = min(max(state.score[i], _CLIP), 1 - _CLIP)
    chosen, leaders = _least_sampled(means[best] - sample_means.rounding(state), means, state)
    if leaders > 1:
        return chosen
    if is_binary:
        bernoulli_shares.optimal_shares(means, rows.shares)
    else:
        static_shares.optimal_shares(means, rows.deviations, rows.shares)
    most = -math.inf
    for i in range(len(used)):
        shortfall = total * rows.shares[i] - used[i]
        if beats(shortfall - most, TIED * total, keys[i], keys[chosen]):
            chosen, most = i, shortfall
    return chosen


@plain_rule
def sample_until_clear(sim: Sim) -> int:
    """Sample one system at a time, until the evidence against every rival passes its threshold."""
    state = window_of(sim)[3]
    rows, k = _rows(state.vectors), len(state.used)
    sample_means.sample_together(sim, all_systems(state))
    shared.fill_variances(rows.variances, True, state)
    for i in range(k):
        rows.deviations[i], rows.shares[i] = math.sqrt(rows.variances[i]), 1 / k
        _update_system(i, state)
    total, best, sampled = state.used.sum(), 0, 0
    while True:
        if sampled == best or is_ahead(sampled, best, state):
            best = 0
            for i in range(1, k):
                best = i if is_ahead(i, best, state) else best
            for j in range(k):
                _update_evidence(best, j, state)
        else:
            _update_evidence(best, sampled, state)
        if _is_clear(best, total, state):
            return best
        if _constants(state.constants).tracks:
            sampled = _furthest_behind(best, total, state)
        else:
            sampled = _leader_or_challenger(best, total, state)
        sample_means.sample_one(sim, sampled)
        _update_system(sampled, state)
        total += 1


def _plan(settings: Settings, tracks: bool) -> Plan:
    k, alpha, options = settings.k, 1 - settings.pstar, dict(settings.options)
    tolerance, is_heuristic = options.get("tolerance", 0.0), options["threshold"] == "heuristic"
    if tolerance and settings.binary:
        raise UndefinedError("the test for 0/1 data takes no tolerance")
    log_rivals = math.log((1 if is_heuristic else k - 1) / alpha)
    return Plan(
        DrawingRule(sample_until_clear),
        (tracks, settings.binary, is_heuristic, tolerance, log_rivals),
        first_stage=tuple(max(1, count) for count in settings.sizes) or 1,
        scratch=Scratch(vectors=sample_means.VECTORS + len(_NAMES.split()), ints=k),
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
    extra_settings=shared.lead_for_the_cap,
)
TRACK_AND_STOP = replace(
    TOP_TWO,
    name="track-and-stop",
    summary="tracks the optimal shares, with no delta; for known sigmas or 0/1 data",
    citation="Garivier and Kaufmann (2016)",
    plan=lambda settings: _plan(settings, tracks=True),
    options={"threshold": _THRESHOLD},
)
