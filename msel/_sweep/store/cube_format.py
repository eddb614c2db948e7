"""The variables of a cube. Code that only reads cubes imports this, so it must not need Numba."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msel._simulation.measures import MEASURES

FORMAT_VERSION = 2
OK = "ok"


class Variable(NamedTuple):
    dtype: type
    blank: object  # the fill value, if a cell has no value or the variable does not apply
    meaning: str


def _measure_variables() -> Iterator[tuple[str, Variable]]:
    for name, kind, meaning, _ in MEASURES:
        if kind == "count":
            yield name, Variable(np.int64, 0, meaning)
        else:
            yield name, Variable(float, math.nan, meaning)
            yield f"{name}_se", Variable(float, math.nan, f"standard error of {name}")


VARIABLES = {
    **dict(_measure_variables()),
    "judged": Variable(object, "", "the measure that P* is held against: pcs or pgs"),
    "macroreps": Variable(np.int64, 0, "macroreplications behind the cell"),
    "status": Variable(object, "", "ok, or why the cell has no value"),
    "pcs_exact": Variable(float, math.nan, "exact pcs, where it is known"),
    "precise": Variable(bool, False, "whether target_se was met; true where there is none"),
    "sample_size": Variable(float, math.nan, "fixed size or truncation, for each system"),
    "outside_assumptions": Variable(object, "", "the procedure's assumptions that fail here"),
    "note": Variable(object, "", "how constants were found, if not exactly; what is not recorded"),
}

# Only in the cube of a sweep with `tune`.
TUNED_VARIABLES = {
    "en_tuned": Variable(float, math.nan, "en at the effort whose achieved pcs or pgs is P*"),
    "en_tuned_se": Variable(float, math.nan, "standard error of en_tuned"),
    "tuned_setting": Variable(float, math.nan, "that effort: n, budget, nominal P* or an option"),
    "nominal_setting": Variable(float, math.nan, "the same setting in the cell itself"),
    "tuned_status": Variable(object, "", "ok, or why the effort is the least or is missing"),
}
POINT = "point"  # the extra, last dimension of the curve variables, in order of effort
CURVE_VARIABLES = {
    "curve_setting": Variable(float, math.nan, "the effort at a point of the efficiency curve"),
    "curve_pcs": Variable(float, math.nan, "the judged measure there"),
    "curve_pcs_se": Variable(float, math.nan, "standard error of curve_pcs; 0 if that is exact"),
    "curve_en": Variable(float, math.nan, "en there"),
    "curve_en_se": Variable(float, math.nan, "standard error of curve_en"),
    "curve_eoc": Variable(float, math.nan, "eoc there"),
}
# An option of one of these names cannot be an axis: the cube or its tables use the name.
NAMES = {
    *("procedure", POINT, *VARIABLES, *TUNED_VARIABLES, *CURVE_VARIABLES),
    *("estimate", "achieved", "verdict", "guaranteed", "refuted", "cheapest", "unconfirmed"),
    *("overshoots", "conservatism", "position"),
}
