"""A rule that reads observations from a growing buffer, and that is helped past a stall.

`select` and `run` drive every rule this way. A sweep does so for the runs of a model that stall.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats, Ints, Words
from msel._base.errors import InputError
from msel._rules import stalls
from msel._rules.declaration import Plan, Procedure, Settings
from msel._rules.drawing import DrawingRule, Fetch
from msel._rules.protocol import DEVIATIONS, MORE, STALLED, UNLIMITED, UNRESOLVED, RuleState
from msel._rules.rule_plugin import PluginRule


class BufferedRule:
    """Holds the observations so far, and the state of the rule that reads them.

    With `compiled=False` a plug-in runs as plain Python, so `print` and `breakpoint()` work in it.
    """

    def __init__(
        self, procedure: Procedure, settings: Settings, keys: Words, compiled: bool = True
    ) -> None:
        self.procedure, self.settings = procedure, settings
        self.plan: Plan = procedure.plan(settings)
        self.plan.require_room(settings.k, 0)
        self._rule: Any = self.plan.rule if compiled else self.plan.uncompiled or self.plan.rule
        self._keys = keys
        self.state = self.fresh_state()
        self.have: Ints = np.zeros(settings.k, np.int64)
        self.outcome = MORE
        self.x: Floats = np.zeros((settings.k, 0))  # flipped if need be, so that larger is better
        self.twins: list[stalls.Twins] = []  # those removed, and those that stall the rule now
        self.losers: list[int] = []  # removed during a stall
        self.is_stuck = False  # stalled for so long that more rows are unlikely to help
        # The rows on which tests during a stall were based.
        self._used_by_tests: Ints = np.zeros(settings.k, np.int64)
        self._next_stall_check = 0
        # The systems left after a stall, and the rule restarted on them.
        self._restarted: tuple[Ints, Plan, RuleState] | None = None

    def fresh_state(self) -> RuleState:
        """Return the rule's state before any observation."""
        state = self.plan.state(self.settings.k)
        state.keys[:], state.known[DEVIATIONS] = self._keys, self.settings.sigmas or np.nan
        return state

    @property
    def is_open(self) -> bool:
        """Whether the rule still needs observations."""
        return self.outcome in (MORE, STALLED)

    @property
    def is_sequential(self) -> bool:
        """Whether the rule asks for a little at a time, with no budget to say when that ends."""
        plan = self.plan
        return bool(plan.lookahead or (plan.uneven and not (plan.budget or plan.is_fixed)))

    @property
    def reports_eliminations(self) -> bool:
        """Whether `state.alive` is kept up to date. An `@msel.rule` keeps its survivors private."""
        return not isinstance(self.plan.rule, PluginRule)

    @property
    def missing(self) -> Ints:
        """How many more observations of each system the rule needs before it can go on."""
        target, alive = self.state.target, self.state.alive
        if self.outcome == STALLED and not all(each.is_certain for each in self.twins):
            # In a tournament, systems that wait for the stalled match may be able to settle it.
            target = np.where(alive, target[alive].max(), target)
        return np.maximum(target - self.have, 0) * self.is_open

    @property
    def used(self) -> Ints:
        """How many observations of each system the rule, or a test during a stall, has used."""
        if self.plan.first_stage_at_once:  # the rule counts nothing until that is complete
            return np.minimum(self.have, self.state.target)
        return np.maximum(self.state.used, self._used_by_tests)

    def _turned(self, values: Floats) -> Floats:
        """Return new observations in the form in which larger is better."""
        return values

    def oriented(self, system: int) -> Floats:
        """Return a system's observations as the rule sees them, with a column for each output."""
        width = self.settings.width
        return self.x[system, : self.have[system] * width].reshape(-1, width)

    def add(self, new: Sequence[Sequence[Any] | Floats]) -> None:
        """Append observations to each system's, without looking at them. Each may be a row."""
        ends, width = self.have + np.array([*map(len, new)], np.int64), self.settings.width
        if (extra_width := int(ends.max()) * width - self.x.shape[1]) > 0:
            self.plan.require_room(len(ends), int(ends.max()) * width)
            self.x = np.pad(self.x, ((0, 0), (0, max(extra_width, self.x.shape[1]))))
        for system in np.flatnonzero(ends > self.have).tolist():
            values = self._turned(np.array(new[system])).ravel()
            self.x[system, self.have[system] * width : ends[system] * width] = values
        self.have[:] = ends  # in place, since a waiting rule reads this array

    def decide(self, fetch: Fetch = lambda: False) -> None:
        """Run the rule until it decides, or needs observations that `fetch` cannot get.

        `fetch` should `add` some of those that are `missing`, and return whether it did.
        """

        def fetch_if_possible() -> bool:
            self._require_finite_targets()
            return fetch()

        if isinstance(self.plan.rule, DrawingRule):
            self._run_from_start(fetch_if_possible)
        else:
            self._resume_kernel()
            while self.is_open and fetch_if_possible():
                self._resume_kernel()
        self._require_finite_targets()

    def _require_finite_targets(self) -> None:
        if self.state.target.max() >= UNLIMITED:
            raise InputError(
                f"delta = {self.settings.delta:g} is too small beside the spread of the data: "
                f"a system would need over {UNLIMITED:.0e} observations"
            )

    @property
    def _window(self) -> tuple[Floats, Ints, Ints]:
        # Rules may look at the first observations before they know that there are any.
        x = self.x if self.x.size else np.zeros((len(self.have), 1))
        return x, np.zeros_like(self.have), self.have

    def _run_from_start(self, fetch: Fetch) -> None:
        """Run a rule that waits for its observations.

        It must start again whenever `x` is reallocated. Since `x` doubles, the time stays linear.
        """
        x, self.outcome = None, MORE

        def fetch_in_place() -> bool:
            return fetch() and self.x is x

        while self.x is not x:
            x = self.x
            self.outcome = self._rule(*self._window, self.state, fetch_in_place)

    def _resume_kernel(self) -> None:
        """Let a rule that returns for more observations go on from its state."""
        if self._restarted:
            self.outcome = self._decide_among(*self._restarted)
        else:
            self.outcome = self._rule(*self._window, self.state)
        self.is_stuck = False
        if self.outcome != STALLED:
            self.twins = [each for each in self.twins if each.is_certain]
        elif self._resolve_stall():
            self._resume_kernel()
        if self.outcome == UNRESOLVED:
            assert self.procedure.settle is not None
            samples = [row[:used] for row, used in zip(self.x, self.state.used, strict=True)]
            self.outcome = self.procedure.settle(samples, self.state)

    def _resolve_stall(self) -> bool:
        """Remove twins and clear losers, so that the rule can go on. Return whether it did."""
        live = np.flatnonzero(self.state.alive)
        rows = int(self.have[live].max())
        if rows < self._next_stall_check and self.have[live].min() == rows:
            return False
        self._next_stall_check = rows + rows // 64  # a check at every stage takes quadratic time
        samples = [self.x[i, :count] for i, count in enumerate(self.have) if count]
        delta, spread = self.settings.delta, max(map(np.max, samples)) - min(map(np.min, samples))
        is_waiting = self.state.alive & (self.state.target > self.state.used)
        order = [i for i in np.argsort(self.state.keys).tolist() if is_waiting[i]]
        twins = list(stalls.find_twins(self.x, self.have, order, delta, spread))
        self.twins = [each for each in self.twins if each.is_certain] + twins
        self.state.alive[[each.other for each in twins if each.is_certain]] = False
        if not twins or not all(each.is_certain for each in twins):
            self._drop_losers()
        if self.state.alive[live].all():
            common = self.x[live, : self.have[live].min()]
            self.is_stuck = stalls.is_hopeless(common, self.settings.n0, delta, spread)
            return False
        self._next_stall_check = 0
        self.twins = [each for each in self.twins if each.is_certain]
        # An uneven rule may have decided much already, so it just continues.
        if not self.plan.uneven:
            self._restart()
        return True

    def _drop_losers(self) -> None:
        """Drop clear losers, testing only at n0, 2 n0, 4 n0, ... so `select` and `run` agree."""
        rows, alive, delta = max(2, self.settings.n0), self.state.alive, self.settings.delta
        while rows <= self.have[alive].min():
            has_rows = alive | (self.state.used >= rows)
            if losers := stalls.find_losers(
                self.x[:, :rows], alive, has_rows, delta, self.plan.batch
            ):
                self.losers += losers
                self._used_by_tests[alive] = np.maximum(self._used_by_tests[alive], rows)
                alive[losers] = False
                if not self.plan.uneven:
                    self.state.used[losers] = self.state.target[losers] = rows
                return
            rows *= 2

    def _restart(self) -> None:
        """Start the rule again from the first row, with only the live systems."""
        survivors, pstar = np.flatnonzero(self.state.alive), self.settings.pstar
        k = max(2, len(survivors))
        # The data chose the losers, so their share of the chance of error is not passed to the
        # rest.
        pstar += (1 - pstar) * len(self.losers) / (k - 1 + len(self.losers))
        plan = self.procedure.plan(replace(self.settings, k=k, pstar=pstar))
        state = plan.state(len(survivors))
        state.keys[:], state.known[:] = (
            self.state.keys[survivors],
            self.state.known[:, survivors],
        )
        self._restarted = survivors, plan, state

    def _decide_among(self, survivors: Ints, plan: Plan, state: RuleState) -> int:
        """Continue the restarted rule, and copy its progress to the state of all systems."""
        if len(survivors) == 1:
            state.used[:], outcome = (
                self._used_by_tests[survivors] if self.losers else self.state.used[survivors],
                0,
            )
        else:
            first = int(state.used[state.alive].min())
            window = np.ascontiguousarray(self.x[survivors, first : self.have[survivors].max() + 1])
            have = np.maximum(self.have[survivors] - first, 0)
            outcome = plan.rule(window, np.full(len(survivors), first), have, state)
        for name in ("used", "target", "alive"):
            getattr(self.state, name)[survivors] = getattr(state, name)
        for each in reversed(self.twins):
            if each.is_certain:
                shared = min(self.have[each.other], self.state.used[each.kept])
                self.state.used[each.other] = self.state.target[each.other] = shared
        return int(survivors[outcome]) if outcome >= 0 else outcome
