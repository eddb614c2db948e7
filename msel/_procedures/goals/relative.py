"""The best mean to within a percentage: a pilot bounds that mean, and so gives `kn` its delta."""

import math
from collections.abc import Sequence
from typing import Any

from msel._base.arrays import Floats
from msel._base.errors import InputError, UndefinedError
from msel._exact.checks import between
from msel._exact.normal import student_point
from msel._problems.solved_problem import SolvedProblem
from msel._procedures.goals import top, triangle
from msel._rules import row_means
from msel._rules.declaration import Assumption, Option, Options, Plan, Procedure, Settings
from msel._rules.drawing import Sim, plain_rule, window_of

_PERCENT = Option(None, "the smallest difference that matters, in percent", optional=True)
_PILOT_SHARE = 0.1  # of the chance of error
_PRECISE = 0.8  # the pilot ends once its bound is this share of the best sample mean
_ROUNDS = 40  # no run can double its pilot more often
_ROUGH_SIZE = 1000.0
_CLEARLY, _PATIENCE = 1e-6, 1000  # a chance, and a number of rows
_NEEDS_POSITIVE = "a percentage needs a best mean above 0"


@plain_rule
def bound_then_race(sim: Sim) -> int:
    """The data are `offset + sign * x`. Bounds are on those, since a percentage is of them."""
    state = window_of(sim)[3]
    constants, k, n0 = row_means.own_constants(state), len(state.used), state.first_stage[0]
    share, h_squared, sign, offset = constants[:4]
    row_means.forget(state)
    for point in constants[4 : 4 + _ROUNDS]:
        row_means.take_all(sim)
        bound = best = -math.inf
        for i in range(k):
            mean = offset + sign * state.score[i]
            lower = mean - row_means.standard_errors(state, 0, i, point)
            bound, best = max(bound, sign * lower), max(best, sign * mean)
        is_precise = 0 < sign * bound >= _PRECISE * sign * best
        for i in range(k):
            state.target[i] += n0 if is_precise else state.used[i]
        if is_precise:
            break
    top.race(sim, 1, h_squared, share * sign * bound)
    return state.alive.argmax()


def _plan(settings: Settings) -> Plan:
    k, n0, sign = settings.k, settings.n0, -1 if settings.minimize else 1
    pilot_error = _PILOT_SHARE * (1 - settings.pstar)
    bounds = 1 if settings.minimize else k  # the smallest bound can be too high only for the best
    points = [
        student_point(pilot_error / (2 ** (j + 1) * bounds), n0 * 2**j - 1) for j in range(_ROUNDS)
    ]
    pstar = settings.pstar / (1 - pilot_error)
    beta = (1 - pstar) / (k - 1) if settings.crn else -math.expm1(math.log(pstar) / (k - 1))
    h_squared = triangle.h_squared(beta, n0)
    offset = float(settings.minimize and settings.binary)
    return row_means.plan(
        bound_then_race,
        settings,
        *(settings.option("percent") / 100, h_squared, sign, offset, *points),
        **triangle.pair_scratch(k),
        rough_size=(2 * h_squared / settings.delta**2, 2) if settings.delta else (_ROUGH_SIZE, 0),
    )


def _check_percent(options: dict[str, Any]) -> None:
    if "percent" not in options:
        raise InputError(f"give the option percent (--option percent=2): {_PERCENT.meaning}")
    between("percent", options["percent"], 0, 100)


def _true_delta(truth: SolvedProblem, options: Options, minimize: bool) -> dict[str, Any]:
    """The rule never reads this delta. It sizes the cap, and shows whether the best leads by it."""
    if truth.is_random:
        raise UndefinedError(f"{_NEEDS_POSITIVE}, which a random instance need not have")
    best = float(truth.means.max())
    if (best := truth.is_bernoulli - best if minimize else best) <= 0:
        raise UndefinedError(f"{_NEEDS_POSITIVE}, not {best + 0.0:g}")
    return {"delta": dict(options)["percent"] / 100 * best, "binary": truth.is_bernoulli}


def _obstacle(samples: Sequence[Floats], settings: Settings) -> str:
    """Say so if the best mean is clearly below 0, or has not looked positive for long."""
    best = (min if settings.minimize else max)(samples, key=lambda x: x.mean())
    margin = student_point(_CLEARLY, len(best) - 1) * best.std(ddof=1) / math.sqrt(len(best))
    if best.mean() + margin * (len(best) < _PATIENCE) > 0:
        return ""
    return f"{_NEEDS_POSITIVE}, but the best so far is {best.mean():.3g}. Use kn with a delta"


RELATIVE = Procedure(
    name="relative",
    version=1,
    summary="like kn, with a percentage of the best mean in place of delta",
    goal="mean",
    guarantee="exact",
    promise="If all others are at least {percent:g}% worse than the best mean, it is the one "
    "selected with probability at least {pstar:g}",
    citation="msel's own, after Kim and Nelson (2001)",
    needs=("n0", "crn", "minimize"),
    plan=_plan,
    assumptions=(Assumption.NORMAL,),
    options={"percent": _PERCENT},
    variant=_check_percent,
    extra_settings=_true_delta,
    obstacle=_obstacle,
)
