"""Cubes with chosen values, so that a test knows the right answer without simulating."""

import json

import numpy as np
import xarray as xr

from msel._report import results
from msel._sweep.store.cube_format import (
    CURVE_VARIABLES,
    FORMAT_VERSION,
    TUNED_VARIABLES,
    VARIABLES,
)

HOSTILE = [
    "=1+1",
    "</script><img src=x onerror=alert(1)>",
    "<b>a</b> &amp; $x^$ %{y}",
    "\\input{x} | [a](b) *c* _d_ `e`\n# f",
]
_USUAL = {"pcs": 0.99, "pcs_se": 0.001, "en": 100.0, "en_se": 0.0, "macroreps": 10_000}


def entry(label, name=None, changes_problem=False, **described):
    usual = {"output": "selection", "guarantee": "none", "version": 1, "effort": "pstar"}
    return {
        "label": label,
        "name": name or label,
        "summary": f"what {label} does",
        "own_problem": changes_problem,
        **usual,
        **described,
    }


def _arrays(declared, given, shape):
    arrays = {}
    for name, variable in declared.items():
        values = np.array(given.get(name, variable.blank), variable.dtype)
        arrays[name] = np.broadcast_to(values.T, shape[::-1]).T.copy()
    return arrays


def cube(procedures, grid=None, lsa=False, target_se=None, **variables):
    """A variable is given as one value, or as a list that is nested as far as it varies.

    With `en_tuned` it is a tuned cube. A curve is a list of points for each procedure.
    """
    entries = [entry(each) if isinstance(each, str) else each for each in procedures]
    grid = grid or {"k": [3], "theta": [2.0]}
    axes = {"procedure": [each["label"] for each in entries], **grid}
    shape = tuple(map(len, axes.values()))
    given = (
        _USUAL
        | {"status": "ok", "precise": True, "judged": "pcs", "tuned_status": "ok"}
        | variables
    )
    arrays = _arrays(VARIABLES, given, shape)
    for name in VARIABLES.keys() - {"status"}:
        arrays[name][arrays["status"] != "ok"] = VARIABLES[name].blank
    data = {name: (list(axes), values) for name, values in arrays.items()}
    if "en_tuned" in given:
        data |= {
            name: (list(axes), v) for name, v in _arrays(TUNED_VARIABLES, given, shape).items()
        }
        points = np.shape(given.get("curve_en", [[0]]))
        for name, values in _arrays(
            CURVE_VARIABLES, given, (shape[0], points[1], *shape[1:])
        ).items():
            data[name] = ([*axes, "point"], np.moveaxis(values, 1, -1))
    config = json.dumps({"procedures": entries, "grid": grid, "lsa": lsa, "target_se": target_se})
    return xr.Dataset(
        data,
        {name: np.array(v, object if isinstance(v[0], str) else None) for name, v in axes.items()},
        {"format_version": FORMAT_VERSION, "msel_version": "9.9", "seed": 271828, "config": config},
    )


def tuned_cube():
    """lean is the cheapest as published. At equal PCS it is wary, or for k = 3 spender."""
    nan = np.nan
    return cube(
        ["wary", "lean", entry("spender", effort="budget"), entry("kept", output="subset")],
        {"k": [2, 3], "pstar": [0.9]},
        status=["ok", "ok", "spender needs budget in the grid", "ok"],
        pcs=[0.99, 0.92, nan, 0.99],
        en=[200, 100, nan, 20],
        en_tuned=[[50, 80], [90, 90], [70, 70], [nan, nan]],
        en_tuned_se=[1, 1, 1, nan],
        tuned_setting=[0.6, 0.88, 70, nan],
        nominal_setting=[0.9, 0.9, nan, nan],
        tuned_status=["ok", "ok", "ok", "subsets are not tuned"],
        curve_setting=[[0.5, 0.6, 0.7], [0.8, 0.9, 0.99], [35, 70, 140], [nan] * 3],
        curve_en=[[30, 50, 80], [70, 101, 300], [35, 70, 140], [nan] * 3],
        curve_pcs=[[0.75, 0.875, 0.9375], [0.75, 0.9375, 1], [0.75, 0.875, 0.9375], [nan] * 3],
    )


def sweep(*arguments, name="main", **keywords):
    return results.from_cube(name, cube(*arguments, **keywords))


def hostile_sweep():
    grid = {"k": [2, 3], "theta": [2.0], "distribution": HOSTILE}
    return sweep(HOSTILE, grid, name="hostile", en=[1, 2, 3, 4], note=HOSTILE)


def empty_sweep():
    grid = {"k": [2, 3], "theta": [2.0]}
    procedures = ["avc-lsa", entry("avc-lsa-fine", changes_problem=True)]
    return sweep(procedures, grid, name="empty", lsa=True, status="no such problem")


def markdown_rows(text):
    """Every row of every table, by its header. For tables with no bar in a cell."""
    rows = []
    for block in text.split("\n\n"):
        if block.startswith("|"):
            lines = [
                [cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()
            ]
            rows += [dict(zip(lines[0], line, strict=True)) for line in lines[2:]]
    return rows
