"""A procedure's effort: the setting that tuning varies, such as n, the budget or the nominal P*.

Tuning tries only settings on a fixed geometric scale, whose steps are called rungs. The rungs do
not depend on P*, so searches for different values of P* share their probes.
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
    """Converts between the *value* of the setting and an *amount* of effort.

    An amount is positive and roughly proportional to the cost, whichever setting is tuned.
    """

    procedure: Procedure
    options: Options
    request: CellRequest
    k: int

    @cached_property
    def name(self) -> str:
        return self.procedure.effort_setting

    @property
    def given(self) -> float:
        """The value in the cell itself, or NaN if there is none or the procedure computes it."""
        value = getattr(self.request, self.name, 0)
        if (option := self.procedure.options.get(self.name)) is not None:
            option_value = dict(self.options)[self.name]
            value = value if value and option_value == option.default else option_value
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
        """Return the value for an amount, to five digits. Integer settings are rounded up."""
        if self.name == "pstar":
            odds = math.exp(min(100.0, max(_LEAST_LOG_ODDS, amount - _OFFSET))) / (self.k - 1)
            miss = 1 / (1 + odds)
            return round(1 - miss, 4 - math.floor(math.log10(min(miss, 1 - miss))))
        value = 1 / amount if self.procedure.effort_falls else amount
        return math.ceil(value - 1e-9) if self.is_whole else float(f"{value:.5g}")

    @property
    def least(self) -> float:
        """The smallest meaningful amount."""
        if self.name == "pstar":
            return _OFFSET
        return float(self.k if self.name == "budget" else self.is_whole)

    def at(self, value: float) -> tuple[Options, CellRequest]:
        """Return the options and the request with the setting at this value.

        Parameters that then have no effect are reset, so that more probes can be shared.
        """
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
