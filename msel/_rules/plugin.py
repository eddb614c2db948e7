"""`@msel.procedure`: a user's procedure in plain Python. `@msel.rule` shares its parameters."""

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
_GOALS: dict[str, tuple[Goal, str]] = {
    "delta": ("mean", SELECTS_BY_DELTA),
    "theta": ("wins", SELECTS_BY_THETA),
    "odds_ratio": ("success", SELECTS_BY_ODDS),
}


@dataclass(frozen=True)
class PythonRule:
    """A user's function as a rule. Its window must start at the first replication."""

    name: str
    function: Callable[..., Any]
    takes_rng: bool

    def __call__(self, x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
        data = x.view()
        data.flags.writeable = False
        # The systems are shuffled: a textbook problem's best is the first, which `argmax` would
        # favour in a tie.
        order = np.argsort(state.keys)
        counter = counters(state.counters)
        while (state.target <= have).all():
            state.used[:] = state.target
            samples = [data[i, : state.used[i]] for i in order]
            # `rng` is seeded by the stage, so that more rows never change an earlier answer.
            seeds = [*state.keys.tolist(), int(state.used.sum())]
            extra = {"rng": np.random.default_rng(seeds)} if self.takes_rng else {}
            answer = self._checked(self.function(samples, **extra), len(have))
            counter.calls += 1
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
    """Return the options as the user gave them."""
    return {
        key: each.value if isinstance(each, OpaqueOption) else each
        for key, each in settings.options
    }


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the named parameters of a plug-in, after the first."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return {p.name: p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def _takes_grid_budget(function: Callable[..., Any], settings: Settings) -> bool:
    """Return whether the plug-in gets the grid's budget, which only a changed option outranks."""
    if "budget" not in (parameters := parameters_of(function)) or not settings.budget:
        return False
    default = parameters["budget"].default
    return value_digest(option_values(settings).get("budget", default)) == value_digest(default)


def arguments_of(name: str, function: Callable[..., Any], settings: Settings) -> dict[str, Any]:
    """Return the values of all the plug-in's parameters, other than the first and `rng`."""
    parameters, options = parameters_of(function), option_values(settings)
    supplied = [key for key in parameters if key in _SUPPLIED and key != "rng"]
    arguments = {key: getattr(settings, key) for key in supplied} | options
    if "n" in arguments and not settings.n:
        if parameters["n"].default is inspect.Parameter.empty:
            raise UndefinedError(f"{name} needs n: put it in the grid, or give it a default")
        arguments["n"] = parameters["n"].default
    if _takes_grid_budget(function, settings):
        arguments["budget"] = settings.budget
    elif "budget" in parameters and "budget" not in options:
        raise UndefinedError(f"{name} needs budget: put it in the grid, or give it a default")
    return arguments


def rough_size(
    function: Callable[..., Any], settings: Settings, otherwise: float
) -> tuple[float, int]:
    """Guess `Plan.rough_size` from the parameters that the plug-in takes."""
    if _takes_grid_budget(function, settings):
        return settings.budget / settings.k, 0
    return (10 / settings.delta**2, 2) if "delta" in parameters_of(function) else (otherwise, 0)


def plan(name: str, function: Callable[..., Any], settings: Settings) -> Plan:
    bound = partial(function, **arguments_of(name, function, settings))
    rule = PythonRule(name, bound, "rng" in parameters_of(function))
    return Plan(rule, (), first_stage=0, rough_size=rough_size(function, settings, 100.0))


def _inside_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    return function


def name_of(function: Callable[..., Any], given: str | None) -> str:
    """Return a plug-in's name: that of a partial's function, or of a callable object's class."""
    if not callable(function) or isinstance(function, Procedure):
        raise InputError(f"a plug-in must be a function, not {function!r}; give a name as name=")
    inner = _inside_partials(function)
    return given or getattr(inner, "__name__", type(inner).__name__).replace("_", "-")


def _require_effort(
    name: str, effort: str, parameters: list[str], options: dict[str, Option]
) -> None:
    """Raise InputError unless `effort` names a parameter that tuning can vary."""
    defaults = {key: option.default for key, option in options.items()}
    numeric = [k for k, v in defaults.items() if isinstance(v, Real) and not isinstance(v, bool)]
    choices = [key for key in parameters if key in _EFFORTS or key in numeric]
    if effort and effort not in choices:
        raise InputError(
            f"the effort of {name!r} must be a parameter of it that has a number as its default, "
            f"or is one of {', '.join(_EFFORTS)}. So it cannot be {effort!r}"
            + (f"; choose from: {', '.join(choices)}" if choices else "")
        )


def declare(
    function: Callable[..., Any],
    plan_of: Callable[[str, Any, Settings], Plan],
    name: str | None,
    guarantee: Guarantee,
    citation: str,
    effort: str,
) -> Procedure:
    """Declare an `@msel.procedure` or an `@msel.rule`, which differ only in `plan_of`."""
    name = name_of(function, name)
    if guarantee not in get_args(Guarantee):
        raise unknown("guarantee", guarantee, get_args(Guarantee))
    parameters, options = parameters_of(function), {}
    for parameter in parameters.values():
        has_default = parameter.default is not parameter.empty
        if parameter.name in _SUPPLIED and not (parameter.name == "budget" and has_default):
            continue
        if not has_default:
            raise InputError(
                f"procedure {name!r} takes {parameter.name!r}, which needs a default. "
                f"msel supplies only: {', '.join(_SUPPLIED)}"
            )
        options[parameter.name] = Option(parameter.default, parameter.name)
    _require_effort(name, effort, list(parameters), options)
    unstated = ("mean", "The best mean is selected with probability at least {pstar:g}")
    goal, promise = next((goal for key, goal in _GOALS.items() if key in parameters), unstated)
    claim = f"{promise}, by its author's claim of an {guarantee} guarantee"
    return Procedure(
        name=name,
        version=version(function),
        summary=(inspect.getdoc(_inside_partials(function)) or "a plug-in").splitlines()[0],
        goal=goal,  # type: ignore[arg-type]
        guarantee=guarantee,
        promise="" if guarantee == "none" else claim,
        citation=citation,
        needs=tuple(key for key in _SETTINGS if key in parameters),
        plan=partial(plan_of, name, function),
        options=options,
        function=function,
        effort=effort,
    )
