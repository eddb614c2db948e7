"""The decorators with which users declare their own procedures and distributions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from msel._base.fingerprint import source_digest, version
from msel._problems import distributions
from msel._problems.distributions import PluginDistribution
from msel._rules import allocation_plugin, plugin
from msel._rules.declaration import Guarantee, Procedure


def procedure(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    guarantee: Guarantee = "none",
    citation: str = "",
    effort: str = "",
) -> Any:
    """Declare a selection procedure, for sweeps, `select` and `run`.

    The function's first argument is a list with each system's observations so far, empty at first.
    It returns the index of the selected system, or how many more observations each system needs.
    Parameters named k, pstar, theta, delta, odds_ratio, sigma, n0, n, budget, crn or rng are filled
    in. Any other needs a default, and becomes an option. `effort` names the one that tuning
    turns, larger meaning more. docs/plugins.md has an example.
    """
    declare = partial(
        plugin.declare, name=name, guarantee=guarantee, citation=citation, effort=effort
    )
    return declare if function is None else declare(function)


def allocation(
    function: Callable[..., Any] | None = None, /, *, name: str | None = None, citation: str = ""
) -> Any:
    """Declare an allocation rule, which Numba compiles, for sweeps, `select` and `run`.

    The function returns the index of the system to sample next. It takes any of the arrays count,
    mean and variance, and remaining, the budget that is left. Any other parameter needs a default,
    and becomes an option. docs/new-rule.md has an example.
    """
    declare = partial(allocation_plugin.declare, name=name, citation=citation)
    return declare if function is None else declare(function)


def distribution(
    quantile: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    calibrate: str | None = None,
) -> Any:
    """Declare a continuous output distribution by its quantile function, for sweeps.

    The function maps an array of probabilities to an array of values. The best system is set apart
    by `calibrate`: "scale" (the default if no value is negative) or "location".
    """
    if quantile is None:
        return partial(distribution, name=name, calibrate=calibrate)
    name = plugin.name_of(quantile, name)
    law = distributions.from_function(name, source_digest(quantile), quantile, calibrate)
    return with_version(PluginDistribution(**vars(law), function=quantile, version=""), None)


def with_version(
    declared: Procedure | PluginDistribution, file: Path | None
) -> Procedure | PluginDistribution:
    """As it stands now, in the plug-in's `file`, which may have gone on to change what it reads."""
    if declared.function is None:
        return declared
    now = version(declared.function, file)
    if isinstance(declared, PluginDistribution) and now == source_digest(declared.function):
        now = ""
    return replace(declared, version=now)
