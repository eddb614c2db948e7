"""Cells and their tallies, as a labelled Dataset."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from msel._simulation import tally
from msel._sweep.cells import Cell, is_starved
from msel._sweep.config import grid
from msel._sweep.config.spec import SweepSpec
from msel._sweep.store.cube_format import (
    CURVE_VARIABLES,
    FORMAT_VERSION,
    OK,
    POINT,
    TUNED_VARIABLES,
    VARIABLES,
    Variable,
)
from msel._sweep.store.ledger import Ledger
from msel._sweep.tuning import Tuning
from msel._version import __version__

_UNRECORDED = (
    "no pgs or eoc, as an older release stored some of the runs: to compute them, choose another "
    "output or delete its _store"
)
_STARVED = "every run met the cap before its first observation: raise max_observations"


def _values(cell: Cell, ledger: Ledger) -> dict[str, Any]:
    experiment, plan, known = cell.experiment, cell.experiment.plan, cell.known(ledger)
    blocks, precise = cell.extent(known)
    assert known[:blocks, tally.RUNS].all(), "a block is missing"
    if is_starved(known[:blocks]):
        return {"status": _STARVED}
    sums = known[:blocks].sum(axis=0)
    found: dict[str, Any] = tally.estimates(sums)
    # An older store holds zeros for these where they do not apply.
    for name, applies in (
        ("coverage", plan.scratch.intervals),
        ("subset_size", experiment.procedure.output == "subset"),
    ):
        if not applies:
            found |= {name: math.nan, f"{name}_se": math.nan}
    is_scored = experiment.truth.has_means or not math.isnan(experiment.zone)
    lacks = (
        experiment.procedure.output == "selection"
        and is_scored
        and not found.keys() & {"pgs", "eoc"}
    )
    stall = experiment.stall_note() if found["truncated"] else ""
    if plan.is_single_stage:
        found["en_se"] = 0.0
    return found | {
        "macroreps": sums[tally.RUNS],
        "status": OK,
        "judged": experiment.judged,
        "pcs_exact": experiment.exact_pcs(),
        "precise": precise,
        "sample_size": plan.size or math.nan,
        "outside_assumptions": ", ".join(experiment.broken_assumptions()),
        "note": "; ".join(filter(None, (plan.note, stall, _UNRECORDED * lacks))),
    }


def _coordinate(labels: list[Any]) -> np.ndarray:
    # Fixed-width strings would make zarr warn.
    return np.array(labels, object if isinstance(labels[0], str) else None)


def _tuned_values(tuning: Tuning) -> dict[str, Any]:
    if isinstance(tuning.search, str):
        return {"tuned_status": tuning.search}
    tuned = tuning.search.result
    assert tuned is not None, "a search has not ended"
    curve = [(point.setting, point.chance, point.en, point.eoc) for point in tuned.curve]
    return dict(zip(CURVE_VARIABLES, zip(*curve, strict=True), strict=False)) | {
        "judged": tuning.search.judged,
        "en_tuned": tuned.en,
        "en_tuned_se": tuned.en_se,
        "tuned_setting": tuned.setting,
        "nominal_setting": tuning.nominal,
        "tuned_status": tuned.status,
    }


def _arranged(
    sweep: SweepSpec, declared: dict[str, Variable], found: list[dict[str, Any]], *points: int
) -> dict[str, Any]:
    """From each cell's values, with the procedure varying fastest, to the cube's variables."""
    dimensions, variables = ["procedure", *sweep.grid, *[POINT] * len(points)], {}
    for name, (dtype, blank, meaning) in declared.items():
        flat: np.ndarray = np.full((len(found), *points), blank, dtype)
        for index, values in enumerate(found):
            if name in values:
                flat[(index, slice(len(values[name]))) if points else index] = values[name]
        by_entry = flat.reshape(-1, len(sweep.entries), *points).swapaxes(0, 1)
        variables[name] = (
            dimensions,
            by_entry.reshape(*sweep.shape, *points),
            {"long_name": meaning},
        )
    return variables


def assemble(
    sweep: SweepSpec, seed: int, cells: list[Cell | str], tunings: list[Tuning], ledger: Ledger
) -> xr.Dataset:
    found = [_values(c, ledger) if isinstance(c, Cell) else {"status": c} for c in cells]
    axes: dict[str, list[Any]] = {"procedure": [entry.label for entry in sweep.entries]}
    axes |= {name: grid.labels(axis) for name, axis in sweep.grid.items()}
    if sweep.tune:  # a cell that has no budget of its own is still tuned, and so judged
        found = [_tuned_values(each) | own for each, own in zip(tunings, found, strict=True)]
    variables = _arranged(sweep, VARIABLES, found)
    if sweep.tune:
        axes[POINT] = list(range(max(1, *(len(each.get("curve_en", ())) for each in found))))
        variables |= _arranged(sweep, TUNED_VARIABLES, found)
        variables |= _arranged(sweep, CURVE_VARIABLES, found, len(axes[POINT]))
    attributes = {
        "format_version": FORMAT_VERSION,
        "msel_version": __version__,
        "seed": seed,
        "config": json.dumps(sweep.resolved()),
    }
    coordinates = {name: _coordinate(labels) for name, labels in axes.items()}
    return xr.Dataset(variables, coordinates, attributes)
