"""Selection by a quantile, from order statistics. It assumes no distribution, and allows ties."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, UndefinedError
from msel._base.numba.jit import helper
from msel._exact.checks import between
from msel._problems.solved_problem import SolvedProblem
from msel._procedures.subsets.screening import sample_sizes
from msel._rules.declaration import Answers, Option, Plan, Procedure, Scores, Settings
from msel._rules.drawing import DrawingRule, Sim, plain_rule, window_of
from msel._rules.protocol import SUBSET, Scratch
from msel._rules.ties import leader, top_two

_LEVEL = Option(None, "the quantile to compare, such as 0.9", optional=True)
_TOLERANCE = Option(None, "a difference of levels that is too small to matter", optional=True)
_LARGEST_SIZE = 2**22


@helper
def _ranked(values: Floats, rank: int) -> float:
    """Return the rank-th smallest value, by Hoare's selection, or ∓∞ for a rank out of range."""
    if not 1 <= rank <= len(values):
        return math.inf if rank > 0 else -math.inf
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank - 1], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank - 1 else low, right if left > rank - 1 else high
    return values[rank - 1]


@plain_rule
def compare_order_statistics(sim: Sim) -> int:
    """The constants say whether to screen, and then give each system's lower and upper rank."""
    state = window_of(sim)[3]
    is_screen, ranks, lower, upper = (
        state.constants[0],
        state.constants[1:],
        state.score,
        state.vectors[0],
    )
    for i in range(len(lower)):
        values = state.floats[: state.first_stage[i]]
        for j in range(len(values)):
            values[j] = sim.draw(i)
        lower[i], upper[i] = (
            _ranked(values, int(ranks[2 * i])),
            _ranked(values, int(ranks[2 * i + 1])),
        )
    if not is_screen:
        return leader(lower, state, 0.0)
    highest = top_two(lower, state)[0]
    for i in range(len(lower)):
        state.alive[i] = upper[i] >= highest
    return SUBSET


def oriented_level(settings: Settings) -> float:
    """Return the level in data where larger is better, which are negated under `minimize`."""
    level = float(settings.option("level"))
    return round(1 - level, 15) if settings.minimize else level


def _rank(sizes: Any, level: float) -> Ints:
    return np.ceil(np.round(np.multiply(sizes, level), 9)).astype(np.int64)


def _is_enough(sizes: Ints, settings: Settings) -> np.ndarray:
    """Return whether each sample size keeps the promise. A larger size does not always do so."""
    level, tolerance, rivals = (
        oriented_level(settings),
        settings.option("tolerance"),
        settings.k - 1,
    )
    too_low = special.bdtrc(_rank(sizes, level) - 1, sizes, level - tolerance)
    too_high = special.bdtr(_rank(sizes, level) - 1, sizes, level + tolerance)
    if settings.crn:
        return too_low + rivals * too_high <= 1 - settings.pstar
    return (1 - too_low) * (1 - too_high) ** rivals >= settings.pstar


def _size(settings: Settings) -> int:
    """Return the smallest size that is enough, or the largest such that the rows in hand allow."""
    most = 1024
    while not (enough := _is_enough(np.arange(1, most + 1), settings)).any():
        if (most := 4 * most) > _LARGEST_SIZE:
            raise UndefinedError(f"this tolerance needs over {_LARGEST_SIZE:,} rows of each system")
    size = int(enough.argmax()) + 1
    allowed = np.arange(size, max(size, min(settings.sizes, default=0)) + 1)
    return int(allowed[_is_enough(allowed, settings)][-1])


def _plan(settings: Settings, sizes: tuple[int, ...], ranks: list[int], is_screen: bool) -> Plan:
    scratch = Scratch(vectors=1, floats=max(sizes), ints=settings.k)
    rule = DrawingRule(compare_order_statistics)
    return Plan(rule, (is_screen, *ranks), sizes, max(sizes), scratch, uneven=True)


def _plan_selection(settings: Settings) -> Plan:
    size, k = settings.n or _size(settings), settings.k
    return _plan(settings, (size,) * k, [int(_rank(size, oriented_level(settings)))] * 2 * k, False)


def _plan_screen(settings: Settings) -> Plan:
    sizes, level = sample_sizes(settings), oriented_level(settings)
    beta, ranks = (1 - settings.pstar) / settings.k, {}
    for n in set(sizes):
        lower = (special.bdtr(np.arange(n), n, level) <= beta).sum()
        upper = 1 + (special.bdtrc(np.arange(n), n, level) > beta).sum()
        ranks[n] = [int(lower), int(upper)]
    return _plan(settings, sizes, [rank for n in sizes for rank in ranks[n]], True)


def _variant(options: dict[str, Any], has_tolerance: bool = True) -> dict[str, Any]:
    required = {"level": _LEVEL, "tolerance": _TOLERANCE} if has_tolerance else {"level": _LEVEL}
    for name in sorted(required.keys() - options.keys()):
        raise InputError(f"give the option {name} (--option {name}=...): {required[name].meaning}")
    level = between("level", options["level"], 0, 1)
    if not has_tolerance:
        return {"decision": f"a subset with the best {level:g} quantile"}
    between("tolerance", options["tolerance"], 0, round(min(level, 1 - level), 15))
    return {"decision": f"the best {level:g} quantile"}


def _screen_variant(options: dict[str, Any]) -> dict[str, Any]:
    return _variant(options, has_tolerance=False)


def _require_quantiles(truth: SolvedProblem, options: Any, minimize: bool) -> None:
    truth.quantiles(0.5)


def _judge_selection(answers: Answers, truth: SolvedProblem, settings: Settings) -> Scores:
    level, tolerance = oriented_level(settings), settings.option("tolerance")
    at_least = truth.quantiles(level - tolerance).max(axis=-1, keepdims=True)
    return Scores(answers.selects(truth.quantiles(level + tolerance) >= at_least))


def _judge_screen(answers: Answers, truth: SolvedProblem, settings: Settings) -> Scores:
    """Of systems that tie for best, the promise covers any one that is named beforehand."""
    best = truth.quantiles(oriented_level(settings)).argmax(axis=-1)
    return Scores(answers.kept[np.arange(len(answers.kept)), best])


QUANTILE = Procedure(
    name="quantile",
    version=1,
    summary="the best quantile, from one stage, for any distribution",
    goal="quantile",
    guarantee="exact",
    promise="With probability at least {pstar:g}, the one selected has the best {level:g} "
    "quantile, or would if each system's level could move by {tolerance:g}",
    citation="msel's own, after Rizvi and Sobel (1967)",
    needs=("n", "sizes", "crn", "minimize"),
    plan=_plan_selection,
    options={"level": _LEVEL, "tolerance": _TOLERANCE},
    paired=False,
    variant=_variant,
    extra_settings=_require_quantiles,
    decision="the best quantile",
    judge=_judge_selection,
)
QUANTILE_SCREEN = replace(
    QUANTILE,
    name="quantile-screen",
    summary="a subset that holds the best quantile, from data in hand",
    promise="The subset holds the system with the best {level:g} quantile with probability at "
    "least {pstar:g}",
    citation="msel's own",
    needs=("n0", "n", "sizes", "minimize"),
    plan=_plan_screen,
    output="subset",
    options={"level": _LEVEL},
    variant=_screen_variant,
    on_asking_again="The guarantee is for one look at the data.",
    decision="a subset with the best quantile",
    judge=_judge_screen,
)
