"""Format numbers, coordinates and remarks consistently for all tables, figures and findings."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msel._base.prose import counted
from msel._sweep.store.cube_format import OK

Format = Callable[[float], str]

_MAX_REASONS = 3
_NAMED_AXES = ("distribution", "problem")  # their values need no "name =" in front

AXIS_TITLES = {
    "k": "systems, k",
    "theta": "ratio of win probabilities, θ",
    "delta": "lead of the best mean, δ",
    "pstar": "promised probability, P*",
    "rho": "correlation of systems, ρ",
    "p_best": "best success probability",
    "phi": "coefficient of the process, φ",
    "load": "load of the best queue",
    "n0": "first-stage size, n0",
    "n": "sample size, n",
    "gap": "gap: the true lead, in units of δ",
    "budget": "budget, in observations",
}


def axis_title(axis: str, axes: Collection[str]) -> str:
    """Return the title of an axis, whose meaning can depend on the grid's other `axes`."""
    if axis in ("delta", "theta") and ("problem" in axes or "gap" in axes):
        return f"the {'δ' if axis == 'delta' else 'θ'} given to the procedures"
    if axis == "gap" and "theta" in axes:
        return "gap: the true ratio is θ to this power"
    return AXIS_TITLES.get(axis, axis)


def panel_title(axis: str, value: object) -> str:
    return level(value) if axis in _NAMED_AXES else point({axis: value})


def level(value: object) -> str:
    """Format one value of an axis."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def point(coordinates: Mapping[str, Any]) -> str:
    """Format coordinates as in "k = 3, theta = 2"."""
    return ", ".join(f"{name} = {level(value)}" for name, value in coordinates.items())


def number(value: float, spec: str) -> str:
    """Format a number with a true minus sign, and NaN as an empty text."""
    return "" if math.isnan(value) else format(value, spec).replace("-", "−")


def percent(value: float) -> str:
    return number(value, "z.0%")


def significant(value: float) -> str:
    """Format a number to two significant digits, without an exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def size(value: float) -> str:
    """Format a mean number of observations."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def setting(value: float) -> str:
    """Format a tuned setting: a size in full, a probability with digits to tell it from 0 or 1."""
    if float(value).is_integer():
        return f"{value:,.0f}"
    digits = 3 + max(0, math.floor(-math.log10(abs(1 - value))))
    return f"{value:,.0f}" if value >= 1000 else f"{value:.{digits}g}"


def _with_error(value: float, se: float, decimals: int) -> str:
    error = f" ± {se:,.{decimals}f}" if se > 0 else ""
    return number(value, f",.{decimals}f") + error


def _decimals(pstar: float, error: float) -> int:
    """Return enough decimals to show the error, and to tell a probability from a P* near 1."""
    smallest = min((1 - pstar) / 100, error if error > 0 else 1)
    return max(4, math.ceil(-math.log10(smallest) - 1e-9))


def probability(value: float, pstar: float, se: float = 0.0) -> str:
    """Format a probability, with its standard error if it has one."""
    return _with_error(value, se, _decimals(pstar, se))


def estimate(value: float, pstar: float, se: float, low: float, high: float) -> str:
    """Format a simulated probability. At 0 or 1, where its standard error is 0, add a bound."""
    if value not in (0, 1):
        return probability(value, pstar, se)
    decimals = _decimals(pstar, high - low)
    bound = f"≥ {low:.{decimals}f}" if value else f"≤ {high:.{decimals}f}"
    return f"{value:.{decimals}f} ({bound})"


def estimates(cells: pd.DataFrame, name: str) -> list[str]:
    """Format the simulated probability `name` of each cell."""
    errors = (cells[f"{name}_{part}"] for part in ("se", "low", "high"))
    return list(map(estimate, cells[name], cells.pstar, *errors))


def worst_cell(cells: pd.DataFrame, axes: Sequence[str]) -> str:
    """Describe the cell that falls furthest short of P*, in words that follow a procedure."""
    row = cells.loc[[(cells.achieved - cells.pstar).idxmin()]]
    cell = row.iloc[0]
    exact = probability(cell.achieved, cell.pstar)
    value = estimates(row, "estimate")[0] if cell.by_simulation else exact
    coordinates = point({axis: cell[axis] for axis in axes if axis != "pstar"})
    target = f"P* = {level(cell.pstar)}" + (f" ({coordinates})" if coordinates else "")
    return f"falls to a {cell.judged.upper()} of {value} for {target}"


def reasons_sentence(statuses: pd.Series) -> str:
    """List the most common reasons why cells have no value."""
    reasons = statuses.value_counts()
    named = [f"{reason} ({counted(n, 'cell')})" for reason, n in reasons[:_MAX_REASONS].items()]
    if others := reasons[_MAX_REASONS:].sum():
        named.append(f"other reasons ({counted(others, 'cell')})")
    return f"Why: {'; '.join(named)}."


def mean(value: float, se: float) -> str:
    """Format a mean and its standard error, rounded to the error's first digit."""
    if se > 0:
        return _with_error(value, se, max(0, math.ceil(-math.log10(se))))
    if 0 < value < 1:
        return significant(value)
    return _with_error(value, 0, 0 if float(value).is_integer() else 2)


def _cell_remarks(
    status: str, refuted: bool, truncated: int, precise: bool, outside: str, note: str
) -> str:
    if status != OK:
        return f"no value: {status}"
    remarks = [
        refuted and "its exact guarantee is REFUTED",
        outside and f"outside its assumptions: {outside}",
        truncated and f"{counted(truncated, 'run')} truncated and scored incorrect",
        not precise and "reached macroreps before target_se",
        note,
    ]
    return "; ".join(remark for remark in remarks if isinstance(remark, str) and remark)


def remarks(cells: pd.DataFrame) -> list[str]:
    """Return each cell's remarks: refutations, broken assumptions, truncated runs and notes."""
    names = ("status", "refuted", "truncated", "precise", "outside_assumptions", "note")
    return list(map(_cell_remarks, *(cells[name].tolist() for name in names)))


def evenly_spaced(length: int, limit: int) -> list[int]:
    """Return at most `limit` evenly spaced indices below `length`, including both ends."""
    return np.linspace(0, length - 1, min(length, limit)).round().astype(int).tolist()
