"""Numbers, coordinates and remarks, worded alike in every table, figure and finding."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msel._base.prose import counted, listing
from msel._sweep.store.cube_format import OK

_MOST_LEVELS = 3  # named in a sentence
_MOST_REASONS = 3
_NOTABLE = 0.15  # a difference between two levels' shares that is worth a mention
_NAMED_AXES = ("distribution", "problem")  # whose levels explain themselves

AXIS_TITLES = {
    "k": "systems, k",
    "theta": "ratio of win probabilities, θ",
    "delta": "lead of the best mean, δ",
    "pstar": "nominal level, P*",
    "rho": "correlation, ρ",
    "p_best": "best success probability",
    "phi": "coefficient of the process, φ",
    "load": "load of the best queue",
    "n0": "first-stage size, n0",
    "n": "sample size, n",
    "gap": "gap: the true lead, in units of δ",
    "budget": "budget, in observations",
}


def axis_title(axis: str, axes: Collection[str]) -> str:
    if axis in ("delta", "theta") and ("problem" in axes or "gap" in axes):
        return f"the {'δ' if axis == 'delta' else 'θ'} that procedures are told"
    if axis == "gap" and "theta" in axes:
        return "gap: the true ratio is θ to this power"
    return AXIS_TITLES.get(axis, axis)


def panel_title(axis: str, value: object) -> str:
    return level(value) if axis in _NAMED_AXES else point({axis: value})


def level(value: object) -> str:
    """A coordinate."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def point(coordinates: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {level(value)}" for name, value in coordinates.items())


def number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form).replace("-", "−")


def percent(value: float) -> str:
    return number(value, "z.0%")


def significant(value: float) -> str:
    """To two digits, with no exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def setting(value: float) -> str:
    """A size in full; a level near 0 or 1 with the digits that tell it from them."""
    if float(value).is_integer():
        return f"{value:,.0f}"
    digits = 3 + max(0, math.floor(-math.log10(abs(1 - value))))
    return f"{value:,.0f}" if value >= 1000 else f"{value:.{digits}g}"


def _with_error(value: float, se: float, decimals: int) -> str:
    error = f" ± {se:,.{decimals}f}" if se > 0 else ""
    return number(value, f",.{decimals}f") + error


def _decimals(pstar: float, error: float) -> int:
    """Enough to show the error, and to tell a probability from a P* near 1."""
    smallest = min((1 - pstar) / 100, error if error > 0 else 1)
    return max(4, math.ceil(-math.log10(smallest) - 1e-9))


def probability(value: float, pstar: float, se: float = 0.0) -> str:
    return _with_error(value, se, _decimals(pstar, se))


def estimate(value: float, pstar: float, se: float, low: float, high: float) -> str:
    """A simulated probability. At 0 or 1 its standard error is 0, so a bound stands in."""
    if value not in (0, 1):
        return probability(value, pstar, se)
    decimals = _decimals(pstar, high - low)
    bound = f"≥ {low:.{decimals}f}" if value else f"≤ {high:.{decimals}f}"
    return f"{value:.{decimals}f} ({bound})"


def estimates(cells: pd.DataFrame, name: str) -> list[str]:
    errors = (cells[f"{name}_{part}"] for part in ("se", "low", "high"))
    return list(map(estimate, cells[name], cells.pstar, *errors))


def worst(cells: pd.DataFrame, axes: Sequence[str]) -> str:
    """A sentence on the cell that falls furthest short of P*."""
    row = cells.loc[[(cells.achieved - cells.pstar).idxmin()]]
    cell = row.iloc[0]
    exact = probability(cell.achieved, cell.pstar)
    value = estimates(row, "estimate")[0] if cell.by_simulation else exact
    place = point({axis: cell[axis] for axis in axes if axis != "pstar"})
    promised = f"P* = {level(cell.pstar)}{place and f' ({place})'}"
    return f"At worst its {cell.judged.upper()} is {value} for {promised}."


def where(cells: pd.DataFrame, holds: pd.Series, axes: Sequence[str]) -> str:
    """A clause on the axis that best explains in which of the cells something holds."""
    clauses = []
    for axis in axes:
        share = holds.groupby(cells[axis]).agg(["sum", "size", "mean"])
        present = share[share["sum"] > 0]
        if len(present) < len(share) and len(present) <= _MOST_LEVELS:
            levels = listing(map(level, present.index), "or")
            clauses.append(
                (2 - present["size"].sum() / len(cells), f", only where {axis} = {levels}")
            )
        elif (gap := share["mean"].max() - share["mean"].min()) >= _NOTABLE:
            top = share["mean"].idxmax()
            tally = f"{share['sum'][top]:,} of {share['size'][top]:,}"
            clauses.append((gap, f", most often where {axis} = {level(top)} ({tally})"))
    return max(clauses)[1] if clauses else ""


def why(statuses: pd.Series) -> str:
    """A sentence with the commonest reasons."""
    reasons = statuses.value_counts()
    named = [f"{reason} ({counted(n, 'cell')})" for reason, n in reasons[:_MOST_REASONS].items()]
    if others := reasons[_MOST_REASONS:].sum():
        named.append(f"other reasons, given in summary.csv ({counted(others, 'cell')})")
    return f"Why: {'; '.join(named)}."


def mean(value: float, se: float) -> str:
    if se > 0:
        return _with_error(value, se, max(0, math.ceil(-math.log10(se))))
    if 0 < value < 1:
        return significant(value)
    return _with_error(value, 0, 0 if float(value).is_integer() else 2)


def _remarks(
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
    """For each cell, all that a reader should know beside its numbers."""
    names = ("status", "refuted", "truncated", "precise", "outside_assumptions", "note")
    return list(map(_remarks, *(cells[name].tolist() for name in names)))


def spread(length: int, most: int) -> list[int]:
    """The positions to keep when there is room for only `most`: evenly spaced, with both ends."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int).tolist()
