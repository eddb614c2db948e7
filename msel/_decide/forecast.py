"""How much more a sequential rule is likely to ask for, by running it on resampled rows."""

import math
from collections.abc import Iterator

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._decide.rule_runner import RuleRunner
from msel._rules.protocol import MORE, STALLED

MOST_SYSTEMS = 1000  # with more, the trials would take minutes
_TRIALS = 21
_FEWEST_ROWS = 5
_FIRST_WIDTH, _GROWTH = 128, 4
# The most values that one trial may draw, over all systems. The limit is lower for an allocation
# rule, which looks at every system for each value.
_MOST_VALUES, _MOST_IF_ALLOCATED = 2**20, 2**15


def applies(runner: RuleRunner) -> bool:
    """Return whether a forecast is possible: for a sequential rule that has some rows."""
    plan, rows = runner.plan, runner.have[runner.state.alive]
    has_stalled = bool(runner.twins or runner.losers)
    is_plain = runner.outcome == MORE and runner.reports_eliminations and not has_stalled
    return bool(runner.is_sequential and is_plain and rows.min() >= _FEWEST_ROWS * plan.batch)


def horizon(runner: RuleRunner) -> int:
    """Return the most further observations of one system that a trial tries."""
    most = _MOST_IF_ALLOCATED if runner.plan.takes_every_row else _MOST_VALUES
    return max(1, most // len(runner.have))


def _resampled_indices(rows: int, count: int, block: int, seed: list[int]) -> Ints:
    """Return indices into a sample, in consecutive blocks. A larger `count` only appends to them.

    They come from a bootstrap sample of the blocks, since the true means are not the sample's.
    """
    rng = np.random.default_rng(seed)
    bootstrap = rng.integers(rows, size=rows // block)
    starts = bootstrap[(rng.random(-(-count // block)) * len(bootstrap)).astype(int)]
    return (starts[:, None] + np.arange(block)).ravel()[:count] % rows


def _extended_data(runner: RuleRunner, trial: int, width: int) -> tuple[Floats, Ints]:
    """Return the data with `width` resampled columns added, and each system's new length."""
    alive, have, block = runner.state.alive, runner.have, runner.plan.batch
    ends = np.where(alive, have.max() + width, have)
    rows = runner.x[:, : have.max() * runner.settings.width].reshape(len(have), have.max(), -1)
    x = np.pad(rows, ((0, 0), (0, width), (0, 0)))
    if runner.request.paired:
        indices = _resampled_indices(
            int(have[alive].min()), x.shape[1] - have[alive].min(), block, [trial]
        )
    for i in np.flatnonzero(alive).tolist():
        count = x.shape[1] - have[i]
        resampled = (
            indices[-count:]
            if runner.request.paired
            else _resampled_indices(have[i], count, block, [trial, i])
        )
        x[i, have[i] :] = x[i, resampled]
    return x.reshape(len(x), -1), ends


def _widths(most: int) -> Iterator[int]:
    width = _FIRST_WIDTH
    while width < most:
        yield width
        width *= _GROWTH
    yield most


def _trial(runner: RuleRunner, trial: int) -> Floats:
    """Return each system's further observations in one trial; infinite if still live at the
    horizon.
    """
    for width in _widths(horizon(runner)):
        x, ends = _extended_data(runner, trial, width)
        state = runner.fresh_state()
        outcome = runner.plan.rule(x, np.zeros_like(ends), ends, state)
        further = np.maximum(state.used - runner.have, 0).astype(float)
        if outcome not in (MORE, STALLED):
            return further
    return np.where(state.alive, np.inf, further)


def rest(runner: RuleRunner) -> Ints | None:
    """Return each system's median over the trials, or None if most of them pass the horizon."""
    trials, endless = [], 0
    for trial in range(_TRIALS):
        trials.append(_trial(runner, trial))
        endless += bool(np.isinf(trials[-1]).any())
        if 2 * endless > _TRIALS:
            return None
    return np.maximum(np.median(trials, axis=0).astype(np.int64), runner.missing)


def describe_if_above(runner: RuleRunner, threshold: int) -> str:
    """Describe the likely further observations, or return "" if they are fewer than `threshold`."""
    (factor, power), k = runner.plan.rough_size, len(runner.have)
    deviation = max(runner.sample(i).std() for i in runner.state.alive.nonzero()[0].tolist())
    # Trials take time, so they are skipped where even tied systems would be quick.
    at_worst = k * (runner.plan.size or factor * deviation**power or math.inf)
    if (at_worst < threshold and not runner.request.uses) or k > MOST_SYSTEMS:
        return ""
    if (further := rest(runner)) is None:
        return f"probably over {horizon(runner):,} more observations of some system"
    return f"about {further.sum():,} more observations" if further.sum() >= threshold else ""
