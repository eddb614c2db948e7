"""Turn a cube into a flat table of cells with verdicts, the source of all tables and charts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msel._exact.search import PCS_TOLERANCE
from msel._report import cheapest, style, verdicts
from msel._report.style import LineStyle
from msel._report.verdicts import Columns
from msel._simulation.measures import MEASURES
from msel._sweep.store.cube_files import completed
from msel._sweep.store.cube_format import CURVE_VARIABLES, OK

DEFAULT_PSTAR = 0.95  # for a grid without a pstar axis
PROBABILITIES = tuple(measure.name for measure in MEASURES if measure.kind == "chance")
TITLES = {  # the measures that can be charted, in the order of their charts
    "pcs": "PCS",
    "pgs": "PGS",
    "en": "E(N)",
    "en_tuned": "tuned E(N)",
    "eoc": "EOC",
    "coverage": "coverage",
    "subset_size": "subset size",
}
# Without these axes all wrong selections are equally bad, so pgs and eoc only repeat pcs.
_UNEVEN_LOSSES = {"problem", "gap", "means"}


@dataclass(frozen=True)
class Entry:
    """One procedure of a sweep, as the cube's config describes it."""

    label: str
    name: str
    output: str
    guarantee: str
    changes_problem: bool
    effort: str  # the name of the setting that tuning varies
    fixed: dict[str, Any] = field(compare=False)  # its values on axes where it ignores the grid
    decision: str  # what it seeks, if not the one best system
    position: int  # among the styles. It comes from the config, so a slice keeps its colours.

    @property
    def competes(self) -> bool:
        """Whether it can be the cheapest: it is no screen, and runs on the unchanged problem."""
        decides = self.output == "selection" or (bool(self.decision) and self.effort != "n")
        return decides and not self.changes_problem

    @property
    def style(self) -> LineStyle:
        return style.for_index(self.position)


@dataclass(frozen=True, eq=False)
class Results:
    """The results of one sweep.

    A problem is a point of the grid, and a cell is one procedure on one problem. `cells` has a row
    for each cell, and the cells of a problem are consecutive. Its columns are the cube's
    coordinates and variables, those of `verdicts.judge` and `cheapest.find`, and these:

    - `pstar`, even if the grid has no such axis.
    - `pcs_low`, `pcs_high` and so on: the confidence interval of each probability.
    - `estimate`, with its `_se`, `_low` and `_high`: PCS or PGS, whichever is judged.
    - `has_numbers`: the cell has a value, or tuning found a budget that the grid does not give.
    - `overshoots`, if tuned: it exceeds P* even with the least effort, so it is not at equal PCS.
    """

    name: str
    attributes: dict[str, Any]
    config: dict[str, Any]
    entries: list[Entry]
    axes: dict[str, list[Any]]  # the values on each axis of the grid
    cells: pd.DataFrame
    curves: dict[str, np.ndarray]  # a row for each cell, and a column for each point

    @property
    def n_problems(self) -> int:
        return len(self.cells) // len(self.entries)

    @property
    def competitors(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.competes]

    @property
    def rivals(self) -> list[list[Entry]]:
        """The competitors, in groups that seek the same. Costs are compared only within one."""
        decisions = dict.fromkeys(entry.decision for entry in self.competitors)
        return [[each for each in self.competitors if each.decision == one] for one in decisions]

    @property
    def varied_axes(self) -> list[str]:
        return [name for name, values in self.axes.items() if len(values) > 1]

    @property
    def is_tuned(self) -> bool:
        return "en_tuned" in self.cells

    @cached_property
    def judges_pgs(self) -> bool:
        return bool((self.cells.judged == "pgs").any())

    @property
    def redundant_measures(self) -> set[str]:
        """The measures that only repeat what PCS says in this sweep."""
        if self.judges_pgs or self.axes.keys() & _UNEVEN_LOSSES:
            return set()
        return {"pgs"} if "budget" in self.axes else {"pgs", "eoc"}  # budget rules aim at eoc

    @cached_property
    def measures(self) -> list[str]:
        """The measures worth showing: PCS, E(N), and others that have values and add to PCS."""
        present = [name for name in TITLES if name in self.cells and self.cells[name].notna().any()]
        return [
            name for name in TITLES if name in {"pcs", "en", *present} - self.redundant_measures
        ]

    def cells_of(self, entry: Entry) -> pd.DataFrame:
        return self.cells.iloc[self.entries.index(entry) :: len(self.entries)]

    def by_problem(self, column: str) -> np.ndarray:
        """Return a column as a matrix, with a row for each problem and a column for each entry."""
        return self.cells[column].to_numpy().reshape(self.n_problems, -1)

    def costs(self, column: str) -> np.ndarray:
        """Return `by_problem(column)`, with NaN for the procedures that do not compete."""
        return np.where([each.competes for each in self.entries], self.by_problem(column), np.nan)

    def indices_across(self, axis: str) -> np.ndarray:
        """Return the cells' indices, with those whose problems differ only in `axis` in a row."""
        shape = [*map(len, self.axes.values()), len(self.entries)]
        indices = np.arange(len(self.cells)).reshape(shape)
        indices = np.moveaxis(indices, list(self.axes).index(axis), -2)
        return indices.reshape(-1, len(self.axes[axis]) * len(self.entries))


def valid_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells that have a value."""
    return cells[cells.status == OK]


def _flatten(cube: xr.Dataset, axes: list[str]) -> Columns:
    """Flatten a cube into NumPy columns, which are far faster than pandas for a small sweep."""
    columns, sizes = {}, {name: cube.sizes[name] for name in (*axes, "procedure")}
    for name in ("procedure", *axes, *cube.data_vars):
        if set(cube.variables[name].dims) <= sizes.keys():
            values = cube.variables[name].set_dims(sizes).values.ravel()
            columns[str(name)] = values.astype(
                values.dtype if values.dtype.kind in "bif" else object
            )
    return {"pstar": np.full(cube.pcs.size, DEFAULT_PSTAR), **columns}


def _curves(cube: xr.Dataset, axes: list[str]) -> dict[str, np.ndarray]:
    """Return the efficiency curves' variables without their prefix, with a row for each cell."""
    curves = {n: cube[n].transpose(*axes, "procedure", ...) for n in CURVE_VARIABLES if n in cube}
    return {
        name.removeprefix("curve_"): curve.values.reshape(cube.pcs.size, -1)
        for name, curve in curves.items()
    }


def _with_verdicts(cells: Columns) -> Columns:
    """Add the confidence intervals, the judged estimate and the verdict of each cell."""
    for name in PROBABILITIES:
        cells[f"{name}_low"], cells[f"{name}_high"] = verdicts.binomial_bounds(
            cells[name], cells["macroreps"]
        )
    on_pgs = cells["judged"] == "pgs"
    for part in ("", "_se", "_low", "_high"):
        cells[f"estimate{part}"] = np.where(on_pgs, cells[f"pgs{part}"], cells[f"pcs{part}"])
    return cells | verdicts.judge(cells) | {"has_numbers": cells["status"] == OK}


def _pcs_at_tuned_setting(results: Results) -> np.ndarray:
    """Return the judged measure at the tuned setting, or NaN if that was only interpolated."""
    is_tuned = results.curves["setting"] == results.cells.tuned_setting.to_numpy()[:, None]
    return np.fmax.reduce(np.where(is_tuned, results.curves["pcs"], np.nan), axis=1)


def _find_cheapest(
    results: Results, cost: np.ndarray, se: np.ndarray, verdict: np.ndarray
) -> dict[str, np.ndarray]:
    """Apply `cheapest.find` to each group of rivals. A row may hold the procedures repeatedly."""
    marks = cheapest.find(np.full(cost.shape, np.nan), se, verdict)
    for rivals in results.rivals:
        is_rival = np.resize([entry in rivals for entry in results.entries], cost.shape[1])
        found = cheapest.find(np.where(is_rival, cost, np.nan), se, verdict)
        marks = {name: marked | found[name] for name, marked in marks.items()}
    return marks


def _add_cost_comparisons(results: Results) -> None:
    """Add the columns that compare costs: the saving, the cheapest, and the same after tuning."""
    cells, cost = results.cells, results.costs("en")
    bem = next((index for index, each in enumerate(results.entries) if each.name == "bem"), None)
    like_bem = np.where([not each.decision for each in results.entries], cost, np.nan)
    cells["saving_vs_bem"] = np.nan if bem is None else (1 - like_bem / cost[:, [bem]]).ravel()
    evidence = (cost, results.by_problem("en_se"), results.by_problem("verdict"))
    for name, marked in _find_cheapest(results, *evidence).items():
        cells[name] = marked.ravel()
    if "budget" in results.axes:
        rows = results.indices_across("budget")
        chosen = _find_cheapest(results, *(each.ravel()[rows] for each in evidence))["cheapest"]
        cells["cheapest_over_budgets"] = cells.index.isin(rows[chosen])
    if results.is_tuned:
        cells["pcs_tuned"] = _pcs_at_tuned_setting(results)
        is_least = cells.en_tuned.notna() & (cells.tuned_status != OK)
        cells["overshoots"] = is_least & ~(cells.pcs_tuned <= cells.pstar + PCS_TOLERANCE)
        cost = np.where(results.by_problem("overshoots"), np.nan, results.costs("en_tuned"))
        reached = np.full(cost.shape, verdicts.MET, object)
        marks = _find_cheapest(results, cost, results.by_problem("en_tuned_se"), reached)
        # A budget or n from the grid is the user's choice, not the procedure's conservatism.
        is_given = [
            each.effort in {"budget", "n"} & {*results.axes, *each.fixed}
            for each in results.entries
        ]
        cells["conservatism"] = (1 - cells.en_tuned / cells.en).mask(is_given * results.n_problems)
        cells["has_numbers"] |= cells.en_tuned.notna()
        cells["cheapest_tuned"] = marks["cheapest"].ravel()
        cells["as_cheap_tuned"] = marks["as_cheap"].ravel()


def _entry_from_config(position: int, settings: dict[str, Any]) -> Entry:
    keys = ("label", "name", "output", "guarantee", "own_problem")
    label, name, output, guarantee, changes_problem = (settings[key] for key in keys)
    effort, fixed = settings.get("effort", ""), settings.get("fixed", {})
    decision = settings.get("decision", "")
    return Entry(label, name, output, guarantee, changes_problem, effort, fixed, decision, position)


def from_cube(name: str, cube: xr.Dataset) -> Results:
    """Return the results of the sweep called `name`, judged and compared."""
    cube = completed(cube)
    config = json.loads(cube.attrs["config"])
    positions = style.positions(each["label"] for each in config["procedures"])
    listed = {each["label"]: (positions[each["label"]], each) for each in config["procedures"]}
    present = [listed[label] for label in cube.procedure.values.tolist()]
    axes = {str(axis): cube[axis].values.tolist() for axis in cube.pcs.dims[1:]}
    columns, sizes = (
        _flatten(cube, list(axes)),
        {axis: len(levels) for axis, levels in axes.items()},
    )
    entries = [_entry_from_config(*each) for each in present]
    columns["guaranteed"] = verdicts.guarantee_applies(
        columns, sizes, [each for _, each in present]
    )
    cells = pd.DataFrame(_with_verdicts(columns))
    curves = _curves(cube, list(axes))
    results = Results(name, dict(cube.attrs), config, entries, axes, cells, curves)
    _add_cost_comparisons(results)
    return results


def with_shared_styles(sweeps: Sequence[Results]) -> list[Results]:
    """Return the sweeps with one colour and marker for each label, in all of them."""
    positions = style.positions(p["label"] for each in sweeps for p in each.config["procedures"])
    return [
        replace(each, entries=[replace(e, position=positions[e.label]) for e in each.entries])
        for each in sweeps
    ]
