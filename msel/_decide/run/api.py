"""`msel.run`: drive a user's simulator to a decision."""

import logging
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from msel._base import values
from msel._base.errors import InputError
from msel._base.text import FilePath
from msel._decide import samples
from msel._decide.log import logged_run
from msel._decide.request import PARAMETERS, SelectionRequest, make_request
from msel._decide.result import Selection
from msel._decide.run import pilots
from msel._decide.run.driver import ON_FAILURE, RunOptions, SimulatorError, drive
from msel._decide.run.simulator import Function
from msel._decide.run.workers import Workers
from msel._decide.system_names import name_systems
from msel._exact.checks import whole
from msel._rules import registry
from msel._rules.declaration import DEFAULT_PSTAR, Procedure

__all__ = ["SimulatorError", "run"]


class _Absent:
    """A plug-in with an option of the same name may be given None."""

    def __repr__(self) -> str:
        return "None"


_ABSENT: Any = _Absent()
_IF_UNLOGGED = "The observations so far are in this error's `observations`."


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
    n0: int | None = None,
    standard: Hashable | None = None,
    standard_mean: float | None = None,
    minimize: bool = False,
    crn: bool = False,
    budget: int | None = None,
    log: FilePath | None = _ABSENT,
    start: Any = _ABSENT,
    metric: str | None = _ABSENT,
    warmup: int | None = _ABSENT,
    on_failure: Literal["stop", "drop", "reseed"] | None = _ABSENT,
    client: Any = None,
    progress: bool | None = None,
    rng: int | np.random.Generator | None = None,
    **options: Any,
) -> Selection:
    """Call `simulate(system, rng)` for one observation at a time, until the procedure decides.

    `systems` lists what to pass as `system`, or maps a name to each. Every call gets an `rng` of
    its own; with `crn`, all systems get the same one for the same replication. `simulate` returns
    a number, or a mapping of measures from which `metric` picks. If it yields them instead, each
    system has one long run, whose first `warmup` observations are deleted.

    `log` names a CSV file that gets each finished call, and from which the same call of `run`
    carries on. `start` is a pilot, as a file or as `select` takes it, whose rows come first.

    If a call fails, `on_failure` says whether to "stop", which is the default, to "drop" its
    system, or to "reseed" and call again.

    `budget` is the most calls to make. A fixed-budget procedure spends it; any other that has not
    decided by then ends as "budget-exhausted". A Dask `client` makes calls in parallel, with the
    same decision. `progress` shows a bar; by default, only on a terminal. The other arguments are
    those of `select`, and docs/running.md has the details.

    Raises InputError, a ValueError, for bad arguments, and SimulatorError if a call fails.
    """
    given = (delta, theta, odds_ratio, sigma, n0, standard, standard_mean, budget)
    parameters = dict(zip(PARAMETERS, given, strict=True))
    told = {"log": log, "start": start, "metric": metric, "warmup": warmup}
    told["on_failure"] = on_failure
    told = {name: value for name, value in told.items() if value is not _ABSENT}
    for name in told.keys() & registry.find(procedure).options.keys():
        options[name] = told.pop(name)  # a plug-in's own option of that name
    request = make_request(
        procedure, parameters, options, pstar=pstar, minimize=minimize, crn=crn, rng=rng
    )
    if not callable(simulate):
        raise InputError(f"simulate must be a function of a system and an rng, not {simulate!r}")
    if client is not None and getattr(client, "status", None) != "running":
        raise InputError(f"client must be a running distributed.Client, not {client!r}")
    pairs = _named(systems)
    named = name_systems([name for name, _ in pairs], request)
    run_options = _arranged(request, budget, progress, **told)
    refusal = _against_generators(run_options, client)
    simulator = Function(simulate, dict(pairs), named, crn=request.crn, refuse_generators=refusal)
    if client is None:
        return drive(request, named, Workers(simulator), run_options)
    from msel._decide.run.dask_workers import OnDask  # Dask is slow to import

    return drive(request, named, OnDask(simulator, client), run_options)


def _against_generators(options: RunOptions, client: Any) -> str:
    if client:
        return "whose run cannot move between workers: drop client"
    if options.on_failure == "reseed":
        return "whose run cannot go on with another seed: set on_failure to stop or drop"
    return "whose run cannot go on from a pilot: drop start" if options.pilot else ""


def _arranged(
    request: SelectionRequest,
    budget: int | None,
    progress: bool | None,
    log: Any = None,
    start: Any = None,
    metric: Any = None,
    warmup: Any = None,
    on_failure: Any = None,
) -> RunOptions:
    if not (log is None or isinstance(log, str | os.PathLike)):
        raise InputError(f"log must name a file, not {log!r}")
    if isinstance(warmup, str) and warmup.strip().lower() == "auto":
        raise InputError("a run needs its warmup as a number: msel.select finds one from a pilot")
    metric = None if metric is None else values.text("metric", metric)
    with values.inside("start"):
        is_file = isinstance(start, str | os.PathLike)
        log_of_pilot = logged_run.from_file(Path(start).expanduser()) if is_file else None
        read = partial(_pilot, start, log_of_pilot, request)
        pilot = None if start is None else pilots.read(read, metric)
    return RunOptions(
        logging.getLogger("msel").warning,
        _IF_UNLOGGED,
        budget,
        None if log is None else values.path("log", os.fspath(log)),
        pilot,
        metric,
        0 if warmup is None else whole("warmup", warmup, 0),
        progress,
        values.choice("on_failure", "stop" if on_failure is None else on_failure, ON_FAILURE),
        log_of_pilot,
    )


def _pilot(
    start: Any, log: logged_run.LoggedRun | None, request: SelectionRequest, metric: str | None
) -> samples.Samples:
    if not isinstance(start, str | os.PathLike):
        told = {"metric": metric} if metric and hasattr(start, "columns") else {}
        return samples.gather(start, request, told)
    from msel._inputs.read import read_files  # pandas is slow to import

    path = Path(start).expanduser()
    if log and (logged := log.samples(metric)):
        return logged[0]
    read = read_files(path, metric=metric, paired=request.paired)
    pilot = samples.from_observations(read)
    pilot.notes.extend([read.summary] if read.has_skipped else [])
    return log.restore(pilot) if log else pilot


def _named(systems: Any) -> list[tuple[Hashable, Any]]:
    is_series_of_names = hasattr(systems, "iloc") and systems.index.dtype.kind in "iu"
    if hasattr(systems, "items") and not hasattr(systems, "columns") and not is_series_of_names:
        return samples.named(systems)
    if isinstance(systems, str | bytes) or hasattr(systems, "columns") or not np.iterable(systems):
        raise InputError(f"systems must be a list, or a mapping of names, not {systems!r}")
    listed = systems.tolist() if hasattr(systems, "tolist") else list(systems)
    try:
        set(listed)
    except TypeError:
        raise InputError("these systems cannot serve as names: map a name to each") from None
    return [(system, system) for system in listed]
