"""Feed data to a compiled rule through the protocol, in each of the ways that its callers do."""

from typing import NamedTuple

import numpy as np

from msel._rules import registry
from msel._rules.declaration import Settings
from msel._rules.drawing import DrawingRule
from msel._rules.protocol import MORE, STALLED, UNRESOLVED, notices, restart


class Result(NamedTuple):
    outcome: int  # a system, or one of the protocol's outcomes
    used: list
    alive: set
    intervals: np.ndarray
    scores: np.ndarray
    target: list


def at_once(x, state, plan):
    yield x, np.zeros(len(x), int), np.full(len(x), x.shape[1])


def _poisoned(x, first, have):
    """Return a window with NaN wherever a rule must not read."""
    window, first = np.full((len(x), have.max() + 1), np.nan), np.zeros(len(x), int) + first
    for i, count in enumerate(have):
        window[i, :count] = x[i, first[i] : first[i] + count]
    return window, first, have


def windows(width, ahead):
    """Feed as a sweep does: only new observations, and only of the systems that need some."""

    def feed(x, state, plan):
        most = max(width, np.max(plan.first_stage)) if plan.first_stage_at_once else width
        while True:
            need = state.target - state.used
            first = state.used.copy() if plan.uneven else set(state.used[need > 0].tolist()).pop()
            requested = np.maximum(need, ahead if plan.lookahead else 0)
            have = np.where(
                need > 0, np.minimum(requested, np.minimum(most, x.shape[1] - first)), 0
            )
            if not have.any():
                return
            yield _poisoned(x, first, have)

    return feed


def on_demand(x, state, plan):
    """Feed all the observations so far, and never one more than the rule asked for."""
    while state.target.max() <= x.shape[1]:
        yield _poisoned(x, 0, state.target.copy())


def ragged(x, state, plan):
    """Feed all the observations so far, with a different surplus for each system."""
    surplus = (5 + 7 * np.arange(len(x))) % 23
    while state.target.max() <= x.shape[1]:
        yield _poisoned(x, 0, np.minimum(state.target + surplus, x.shape[1]))


FEEDS = (at_once, windows(7, 7), windows(1000, 30), windows(13, 3), on_demand, ragged)


def table(samples):
    """Samples of any lengths as rows, padded with NaN."""
    x = np.full((len(samples), max(map(len, samples))), np.nan)
    for row, sample in zip(x, samples, strict=True):
        row[: len(sample)] = sample
    return x


class Driver:
    """One planned procedure. Like a sweep, it reuses its state from run to run."""

    def __init__(self, name, k, pstar=0.95, options=None, **params):
        resolved = registry.find(name).resolve(options or {})
        self.procedure = registry.find(name).with_options(resolved)
        settings = Settings(k, pstar, resolved, **params)
        self.plan = self.procedure.plan(settings)
        self.state = self.plan.state(k)

    def start(self, seed):
        restart.py_func(self.state)
        self.state.keys[:] = np.random.PCG64(seed).random_raw(len(self.state.keys))

    def run(self, x, feed=at_once, seed=0):
        """The result when the rule decides or the data end. `seed` fixes the tie-breaks."""
        x, state = np.ascontiguousarray(x, float), self.state
        self.start(seed)
        windows = feed(x, state, self.plan)
        if isinstance(self.plan.rule, DrawingRule):
            outcome = self._run_waiting(x, windows)
        else:
            for window in windows:
                outcome = self.plan.rule(*window, state)
                if outcome not in (MORE, STALLED):
                    break
        if outcome == UNRESOLVED:
            samples = [row[:used] for row, used in zip(x, state.used, strict=True)]
            outcome = self.procedure.settle(samples, state)
        return Result(
            outcome,
            state.used.tolist(),
            set(np.flatnonzero(state.alive).tolist()),
            state.intervals[: notices(state.counters).intervals].copy(),
            state.score.copy(),
            state.target.tolist(),
        )

    def _run_waiting(self, x, windows):
        """Run a plain function of `sim` once, and put each window where it is reading."""
        buffer = np.empty((len(x), x.shape[1] + 1))
        first, have = np.zeros((2, len(x)), int)

        def fetch():
            if (window := next(windows, None)) is None:
                return False
            buffer[:, : window[0].shape[1]], first[:], have[:] = window
            return True

        return self.plan.rule(buffer, first, have, self.state, fetch)

    def frequencies(self, x, runs):
        """How often each system is selected from the same data, over many tie-breaks."""
        chosen = [self.run(x, seed=seed).outcome for seed in range(runs)]
        return np.bincount(chosen, minlength=len(x)) / runs
