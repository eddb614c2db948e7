"""`msel.select`: a decision from the data so far, or what is still needed for one."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from msel._decide import samples, unequal_rows, warm_up
from msel._decide.answer import answer
from msel._decide.request import PARAMETERS, SelectionRequest, make_request
from msel._decide.result import Selection
from msel._decide.rule_runner import RuleRunner, settings_for, with_every_row
from msel._decide.system_names import name_systems
from msel._inputs import reader_options
from msel._rules import registry
from msel._rules.declaration import DEFAULT_PSTAR, Procedure

_FEWEST_FOR_A_VARIANCE = 2


def select(
    data: Any,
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

    `data` is a DataFrame, wide or long, or a mapping of each system's name to its observations in
    replication order. For `bem`, a mapping of names to counts will do too. The arguments from
    `metric` to `per` say how to read a DataFrame (docs/files.md): `average` makes one observation
    of the rows that share a system and a replication, and `per` divides the measure by a column.
    `budget` is the total number of observations, for a procedure that spends a fixed one.
    `warmup` deletes so many observations from the start of every system's run; "auto" finds that
    number by MSER-5 (docs/steady.md).

    The result holds the decision, or how many more observations of which systems are needed. No
    state is kept: add those and call again. `rng` seeds tie-breaks; without it the seed is 0.

    docs/procedures.md gives each procedure's parameters, options, assumptions and source, and
    docs/selecting.md the rest. Raises InputError, a ValueError, for bad input.
    """
    given = (delta, theta, odds_ratio, sigma, n0, standard, standard_mean, budget)
    parameters = dict(zip(PARAMETERS, given, strict=True))
    reading = (metric, system, replication, where, ignore, systems_in, average, per)
    told: dict[str, Any] = dict(zip(reader_options.KEYWORDS, reading, strict=True)) | {
        "warmup": warmup
    }
    for name in told.keys() & registry.find(procedure).options.keys() - {"metric"}:
        if (value := told.pop(name)) is not None:  # a plug-in's own option of that name
            options[name] = value
    request = make_request(
        procedure, parameters, options, pstar=pstar, minimize=minimize, crn=crn, rng=rng
    )
    warmup = told.pop("warmup", None)
    return decide(samples.gather(data, request, reader_options.checked(told)), request, warmup)


def decide(data: samples.Samples, request: SelectionRequest, warmup: object = None) -> Selection:
    systems = name_systems(list(data.values), request)
    samples.require_fit(data, request)
    # Subsets and intervals with no delta are valid at any size, so only n0 makes them ask for more.
    is_sized = request.procedure.output == "selection" or "delta" in request.procedure.needs
    if not (request.paired or request.crn or request.procedure.is_for_long_runs or data.flaws):
        flaw = unequal_rows.flaw(data, minimize=request.minimize, sets_own_sizes=is_sized)
        data = replace(data, flaws=[flaw] if flaw else [])
    data = warm_up.deleted(data, warmup)
    values = [data.values.get(name, np.empty(0)) for name in systems.names]
    rows = [int(np.sum(values))] if data.counts else [len(each) for each in values]
    n0 = 0 if is_sized else _FEWEST_FOR_A_VARIANCE
    settings = with_every_row(request, settings_for(request, systems, n0), rows)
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
    return answer(runner, notes, data.flaws, counts=data.counts, has_pilot=data.has_pilot)
