"""Notes on a pilot that bear on the advice."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._decide import guarantee
from msel._decide.independence import Sign
from msel._decide.log.logged_run import LoggedRun

Data = Mapping[Hashable, Floats]

ENOUGH_ROWS = 10
_PAIRED_LEVEL = 0.001  # a pilot is short, and a false note costs little
FRESH_DATA = (
    "The procedure was chosen by looking at the pilot, so its guarantee needs fresh data: "
    "leave the pilot's rows out of the run."
)


class PilotSource(NamedTuple):
    """How the pilot was read, which the advised command must repeat."""

    words: list[str]  # its files, and the flags that `msel select` needs to read them
    metric: str | None
    notes: list[str]  # on what a simulator must do, since `run` reads no table

    @classmethod
    def of(
        cls, words: list[str], reading: Mapping[str, Any], logs: Sequence[LoggedRun]
    ) -> "PilotSource":
        metrics = [reading.get("metric"), *(log.head["settings"].get("metric") for log in logs)]
        notes = []
        if per := reading.get("per"):
            notes.append(f"The pilot was divided by {per}, so the simulator must divide by it too.")
        if reading.get("average"):
            notes.append("The pilot's rows were averaged, so each call must return such a mean.")
        return cls(words, next(filter(None, metrics), None), notes)


def about(data: Data, crn: bool, sign: Sign | None) -> Iterator[str]:
    """Yield notes on the pilot's size and pairing, and on any sign against independence."""
    name, fewest = min(((name, len(x)) for name, x in data.items()), key=lambda pair: pair[1])
    if fewest < ENOUGH_ROWS:
        yield (
            f"The pilot is too short to judge well: {name} has {fewest} observations, which say "
            f"little of its spread and nothing of its tails. {2 * ENOUGH_ROWS} of each would do."
        )
    if sign:
        yield (
            f"The replications may not be independent: {sign.evidence}. The figures here take "
            f"them to be. {sign.advice}"
        )
    if crn:
        yield "The pilot was taken as paired, by whole rows. Keep common random numbers in the run."
    elif guarantee.are_correlated([x for x in data.values() if np.ptp(x)], _PAIRED_LEVEL):
        yield (
            "The pilot looks paired: the systems rise and fall together from row to row. If they "
            "share common random numbers, say so with crn (--crn), which can save much of the cost."
        )
