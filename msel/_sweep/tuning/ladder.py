"""The ladder: the ordered settings that one tuning search may try."""

import bisect
import math
from dataclasses import replace

from msel._base.errors import UndefinedError
from msel._exact.multinomial import bem_size
from msel._exact.normal import bechhofer_size
from msel._problems.problem import Problem, solve
from msel._rules.declaration import MAX_SIZE
from msel._simulation.design import prepare
from msel._simulation.experiment import Experiment
from msel._sweep.tuning.effort import RUNGS_TO_DOUBLE, Effort, amount_at, rung_of

REACH = 256  # the ladder extends this factor above and below the typical effort
_CAUTIOUS_START = 16  # start this factor below a guessed effort, since low probes are cheaper
_SUBSTEPS = 32  # steps between strides in an exact search, for settings that are not integers
_ALTERNATE_PARITY_FROM = 10  # from this size on, rungs are at least two apart
_MAX_DIP = 4  # an exact PCS is not monotone: it may dip for this many consecutive sizes


class Ladder:
    """The settings from the least possible effort up to a limit, and an experiment for each.

    Raises UndefinedError if the procedure has no value on this problem at any setting.
    """

    def __init__(self, effort: Effort, problem: Problem) -> None:
        self.effort, self._problem = effort, problem
        self._probes: dict[float, Experiment] = {}
        self.stride = RUNGS_TO_DOUBLE // (2 if effort.name == "pstar" else 1)
        typical, start = self._typical_and_start()
        top = self._highest(typical)
        bottom = self._lowest(typical)
        rungs = range(math.ceil(rung_of(bottom) + 0.3), math.floor(rung_of(top)) + 1)
        self.settings = list(dict.fromkeys([effort.value(bottom), *map(self._at_rung, rungs)]))
        strides = {self._at_rung(rung) for rung in rungs if rung % self.stride == 0}
        last = len(self.settings) - 1
        self._stops = sorted({0, last, *(i for i, s in enumerate(self.settings) if s in strides)})
        self.start = max(
            (i for i in self._stops if effort.amount(self.settings[i]) <= start), default=0
        )

    def _at_rung(self, rung: int) -> float:
        """Return a rung's setting. Sizes alternate in parity, which matters when counts can tie."""
        value = self.effort.value(amount_at(rung))
        return (
            value - (value - rung) % 2
            if self.effort.name == "n" and value >= _ALTERNATE_PARITY_FROM
            else value
        )

    def probe(self, setting: float) -> Experiment:
        """Return the experiment at a setting. Each setting has an independent random stream."""
        if setting not in self._probes:
            options, request = self.effort.at(setting)
            experiment = prepare(self.effort.procedure, options, self._problem, request)
            self._probes[setting] = replace(experiment, stream=f"probe {setting!r}")
        return self._probes[setting]

    def stride_from(self, index: int, direction: int) -> int:
        """Return the index one stride (several rungs) up or down, or `index` if there is none."""
        position = self._stops.index(index) + direction
        return self._stops[min(max(position, 0), len(self._stops) - 1)]

    def _typical_and_start(self) -> tuple[float, float]:
        """Return an amount of effort that suits the problem, and the amount to start from."""
        effort = self.effort
        if not math.isnan(effort.given):
            return (effort.amount(effort.given),) * 2
        if effort.name == "n" and not effort.procedure.is_plugin:
            experiment = prepare(effort.procedure, effort.options, self._problem, effort.request)
            return (float(experiment.plan.size or 1),) * 2
        if effort.name not in ("n", "budget"):
            raise UndefinedError(f"{effort.name} must be a positive number, to be tuned")
        typical = self._classical_size() * (effort.k if effort.name == "budget" else 1)
        # The guess may be smaller than the procedure's first stage.
        while typical < MAX_SIZE / REACH and not self._is_defined(typical):
            typical *= 2
        return typical, typical / _CAUTIOUS_START

    def _classical_size(self) -> float:
        """Return the classical size per system, if all rivals were as close as the closest."""
        truth, request, k = solve(self._problem), self.effort.request, self.effort.k
        if self.effort.procedure.criterion == "wins":
            leads = (request.theta, truth.lead("wins"))
            return bem_size(k, request.pstar, max((x for x in leads if 1 < x < 1e12), default=1.5))
        sigma = largest if (largest := float(truth.rough_deviations.max())) > 0 else 1.0
        leads = (request.delta, truth.lead("mean"))
        return bechhofer_size(
            k, request.pstar, max((x for x in leads if x > 0), default=sigma / 4), sigma
        )

    def _is_defined(self, amount: float) -> bool:
        try:
            self.probe(self.effort.value(amount))
        except UndefinedError:
            return False
        return True

    def _highest(self, typical: float) -> float:
        """Return the top amount. Its cost is limited too, as a small n0 can make that explode."""
        max_cost = REACH * self.probe(self.effort.value(typical)).observations
        top, step = typical, 2 ** (self.stride / RUNGS_TO_DOUBLE)
        while top * step <= REACH * typical and self._is_defined(top * step):
            if self.probe(self.effort.value(top * step)).observations > max_cost:
                break
            top *= step
        return top

    def _lowest(self, typical: float) -> float:
        """Return the smallest amount at which the procedure is defined."""
        least = self.effort.least or typical / REACH
        if self._is_defined(least):
            return least
        steps = 2**12 if not self.effort.is_whole else math.ceil(typical - least)
        width = 1.0 if self.effort.is_whole else (typical - least) / steps
        first = bisect.bisect(
            range(steps), False, key=lambda i: self._is_defined(least + i * width)
        )
        return least + first * width

    def exact_pcs(self, setting: float) -> float:
        experiment = self.probe(setting)
        if experiment.judged != "pcs" or math.isnan(pcs := experiment.exact_pcs()):
            raise UndefinedError("the exact PCS is not known")
        return pcs

    def least_exact_setting(self, target: float) -> float | None:
        """Return the least setting whose exact PCS reaches the target, or None if none does."""
        effort, index = self.effort, self.start
        while self.exact_pcs(self.settings[index]) < target:
            if index == (index := self.stride_from(index, 1)):
                return None
        while index and self.exact_pcs(self.settings[self.stride_from(index, -1)]) >= target:
            index = self.stride_from(index, -1)
        low, high = self.settings[self.stride_from(index, -1)], self.settings[index]
        if effort.is_whole:
            between: range | list[float] = range(int(low), int(high) + 1)
        else:
            ends = effort.amount(low), effort.amount(high)
            amounts = [ends[0] + (ends[1] - ends[0]) * i / _SUBSTEPS for i in range(1, _SUBSTEPS)]
            given = [effort.given] if ends[0] < effort.amount(effort.given) < ends[1] else []
            between = sorted({*map(effort.value, amounts), *given, high}, key=effort.amount)
        found = between[bisect.bisect(between, False, key=lambda s: self.exact_pcs(s) >= target)]
        while effort.is_whole:
            below = range(int(max(self.settings[0], found - _MAX_DIP)), int(found))
            if found == (found := next((s for s in below if self.exact_pcs(s) >= target), found)):
                break
        return found
