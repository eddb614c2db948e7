"""Ranking and selection: sweep procedures over a grid of problems, then use them on your own data.

Only the names in `__all__` are public. Each is imported on first use, so `import msel` is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from msel._base.errors import InputError, RunError
from msel._version import __version__

if _TYPE_CHECKING:
    from msel._decide.advice.api import advise
    from msel._decide.advice.result import Advice
    from msel._decide.result import Selection
    from msel._decide.run.api import SimulatorError, run
    from msel._decide.select import select
    from msel._exact.public import equicoordinate_point, exact_pcs, rinott_constant, sample_size
    from msel._problems.models.api import model
    from msel._replay import replay
    from msel._report.api import plot, report, summary
    from msel._rules.decorators import allocation, distribution, procedure, rule
    from msel._sweep.api import sweep
    from msel._sweep.runs import runs

__all__ = [
    "Advice",
    "InputError",
    "RunError",
    "Selection",
    "SimulatorError",
    "__version__",
    "advise",
    "allocation",
    "distribution",
    "equicoordinate_point",
    "exact_pcs",
    "model",
    "plot",
    "procedure",
    "replay",
    "report",
    "rinott_constant",
    "rule",
    "run",
    "runs",
    "sample_size",
    "select",
    "summary",
    "sweep",
]

_HOMES = {
    "_decide.advice.api": ("advise",),
    "_decide.advice.result": ("Advice",),
    "_problems.models.api": ("model",),
    "_replay": ("replay",),
    "_report.api": ("plot", "report", "summary"),
    "_exact.public": ("equicoordinate_point", "exact_pcs", "rinott_constant", "sample_size"),
    "_rules.decorators": ("allocation", "distribution", "procedure", "rule"),
    "_decide.result": ("Selection",),
    "_decide.run.api": ("SimulatorError", "run"),
    "_decide.select": ("select",),
    "_sweep.api": ("sweep",),
    "_sweep.runs": ("runs",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
