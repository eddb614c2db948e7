"""An experiment: one planned procedure on one solved problem, ready to simulate."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints, Mask, Words
from msel._base.errors import UndefinedError
from msel._base.numba import pool
from msel._base.numba.jit import Kernel
from msel._base.numba.streams import GOLDEN_GAMMA, hashed_words, scramble
from msel._problems.counter_rng import STEP
from msel._problems.problem import Problem
from msel._problems.sampling import Model, fill
from msel._problems.solved_problem import SolvedProblem
from msel._rules.declaration import Answers, Plan, Procedure, Settings
from msel._rules.protocol import DEVIATIONS, MORE, NONE_FEASIBLE, STALLED, RuleState
from msel._rules.rule_plugin import PluginRule
from msel._simulation import runs, tally
from msel._simulation.in_step import PAIRED_MARGIN, run_in_step, run_paired
from msel._simulation.interpreted import begin_paired, run_in_python, run_paired_in_python
from msel._simulation.measures import Runs, is_correct
from msel._simulation.stalled_runs import redo_stalled_runs
from msel._simulation.uneven import WIDEST, run_unevenly

# Raise it whenever sampling, calibration or the loops would give other results from the same seed.
SIMULATION_VERSION = 1
_BLOCK_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2, 1)
_BLOCK_OBSERVATIONS = 2e7
_ANYTIME_OBSERVATIONS = 10_000  # assumed of each system, so that all budgets share a block size
_PYTHON_SLOWNESS = 300.0
_WINDOW_ITEMS = 2**21
_STAGED_WINDOW = 1000
_RUNS_AT_ONCE = 2**15  # spreads the cost of a call, while the runs' facts stay in the CPU cache
_COARSE = 0.01  # rounding beyond this share of a difference can change decisions
JUST_INSIDE = 1 - 1e-9  # a system that trails by exactly delta or theta is not a good one


@dataclass(frozen=True)
class RunDetails:
    """The results of single macroreplications, with a row for each."""

    correct: Mask
    selected: Ints  # the system's index, or -1 if the run was truncated or selects no one system
    n: Ints  # the observations of all systems
    count: Ints  # the observations of each system


class RunObservations(NamedTuple):
    """All that a rule saw in one macroreplication."""

    samples: list[Floats]  # the observations that it used, by system; larger is better
    keys: Words  # `RuleState.keys`, which break ties
    known: Floats  # `RuleState.known`: a row of true means, and a row of true deviations

    @property
    def sigmas(self) -> tuple[float, ...]:
        return tuple(self.known[DEVIATIONS].tolist())


@dataclass(frozen=True)
class Experiment:
    """A procedure and a problem, with all that is needed to simulate them and name the results."""

    procedure: Procedure
    settings: Settings
    plan: Plan
    problem: Problem  # what is simulated
    truth: SolvedProblem
    correct: int | None  # the system to select, if that is not the best
    zone: float  # the delta or theta within which a selection is good; NaN if there is none
    zone_is_given: bool  # the grid gave the zone, which does not follow from the problem
    observations: float  # in one macroreplication, roughly
    cap: int
    soft_cap: bool  # the cap is only a guess of a plug-in's need, so a run may pass it
    stream: str = ""  # a name that separates its draws from other experiments' on the problem
    paired: bool = False  # every procedure gets the same observations in each macroreplication

    @cached_property
    def block_size(self) -> int:
        """The macroreplications in a full block, which is the unit of work and of storage."""
        k = self.settings.k
        observations = _ANYTIME_OBSERVATIONS * k if self.plan.anytime else self.observations
        most = _BLOCK_OBSERVATIONS / (observations * self.cost)
        return next((size for size in _BLOCK_SIZES if size <= most), 1)

    def blocks(self, runs: int) -> list[tuple[range, int]]:
        """Return the block numbers and sizes for these runs: full blocks, then a short one."""
        full, rest = divmod(runs, self.block_size)
        parts = [(range(full), self.block_size), (range(full, full + 1), rest)]
        return [(numbers, size) for numbers, size in parts if numbers and size]

    @property
    def slowness(self) -> float:
        """The rough cost of an observation, relative to that in a compiled rule."""
        return 1.0 if isinstance(self.plan.rule, Kernel) else _PYTHON_SLOWNESS

    @property
    def cost(self) -> float:
        """The same, including any extra cost of simulating the observation."""
        return self.slowness + self.truth.observation_cost - 1

    @property
    def window(self) -> int:
        """The most observations of one system that the rule is given at a time."""
        affordable = _WINDOW_ITEMS // (self.settings.k * self.settings.width)
        if self.plan.uneven:
            return min(WIDEST, max(STEP, affordable // STEP * STEP))
        width = min(self.plan.size or _STAGED_WINDOW, affordable)
        least = int(np.max(self.plan.first_stage)) if self.plan.first_stage_at_once else 1
        return max(width, least)

    @property
    def judged(self) -> str:
        """The measure that P* applies to: pgs if the best may lead by less than the zone."""
        procedure = self.procedure
        if math.isnan(self.zone) or procedure.output != "selection":
            return "pcs"
        if procedure.judge and "delta" not in procedure.needs:
            return "pcs"
        lead = self.truth.lead(self.procedure.criterion)
        return "pcs" if lead >= self.zone * JUST_INSIDE else "pgs"

    def key(self, seed: int) -> str:
        """Return the store key: a digest of all that a tally depends on, other than its block."""
        settings = self.settings.identity
        rule = (self.procedure.name, self.procedure.version, settings, self.cap, self.block_size)
        extras = self.problem.versions + ["stretches"] * self.soft_cap
        extras += [f"good within {self.zone!r}"] * self.zone_is_given
        extras += [self.stream] * bool(self.stream) + ["paired"] * self.paired
        text = repr((SIMULATION_VERSION, seed, self.problem.identity, rule, *extras))
        return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=16).hexdigest()

    @cached_property
    def path(self) -> str:
        """A key shared by anytime experiments that differ only in budget, and so can share runs."""
        return replace(self, settings=replace(self.settings, budget=0)).key(0)

    def describe(self) -> str:
        settings = {name: getattr(self.settings, name) for name in ("pstar", "n0", "n", "budget")}
        values = self.problem.describe() | settings | dict(self.settings.options)
        listed = ", ".join(f"{name}={value}" for name, value in values.items() if value)
        return f"procedure={self.procedure.name}, {listed}"

    def exact_pcs(self) -> float:
        """Return the exact PCS, or NaN if no formula applies."""
        truth = self.truth
        if self.procedure.exact_pcs is None or truth.is_random or not truth.is_independent:
            return math.nan
        if truth.is_serial or (truth.is_best != truth.best_by(self.procedure.criterion)).any():
            return math.nan
        if self.is_coarsely_rounded:
            return math.nan
        try:
            return self.procedure.exact_pcs(truth, self.settings, self.plan)
        except UndefinedError:  # the exact method cannot handle this case
            return math.nan

    @property
    def is_coarsely_rounded(self) -> bool:
        """Whether the outputs are so large that rounding hides differences that matter."""
        truth = self.truth
        if math.isnan(self.zone) and self.procedure.judge:
            return False
        rounding = truth.rounding[truth.is_best].max()
        if self.procedure.criterion == "wins":
            varying = truth.deviations[truth.deviations > 0]
            return bool(len(varying) and rounding > _COARSE * varying.max())
        return bool(rounding > _COARSE * self.zone)

    def sampling_note(self) -> str:
        """Return a warning if chance in a pilot or a pool could mislead here, or else ""."""
        if self.procedure.decision:  # the warnings are about the lead of the one best system
            return ""
        zone = self.zone if self.zone_is_given and not math.isnan(self.zone) else 0.0
        return self.problem.sampling_note(self.procedure.criterion, zone)

    @property
    def _sampler(self) -> Kernel:
        """The kernel that draws observations: by system and index, or else from one stream."""
        return self.truth.sampler if self.paired or self.plan.uneven else fill

    @property
    def _loop(self) -> Kernel:
        """The kernel that runs the macroreplications, or that seeds them for a Python rule."""
        if not isinstance(self.plan.rule, Kernel):
            return begin_paired if self.paired else pool.seed
        if self.plan.uneven:
            return run_unevenly
        return run_paired if self.paired else run_in_step

    def compile(self) -> None:
        """Build or load the kernels now, so that a timing of `simulate` leaves that out."""
        for each in (self.plan.rule, self._loop, self._sampler):
            if isinstance(each, Kernel):
                _ = each.compiled

    def simulate(self, seed: int, blocks: range, size: int) -> Floats:
        """Return a tally for each of the numbered blocks, of `size` macroreplications."""
        return self.simulate_to(seed, blocks, size, [self.settings.budget])[0]

    def simulate_to(self, seed: int, blocks: range, size: int, budgets: Sequence[int]) -> Floats:
        """Return the tallies at each of an anytime rule's ascending budgets, from the same runs."""
        model, parts = self.truth.model(), []
        for some in self._batches(blocks, size):
            job, truth = self._new_job(seed, some, size, len(budgets))
            self._run_naming_failures(model, job, budgets, some.start, size)
            by_budget = np.split(job.facts, len(budgets), axis=1)
            parts.append([tally.of(self._scored(each, job, truth), size) for each in by_budget])
        return np.concatenate(parts, axis=1)

    def run_details(self, seed: int, blocks: range, size: int) -> RunDetails:
        """Return the results of each macroreplication that `simulate` adds up."""
        model, k, parts = self.truth.model(), self.settings.k, []
        for some in self._batches(blocks, size):
            job, truth = self._new_job(seed, some, size)
            job = job._replace(counts=np.zeros((len(some) * size, k), np.int64))
            self._run_naming_failures(model, job, [self.settings.budget], some.start, size)
            scored = self._scored(job.facts, job, truth)
            has_one = runs.facts(job.facts).outcome != NONE_FEASIBLE
            has_one &= scored.ended & (scored.output == "selection")
            selected = np.where(has_one, scored.leader, -1)
            parts.append((is_correct(scored), selected, scored.observations, job.counts))
        return RunDetails(*map(np.concatenate, zip(*parts, strict=True)))

    def run_observations(self, seed: int, block: int, size: int, run: int) -> RunObservations:
        """Return what the rule saw in one run of a block, counted from 0 within the block.

        If a plug-in fails in that run, these are the observations up to its failure.
        """
        if not 0 <= run < size:
            raise IndexError(f"a block of {size} macroreplications has no run {run}")
        # A short block is the start of a longer one, so this run can be made the block's last.
        state, _ = self._trace_last_run(seed, block, run + 1, 0)
        width = self.settings.width
        _, trace = self._trace_last_run(seed, block, run + 1, int(state.used.max()) * width)
        rows = trace.reshape(len(trace), -1, width) if self.problem.uses else trace
        samples = [own[:used] for own, used in zip(rows, state.used, strict=True)]
        return RunObservations(samples, state.keys, state.known)

    def _trace_last_run(
        self, seed: int, block: int, size: int, width: int
    ) -> tuple[RuleState, Floats]:
        """Return the state after a block's last run, and `width` numbers of each system."""
        job, _ = self._new_job(seed, range(block, block + 1), size)
        job = job._replace(trace=np.zeros((self.settings.k, width)))
        state = self.plan.state(self.settings.k)
        try:
            self._run(self.truth.model(), state, job, [self.settings.budget])
        except Exception:
            if not self.procedure.is_plugin or runs.progress(job.progress).run < size - 1:
                raise
        return state, job.trace

    def _batches(self, blocks: range, size: int) -> list[range]:
        """Split the blocks into as few calls of the loop as memory allows."""
        values_in_a_run = self.settings.k if self.truth.is_random or self.procedure.judge else 1
        step = max(1, min(_RUNS_AT_ONCE, _WINDOW_ITEMS // values_in_a_run) // size)
        return [blocks[start : start + step] for start in range(0, len(blocks), step)]

    def _seeds(self, seed: int, blocks: range, size: int) -> Words:
        """Return six words for each block, or if paired for each macroreplication.

        Procedures differ in their block sizes, so paired seeds depend only on the run's number.
        """
        name = f"{seed} {self.problem.identity}{self.stream}"
        if not self.paired:
            return np.array([hashed_words(f"{name} {block}", 6) for block in blocks])
        numbers = np.add.outer(np.array(blocks) * self.block_size, np.arange(size))
        steps = numbers.reshape(-1, 1).astype(np.uint64) * GOLDEN_GAMMA
        return scramble.py_func(hashed_words(f"{name} paired", 6) + steps)  # type: ignore[attr-defined]

    def _new_job(
        self, seed: int, blocks: range, size: int, checkpoints: int = 1
    ) -> tuple[runs.Job, SolvedProblem]:
        """Return the job for these blocks, and the problem instances of its runs."""
        seeds, size = self._seeds(seed, blocks, size), 1 if self.paired else size
        truth = self.truth.drawn(seeds, size)
        if self.procedure.judge:  # it needs no best mean, and there may be none
            is_best = np.zeros(truth.location.shape, bool)
        elif self.procedure.holds > 1:
            is_best = truth.top(self.procedure.holds)
        elif self.correct is None:
            is_best = truth.is_best
        else:
            is_best = np.arange(self.settings.k) == self.correct
        job = runs.new_job(seeds, size, self.cap, runs.instances_of(truth, is_best), checkpoints)
        step, stops = self.truth.sampling_step, self.truth.resolves_stalls
        if self.procedure.judge:
            job = job._replace(verdicts=np.zeros((len(seeds) * size, self.settings.k), np.int64))
        width = self.settings.width
        return job._replace(paired=self.paired, step=step, width=width, stops_at_stall=stops), truth

    def _scored(self, facts: Ints, job: runs.Job, truth: SolvedProblem) -> Runs:
        """Combine the facts of a job's runs with the truth against which measures score them."""
        results, means = runs.facts(facts), job.instances.means
        shortfall = means.max(axis=1, keepdims=True) - means if truth.has_means else None
        correct = good = None
        if self.procedure.judge:
            answers = Answers(results.outcome, job.verdicts % 2 == 1, job.verdicts // 2)
            correct, good = self.procedure.judge(answers, truth, self.settings)
        return Runs(
            ended=(results.outcome != MORE) & (results.outcome != STALLED),
            leader=results.leader,
            observations=results.observations,
            kept=results.kept,
            kept_best=results.kept_best,
            covered=results.covered > 0,
            output=self.procedure.output,
            has_intervals=self.plan.scratch.intervals > 0,
            is_best=job.instances.is_best,
            is_good=self._is_good(truth, shortfall),
            shortfall=shortfall,
            holds=self.procedure.holds,
            correct=correct,
            good=good,
        )

    def _is_good(self, truth: SolvedProblem, shortfall: Floats | None) -> Mask | None:
        """Return which systems are within the zone of the best, or None if that is undefined."""
        if math.isnan(self.zone):
            return None
        if self.procedure.criterion == "mean":
            return None if shortfall is None else shortfall < self.zone * JUST_INSIDE
        wins = np.atleast_2d(truth.wins)
        top = wins.max(axis=1, keepdims=True)
        return (wins == top) | (wins > top / (self.zone * JUST_INSIDE))

    def _run_naming_failures(
        self, model: Model, job: runs.Job, budgets: Sequence[int], first_block: int, size: int
    ) -> None:
        """Like `_run`, but an exception gets a note with the number of its macroreplication."""
        rule, state = self.plan.rule, self.plan.state(self.settings.k)
        self.compile()
        try:
            self._run(model, state, job, budgets)
        except Exception as error:
            blocks, run = divmod(int(runs.progress(job.progress).run), size)
            note = f"in macroreplication {(first_block + blocks) * self.block_size + run}"
            if not isinstance(rule, PluginRule):
                error.add_note(note)
                raise
            explained = rule.explain(error, state)
            explained.add_note(note)
            raise explained from error

    def _run(self, model: Model, state: RuleState, job: runs.Job, budgets: Sequence[int]) -> None:
        """Simulate the job's runs with the loop that suits the rule."""
        plan, k, sampler = self.plan, self.settings.k, self._sampler.compiled
        if not isinstance(plan.rule, Kernel):
            loop = run_paired_in_python if self.paired else run_in_python
            loop(plan, sampler, model, state, job, self.soft_cap)
            return
        x = np.zeros((k + 1, self.window * job.width + PAIRED_MARGIN * (self._loop is run_paired)))
        arguments = (plan.rule.compiled, sampler, model, state, job, x, np.zeros((3, k), np.int64))
        if plan.uneven:
            run = self._loop(*arguments, np.array(budgets if plan.anytime else [], np.int64))
        else:
            run, lookahead = -1, plan.lookahead if job.step > 1 else min(plan.lookahead, 1)
            while (run := self._loop(*arguments, lookahead, run + 1)) >= 0:
                assert self.procedure.settle is not None
                samples = [row[:used] for row, used in zip(x, state.used, strict=False)]
                runs.facts(job.facts).leader[run] = self.procedure.settle(samples, state)
        assert run != runs.BROKEN, "the rule broke the protocol: see _rules/protocol.py"
        if job.stops_at_stall:
            redo_stalled_runs(self.procedure, self.settings, sampler, model, state, job)
