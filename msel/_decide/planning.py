"""How many observations each procedure needs when the best leads by just the stated gap."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from msel._base.errors import InputError, UndefinedError
from msel._problems.distributions import BERNOULLI, EXPONENTIAL, NORMAL
from msel._problems.family import DEFAULT_P_BEST, Family
from msel._rules import registry
from msel._rules.declaration import Assumption, Procedure
from msel._simulation import tally
from msel._simulation.design import CellRequest, design
from msel._simulation.experiment import Experiment

_SEED = 1
_OBSERVATIONS = 10**7  # for one procedure's simulation
_FEWEST_RUNS, _MOST_RUNS = 10, 2000
_TOO_LARGE = 3 * 10**7  # observations in one run


class PlanningCase(NamedTuple):
    """A least favourable problem, and the procedures that apply to it."""

    description: str
    problem: Family
    procedures: list[Procedure]


class SampleSize(NamedTuple):
    """The observations that a procedure needs, and how that figure was found."""

    total: float  # the mean, over all systems
    most: int | None  # for one system
    basis: str
    safe: int | None  # for one system: see `Procedure.safe_size`


def _selecting(goal: str, parameter: str) -> list[Procedure]:
    return [each for each in registry.selecting_by({parameter}) if each.goal == goal]


def _bernoulli(k: int, p_best: float, other: float, procedures: list[Procedure]) -> PlanningCase:
    if other < 0:
        raise InputError(f"delta must be at most p_best, which is {p_best:g}")
    description = f"0/1 data, with success probabilities of {p_best:.4g} against {other:.4g}"
    return PlanningCase(
        description, Family(k, BERNOULLI, delta=p_best - other, p_best=p_best), procedures
    )


def cases(k: int, given: Mapping[str, Any], p_best: float | None) -> Iterator[PlanningCase]:
    """Yield the least favourable problem for each gap that was given, with its procedures."""
    by_delta, by_odds = _selecting("success", "delta"), _selecting("success", "odds_ratio")
    by_mean = _selecting("mean", "delta")
    # With p_best, a difference and an odds ratio each determine the other.
    any_bernoulli = by_delta + by_odds
    any_bernoulli += [each for each in by_mean if Assumption.NORMAL not in each.assumptions]
    if theta := given.get("theta"):
        description = f"Most often the best, by a ratio of {theta:g}"
        yield PlanningCase(description, Family(k, EXPONENTIAL, theta), _selecting("wins", "theta"))
    if delta := given.get("delta"):
        sigma = given.get("sigma", 1.0)
        if p_best is None or "sigma" in given:
            description = f"Largest mean, by {delta:g}, of normal outputs with sigma {sigma:g}"
            description += "" if "sigma" in given else " (set yours with --sigma)"
            yield PlanningCase(description, Family(k, NORMAL, delta=delta / sigma), by_mean)
        if p_best is not None:
            yield _bernoulli(k, p_best, p_best - delta, any_bernoulli)
        elif delta < 1 and "sigma" not in given:
            yield _bernoulli(k, (1 + delta) / 2, (1 - delta) / 2, by_delta)
    if odds_ratio := given.get("odds_ratio"):
        best = p_best or DEFAULT_P_BEST
        other = best / (best + odds_ratio * (1 - best))
        yield _bernoulli(k, best, other, by_odds if p_best is None else any_bernoulli)


def _simulate_size(experiment: Experiment) -> tuple[float, str]:
    """Estimate the mean number of observations by a short simulation, and describe that."""
    if experiment.observations > _TOO_LARGE:
        raise UndefinedError(f"too large to simulate quickly: around {experiment.observations:.0e}")
    experiment.plan.require_room(experiment.settings.k, experiment.window)
    runs = int(min(_MOST_RUNS, max(_FEWEST_RUNS, _OBSERVATIONS / experiment.observations)))
    (sums,) = experiment.simulate(_SEED, range(1), runs)
    if sums[tally.TRUNCATED]:
        raise UndefinedError(
            f"{sums[tally.TRUNCATED]:,.0f} of {runs:,} simulated runs had not ended after "
            f"{experiment.cap:,} observations"
        )
    found = tally.estimates(sums)
    return found["en"], f"simulated (se {found['en_se']:,.1f} in all; {runs:,} runs)"


def sample_size(procedure: Procedure, problem: Family, request: CellRequest) -> SampleSize:
    """Return what the procedure needs: exactly if possible, or else by simulation.

    Raises UndefinedError if neither is within reach.
    """
    experiment = design(procedure, procedure.resolve({}), problem, request, quick_only=True)
    plan = experiment.plan
    each = float(plan.size or 0) if plan.is_single_stage else math.nan
    if math.isnan(each) and procedure.exact_size and not experiment.settings.auto_n0:
        with suppress(UndefinedError):  # past the limits of the exact method: simulate, and say so
            each = procedure.exact_size(experiment.settings, plan)
    total, basis = _simulate_size(experiment) if math.isnan(each) else (problem.k * each, "exact")
    basis = "; ".join(filter(None, (basis, plan.note)))
    return SampleSize(total, plan.size, basis, procedure.safe_size(experiment.settings))
