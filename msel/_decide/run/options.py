"""The options of a run that do not concern the procedure: its log, pilot, budget and messages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from msel._decide.log.history import RESEEDED
from msel._decide.log.logged_run import LoggedRun
from msel._decide.samples import Samples

ON_FAILURE = ("stop", "drop", "reseed")


@dataclass(frozen=True)
class RunOptions:
    say: Callable[[str], None]  # shows a message to the user
    hint_without_log: str  # ends the message of a failure, if there is no log
    budget: int | None = None
    log: Path | None = None
    pilot: Samples | None = None
    warmup: int = 0
    finds_warmup: bool = False  # from the first stage; `warmup` is 0 until then
    progress: bool | None = None
    on_failure: str = "stop"
    pilot_log: LoggedRun | None = None  # set if the pilot is an earlier run's log

    def with_pilot(self, pilot: Samples, logs: list[LoggedRun]) -> "RunOptions":
        return replace(self, pilot=pilot, pilot_log=next(iter(logs), None))

    @property
    def pilot_flaws(self) -> list[str]:
        """The reasons why the pilot rules out a guarantee."""
        flaws = list(self.pilot.flaws) if self.pilot else []
        if self.pilot_log and self.pilot_log.history.has_reseeds:
            flaws.append(RESEEDED)
        return flaws
