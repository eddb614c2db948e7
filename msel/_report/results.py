"""A cube as a flat table of judged cells, which all tables and charts are made from."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msel._exact.search import PCS_TOLERANCE
from msel._report import binomial, cheapest, guarantees, style, verdicts
from msel._report.verdicts import Columns
from msel._simulation.measures import MEASURES
from msel._sweep.store.cube_files import completed
from msel._sweep.store.cube_format import CURVE_VARIABLES, OK

DEFAULT_PSTAR = 0.95  # of a grid without that axis
PROBABILITIES = tuple(measure.name for measure in MEASURES if measure.kind == "chance")
TITLES = {  # of all that is charted, in the order of the charts
    "pcs": "PCS",
    "pgs": "PGS",
    "en": "E(N)",
    "en_tuned": "tuned E(N)",
    "eoc": "EOC",
    "coverage": "coverage",
    "subset_size": "subset size",
}
# Without these axes every wrong choice is as bad as another, so pgs and eoc only repeat pcs.
_UNEVEN_LOSSES = {"problem", "gap", "means"}


@dataclass(frozen=True)
class Entry:
    """A place on the procedure axis, as the cube's config describes it."""

    label: str
    name: str
    output: str
    guarantee: str
    changes_problem: bool
    effort: str  # the setting that tuning turns
    place: int  # in the config, so that a slice of a cube keeps its colours

    @property
    def competes(self) -> bool:
        """Whether its cost is that of selecting one system in the problem of its coordinates."""
        return self.output == "selection" and not self.changes_problem

    @property
    def look(self) -> style.Look:
        return style.look(self.place)


@dataclass(frozen=True, eq=False)
class Results:
    """One sweep. A problem is a point of the grid; its cells are consecutive rows of `cells`.

    Beside the cube's names and the verdicts, `cells` always has `pstar`, the ends of an interval
    for each probability, such as `pcs_low` and `pcs_high`, and the judged one again as `estimate`.
    A cell without a value `has_numbers` if tuning found it a budget that the grid does not give.
    A tuned cell `overshoots` if even its least effort exceeds P*, so that it is not at equal PCS.
    """

    name: str
    attributes: dict[str, Any]
    config: dict[str, Any]
    entries: list[Entry]
    axes: dict[str, list[Any]]  # of the grid
    cells: pd.DataFrame
    curves: dict[str, np.ndarray]  # a row for each cell, and a column for each point

    @property
    def problems(self) -> int:
        return len(self.cells) // len(self.entries)

    @property
    def varied(self) -> list[str]:
        return [name for name, values in self.axes.items() if len(values) > 1]

    @property
    def is_tuned(self) -> bool:
        return "en_tuned" in self.cells

    @cached_property
    def judges_pgs(self) -> bool:
        return bool((self.cells.judged == "pgs").any())

    @property
    def repeats_of_pcs(self) -> set[str]:
        if self.judges_pgs or self.axes.keys() & _UNEVEN_LOSSES:
            return set()
        return {"pgs"} if "budget" in self.axes else {"pgs", "eoc"}  # budget rules aim at eoc

    @cached_property
    def shown(self) -> list[str]:
        """The measures that tell a reader something."""
        present = [name for name in TITLES if name in self.cells and self.cells[name].notna().any()]
        return [name for name in TITLES if name in {"pcs", "en", *present} - self.repeats_of_pcs]

    def cells_of(self, entry: Entry) -> pd.DataFrame:
        return self.cells.iloc[self.entries.index(entry) :: len(self.entries)]

    def by_problem(self, column: str) -> np.ndarray:
        """A row for each problem, and a column for each entry."""
        return self.cells[column].to_numpy().reshape(self.problems, -1)

    def costs(self, column: str) -> np.ndarray:
        """By problem, with NaN for those that do not compete."""
        return np.where([each.competes for each in self.entries], self.by_problem(column), np.nan)

    def pooled(self, axis: str) -> np.ndarray:
        """The cells' numbers, with a row for each problem once `axis` is set aside."""
        shape = [*map(len, self.axes.values()), len(self.entries)]
        numbers = np.arange(len(self.cells)).reshape(shape)
        numbers = np.moveaxis(numbers, list(self.axes).index(axis), -2)
        return numbers.reshape(-1, len(self.axes[axis]) * len(self.entries))


def with_value(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells.status == OK]


def _flat(cube: xr.Dataset, axes: list[str]) -> Columns:
    """Plain arrays, on which a small sweep is judged many times as fast as in pandas."""
    columns, sizes = {}, {name: cube.sizes[name] for name in (*axes, "procedure")}
    for name in ("procedure", *axes, *cube.data_vars):
        if set(cube.variables[name].dims) <= sizes.keys():
            values = cube.variables[name].set_dims(sizes).values.ravel()
            columns[str(name)] = values.astype(
                values.dtype if values.dtype.kind in "bif" else object
            )
    return {"pstar": np.full(cube.pcs.size, DEFAULT_PSTAR), **columns}


def _curves(cube: xr.Dataset, axes: list[str]) -> dict[str, np.ndarray]:
    curves = {n: cube[n].transpose(*axes, "procedure", ...) for n in CURVE_VARIABLES if n in cube}
    return {
        name.removeprefix("curve_"): curve.values.reshape(cube.pcs.size, -1)
        for name, curve in curves.items()
    }


def _judged(cells: Columns) -> Columns:
    for name in PROBABILITIES:
        cells[f"{name}_low"], cells[f"{name}_high"] = binomial.bounds(
            cells[name], cells["macroreps"]
        )
    on_pgs = cells["judged"] == "pgs"
    for part in ("", "_se", "_low", "_high"):
        cells[f"estimate{part}"] = np.where(on_pgs, cells[f"pgs{part}"], cells[f"pcs{part}"])
    return cells | verdicts.judge(cells) | {"has_numbers": cells["status"] == OK}


def _at_tuned_setting(results: Results) -> np.ndarray:
    """The judged measure there; NaN where that setting was interpolated, and so never run."""
    is_tuned = results.curves["setting"] == results.cells.tuned_setting.to_numpy()[:, None]
    return np.fmax.reduce(np.where(is_tuned, results.curves["pcs"], np.nan), axis=1)


def _compare(results: Results) -> None:
    cells, cost = results.cells, results.costs("en")
    bem = next((index for index, each in enumerate(results.entries) if each.name == "bem"), None)
    cells["saving_vs_bem"] = np.nan if bem is None else (1 - cost / cost[:, [bem]]).ravel()
    evidence = (cost, results.by_problem("en_se"), results.by_problem("verdict"))
    for name, marked in cheapest.marks(*evidence).items():
        cells[name] = marked.ravel()
    if "budget" in results.axes:
        rows = results.pooled("budget")
        chosen = cheapest.marks(*(each.ravel()[rows] for each in evidence))["cheapest"]
        cells["cheapest_over_budgets"] = cells.index.isin(rows[chosen])
    if results.is_tuned:
        cells["pcs_tuned"] = _at_tuned_setting(results)
        is_least = cells.en_tuned.notna() & (cells.tuned_status != OK)
        cells["overshoots"] = is_least & ~(cells.pcs_tuned <= cells.pstar + PCS_TOLERANCE)
        cost = np.where(results.by_problem("overshoots"), np.nan, results.costs("en_tuned"))
        reached = np.full(cost.shape, verdicts.MET, object)
        marks = cheapest.marks(cost, results.by_problem("en_tuned_se"), reached)
        # A budget or n from the grid is the user's choice, and no caution of the procedure's.
        is_given = [
            each.effort in {"budget", "n"} & results.axes.keys() for each in results.entries
        ]
        cells["conservatism"] = (1 - cells.en_tuned / cells.en).mask(is_given * results.problems)
        cells["has_numbers"] |= cells.en_tuned.notna()
        cells["cheapest_tuned"] = marks["cheapest"].ravel()
        cells["as_cheap_tuned"] = marks["as_cheap"].ravel()


def _entry(place: int, described: dict[str, Any]) -> Entry:
    keys = ("label", "name", "output", "guarantee", "own_problem")
    label, name, output, guarantee, changes_problem = (described[key] for key in keys)
    return Entry(
        label, name, output, guarantee, changes_problem, described.get("effort", ""), place
    )


def of_cube(name: str, cube: xr.Dataset) -> Results:
    cube = completed(cube)
    config = json.loads(cube.attrs["config"])
    listed = {each["label"]: (place, each) for place, each in enumerate(config["procedures"])}
    present = [listed[label] for label in cube.procedure.values.tolist()]
    axes = {str(axis): cube[axis].values.tolist() for axis in cube.pcs.dims[1:]}
    columns, sizes = _flat(cube, list(axes)), {axis: len(levels) for axis, levels in axes.items()}
    columns["guaranteed"] = guarantees.apply(columns, sizes, [each for _, each in present])
    cells = pd.DataFrame(_judged(columns))
    entries, curves = [_entry(*each) for each in present], _curves(cube, list(axes))
    results = Results(name, dict(cube.attrs), config, entries, axes, cells, curves)
    _compare(results)
    return results
