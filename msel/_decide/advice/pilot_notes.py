"""Notes on a pilot that bear on the advice."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from msel._base.arrays import Floats
from msel._decide import data_notes, guarantee, independence

Data = Mapping[Hashable, Floats]

ENOUGH_ROWS = 10
_PAIRED_LEVEL = 0.001  # a pilot is short, and a false note costs little
FRESH_DATA = (
    "The procedure was chosen by looking at the pilot, so its guarantee needs fresh data: "
    "leave the pilot's rows out of the run."
)


def about(data: Data, crn: bool, n0: int | None) -> Iterator[str | None]:
    """Yield notes on the pilot's size, shape and dependence. `n0` is the first stage, if any."""
    name, fewest = min(((name, len(x)) for name, x in data.items()), key=lambda pair: pair[1])
    if fewest < ENOUGH_ROWS:
        yield (
            f"The pilot is too short to judge well: {name} has {fewest} observations, which say "
            f"little of its spread and nothing of its tails. {2 * ENOUGH_ROWS} of each would do."
        )
    if n0:
        yield data_notes.short_first_stage(data, n0)
    if sign := independence.strongest_sign(data, crn=crn, independent=not crn):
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
