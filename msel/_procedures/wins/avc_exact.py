"""AVC's counts in exact integers, for the rare lead that is smaller than rounding."""

import math
from collections.abc import Sequence

import numpy as np

from msel._base.arrays import Floats
from msel._rules.protocol import RuleState

_CONTENDING = 1e-6  # shares this near the top are counted; it is far above any rounding error


def _scaled_count(system: int, samples: Sequence[Floats]) -> int:
    """Return k! times the number of vectors that `system` wins, with tied ones split equally."""
    values, copies = np.unique(samples[system], return_counts=True)
    # by_ties[t][v]: the ways for the others to stay at or below values[v], t of them tied with it
    by_ties = [copies.astype(object)]
    for other in (*samples[:system], *samples[system + 1 :]):
        below = np.searchsorted(other, values, "left")
        equal = np.searchsorted(other, values, "right") - below
        stays = [ways * below.astype(object) for ways in by_ties]
        if equal.any():
            joins = [ways * equal.astype(object) for ways in by_ties]
            stays = [a + b for a, b in zip([*stays, 0], [0, *joins], strict=True)]
        by_ties = stays
    scale = math.factorial(len(samples))
    return sum(ways.sum() * (scale // (tied + 1)) for tied, ways in enumerate(by_ties))


def settle(samples: Sequence[Floats], state: RuleState) -> int:
    """Return the system that wins the most vectors, counted exactly."""
    ordered = [np.sort(sample) for sample in samples]
    contenders = np.flatnonzero(state.score >= state.score.max() - _CONTENDING).tolist()
    return max(contenders, key=lambda i: (_scaled_count(i, ordered), state.keys[i]))
