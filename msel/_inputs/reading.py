"""What the user has said about a table, and the error that asks for more."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msel._base.errors import InputError

Choices = Mapping[str, Mapping[str, Any]]  # when each is right, and what it adds to the Reading
IN_COLUMNS = {"if each column is a system": {"systems_in": "columns"}}


@dataclass(frozen=True)
class Reading:
    metric: str | None = None
    system: tuple[str, ...] = ()
    replication: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    ignore: tuple[str, ...] = ()
    systems_in: str | None = None
    average: bool = False  # the rows of one system and replication make one observation
    per: str | None = None  # the column that divides the measure
    paired: bool = False  # observation i of every system must belong to one replication
    counts: bool = False  # plain category counts will do


class NoMetricError(InputError):
    """A metric was named, but the table holds one measure, which has no name."""


class UnclearError(InputError):
    """A table has several readings."""

    def __init__(self, message: str, choices: Choices | None = None) -> None:
        super().__init__(message)
        self.choices = choices or {}
