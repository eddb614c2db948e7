"""Which procedures and first stages to try on a pilot, and which of them to recommend."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import UndefinedError
from msel._decide import assessment, short_first_stage
from msel._decide.advice.evaluator import LIKELY, SCREENING, THOROUGH, Evaluator, Experiments
from msel._decide.advice.scenarios import Scenarios
from msel._decide.request import OPTION, PARAMETERS, make_request
from msel._decide.rule_runner import settings_for
from msel._decide.samples import Samples
from msel._decide.system_names import name_systems
from msel._problems.outputs import Output, objectives_in
from msel._rules import goals, registry
from msel._rules.declaration import DEFAULT_N0, Plan, Procedure, Settings
from msel._rules.first_stage import AUTO, N0
from msel._simulation.design import CellRequest

STAGES = {"one": 1, "two": 2, "any": math.inf}
MISSES, UNPROVED, TOO_MANY_STAGES = "misses P*", "not proved", "needs more batches"
TOO_SHORT, UNGUARDED, NO_GUARANTEE = "first stage too short", "relies on the pilot", "no guarantee"
ESTIMATED = {"sigma", "odds_ratio"}  # parameters that the pilot must supply
_CAN_SUPPLY = {"n0", "n", "sizes", "crn", "sigma"}
_FIXED_FIRST_STAGES: list[N0] = [DEFAULT_N0, 30, 100, 300]
_STRONGEST_FIRST = ("exact", "slippage", "simulated", "asymptotic", "conditional", "none")
_SIGMA_CONFIDENCE = 0.9
_TOLERATED_ERRORS = 2.0  # standard errors below P* that do not yet refute a proof
_CONCLUSIVE_ERRORS = 3.0  # standard errors below P* at which a short simulation is enough


@dataclass(frozen=True)
class AdviceCriteria:
    """What the user wants of a procedure."""

    aim: str  # delta, theta or budget; or "tolerances", if those say all that matters
    value: float
    pstar: float
    stages: float
    proved: bool
    minimize: bool
    crn: bool
    n0: N0 | None
    goal: dict[str, Any] = field(default_factory=dict)  # objectives, limits and their metric
    uses: tuple[Output, ...] = ()


@dataclass
class Evaluation:
    """A candidate procedure with its parameters, and its simulated measures if it has any.

    `likely` holds those on problems like the pilot, and `hard` those in the hard case. `objection`
    says why it cannot be recommended, and is empty if it can.
    """

    procedure: Procedure
    parameters: dict[str, Any]
    options: dict[str, Any]
    settings: Settings
    plan: Plan
    withheld: str | None  # why a run on data like the pilot would give no guarantee
    first_stage: short_first_stage.Finding | None
    likely: dict[str, float] = field(default_factory=dict)
    hard: dict[str, float] = field(default_factory=dict)
    objection: str = ""

    @property
    def guarantee(self) -> str:
        """The kind of guarantee. It is "none" exactly when a run would withhold it."""
        if self.withheld or self.procedure.guarantee == "none":
            return "none"
        if self.parameters.keys() & ESTIMATED:
            return "conditional"
        return "simulated" if self.settings.auto_n0 else self.procedure.guarantee

    @property
    def guards_itself(self) -> bool:
        """Whether it allows for skew or rare events that the pilot has not shown.

        Two-stage procedures have too little margin for that, even with an automatic first stage.
        """
        if self.procedure.goal == "success":
            return self.guarantee == "exact"
        return bool(self.settings.auto_n0 and (self.plan.lookahead or self.plan.uneven))

    def falls_short(self, pstar: float, errors: float) -> bool:
        """Whether its PCS in the hard case is below P* by more than so many standard errors."""
        spread = math.sqrt(pstar * (1 - pstar) / self.hard["runs"])
        return self.hard["pcs"] < pstar - errors * spread


Trial = tuple[Evaluation, Experiments]


def planned(
    procedure: Procedure,
    parameters: dict[str, Any],
    options: dict[str, Any],
    criteria: AdviceCriteria,
    pilot: Samples,
) -> Evaluation:
    """Plan a candidate as `run` would, and apply the checks of `run` to the pilot."""
    given = parameters | {OPTION + name: value for name, value in options.items()}
    given |= {"pstar": criteria.pstar, "crn": criteria.crn, "minimize": criteria.minimize}
    request = make_request(procedure, given | criteria.goal)
    settings = settings_for(request, name_systems(list(pilot.values), request))
    plan = request.procedure.plan(settings)
    rows = {name: pilot.rows(name, request.output_names) for name in pilot.values}
    outputs = list(assessment.by_output(request, settings, rows))
    findings = (short_first_stage.check(*each[:2], plan, each.data) for each in outputs)
    finding = max(filter(None, findings), key=lambda each: bool(each.reason), default=None)
    broken = assessment.broken_assumption(request, outputs)
    withheld = next(filter(None, (broken, *pilot.flaws, finding and finding.reason)), None)
    each = Evaluation(request.procedure, parameters, options, settings, plan, withheld, finding)
    if (math.inf if settings.auto_n0 else plan.batches) > criteria.stages:
        each.objection = TOO_MANY_STAGES
    elif criteria.proved and each.guarantee != "exact":
        each.objection = UNPROVED
    elif finding and finding.reason and not criteria.n0:
        each.objection = TOO_SHORT
    return each


def for_goal(uses: tuple[Output, ...], has_budget: bool) -> list[Procedure]:
    """Return the procedures that take these objectives and limits, and choose their own sizes."""
    return [
        each
        for each in goals.serving(uses)
        if each.sets_own_sizes and ("budget" in each.needs) == has_budget
        if ("metric" in each.needs) == (len(objectives_in(uses)) == 1)
    ]


def _applicable(criteria: AdviceCriteria, scenarios: Scenarios) -> Iterator[Procedure]:
    if criteria.uses:
        yield from for_goal(criteria.uses, criteria.aim == "budget")
        return
    aims = {"delta": {"delta", "odds_ratio"}}.get(criteria.aim, {criteria.aim})
    for each in registry.selecting_by(aims):
        suits_data = each.goal != "success" or hasattr(scenarios.hard, "success")
        if set(each.needs) <= aims | _CAN_SUPPLY and not each.is_for_long_runs and suits_data:
            yield each


def _cautious_sigma(data: Mapping[Hashable, Floats]) -> float:
    """Return an upper confidence bound on the largest sigma, for procedures that need one."""
    bounds = [
        x.std() * math.sqrt(len(x) / special.chdtri(len(x) - 1, _SIGMA_CONFIDENCE))
        for x in data.values()
    ]
    return float(f"{max(bounds):.3g}")


def _cell_request(
    criteria: AdviceCriteria, scenarios: Scenarios, data: Mapping[Hashable, Floats], n0: N0
) -> CellRequest:
    params: dict[str, Any] = {criteria.aim: criteria.value} if criteria.value else {}
    params["sigma"] = _cautious_sigma(data)
    means = getattr(scenarios.hard, "success", None)
    if means and criteria.aim == "delta":
        best, second = max(means), min(means)
        params["odds_ratio"] = float(f"{best * (1 - second) / (second * (1 - best)):.6g}")
    return CellRequest(criteria.pstar, n0, **params)


def first_stages(criteria: AdviceCriteria, k: int) -> list[list[N0]]:
    """List the groups of values of n0 to try. A later group is tried only if no plan holds.

    The automatic first stage comes first, since it also suits what the pilot hides.
    """
    if criteria.n0:
        return [[criteria.n0]]
    if criteria.aim == "budget":
        return [[int(np.clip(criteria.value // (2 * k), 3, DEFAULT_N0))]]
    if criteria.aim == "theta" or criteria.stages == 1:
        return [[DEFAULT_N0]]
    may_grow = criteria.stages == math.inf and not criteria.proved
    return [[AUTO], _FIXED_FIRST_STAGES] if may_grow else [_FIXED_FIRST_STAGES]


def trials(
    criteria: AdviceCriteria, scenarios: Scenarios, pilot: Samples, sizes: list[N0]
) -> tuple[list[Trial], dict[str, list[str]]]:
    """Return each procedure with each first stage, and by reason, those that cannot be run."""
    found, left_out = list[Trial](), dict[str, list[str]]()
    for procedure in _applicable(criteria, scenarios):
        in_two = criteria.stages == 2 and "batch" in procedure.options and "n0" in procedure.needs
        options = {"batch": int(criteria.value)} if in_two and criteria.aim == "budget" else {}
        reason, before = "", len(found)
        for n0 in sizes if "n0" in procedure.needs else sizes[:1]:
            request = _cell_request(criteria, scenarios, pilot.values, n0)
            try:
                experiments = Experiments.of(
                    procedure, procedure.resolve(options), scenarios, request
                )
            except UndefinedError as error:
                reason = str(error)
                continue
            if criteria.aim == "budget" and (reason := experiments.hard.plan.note):
                continue
            settings = experiments.hard.settings
            needs = [name for name in experiments.hard.procedure.needs if name in PARAMETERS]
            parameters = {name: n0 if name == "n0" else getattr(settings, name) for name in needs}
            parameters = {name: value for name, value in parameters.items() if value}
            found.append((planned(procedure, parameters, options, criteria, pilot), experiments))
        if len(found) == before:
            left_out.setdefault(reason, []).append(procedure.name)
    return found, left_out


def _loss(measures: dict[str, float]) -> float:
    """Return the opportunity cost, or under limits, where there is none, the chance of an error."""
    return measures.get("eoc", 1 - measures["pcs"])


def recommend(
    found: list[Trial], criteria: AdviceCriteria, evaluator: Evaluator
) -> Evaluation | None:
    """Simulate the candidates, sort them with the best first, and return the one to use."""
    likely = evaluator.measure((experiments.likely for _, experiments in found), LIKELY)
    hard = evaluator.measure(([experiments.hard] for _, experiments in found), SCREENING)
    for (each, _), *measures in zip(found, likely, hard, strict=True):
        each.likely, each.hard = measures
        if criteria.aim != "budget" and each.falls_short(criteria.pstar, _CONCLUSIVE_ERRORS):
            each.objection = each.objection or MISSES
    if criteria.aim == "budget":
        found.sort(key=lambda trial: (_loss(trial[0].likely), trial[0].plan.batches))
        return next((each for each, _ in found if not each.objection), None)
    found.sort(
        key=lambda trial: (trial[0].likely["en"], _STRONGEST_FIRST.index(trial[0].guarantee))
    )
    tries_auto = any(each.settings.auto_n0 for each, _ in found)
    for each, _ in found:
        if tries_auto and not each.objection:
            if not each.guards_itself:
                each.objection = UNGUARDED
            elif each.procedure.guarantee == "none":
                each.objection = NO_GUARANTEE
    for each, experiments in found:
        if each.objection:
            continue
        (each.hard,) = evaluator.with_new_seed().measure([[experiments.hard]], THOROUGH)
        has_proof = each.procedure.guarantee == "exact" and each.guarantee in ("exact", "simulated")
        if not each.falls_short(criteria.pstar, _TOLERATED_ERRORS * has_proof):
            return each
        each.objection = MISSES
    return None


def one_for_each_procedure(found: list[Evaluation]) -> list[Evaluation]:
    """Keep the order, and for each procedure the first of its plans that has no objection."""
    kept: dict[str, Evaluation] = {}
    for each in sorted(found, key=lambda each: bool(each.objection)):
        kept.setdefault(each.procedure.name, each)
    return [each for each in found if each is kept[each.procedure.name]]
