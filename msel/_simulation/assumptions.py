"""What a cube says about a cell whose problem does not suit its procedure."""

from collections.abc import Callable

from msel._base.arrays import Mask
from msel._problems.several_outputs import SeveralOutputs
from msel._rules import first_stage
from msel._rules.declaration import Assumption
from msel._simulation.experiment import JUST_INSIDE, Experiment


def _constant_outputs(experiment: Experiment, systems: Callable[[Mask], bool]) -> list[str]:
    """Name the outputs that are taken as random, but are constant in `any` or `all` systems."""
    truth = experiment.truth
    if not isinstance(truth, SeveralOutputs):
        return ["the output"] * systems(truth.is_constant)
    columns = first_stage.by_output(experiment.procedure, experiment.settings)
    return [truth.uses[column].name for column in columns if systems(~truth.varies[:, column])]


def broken_assumptions(experiment: Experiment) -> list[str]:
    """Return the assumptions of the procedure's guarantee that the problem does not meet."""
    procedure, settings = experiment.procedure, experiment.settings
    truth, (lowest, highest) = experiment.truth, experiment.problem.correlation_range
    holds = {
        Assumption.NORMAL: truth.is_normal,
        Assumption.NORMAL_OR_BINARY: truth.is_normal or truth.is_bernoulli,
        Assumption.INDEPENDENT: truth.is_independent,
        Assumption.NOT_OPPOSED: truth.is_independent or (lowest >= 0 and highest > 0),
        Assumption.STATIONARY: True,
        Assumption.EQUAL_VARIANCES: truth.equal_variances,
        Assumption.SPHERICITY: settings.k == 2 or experiment.problem.is_spherical(truth),
    }
    broken = [each.value for each in procedure.assumptions if not holds[each]]
    # A constant is a normal with a standard deviation of 0, which the proofs leave out.
    needs_spread = {Assumption.NORMAL, Assumption.STATIONARY}
    needs_spread |= set() if truth.is_bernoulli else {Assumption.NORMAL_OR_BINARY}
    assumed = needs_spread.intersection(procedure.assumptions)
    if any(holds[each] for each in assumed) and _constant_outputs(experiment, any):
        broken.append("positive variances")
    if experiment.is_coarsely_rounded:
        broken.append("differences well above rounding error")
    # Neither a subset nor a rule that finds its own delta has a pgs to be judged by instead.
    if settings.delta and (procedure.output == "subset" or "delta" not in procedure.needs):
        lead = truth.lead("mean", procedure.holds)
        broken += [] if lead >= settings.delta * JUST_INSIDE else ["a lead of delta"]
    if (tolerance := procedure.tolerance * JUST_INSIDE) and not (
        experiment.zone >= tolerance or truth.lead("mean") >= tolerance
    ):
        broken.append("a lead of tolerance")
    if settings.auto_n0 and procedure.guarantee == "exact":
        broken.append("a fixed first stage")
    if truth.is_serial and not procedure.is_for_long_runs:
        broken.append("independent replications")
    # Correlation can lower the true ratio of wins below the theta that was promised: if it is
    # negative, if systems are unlike, or by further ties among three or more Bernoulli ones.
    is_unlike = "theta" not in truth.stated and not (truth.is_normal and truth.equal_variances)
    is_unlike |= lowest != highest
    dilutes = settings.k > 2 if truth.is_bernoulli else is_unlike
    if procedure.goal == "wins" and (lowest < 0 or (highest > 0 and dilutes)) and not broken:
        return ["theta under correlation"]
    return broken


def stall_note(experiment: Experiment) -> str:
    """Return why truncated runs may have stalled, or an empty text if no cause is known."""
    if experiment.problem.uses and (constant := _constant_outputs(experiment, all)):
        return f"{constant[0]} never varies, so runs wait until the cap unless it has +- 0"
    is_sequential = experiment.plan.lookahead or experiment.plan.uneven
    estimates_variances = experiment.settings.n0 and not experiment.plan.budget
    if not (is_sequential and estimates_variances and (pair := experiment.truth.constant_pair())):
        return ""
    return (
        f"the difference of systems {pair[0]} and {pair[1]} has zero variance, so a run that "
        "waits for it to vary stalls until the cap, however high that is"
    )
