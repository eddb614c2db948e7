"""The advice in words: its first paragraph, its notes on the method, and its command."""

import csv
import io
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from msel._base import values
from msel._base.prose import listing
from msel._decide import guarantee
from msel._decide.advice import pilot_notes
from msel._decide.advice.candidates import ESTIMATED, AdviceCriteria, Evaluation
from msel._decide.advice.result import Candidate, chance
from msel._rules import goals


def _flags(arguments: dict[str, Any], options: dict[str, Any]) -> list[str]:
    words = []
    for name, value in arguments.items():
        flag = f"--{name.replace('_', '-')}"
        if name in options:
            words += ["--option", f"{name}={value}"]
        elif name in goals.FLAGS:
            words += [word for text in values.listed(value) for word in (goals.FLAGS[name], text)]
        elif str(value).startswith("-"):
            words.append(f"{flag}={value}")
        else:
            words += [flag] if value is True else [flag, str(value)]
    return words


def run_command(names: list[Any], arguments: dict[str, Any], options: dict[str, Any]) -> str:
    """Return the `msel run` command for these keywords of `msel.run`."""
    listed = io.StringIO()
    csv.writer(listed, lineterminator="").writerow(names)  # a name may hold a comma
    words = ["msel", "run", *_flags({"systems": listed.getvalue()} | arguments, options)]
    return f"{shlex.join(words)} --log runs.csv -- PROGRAM {{system}} {{seed}}"


def select_command(source: Sequence[str], arguments: dict[str, Any]) -> str:
    """Return the `msel select` command. `source` has the files, and the flags to read them."""
    given = {name: value for name, value in arguments.items() if f"--{name}" not in source}
    return shlex.join(["msel", "select", *source, *_flags(given, {})])


def _figures(best: Candidate, criteria: AdviceCriteria, is_short: bool) -> str:
    """Describe the simulated cost, and the chance of success if the pilot can support one."""
    if best["en"] is None:
        return ""
    cost = f" On problems like the pilot it takes about {best['en']:,.0f} observations in all"
    if best["pgs"] is None or is_short:
        return f"{cost}."
    return f"{cost}, and selects {_good_choice(criteria)} with probability {chance(best['pgs'])}."


def _good_choice(criteria: AdviceCriteria) -> str:
    if criteria.aim == "budget":
        return "the very best" + " that meets the limits" * bool(criteria.uses)
    if criteria.uses:
        return "correctly, to within the tolerances,"
    if criteria.aim == "delta":
        return f"one within {criteria.value:g} of the best"
    return f"one whose wins are within a ratio of {criteria.value:g} of the best's"


def _worst_case(criteria: AdviceCriteria, lead: float) -> str:
    if criteria.uses and criteria.aim == "budget":
        return "the pilot's own means are the true ones"
    if criteria.uses:
        return "the means are as close to the limits, and to each other, as the promise allows"
    if criteria.aim == "budget":
        return f"all rivals are {lead:.3g} behind, as the nearest is likely to be"
    return f"all rivals are just {criteria.aim} behind"


def summary(
    best: Evaluation,
    figures: Candidate,
    found: list[Evaluation],
    criteria: AdviceCriteria,
    is_short: bool,
) -> str:
    """Return the first paragraph. Its sentence on the guarantee is the one that `run` prints."""
    promise = guarantee.promise(best.procedure, best.settings)
    if best.withheld:
        promise = f"No guarantee: {best.withheld}."
    elif best.guarantee == "conditional":
        estimated = listing(sorted(best.parameters.keys() & ESTIMATED))
        promise += f" That takes {estimated} as known, but it is an estimate from the pilot."
    stage = f" with n0 = {figures['n0']}" if figures["n0"] else ""
    others = [each.procedure.name for each in found if each is not best and not each.objection]
    runners_up = f" Runners-up: {listing(others[:2])}." if others else ""
    evidence = _figures(figures, criteria, is_short)
    return f"Use {best.procedure.name}{stage}.{evidence} {promise}{runners_up}"


def refusal(found: list[Evaluation]) -> str:
    reasons = listing(dict.fromkeys(each.objection for each in found), "or")
    return f"No procedure can be recommended. Each is marked below: {reasons}."


def notes_on_method(
    best: Evaluation | None, criteria: AdviceCriteria, lead: float
) -> Iterator[str]:
    yield (
        "'observations' and 'good choice' are averages over problems that the pilot may have come "
        f"from. The second is the chance to select {_good_choice(criteria).rstrip(',')}. 'worst "
        f"case' is the chance of the right answer when {_worst_case(criteria, lead)}."
    )
    if criteria.aim == "budget":
        merit = "'good choice'" if criteria.uses else "how far their choice falls short, on average"
        yield f"A budget promises nothing. Procedures are ranked by {merit}."
    if criteria.uses:
        screens = [each.name for each in goals.serving(criteria.uses) if not each.sets_own_sizes]
        yield f"For what the rows in hand already show, give select {listing(screens, 'or')}."
    if best and best.settings.auto_n0:
        yield (
            "A pilot can hide skew and rare events. With n0 = auto the run looks for them in its "
            "own data, and takes more observations than shown here if it finds them."
        )
    elif best and criteria.aim == "delta" and not best.guards_itself:
        yield "This plan does not allow for skew or rare events that the pilot has not shown."
    yield pilot_notes.FRESH_DATA
