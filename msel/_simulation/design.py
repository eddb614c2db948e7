"""Builds a cell's experiment from its procedure, problem and request, or says why it has none."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from msel._base.errors import UndefinedError
from msel._base.numba import pool
from msel._base.numba.jit import Kernel
from msel._base.numba.streams import hashed_words
from msel._exact.checks import require_informative
from msel._problems.problem import Problem, solve
from msel._problems.sampling import fill
from msel._problems.several_outputs import SeveralOutputs
from msel._problems.solved_problem import Criterion, SolvedProblem
from msel._rules import first_stage, goals
from msel._rules.declaration import Options, Plan, Procedure, Scenario, Settings
from msel._rules.protocol import UNLIMITED
from msel._simulation.auto_experiment import AutoExperiment
from msel._simulation.experiment import Experiment

MAX_OBSERVATIONS = 10**10  # expected in one macroreplication
_LEAST_CAP, _CAP_FACTOR = 100_000, 100
_ZONES: dict[Criterion, str] = {"mean": "delta", "wins": "theta"}
_TRIAL_OBSERVATIONS = 2**21  # drawn to see which system wins most often under correlation
_SIGNIFICANT = 5.0  # standard errors


@dataclass(frozen=True)
class CellRequest:
    """A cell's settings other than its procedure and problem. A zero leaves the value to msel."""

    pstar: float
    n0: first_stage.N0
    n: int = 0
    cap: int = 0
    budget: int = 0
    delta: float = 0.0  # the delta that procedures are given, in place of the true gap
    theta: float = 0.0
    odds_ratio: float = 0.0
    sigma: float = 0.0
    paired: bool = False  # give every procedure the same observations in each macroreplication


@lru_cache(maxsize=2**16)
def _cached_plan(plan: Callable[[Settings], Plan], settings: Settings, options: str) -> Plan:
    """`options` is the options' repr, which distinguishes the equal values 1, True and 1.0."""
    return plan(settings)


def _plan(procedure: Procedure, settings: Settings) -> Plan:
    if procedure.is_plugin:  # never cached: it may read globals that have changed since
        return procedure.plan(settings)
    return _cached_plan(procedure.plan, settings, repr(settings.options))


def _gap(criterion: Criterion, truth: SolvedProblem, request: CellRequest, holds: int = 1) -> float:
    """Return the delta or theta for the procedure: the request's, or else the best's true lead."""
    name = _ZONES[criterion]
    gap = getattr(request, name) or truth.lead(criterion, holds)
    if math.isnan(gap):
        raise UndefinedError(
            f"{truth.why_no_lead}, so the grid must give the {name} that procedures are told"
        )
    if math.isinf(gap):
        raise UndefinedError("theta is beyond 1e12: no other system ever wins")
    return gap


def _odds_ratio(truth: SolvedProblem, request: CellRequest) -> float:
    if not truth.is_bernoulli:
        raise UndefinedError("an odds ratio needs Bernoulli data")
    second, best = np.partition(truth.means, -2)[-2:]
    if request.delta or math.isnan(truth.lead("mean")):
        second = best - _gap("mean", truth, request)
    if second <= 0 or best >= 1:
        cause = "the best never fails" if best >= 1 else "the other systems never succeed"
        raise UndefinedError(f"the odds ratio is infinite: {cause}")
    return float(best * (1 - second) / (second * (1 - best)))


def _sigma(truth: SolvedProblem) -> float:
    if truth.is_random:
        raise UndefinedError("each instance has its own sigma, so none is known")
    truth.require_deviations()
    return truth.sigma


def _require_sigmas(truth: SolvedProblem) -> tuple[()]:
    """Check that sigmas exist. The rule gets them with each run, so the setting stays empty."""
    truth.require_deviations()
    return ()


def _budget(procedure: Procedure, request: CellRequest) -> int:
    if not request.budget and not procedure.is_plugin:
        raise UndefinedError(f"{procedure.name} needs budget in the grid")
    return request.budget


def _rounded(value: Any) -> Any:
    """Round a float, so that the last bits of a calibration never affect a size or a store key."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _settings(
    procedure: Procedure,
    options: Options,
    problem: Problem,
    nominal: SolvedProblem,
    simulated: SolvedProblem,
    request: CellRequest,
) -> Settings:
    is_exact = bool(problem.uses) and problem.uses[0].tolerance == 0  # so any lead is enough
    sources: dict[str, Callable[[], Any]] = {
        "theta": lambda: _gap("wins", nominal, request),
        "delta": lambda: 0.0 if is_exact else _gap("mean", nominal, request, procedure.holds),
        "odds_ratio": lambda: request.odds_ratio or _odds_ratio(nominal, request),
        "sigma": lambda: request.sigma or _sigma(simulated),
        "sigmas": lambda: _require_sigmas(simulated),
        "binary": lambda: simulated.is_bernoulli,
        "n0": lambda: request.n0 or procedure.default_n0,
        "n": lambda: request.n,
        "budget": lambda: _budget(procedure, request),
        "crn": lambda: not simulated.is_independent,
        "minimize": lambda: problem.minimize,
    }
    values = {need: sources[need]() for need in procedure.needs if need in sources}
    values |= procedure.extra_settings(simulated, options, problem.minimize) or {}
    values |= goals.settings_of(problem.uses)
    rounded = {name: _rounded(value) for name, value in values.items()}
    k = len(nominal.location)
    return first_stage.new_settings(procedure, k, request.pstar, options, rounded)


@lru_cache(maxsize=2**12)
def _correlated_wins(truth: SolvedProblem) -> np.ndarray:
    """Count each system's wins in a fixed sample, since no formula gives them under correlation."""
    k, stream = len(truth.location), pool.new_pool()
    rows = max(1, _TRIAL_OBSERVATIONS // k)
    x = np.empty((k + 1, rows))
    pool.seed(stream, hashed_words("wins under correlation", 3))
    fill(truth.model(), stream, x, np.full(k, rows))
    is_top = x[:k] == x[:k].max(axis=0)
    return (is_top / is_top.sum(axis=0)).sum(axis=1)


def _require_same_best(procedure: Procedure, problem: Problem, truth: SolvedProblem) -> None:
    """Raise UndefinedError unless the problem's best is also best by the procedure's criterion."""
    if procedure.goal == "success" and not truth.is_bernoulli:
        raise UndefinedError(f"{procedure.name} needs Bernoulli data")
    if procedure.criterion == "mean":
        truth.require_means()
    if truth.is_random:
        return
    if truth.best == "mean" and not truth.has_means:
        raise UndefinedError("a system has no mean, so the problem needs best: wins")
    best, rivals = int(truth.is_best.argmax()), truth.best_by(procedure.criterion) & ~truth.is_best
    reason = "wins more often" if procedure.criterion == "wins" else "has a larger mean"
    by_wins = "wins" in (procedure.criterion, truth.best)
    if by_wins and any(problem.correlation_range) and not truth.stated and not rivals.any():
        counts = _correlated_wins(truth)
        top = counts[truth.is_best].max()
        rivals, reason = (
            counts - top > _SIGNIFICANT * np.sqrt(counts + top),
            "wins more often at this rho",
        )
    if rivals.any():
        raise UndefinedError(
            f"system {best} is not the best here: system {rivals.argmax()} {reason}"
        )


def _require_set_apart(count: int, truth: SolvedProblem) -> None:
    """Raise UndefinedError unless the `count` best systems are distinct from the rest.

    Systems that tie for the very best are all correct, but not those that tie lower down.
    """
    if count >= (k := len(truth.location)):
        raise UndefinedError(f"the best {count:,} are sought, but there are only {k:,} systems")
    if count > 1 and not truth.is_random:
        top = truth.top(count)
        if top.sum() > count and (top != truth.best_by("mean")).any():
            raise UndefinedError(f"the {count:,} best are not set apart: the last ties the next")


def _rough_sigma(procedure: Procedure, settings: Settings, truth: SolvedProblem) -> float:
    """Return the largest standard deviation. With several outputs, each is in its tolerance."""
    if isinstance(truth, SeveralOutputs):
        own = first_stage.by_output(procedure, settings).items()
        ratios = [truth.all_deviations[:, c].max() / each.delta for c, each in own if each.delta]
        return float(max(ratios, default=0.0))
    is_long = procedure.is_for_long_runs
    return float((truth.long_run_deviations if is_long else truth.rough_deviations).max())


def _rough_observations(plan: Plan, sigma: float, settings: Settings) -> float:
    """Guess the observations in one macroreplication, for the block size and the default cap."""
    factor, power = plan.rough_size
    if plan.budget or not factor:
        return float(plan.budget) or settings.k * float(plan.size or 1)
    # With no finite variance, any large figure serves.
    sigma = sigma if power and 0 < sigma < math.inf else 10.0
    return settings.k * max(float(np.max(plan.first_stage)), factor * sigma**power)


def design(
    procedure: Procedure,
    options: Options,
    problem: Problem,
    request: CellRequest,
    quick_only: bool = False,
) -> Experiment:
    """Like `prepare`, but the experiment may be too large to simulate.

    With `quick_only`, a plan that is slow to compute raises UndefinedError.
    """
    # Settings do not depend on rho, which the cell's own problem need not be able to reach.
    procedure = goals.for_outputs(procedure.with_options(options), problem.uses)
    if "metric" in procedure.needs and not request.delta:
        request = replace(request, delta=problem.uses[0].tolerance or 0.0)
    problem = problem.with_leaders(procedure.holds)
    nominal, variation = solve(problem.nominal), procedure.variation(options)
    require_informative(len(nominal.location), request.pstar)
    scenario = variation(problem) if variation else Scenario(problem)
    simulated = solve(scenario.problem)
    if not procedure.judge:
        _require_same_best(procedure, problem, nominal if variation else simulated)
    _require_set_apart(procedure.holds, simulated)
    settings = _settings(procedure, options, problem, nominal, simulated, request)
    if quick_only and procedure.is_slow_to_plan(settings):
        raise UndefinedError("too large to work out quickly")
    plan = _plan(procedure, settings)
    observations = _rough_observations(plan, _rough_sigma(procedure, settings, simulated), settings)
    magnitude = math.log10(_CAP_FACTOR * min(observations, MAX_OBSERVATIONS))
    default_cap = max(_LEAST_CAP, 10 ** math.ceil(magnitude))
    # A procedure that scores its own answers has no indifference zone, unless it takes delta.
    takes_zone = "delta" in procedure.needs or not procedure.judge
    given_zone = getattr(request, _ZONES[procedure.criterion]) if takes_zone or variation else 0.0
    has_zone = takes_zone and not variation
    experiment = Experiment(
        procedure,
        settings,
        plan,
        scenario.problem,
        simulated,
        scenario.correct,
        zone=(given_zone or nominal.lead(procedure.criterion)) if has_zone else math.nan,
        zone_is_given=bool(given_zone),
        observations=observations,
        cap=UNLIMITED if plan.is_fixed or plan.budget else request.cap or default_cap,
        soft_cap=not (request.cap or isinstance(plan.rule, Kernel)),
        paired=request.paired or simulated.resolves_stalls,
    )
    return AutoExperiment.of(experiment, _plan) if settings.auto_n0 else experiment


def prepare(
    procedure: Procedure, options: Options, problem: Problem, request: CellRequest
) -> Experiment:
    """Return the experiment of one cell, or raise an UndefinedError that says why there is none."""
    experiment = design(procedure, options, problem, request)
    if experiment.observations > MAX_OBSERVATIONS:
        raise UndefinedError(
            f"one macroreplication needs about {experiment.observations:.1e} observations; "
            f"the limit is {MAX_OBSERVATIONS:.0e}"
        )
    experiment.plan.require_room(
        experiment.settings.k, experiment.window * experiment.settings.width
    )
    return experiment
