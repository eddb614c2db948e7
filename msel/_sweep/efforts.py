"""A procedure's effort: the setting that tuning turns, and the scale of its values.

The rungs of that scale do not depend on P*, so searches for different values share probes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

from msel._base.errors import UndefinedError
from msel._rules.declaration import DEFAULT_PSTAR, Options, Procedure
from msel._simulation.design import CellRequest

RUNGS_TO_DOUBLE = 4
_LEAST_LOG_ODDS, _OFFSET = 0.001, 0.5  # the offset lets the ladder reach a blind guess


@dataclass(frozen=True)
class Effort:
    """An *amount* of effort is positive, and roughly proportional to the cost."""

    procedure: Procedure
    options: Options
    request: CellRequest
    k: int

    @cached_property
    def name(self) -> str:
        return self.procedure.effort_setting

    @property
    def given(self) -> float:
        """The cell's own value; NaN if the procedure works it out, or has none."""
        value = getattr(self.request, self.name, 0)
        if (option := self.procedure.options.get(self.name)) is not None:
            own = dict(self.options)[self.name]
            value = value if value and own == option.default else own
        elif not value and self.name in (parameters := self.procedure.parameters):
            value = parameters[self.name].default
        return float(value) if isinstance(value, Real) and float(value) > 0 else math.nan

    @property
    def is_whole(self) -> bool:
        default = getattr(self.procedure.options.get(self.name), "default", None)
        return self.name in ("n", "budget") or (self.procedure.is_plugin and type(default) is int)

    def amount(self, value: float) -> float:
        if self.name == "pstar":
            return math.log((self.k - 1) * value / (1 - value)) + _OFFSET
        return 1 / value if self.procedure.effort_falls else value

    def value(self, amount: float) -> float:
        """Rounded as a user would type it; a whole one, upwards."""
        if self.name == "pstar":
            odds = math.exp(min(100.0, max(_LEAST_LOG_ODDS, amount - _OFFSET))) / (self.k - 1)
            miss = 1 / (1 + odds)
            return round(1 - miss, 4 - math.floor(math.log10(min(miss, 1 - miss))))
        value = 1 / amount if self.procedure.effort_falls else amount
        return math.ceil(value - 1e-9) if self.is_whole else float(f"{value:.5g}")

    @property
    def least(self) -> float:
        """The least amount that has any meaning."""
        if self.name == "pstar":
            return _OFFSET
        return float(self.k if self.name == "budget" else self.is_whole)

    def at(self, value: float) -> tuple[Options, CellRequest]:
        """With the effort set. What then plays no part is made alike, so that probes are shared."""
        if self.name == "pstar" and 1 - value < 1e-9:
            raise UndefinedError("pstar is within 1e-9 of 1")
        options, request = dict(self.options), self.request
        if "pstar" not in self.procedure.parameters:
            request = replace(request, pstar=DEFAULT_PSTAR)
        if self.name in ("pstar", "n", "budget"):
            request = replace(request, **{self.name: 0 if self.name in options else value})  # type: ignore[arg-type]
        if self.name in options:
            options[self.name] = value
        return tuple(options.items()), request


def rung_of(amount: float) -> float:
    return RUNGS_TO_DOUBLE * math.log2(amount)


def amount_at(rung: float) -> float:
    return 2 ** (rung / RUNGS_TO_DOUBLE)
