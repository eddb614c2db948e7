"""Notes on a pilot that bear on the advice."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._decide import guarantee
from msel._decide.independence import Sign
from msel._decide.log.logged_run import LoggedRun

Data = Mapping[Hashable, Floats]

WARN_BELOW_ROWS = 10
_PAIRED_LEVEL = 0.001  # of the test for correlation; laxer than those that withhold a guarantee
FRESH_DATA = (
    "The procedure was chosen by looking at the pilot, so its guarantee needs fresh data: "
    "leave the pilot's rows out of the run."
)


class PilotSource(NamedTuple):
    """How the pilot was read, which the advised command must repeat."""

    cli_args: list[str]  # its files, and the flags that `msel select` needs to read them
    metric: str | None
    notes: list[str]  # on any dividing or averaging, which the simulator must do itself

    @classmethod
    def of(
        cls, cli_args: list[str], reading: Mapping[str, Any], logs: Sequence[LoggedRun]
    ) -> "PilotSource":
        metrics = [reading.get("metric"), *(log.head["settings"].get("metric") for log in logs)]
        notes = []
        if per := reading.get("per"):
            notes.append(f"The pilot was divided by {per}, so the simulator must divide by it too.")
        if reading.get("average"):
            notes.append("The pilot's rows were averaged, so each call must return such a mean.")
        return cls(cli_args, next(filter(None, metrics), None), notes)


def warnings(data: Data, crn: bool, dependence: Sign | None) -> Iterator[str]:
    """Yield notes on the pilot's size and pairing, and on any evidence of dependence."""
    name, fewest = min(((name, len(x)) for name, x in data.items()), key=lambda pair: pair[1])
    if fewest < WARN_BELOW_ROWS:
        yield (
            f"The pilot is too short to judge well: {name} has {fewest} observations, which say "
            "little of its spread and nothing of its tails. "
            f"{2 * WARN_BELOW_ROWS} of each would do."
        )
    if dependence:
        yield (
            f"The replications may not be independent: {dependence.evidence}. The figures here "
            f"take them to be. {dependence.advice}"
        )
    if crn:
        yield "The pilot was taken as paired, by whole rows. Keep common random numbers in the run."
    elif guarantee.are_correlated([x for x in data.values() if np.ptp(x)], _PAIRED_LEVEL):
        yield (
            "The pilot looks paired: the systems rise and fall together from row to row. If they "
            "share common random numbers, say so with crn (--crn), which can save much of the cost."
        )
