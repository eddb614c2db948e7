"""Read several outputs of the same replications, from a table with a column for each."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from msel._base.errors import InputError
from msel._base.prose import listing
from msel._inputs.read import Observations
from msel._inputs.reader_options import NoMetricError


def _require_same_replications(name: str, table: Observations, other: Observations) -> None:
    """Raise InputError if `table` has a value in a replication where the output `name` has none."""
    for system, positions in table.positions.items():
        is_alone = ~np.isin(positions, other.positions.get(system, ()))
        if is_alone.any() or len(positions) > len(other.values[system]):
            raise InputError(
                f"{table.locate(system, int(is_alone.argmax()))}: this replication has no value "
                f"of {name!r}. Every replication needs all the outputs that are used"
            )


def read_outputs(
    read: Callable[..., Observations], names: Iterable[str]
) -> dict[str, Observations]:
    """Return `read(metric=name)` for each name, once it is checked that their rows match."""
    try:
        tables = {name: read(metric=name) for name in dict.fromkeys(names)}
    except NoMetricError:
        raise InputError(
            "objectives and limits need a table with a row for each replication, a column of "
            "systems (--system), and a column for each output. This one has a column per system"
        ) from None
    (first_name, first), *others = tables.items()
    for name, table in others:
        _require_same_replications(name, first, table)
        _require_same_replications(first_name, table, first)
    return tables


def summary(tables: Mapping[str, Observations]) -> str:
    """Return the line that says what was read, with all the outputs named."""
    first = next(iter(tables.values()))
    names = listing(repr(table.metric) for table in tables.values())
    return first.summary.replace(f"values from {first.metric!r}", f"values from {names}", 1)
