"""Assemble the tallies of a sweep's cells into a labelled Dataset: the cube."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from msel._simulation import tally
from msel._simulation.assumptions import broken_assumptions, stall_note
from msel._sweep.cells import Cell, observed_nothing
from msel._sweep.config import definition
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
from msel._sweep.tuning.search import Tuning
from msel._version import __version__

_NOT_RECORDED = (
    "no pgs or eoc, as an older release stored some of the runs: to compute them, choose another "
    "output or delete its _store"
)
_NOTHING_OBSERVED = "every run met the cap before its first observation: raise max_observations"


def _cell_values(cell: Cell, ledger: Ledger) -> dict[str, Any]:
    """Return one cell's value of each variable that applies to it."""
    experiment, plan, tallies = cell.experiment, cell.experiment.plan, cell.tallies(ledger)
    blocks, precise = cell.blocks_needed(tallies)
    assert tallies[:blocks, tally.RUNS].all(), "a block is missing"
    if observed_nothing(tallies[:blocks]):
        return {"status": _NOTHING_OBSERVED}
    sums = tallies[:blocks].sum(axis=0)
    estimates: dict[str, Any] = tally.estimates(sums)
    # Stores of format 1 hold zeros, not NaN, where these measures do not apply.
    for name, applies in (
        ("coverage", plan.scratch.intervals),
        ("subset_size", experiment.procedure.output == "subset"),
    ):
        if not applies:
            estimates |= {name: math.nan, f"{name}_se": math.nan}
    is_scored = experiment.truth.has_means or not math.isnan(experiment.zone)
    is_unrecorded = (
        experiment.procedure.output == "selection"
        and is_scored
        and not experiment.procedure.judge
        and not estimates.keys() & {"pgs", "eoc"}
    )
    stall = stall_note(experiment) if estimates["truncated"] else ""
    notes = (plan.note, stall, experiment.sampling_note(), _NOT_RECORDED if is_unrecorded else "")
    if plan.is_single_stage:
        estimates["en_se"] = 0.0
    return estimates | {
        "macroreps": sums[tally.RUNS],
        "status": OK,
        "judged": experiment.judged,
        "pcs_exact": experiment.exact_pcs(),
        "precise": precise,
        "sample_size": plan.size or math.nan,
        "outside_assumptions": ", ".join(broken_assumptions(experiment)),
        "note": "; ".join(filter(None, notes)),
    }


def _coordinate(labels: list[Any]) -> np.ndarray:
    # Fixed-width strings would make zarr warn.
    return np.array(labels, object if isinstance(labels[0], str) else None)


def _tuned_values(tuning: Tuning) -> dict[str, Any]:
    """Return one cell's values of the variables that tuning adds."""
    if isinstance(tuning.search, str):
        return {"tuned_status": tuning.search}
    tuned = tuning.search.result
    assert tuned is not None, "a search has not ended"
    return {
        "curve_setting": [point.setting for point in tuned.curve],
        "curve_pcs": [point.pcs for point in tuned.curve],
        "curve_pcs_se": [point.pcs_se for point in tuned.curve],
        "curve_en": [point.en for point in tuned.curve],
        "curve_en_se": [point.en_se for point in tuned.curve],
        "curve_eoc": [point.eoc for point in tuned.curve],
        "judged": tuning.search.judged,
        "en_tuned": tuned.en,
        "en_tuned_se": tuned.en_se,
        "tuned_setting": tuned.setting,
        "nominal_setting": tuning.nominal,
        "tuned_status": tuned.status,
    }


def _to_variables(
    sweep: SweepSpec, declared: dict[str, Variable], estimates: list[dict[str, Any]], *points: int
) -> dict[str, Any]:
    """Arrange the cells' values, listed with the procedure varying fastest, as cube variables.

    For the variables of efficiency curves, `points` is the length of the extra dimension.
    """
    dimensions, variables = ["procedure", *sweep.grid, *[POINT] * len(points)], {}
    for name, (dtype, blank, meaning) in declared.items():
        flat: np.ndarray = np.full((len(estimates), *points), blank, dtype)
        for index, values in enumerate(estimates):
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
    """Return the cube of a sweep whose blocks are all in the ledger."""
    estimates = [_cell_values(c, ledger) if isinstance(c, Cell) else {"status": c} for c in cells]
    axes = sweep.coordinates
    if sweep.tune:  # a cell that has no value, as its grid has no budget, is still tuned and judged
        estimates = [
            _tuned_values(each) | values for each, values in zip(tunings, estimates, strict=True)
        ]
    variables = _to_variables(sweep, VARIABLES, estimates)
    if sweep.tune:
        axes[POINT] = list(range(max(1, *(len(each.get("curve_en", ())) for each in estimates))))
        variables |= _to_variables(sweep, TUNED_VARIABLES, estimates)
        variables |= _to_variables(sweep, CURVE_VARIABLES, estimates, len(axes[POINT]))
    attributes = {
        "format_version": FORMAT_VERSION,
        "msel_version": __version__,
        "seed": seed,
        "config": json.dumps(sweep.resolved()),
        "definition": definition.dumps(sweep),
    }
    coordinates = {name: _coordinate(labels) for name, labels in axes.items()}
    return xr.Dataset(variables, coordinates, attributes)
