"""`msel.advise`: the procedure that suits a pilot."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from dask.system import CPU_COUNT
from tqdm import tqdm

from msel._base import values
from msel._base.errors import InputError
from msel._base.prose import listing
from msel._base.task_pools import ThreadPool
from msel._decide import data_notes, independence, samples, unequal_rows
from msel._decide.advice import (
    candidates,
    goal_scenarios,
    long_runs,
    pilot_notes,
    scenarios,
    wording,
)
from msel._decide.advice.candidates import STAGES, AdviceCriteria, Evaluation
from msel._decide.advice.evaluator import Evaluator
from msel._decide.advice.pilot_notes import PilotSource
from msel._decide.advice.result import Advice, Candidate
from msel._decide.loading import DataSource
from msel._decide.log import logged_run
from msel._decide.request import SelectionRequest, checked_parameters, make_request
from msel._exact.checks import between, require_informative
from msel._inputs import reader_options
from msel._problems import outputs
from msel._problems.outputs import Output
from msel._rules import goals, registry
from msel._rules.declaration import DEFAULT_PSTAR

_FEWEST_ROWS = 3
_SEED = 1


def advise(
    data: Any,
    *,
    delta: float | None = None,
    theta: float | None = None,
    budget: int | None = None,
    pstar: float = DEFAULT_PSTAR,
    stages: Literal["one", "two", "any"] = "any",
    proved: bool = False,
    n0: int | Literal["auto"] | None = None,
    minimize: bool | None = None,
    crn: bool | None = None,
    subject_to: str | Sequence[str] | None = None,
    objectives: Sequence[str] | None = None,
    metric: str | None = None,
    system: str | Sequence[str] | None = None,
    replication: str | None = None,
    where: Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    systems_in: Literal["rows", "columns"] | None = None,
    average: bool = False,
    per: str | None = None,
) -> Advice:
    """Recommend a selection procedure, from a pilot: a few observations of each system.

    The procedures that apply are simulated on problems like the pilot, and in the worst case, where
    all rivals are just `delta` or `theta` behind the best. The cheapest that reaches `pstar` there
    is recommended; with a budget, the one that loses least. The same pilot gets the same advice.
    A pilot of long runs, whose rows depend on each other, gets a procedure for those.

    Parameters
    ----------
    data : DataFrame or mapping
        The pilot, as `select` takes it.
    delta, theta, budget : optional
        Give one: the smallest difference of means that matters, the smallest ratio of win
        probabilities that does, or the observations that you can afford in all.
    pstar : float
        The probability of correct selection to reach.
    stages : {"one", "two", "any"}
        The most batches of runs that you can make.
    proved : bool
        Consider only procedures with an exact guarantee.
    n0 : int or "auto", optional
        Try only this first stage. By default "auto" is preferred, and 10 to 300 are tried where
        `stages` or `proved` rules that out.
    subject_to, objectives : list of str, optional
        As for `select`. Their tolerances take the place of `delta`, unless `metric` names an output
        by which to choose among the systems that meet the limits.
    minimize, crn, metric, system, replication, where, ignore, systems_in, average, per
        As for `select`.

    Returns
    -------
    Advice

    Raises
    ------
    InputError
        For bad input. It is a ValueError.
    """
    keywords, source = dict(locals()), DataSource.from_object(data)
    notes = logged_run.complete_keywords(keywords, source.logs)
    criteria = criteria_from(keywords)
    reading = reader_options.checked({name: keywords[name] for name in reader_options.KEYWORDS})
    pilot = source.load(request_for_reading(criteria), reading)
    described = PilotSource.of(["FILE"], reading, source.logs)
    return from_pilot(pilot.with_notes(notes), criteria, described)


def criteria_from(keywords: Mapping[str, Any]) -> AdviceCriteria:
    """Validate the arguments of `advise` that say what the user wants."""
    aims = {name: keywords[name] for name in ("delta", "theta", "budget")}
    goal = {key: keywords[key] for key in outputs.KEYS if keywords.get(key)}
    goal |= {"metric": keywords["metric"]} if goal and keywords.get("metric") else {}
    uses = outputs.combined(keywords, goal.get("metric"), bool(keywords["minimize"]))
    given = checked_parameters(aims)
    if uses:
        given = _aim_of_goal(uses, given)
    if len(given) != 1:
        raise InputError(
            "give one of delta (--delta), the smallest difference of means that matters; theta "
            "(--theta), the smallest ratio of win probabilities that does; and budget (--budget)"
        )
    ((aim, value),) = given.items()
    criteria = AdviceCriteria(
        aim,
        value,
        between("pstar", keywords["pstar"], 0, 1),
        STAGES[values.choice("stages", keywords["stages"], STAGES)],
        values.flag("proved", keywords["proved"]),
        values.flag("minimize", keywords["minimize"] or False),
        values.flag("crn", keywords["crn"] or False),
        checked_parameters({"n0": keywords["n0"]}).get("n0"),
        goal,
        uses,
    )
    if criteria.proved and aim == "budget":
        raise InputError(
            "no procedure proves anything for a fixed budget: give delta, or drop proved"
        )
    return criteria


def _aim_of_goal(uses: tuple[Output, ...], given: dict[str, Any]) -> dict[str, Any]:
    """Check the aims against the objectives and limits, and supply one if tolerances are enough."""
    found = candidates.for_goal(uses, "budget" in given)
    if not goals.serving(uses):
        goals.for_outputs(registry.find("equal"), uses)  # raises, and says what to do instead
    if not found or not given.keys() <= set(found[0].needs):
        raise InputError(
            f"{listing(given)} cannot be used here. With limits, delta and budget need metric "
            "(--metric); and several objectives take only their tolerances"
        )
    goals.for_outputs(found[0], uses)
    if given or ("metric" in found[0].needs and uses[0].tolerance is None):
        return given
    return {"tolerances": 0.0}


def request_for_reading(criteria: AdviceCriteria) -> SelectionRequest:
    """Return a request that accepts any numbers, and pairs them only under crn."""
    request = make_request("equal", {"budget": 1, "pstar": criteria.pstar, "crn": criteria.crn})
    return replace(request, uses=criteria.uses)


def _check_pilot(pilot: samples.Samples, criteria: AdviceCriteria) -> None:
    samples.require_valid(pilot, request_for_reading(criteria))
    if len(pilot.values) < 2:
        raise InputError(f"advice needs two or more systems, not {len(pilot.values)}")
    require_informative(len(pilot.values), criteria.pstar)
    for name, x in pilot.values.items():
        if len(x) < _FEWEST_ROWS:
            raise InputError(
                f"the pilot is too short to judge: {name} has {len(x)} of the {_FEWEST_ROWS} "
                f"observations that are the least. Aim for {2 * pilot_notes.WARN_BELOW_ROWS}."
            )
    if criteria.crn and len(sizes := {len(x) for x in pilot.values.values()}) > 1:
        raise InputError(
            f"crn pairs whole rows, but the systems have from {min(sizes)} to {max(sizes)}"
        )
    rows = (pilot.rows(name, [use.name for use in criteria.uses]) for name in pilot.values)
    if not any(np.ptp(x, axis=0).any() for x in rows):
        raise InputError("no system's output varies in the pilot, so it says nothing of the noise")


def _scenarios(pilot: samples.Samples, criteria: AdviceCriteria) -> scenarios.Scenarios:
    names, uses = [use.name for use in criteria.uses], criteria.uses
    # They are sorted, so that their order plays no part.
    data = [pilot.rows(system, names) for system in sorted(pilot.values, key=str)]
    rng, delta = np.random.default_rng(_SEED), criteria.value * (criteria.aim == "delta")
    if uses:
        delta = math.nan if criteria.aim == "budget" else delta or uses[0].tolerance or 1.0
        return goal_scenarios.by_outputs(data, uses, criteria.crn, delta, rng)
    if criteria.minimize:
        top = float(scenarios.is_binary(data))
        data = [top - x for x in data]
    if criteria.aim == "theta":
        return scenarios.by_wins(data, criteria.crn, criteria.value, rng)
    return scenarios.by_means(data, criteria.crn, delta, rng)


def _simulate(
    pilot: samples.Samples, criteria: AdviceCriteria
) -> tuple[Evaluation | None, list[Evaluation], list[str]]:
    """Try the candidates. Return the one to use, the best plan of each procedure, and notes."""
    problems = _scenarios(pilot, criteria)
    bar = tqdm(desc="Planning", unit=" simulations", total=0, disable=None, leave=False)
    with bar, closing(ThreadPool(CPU_COUNT)) as pool:
        for sizes in candidates.first_stages(criteria, len(pilot.values)):
            trials, left_out = candidates.trials(criteria, problems, pilot, sizes)
            if not trials:
                raise InputError(f"no procedure can be tried: {listing(left_out)}")
            if best := candidates.recommend(trials, criteria, Evaluator(pool, _SEED, bar)):
                break
    notes = [f"Not tried: {listing(names)}, since {why}." for why, names in left_out.items()]
    notes += wording.notes_on_method(best, criteria, problems.lead)
    return best, candidates.one_for_each_procedure([each for each, _ in trials]), notes


def from_pilot(pilot: samples.Samples, criteria: AdviceCriteria, source: PilotSource) -> Advice:
    """Advise from a pilot that has been loaded."""
    _check_pilot(pilot, criteria)
    if is_long_run := not criteria.uses and independence.are_dependent(pilot.values):
        found = long_runs.evaluations(criteria, pilot)
        best = next((each for each in found if not each.objection), None)
        flaws, notes = pilot.flaws, [long_runs.NOTE]
    else:
        if not criteria.crn:
            pilot = unequal_rows.checked(pilot, minimize=criteria.minimize, sets_own_sizes=False)
        sign = independence.strongest_sign(
            pilot.values, crn=criteria.crn, independent=not criteria.crn
        )
        flaws = pilot.flaws + ([sign.evidence] if sign and sign.is_conclusive else [])
        best, found, notes = _simulate(replace(pilot, flaws=flaws), criteria)
        on_first_stage = [best.first_stage.note] if best and best.first_stage else []
        notes = [*pilot_notes.warnings(pilot.values, criteria.crn, sign), *on_first_stage, *notes]
        notes = [*source.notes, *notes]
    notes = [
        *pilot.notes,
        *(f"{flaw[0].upper()}{flaw[1:]}, which rules out a guarantee." for flaw in pilot.flaws),
        *data_notes.about_values(pilot.values, criteria.minimize),
        *notes,
    ]
    rows = [_candidate(each, bool(flaws)) for each in found]
    remarks = {e.procedure.name: "recommended" if e is best else e.objection for e in found}
    if best is None:
        return Advice(None, None, {}, rows, notes, wording.refusal(found), remarks)
    arguments = _arguments(best, criteria, source.metric)
    if is_long_run:  # `msel run` starts a program for each observation, so it has no long runs
        command = wording.select_command(source.cli_args, arguments)
    else:
        command = wording.run_command(list(pilot.values), arguments, best.options)
    is_short = min(map(len, pilot.values.values())) < pilot_notes.WARN_BELOW_ROWS
    summary = wording.summary(best, _candidate(best, bool(flaws)), found, criteria, is_short)
    return Advice(
        best.procedure.name, command, arguments, rows, notes, summary, remarks, is_long_run
    )


def _candidate(each: Evaluation, is_flawed: bool) -> Candidate:
    """Return a row of the table. It has no probabilities where the pilot contradicts them."""
    is_credible = bool(each.hard) and not (
        is_flawed or (each.first_stage and each.first_stage.reason)
    )
    return {
        "procedure": each.procedure.name,
        "pcs": each.hard["pcs"] if is_credible else None,
        "pcs_se": each.hard["pcs_se"] if is_credible else None,
        "pgs": each.likely.get("pgs", each.likely["pcs"]) if is_credible else None,
        "en": each.likely.get("en"),
        "guarantee": each.guarantee,
        "n0": each.parameters.get("n0"),
    }


def _arguments(best: Evaluation, criteria: AdviceCriteria, metric: str | None) -> dict[str, Any]:
    """Return the keywords of `msel.run` for the recommended procedure."""
    given = {"procedure": best.procedure.name, **best.parameters}
    given |= {} if criteria.aim == "budget" else {"pstar": criteria.pstar}
    given |= {name: True for name in ("minimize", "crn") if getattr(criteria, name)}
    return (
        given
        | ({"metric": metric} if metric and not criteria.uses else {})
        | criteria.goal
        | best.options
    )
