"""Building a Selection from a rule's state, in the user's names, order, scale and sign."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.prose import abridged, listing
from msel._decide import (
    assessment,
    data_notes,
    forecast,
    guarantee,
    independence,
    obstacles,
    win_errors,
)
from msel._decide.log.file_format import LONE_MEASURE
from msel._decide.request import SelectionRequest
from msel._decide.result import Context, Interval, Selection, Status
from msel._decide.rule_runner import RuleRunner
from msel._decide.samples import Samples
from msel._problems.outputs import Output
from msel._rules import first_stage
from msel._rules.protocol import BEST_OTHER, INTERVALS, NONE_FEASIBLE, STALLED, SUBSET, notices
from msel._rules.row_means import FEASIBLE, INFEASIBLE

_STATUS: dict[int, Status] = {
    SUBSET: "subset",
    INTERVALS: "intervals",
    NONE_FEASIBLE: "none-feasible",
}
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


def _first_output(request: SelectionRequest) -> Output:
    """Return the output that `Selection.means` holds. Its name is empty if it has none."""
    return request.uses[0] if request.uses else Output(request.metric or "", request.minimize)


def _has_one_ranking(request: SelectionRequest) -> bool:
    """Whether one measure ranks the systems, so that one of them can lead."""
    return not request.uses or "metric" in request.procedure.needs


def _leader(runner: RuleRunner, means: Floats, wins: Floats | None) -> int | None:
    """Return the selected system, or else the live one that is ahead; None without data."""
    if runner.outcome >= 0:
        return runner.outcome
    if runner.outcome == NONE_FEASIBLE or not _has_one_ranking(runner.request):
        return None
    if runner.request.procedure.goal == "quantile":  # the means say nothing of that
        return None
    if runner.request.procedure.goal == "wins":
        merit = np.full(len(means), np.nan) if wins is None else wins
    else:
        merit = -means if _first_output(runner.request).minimize else means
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


def _note_on_unused_rows(runner: RuleRunner, data: dict[Hashable, Floats]) -> str | None:
    """Warn if the rows that the procedure left plainly favour another system."""
    request, names, batch = runner.request, runner.systems.names, runner.plan.batch
    if runner.outcome < 0 or runner.have.min() < batch or request.procedure.decision:
        return None
    oriented = {name: -x if request.minimize else x for name, x in data.items()}
    oriented, used = independence.batch_means(oriented, batch), -(-runner.used // batch)
    counts, selected = dict(zip(names, used.tolist(), strict=True)), names[runner.outcome]
    by_wins = request.procedure.goal == "wins"
    rival = data_notes.contradiction(
        oriented, counts, selected, by_wins=by_wins, paired=request.crn
    )
    if rival is None:
        return None
    return (
        f"The rows that {request.procedure.name} did not use plainly contradict its choice: they "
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
    own = obstacles.of_procedure(runner) if runner.is_open and runner.plan.doubts_constants else ""
    for obstacle in filter(None, (*obstacles.never_varied(runner), own)):
        yield f"{obstacle[0].upper()}{obstacle[1:]}."
    yield _note_on_unequal_rows(runner)
    if runner.plan.is_fixed and not runner.is_open and (runner.have > runner.state.used).any():
        yield f"{name} takes as many observations from every system, so some are unused."
    batches = independence.batch_means(used, runner.plan.batch)
    hint = guarantee.crn_hint(request, batches)
    is_paired = hint or (request.crn and guarantee.assumes_independent_systems(request))
    if is_paired and request.procedure.output == "subset" and not request.procedure.decision:
        hint = f"{hint or ''} subset-crn screens paired data.".strip()
    yield hint
    if runner.outcome == SUBSET and runner.state.alive.sum() > 1:
        yield request.procedure.on_asking_again


def _means(runner: RuleRunner, samples: Sequence[Floats]) -> Floats:
    """Return each system's mean of the observations used, or of all if none is used yet."""
    parts = [x[: count or None] for x, count in zip(samples, runner.used, strict=True)]
    # Divided first, since procedures by wins take numbers whose sum would overflow.
    return np.array([math.fsum((x / len(x)).tolist()) if len(x) else np.nan for x in parts])


def _metric(request: SelectionRequest, data: Samples) -> str | None:
    """Return the name of the output in `Selection.means`. A log's stand-in for one is no name."""
    name = request.uses[0].name if request.uses else data.metric or request.metric
    return None if name == LONE_MEASURE and not request.uses else name


def _named_outputs(runner: RuleRunner, data: Samples) -> dict[str, list[Floats]]:
    """Return the values of each output that has a name, with those that the rule used first."""
    request, systems = runner.request, range(len(runner.have))
    names = request.output_names or filter(None, [_metric(request, data)])
    found = {
        name: [runner.rows(i).reshape(-1, runner.settings.width)[:, column] for i in systems]
        for column, name in enumerate([] if data.counts else names)
    }
    for name, by_system in data.outputs.items():
        own = [by_system.get(system, np.empty(0)) for system in runner.systems.names]
        if (
            name not in (*found, data.metric, request.metric)
            and np.isfinite(np.concatenate(own)).all()
        ):
            found[name] = own
    return found


def _feasible(runner: RuleRunner, order: Mapping[Hashable, int]) -> dict[Hashable, bool | None]:
    labels = {FEASIBLE: True, INFEASIBLE: False}
    return {n: labels.get(runner.state.ints[i]) for n, i in order.items() if runner.settings.limits}


def _context(runner: RuleRunner, metric: str | None, samples: Mapping[str, Any]) -> Context:
    request, procedure = runner.request, runner.request.procedure
    return Context(
        metric=metric,
        minimize=_first_output(request).minimize,
        crn=request.crn,
        settings=request.as_data(),
        summary=procedure.summary,
        citation=procedure.citation,
        goal=procedure.goal,
        promises=procedure.guarantee != "none",
        has_ranking=_has_one_ranking(request),
        is_screen=procedure.output == "subset"
        and not (procedure.decision and procedure.sets_own_sizes),
        level=dict(request.options)["level"] if procedure.goal == "quantile" else None,
        is_sequential=not runner.plan.is_single_stage,
        outputs=request.uses,
        samples=dict(samples),
    )


def _guarantee(
    runner: RuleRunner, data: Samples, order: Mapping[Hashable, int]
) -> tuple[str, bool, list[str | None]]:
    """Return the sentence on the guarantee, whether it promises anything, and notes on the data."""
    request, settings, plan = runner.request, runner.settings, runner.plan
    rows = {name: np.empty(0) if data.counts else runner.rows(i) for name, i in order.items()}
    used = {name: rows[name][: runner.used[i]] for name, i in order.items()}
    outputs = list(assessment.by_output(request, settings, rows))
    found = assessment.of_independence(outputs, plan.batch, data.flaws)
    flaws, notes = found.flaws, list[str | None](found.notes)
    if not (data.counts or flaws):
        found = assessment.of_values(outputs, plan)
        flaws, notes = found.flaws, [*notes, *found.notes, _note_on_unused_rows(runner, rows)]
        if settings.auto_n0 and not (plan.budget or _has_first_stage(runner)):
            flaws = [f"{request.procedure.name} decided before its first stage was complete"]
    if runner.is_open:
        return "No guarantee yet: the procedure has not run to its end.", False, notes
    broken = assessment.broken_assumption(request, [*assessment.by_output(request, settings, used)])
    if reason := broken or next(iter(flaws), None):
        return f"No guarantee: {reason}.", False, notes
    statement = guarantee.promise(request.procedure, settings, min(map(len, used.values())))
    guaranteed = request.procedure.guarantee != "none"
    return statement + _PILOT_CONDITION * (data.has_pilot and guaranteed), guaranteed, notes


def _rest(runner: RuleRunner) -> tuple[Ints | None, str | None]:
    """Return an estimate of the further observations until a decision, or a note in its place."""
    if not forecast.applies(runner) or any(obstacles.never_varied(runner)):
        return None, None
    if len(runner.have) > forecast.MOST_SYSTEMS:
        return None, f"The rest is not estimated past {forecast.MOST_SYSTEMS:,} systems."
    if (rest := forecast.rest(runner)) is not None:
        return rest, None
    far = f"{forecast.horizon(runner):,}"
    return None, f"Data like these may well need over {far} more of some system."


def answer(runner: RuleRunner, data: Samples | None = None) -> Selection:
    """Return the Selection for the rule's present state.

    `data` supplies what the rule does not hold: the notes and flaws from reading, other outputs,
    and whether the data are counts of wins or start with a pilot.
    """
    request, names, data = runner.request, runner.systems.names, data or Samples({})
    index = {name: i for i, name in enumerate(names)}
    order = {name: index[name] for name in runner.systems.listed}
    samples = [np.empty(0) if data.counts else runner.sample(i) for i in range(len(names))]
    used, wins, missing = runner.used, _win_probabilities(runner), runner.missing
    means, outputs = _means(runner, samples), _named_outputs(runner, data)
    if "standard_mean" in request.parameters:
        means[runner.systems.standard] = request.parameters["standard_mean"]
    leader = _leader(runner, means, wins)
    notes = [*_notes_on_procedure(runner, {n: samples[i][: used[i]] for n, i in order.items()})]
    statement, guaranteed, on_data = _guarantee(runner, data, order)
    rest, on_rest = (None, None) if data.counts else _rest(runner)
    status: Status = "needs-more" if runner.is_open else _STATUS.get(runner.outcome, "selected")
    kept = [name for name, i in order.items() if runner.state.alive[i]]

    def by_name(values: Floats) -> dict[Hashable, float | None]:
        return {
            name: None if np.isnan(values[i]) else float(values[i]) for name, i in order.items()
        }

    named_samples = {key: {n: own[i] for n, i in order.items()} for key, own in outputs.items()}
    return Selection(
        procedure=request.procedure.name,
        status=status,
        selected=names[runner.outcome] if status == "selected" else None,
        subset=kept if status == "subset" else None,
        leader=None if leader is None else names[leader],
        more={name: int(missing[i]) for name, i in order.items() if missing[i]},
        used={name: int(used[i]) for name, i in order.items()},
        unused={name: int(runner.have[i] - used[i]) for name, i in order.items()},
        means=by_name(means),
        win_probabilities=None if wins is None else {n: float(wins[i]) for n, i in order.items()},
        intervals=_intervals(runner),
        guarantee=statement,
        guaranteed=guaranteed,
        notes=[*data.notes, *filter(None, [*notes, *on_data, on_rest])],
        observations={} if data.counts else runner.observations(),
        more_in_all={n: int(rest[i]) for n, i in order.items() if rest is not None and rest[i]},
        outputs={name: by_name(_means(runner, own)) for name, own in outputs.items()},
        feasible=_feasible(runner, order),
        _context=_context(runner, _metric(request, data), named_samples),
        _dropped=frozenset(order).difference(kept),
        _batch=runner.plan.batch,
        **win_errors.uncertainty_fields(runner, wins, order),
    )
