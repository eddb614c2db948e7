"""An experiment: one planned procedure on one solved problem, ready to simulate."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from msel._base.arrays import Floats, Mask, Words
from msel._base.errors import UndefinedError
from msel._base.numba import pool
from msel._base.numba.jit import Kernel
from msel._base.numba.streams import hashed_words
from msel._problems.counter_rng import STEP, fill_one
from msel._problems.problem import Problem
from msel._problems.sampling import Model, fill
from msel._problems.solved_problem import SolvedProblem
from msel._rules.declaration import Assumption, Plan, Procedure, Settings
from msel._rules.protocol import MORE, STALLED
from msel._simulation import runs, tally
from msel._simulation.in_step import run_in_step
from msel._simulation.interpreted import run_in_python
from msel._simulation.measures import Runs
from msel._simulation.uneven import WIDEST, run_unevenly

# Raise it whenever sampling, calibration or the loops would give other results from the same seed.
SIMULATION_VERSION = 1
_BLOCK_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2, 1)
_BLOCK_OBSERVATIONS = 2e7
_ANYTIME_OBSERVATIONS = 10_000  # of each system, for the block size that all budgets share
_PYTHON_SLOWNESS = 300.0
_WINDOW_ITEMS = 2**21
_STAGED_WINDOW = 1000
_RUNS_AT_ONCE = 2**15  # spreads the cost of a call, while their facts stay in the cache
_COARSE = 0.01  # rounding beyond this share of a difference can change decisions
_JUST_INSIDE = 1 - 1e-9  # a system that trails by exactly delta or theta is not a good one


@dataclass(frozen=True)
class Experiment:
    procedure: Procedure
    settings: Settings
    plan: Plan
    problem: Problem  # what is simulated
    truth: SolvedProblem
    correct: int | None  # the system to select, if that is not the best
    zone: float  # the delta or theta within which a selection is good; NaN if there is none
    zone_is_told: bool  # and does not follow from the problem
    observations: float  # in one macroreplication, roughly
    cap: int
    soft_cap: bool  # the cap is a guess of a plug-in's need, so a run may pass it
    stream: str = ""  # sets its draws apart from those of other experiments on the problem

    @cached_property
    def block_size(self) -> int:
        k = self.settings.k
        observations = _ANYTIME_OBSERVATIONS * k if self.plan.anytime else self.observations
        most = _BLOCK_OBSERVATIONS / (observations * self.slowness)
        return next((size for size in _BLOCK_SIZES if size <= most), 1)

    def blocks(self, runs: int) -> list[tuple[range, int]]:
        """The numbers and the size of the blocks for so many runs: full ones, then a short one."""
        full, rest = divmod(runs, self.block_size)
        parts = [(range(full), self.block_size), (range(full, full + 1), rest)]
        return [(numbers, size) for numbers, size in parts if numbers and size]

    @property
    def slowness(self) -> float:
        """The rough cost of an observation, relative to that in a compiled rule."""
        return 1.0 if isinstance(self.plan.rule, Kernel) else _PYTHON_SLOWNESS

    @property
    def window(self) -> int:
        affordable = _WINDOW_ITEMS // self.settings.k
        if self.plan.uneven:
            return min(WIDEST, max(STEP, affordable // STEP * STEP))
        width = min(self.plan.size or _STAGED_WINDOW, affordable)
        return max(width, int(np.max(self.plan.first_stage)) if self.plan.whole else 1)

    @property
    def judged(self) -> str:
        """The measure that P* is about: pgs where the best may lead by less than was told."""
        if math.isnan(self.zone) or self.procedure.output != "selection":
            return "pcs"
        lead = self.truth.lead(self.procedure.criterion)
        return "pcs" if lead >= self.zone * _JUST_INSIDE else "pgs"

    def key(self, seed: int) -> str:
        """Names all that a block's tally depends on, other than the block itself."""
        told = self.settings.identity
        rule = (self.procedure.name, self.procedure.version, told, self.cap, self.block_size)
        added = self.problem.versions + ["stretches"] * self.soft_cap
        added += [f"good within {self.zone!r}"] * self.zone_is_told
        added += [self.stream] * bool(self.stream)
        text = repr((SIMULATION_VERSION, seed, self.problem.identity, rule, *added))
        return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=16).hexdigest()

    @cached_property
    def path(self) -> str:
        """The same for anytime experiments that differ only in budget, and so can share runs."""
        return replace(self, settings=replace(self.settings, budget=0)).key(0)

    def describe(self) -> str:
        told = {name: getattr(self.settings, name) for name in ("pstar", "n0", "n", "budget")}
        named = self.problem.describe() | told | dict(self.settings.options)
        listed = ", ".join(f"{name}={value}" for name, value in named.items() if value)
        return f"procedure={self.procedure.name}, {listed}"

    def exact_pcs(self) -> float:
        truth = self.truth
        if self.procedure.exact_pcs is None or truth.is_random or not truth.is_independent:
            return math.nan
        if truth.is_serial or (truth.is_best != truth.best_by(self.procedure.criterion)).any():
            return math.nan
        if self._is_coarsely_rounded:
            return math.nan
        try:
            return self.procedure.exact_pcs(truth, self.settings, self.plan)
        except UndefinedError:  # past the limits of the exact method: not known
            return math.nan

    @property
    def _is_coarsely_rounded(self) -> bool:
        """Whether the outputs are so large that rounding hides differences that matter."""
        truth = self.truth
        rounding = truth.rounding[truth.is_best].max()
        if self.procedure.criterion == "wins":
            varying = truth.deviations[truth.deviations > 0]
            return bool(len(varying) and rounding > _COARSE * varying.max())
        return bool(rounding > _COARSE * self.zone)

    def stall_note(self) -> str:
        """Why runs that met the cap may have stalled; empty if the problem gives no cause."""
        is_sequential = self.plan.lookahead or self.plan.uneven
        estimates_variances = self.settings.n0 and not self.plan.budget
        if not (is_sequential and estimates_variances and (pair := self.truth.constant_pair())):
            return ""
        return (
            f"the difference of systems {pair[0]} and {pair[1]} has zero variance, so a run that "
            "waits for it to vary stalls until the cap, however high that is"
        )

    def broken_assumptions(self) -> list[str]:
        truth, rho = self.truth, self.problem.rho
        holds = {
            Assumption.NORMAL: truth.is_normal,
            Assumption.NORMAL_OR_BINARY: truth.is_normal or truth.is_bernoulli,
            Assumption.INDEPENDENT: truth.is_independent,
            Assumption.NOT_OPPOSED: truth.is_independent or rho > 0,
            Assumption.STATIONARY: True,
            Assumption.EQUAL_VARIANCES: truth.equal_variances,
            Assumption.SPHERICITY: self.settings.k == 2
            or (truth.equal_variances and (truth.is_independent or rho != 0)),
        }
        broken = [each.value for each in self.procedure.assumptions if not holds[each]]
        # A constant is a normal with a standard deviation of 0, which the proofs leave out.
        needs_spread = {Assumption.NORMAL, Assumption.STATIONARY}
        needs_spread |= set() if truth.is_bernoulli else {Assumption.NORMAL_OR_BINARY}
        assumed = needs_spread.intersection(self.procedure.assumptions)
        if any(holds[each] for each in assumed) and truth.is_constant.any():
            broken.append("positive variances")
        if self._is_coarsely_rounded:
            broken.append("differences well above rounding error")
        if self.procedure.output == "subset" and self.settings.delta:  # no pgs to judge instead
            lead = truth.lead("mean", self.procedure.holds)
            broken += [] if lead >= self.settings.delta * _JUST_INSIDE else ["a lead of delta"]
        if (tolerance := self.procedure.tolerance * _JUST_INSIDE) and not (
            self.zone >= tolerance or truth.lead("mean") >= tolerance
        ):
            broken.append("a lead of tolerance")
        if truth.is_serial and not self.procedure.is_for_long_runs:
            broken.append("independent replications")
        # Correlation can lower the true ratio of wins below the theta that was promised: if it is
        # negative, if systems are unlike, or by further ties among three or more Bernoulli ones.
        is_unlike = "theta" not in truth.stated and not (truth.is_normal and truth.equal_variances)
        dilutes = self.settings.k > 2 if truth.is_bernoulli else is_unlike
        if self.procedure.goal == "wins" and (rho < 0 or (rho > 0 and dilutes)) and not broken:
            return ["theta under correlation"]
        return broken

    def compile(self) -> None:
        """Build or load the kernels now, so that timing `simulate` leaves that out."""
        if not isinstance(self.plan.rule, Kernel):
            _ = pool.seed.compiled, fill.compiled
        elif self.plan.uneven:
            _ = self.plan.rule.compiled, run_unevenly.compiled, fill_one.compiled
        else:
            _ = self.plan.rule.compiled, run_in_step.compiled, fill.compiled

    def simulate(self, seed: int, blocks: range, size: int) -> Floats:
        """One tally for each of the numbered blocks, of `size` macroreplications."""
        return self.simulate_to(seed, blocks, size, [self.settings.budget])[0]

    def simulate_to(self, seed: int, blocks: range, size: int, budgets: Sequence[int]) -> Floats:
        """The same for each of an anytime rule's ascending budgets, from the same runs."""
        identity, model = self.problem.identity + self.stream, self.truth.model()
        seeds = np.array([hashed_words(f"{seed} {identity} {block}", 6) for block in blocks])
        at_once = min(
            _RUNS_AT_ONCE, _WINDOW_ITEMS // (self.settings.k if self.truth.is_random else 1)
        )
        step = max(1, at_once // size)
        parts = [
            self._tallies(model, seeds[start : start + step], size, budgets)
            for start in range(0, len(seeds), step)
        ]
        return np.concatenate(parts, axis=1)

    def _tallies(self, model: Model, seeds: Words, size: int, budgets: Sequence[int]) -> Floats:
        truth = self.truth.drawn(seeds, size)
        is_best = (
            truth.is_best if self.correct is None else np.arange(self.settings.k) == self.correct
        )
        is_best = truth.top(self.procedure.holds) if self.procedure.holds > 1 else is_best
        job = runs.new_job(seeds, size, self.cap, runs.instances_of(truth, is_best), len(budgets))
        self._run(model, job, budgets)
        means = job.instances.means
        shortfall = means.max(axis=1, keepdims=True) - means if truth.has_means else None
        aims = (job.instances.is_best, self._is_good(truth, shortfall), shortfall)
        tallies = []
        for part in np.split(job.facts, len(budgets), axis=1):
            outcome, *found, covered = runs.facts(part)
            ended, has_intervals = (
                (outcome != MORE) & (outcome != STALLED),
                self.plan.scratch.intervals > 0,
            )
            scored = Runs(ended, *found, covered > 0, self.procedure.output, has_intervals, *aims)  # type: ignore[call-arg]
            tallies.append(tally.of(scored._replace(holds=self.procedure.holds), size))
        return np.array(tallies)

    def _is_good(self, truth: SolvedProblem, shortfall: Floats | None) -> Mask | None:
        if math.isnan(self.zone):
            return None
        if self.procedure.criterion == "mean":
            return None if shortfall is None else shortfall < self.zone * _JUST_INSIDE
        wins = np.atleast_2d(truth.wins)
        top = wins.max(axis=1, keepdims=True)
        return (wins == top) | (wins > top / (self.zone * _JUST_INSIDE))

    def _run(self, model: Model, job: runs.Job, budgets: Sequence[int]) -> None:
        plan, k = self.plan, self.settings.k
        if not isinstance(plan.rule, Kernel):
            return run_in_python(plan, model, job, self.soft_cap)
        state, x = plan.state(k), np.zeros((k + 1, self.window))
        shared = (model, state, job, x, np.zeros((3, k), np.int64))
        if plan.uneven:
            ends = np.array(budgets if plan.anytime else [], np.int64)
            run = run_unevenly(plan.rule.compiled, fill_one.compiled, *shared, ends)
        else:
            arguments = (plan.rule.compiled, fill.compiled, *shared, plan.lookahead)
            run = -1
            while (run := run_in_step(*arguments, run + 1)) >= 0:
                assert self.procedure.settle is not None
                samples = [row[:used] for row, used in zip(x, state.used, strict=False)]
                runs.facts(job.facts).leader[run] = self.procedure.settle(samples, state)
        assert run != runs.BROKEN, "the rule broke the protocol: see _rules/protocol.py"
        return None
