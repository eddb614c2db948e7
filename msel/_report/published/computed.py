"""Compute our side of the comparison: estimates from the cubes, and exact values."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr

from msel._base.errors import InputError
from msel._exact.lsa import lsa_size, theta_avc, theta_bem
from msel._exact.multinomial import bem_size
from msel._problems import calibration, distributions
from msel._problems.family import DEFAULT_P_BEST, Family
from msel._report.published.printed import Cell, Entry, options_text
from msel._rules import registry
from msel._rules.declaration import DEFAULT_N0, DEFAULT_PSTAR
from msel._sweep.cube import OK

# What a sweep assumes for an axis that its grid lacks.
_DEFAULTS: dict[str, Any] = {
    "pstar": DEFAULT_PSTAR,
    "distribution": distributions.NORMAL.name,
    "means": Family.means,
    "variances": Family.variances,
    "p_best": DEFAULT_P_BEST,
    "rho": Family.rho,
    "n0": DEFAULT_N0,
}
_VARIABLES = ["status", "macroreps", "pcs", "pcs_se", "en", "en_se"]
_MAX_EXAMPLES = 3


class Value(NamedTuple):
    """Our value for an entry, with its standard error if it is simulated."""

    value: float
    se: float = math.nan  # NaN for an exact value
    macroreps: int = 0


def canonical(cell: Cell) -> Cell:
    """Fill in a cell's defaults, so that equal cells compare equal however they were given."""
    return Cell(**_DEFAULTS | cell.given())


def _procedures(cube: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Map the label of each built-in procedure to its `procedure` and `options` in a Cell."""
    built_in, by_label = registry.built_in(), {}
    for each in json.loads(cube.attrs["config"])["procedures"]:
        if "fixed" in each:
            continue  # its cells are not at their coordinates
        if each["name"] in built_in and each["version"] == built_in[each["name"]].version:
            defaults = dict(built_in[each["name"]].resolve({}))
            changed = {key: v for key, v in each["options"].items() if v != defaults.get(key)}
            by_label[each["label"]] = {"procedure": each["name"], "options": options_text(changed)}
    return by_label


def _rows(cube: xr.Dataset) -> Iterator[tuple[Cell, Mapping[Any, Any]]]:
    """Yield each cell of a cube that has a value, with its variables."""
    procedures, axes = _procedures(cube), [str(axis) for axis in cube.status.dims]
    if not set(axes) <= set(Cell._fields):
        return  # no paper has such a sweep
    for row in cube[_VARIABLES].to_dataframe().reset_index().to_dict("records"):
        if row["status"] == OK and row["procedure"] in procedures:
            cell = Cell(**{axis: row[axis] for axis in axes} | procedures[row["procedure"]])
            yield canonical(cell), row


class Estimates:
    """The cells of all cubes, looked up by parameters. Of duplicates, the longest run is kept."""

    def __init__(self, cubes: Iterable[xr.Dataset]) -> None:
        rows = [row for cube in cubes for row in _rows(cube)]
        self._rows = dict(sorted(rows, key=lambda pair: pair[1]["macroreps"]))

    def get(self, cell: Cell, quantity: str = "pcs") -> Value:
        row = self._rows[canonical(cell)]
        return Value(row[quantity], row[f"{quantity}_se"], row["macroreps"])

    def require(self, needed: Mapping[Cell, str]) -> None:
        """Raise InputError if a cell is missing. `needed` maps cells to their table or figure."""
        missing = [cell for cell in needed if canonical(cell) not in self._rows]
        if not missing:
            return
        sources = "; ".join(dict.fromkeys(needed[cell] for cell in missing))
        examples = "".join(f"\n  {cell.describe()}" for cell in missing[:_MAX_EXAMPLES])
        raise InputError(
            f"the sweeps lack {len(missing):,} of the cells that `published` needs, for "
            f"{sources}. They start with:{examples}\n"
            "Put them back, with their options and labels, or set `published: false`. "
            "`msel init` writes the original configs into a new folder."
        )


def parameter(distribution: str, k: int, theta: float) -> float:
    """Return the value of a distribution's free parameter that gives the ratio theta."""
    if distribution == distributions.BERNOULLI.name:
        return calibration.bernoulli_other(k, theta, DEFAULT_P_BEST)
    return calibration.advantage(distributions.BUILT_IN[distribution], k, theta)


def _exact_value(quantity: str, given: Mapping[str, Any]) -> float:
    k, theta = given["k"], given["theta"]
    if quantity == "parameter":
        return parameter(given["distribution"], k, theta)
    if quantity == "n":
        size = bem_size if given["procedure"] == "bem" else lsa_size
        return size(k, given["pstar"], theta)
    return {"theta_avc": theta_avc, "theta_bem": theta_bem}[quantity](k, theta)


def value_of(entry: Entry, estimates: Estimates) -> Value:
    """Return our value for an entry of a paper's table."""
    if entry.is_simulated:
        return estimates.get(entry.swept_cell, entry.quantity)
    return Value(_exact_value(entry.quantity, entry.cell.given()))
