"""Which procedures to try on a pilot, and which of them to recommend."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._decide import guarantee
from msel._decide.advice.evaluator import LIKELY, SCREENING, THOROUGH, Evaluator, Experiments
from msel._decide.advice.scenarios import Scenarios
from msel._decide.request import OPTION, PARAMETERS, make_request
from msel._rules import registry
from msel._rules.declaration import DEFAULT_N0, Procedure
from msel._simulation.design import CellRequest

STAGES = {"one": 1, "two": 2, "any": math.inf}
MISSES, UNPROVED, TOO_MANY_STAGES = "misses P*", "not proved", "needs more batches"
_CAN_SUPPLY = {"n0", "n", "sizes", "crn", "sigma"}
_SIGMA_CONFIDENCE = 0.9
_TOLERATED_ERRORS = 2.0  # standard errors below P* that do not yet refute a proof
_CONCLUSIVE_ERRORS = 3.0  # standard errors below P* at which a short simulation is enough


@dataclass(frozen=True)
class AdviceCriteria:
    """What the user wants of a procedure."""

    aim: str  # delta, theta or budget
    value: float
    pstar: float
    stages: float
    proved: bool
    minimize: bool
    crn: bool
    n0: int | None


@dataclass
class Evaluation:
    """A candidate procedure with its simulated measures.

    `likely` holds those on problems like the pilot, and `hard` those in the hard case. `objection`
    says why it cannot be recommended, and is empty if it can.
    """

    experiments: Experiments
    options: dict[str, Any]
    guarantee: str
    likely: dict[str, float] = field(default_factory=dict)
    hard: dict[str, float] = field(default_factory=dict)
    objection: str = ""

    @property
    def procedure(self) -> Procedure:
        return self.experiments.hard.procedure

    @property
    def parameters(self) -> dict[str, Any]:
        settings = self.experiments.hard.settings
        return {n: getattr(settings, n) for n in self.procedure.needs if n in PARAMETERS}

    def falls_short(self, pstar: float, errors: float) -> bool:
        """Whether its PCS in the hard case is below P* by more than so many standard errors."""
        spread = math.sqrt(pstar * (1 - pstar) / self.hard["runs"])
        return self.hard["pcs"] < pstar - errors * spread


def _applicable(criteria: AdviceCriteria) -> Iterator[Procedure]:
    aims = {"delta": {"delta", "odds_ratio"}}.get(criteria.aim, {criteria.aim})
    for each in registry.selecting_by(aims):
        if set(each.needs) <= aims | _CAN_SUPPLY and not each.is_for_long_runs:
            yield each


def _cautious_sigma(data: Mapping[Hashable, Floats]) -> float:
    """Return an upper confidence bound on the largest sigma, for procedures that need one."""
    bounds = [
        x.std() * math.sqrt(len(x) / special.chdtri(len(x) - 1, _SIGMA_CONFIDENCE))
        for x in data.values()
    ]
    return float(f"{max(bounds):.3g}")


def _cell_request(
    criteria: AdviceCriteria, scenarios: Scenarios, data: Mapping[Hashable, Floats], n0: int
) -> CellRequest:
    params: dict[str, Any] = {criteria.aim: criteria.value, "sigma": _cautious_sigma(data)}
    means = getattr(scenarios.hard, "success", None)
    if means and criteria.aim == "delta":
        best, second = max(means), min(means)
        params["odds_ratio"] = float(f"{best * (1 - second) / (second * (1 - best)):.6g}")
    return CellRequest(criteria.pstar, n0, **params)


def _guarantee(
    evaluation: Evaluation,
    criteria: AdviceCriteria,
    data: Mapping[Hashable, Floats],
    flaw: str | None,
) -> str:
    """Return the kind of guarantee: none if the pilot contradicts it or supplied a constant."""
    procedure = evaluation.procedure
    if evaluation.parameters.keys() & {"sigma", "odds_ratio"}:
        return "none"
    options = {OPTION + name: value for name, value in evaluation.options.items()}
    request = make_request(procedure, evaluation.parameters | options | {"crn": criteria.crn})
    return "none" if flaw or guarantee.reason_to_withhold(request, data) else procedure.guarantee


def candidates(
    criteria: AdviceCriteria,
    scenarios: Scenarios,
    data: Mapping[Hashable, Floats],
    n0: int,
    flaw: str | None,
) -> tuple[list[Evaluation], dict[str, list[str]]]:
    """Return the procedures that apply, and by reason, the names of those that cannot be run."""
    found, left_out = [], dict[str, list[str]]()
    cell_request = _cell_request(criteria, scenarios, data, n0)
    for procedure in _applicable(criteria):
        if procedure.goal == "success" and not hasattr(scenarios.hard, "success"):
            continue
        in_two = criteria.stages == 2 and "batch" in procedure.options and "n0" in procedure.needs
        options = {"batch": int(criteria.value)} if in_two and criteria.aim == "budget" else {}
        try:
            experiments = Experiments.of(
                procedure, procedure.resolve(options), scenarios, cell_request
            )
        except UndefinedError as reason:
            left_out.setdefault(str(reason), []).append(procedure.name)
            continue
        if criteria.aim == "budget" and (shortfall := experiments.hard.plan.note):
            left_out.setdefault(shortfall, []).append(procedure.name)
            continue
        evaluation = Evaluation(experiments, options, "")
        evaluation.guarantee = _guarantee(evaluation, criteria, data, flaw)
        if experiments.hard.plan.batches > criteria.stages:
            evaluation.objection = TOO_MANY_STAGES
        elif criteria.proved and evaluation.guarantee != "exact":
            evaluation.objection = UNPROVED
        found.append(evaluation)
    return found, left_out


def recommend(
    found: list[Evaluation], criteria: AdviceCriteria, evaluator: Evaluator
) -> Evaluation | None:
    """Simulate the candidates, sort them with the best first, and return the one to use."""
    likely = evaluator.measure((each.experiments.likely for each in found), LIKELY)
    hard = evaluator.measure(([each.experiments.hard] for each in found), SCREENING)
    for each, *measures in zip(found, likely, hard, strict=True):
        each.likely, each.hard = measures
        if criteria.aim != "budget" and each.falls_short(criteria.pstar, _CONCLUSIVE_ERRORS):
            each.objection = each.objection or MISSES
    if criteria.aim == "budget":
        found.sort(key=lambda each: (each.likely["eoc"], each.experiments.hard.plan.batches))
        return next((each for each in found if not each.objection), None)
    order = ("exact", "slippage", "asymptotic", "none")
    found.sort(key=lambda each: (each.likely["en"], order.index(each.guarantee)))
    for each in found:
        if each.objection:
            continue
        (each.hard,) = evaluator.with_new_seed().measure([[each.experiments.hard]], THOROUGH)
        if not each.falls_short(criteria.pstar, _TOLERATED_ERRORS * (each.guarantee == "exact")):
            return each
        each.objection = MISSES
    return None


def first_stages(criteria: AdviceCriteria, k: int) -> list[int]:
    """List the values of n0 to try in turn. A larger one helps with skew and rare events."""
    if criteria.n0:
        return [criteria.n0]
    if criteria.aim == "budget":
        return [int(np.clip(criteria.value // (2 * k), 3, DEFAULT_N0))]
    return [DEFAULT_N0] if criteria.aim == "theta" else [DEFAULT_N0, 30, 100, 300]
