"""The advice in words: its first paragraph, its notes on the method, and its command."""

import csv
import io
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from msel._base.prose import listing
from msel._decide import guarantee
from msel._decide.advice import pilot_notes
from msel._decide.advice.candidates import ESTIMATED, AdviceCriteria, Evaluation
from msel._decide.advice.result import Candidate, chance


def _flags(arguments: dict[str, Any], options: dict[str, Any]) -> list[str]:
    words = []
    for name, value in arguments.items():
        flag = f"--{name.replace('_', '-')}"
        if name in options:
            words += ["--option", f"{name}={value}"]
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
    good = {"delta": f"one within {criteria.value:g} of the best", "budget": "the best"}.get(
        criteria.aim, f"one whose wins are within a ratio of {criteria.value:g} of the best's"
    )
    return f"{cost}, and selects {good} with probability {chance(best['pgs'])}."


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
    if criteria.aim == "budget":
        yield (
            "A budget promises no PCS. PGS is here the chance of selecting the very best, and in "
            f"the hard case all rivals are {lead:.3g} behind, as the nearest is likely to be. "
            "Procedures are ranked by how far, on average, their choice falls short of the best."
        )
    else:
        yield (
            "Observations and PGS are averages over problems that the pilot may have come from. "
            f"In the hard case all rivals are just {criteria.aim} behind."
        )
    if best and best.settings.auto_n0:
        yield (
            "A pilot can hide skew and rare events. With n0 = auto the run looks for them in its "
            "own data, and takes more observations than shown here if it finds them."
        )
    elif best and criteria.aim == "delta" and not best.guards_itself:
        yield "This plan does not allow for skew or rare events that the pilot has not shown."
    yield pilot_notes.FRESH_DATA
