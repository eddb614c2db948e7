"""The cells of a sweep, and the blocks of macroreplications that each cell needs."""

import itertools
import math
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
from msel._rules.declaration import DEFAULT_PSTAR, Options, Procedure
from msel._simulation.design import CellRequest, prepare
from msel._simulation.experiment import Experiment
from msel._simulation.tally import COLUMNS, OBSERVATIONS, RUNS, TRUNCATED
from msel._sweep.config.spec import SweepSpec
from msel._sweep.store.ledger import Ledger, Span

MAX_BLOCKS = 20_000_000
ENDLESS_RUNS = 100  # if a plug-in finishes none of its first runs, assume that it never stops
_WILSON_Z = 2.0  # target_se allows for the estimated PCS being off by this many standard errors


def _conservative_se(correct: Floats, runs: Floats) -> Floats:
    """Return the standard error of PCS at the end of Wilson's interval that is nearer to 1/2.

    The usual standard error is 0 until the first wrong selection, so it would stop too early.
    """
    z2, errors = _WILSON_Z**2, np.minimum(correct, runs - correct)
    spread = _WILSON_Z * np.sqrt(errors * (1 - errors / runs) + z2 / 4)
    p = np.minimum(0.5, (errors + z2 / 2 + spread) / (runs + z2))
    return np.sqrt(p * (1 - p) / runs)


@dataclass(frozen=True, slots=True)
class Cell:
    """One procedure at one point of the grid. Its blocks are stored under `key`."""

    experiment: Experiment
    key: str
    macroreps: int
    target_se: float | None

    def spans(self) -> list[Span]:
        """Return all blocks up to `macroreps`: the full ones, then a shorter one for the rest."""
        blocks = self.experiment.blocks(self.macroreps)
        return [Span(self.key, size, numbers.start, numbers.stop) for numbers, size in blocks]

    def tallies(self, ledger: Ledger) -> Floats:
        """Return a tally for each block, with zeros for blocks that have not been run."""
        return np.concatenate([ledger.tallies(span) for span in self.spans()])

    def _blocks_if_endless(self, tallies: Floats) -> int:
        """Return how many initial blocks show that a plug-in never stops, or 0 if they do not."""
        blocks = math.ceil(ENDLESS_RUNS / self.experiment.block_size)
        if not self.experiment.soft_cap or self.target_se is not None or blocks >= len(tallies):
            return 0
        return blocks if (tallies[:blocks, TRUNCATED] == self.experiment.block_size).all() else 0

    def blocks_needed(self, tallies: Floats) -> tuple[int, bool]:
        """Return how many blocks the cell needs so far, and whether they meet `target_se`.

        The cell uses the shortest prefix of its blocks that is precise enough, so extra blocks in
        the store never change its value.
        """
        if self.target_se is None:
            return self._blocks_if_endless(tallies) or len(tallies), True
        finished = int(np.argmin(np.append(tallies[:, RUNS], 0) > 0))
        if finished == 0:
            return 1, False
        judged = COLUMNS.index(self.experiment.judged)
        runs, correct = tallies[:finished, [RUNS, judged]].cumsum(axis=0).T
        precise = np.flatnonzero(_conservative_se(correct, runs) <= self.target_se)
        if len(precise):
            return int(precise[0]) + 1, True
        pcs = correct[-1] / runs[-1]
        predicted = int(pcs * (1 - pcs) / self.target_se**2 / self.experiment.block_size)
        # Grow by at least 5% to limit the rounds, and at most 20-fold, as the prediction is noisy.
        needed = min(max(predicted, finished + 1 + finished // 20), 20 * finished)
        return min(needed, len(tallies)), False

    def missing(self, ledger: Ledger) -> Iterator[Span]:
        """Yield the needed blocks that are not in the ledger."""
        tallies = self.tallies(ledger)
        is_missing = tallies[: self.blocks_needed(tallies)[0], RUNS] == 0
        for span in self.spans() if is_missing.any() else ():
            edges = np.flatnonzero(np.diff(is_missing[span.start : span.stop], prepend=0, append=0))
            for start, stop in (edges + span.start).reshape(-1, 2).tolist():
                yield span._replace(start=start, stop=stop)


def observed_nothing(tallies: Floats) -> bool:
    """Return whether the cap truncated every run before its first observation."""
    runs, truncated, observations = tallies[:, [RUNS, TRUNCATED, OBSERVATIONS]].sum(axis=0)
    return bool(truncated == runs and observations == 0)


def _problem(point: dict[str, Any]) -> Problem:
    """Return the problem at a point of the grid, which maps each axis to one value."""
    if "problem" in point:
        return replace(point["problem"], rho=point.get("rho", 0.0))
    law = processes.at_point(point.get("distribution", NORMAL), point)
    family_axes = ("theta", "delta", "means", "variances", "rho", "gap")
    return Family(
        point["k"],
        law,
        p_best=point.get("p_best", DEFAULT_P_BEST) if law == BERNOULLI else None,
        **{name: point[name] for name in family_axes if name in point},
    )


def _request(point: dict[str, Any], sweep: SweepSpec) -> CellRequest:
    """Return the parameters that procedures get at a point of the grid."""
    params = ("n", "budget", "delta", "theta") if "problem" in point else ("n", "budget")
    return CellRequest(
        point.get("pstar", DEFAULT_PSTAR),
        point.get("n0", 0),
        cap=sweep.max_observations or 0,
        paired=sweep.paired,
        **{name: point[name] for name in params if name in point},
    )


class CellSpec(NamedTuple):
    """The procedure, problem and parameters of one cell, before they are known to fit together."""

    procedure: Procedure
    options: Options
    problem: Problem
    request: CellRequest
    target: float  # the grid's P*, even if the entry fixes another nominal P* for itself


def cell_specs(sweep: SweepSpec) -> Iterator[CellSpec]:
    """Yield the cells in the order of the grid, with the procedure varying fastest."""
    for combination in itertools.product(*sweep.grid.values()):
        point = dict(zip(sweep.grid, combination, strict=True))
        problem, request = _problem(point), _request(point, sweep)
        for entry in sweep.entries:
            spec = CellSpec(*entry.variant_at(point), problem, request, request.pstar)
            if entry.fixed:
                fixed = point | entry.fixed
                spec = spec._replace(problem=_problem(fixed), request=_request(fixed, sweep))
            yield spec


def expand(sweep: SweepSpec, seed: int) -> list[Cell | str]:
    """Return the sweep's cells. A cell that has no value is replaced by the reason, as text."""
    cells: list[Cell | str] = []
    blocks = 0
    for spec in cell_specs(sweep):
        try:
            experiment = prepare(spec.procedure, spec.options, spec.problem, spec.request)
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
