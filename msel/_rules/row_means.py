"""Running means and variances of rows of outputs, for rules that are plain functions of `sim`.

A row has the objectives first, and then the outputs that have limits. Larger is better in all of
them, so a mean meets its limit if it is no smaller. A rule with one output has rows of one number.
"""

import math
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.numba.jit import helper, inlined, view
from msel._base.numba.names import named_rows
from msel._rules.declaration import Plan, Settings
from msel._rules.drawing import DrawingRule, Sim, StoppedError, has_next, window_of
from msel._rules.protocol import EPSILON, RuleState, Scratch

# Labels, which a rule with limits keeps in the first k of `state.ints`.
FEASIBLE, UNDECIDED, INFEASIBLE = 1, 0, -1

# Sums are about a system's first value, its origin, so a shift of the data costs no accuracy. The
# first item of `widest` is the largest range of any system. The last four are the rule's own.
_NAMES = "count origin sums squares latest low high widest reach passed lower upper"
_moments, _ROWS = named_rows(_NAMES), len(_NAMES.split())
_HEADER, _NO_TOLERANCE, _ROUNDING = 2, -1.0, 16 * EPSILON
# After n equal values, an event that has a chance above this over n would have shown, but for one
# time in a million.
_RARE, _FEWEST_EQUAL = -math.log(1e-6), 20


def plan(
    rule: Any, settings: Settings, *own: float, floats: int = 0, ints: int = 0, **fields: Any
) -> Plan:
    """Return the plan of a `@plain_rule` whose constants are `own`. `fields` are those of Plan."""
    fields.setdefault("first_stage", settings.n0)
    width, limits = settings.width, settings.limits
    tolerances = [_NO_TOLERANCE if each is None else each for each in settings.tolerances or [None]]
    padded = (0.0,) * (width - len(limits)) + limits
    return Plan(
        DrawingRule(rule),
        (width, width - len(limits), *padded, *tolerances, *own),
        scratch=Scratch(vectors=_ROWS * width, floats=floats, ints=settings.k + ints),
        uneven=True,
        doubts_constants=True,
        **fields,
    )


@inlined
def width(state: RuleState) -> int:
    return int(state.constants[0])


@inlined
def objectives(state: RuleState) -> int:
    return int(state.constants[1])


@inlined
def limit(state: RuleState, column: int) -> float:
    return state.constants[_HEADER + column]


@inlined
def tolerance(state: RuleState, column: int) -> float:
    """Return the output's tolerance. It is 0 only if the user says that it is not random."""
    return state.constants[_HEADER + width(state) + column]


@view
def own_constants(state: RuleState) -> Floats:
    return state.constants[_HEADER + 2 * width(state) :]


@view
def moments(state: RuleState, column: int) -> Any:
    return _moments(state.vectors[_ROWS * column :])


@helper
def forget(state: RuleState) -> None:
    """Clear all sums and labels. Every rule starts with this."""
    state.vectors[:], state.floats[:], state.ints[:] = 0.0, 0.0, 0


@inlined
def take_row(sim: Sim, i: int) -> None:
    """Draw system i's next row, and add it to the sums."""
    if not has_next(sim, i):
        raise StoppedError
    x, first, _, state = window_of(sim)
    start = (state.used[i] - first[i]) * width(state)
    state.used[i] += 1
    for column in range(width(state)):
        of, value = moments(state, column), x[i, start + column]
        if of.count[i] == 0:
            of.origin[i] = of.low[i] = of.high[i] = value
        of.latest[i] = deviation = value - of.origin[i]
        of.count[i] += 1
        of.sums[i] += deviation
        of.squares[i] += deviation * deviation
        of.low[i], of.high[i] = min(of.low[i], value), max(of.high[i], value)
        of.widest[0] = max(of.widest[0], of.high[i] - of.low[i])
    state.score[i] = mean(state, 0, i)


@helper
def take_stage(sim: Sim) -> bool:
    """Draw one row of each system that is short of its target. Return whether any still is."""
    state, is_short = window_of(sim)[3], False
    for i in range(len(state.used)):
        if state.used[i] < state.target[i]:
            take_row(sim, i)
            is_short |= state.used[i] < state.target[i]
    return is_short


@inlined
def take_all(sim: Sim) -> None:
    """Bring every system to its target."""
    while take_stage(sim):
        pass


@inlined
def ask_for_one(state: RuleState, i: int) -> None:
    state.target[i] = state.used[i] + 1


@inlined
def mean(state: RuleState, column: int, i: int) -> float:
    of = moments(state, column)
    return of.origin[i] + of.sums[i] / of.count[i]


@inlined
def variance(state: RuleState, column: int, i: int) -> float:
    of = moments(state, column)
    return max(0.0, of.squares[i] - of.sums[i] ** 2 / of.count[i]) / (of.count[i] - 1)


@inlined
def rounding(state: RuleState, column: int, i: int) -> float:
    """Return the difference below which the system's values count as equal."""
    of = moments(state, column)
    return _ROUNDING * max(abs(of.low[i]), abs(of.high[i]))


@inlined
def has_varied(state: RuleState, column: int, i: int) -> bool:
    of = moments(state, column)
    return of.high[i] - of.low[i] > rounding(state, column, i)


def is_constant_so_far(state: RuleState, column: int) -> bool:
    """Return whether no system's output has varied. This one is for code that is not compiled."""
    of = _moments(state.vectors[_ROWS * column :])
    return of.count.min() > 1 and bool(
        of.widest[0] <= _ROUNDING * np.maximum(abs(of.low), abs(of.high)).max()
    )


@helper
def unvaried_radius(state: RuleState, column: int, i: int, count: float) -> float:
    """Return how far a mean may be from `count` equal values of system i, or of a difference.

    The values may hide a rare event. It is taken to be no larger than the range that any system has
    shown, so nothing is known while none has varied.
    """
    if tolerance(state, column) == 0:
        return 0.0
    widest = moments(state, column).widest[0]
    if count < _FEWEST_EQUAL or widest <= rounding(state, column, i):
        return math.inf
    return widest * _RARE / count


@inlined
def standard_errors(state: RuleState, column: int, i: int, multiple: float) -> float:
    """Return this multiple of a mean's standard error, or its `unvaried_radius`."""
    count = moments(state, column).count[i]
    if not has_varied(state, column, i):
        return unvaried_radius(state, column, i, count)
    return multiple * math.sqrt(variance(state, column, i) / count)


@helper
def label_by_bounds(state: RuleState, i: int, multiple: float) -> int:
    """Label system i by bounds that lie this multiple of a standard error from each mean."""
    label = FEASIBLE
    for column in range(objectives(state), width(state)):
        margin = mean(state, column, i) - limit(state, column) + rounding(state, column, i)
        radius = standard_errors(state, column, i, multiple)
        if margin < radius:
            label = min(label, INFEASIBLE if margin < -radius else UNDECIDED)
    return label


@inlined
def ranks_above(state: RuleState, i: int, j: int) -> bool:
    """Compare two systems by the mean of the first output. Their keys break a tie."""
    lead = state.score[i] - state.score[j]
    noise = max(rounding(state, 0, i), rounding(state, 0, j))
    return lead > noise or (lead >= -noise and state.keys[i] > state.keys[j])
