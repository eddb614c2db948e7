"""A checked request for a selection: the procedure and its settings, for `select` and `run`."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from msel._base.errors import InputError, unknown
from msel._base.prose import brief, listing
from msel._base.simulator_calls import CallError, measured
from msel._exact.checks import between, whole
from msel._problems import outputs
from msel._problems.outputs import Output
from msel._problems.problem import LARGEST
from msel._rules import first_stage, goals, registry
from msel._rules.declaration import (
    DEFAULT_PSTAR,
    MAX_SIZE,
    Assumption,
    OpaqueOption,
    Options,
    Procedure,
)

_CHECKS: dict[str, Callable[[Any], Any]] = {
    "delta": lambda value: _delta(value),
    "theta": lambda value: between("theta", value, 1),
    "odds_ratio": lambda value: between("odds_ratio", value, 1),
    "sigma": lambda value: _sigma(value),
    "n0": first_stage.checked,
    "standard": lambda value: value,
    "standard_mean": lambda value: between("standard_mean", value, -math.inf),
    "budget": lambda value: whole("budget", value, 1, 2**62),
}
Observation = float | tuple[float, ...]  # a tuple has a number for each of `uses`
PARAMETERS = tuple(_CHECKS)
OPTION = "option "  # before the name of an option, among other settings
_GOAL_OPTIONS = ("top", "level", "percent")
_REQUIRED = {
    "delta": "the smallest difference of means that matters",
    "theta": "the smallest ratio of win probabilities that matters",
    "odds_ratio": "the smallest odds ratio that matters",
    "sigma": "the known standard deviation of an observation",
    "budget": "the number of observations to spend, over all systems",
}


@dataclass(frozen=True)
class SelectionRequest:
    procedure: Procedure
    options: Options
    pstar: float
    parameters: dict[str, Any]  # those that were given, and that the procedure takes
    ignored: list[str]
    minimize: bool
    crn: bool
    seed: int | None
    replaces: str = ""  # the procedure that was asked for, if that is another
    metric: str | None = None  # the name of the output that is compared, if it has one
    # With objectives or limits, these say what an observation holds, and which way is better.
    uses: tuple[Output, ...] = ()

    @property
    def output_names(self) -> list[str]:
        """The name of each number in a row; empty if an observation is a single number."""
        return [use.name for use in self.uses]

    def measure(self, returned: object) -> Observation:
        """Pick the observation from what a simulator's call returned, or raise CallError."""
        if not self.uses:
            return measured(returned, self.metric)
        if not isinstance(returned, Mapping):
            names = listing(dict.fromkeys(self.output_names))
            raise CallError(f"returned {brief(returned)}, and not {names} by name, as in a dict")
        return tuple(measured(returned, name) for name in self.output_names)

    @property
    def paired(self) -> bool:
        return self.procedure.paired or self.crn

    def as_data(self) -> dict[str, Any]:
        """Return the settings as plain data, as a log records them."""
        parameters = dict(self.parameters)
        if isinstance(sigma := parameters.get("sigma"), dict):
            parameters["sigma"] = {str(name): each for name, each in sigma.items()}
        options = {
            OPTION + name: value.data if isinstance(value, OpaqueOption) else value
            for name, value in self.options
        }
        flags = {"minimize": self.minimize, "crn": self.crn, "seed": self.seed}
        objectives = [] if self.metric else outputs.objectives_in(self.uses)
        goal = {"objectives": objectives, "subject_to": outputs.limits_in(self.uses)}
        parameters |= {key: [*map(str, uses)] for key, uses in goal.items() if uses}
        return (
            {"procedure": self.procedure.name, "pstar": self.pstar} | parameters | options | flags
        )

    def without(self, system: Hashable, rows: int) -> "SelectionRequest":
        """Return the request for the other systems, after this one has used `rows` calls."""
        parameters = dict(self.parameters)
        if isinstance(sigma := parameters.get("sigma"), dict):
            parameters["sigma"] = {name: s for name, s in sigma.items() if str(name) != str(system)}
        if "budget" in parameters:
            parameters["budget"] -= rows
        return replace(self, parameters=parameters)

    @property
    def reading(self) -> dict[str, Any]:
        """The requirements that the procedure puts on a table, as options for the reader."""
        names = tuple(self.output_names)
        return {"paired": self.paired, "counts": self.procedure.takes_counts, "outputs": names}


def _delta(value: Any) -> float:
    if isinstance(value, str) and (percent := value.strip()).endswith("%"):
        percent = percent[:-1].strip()
        raise InputError(
            f"delta is in the output's own units. For the best to within {percent}%, use the "
            f"procedure relative with percent={percent} (--option percent={percent})"
        )
    return between("delta", between("delta", value, 0), 1 / LARGEST, LARGEST)


def _sigma(value: Any) -> float | dict[Hashable, float]:
    if not hasattr(value, "items"):
        return between("sigma", value, 0)
    return {name: between(f"sigma of {name}", each, 0) for name, each in value.items()}


def _variant_for_sigma(procedure: Procedure, sigma: object) -> Procedure:
    """For a procedure that takes known variances or 0/1 data, choose by whether sigma is given."""
    needs = procedure.needs
    if isinstance(sigma, dict) and "sigma" in needs:
        raise InputError(f"{procedure.name} takes one sigma for all systems, not one for each")
    if "binary" not in needs:
        return procedure
    if sigma is None:
        return replace(procedure, goal="success", needs=tuple(n for n in needs if n != "sigmas"))
    either = Assumption.NORMAL_OR_BINARY
    assumptions = tuple(Assumption.NORMAL if a is either else a for a in procedure.assumptions)
    without = tuple(need for need in needs if need != "binary")
    return replace(procedure, needs=without, assumptions=assumptions)


def arguments_of(procedure: Procedure) -> list[str]:
    """List the parameters that a procedure needs, by the names under which users give them."""
    return ["sigma" if need in ("sigmas", "binary") else need for need in procedure.needs]


def checked_parameters(given: Mapping[str, object]) -> dict[str, Any]:
    """Validate the parameters that are not None, and return them."""
    return {name: _CHECKS[name](value) for name, value in given.items() if value is not None}


def _seed(rng: object) -> int | None:
    if rng is None or (isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0):
        return None if rng is None else int(rng)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    raise InputError(f"the seed must be a whole number from 0 up or a NumPy Generator, not {rng!r}")


def flag(name: str, value: object) -> bool:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _options(procedure: Procedure, given: Mapping[str, object]) -> Options:
    """Validate the procedure's own options, and fill in their defaults."""
    usable = [name for name, option in procedure.options.items() if not option.sweeps_only]
    for name in given:
        if name not in usable:
            if name in _GOAL_OPTIONS and not procedure.is_plugin:
                takers = [p.name for p in registry.built_in().values() if name in p.options]
                raise InputError(
                    f"{procedure.name} cannot take {name}. Use {listing(takers, 'or')}"
                )
            arguments = ("pstar", *arguments_of(procedure), "minimize", "crn", "rng", *usable)
            hidden = ("sizes", "tolerances", *["n"] * (not procedure.is_plugin))
            named = [each for each in dict.fromkeys(arguments) if each not in hidden]
            raise unknown(f"argument for {procedure.name}:", name, named)
    return procedure.resolve(given)


def _require_parameters(procedure: Procedure, given: Mapping[str, Hashable]) -> None:
    for name in ("sigma" if need == "sigmas" else need for need in procedure.needs):
        if name in _REQUIRED and name not in given and name not in procedure.options:
            flag = name.replace("_", "-")
            raise InputError(f"{procedure.name} needs {name} (--{flag}): {_REQUIRED[name]}")
    if "standard" in procedure.needs and not given.keys() & {"standard", "standard_mean"}:
        raise InputError(
            f"{procedure.name} needs standard (--standard), a system's name, "
            "or standard_mean (--standard-mean), a known mean"
        )


def _delta_of_objective(
    procedure: Procedure, uses: tuple[Output, ...], given: Mapping[str, Any]
) -> dict[str, float]:
    """Return the delta that a single objective's tolerance stands for, if it has one."""
    if "metric" not in procedure.needs or (tolerance := uses[0].tolerance) is None:
        return {}
    if tolerance and given.get("delta", tolerance) != tolerance:
        raise InputError(f"'{uses[0]}' and delta = {given['delta']:g} disagree: keep one")
    return {"delta": tolerance}


def make_request(name: object, settings: Mapping[str, Any]) -> SelectionRequest:
    """Validate the settings for a procedure, given by its name or as a plug-in.

    `settings` uses the names that logs use. A setting that is missing or None gets its default.
    """
    procedure = requested = registry.find(name)
    if isinstance(settings.get("delta"), str) and "delta" not in procedure.options:
        _delta(settings["delta"])  # a percentage needs another procedure, so say that first
    minimize, crn = (flag(key, settings.get(key)) for key in ("minimize", "crn"))
    if crn and requested.under_crn:
        procedure = registry.find(requested.under_crn)
    if procedure.sweeps_only:
        raise InputError(f"{procedure.name} needs to know the true problem, so only sweeps run it")
    parameters = {key: settings.get(key) for key in PARAMETERS}
    options = {"n": settings["n"]} if "n" in settings else {}
    options |= {
        key.removeprefix(OPTION): settings[key] for key in settings if key.startswith(OPTION)
    }
    for key in procedure.options:
        if parameters.get(key) is not None:
            options[key] = parameters.pop(key)  # a plug-in's own, which may be of any type
    given = checked_parameters(parameters)
    if procedure.is_plugin and "n" in procedure.needs and "n" in options:
        given["n"] = whole("n", options.pop("n"), 1, MAX_SIZE)
    resolved = _options(procedure, options)
    procedure = _variant_for_sigma(procedure.with_options(resolved), given.get("sigma"))
    uses = outputs.combined(settings, settings.get("metric"), minimize)
    procedure = goals.for_outputs(procedure, uses)
    _require_parameters(procedure, given | _delta_of_objective(procedure, uses, given))
    taken = [key for key in given if key.removesuffix("_mean") in arguments_of(procedure)]
    return SelectionRequest(
        procedure,
        resolved,
        between("pstar", settings.get("pstar", DEFAULT_PSTAR), 0, 1),
        {key: given[key] for key in taken},
        [key for key in given if key not in taken],
        minimize,
        crn,
        _seed(settings.get("seed")),
        "" if procedure == requested else requested.name,
        settings.get("metric"),
        uses,
    )


def settings_from_keywords(
    keywords: Mapping[str, Any], shared_names: Iterable[str], absent: object = None
) -> dict[str, Any]:
    """Convert the arguments of `select` or `run` to settings for `make_request`.

    Arguments that are `absent` are left out. If a plug-in has an option with one of the
    `shared_names`, it gets that argument.
    """
    settings = {name: value for name, value in keywords.items() if value is not absent}
    options = dict(settings.pop("options"))
    for name in registry.find(settings["procedure"]).options.keys() & set(shared_names):
        if name in settings:
            options[name] = settings.pop(name)
    settings["seed"] = settings.pop("rng", None)
    return settings | {OPTION + name: value for name, value in options.items()}
