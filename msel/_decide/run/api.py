"""`msel.run`: drive a user's simulator to a decision."""

import logging
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._base.text import FilePath
from msel._decide import samples, warm_up
from msel._decide.loading import DataSource
from msel._decide.request import SelectionRequest, make_request, settings_from_keywords
from msel._decide.result import Selection
from msel._decide.run.driver import SimulatorError, drive
from msel._decide.run.options import ON_FAILURE, RunOptions
from msel._decide.run.simulator import Function
from msel._decide.run.workers import Workers
from msel._decide.system_names import name_systems
from msel._rules.declaration import DEFAULT_PSTAR, Procedure

__all__ = ["SimulatorError", "run"]


class _Absent:
    """The default of an argument for which None is a value that a plug-in may be given."""

    def __repr__(self) -> str:
        return "None"


_ABSENT: Any = _Absent()
# A plug-in may have options with these names, and then gets the arguments.
_SHARED_NAMES = ("log", "start", "metric", "warmup", "on_failure", "subject_to", "objectives")
_HINT_WITHOUT_LOG = "The observations so far are in this error's `observations`."


def run(
    simulate: Callable[[Any, np.random.Generator], Any],
    systems: Iterable[Hashable] | Mapping[Any, Any],
    procedure: str | Procedure,
    *,
    pstar: float = DEFAULT_PSTAR,
    delta: float | None = None,
    theta: float | None = None,
    odds_ratio: float | None = None,
    sigma: float | Mapping[Any, float] | None = None,
    n0: int | Literal["auto"] | None = None,
    standard: Hashable | None = None,
    standard_mean: float | None = None,
    minimize: bool = False,
    crn: bool = False,
    budget: int | None = None,
    log: FilePath | None = _ABSENT,
    start: Any = _ABSENT,
    metric: str | None = _ABSENT,
    subject_to: str | Sequence[str] | None = _ABSENT,
    objectives: Sequence[str] | None = _ABSENT,
    warmup: int | Literal["auto"] | None = _ABSENT,
    on_failure: Literal["stop", "drop", "reseed"] | None = _ABSENT,
    client: Any = None,
    progress: bool | None = None,
    rng: int | np.random.Generator | None = None,
    **options: Any,
) -> Selection:
    """Call a simulator, one observation at a time, until a selection procedure decides.

    Parameters
    ----------
    simulate : callable
        ``simulate(system, rng)`` returns one observation: a number, or a mapping of outputs.
        If it yields them instead, each system has one long run.
    systems : list or mapping
        What to pass as ``system``, or a name for each such value.
    procedure, pstar, delta, theta, odds_ratio, sigma, n0, standard, standard_mean, minimize
        As for `select`.
    crn : bool
        Give all systems the same random numbers in the same replication.
    budget : int, optional
        The most calls to make. A fixed-budget procedure spends it. Any other that has not decided
        by then ends with the status "budget-exhausted".
    log : path, optional
        A CSV file that gets each finished call. The same call of `run` resumes from it.
    start : path, DataFrame or mapping, optional
        A pilot, whose rows become the first observations.
    metric : str, optional
        The output to compare, if the simulator returns several.
    subject_to, objectives : list of str, optional
        As for `select`.
    warmup : int or "auto", optional
        How many observations to delete from the start of each system's long run. "auto" applies
        MSER-5 to the first stage.
    on_failure : {"stop", "drop", "reseed"}
        If a call fails: raise an error (the default), drop its system, or try another seed.
    client : distributed.Client, optional
        Make calls in parallel. The decision stays the same.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.
    rng : int or numpy.random.Generator, optional
        Seeds the calls and the tie-breaks.
    **options
        The procedure's own options.

    Returns
    -------
    Selection

    Raises
    ------
    InputError
        For bad arguments.
    SimulatorError
        If a call fails.

    Examples
    --------
    >>> import msel
    >>> msel.run(lambda mean, rng: rng.normal(mean), [0, 1, 3], "kn", delta=0.5, rng=1).selected
    3
    """
    settings = settings_from_keywords(locals(), _SHARED_NAMES, _ABSENT)
    if settings.get("metric") is not None:
        settings["metric"] = values.text("metric", settings["metric"])
    request = make_request(procedure, settings)
    if not callable(simulate):
        raise InputError(f"simulate must be a function of a system and an rng, not {simulate!r}")
    if client is not None and getattr(client, "status", None) != "running":
        raise InputError(f"client must be a running distributed.Client, not {client!r}")
    pairs = _name_value_pairs(systems)
    named = name_systems([name for name, _ in pairs], request)
    run_options = _run_options(request, settings)
    refusal = _generator_refusal(run_options, client)
    simulator = Function(simulate, dict(pairs), named, crn=request.crn, refuse_generators=refusal)
    if client is None:
        return drive(request, named, Workers(simulator), run_options)
    from msel._decide.run.dask_workers import OnDask  # Dask is slow to import

    return drive(request, named, OnDask(simulator, client), run_options)


def _generator_refusal(options: RunOptions, client: Any) -> str:
    """Say why this run cannot take a generator as its simulator; empty if it can."""
    if client:
        return "whose run cannot move between workers: drop client"
    if options.on_failure == "reseed":
        return "whose run cannot go on with another seed: set on_failure to stop or drop"
    return "whose run cannot go on from a pilot: drop start" if options.pilot else ""


def _run_options(request: SelectionRequest, settings: Mapping[str, Any]) -> RunOptions:
    log, start, warmup, on_failure = map(settings.get, ("log", "start", "warmup", "on_failure"))
    if not (log is None or isinstance(log, str | os.PathLike)):
        raise InputError(f"log must name a file, not {log!r}")
    if finds_warmup := warm_up.is_auto(warmup):
        if not request.procedure.is_for_long_runs:
            raise InputError(
                "warmup auto needs a procedure for long runs, whose first stage it searches. "
                f"Give {request.procedure.name} its warmup as a number"
            )
        if on_failure == "drop":
            raise InputError("warmup auto searches all the systems, so on_failure cannot be drop")
    options = RunOptions(
        logging.getLogger("msel").warning,
        _HINT_WITHOUT_LOG,
        budget=settings["budget"],
        log=None if log is None else values.path("log", os.fspath(log)),
        warmup=0 if warmup is None or finds_warmup else warm_up.checked(warmup),
        finds_warmup=finds_warmup,
        progress=settings["progress"],
        on_failure=values.choice("on_failure", on_failure or "stop", ON_FAILURE),
    )
    if start is None:
        return options
    with values.inside("start"):
        if isinstance(start, str | os.PathLike):
            source = DataSource.from_files([Path(start).expanduser()])
        else:
            source = DataSource.from_object(start)
        pilot = source.load_pilot(request, {"metric": request.metric} if request.metric else {})
    return options.with_pilot(pilot, source.logs)


def _name_value_pairs(systems: Any) -> list[tuple[Hashable, Any]]:
    """Return each system's name, and the value that the simulator gets for it."""
    is_series_of_names = hasattr(systems, "iloc") and systems.index.dtype.kind in "iu"
    if hasattr(systems, "items") and not hasattr(systems, "columns") and not is_series_of_names:
        return samples.plain_items(systems)
    if isinstance(systems, str | bytes) or hasattr(systems, "columns") or not np.iterable(systems):
        raise InputError(f"systems must be a list, or a mapping of names, not {systems!r}")
    listed = systems.tolist() if hasattr(systems, "tolist") else list(systems)
    try:
        set(listed)
    except TypeError:
        raise InputError("these systems cannot serve as names: map a name to each") from None
    return [(system, system) for system in listed]
