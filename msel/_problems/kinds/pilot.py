"""The observations in a pilot file, resampled: system by system, or by whole rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from msel._base import values
from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.stored_fields import stored
from msel._problems import distributions, outputs, sampling
from msel._problems.problem import LARGEST, HashedArray, Kind, Problem, Sources, for_each_system
from msel._problems.resampling import ResampledProblem, row_wins
from msel._problems.several_outputs import ResampledRows
from msel._problems.solved_problem import ROUNDING, SolvedProblem, join_tables

READING_KEYS = (
    *("metric", "system", "replication", "where", "ignore", "systems_in", "average", "per"),
    *("decimal", "encoding", "sheet"),
)


@dataclass(frozen=True, eq=False)
class _Resampled(SolvedProblem):
    samples: Sequence[Floats] = ()  # negated if necessary, so that larger is better
    by_rows: bool = False

    def model(self) -> sampling.Model:
        form = sampling.ROWS if self.by_rows else sampling.PICKED
        table, parts = join_tables(list(self.samples), [form] * len(self.samples))
        return sampling.Model(form, self.location, self.scale, *self.structure, table, parts)

    @property
    def is_independent(self) -> bool:
        return not self.by_rows

    def constant_pair(self) -> tuple[int, ...]:
        if not self.by_rows:
            return super().constant_pair()
        # Systems that differ by a constant have the same random contrast, so they sort together.
        rows = np.array(self.samples)
        contrast = (rows - rows[:, :1]) @ np.random.default_rng(0).random(rows.shape[1])
        for a, b in pairwise(contrast.argsort(kind="stable").tolist()):
            if np.ptp(rows[a] - rows[b]) <= ROUNDING * abs(rows[[a, b]]).max():
                return min(a, b), max(a, b)
        return ()

    @cached_property
    def wins(self) -> Floats:
        return row_wins(self.samples) if self.by_rows else super().wins


@dataclass(frozen=True)
class Pilot(ResampledProblem):
    stored_as = "Pilot"
    noun = "pilot"

    samples: tuple[HashedArray, ...] = stored("samples")

    @property
    def observations(self) -> list[Floats]:
        return [sample.data for sample in self.samples]

    def solve(self) -> SolvedProblem:
        self.require_one_source_of_correlation()
        laws = [distributions.discrete(sample) for sample in self.observations]
        truth = self.solve_with(laws, np.zeros(len(laws)))
        if self.rho:
            return truth
        oriented = [truth.location[0] + truth.scale[0] * sample for sample in self.observations]
        parts = (truth.laws, truth.location, truth.scale)
        return _Resampled(*parts, best=self.best, samples=oriented, by_rows=self.crn)


def _require_usable(samples: Sequence[Floats], crn: bool) -> None:
    sizes = sorted({len(sample) for sample in for_each_system("the pilot", list(samples))})
    if sizes[0] < 2:
        raise InputError("a pilot needs at least two observations of every system")
    if crn and len(sizes) > 1:
        raise InputError(
            f"crn resamples whole rows, but the systems have from {sizes[0]:,} to {sizes[-1]:,}"
        )
    if not all((abs(sample) <= LARGEST).all() for sample in samples):
        raise InputError(f"observations must be finite numbers within ±{LARGEST:g}")


def of_rows(rows: Sequence[Floats], crn: bool, uses: tuple[outputs.Output, ...]) -> ResampledRows:
    """Return the pilot of each system's rows, which have a column for each use."""
    _require_usable(rows, crn)
    return ResampledRows(tuple(HashedArray.of(each + 0.0) for each in rows), crn, uses=uses)


def of_samples(samples: Sequence[Floats], crn: bool) -> Pilot:
    """Return the pilot of these samples. Under `crn`, all systems must have the same rows."""
    _require_usable(samples, crn)
    kept = [(sample if crn else np.sort(sample)) + 0.0 for sample in samples]
    return Pilot(tuple(map(HashedArray.of, kept)), crn=crn)


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    crn = values.flag("crn", given.pop("crn", False))
    if uses := outputs.of_entry(given):
        return of_rows(sources.rows(given, crn, [use.name for use in uses]), crn, uses)
    return of_samples(sources.observations(given, crn), crn)


KIND = Kind("file", _parse, ("crn", *READING_KEYS, *outputs.KEYS))
