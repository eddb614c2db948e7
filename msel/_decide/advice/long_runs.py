"""Advice for a pilot whose rows depend on each other, as those of one long run do.

Resampling the rows would lose that dependence, so nothing is simulated and no figure is given.
"""

from msel._base.errors import InputError
from msel._decide.advice import candidates
from msel._decide.advice.candidates import AdviceCriteria, Evaluation
from msel._decide.samples import Samples
from msel._rules import first_stage, registry

NOTE = (
    "Each system's rows depend on those before them, so they were taken as one long run. "
    "Resampling would lose that dependence, so nothing was simulated. If the rows are separate "
    "runs, put them in the order in which they were run, and ask again."
)


def evaluations(criteria: AdviceCriteria, pilot: Samples) -> list[Evaluation]:
    """Return the procedures for long runs. Sequential ones come first, since they cost least."""
    if criteria.aim != "delta":
        raise InputError(
            "each system's rows depend on those before them, as in one long run, and the "
            f"procedures for that take delta (--delta), not {criteria.aim}"
        )
    parameters = {"delta": criteria.value, "n0": criteria.n0 or first_stage.AUTO}
    found = [
        candidates.planned(procedure, parameters, {}, criteria, pilot)
        for procedure in registry.selecting_by({"delta"})
        if procedure.is_for_long_runs
    ]
    return sorted(found, key=lambda each: not each.plan.lookahead)
