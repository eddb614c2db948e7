"""`msel.select`: a decision from the data so far, or what is still needed for one."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from msel._decide import samples, unequal_rows, warm_up
from msel._decide.answer import answer
from msel._decide.loading import DataSource
from msel._decide.log import logged_run
from msel._decide.log.logged_run import LoggedRun
from msel._decide.request import SelectionRequest, make_request, settings_from_keywords
from msel._decide.result import Selection
from msel._decide.rule_runner import RuleRunner, extend_to_all_rows, settings_for
from msel._decide.system_names import name_systems
from msel._inputs import reader_options
from msel._problems import outputs
from msel._problems.several_outputs import signs_of
from msel._rules import first_stage
from msel._rules.declaration import DEFAULT_PSTAR, Procedure

_FEWEST_FOR_A_VARIANCE = 2
# A plug-in may have options with these names, and then gets the arguments.
_SHARED_NAMES = {*reader_options.KEYWORDS, "warmup", *outputs.KEYS} - {"metric"}


def select(
    data: Any,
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
    minimize: bool | None = None,
    crn: bool | None = None,
    budget: int | None = None,
    subject_to: str | Sequence[str] | None = None,
    objectives: Sequence[str] | None = None,
    warmup: int | Literal["auto"] | None = None,
    metric: str | None = None,
    system: str | Sequence[str] | None = None,
    replication: str | None = None,
    where: Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    systems_in: Literal["rows", "columns"] | None = None,
    average: bool | None = None,
    per: str | None = None,
    rng: int | np.random.Generator | None = None,
    **options: Any,
) -> Selection:
    """Apply a selection procedure to the observations so far.

    No state is kept. If the result asks for more observations, add them and call again.

    Parameters
    ----------
    data : DataFrame or mapping
        A wide or long table, or each system's observations in replication order, by name.
        ``bem`` also takes a count of wins for each system. Objectives and limits need a long
        table with a column for each output, or for each system a mapping of its outputs.
    procedure : str or plug-in
        The procedure; ``msel select --list`` shows them, with the parameters that each needs.
    pstar : float
        The promised probability of correct selection.
    delta, theta, odds_ratio : float, optional
        The smallest difference of means, ratio of win probabilities or odds ratio that matters.
    sigma : float or mapping, optional
        The known standard deviation of an observation, for all systems or for each.
    n0 : int or "auto", optional
        The size of the first stage. "auto" grows it to suit skew, rare events or dependence.
    standard, standard_mean : optional
        For comparison with a standard: its name, its known mean, or both.
    minimize : bool
        Smaller is better. False by default, unless the table is a run's log that says otherwise.
    crn : bool
        The systems share common random numbers, row by row. The default is as for `minimize`.
    budget : int, optional
        The observations to spend in all, for a fixed-budget procedure.
    subject_to : list of str, optional
        Limits on the means of outputs, such as ``"wait <= 0.05 +- 0.01"``. After ``+-`` stands the
        tolerance, and ``+- 0`` declares an output that is not random.
    objectives : list of str, optional
        Outputs to trade off, such as ``"min cost +- 0.05"``, in place of `metric` and `minimize`.
    warmup : int or "auto", optional
        How many observations to delete from the start of each system's run. "auto" uses MSER-5.
    metric, system, replication : str, optional
        The table's columns with the values, the systems' names and the replications.
    where : mapping, optional
        Use only the rows that have these values in these columns.
    ignore : str or list of str, optional
        Columns to pool over.
    systems_in : {"rows", "columns"}, optional
        Whether each row or each column of a wide table is a system.
    average : bool
        Make one observation of the rows that share a system and a replication.
    per : str, optional
        Divide the values by this column.
    rng : int or numpy.random.Generator, optional
        Seeds the tie-breaks; 0 by default.
    **options
        The procedure's own options.

    Returns
    -------
    Selection
        The decision, or how many more observations of which systems are needed.

    Raises
    ------
    InputError
        For bad input. It is a ValueError.

    Examples
    --------
    >>> import msel
    >>> waits = {"base": [12.1, 13.4, 11.8, 12.9], "fast": [9.8, 10.9, 9.1, 10.4]}
    >>> msel.select(waits, "subset", minimize=True).subset
    ['fast']
    """
    settings = settings_from_keywords(locals(), _SHARED_NAMES)
    source = DataSource.from_object(data)
    notes = logged_run.complete_keywords(settings, source.logs)
    request = make_request(procedure, settings)
    reading = reader_options.checked({name: settings.get(name) for name in reader_options.KEYWORDS})
    loaded = source.load(request, reading).with_notes(notes)
    return decide(loaded, request, settings.get("warmup"), source.logs)


def decide(
    data: samples.Samples, request: SelectionRequest, warmup: object, logs: Sequence[LoggedRun]
) -> Selection:
    """Apply the procedure to loaded data. `logs` are the runs' logs that the data came from."""
    systems = name_systems(list(data.values), request)
    samples.require_valid(data, request)
    # Subsets and intervals with no delta are valid at any size, so only n0 makes them ask for more.
    is_sized = request.procedure.sets_own_sizes
    if not (request.paired or request.crn or request.procedure.is_for_long_runs):
        data = unequal_rows.checked(data, minimize=request.minimize, sets_own_sizes=is_sized)
    # A run finds its warm-up from its first stage, so its log must be read in the same way.
    is_from_run = any(warm_up.is_auto(log.settings.get("warmup")) for log in logs)
    searched = settings_for(request, systems).n0 if is_from_run else None
    count, warm_up_notes = warm_up.length(data, warmup, searched)
    data = warm_up.deleted(data, count, warm_up_notes)
    values = [data.rows(name, request.output_names) for name in systems.names]
    rows = [int(np.sum(values))] if data.counts else [len(each) for each in values]
    n0 = 0 if is_sized else _FEWEST_FOR_A_VARIANCE
    signs = signs_of(request.uses) if request.uses else -1.0 if request.minimize else 1.0
    oriented = [x * signs for x in values]
    settings = first_stage.grown(request.procedure, settings_for(request, systems, n0), oriented)
    settings = extend_to_all_rows(request, settings, rows)
    runner, notes = RuleRunner(request, systems, settings), list(data.notes)
    if data.counts:
        runner.add_counts(np.concatenate(values))
        notes.append(
            "The numbers were taken as counts of wins, not as observations. So 'used' and 'more' "
            "are responses in all, over every category."
        )
    else:
        runner.add(values)
    runner.decide()
    result = answer(runner, replace(data, notes=notes))
    for log in logs:
        logged = log.settings.get("warmup", 0)
        result = log.history.qualify(result, {}, count if warm_up.is_auto(logged) else logged)
    return result
