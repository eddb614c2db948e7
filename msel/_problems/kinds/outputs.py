"""Normal systems with several outputs, each given by its means."""

from typing import Any

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._exact.checks import between
from msel._problems import outputs
from msel._problems.kinds.normal import Normals, spread_of_each
from msel._problems.problem import HashedArray, Kind, Problem, Sources, for_each_system, numbers
from msel._problems.several_outputs import NormalOutputs


def _parse(given: dict[str, Any], sources: Sources) -> Problem:
    with values.inside("outputs"):
        listed = values.mapping(given["outputs"]).items()
        means = {name: for_each_system(name, numbers(name, each)) for name, each in listed}
        if len(sizes := {len(each) for each in means.values()}) != 1:
            raise InputError("give every output a list with one mean for each system")
    names, sds = tuple(means), spread_of_each("sds", given.get("sds", 1), sizes.pop())
    corr = between("corr", values.number(given.get("corr", 0)), -np.inf)
    if not (lowest := -1 / max(1, len(names) - 1)) <= corr <= 1:
        raise InputError(f"corr must be from {lowest:.3g} to 1 here, not {corr:g}")
    if uses := outputs.of_entry(given, names):
        table = HashedArray.of(np.column_stack(list(means.values())))
        return NormalOutputs(names, table, sds, corr + 0.0, uses=uses)
    return Normals(means[values.choice("metric", given.get("metric", names[0]), names)], sds)


KIND = Kind("outputs", _parse, ("sds", "corr", "metric", *outputs.KEYS))
