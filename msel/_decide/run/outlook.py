"""Looking ahead in a run: whether it can finish, and what its user should know early."""

from collections.abc import Callable, Sequence

import numpy as np

from msel._base.arrays import Ints
from msel._decide import forecast, guarantee, obstacles
from msel._decide.request import SelectionRequest
from msel._decide.rule_runner import RuleRunner
from msel._problems.solved_problem import ROUNDING

_LONG_RUN = 50_000  # observations
_ROWS_BETWEEN_CHECKS = 1000


def _hidden_by_rounding(runner: RuleRunner) -> str | None:
    """Say so if the live means differ only by rounding, so that a sequential rule cannot end."""
    live = np.flatnonzero(runner.state.alive)
    rows, delta = runner.have[live].max(), runner.settings.delta
    if not (delta and rows and rows % _ROWS_BETWEEN_CHECKS == 0 and runner.have[live].all()):
        return None
    means = np.array([runner.sample(i).mean() for i in live.tolist()])
    is_tied = np.ptp(means) <= ROUNDING * abs(means).max()
    return guarantee.coarse_rounding(means[0], delta) if is_tied else None


def reason_to_give_up(runner: RuleRunner, spent: int, budget: int) -> str | None:
    """Say why the run cannot finish within `budget`, or return None if it still may."""
    if runner.is_stuck:
        rows = int(runner.have[runner.state.alive].min())
        return (
            f"the systems that are left have differed by constants in all {rows:,} rows, so "
            "the run stopped. To wait longer for a rare event, give a budget (--budget)"
        )
    if runner.plan.doubts_constants and runner.is_sequential:
        constant = obstacles.never_varied(runner) if runner.have.max() >= obstacles.PATIENCE else ()
        return obstacles.of_procedure(runner) or next(iter(constant), None)
    if runner.plan.lookahead:
        return _hidden_by_rounding(runner)
    if not runner.is_sequential and (need := spent + sum(runner.missing.tolist())) > budget:
        return (
            f"{runner.request.procedure.name} needs {need:,} observations, and the default "
            f"budget is {budget:,}. Ask for less precision, or give a budget (--budget)"
        )
    return None


class Warner:
    """Gives each warning once."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._has_forecast = self._has_told_size = self._has_told_batch = False
        self._has_seen_first_stage = False

    def of_no_guarantee(self, request: SelectionRequest, flaws: Sequence[str]) -> None:
        reason = guarantee.reason_to_withhold(request) or next(iter(flaws), None)
        if reason and request.procedure.guarantee != "none":
            self._say(f"This run will give no guarantee: {reason}.")

    def of_constant_outputs(self, runner: RuleRunner) -> None:
        if not self._has_seen_first_stage and runner.state.used.min() >= 2:
            self._has_seen_first_stage = True
            for description in obstacles.never_varied(runner):
                self._say(f"{description[0].upper()}{description[1:]}.")

    def of_long_run(self, runner: RuleRunner, due: int, budget: int) -> None:
        """Announce a long run's size. `due` is the number of calls that it is sure to make."""
        if self._has_told_size:
            return
        size = f"{due:,} observations" if due >= _LONG_RUN and not runner.is_sequential else ""
        if not self._has_forecast and budget >= _LONG_RUN and forecast.applies(runner):
            self._has_forecast = True
            size = forecast.describe_if_above(runner, _LONG_RUN)
        if size:
            self._has_told_size = True
            self._say(f"This is a long run: {runner.request.procedure.name} takes {size}.")

    def of_idle_workers(self, runner: RuleRunner, counts: Ints, workers: int) -> None:
        """Suggest a batch size. It changes the decision, so msel must not set it by itself."""
        if self._has_told_batch or workers == 1 or not runner.plan.uneven or counts.sum() > 1:
            return
        request, self._has_told_batch = runner.request, True
        if "batch" in request.procedure.options.keys() - dict(request.options):
            self._say(
                f"{request.procedure.name} asks for one call at a time. To keep {workers} "
                f"workers busy, start again with the option batch={workers}, or a multiple of that."
            )
