"""Users' own procedures, written as plain functions."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, get_args

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, UndefinedError, unknown
from msel._base.fingerprint import value_digest, version
from msel._base.numba.names import named_items
from msel._rules.declaration import (
    SELECTS_BY_DELTA,
    SELECTS_BY_ODDS,
    SELECTS_BY_THETA,
    Goal,
    Guarantee,
    OpaqueOption,
    Option,
    Plan,
    Procedure,
    Settings,
)
from msel._rules.protocol import MORE, RuleState

_SETTINGS = ("theta", "delta", "odds_ratio", "sigma", "n0", "n", "crn", "budget")
_SUPPLIED = (*_SETTINGS, "k", "pstar", "rng")
_EFFORTS = ("budget", "n", "pstar")
counters = named_items("calls")
_AIMS: dict[str, tuple[Goal, str]] = {
    "delta": ("mean", SELECTS_BY_DELTA),
    "theta": ("wins", SELECTS_BY_THETA),
    "odds_ratio": ("success", SELECTS_BY_ODDS),
}


@dataclass(frozen=True)
class PythonRule:
    """A user's function as a rule. Its window always starts at the first replication."""

    name: str
    function: Callable[..., Any]
    takes_rng: bool

    def __call__(self, x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
        data = x.view()
        data.flags.writeable = False
        # Shuffled: a textbook problem's best is the first, which `argmax` would favour in a tie.
        order = np.argsort(state.keys)
        counted = counters(state.counters)
        while (state.target <= have).all():
            state.used[:] = state.target
            samples = [data[i, : state.used[i]] for i in order]
            # Seeded by the stage, so that more rows never change an earlier answer.
            seeds = [*state.keys.tolist(), int(state.used.sum())]
            extra = {"rng": np.random.default_rng(seeds)} if self.takes_rng else {}
            answer = self._checked(self.function(samples, **extra), len(have))
            counted.calls += 1
            if answer.ndim == 0:
                return int(order[answer])
            state.target[order] += answer
        return MORE

    def _checked(self, returned: object, k: int) -> Ints:
        answer = np.asarray(returned)
        if answer.dtype.kind in "iufb" and np.isfinite(answer).all() and (answer % 1 == 0).all():
            is_index = answer.ndim == 0 and answer.dtype.kind in "iu" and 0 <= answer < k
            if is_index or (answer.shape == (k,) and answer.min() >= 0 and answer.any()):
                return answer.astype(np.int64)
        raise InputError(
            f"procedure {self.name!r} returned {returned!r}. It must return the selected system's "
            f"index, or {k} counts of further observations that are not all 0."
        )


def option_values(settings: Settings) -> dict[str, Any]:
    return {
        key: each.value if isinstance(each, OpaqueOption) else each
        for key, each in settings.options
    }


def _plan(name: str, function: Callable[..., Any], wanted: list[str], settings: Settings) -> Plan:
    told = {key: getattr(settings, key) for key in wanted if key in _SUPPLIED and key != "rng"}
    if "n" in told and not settings.n:
        default = inspect.signature(function).parameters["n"].default
        if default is inspect.Parameter.empty:
            raise UndefinedError(f"{name} needs n: put it in the grid, or give it a default")
        told["n"] = default
    options = option_values(settings)
    if "budget" in told:
        default = inspect.signature(function).parameters["budget"].default
        if "budget" not in options and not settings.budget:
            raise UndefinedError(f"{name} needs budget: put it in the grid, or give it a default")
        # An option that was set outranks the grid, which outranks the default.
        if settings.budget and value_digest(options.get("budget", default)) == value_digest(
            default
        ):
            options.pop("budget", None)
        else:
            del told["budget"]
    bound = partial(function, **told, **options)
    rough_size = (10 / settings.delta**2, 2) if "delta" in told else (100.0, 0)
    if "budget" in told:
        rough_size = (settings.budget / settings.k, 0)
    return Plan(PythonRule(name, bound, "rng" in wanted), (), first_stage=0, rough_size=rough_size)


def _inside_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    return function


def name_of(function: Callable[..., Any], given: str | None) -> str:
    """A partial goes by its function's name, and a callable object by that of its class."""
    if not callable(function) or isinstance(function, Procedure):
        raise InputError(f"a plug-in must be a function, not {function!r}; give a name as name=")
    inner = _inside_partials(function)
    return given or getattr(inner, "__name__", type(inner).__name__).replace("_", "-")


def _require_effort(name: str, effort: str, wanted: list[str], options: dict[str, Option]) -> None:
    defaults = {key: option.default for key, option in options.items()}
    numeric = [k for k, v in defaults.items() if isinstance(v, Real) and not isinstance(v, bool)]
    choices = [key for key in wanted if key in _EFFORTS or key in numeric]
    if effort and effort not in choices:
        raise InputError(
            f"the effort of {name!r} must be a parameter of it that has a number as its default, "
            f"or is one of {', '.join(_EFFORTS)}. So it cannot be {effort!r}"
            + (f"; choose from: {', '.join(choices)}" if choices else "")
        )


def declare(
    function: Callable[..., Any], name: str | None, guarantee: Guarantee, citation: str, effort: str
) -> Procedure:
    name = name_of(function, name)
    if guarantee not in get_args(Guarantee):
        raise unknown("guarantee", guarantee, get_args(Guarantee))
    parameters = list(inspect.signature(function).parameters.values())[1:]
    parameters = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    options = {}
    for parameter in parameters:
        has_default = parameter.default is not parameter.empty
        if parameter.name in _SUPPLIED and not (parameter.name == "budget" and has_default):
            continue
        if not has_default:
            raise InputError(
                f"procedure {name!r} takes {parameter.name!r}, which needs a default. "
                f"msel supplies only: {', '.join(_SUPPLIED)}"
            )
        options[parameter.name] = Option(parameter.default, parameter.name)
    wanted = [parameter.name for parameter in parameters]
    _require_effort(name, effort, wanted, options)
    unstated = ("mean", "The best mean is selected with probability at least {pstar:g}")
    goal, promise = next((aim for key, aim in _AIMS.items() if key in wanted), unstated)
    claim = f"{promise}, by its author's claim of an {guarantee} guarantee"
    return Procedure(
        name=name,
        version=version(function),
        summary=(inspect.getdoc(_inside_partials(function)) or "a plug-in").splitlines()[0],
        goal=goal,  # type: ignore[arg-type]
        guarantee=guarantee,
        promise="" if guarantee == "none" else claim,
        citation=citation,
        needs=tuple(key for key in _SETTINGS if key in wanted),
        plan=partial(_plan, name, function, wanted),
        options=options,
        function=function,
        effort=effort,
    )
