"""The time to failure of a system that works while either of its two computers does.

The setting is that of Goldsman and Nelson (1998), who give no distributions or parameters. Here a
computer fails after an exponential time of mean U days, and its repair is exponential with mean V.
The output is the first time at which both are down, which is a sum of two independent exponentials.
"""

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._problems.models import draws
from msel._problems.models.definition import (
    ModelDefinition,
    Moments,
    Parameters,
    positive,
    replication,
)

_MAX_RATIO = 10**7  # of U to V: a replication has about that many cycles
_LOG_STEP = 0.02  # of the trapezoid rule in log time, which is then exact to rounding


def _check_ratio(up: float, repair: float) -> None:
    if up / repair > _MAX_RATIO:
        raise InputError(f"U/V must be at most {_MAX_RATIO:,}, or a replication takes too long")


@replication
def replicate(
    seed: np.uint64, design: Floats, constants: Floats, scratch: Floats, outputs: Floats
) -> int:
    up, repair = design[0], design[1]
    days, cycle = 0.0, 0
    while True:
        first_failure, second_failure, repaired = draws.three_exponentials(seed, cycle, scratch)
        days += up * first_failure / 2 + min(up * second_failure, repair * repaired)
        if up * second_failure < repair * repaired:
            outputs[0] = days
            return 0
        cycle += 1


def _moments(designs: Floats, parameters: Parameters) -> Moments:
    up, repair = designs[:, :1], designs[:, 1:]
    means = 1.5 * up + up**2 / (2 * repair)
    return Moments(means, np.sqrt(means**2 - up**2))


def _win_probabilities(designs: Floats, minimize: bool) -> Floats:
    """Integrate each design's density, times the probability that all others are worse."""
    up, repair = designs.T
    # The rates of the two exponentials, from their sum and their product.
    total, product = 3 / up + 1 / repair, 2 / up**2
    fast = (total + np.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast
    wins = np.zeros(len(designs))
    for t in np.exp(np.arange(np.log(1e-12 / fast.max()), np.log(60 / slow.min()), _LOG_STEP)):
        slow_change, fast_change = np.expm1(-slow * t), np.expm1(-fast * t)
        density = product * (slow_change - fast_change) / (fast - slow)
        below = (slow * fast_change - fast * slow_change) / (fast - slow)
        log_worse = np.log(np.maximum(1 - below if minimize else below, 1e-300))
        wins += density * np.exp(log_worse.sum() - log_worse) * t * _LOG_STEP
    return wins


TTF = ModelDefinition(
    name="ttf",
    version=1,
    outputs=("days",),
    minimize=False,
    parameters={},
    design_variables={"U": positive, "V": positive},
    check_together=_check_ratio,
    standard_designs=lambda parameters: [(12, 1.2), (8, 0.5), (6, 0.3), (15, 2.5)],
    replicate=replicate,
    constants=lambda parameters: np.empty(0),
    scratch_size=lambda designs: draws.BUFFER,
    nanoseconds=lambda designs, parameters: 30 + 5 * float(np.mean(designs[:, 0] / designs[:, 1])),
    moments=_moments,
    win_probabilities=_win_probabilities,
)
