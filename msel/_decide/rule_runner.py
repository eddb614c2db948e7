"""One procedure's rule, driven over the observations that have come in so far."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._base.prose import listing
from msel._decide.request import SelectionRequest
from msel._decide.system_names import SystemNames
from msel._rules.buffered_rule import BufferedRule
from msel._rules.declaration import Settings


def _each_sigma(sigma: Any, systems: SystemNames) -> tuple[float, ...]:
    if not isinstance(sigma, dict):
        return (sigma,) * len(systems.names)
    by_text, names = {str(name): each for name, each in sigma.items()}, [*map(str, systems.names)]
    for name in sorted(by_text.keys() - set(names)):
        raise unknown("system in sigma:", name, names)
    if lacking := [name for name in names if name not in by_text]:
        raise InputError(f"sigma gives no standard deviation for {listing(lacking)}")
    return tuple(by_text[name] for name in names)


def settings_for(request: SelectionRequest, systems: SystemNames, n0: int = 0) -> Settings:
    needs = request.procedure.needs
    told: dict[str, Any] = {"n0": n0 or request.procedure.usual_n0} if "n0" in needs else {}
    told |= request.parameters | {"standard": systems.standard}
    if "sigmas" in needs:
        told["sigmas"] = _each_sigma(told.pop("sigma"), systems)
    told["binary"] = "binary" in needs
    if request.minimize and "standard_mean" in told:
        told["standard_mean"] *= -1
    crn = request.crn and "crn" in needs
    k, pstar, options = len(systems.names), request.pstar, request.options
    return Settings(k, pstar, options, crn=crn, report_scores=True, **told)


def extend_to_all_rows(
    request: SelectionRequest, settings: Settings, rows: Sequence[int]
) -> Settings:
    """A single-stage procedure takes all that there is, if that is more than it needs."""
    needs, plan = request.procedure.needs, request.procedure.plan(settings)
    if plan.takes_every_row:
        return replace(settings, sizes=tuple(rows))
    if plan.size is None or not plan.is_single_stage:
        return settings
    if "sizes" in needs:
        return replace(settings, sizes=tuple(max(plan.size, count) for count in rows))
    return replace(settings, n=max(plan.size, min(rows))) if "n" in needs else settings


class RuleRunner(BufferedRule):
    """A buffered rule with the user's names for the systems, and the user's direction."""

    def __init__(
        self,
        request: SelectionRequest,
        systems: SystemNames,
        settings: Settings,
        compiled: bool = True,
    ) -> None:
        super().__init__(request.procedure, settings, systems.keys(request.seed), compiled)
        self.request, self.systems = request, systems

    def _turned(self, values: Floats) -> Floats:
        """Its own inverse."""
        if not self.request.minimize:
            return values
        return (1.0 if self.request.procedure.goal == "success" else 0.0) - values

    def sample(self, system: int) -> Floats:
        return self._turned(self.x[system, : self.have[system]])

    def observations(self) -> dict[Hashable, Floats]:
        """As `select` takes them: in the user's order, without a standard that is only a mean."""
        sampled = {name: self.sample(i).copy() for i, name in enumerate(self.systems.names)}
        return {name: sampled[name] for name in self.systems.given}

    def add_counts(self, wins: Floats) -> None:
        """Counts stand for replications that the rule has already scored."""
        self.state.score[:] = wins
        self.state.used[:] = self.have[:] = wins.sum()

    def provisional(self) -> "RuleRunner":
        """The same single-stage rule, made to decide on what there is."""
        settings = replace(self.settings, sizes=tuple(self.have.tolist()))
        early = RuleRunner(self.request, self.systems, settings)
        early.add([self.sample(system) for system in range(len(self.have))])
        early.decide()
        return early
