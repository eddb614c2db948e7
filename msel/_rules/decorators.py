"""The decorators with which users declare their own procedures and distributions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from msel._base.fingerprint import source_digest, version
from msel._problems import distributions
from msel._problems.distributions import PluginDistribution
from msel._rules import allocation_plugin, plugin, plugin_compiler, rule_plugin
from msel._rules.declaration import Guarantee, Procedure


def rule(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    guarantee: Guarantee = "none",
    citation: str = "",
    effort: str = "",
) -> Any:
    """Declare a selection rule that asks for observations as it goes. Numba compiles it.

    Parameters
    ----------
    function : callable
        Its first argument is `sim`. ``sim.draw(i)`` returns the next observation of system i, and
        ``sim.draw(indices)`` an array with the next of each, which `msel.run` gets in parallel.
        It returns the index of the selected system. Its other parameters are as for `procedure`.
    name, guarantee, citation, effort
        As for `procedure`.

    Returns
    -------
    Procedure
        For `sweep`, `select` and `run`. Calling it calls the function, uncompiled.

    Examples
    --------
    >>> import msel
    >>> import numpy as np
    >>> @msel.rule
    ... def largest_sum(sim, k, n=20):
    ...     total = np.zeros(k)
    ...     for _ in range(n):
    ...         total += sim.draw(np.arange(k))
    ...     return np.argmax(total)
    """
    if function is None:
        return partial(rule, name=name, guarantee=guarantee, citation=citation, effort=effort)
    name = plugin.name_of(function, name)
    function = plugin_compiler.plain_function(function, "a rule")
    rule_plugin.require_usable_parameters(name, function)
    return plugin.declare(function, rule_plugin.plan, name, guarantee, citation, effort)


def procedure(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    guarantee: Guarantee = "none",
    citation: str = "",
    effort: str = "",
) -> Any:
    """Declare a selection procedure in plain Python, which is called once for each stage.

    Parameters
    ----------
    function : callable
        Its first argument is a list with each system's observations so far, empty at first. It
        returns the index of the selected system, or how many more observations each system needs.
        msel fills in parameters named k, pstar, theta, delta, odds_ratio, sigma, n0, n, budget,
        crn or rng. Any other parameter needs a default, and becomes an option.
    name : str, optional
        By default the function's name, with hyphens for underscores.
    guarantee : {"none", "asymptotic", "exact"}
        What the author claims for its probability of correct selection.
    citation : str, optional
        The source to cite in reports.
    effort : str, optional
        The parameter that tuning varies. A larger value must mean more observations.

    Returns
    -------
    Procedure
        For `sweep`, `select` and `run`. Calling it calls the function.
    """
    if function is None:
        return partial(procedure, name=name, guarantee=guarantee, citation=citation, effort=effort)
    return plugin.declare(function, plugin.plan, name, guarantee, citation, effort)


def allocation(
    function: Callable[..., Any] | None = None, /, *, name: str | None = None, citation: str = ""
) -> Any:
    """Declare an allocation rule, which names the system to sample next. Numba compiles it.

    Parameters
    ----------
    function : callable
        It takes any of the arrays count, mean and variance, and remaining, the budget that is
        left. It returns a system's index. Any other parameter needs a default, and becomes an
        option.
    name, citation
        As for `procedure`.

    Returns
    -------
    Procedure
        For `sweep`, `select` and `run`. Calling it calls the function, uncompiled.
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

    Parameters
    ----------
    quantile : callable
        It maps an array of probabilities to an array of values.
    name : str, optional
        By default the function's name, with hyphens for underscores.
    calibrate : {"scale", "location"}, optional
        How the best system is set apart from the others. The default is "scale" if no value is
        negative, and otherwise "location".

    Returns
    -------
    Distribution
        For the `distribution` axis of a grid.
    """
    if quantile is None:
        return partial(distribution, name=name, calibrate=calibrate)
    name = plugin.name_of(quantile, name)
    law = distributions.from_function(name, source_digest(quantile), quantile, calibrate)
    return with_version(PluginDistribution(**vars(law), function=quantile, version=""), None)


def with_version(
    declared: Procedure | PluginDistribution, file: Path | None
) -> Procedure | PluginDistribution:
    """Return the plug-in with its version recomputed.

    Code further down in its `file` may have changed the globals that it reads.
    """
    if declared.function is None:
        return declared
    now = version(declared.function, file)
    if isinstance(declared, PluginDistribution) and now == source_digest(declared.function):
        now = ""
    return replace(declared, version=now)
