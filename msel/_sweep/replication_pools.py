"""The pools of replications that a config's problems ask for: what is stored, and what is missing.

Replications belong to a simulator, a seed and a design. So problems share them whatever their
metric, size or other designs, and a pool can grow.
"""

import hashlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from msel._base.arrays import Floats
from msel._problems.pooled import UnfilledPool
from msel._problems.problem import Problem
from msel._problems.simulators import PoolDesign, Request, Simulator
from msel._sweep.config.config import Config
from msel._sweep.config.spec import SweepSpec
from msel._sweep.store import block_store, pool_store
from msel._sweep.store.pool_store import Segment


class SimulatorStock:
    """The replications of one simulator, with or without common random numbers."""

    def __init__(self, simulator: Simulator, seed: int, crn: bool, folder: Path | None) -> None:
        """Without a `folder`, they are kept only in memory."""
        self.simulator, self.seed, self.crn = simulator, seed, crn
        self.needs: dict[PoolDesign, dict[str, int]] = defaultdict(dict)  # sizes, by metric
        key = hashlib.sha256(repr((simulator.identity, seed, crn)).encode()).hexdigest()[:32]
        self.path = folder / f"{key}.log" if folder else None
        self._segments: dict[str, list[Segment]] = defaultdict(list)  # by design
        stored, self.damaged_lines = pool_store.load(self.path) if self.path else ([], [])
        self._remember(stored)

    @property
    def title(self) -> str:
        return f"Pool of {self.simulator.name}{' under crn' * self.crn}"

    def _remember(self, segments: list[Segment]) -> None:
        for segment in segments:
            self._segments[segment.design].append(segment)

    def add(self, segments: list[Segment]) -> None:
        """Store new replications."""
        if self.path and segments:
            if self.damaged_lines:  # a half-written last line would corrupt the first new one
                block_store.move_damaged_lines(self.path)
                self.damaged_lines = []
            pool_store.append(self.path, segments)
        self._remember(segments)

    def values(self, design: PoolDesign, metric: str, size: int) -> Floats:
        """Return an output of a design's first replications, with NaN for the missing ones."""
        values = np.full(size, np.nan)
        for _, start, outputs in self._segments[design.identity]:
            if metric in outputs:
                part = values[start : start + len(outputs[metric])]
                np.copyto(part, outputs[metric][: len(part)], where=np.isnan(part))
        return values

    def missing(self) -> list[Request]:
        """Return the ranges of replications that are needed and not stored."""
        requests = []
        for design, sizes in self.needs.items():
            is_missing = np.zeros(max(sizes.values()), bool)
            for metric, size in sizes.items():
                is_missing[:size] |= np.isnan(self.values(design, metric, size))
            edges = np.flatnonzero(np.diff(is_missing, prepend=0, append=0)).reshape(-1, 2)
            requests += [Request(design, range(*ends), tuple(sizes)) for ends in edges.tolist()]
        return requests


class ReplicationPools:
    """All the pools of some sweeps."""

    def __init__(self, sweeps: Iterable[SweepSpec], seed: int, folder: Path | None) -> None:
        self._stocks: dict[tuple[Simulator, bool], SimulatorStock] = {}
        for problem in (each for sweep in sweeps for each in unfilled_in(sweep)):
            if (key := (problem.simulator, problem.crn)) not in self._stocks:
                self._stocks[key] = SimulatorStock(problem.simulator, seed, problem.crn, folder)
            for design, metric in itertools.product(problem.designs, problem.metrics):
                sizes = self._stocks[key].needs[design]
                sizes[metric] = max(problem.size, sizes.get(metric, 0))

    @property
    def stocks(self) -> list[SimulatorStock]:
        return list(self._stocks.values())

    def _filled(self, problem: Problem) -> Problem:
        if not isinstance(problem, UnfilledPool):
            return problem
        stock = self._stocks[problem.simulator, problem.crn]
        rows = np.dstack(
            [[stock.values(d, m, problem.size) for d in problem.designs] for m in problem.metrics]
        )
        return problem if np.isnan(rows).any() else problem.filled(rows)

    def fill_in(self, sweep: SweepSpec) -> SweepSpec:
        """Return the sweep with each complete pool's replications in its problem."""
        if not unfilled_in(sweep):
            return sweep
        return replace(
            sweep, grid=sweep.grid | {"problem": [*map(self._filled, sweep.grid["problem"])]}
        )

    def fill_in_config(self, config: Config) -> Config:
        return replace(config, sweeps={n: self.fill_in(each) for n, each in config.sweeps.items()})


def waiting_cells(sweep: SweepSpec) -> int:
    """Return how many of the sweep's cells cannot be planned until their pool is complete."""
    return math.prod(sweep.shape) * len(unfilled_in(sweep)) // len(sweep.grid.get("problem", [0]))


def unfilled_in(sweep: SweepSpec) -> list[UnfilledPool]:
    """Return the sweep's problems that do not have their replications yet."""
    return [each for each in sweep.grid.get("problem", ()) if isinstance(each, UnfilledPool)]
