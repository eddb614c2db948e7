"""`msel.advise`: the procedure that suits a pilot."""

import csv
import io
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, Literal

import numpy as np
from dask.system import CPU_COUNT

from msel._base import values
from msel._base.errors import InputError
from msel._base.prose import listing
from msel._base.task_pools import ThreadPool
from msel._decide import data_notes, guarantee, independence, samples, unequal_rows
from msel._decide.advice import candidates, pilot_notes, scenarios
from msel._decide.advice.candidates import STAGES, AdviceCriteria, Evaluation
from msel._decide.advice.evaluator import Evaluator
from msel._decide.advice.result import Advice, Candidate
from msel._decide.loading import DataSource
from msel._decide.log import logged_run
from msel._decide.request import SelectionRequest, checked_parameters, make_request
from msel._exact.checks import between, require_informative
from msel._inputs import reader_options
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
    n0: int | None = None,
    minimize: bool | None = None,
    crn: bool | None = None,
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

    The procedures that apply are simulated on problems like the pilot, and in the hard case where
    all rivals are just `delta` or `theta` behind the best. The cheapest that reaches `pstar` there
    is recommended; with a budget, the one that loses least. The same pilot gets the same advice.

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
    n0 : int, optional
        The size of the first stage. By default 10, or more if that is too few.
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
    return from_pilot(pilot.with_notes(notes), criteria)


def criteria_from(keywords: Mapping[str, Any]) -> AdviceCriteria:
    """Validate the arguments of `advise` that say what the user wants."""
    aims = {name: keywords[name] for name in ("delta", "theta", "budget")}
    if len(given := checked_parameters(aims)) != 1:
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
    )
    if criteria.proved and aim == "budget":
        raise InputError(
            "no procedure proves anything for a fixed budget: give delta, or drop proved"
        )
    return criteria


def request_for_reading(criteria: AdviceCriteria) -> SelectionRequest:
    """Return a request that accepts any numbers, and pairs them only under crn."""
    return make_request("equal", {"budget": 1, "pstar": criteria.pstar, "crn": criteria.crn})


def _check_pilot(pilot: samples.Samples, criteria: AdviceCriteria) -> None:
    samples.require_valid(pilot, request_for_reading(criteria))
    if len(pilot.values) < 2:
        raise InputError(f"advice needs two or more systems, not {len(pilot.values)}")
    require_informative(len(pilot.values), criteria.pstar)
    for name, x in pilot.values.items():
        if len(x) < _FEWEST_ROWS:
            raise InputError(
                f"the pilot is too short to judge: {name} has {len(x)} of the {_FEWEST_ROWS} "
                f"observations that are the least. Aim for {2 * pilot_notes.ENOUGH_ROWS}."
            )
    if criteria.crn and len(sizes := {len(x) for x in pilot.values.values()}) > 1:
        raise InputError(
            f"crn pairs whole rows, but the systems have from {min(sizes)} to {max(sizes)}"
        )
    if not any(map(np.ptp, pilot.values.values())):
        raise InputError("no system's output varies in the pilot, so it says nothing of the noise")


def from_pilot(pilot: samples.Samples, criteria: AdviceCriteria) -> Advice:
    """Advise from a pilot that has been loaded."""
    _check_pilot(pilot, criteria)
    if not criteria.crn:
        pilot = unequal_rows.checked(pilot, minimize=criteria.minimize, sets_own_sizes=False)
    data = pilot.values
    oriented = [data[name] for name in sorted(data, key=str)]  # so that their order plays no part
    if criteria.minimize:
        top = float(scenarios.is_binary(oriented))
        oriented = [top - x for x in oriented]
    rng = np.random.default_rng(_SEED)
    if criteria.aim == "theta":
        problems = scenarios.by_wins(oriented, criteria.crn, criteria.value, rng)
    else:
        problems = scenarios.by_means(
            oriented, criteria.crn, criteria.value * (criteria.aim == "delta"), rng
        )
    sign = independence.strongest_sign(data, crn=criteria.crn, independent=not criteria.crn)
    flaw = next(iter(pilot.flaws), sign.evidence if sign and sign.is_conclusive else None)
    with closing(ThreadPool(CPU_COUNT)) as pool:
        for n0 in candidates.first_stages(criteria, len(data)):
            found, left_out = candidates.candidates(criteria, problems, data, n0, flaw)
            if not found:
                raise InputError(f"no procedure can be tried: {listing(left_out)}")
            best = candidates.recommend(found, criteria, Evaluator(pool, _SEED))
            if best or all(each.objection != candidates.MISSES for each in found):
                break
    notes = [
        *pilot.notes,
        *(f"{flaw[0].upper()}{flaw[1:]}, which rules out a guarantee." for flaw in pilot.flaws),
        *data_notes.about_values(data, criteria.minimize),
        *pilot_notes.about(data, criteria.crn, n0 if criteria.aim != "theta" else None),
        *(f"Not tried: {listing(names)}, since {why}." for why, names in left_out.items()),
        *_notes_on_method(best, criteria, problems.lead),
    ]
    arguments = _arguments(best, criteria) if best else {}
    return Advice(
        best.procedure.name if best else None,
        _command(list(data), arguments, best.options) if best else None,
        arguments,
        [_candidate(each) for each in found],
        list(filter(None, notes)),
        _summary(best, found, criteria),
        {e.procedure.name: "recommended" if e is best else e.objection for e in found},
    )


def _candidate(evaluation: Evaluation) -> Candidate:
    return {
        "procedure": evaluation.procedure.name,
        "pcs": evaluation.hard["pcs"],
        "pcs_se": evaluation.hard["pcs_se"],
        "pgs": evaluation.likely.get("pgs", evaluation.likely["pcs"]),
        "en": evaluation.likely["en"],
        "guarantee": evaluation.guarantee,
    }


def _arguments(best: Evaluation, criteria: AdviceCriteria) -> dict[str, Any]:
    """Return the keywords of `msel.run` for the recommended procedure."""
    given = {"procedure": best.procedure.name, **best.parameters}
    given |= {} if criteria.aim == "budget" else {"pstar": criteria.pstar}
    return (
        given
        | {name: True for name in ("minimize", "crn") if getattr(criteria, name)}
        | best.options
    )


def _command(names: list[Any], arguments: dict[str, Any], options: dict[str, Any]) -> str:
    """Return the `msel run` command for the recommended procedure."""
    listed = io.StringIO()
    csv.writer(listed, lineterminator="").writerow(names)  # a name may hold a comma
    systems = listed.getvalue()
    words = ["msel", "run"]
    words += [f"--systems={systems}"] if systems.startswith("-") else ["--systems", systems]
    for name, value in arguments.items():
        flag = f"--{name.replace('_', '-')}"
        if name in options:
            words += ["--option", f"{name}={value}"]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return f"{shlex.join(words)} --log runs.csv -- PROGRAM {{system}} {{seed}}"


def _summary(best: Evaluation | None, found: list[Evaluation], criteria: AdviceCriteria) -> str:
    """Return the advice's first paragraph."""
    if best is None:
        reasons = listing(dict.fromkeys(each.objection for each in found), "or")
        return f"No procedure can be recommended. Each is marked below: {reasons}."
    figures, name = _candidate(best), best.procedure.name
    good = {"delta": f"one within {criteria.value:g} of the best", "budget": "the best"}.get(
        criteria.aim, f"one whose wins are within a ratio of {criteria.value:g} of the best's"
    )
    promise = guarantee.promise(best.procedure, best.experiments.hard.settings)
    others = [each.procedure.name for each in found if each is not best and not each.objection]
    return (
        f"Use {name}. On problems like the pilot it takes about {figures['en']:,.0f} observations "
        f"in all, and selects {good} with probability {figures['pgs']:.3f}. "
        f"{'It has no guarantee here.' if best.guarantee == 'none' else promise}"
        f"{f' Runners-up: {listing(others[:2])}.' if others else ''}"
    )


def _notes_on_method(
    best: Evaluation | None, criteria: AdviceCriteria, lead: float
) -> Iterator[str]:
    if criteria.aim == "budget":
        yield (
            "A budget promises no PCS. PGS is here the chance of selecting the very best, and in "
            f"the hard case all rivals are {lead:.3g} behind, as the nearest is likely to be. "
            "Procedures are ranked by how far, on average, their choice falls short of the best."
        )
    else:
        yield (
            "Observations and PGS are averages over problems that the pilot may have come from. "
            f"In the hard case all rivals are just {criteria.aim} behind."
        )
    if best and (taken := best.parameters.keys() & {"sigma", "odds_ratio"}):
        yield f"{listing(taken)} was estimated from the pilot, so its proof does not apply."
    yield pilot_notes.FRESH_DATA
