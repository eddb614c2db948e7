"""The effort at which a procedure's achieved PCS is P*, found with ordinary cells as probes.

A search is a generator that yields the cells that it wants next. Each step depends only on their
tallies, so neither the number of cores nor a restart changes where it ends.
"""

import math
from collections.abc import Generator, Iterable, Iterator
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
from msel._sweep.crossing import Curve, Point, error_once_rounded_up, probit
from msel._sweep.efforts import Effort
from msel._sweep.ladder import Ladder
from msel._sweep.store.cube_format import OK
from msel._sweep.store.ledger import Ledger

Found = TypeVar("Found")
Steps = Generator[list[Cell], Ledger, Found]

LEAST_IS_ENOUGH = "even the least effort reaches P*"
# Places on the ladder, from the one nearest to the crossing. Those near it get all the runs.
_NEAR, _FITTED, _DRAWN = (-1, 0, 1), (-3, 3), (-8, -5)
_TRUSTED = 2  # places from the centre within which a crossing is accepted
_FEWEST_POINTS = 5
_SCOUT_SHARE, _OUTER_SHARE, _FEWEST_ERRORS = 10, 4, 30


class Tuned(NamedTuple):
    status: str
    setting: float = math.nan
    en: float = math.nan
    en_se: float = math.nan
    curve: tuple[Point, ...] = ()


class Search:
    def __init__(self, ladder: Ladder, seed: int, macroreps: int) -> None:
        self._ladder, self._seed, self._target = ladder, seed, ladder.effort.request.pstar
        self._all_runs = macroreps
        fewest = 100 * math.ceil(_FEWEST_ERRORS / min(self._target, 1 - self._target) / 100)
        self._scout_runs = min(macroreps, max(macroreps // _SCOUT_SHARE, fewest))
        self._outer_runs = max(macroreps // _OUTER_SHARE, self._scout_runs)
        self._steps = self._search()
        self.wanted: list[Cell] = []
        self.result: Tuned | None = None
        self._resume(None)

    @property
    def judged(self) -> str:
        return self._ladder.probe(self._ladder.settings[self._ladder.start]).judged

    def _resume(self, ledger: Ledger | None) -> None:
        try:
            self.wanted = self._steps.send(ledger)  # type: ignore[arg-type]
        except StopIteration as end:
            self.wanted, self.result = [], end.value

    def advance(self, ledger: Ledger) -> None:
        """As far as the finished blocks allow."""
        while self.result is None and not any(any(c.missing(ledger)) for c in self.wanted):
            self._resume(ledger)

    def _measure(self, runs: dict[float, int]) -> Steps[list[Point]]:
        """At each of these settings, in order of effort."""
        settings = sorted(runs, key=self._ladder.effort.amount)
        experiments = [self._ladder.probe(setting) for setting in settings]
        probes = [
            Cell(each, each.key(self._seed), runs[setting], None)
            for setting, each in zip(settings, experiments, strict=True)
        ]
        ledger = yield probes
        points = []
        for setting, probe in zip(settings, probes, strict=True):
            known = probe.known(ledger)
            sums = known[: probe.extent(known)[0]].sum(axis=0)
            found, amount = tally.estimates(sums), self._ladder.effort.amount(setting)
            cost = max(found["en"], 1e-9), float(np.nan_to_num(found["en_se"]))
            chance, eoc = found[probe.experiment.judged], found.get("eoc", math.nan)
            points.append(Point(setting, amount, sums[tally.RUNS], chance, *cost, eoc))
        return points

    def _around(self, centre: int, offsets: Iterable[int]) -> list[float]:
        settings = self._ladder.settings
        return [settings[centre + step] for step in offsets if 0 <= centre + step < len(settings)]

    def _curve(self, centre: int, full: Iterable[float]) -> Steps[list[Point]]:
        outer = {*self._around(centre, (*_DRAWN, *_FITTED, *_NEAR)), *full}
        for setting in self._around(centre, (2, -2, 4, -4, 5)):
            outer |= {setting} if len(outer) < _FEWEST_POINTS else set()
        runs = dict.fromkeys(outer, self._outer_runs) | dict.fromkeys(full, self._all_runs)
        return (yield from self._measure(runs))

    def _search(self) -> Steps[Tuned]:
        with suppress(UndefinedError):  # no exact PCS, at some setting
            return (yield from self._by_exact_pcs())
        centre = yield from self._scout()
        settings, full = self._ladder.settings, set()
        if centre is None:
            top = len(settings) - 1
            scouts = self._around(top, range(0, -5 * self._ladder.stride, -self._ladder.stride))
            return self._unreached(
                (yield from self._measure(dict.fromkeys(scouts, self._scout_runs)))
            )
        if centre == 0:
            points = yield from self._curve(0, settings[:1])
            if points[0].chance >= self._target or len(settings) == 1:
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
            # Beyond all that has had every run, so that the search cannot go round in circles.
            places = [settings.index(setting) for setting in full]
            centre = max(places) + 2 if crossing > 0 else min(places) - 2
            if settings[0] in full and crossing < 0:
                return self._at_least_effort(points, by_curve=True)
            if settings[-1] in full and crossing > 0:
                return self._unreached(points)
            centre = min(max(centre, 0), len(settings) - 1)

    def _scout(self) -> Steps[int | None]:
        """The place nearest to the crossing, by few runs in long strides; None if there is none."""
        settings, place = self._ladder.settings, self._ladder.start
        excess: dict[int, float] = {}
        while True:
            (point,) = yield from self._measure({settings[place]: self._scout_runs})
            is_enough = point.chance >= self._target
            distance = abs(
                float(probit(point.chance, point.runs) - probit(self._target, point.runs))
            )
            excess[place] = distance if is_enough else -distance
            following = self._ladder.stride_from(place, -1 if is_enough else 1)
            if following == place:
                return 0 if is_enough else None
            if following in excess:
                ends = sorted((place, following))
                return round(float(np.interp(0, [excess[end] for end in ends], ends)))
            place = following

    def _by_exact_pcs(self) -> Steps[Tuned]:
        setting = self._ladder.least_exactly(self._target - PCS_TOLERANCE)
        settings, amount = self._ladder.settings, self._ladder.effort.amount
        reference = settings[-1] if setting is None else setting
        centre = int(np.argmin([abs(amount(each) - amount(reference)) for each in settings]))
        if setting is None:
            return self._unreached([])
        plan = self._ladder.probe(setting).plan
        points = yield from self._curve(centre, [setting] * (not (plan.is_fixed or plan.budget)))
        if all(point.setting != setting for point in points):
            points += yield from self._measure({setting: self._outer_runs})
        points = [p._replace(chance=self._ladder.exact_pcs(p.setting)) for p in points]
        (own,) = (point for point in points if point.setting == setting)
        status = LEAST_IS_ENOUGH if setting == settings[0] else OK
        return Tuned(
            status, setting, own.en, own.en_se, tuple(sorted(points, key=lambda p: p.amount))
        )

    def _at_crossing(self, curve: Curve, crossing: float, points: list[Point]) -> Tuned:
        effort, error = self._ladder.effort, curve.error_of(crossing)
        setting = effort.value(crossing)
        if effort.is_whole:
            error = error_once_rounded_up(crossing, error)
            if effort.k == 2 and effort.procedure.goal == "wins":  # PCS rises only at odd sizes
                error = math.hypot(error, 0.5)
        en, own_error, rise = curve.cost(effort.amount(setting))
        return Tuned(
            OK, setting, float(f"{en:.10g}"), math.hypot(own_error, rise * error), tuple(points)
        )

    def _at_least_effort(self, points: list[Point], by_curve: bool = False) -> Tuned:
        least = points[0]
        if least.chance < self._target and not by_curve:
            return self._unreached(points)
        return Tuned(LEAST_IS_ENOUGH, least.setting, least.en, least.en_se, tuple(points))

    def _unreached(self, points: list[Point]) -> Tuned:
        most = f"{self._ladder.effort.name} up to {self._ladder.settings[-1]:,.10g}"
        return Tuned(f"no {most} reaches P*", curve=tuple(points))


class Tuning(NamedTuple):
    """A cell's search, or the reason why it has none; and the cell's own setting."""

    search: Search | str
    nominal: float = math.nan


def _effort(place: cells.Place) -> Effort:
    procedure, options = place.entry.procedure, place.entry.options
    if procedure.output != "selection" or procedure.variation(options):
        raise UndefinedError("tuning is for procedures that select one system in this very problem")
    if not procedure.effort_setting:
        raise UndefinedError(
            f"{procedure.name} has no setting to tune: name one with @msel.procedure(effort=...)"
        )
    return Effort(procedure, options, place.request, len(solve(place.problem.nominal).location))


def _tunings(sweep: SweepSpec, seed: int, own: list[Cell | str]) -> Iterator[Tuning]:
    searches: dict[object, Search] = {}
    for place, cell in zip(cells.places(sweep), own, strict=True):
        try:
            effort = _effort(place)
            nominal = effort.given
            if effort.name in ("n", "budget"):  # every value on that axis has the same search
                change: dict[str, Any] = {effort.name: 0}
                effort = replace(effort, request=replace(effort.request, **change))
            if math.isnan(nominal) and isinstance(cell, Cell):
                nominal = cell.experiment.plan.size or math.nan
            if (shared := (place.entry.label, place.problem, effort.request)) not in searches:
                runs, pstar = sweep.macroreps, place.request.pstar
                if sweep.target_se:
                    runs = min(runs, math.ceil(pstar * (1 - pstar) / sweep.target_se**2))
                searches[shared] = Search(Ladder(effort, place.problem), seed, runs)
            yield Tuning(searches[shared], nominal)
        except UndefinedError as reason:
            yield Tuning(str(reason))


def of_sweep(sweep: SweepSpec, seed: int, own: list[Cell | str]) -> list[Tuning]:
    """One for each cell, in their order; none without `tune`."""
    return list(_tunings(sweep, seed, own)) if sweep.tune else []


def searches_in(tunings: Iterable[Tuning]) -> list[Search]:
    return list(dict.fromkeys(each.search for each in tunings if isinstance(each.search, Search)))


def wanted_by(searches: list[Search], ledger: Ledger) -> list[Cell]:
    for search in searches:
        search.advance(ledger)
    return [cell for search in searches for cell in search.wanted]
