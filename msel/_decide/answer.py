"""Building a Selection from a rule's state, in the user's names, order, scale and sign."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.prose import abridged, listing
from msel._decide import (
    data_notes,
    forecast,
    guarantee,
    independence,
    short_first_stage,
    win_errors,
)
from msel._decide.request import SelectionRequest
from msel._decide.result import Context, Interval, Selection, Status
from msel._decide.rule_runner import RuleRunner
from msel._rules import first_stage
from msel._rules.protocol import BEST_OTHER, INTERVALS, STALLED, SUBSET, notices

_STATUS: dict[int, Status] = {SUBSET: "subset", INTERVALS: "intervals"}
_LISTED = 8  # systems in a note
_PILOT_CONDITION = (
    " The pilot counts as data, so this assumes that the procedure and its parameters were fixed "
    "before anyone looked at it."
)


def _win_probabilities(runner: RuleRunner) -> Floats | None:
    """Return each system's share of the wins, or None unless the procedure counts wins."""
    if (
        runner.is_open
        and runner.plan.first_stage_at_once
        and runner.request.procedure.goal == "wins"
    ):
        return _win_probabilities(runner.provisional()) if runner.have.all() else None
    scores = runner.state.score
    procedure = runner.request.procedure
    is_scored = procedure.goal == "wins" and not procedure.is_plugin and scores.sum() > 0
    return scores / scores.sum() if is_scored else None


def _leader(runner: RuleRunner, means: Floats, wins: Floats | None) -> int | None:
    """Return the selected system, or else the live one that is ahead; None without data."""
    if runner.outcome >= 0:
        return runner.outcome
    if runner.request.procedure.goal == "wins":
        merit = np.full(len(means), np.nan) if wins is None else wins
    else:
        merit = -means if runner.request.minimize else means
    known = np.flatnonzero(runner.state.alive & ~np.isnan(merit)).tolist()
    return max(known, key=lambda i: (merit[i], runner.state.keys[i]), default=None)


def _intervals(runner: RuleRunner) -> list[Interval]:
    """Convert the rule's intervals to the user's names, order and sign."""
    names = runner.systems.names
    position_of = {name: position for position, name in enumerate(runner.systems.listed)}
    found: list[Interval] = []
    for row, column, low, high in runner.state.intervals[
        : notices(runner.state.counters).intervals
    ].tolist():
        system, versus = names[int(row)], None if column == BEST_OTHER else names[int(column)]
        flipped = runner.request.minimize
        if runner.outcome == INTERVALS and position_of[versus] < position_of[system]:
            system, versus, flipped = versus, system, not flipped
        ends = (0.0 - high, 0.0 - low) if flipped else (low, high)
        low, high = (end if math.isfinite(end) else None for end in ends)
        found.append({"system": system, "versus": versus, "low": low, "high": high})
    return sorted(
        found, key=lambda each: (position_of[each["system"]], position_of.get(each["versus"], 0))
    )


def _notes_on_stalls(runner: RuleRunner) -> Iterator[str]:
    names, name = runner.systems.names, runner.request.procedure.name
    uncertain = [each for each in runner.twins if not each.is_certain]
    if runner.outcome == STALLED:
        pair = "two systems"
        if uncertain:
            pair = f"{names[uncertain[0].kept]} and {names[uncertain[0].other]}"
        yield (
            f"The difference between {pair} has been constant so far, and {name} cannot tell "
            "systems apart while its variance is zero. That may be chance, as with rare events. "
            "If they are identical or deterministic, remove one."
        )
    for kept, other, lead, rows, is_certain in runner.twins:
        if is_certain and lead:
            yield (
                f"{names[other]} is worse than {names[kept]} by {lead:.6g} in all {rows:,} rows, "
                "so it is dropped."
            )
        elif is_certain:
            yield (
                f"{names[kept]} and {names[other]} are identical in all {rows:,} rows, so they "
                f"count as one, under the name {names[kept]}."
            )
    if runner.losers:
        losers = abridged([names[i] for i in runner.losers], _LISTED)
        yield (
            f"While a constant difference stalled {name}, a test with an error of one in a million "
            f"dropped these systems as worse than another: {losers}."
        )


def _note_on_unequal_rows(runner: RuleRunner) -> str | None:
    """Say which rows a paired comparison used, if the systems have unequal numbers of them."""
    request, used = runner.request, runner.used
    if not (request.paired and runner.plan.is_single_stage):
        return None
    if guarantee.assumes_independent_systems(request) or used.min() == used.max():
        return None
    short = [
        f"rows 1 to {count:,} for {name}"
        for name, count in zip(runner.systems.names, used.tolist(), strict=True)
        if count < used.max()
    ]
    return (
        f"Each comparison used the rows that both systems have: {abridged(short, _LISTED)}, and "
        f"otherwise all {used.max():,}. The means shown are over different rows, so they may rank "
        "the systems wrongly."
    )


def _notes_on_data(
    runner: RuleRunner, data: dict[Hashable, Floats], used: Ints
) -> Iterator[str | None]:
    """Yield warnings about the data that leave the guarantee standing."""
    request, names = runner.request, runner.systems.names
    procedure, by_wins = request.procedure, request.procedure.goal == "wins"
    if procedure.goal == "mean":
        yield from data_notes.about_values(data, request.minimize)
    if runner.outcome >= 0 and runner.have.min() >= (batch := runner.plan.batch):
        oriented = {name: -x if request.minimize else x for name, x in data.items()}
        oriented, used = independence.batch_means(oriented, batch), -(-used // batch)
        counts, selected = dict(zip(names, used.tolist(), strict=True)), names[runner.outcome]
        rival = data_notes.contradiction(
            oriented, counts, selected, by_wins=by_wins, paired=request.crn
        )
        if rival is not None:
            yield (
                f"The rows that {procedure.name} did not use plainly contradict its choice: they "
                f"favour {rival} over {selected}. Look for a warm-up, a trend or rare events."
            )


def _has_first_stage(runner: RuleRunner) -> bool:
    return bool(runner.have[first_stage.sampled(runner.settings)].min() >= runner.settings.n0)


def _notes_on_procedure(runner: RuleRunner, used: dict[Hashable, Floats]) -> Iterator[str | None]:
    request, name = runner.request, runner.request.procedure.name
    if request.ignored:
        yield f"{name} does not use {listing(request.ignored)}."
    if request.replaces:
        yield f"{request.replaces} needs independent systems, so {name} ran in its place."
    if runner.settings.auto_n0:
        size = f"{runner.settings.n0:,} observations of each system"
        state = "is {}" if _has_first_stage(runner) else "needs at least {}, and may grow again"
        yield f"The automatic first stage {state.format(size)}."
    if runner.plan.note:
        yield f"{name}: {runner.plan.note}."
    yield from _notes_on_stalls(runner)
    yield _note_on_unequal_rows(runner)
    if runner.plan.is_fixed and not runner.is_open and (runner.have > runner.state.used).any():
        yield f"{name} takes as many observations from every system, so some are unused."
    batches = independence.batch_means(used, runner.plan.batch)
    hint = guarantee.crn_hint(request, batches)
    is_paired = hint or (request.crn and guarantee.assumes_independent_systems(request))
    if is_paired and request.procedure.output == "subset":
        hint = f"{hint or ''} subset-crn screens paired data.".strip()
    yield hint
    if runner.outcome == SUBSET and runner.state.alive.sum() > 1:
        yield request.procedure.on_asking_again


def _means(runner: RuleRunner, samples: list[Floats], used: Ints) -> Floats:
    """Return each system's mean of the observations used, or of all if none is used yet."""
    parts = [x[: count or None] for x, count in zip(samples, used, strict=True)]
    # Divided first, since procedures by wins take numbers whose sum would overflow.
    means = np.array([math.fsum((x / len(x)).tolist()) if len(x) else np.nan for x in parts])
    if "standard_mean" in runner.request.parameters:
        means[runner.systems.standard] = runner.request.parameters["standard_mean"]
    return means


def _flaws(
    request: SelectionRequest, data: dict[Hashable, Floats], known: Sequence[str], batch: int
) -> tuple[str | None, list[str]]:
    """Check all rows for what rules out any procedure's guarantee.

    Returns the first such reason or None, and the notes to show. `known` holds the reasons that
    were found while reading the data.
    """
    independent = guarantee.assumes_independent_systems(request)
    if request.procedure.is_for_long_runs:
        units, sign = "batches", independence.sign_in_long_runs(data, batch)
    else:
        units = "replications"
        sign = independence.strongest_sign(data, crn=request.crn, independent=independent)
    notes = [f"{flaw[0].upper()}{flaw[1:]}." for flaw in known]
    if sign is None:
        return next(iter(known), None), notes
    notes.append(f"The {units} may not be independent: {sign.evidence}. {sign.advice}")
    own_flaw = (
        f"the {units} are not independent, as {sign.evidence}" if sign.is_conclusive else None
    )
    if own_flaw and request.procedure.is_for_long_runs:
        own_flaw += f". {sign.advice.removesuffix('.')}"
    return next(iter(known), own_flaw), notes


def _context(runner: RuleRunner) -> Context:
    request, procedure = runner.request, runner.request.procedure
    return Context(
        request.metric,
        request.minimize,
        request.crn,
        request.as_data(),
        procedure.summary,
        procedure.citation,
        procedure.goal,
        is_sequential=not runner.plan.is_single_stage,
    )


def answer(
    runner: RuleRunner,
    notes: Sequence[str] = (),
    flaws: Sequence[str] = (),
    *,
    counts: bool = False,
    has_pilot: bool = False,
) -> Selection:
    """Return the Selection for the rule's present state.

    `notes` and `flaws` come from reading the data; a flaw rules out the guarantee. `counts` says
    that the data are counts of wins, and `has_pilot` that they start with a pilot.
    """
    request, names = runner.request, runner.systems.names
    index = {name: i for i, name in enumerate(names)}
    order = {name: index[name] for name in runner.systems.listed}
    samples = [np.empty(0) if counts else runner.sample(i) for i in range(len(names))]
    used, wins, missing = runner.used, _win_probabilities(runner), runner.missing
    means = _means(runner, samples, used)
    leader = _leader(runner, means, wins)
    used_samples = {name: samples[i][: used[i]] for name, i in order.items()}
    data = {name: samples[i] for name, i in order.items()}
    flaw, flaw_notes = _flaws(request, data, flaws, runner.plan.batch)
    new_notes = [*_notes_on_procedure(runner, used_samples), *flaw_notes]
    if not (counts or flaw):
        finding = short_first_stage.check(request, runner.settings, runner.plan, data)
        new_notes += [finding.note if finding else None, *_notes_on_data(runner, data, used)]
        flaw = finding.reason if finding else None
        if runner.settings.auto_n0 and not (runner.plan.budget or _has_first_stage(runner)):
            flaw = f"{request.procedure.name} decided before its first stage was complete"
    if runner.is_open:
        status: Status = "needs-more"
        statement, guaranteed = "No guarantee yet: the procedure has not run to its end.", False
    elif reason := guarantee.reason_to_withhold(request, used_samples) or flaw:
        status = _STATUS.get(runner.outcome, "selected")
        statement, guaranteed = f"No guarantee: {reason}.", False
    else:
        status = _STATUS.get(runner.outcome, "selected")
        statement = guarantee.promise(
            request.procedure, runner.settings, min(map(len, used_samples.values()))
        )
        guaranteed = request.procedure.guarantee != "none"
        statement += _PILOT_CONDITION if has_pilot and guaranteed else ""
    rest = None
    if not counts and forecast.applies(runner):
        if len(names) > forecast.MOST_SYSTEMS:
            new_notes.append(f"The rest is not estimated past {forecast.MOST_SYSTEMS:,} systems.")
        elif (rest := forecast.rest(runner)) is None:
            far = f"{forecast.horizon(runner):,}"
            new_notes.append(f"Data like these may well need over {far} more of some system.")
    kept = [name for name, i in order.items() if runner.state.alive[i]]
    return Selection(
        procedure=request.procedure.name,
        status=status,
        selected=names[runner.outcome] if status == "selected" else None,
        subset=kept if status == "subset" else None,
        leader=None if leader is None else names[leader],
        more={name: int(missing[i]) for name, i in order.items() if missing[i]},
        used={name: int(used[i]) for name, i in order.items()},
        unused={name: int(runner.have[i] - used[i]) for name, i in order.items()},
        means={name: None if np.isnan(means[i]) else float(means[i]) for name, i in order.items()},
        win_probabilities=None if wins is None else {n: float(wins[i]) for n, i in order.items()},
        intervals=_intervals(runner),
        guarantee=statement,
        guaranteed=guaranteed,
        notes=[*notes, *filter(None, new_notes)],
        observations={} if counts else runner.observations(),
        more_in_all={n: int(rest[i]) for n, i in order.items() if rest is not None and rest[i]},
        _context=_context(runner),
        _dropped=frozenset(order).difference(kept),
        _batch=runner.plan.batch,
        **win_errors.fields(runner, wins, order),
    )
