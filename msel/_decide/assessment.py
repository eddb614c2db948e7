"""Check the data behind an answer, output by output, for what weakens or voids its guarantee."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from msel._base.arrays import Floats
from msel._decide import data_notes, guarantee, independence, short_first_stage
from msel._decide.request import SelectionRequest
from msel._rules import first_stage
from msel._rules.declaration import Plan, Settings

Data = dict[Hashable, Floats]


class OneOutput(NamedTuple):
    """One output's data, with the request and the settings as they apply to it alone."""

    request: SelectionRequest
    settings: Settings
    data: Data


def by_output(request: SelectionRequest, settings: Settings, rows: Data) -> Iterator[OneOutput]:
    """Yield each output that is used and random. `rows` has a column for each, if several."""
    if not request.uses:
        yield OneOutput(request, settings, rows)
        return
    parameters = {name: value for name, value in request.parameters.items() if name != "delta"}
    for column, own in first_stage.by_output(request.procedure, settings).items():
        use, delta = request.uses[column], {"delta": own.delta} if own.delta else {}
        alone = replace(request, uses=(), minimize=use.minimize, parameters=parameters | delta)
        data: Data = {f"{use.name} in {name}": x[:, column] for name, x in rows.items()}
        yield OneOutput(alone, own, data)


@dataclass
class Assessment:
    """`flaws` are reasons to withhold the guarantee, with the plainest first."""

    flaws: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def of_independence(outputs: Sequence[OneOutput], batch: int, known: Sequence[str]) -> Assessment:
    """Check for dependent rows. `known` holds the flaws that were found while reading them."""
    found = Assessment(list(known), [f"{flaw[0].upper()}{flaw[1:]}." for flaw in known])
    for request, _, data in outputs:
        if request.procedure.is_for_long_runs:
            units, sign = "batches", independence.sign_in_long_runs(data, batch)
        else:
            independent = guarantee.assumes_independent_systems(request)
            units = "replications"
            sign = independence.strongest_sign(data, crn=request.crn, independent=independent)
        if sign is None:
            continue
        found.notes.append(f"The {units} may not be independent: {sign.evidence}. {sign.advice}")
        if sign.is_conclusive:
            advice = f". {sign.advice.removesuffix('.')}" * request.procedure.is_for_long_runs
            found.flaws.append(f"the {units} are not independent, as {sign.evidence}{advice}")
    return found


def of_values(outputs: Sequence[OneOutput], plan: Plan) -> Assessment:
    """Check for a first stage that is too short, and for values that pile up at a cap."""
    found = Assessment()
    for request, settings, data in outputs:
        if finding := short_first_stage.check(request, settings, plan, data):
            found.notes.append(finding.note)
            found.flaws += [finding.reason] if finding.reason else []
        if request.procedure.goal == "mean":
            found.notes += data_notes.about_values(data, request.minimize)
    return found


def broken_assumption(request: SelectionRequest, used: Sequence[OneOutput]) -> str | None:
    """Name the first assumption that the settings contradict, or the observations used."""
    reasons = (guarantee.reason_to_withhold(each.request, each.data) for each in used)
    return guarantee.reason_to_withhold(request) or next(filter(None, reasons), None)
