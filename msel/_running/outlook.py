"""Looking ahead in a run: whether it can finish, and what its user should know early."""

from collections.abc import Callable, Sequence

import numpy as np

from msel._base.arrays import Ints
from msel._problems.truth import ROUNDING
from msel._selection import forecast, guarantee
from msel._selection.question import Question
from msel._selection.running import RunningRule

_LONG_RUN = 50_000  # observations
_ROWS_BETWEEN_CHECKS = 1000


def _hidden_by_rounding(running: RunningRule) -> str | None:
    """Sequential rules take means within rounding as tied, and wait for them to differ."""
    live = np.flatnonzero(running.state.alive)
    rows, delta = running.have[live].max(), running.settings.delta
    if not (delta and rows and rows % _ROWS_BETWEEN_CHECKS == 0 and running.have[live].all()):
        return None
    means = np.array([running.sample(i).mean() for i in live.tolist()])
    is_tied = np.ptp(means) <= ROUNDING * abs(means).max()
    return guarantee.coarse_rounding(means[0], delta) if is_tied else None


def reason_to_give_up(running: RunningRule, spent: int, budget: int) -> str | None:
    if running.is_stuck:
        rows = int(running.have[running.state.alive].min())
        return (
            f"the systems that are left have differed by constants in all {rows:,} rows, so "
            "the run stopped. To wait longer for a rare event, give a budget (--budget)"
        )
    if running.plan.lookahead:
        return _hidden_by_rounding(running)
    if not running.is_sequential and (need := spent + sum(running.lacking.tolist())) > budget:
        return (
            f"{running.question.procedure.name} needs {need:,} observations, and the default "
            f"budget is {budget:,}. Ask for less precision, or give a budget (--budget)"
        )
    return None


class Warner:
    """Gives each warning once."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._has_forecast = self._has_told_size = self._has_told_batch = False

    def of_no_guarantee(self, question: Question, flaws: Sequence[str]) -> None:
        reason = guarantee.reason_to_withhold(question) or next(iter(flaws), None)
        if reason and question.procedure.guarantee != "none":
            self._say(f"This run will give no guarantee: {reason}.")

    def of_long_run(self, running: RunningRule, due: int, budget: int) -> None:
        """`due` is the number of calls that the run is now sure to make."""
        if self._has_told_size:
            return
        size = f"{due:,} observations" if due >= _LONG_RUN and not running.is_sequential else ""
        if not self._has_forecast and budget >= _LONG_RUN and forecast.applies(running):
            self._has_forecast = True
            size = forecast.describe_if_above(running, _LONG_RUN)
        if size:
            self._has_told_size = True
            self._say(f"This is a long run: {running.question.procedure.name} takes {size}.")

    def of_idle_workers(self, running: RunningRule, counts: Ints, workers: int) -> None:
        """Batches change the decision, so the number of workers must not set them."""
        if self._has_told_batch or workers == 1 or not running.plan.uneven or counts.sum() > 1:
            return
        question, self._has_told_batch = running.question, True
        if "batch" in question.procedure.options.keys() - dict(question.options):
            self._say(
                f"{question.procedure.name} asks for one call at a time. To keep {workers} "
                f"workers busy, start again with the option batch={workers}, or a multiple of that."
            )
