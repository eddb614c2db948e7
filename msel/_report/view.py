"""The slice of a cube that the figures show, and that the report opens with."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msel._report.results import Entry, Results

_X_PREFERENCE = (
    *("n", "budget", "gap", "phi", "load", "k"),
    *("delta", "theta", "pstar", "rho", "n0", "p_best"),
)
_USUAL = {"pstar": 0.9, "rho": 0.0, "gap": 1.0}
EFFORTS = ("budget", "n", "pstar")  # axes that turn the effort, and leave the problem alone
LOG_RATIO = 20  # of the largest value to the smallest, past which a scale is logarithmic


@dataclass(frozen=True)
class View:
    x: str
    panels: str | None
    fixed: dict[str, Any]  # a level of every other axis


def is_numeric(levels: list[Any]) -> bool:
    return not isinstance(levels[0], str)


def is_geometric(levels: list[Any]) -> bool:
    """Whether the levels would crowd at the start of a linear axis."""
    if not is_numeric(levels):
        return False
    return bool(0 < LOG_RATIO * min(levels) < max(levels) and np.median(levels) < max(levels) / 4)


def compared(results: Results) -> list[Entry]:
    """The entries that are drawn together. The LSA's finer problem has a chart of its own."""
    is_check = results.config["lsa"]
    kept = [each for each in results.entries if not (is_check and each.name == "avc-lsa-fine")]
    return kept or results.entries


def _fullest(results: Results, free: list[str | None]) -> dict[str, Any]:
    """The setting of the other axes with the most values; among equals, the most usual."""
    shape = [len(levels) for levels in results.axes.values()]
    values = results.by_problem("has_numbers").sum(axis=1).reshape(shape)
    values = values.sum(axis=tuple(i for i, name in enumerate(results.axes) if name in free))
    others = {name: levels for name, levels in results.axes.items() if name not in free}

    def oddness(position: np.ndarray) -> float:
        chosen = {name: others[name][index] for name, index in zip(others, position, strict=True)}
        return sum(abs(chosen.get(name, usual) - usual) for name, usual in _USUAL.items())

    best = min(np.argwhere(values == values.max()), key=oddness)
    return {name: others[name][index] for name, index in zip(others, best, strict=True)}


def _panels(results: Results, candidates: list[str]) -> str | None:
    axes = results.axes
    return max(
        candidates, key=lambda name: (not is_numeric(axes[name]), len(axes[name])), default=None
    )


def opening(results: Results, x: str | None = None) -> View:
    axes = results.axes
    numeric = [name for name in _X_PREFERENCE if name in results.varied]
    lone = "problem" if "problem" in axes else "k"
    x = x or max(numeric or results.varied or [lone], key=lambda name: len(axes[name]))
    panels = _panels(results, [name for name in results.varied if name != x])
    return View(x, panels, _fullest(results, [x, panels]))


def of_curves(results: Results, along: str | None) -> View:
    """For efficiency curves: those of tuning, or else those that run `along` an axis."""
    others = [name for name in results.varied if name != along]
    problems = [name for name in others if name not in EFFORTS]
    panels = _panels(results, problems or [name for name in others if name == "pstar" or along])
    return View("en", panels, _fullest(results, [along, panels]))
