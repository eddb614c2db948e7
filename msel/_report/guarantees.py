"""Where an exact guarantee applies, from what a cube holds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msel._base.arrays import Mask
from msel._report.verdicts import Columns
from msel._sweep.store.cube_format import OK


def _ignores(cells: Columns, sizes: Mapping[str, int], axis: str) -> Mask:
    """A cube does not say who takes an axis. One that ignores it has the same runs all along."""
    shape, along = [*sizes.values(), -1], list(sizes).index(axis)
    en, pcs = cells["en"].reshape(shape), cells["pcs"].reshape(shape)
    is_same = (en == en.take([0], along)) & (pcs == pcs.take([0], along))
    return np.broadcast_to(is_same.all(along, keepdims=True), en.shape).ravel() & (sizes[axis] > 1)


def apply(
    cells: Columns, sizes: Mapping[str, int], procedures: Sequence[Mapping[str, Any]]
) -> Mask:
    """For each cell of a grid with these axes. `procedures` are as the cube's config has them.

    bg's simulated truncation counts, since it was chosen by a test as strict as a verdict's.
    """

    def each(holds: list[bool]) -> Mask:
        return np.tile(holds, len(cells["status"]) // len(holds))

    applies = each([entry["guarantee"] == "exact" for entry in procedures])
    if "theta" in sizes and "problem" not in sizes:  # all rivals are alike
        at_slippage = each([entry["guarantee"] == "slippage" for entry in procedures])
        applies |= at_slippage & (cells.get("gap", 1) == 1)
    applies &= (
        (cells["status"] == OK) & (cells["outside_assumptions"] == "") & (cells["truncated"] == 0)
    )
    proves_pgs = each([entry.get("proves_pgs", False) for entry in procedures])
    applies &= proves_pgs | (cells["judged"] != "pgs")
    valid_at_any_size = each([entry["output"] != "selection" for entry in procedures])
    # A plug-in's version is a digest of its source, and a built-in one's is a number.
    is_built_in = each([not isinstance(entry["version"], str) for entry in procedures])
    if "n" in sizes:  # a built-in procedure that takes n has it as its sample size
        keeps_own_size = is_built_in & (cells["sample_size"] != cells["n"])
        applies &= valid_at_any_size | keeps_own_size | _ignores(cells, sizes, "n")
    if "budget" in sizes:  # no built-in procedure that takes one has a guarantee
        applies &= valid_at_any_size | is_built_in | _ignores(cells, sizes, "budget")
    return applies
