"""Search for the effort at which a procedure achieves P*, using ordinary cells as probes.

A search is a generator that yields the probes it needs next. Each step depends only on their
tallies, so the result is the same for any number of cores, and after a restart.
"""

import math
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from msel._base.errors import UndefinedError
from msel._exact.search import PCS_TOLERANCE
from msel._problems.problem import solve
from msel._simulation import tally
from msel._sweep import cells
from msel._sweep.cells import Cell
from msel._sweep.config.spec import SweepSpec
from msel._sweep.store.cube_format import OK
from msel._sweep.store.ledger import Ledger
from msel._sweep.tuning.crossing import Curve, Point, probit, rounded_up_error
from msel._sweep.tuning.effort import Effort
from msel._sweep.tuning.ladder import Ladder

T = TypeVar("T")
Steps = Generator[list[Cell], Ledger, T]

LEAST_IS_ENOUGH = "even the least effort reaches P*"
# Offsets on the ladder from the centre, the setting nearest to the crossing. _NEAR settings get all
# macroreplications, _FITTED ones also enter the regression, and _PLOTTED ones are only drawn.
_NEAR, _FITTED, _PLOTTED = (-1, 0, 1), (-3, 3), (-8, -5)
_TRUSTED = 2  # a crossing is accepted only within this many settings of the centre
_FEWEST_POINTS = 5
_SHORT_DIVISOR, _OUTER_DIVISOR, _FEWEST_ERRORS = 10, 4, 30


class Tuned(NamedTuple):
    """The result of a search, with the points of its efficiency curve."""

    status: str
    setting: float = math.nan
    en: float = math.nan
    en_se: float = math.nan
    curve: tuple[Point, ...] = ()


class Search:
    """One search. `pending` lists the probes that it waits for, until `result` is set."""

    def __init__(self, ladder: Ladder, target: float, seed: int, macroreps: int) -> None:
        self._ladder, self._seed, self._target = ladder, seed, target
        self._all_runs = macroreps
        fewest = 100 * math.ceil(_FEWEST_ERRORS / min(self._target, 1 - self._target) / 100)
        self._short_runs = min(macroreps, max(macroreps // _SHORT_DIVISOR, fewest))
        self._outer_runs = max(macroreps // _OUTER_DIVISOR, self._short_runs)
        self._steps = self._search()
        self.pending: list[Cell] = []
        self.result: Tuned | None = None
        self._resume(None)

    @property
    def judged(self) -> str:
        return self._ladder.probe(self._ladder.settings[self._ladder.start]).judged

    def _resume(self, ledger: Ledger | None) -> None:
        try:
            self.pending = self._steps.send(ledger)  # type: ignore[arg-type]
        except StopIteration as end:
            self.pending, self.result = [], end.value

    def advance(self, ledger: Ledger) -> None:
        """Continue the search as far as the finished blocks allow."""
        while self.result is None and not any(any(c.missing(ledger)) for c in self.pending):
            self._resume(ledger)

    def _measure(self, runs: dict[float, int]) -> Steps[list[Point]]:
        """Simulate each setting for its number of runs. Return the points in order of effort."""
        settings = sorted(runs, key=self._ladder.effort.amount)
        experiments = [self._ladder.probe(setting) for setting in settings]
        probes = [
            Cell(each, each.key(self._seed), runs[setting], None)
            for setting, each in zip(settings, experiments, strict=True)
        ]
        ledger = yield probes
        points = []
        for setting, probe in zip(settings, probes, strict=True):
            tallies = probe.tallies(ledger)
            sums = tallies[: probe.blocks_needed(tallies)[0]].sum(axis=0)
            estimates, amount = tally.estimates(sums), self._ladder.effort.amount(setting)
            judged, eoc = probe.experiment.judged, estimates.get("eoc", math.nan)
            pcs = estimates[judged], estimates[f"{judged}_se"]
            cost = max(estimates["en"], 1e-9), float(np.nan_to_num(estimates["en_se"]))
            points.append(Point(setting, amount, sums[tally.RUNS], *pcs, *cost, eoc))
        return points

    def _around(self, centre: int, offsets: Iterable[int]) -> list[float]:
        """Return the settings at these offsets from the centre, where the ladder has them."""
        settings = self._ladder.settings
        return [settings[centre + step] for step in offsets if 0 <= centre + step < len(settings)]

    def _curve(self, centre: int, full: Iterable[float]) -> Steps[list[Point]]:
        """Measure the points around the centre. Settings in `full` get all macroreplications."""
        outer = {*self._around(centre, (*_PLOTTED, *_FITTED, *_NEAR)), *full}
        for setting in self._around(centre, (2, -2, 4, -4, 5)):
            outer |= {setting} if len(outer) < _FEWEST_POINTS else set()
        runs = dict.fromkeys(outer, self._outer_runs) | dict.fromkeys(full, self._all_runs)
        return (yield from self._measure(runs))

    def _search(self) -> Steps[Tuned]:
        """Use the exact PCS if it is known. Otherwise bracket P*, then fit a curve there."""
        with suppress(UndefinedError):  # raised if some setting has no exact PCS
            return (yield from self._by_exact_pcs())
        centre = yield from self._bracket()
        settings, full = self._ladder.settings, set()
        if centre is None:
            top = len(settings) - 1
            highest = self._around(top, range(0, -5 * self._ladder.stride, -self._ladder.stride))
            return self._not_reached(
                (yield from self._measure(dict.fromkeys(highest, self._short_runs)))
            )
        if centre == 0:
            points = yield from self._curve(0, settings[:1])
            if points[0].pcs >= self._target or len(settings) == 1:
                return self._at_least_effort(points)
        while True:
            full |= set(self._around(centre, _NEAR))
            points = yield from self._curve(centre, full)
            fitted = {*full, *self._around(centre, _FITTED)}
            curve = Curve([point for point in points if point.setting in fitted])
            trusted = [*full, *self._around(centre, range(-_TRUSTED, _TRUSTED + 1))]
            amounts = [self._ladder.effort.amount(setting) for setting in trusted]
            crossing = curve.crossing(self._target, min(amounts), max(amounts))
            if math.isfinite(crossing):
                return self._at_crossing(curve, crossing, points)
            # Move past every fully sampled setting, so that the search cannot cycle.
            sampled = [settings.index(setting) for setting in full]
            centre = max(sampled) + 2 if crossing > 0 else min(sampled) - 2
            if settings[0] in full and crossing < 0:
                return self._at_least_effort(points, by_curve=True)
            if settings[-1] in full and crossing > 0:
                return self._not_reached(points)
            centre = min(max(centre, 0), len(settings) - 1)

    def _bracket(self) -> Steps[int | None]:
        """Try short runs until two bracket P*. Return the nearest index, or None on failure."""
        settings, index = self._ladder.settings, self._ladder.start
        excess: dict[int, float] = {}
        while True:
            (point,) = yield from self._measure({settings[index]: self._short_runs})
            is_enough = point.pcs >= self._target
            distance = abs(float(probit(point.pcs, point.runs) - probit(self._target, point.runs)))
            excess[index] = distance if is_enough else -distance
            following = self._ladder.stride_from(index, -1 if is_enough else 1)
            if following == index:
                return 0 if is_enough else None
            if following in excess:
                ends = sorted((index, following))
                return round(float(np.interp(0, [excess[end] for end in ends], ends)))
            index = following

    def _by_exact_pcs(self) -> Steps[Tuned]:
        """Find the setting from the exact PCS, and simulate only to estimate the costs."""
        setting = self._ladder.least_exact_setting(self._target - PCS_TOLERANCE)
        settings, amount = self._ladder.settings, self._ladder.effort.amount
        reference = settings[-1] if setting is None else setting
        centre = int(np.argmin([abs(amount(each) - amount(reference)) for each in settings]))
        if setting is None:
            return self._not_reached([])
        plan = self._ladder.probe(setting).plan
        points = yield from self._curve(centre, [] if plan.is_fixed or plan.budget else [setting])
        if all(point.setting != setting for point in points):
            points += yield from self._measure({setting: self._outer_runs})
        points = [p._replace(pcs=self._ladder.exact_pcs(p.setting), pcs_se=0.0) for p in points]
        (tuned,) = (point for point in points if point.setting == setting)
        status = LEAST_IS_ENOUGH if setting == settings[0] else OK
        return Tuned(
            status, setting, tuned.en, tuned.en_se, tuple(sorted(points, key=lambda p: p.amount))
        )

    def _at_crossing(self, curve: Curve, crossing: float, points: list[Point]) -> Tuned:
        """Return the result at the crossing. The error of E(N) includes that of the crossing."""
        effort, error = self._ladder.effort, curve.error_of(crossing)
        setting = effort.value(crossing)
        if effort.is_whole:
            error = rounded_up_error(crossing, error)
            if effort.k == 2 and effort.procedure.goal == "wins":  # PCS rises only at odd sizes
                error = math.hypot(error, 0.5)
        en, en_error, slope = curve.cost(effort.amount(setting))
        return Tuned(
            OK, setting, float(f"{en:.10g}"), math.hypot(en_error, slope * error), tuple(points)
        )

    def _at_least_effort(self, points: list[Point], by_curve: bool = False) -> Tuned:
        least = points[0]
        if least.pcs < self._target and not by_curve:
            return self._not_reached(points)
        return Tuned(LEAST_IS_ENOUGH, least.setting, least.en, least.en_se, tuple(points))

    def _not_reached(self, points: list[Point]) -> Tuned:
        most = f"{self._ladder.effort.name} up to {self._ladder.settings[-1]:,.10g}"
        return Tuned(f"no {most} reaches P*", curve=tuple(points))


class Tuning(NamedTuple):
    """A cell's search, or the reason why it has none, and the cell's untuned setting."""

    search: Search | str
    nominal: float = math.nan


def _effort(spec: cells.CellSpec) -> Effort:
    procedure, options = spec.procedure, spec.options
    has_goal = procedure.decision and procedure.sets_own_sizes
    if not (procedure.output == "selection" or has_goal) or procedure.variation(options):
        raise UndefinedError("tuning is for procedures that select one system in this very problem")
    if not procedure.effort_setting:
        raise UndefinedError(
            f"{procedure.name} has no setting to tune: name one with @msel.procedure(effort=...)"
        )
    return Effort(procedure, options, spec.request, len(solve(spec.problem.nominal).location))


def plan_tunings(sweep: SweepSpec, seed: int, all_cells: list[Cell | str]) -> list[Tuning]:
    """Return a Tuning for each of the sweep's cells, or an empty list if it is not tuned."""
    if not sweep.tune:
        return []
    tunings: list[Tuning] = []
    searches: dict[object, Search] = {}
    for spec, cell in zip(cells.cell_specs(sweep), all_cells, strict=True):
        try:
            effort = _effort(spec)
            nominal = effort.given
            if effort.name in ("n", "budget"):  # one search serves every value on that axis
                change: dict[str, Any] = {effort.name: 0}
                effort = replace(effort, request=replace(effort.request, **change))
            if math.isnan(nominal) and isinstance(cell, Cell):
                nominal = cell.experiment.plan.size or math.nan
            shared = spec.procedure, repr(spec.options), spec.problem, effort.request, spec.target
            if shared not in searches:
                runs, pstar = sweep.macroreps, spec.target
                if sweep.target_se:
                    runs = min(runs, math.ceil(pstar * (1 - pstar) / sweep.target_se**2))
                searches[shared] = Search(Ladder(effort, spec.problem), pstar, seed, runs)
            tunings.append(Tuning(searches[shared], nominal))
        except UndefinedError as reason:
            tunings.append(Tuning(str(reason)))
    return tunings


def searches_in(tunings: Iterable[Tuning]) -> list[Search]:
    """Return the distinct searches, since several cells may share one."""
    return list(dict.fromkeys(each.search for each in tunings if isinstance(each.search, Search)))


def next_probes(searches: list[Search], ledger: Ledger) -> list[Cell]:
    """Advance each search, and return the probes that the searches are waiting for."""
    for search in searches:
        search.advance(ledger)
    return [cell for search in searches for cell in search.pending]
