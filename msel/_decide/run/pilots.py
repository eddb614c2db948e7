"""A pilot as the first observations of a run."""

from dataclasses import replace

from msel._base.arrays import Ints
from msel._base.errors import InputError, unknown
from msel._decide import samples
from msel._decide.request import SelectionRequest
from msel._decide.rule_runner import settings_for, with_every_row
from msel._decide.run.simulator import Call
from msel._decide.system_names import SystemNames
from msel._rules import allocation
from msel._rules.declaration import Procedure, Settings


def calls(
    pilot: samples.Samples | None, request: SelectionRequest, systems: SystemNames
) -> dict[Call, float]:
    if pilot is None:
        return {}
    if pilot.counts:
        raise InputError("start needs a pilot's observations, not counts of wins")
    samples.require_fit(pilot, request)
    given = set(systems.given)
    own = {name: place for place, name in enumerate(systems.names) if name in given}
    by_label = {systems.labels[place]: place for place in own.values()}
    runs: dict[int, list[float]] = {}
    for name, values in pilot.values.items():
        if (place := own.get(name, by_label.get(str(name)))) is None:
            raise unknown("system in the pilot:", name, by_label)
        if place in runs:
            raise InputError(f"the pilot names {name} twice")
        runs[place] = values.tolist()
    if request.crn and len(sizes := {len(runs.get(place, ())) for place in own.values()}) > 1:
        raise InputError(
            f"crn pairs whole rows, but in the pilot the systems have {min(sizes)} to {max(sizes)}"
        )
    return {Call(i, row): value for i, run in runs.items() for row, value in enumerate(run)}


def adapts(procedure: Procedure) -> bool:
    """Whether it is an allocation rule that looks at the data before each batch."""
    return procedure.options.get("batch") is allocation.BATCH and "n0" in procedure.needs


def settings_after(rows: Ints, request: SelectionRequest, systems: SystemNames) -> Settings:
    """A procedure that takes every row in `select` takes all of the pilot's here."""
    settings = settings_for(request, systems)
    if not rows.any():
        return settings
    if adapts(request.procedure):  # unlike `select`, a run can wait for each observation
        settings = replace(settings, options=tuple(({"batch": 1} | dict(settings.options)).items()))
    return with_every_row(request, settings, rows.tolist())
