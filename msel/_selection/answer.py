"""The state of a contest, told in the user's names, order, scale and sign."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from msel._arrays import Floats, Ints
from msel._procedures.protocol import BEST_OTHER, INTERVALS, STALLED, SUBSET
from msel._prose import listing
from msel._selection import guarantee
from msel._selection.contest import Contest
from msel._selection.result import Interval, Selection, Status

_STATUS: dict[int, Status] = {SUBSET: "subset", INTERVALS: "intervals"}


def _used(contest: Contest) -> Ints:
    """A rule that reads its first stage in one go has counted nothing until that is complete."""
    work = contest.work
    return np.minimum(contest.have, work.target) if contest.plan.whole else work.used


def _win_probabilities(contest: Contest) -> Floats | None:
    if contest.is_open and contest.plan.whole and contest.question.procedure.goal == "wins":
        return _win_probabilities(contest.provisional()) if contest.have.all() else None
    scores = contest.work.score
    is_scored = contest.question.procedure.goal == "wins" and scores.sum() > 0
    return scores / scores.sum() if is_scored else None


def _leader(contest: Contest, means: Floats, wins: Floats | None) -> int | None:
    if contest.outcome >= 0:
        return contest.outcome
    if contest.question.procedure.goal == "wins":
        merit = np.full(len(means), np.nan) if wins is None else wins
    else:
        merit = -means if contest.question.minimize else means
    known = np.flatnonzero(contest.work.alive & ~np.isnan(merit)).tolist()
    return max(known, key=lambda i: (merit[i], contest.work.keys[i]), default=None)


def _intervals(contest: Contest) -> list[Interval]:
    names = contest.roster.names
    place = {name: position for position, name in enumerate(contest.roster.listed)}
    found: list[Interval] = []
    for row, column, low, high in contest.work.intervals[: contest.work.stage[-1]].tolist():
        system, versus = names[int(row)], None if column == BEST_OTHER else names[int(column)]
        flipped = contest.question.minimize
        if contest.outcome == INTERVALS and place[versus] < place[system]:
            system, versus, flipped = versus, system, not flipped
        ends = (0.0 - high, 0.0 - low) if flipped else (low, high)
        low, high = (end if math.isfinite(end) else None for end in ends)
        found.append({"system": system, "versus": versus, "low": low, "high": high})
    return sorted(found, key=lambda each: (place[each["system"]], place.get(each["versus"], 0)))


def _notes(contest: Contest, used: dict[Hashable, Floats]) -> Iterator[str | None]:
    question, name = contest.question, contest.question.procedure.name
    if question.ignored:
        yield f"{name} does not use {listing(question.ignored)}."
    if contest.plan.note:
        yield f"{name}: {contest.plan.note}."
    if contest.outcome == STALLED:
        yield (
            f"The difference between two of the systems has been constant so far, and {name} "
            "cannot drop any system while a variance is zero. If the two are identical or "
            "deterministic, remove one: more observations will not help."
        )
    if contest.plan.is_fixed and not contest.is_open and (contest.have > contest.work.used).any():
        yield f"{name} takes as many observations from every system, so some are unused."
    yield guarantee.hint_of_common_numbers(question, used)


def _means(contest: Contest, samples: list[Floats], used: Ints) -> Floats:
    """Of the observations that the procedure used; before it has used any, of all."""
    parts = [x[: count or None] for x, count in zip(samples, used, strict=True)]
    # Divided first, since procedures by wins take numbers whose sum would overflow.
    means = np.array([math.fsum((x / len(x)).tolist()) if len(x) else np.nan for x in parts])
    if "standard_mean" in contest.question.parameters:
        means[contest.roster.standard] = contest.question.parameters["standard_mean"]
    return means


def answer(contest: Contest, notes: list[str], *, counts: bool = False) -> Selection:
    question, names = contest.question, contest.roster.names
    index = {name: i for i, name in enumerate(names)}
    order = {name: index[name] for name in contest.roster.listed}
    samples = [np.empty(0) if counts else contest.sample(i) for i in range(len(names))]
    used, wins, lacking = _used(contest), _win_probabilities(contest), contest.lacking
    means = _means(contest, samples, used)
    leader = _leader(contest, means, wins)
    used_samples = {name: samples[i][: used[i]] for name, i in order.items()}
    if contest.is_open:
        status: Status = "needs-more"
        sentence = "No guarantee yet: the procedure has not run to its end."
    else:
        status = _STATUS.get(contest.outcome, "selected")
        sentence = guarantee.guarantee(question, contest.settings, used_samples)
    kept = [name for name, i in order.items() if contest.work.alive[i]]
    return Selection(
        procedure=question.procedure.name,
        status=status,
        selected=names[contest.outcome] if status == "selected" else None,
        subset=kept if status == "subset" else None,
        leader=None if leader is None else names[leader],
        more={name: int(lacking[i]) for name, i in order.items() if lacking[i]},
        used={name: int(used[i]) for name, i in order.items()},
        unused={name: int(contest.have[i] - used[i]) for name, i in order.items()},
        means={name: None if np.isnan(means[i]) else float(means[i]) for name, i in order.items()},
        win_probabilities=None if wins is None else {n: float(wins[i]) for n, i in order.items()},
        intervals=_intervals(contest),
        guarantee=sentence,
        notes=[*notes, *filter(None, _notes(contest, used_samples))],
        observations={} if counts else contest.observations(),
    )
