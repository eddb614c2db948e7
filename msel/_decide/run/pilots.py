"""Using a pilot as the first observations of a run."""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, unknown
from msel._decide import samples
from msel._decide.request import Observation, SelectionRequest
from msel._decide.rule_runner import extend_to_all_rows
from msel._decide.run.simulator import Call
from msel._decide.system_names import SystemNames
from msel._rules import allocation
from msel._rules.declaration import Procedure, Settings


def as_observations(rows: Floats) -> list[Observation]:
    return rows.tolist() if rows.ndim == 1 else list(map(tuple, rows.tolist()))


def calls(
    pilot: samples.Samples | None, request: SelectionRequest, systems: SystemNames
) -> dict[Call, Observation]:
    """Return the pilot's values, as the first calls of each system."""
    if pilot is None:
        return {}
    if pilot.counts:
        raise InputError("start needs a pilot's observations, not counts of wins")
    samples.require_valid(pilot, request)
    given = set(systems.given)
    index_of = {name: index for index, name in enumerate(systems.names) if name in given}
    by_label = {systems.labels[index]: index for index in index_of.values()}
    runs: dict[int, list[Observation]] = {}
    for name in pilot.values:
        if (index := index_of.get(name, by_label.get(str(name)))) is None:
            raise unknown("system in the pilot:", name, by_label)
        if index in runs:
            raise InputError(f"the pilot names {name} twice")
        runs[index] = as_observations(pilot.rows(name, request.output_names))
    if request.crn and len(sizes := {len(runs.get(index, ())) for index in index_of.values()}) > 1:
        raise InputError(
            f"crn pairs whole rows, but in the pilot the systems have {min(sizes)} to {max(sizes)}"
        )
    return {Call(i, row): value for i, run in runs.items() for row, value in enumerate(run)}


def _is_adaptive(procedure: Procedure) -> bool:
    """Whether the procedure is an allocation rule that looks at the data before each batch."""
    return procedure.options.get("batch") is allocation.BATCH and "n0" in procedure.needs


def settings_with_pilot(rows: Ints, request: SelectionRequest, settings: Settings) -> Settings:
    """Return the rule's settings for a run that has these `rows` of each system already.

    A procedure that uses every row in `select` uses all of them here too.
    """
    if not rows.any():
        return settings
    if _is_adaptive(request.procedure):  # unlike `select`, a run can wait for each observation
        settings = replace(settings, options=tuple(({"batch": 1} | dict(settings.options)).items()))
    return extend_to_all_rows(request, settings, rows.tolist())
