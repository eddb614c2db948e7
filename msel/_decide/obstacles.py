"""Data on which a rule may never end: an output that has not varied, or a fault that it names."""

from collections.abc import Iterator

from msel._decide.rule_runner import RuleRunner
from msel._rules import first_stage, row_means

PATIENCE = 1000  # rows, after which `run` stops waiting for an output to vary


def never_varied(runner: RuleRunner) -> Iterator[str]:
    """Describe each output that is taken as random, but has been constant in every system."""
    request = runner.request
    if not runner.plan.doubts_constants:
        return
    for column in first_stage.by_output(request.procedure, runner.settings):
        if not row_means.is_constant_so_far(runner.state, column):
            continue
        name, remedy = request.metric or "the output", "sort the systems by it"
        if request.uses:
            use = request.uses[column]
            name, remedy = use.name, f"write '{use.declared_exact()}'"
            if use.limit is None and "metric" in request.procedure.needs and request.metric:
                remedy += " as the objective (--objective), in place of metric"
        yield (
            f"{name} has not varied in any system, which may hide a rare event, so it is not taken "
            f"for certain. If it is not random, {remedy}"
        )


def of_procedure(runner: RuleRunner) -> str:
    """Return the procedure's own reason why it may never end on these data, or ""."""
    if runner.missing.max() < 2 or runner.have.min() < max(2, runner.settings.n0):
        return ""  # it looks at all the data, which would be slow before every single row
    samples = [runner.sample(i) for i in range(len(runner.have))]
    return runner.request.procedure.obstacle(samples, runner.settings) or ""
