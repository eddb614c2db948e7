"""What the charts show, described once for the Matplotlib figures and the Plotly report.

This module chooses the slice of the cube, the titles, the scales and the points of efficiency
curves. The drawing is in figures.py and efficiency.py, and in the scripts of page/.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msel._report import tuned, verdicts
from msel._report.results import PROBABILITIES, TITLES, Entry, Results

_X_PREFERENCE = (
    *("n", "budget", "gap", "phi", "load", "k"),
    *("delta", "theta", "pstar", "rho", "n0", "p_best"),
)
_USUAL = {"pstar": 0.9, "rho": 0.0, "gap": 1.0}  # the preferred values of axes that are held fixed
EFFORT_AXES = ("budget", "n", "pstar")  # these change the effort, and not the problem
LOG_RATIO = 20  # a scale is logarithmic if its largest value is over this many times its smallest
# The costs of efficiency curves are drawn on a linear scale, where the curves are nearly straight.
# If one curve ends this many times as far out as another, a log scale keeps the short one readable.
CURVE_LOG_RATIO = 3
ZERO_OFFSET = 2  # a log scale has no 0, so it is drawn this many times below all other values
MAX_TICKS = 6
COST_TITLE = "observations, E(N)"

CURVE_CAPTION = "Each line varies one procedure's effort; lower left is better."
CURVE_BARS_CAPTION = "Bars are ± 2 standard errors; the vertical ones are taken on the log scale."
PGS_CAPTION = "PGS is judged where the best may lead by less than the given δ or θ."
OPEN_MARKER_CAPTION = "Open markers are outside the procedure's assumptions."


class Chart(NamedTuple):
    """One chart of the report, which is also one row of panels in a figure."""

    measure: str  # a column of the cells, or of `curve_points` if `is_curve`
    heading: str
    caption: str  # for the report; a figure's caption covers all its rows
    is_curve: bool = False
    overlay: str | None = None  # a column that is drawn as a dotted line beside the measure

    @property
    def title(self) -> str:
        """The title of the y axis."""
        return TITLES.get(self.measure, "probability of error")

    @property
    def interval(self) -> str:
        """What the error bars are."""
        return verdicts.INTERVAL if self.measure in PROBABILITIES else "± 2 standard errors"

    @property
    def has_pstar_line(self) -> bool:
        return self.measure in (*PROBABILITIES, "error")


_RINGS = "A red ring marks a miss of P*."
_CURVES = (
    f"{CURVE_CAPTION} The large ringed marker is its nominal setting, which is open and at the "
    f"bottom if no run made an error. {CURVE_BARS_CAPTION}"
)
CHARTS = {  # by the id of their element in the report
    "error_curves": Chart(
        "error",
        "Efficiency: error against observations",
        "The error is 1 − PCS, or 1 − PGS where that is judged, and the dashed line is 1 − P*. "
        f"{_CURVES}",
        is_curve=True,
    ),
    "eoc_curves": Chart(
        "eoc", "Efficiency: opportunity cost against observations", _CURVES, is_curve=True
    ),
    "pcs": Chart(
        "pcs",
        "Probability of correct selection",
        f"The dashed line is P*. {_RINGS} Other markers below the line are within simulation error "
        f"of it, or are judged by PGS. Bars and bands are {verdicts.INTERVAL}s. "
        f"{OPEN_MARKER_CAPTION}",
    ),
    "pgs": Chart(
        "pgs",
        "Probability of good selection",
        "The probability that the selected system trails the best by less than δ or θ. "
        f"{PGS_CAPTION}",
    ),
    "en": Chart(
        "en",
        "Observations",
        f"E(N) is the mean number of observations over all systems, ± 2 standard errors. {_RINGS}",
    ),
    "en_tuned": Chart(
        "en_tuned",
        "Observations at equal PCS",
        f"E(N) once the effort is tuned to just reach P*, ± 2 standard errors. {tuned.CAVEAT}",
    ),
    "eoc": Chart(
        "eoc",
        "Opportunity cost",
        "The best mean minus the selected system's mean, on average, ± 2 standard errors.",
    ),
    "coverage": Chart(
        "coverage",
        "Coverage",
        f"The probability that all of a procedure's intervals hold, with its {verdicts.INTERVAL}.",
    ),
    "subset_size": Chart("subset_size", "Subset size", "The mean number of systems kept."),
    "approximation": Chart(
        "pcs",
        "AVC against its large-sample approximation",
        "Solid lines are the achieved PCS, and dotted lines the asymptotic PCS.",
        overlay="pcs_asymptotic",
    ),
}


@dataclass(frozen=True)
class View:
    """A slice of a cube: the axis along x, the axis that gives the panels, and fixed values."""

    x: str
    panels: str | None
    fixed: dict[str, Any]  # the value of every other axis


def is_numeric(levels: list[Any]) -> bool:
    return not isinstance(levels[0], str | bool)


def is_geometric(levels: list[Any]) -> bool:
    """Tell whether an axis needs a log scale, because its values would crowd at the low end."""
    if not is_numeric(levels):
        return False
    return bool(0 < LOG_RATIO * min(levels) < max(levels) and np.median(levels) < max(levels) / 4)


def has_tick_at_each(levels: list[Any]) -> bool:
    """Tell whether a numeric axis has room for a tick at each of its values."""
    positions = np.sort(np.log(levels) if is_geometric(levels) else levels)
    return len(levels) <= MAX_TICKS and bool((np.diff(positions) >= np.ptp(positions) / 9).all())


def error_bars(cells: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    """Return the ends of a probability's exact interval, or of a mean ± 2 standard errors."""
    if measure in PROBABILITIES:
        return cells[f"{measure}_low"], cells[f"{measure}_high"]
    mean, margin = cells[measure], 2 * cells[f"{measure}_se"]
    return (mean - margin).clip(lower=0), mean + margin


def compared(results: Results) -> list[Entry]:
    """Return the entries that are drawn together. The LSA's finer theta has a separate chart."""
    is_check = results.config["lsa"]
    kept = [each for each in results.entries if not (is_check and each.name == "avc-lsa-fine")]
    return kept or results.entries


def _fixed_values(results: Results, free: list[str | None]) -> dict[str, Any]:
    """Fix the axes that are not `free` where most cells have values, preferring usual values."""
    shape = [len(levels) for levels in results.axes.values()]
    values = results.by_problem("has_numbers").sum(axis=1).reshape(shape)
    values = values.sum(axis=tuple(i for i, name in enumerate(results.axes) if name in free))
    others = {name: levels for name, levels in results.axes.items() if name not in free}

    def distance_from_usual(position: np.ndarray) -> float:
        chosen = {name: others[name][index] for name, index in zip(others, position, strict=True)}
        return sum(abs(chosen.get(name, usual) - usual) for name, usual in _USUAL.items())

    best = min(np.argwhere(values == values.max()), key=distance_from_usual)
    return {name: others[name][index] for name, index in zip(others, best, strict=True)}


def _panel_axis(results: Results, candidates: list[str]) -> str | None:
    """Choose the axis for the panels: one of names if there is one, and otherwise the longest."""
    axes = results.axes
    return max(
        candidates, key=lambda name: (not is_numeric(axes[name]), len(axes[name])), default=None
    )


def default_view(results: Results, x: str | None = None) -> View:
    """Return the slice that the figures show, and that the report opens with."""
    axes = results.axes
    varied = [name for name in (*_X_PREFERENCE, *axes) if name in results.varied_axes]
    numeric = [name for name in varied if is_numeric(axes[name])]
    fallback = "problem" if "problem" in axes else "k"
    x = x or max(numeric or results.varied_axes or [fallback], key=lambda name: len(axes[name]))
    panels = _panel_axis(results, [name for name in results.varied_axes if name != x])
    return View(x, panels, _fixed_values(results, [x, panels]))


def curves_view(results: Results, effort_axis: str | None) -> View:
    """Return the slice for efficiency curves along `effort_axis`, or from tuning if it is None."""
    others = [name for name in results.varied_axes if name != effort_axis]
    problems = [name for name in others if name not in EFFORT_AXES]
    efforts = [name for name in others if name == "pstar" or effort_axis]
    panels = _panel_axis(results, problems or efforts)
    return View("en", panels, _fixed_values(results, [effort_axis, panels]))


def _tuning_points(results: Results, cell_points: pd.DataFrame) -> pd.DataFrame:
    """Return the points that tuning ran, and each cell's own point if tuning did not run it."""
    cells, curves = results.cells, results.curves
    index = cells.index.repeat(curves["en"].shape[1])
    points = pd.DataFrame({name: array.ravel() for name, array in curves.items()}, index)
    points = points[points.en.notna()]
    nominal = cells.nominal_setting.to_numpy()[points.index]
    points["is_nominal"] = np.isclose(points.setting, nominal, 1e-12, 0)
    missing = points.index.unique().difference(points.index[points.is_nominal])
    added = cell_points.assign(setting=cells.nominal_setting, is_nominal=True).loc[missing]
    # A standard error that the curves lack is left out here too, so no curve has a lone bar.
    return pd.concat([points, added.loc[added.en.notna(), points.columns]])


def curve_points(results: Results) -> pd.DataFrame:
    """Return the points of all efficiency curves, indexed by cell and sorted by cost within it.

    The columns `en`, `error` and `eoc` each come with the ends of an error bar, such as `en_low`
    and `en_high`, which are NaN if the cube has no standard error. Without tuning, each cell is one
    point.
    """
    cells = results.cells
    points = cells[["en", "en_se", "eoc", "eoc_se"]].assign(
        pcs=cells.achieved, pcs_se=cells.estimate_se.where(cells.by_simulation, 0), is_nominal=False
    )
    if results.is_tuned:
        points = _tuning_points(results, points)
    points = points.reindex(columns=points.columns.union(["en_se", "pcs_se", "eoc_se"]))
    points = points.assign(error=1 - points.pcs, error_se=points.pcs_se)
    points["en_low"], points["en_high"] = error_bars(points, "en")
    for name in ("error", "eoc"):
        # By the delta method, log y has the standard error se / y. Such a bar never reaches 0.
        factor = np.exp(2 * points[f"{name}_se"] / points[name])
        points[f"{name}_low"], points[f"{name}_high"] = points[name] / factor, points[name] * factor
    return points.rename_axis("cell").sort_values(["cell", "en"], kind="stable")
