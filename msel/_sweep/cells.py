"""The cells of a sweep, and the blocks of macroreplications that each one asks for."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError, UndefinedError
from msel._problems import processes
from msel._problems.distributions import BERNOULLI, NORMAL
from msel._problems.family import DEFAULT_P_BEST, Family
from msel._problems.problem import Problem
from msel._rules.declaration import DEFAULT_PSTAR
from msel._simulation.design import CellRequest, prepare
from msel._simulation.experiment import Experiment
from msel._simulation.tally import COLUMNS, OBSERVATIONS, RUNS, TRUNCATED
from msel._sweep.config.spec import Entry, SweepSpec
from msel._sweep.store.ledger import Ledger, Span

MAX_BLOCKS = 20_000_000
ENDLESS_RUNS = 100  # a plug-in that ends none of so many first runs is taken never to stop
_CAUTION = 2.0  # standard errors by which target_se distrusts the PCS seen so far


def _cautious_se(correct: Floats, runs: Floats) -> Floats:
    """The standard error at the end of Wilson's interval that is nearer to 1/2.

    The plain one is 0 for as long as no selection has been wrong.
    """
    z2, errors = _CAUTION**2, np.minimum(correct, runs - correct)
    spread = _CAUTION * np.sqrt(errors * (1 - errors / runs) + z2 / 4)
    p = np.minimum(0.5, (errors + z2 / 2 + spread) / (runs + z2))
    return np.sqrt(p * (1 - p) / runs)


@dataclass(frozen=True, slots=True)
class Cell:
    experiment: Experiment
    key: str
    macroreps: int
    target_se: float | None

    def spans(self) -> list[Span]:
        blocks = self.experiment.blocks(self.macroreps)
        return [Span(self.key, size, numbers.start, numbers.stop) for numbers, size in blocks]

    def known(self, ledger: Ledger) -> Floats:
        """A tally for each block, of zeros where the ledger has none."""
        return np.concatenate([ledger.tallies(span) for span in self.spans()])

    def given_up_after(self, known: Floats) -> int:
        """The number of first blocks that show a plug-in never to stop, or else 0."""
        blocks = -(-ENDLESS_RUNS // self.experiment.block_size)
        if not self.experiment.soft_cap or self.target_se is not None or blocks >= len(known):
            return 0
        return blocks if (known[:blocks, TRUNCATED] == self.experiment.block_size).all() else 0

    def extent(self, known: Floats) -> tuple[int, bool]:
        """How many blocks the cell wants for now, and whether they meet its target.

        It ends with the first run of blocks from the start that is precise enough, so blocks that
        were computed beyond that never change its value.
        """
        if self.target_se is None:
            return self.given_up_after(known) or len(known), True
        unbroken = int(np.argmin(np.append(known[:, RUNS], 0) > 0))
        if unbroken == 0:
            return 1, False
        runs, correct = (
            known[:unbroken, [RUNS, COLUMNS.index(self.experiment.judged)]].cumsum(axis=0).T
        )
        precise = np.flatnonzero(_cautious_se(correct, runs) <= self.target_se)
        if len(precise):
            return int(precise[0]) + 1, True
        pcs = correct[-1] / runs[-1]
        likely = int(pcs * (1 - pcs) / self.target_se**2 / self.experiment.block_size)
        wanted = min(max(likely, unbroken + 1 + unbroken // 20), 20 * unbroken)
        return min(wanted, len(known)), False

    def missing(self, ledger: Ledger) -> Iterator[Span]:
        known = self.known(ledger)
        lacks = known[: self.extent(known)[0], RUNS] == 0
        for span in self.spans() if lacks.any() else ():
            edges = np.flatnonzero(np.diff(lacks[span.start : span.stop], prepend=0, append=0))
            for start, stop in (edges + span.start).reshape(-1, 2).tolist():
                yield span._replace(start=start, stop=stop)


def is_starved(tallies: Floats) -> bool:
    """Whether the cap stopped every run before its first observation, so nothing was measured."""
    runs, truncated, observations = tallies[:, [RUNS, TRUNCATED, OBSERVATIONS]].sum(axis=0)
    return bool(truncated == runs and observations == 0)


def _problem(point: dict[str, Any]) -> Problem:
    if "problem" in point:
        return replace(point["problem"], rho=point.get("rho", 0.0))
    law = processes.at_point(point.get("distribution", NORMAL), point)
    described = ("theta", "delta", "means", "variances", "rho", "gap")
    return Family(
        point["k"],
        law,
        p_best=point.get("p_best", DEFAULT_P_BEST) if law == BERNOULLI else None,
        **{name: point[name] for name in described if name in point},
    )


def _request(point: dict[str, Any], sweep: SweepSpec) -> CellRequest:
    told = ("n", "budget", "delta", "theta") if "problem" in point else ("n", "budget")
    return CellRequest(
        point.get("pstar", DEFAULT_PSTAR),
        point.get("n0", 0),
        cap=sweep.max_observations or 0,
        **{name: point[name] for name in told if name in point},
    )


class Place(NamedTuple):
    """What a cell's coordinates say."""

    entry: Entry
    problem: Problem
    request: CellRequest


def places(sweep: SweepSpec) -> Iterator[Place]:
    """The procedure varies fastest."""
    for combination in itertools.product(*sweep.grid.values()):
        point = dict(zip(sweep.grid, combination, strict=True))
        problem, request = _problem(point), _request(point, sweep)
        yield from (Place(entry, problem, request) for entry in sweep.entries)


def expand(sweep: SweepSpec, seed: int) -> list[Cell | str]:
    """For each place, its cell or the reason why it has no value."""
    cells: list[Cell | str] = []
    blocks = 0
    for entry, problem, request in places(sweep):
        try:
            experiment = prepare(entry.procedure, entry.options, problem, request)
        except UndefinedError as reason:
            cells.append(str(reason))
            continue
        cells.append(Cell(experiment, experiment.key(seed), sweep.macroreps, sweep.target_se))
        blocks += sweep.macroreps // experiment.block_size
        if blocks > MAX_BLOCKS:
            raise InputError(
                f"the sweep needs more than {MAX_BLOCKS:,} blocks of macroreplications, which is "
                "the limit. Lower macroreps, or split the grid."
            )
    return cells


def with_values(cells: list[Cell | str]) -> list[Cell]:
    return [cell for cell in cells if isinstance(cell, Cell)]
