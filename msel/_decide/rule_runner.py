"""A procedure's rule on a user's systems, for `select` and `run`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._base.prose import listing
from msel._decide.request import SelectionRequest
from msel._decide.system_names import SystemNames
from msel._problems.several_outputs import signs_of
from msel._problems.solved_problem import ROUNDING
from msel._rules import first_stage, goals
from msel._rules.buffered_rule import BufferedRule
from msel._rules.declaration import Settings


def _sigma_of_each(sigma: Any, systems: SystemNames) -> tuple[float, ...]:
    """Return each system's sigma, from one number or from a mapping by name."""
    if not isinstance(sigma, dict):
        return (sigma,) * len(systems.names)
    by_text, names = {str(name): each for name, each in sigma.items()}, [*map(str, systems.names)]
    for name in sorted(by_text.keys() - set(names)):
        raise unknown("system in sigma:", name, names)
    if missing := [name for name in names if name not in by_text]:
        raise InputError(f"sigma gives no standard deviation for {listing(missing)}")
    return tuple(by_text[name] for name in names)


def settings_for(request: SelectionRequest, systems: SystemNames, n0: int = 0) -> Settings:
    """Return the settings that the request gives to its procedure."""
    needs = request.procedure.needs
    params: dict[str, Any] = {"n0": n0 or request.procedure.default_n0} if "n0" in needs else {}
    params |= request.parameters | {"standard": systems.standard}
    if "sigmas" in needs:
        params["sigmas"] = _sigma_of_each(params.pop("sigma"), systems)
    params["binary"] = "binary" in needs
    if request.minimize and "standard_mean" in params:
        params["standard_mean"] *= -1
    crn = request.crn and "crn" in needs
    k, pstar, options = len(systems.names), request.pstar, request.options
    params |= {"crn": crn, "report_scores": True} | goals.settings_of(request.uses)
    params["minimize"] = request.minimize and "minimize" in needs
    if "metric" in needs and "delta" in needs:
        params.setdefault("delta", request.uses[0].tolerance)
    return first_stage.new_settings(request.procedure, k, pstar, options, params)


def extend_to_all_rows(
    request: SelectionRequest, settings: Settings, rows: Sequence[int]
) -> Settings:
    """Return settings under which the procedure uses all these rows, if it is one that can."""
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
        """Flip values under `minimize`, so that larger is better. Flipping twice restores them."""
        if self.request.uses:
            return values * signs_of(self.request.uses) + 0.0
        if not self.request.minimize:
            return values
        return (1.0 if self.request.procedure.goal == "success" else 0.0) - values

    def add(self, new: Sequence[Sequence[Any] | Floats]) -> None:
        """Append observations, and check those of outputs that are declared not to be random."""
        before = self.have.copy()
        super().add(new)
        for column, use in enumerate(self.request.uses):
            for i in np.flatnonzero(self.have > before).tolist() if use.tolerance == 0 else ():
                first, values = self.oriented(i)[0, column], self.oriented(i)[before[i] :, column]
                for other in values[abs(values - first) > ROUNDING * abs(first)][:1]:
                    raise InputError(
                        f"'{use}' declares that {use.name} is not random, but system "
                        f"{self.systems.names[i]} has both {use.sign * first + 0.0:.15g} and "
                        f"{use.sign * other + 0.0:.15g}. Give it a tolerance above 0"
                    )

    def rows(self, system: int) -> Floats:
        """Return a system's observations as `add` takes them, and so with the user's signs."""
        oriented = self.oriented(system)
        return self._turned(oriented if self.request.uses else oriented[:, 0])

    def sample(self, system: int) -> Floats:
        """Return a system's values of the first output, or of the only one."""
        return self.rows(system)[:, 0] if self.request.uses else self.rows(system)

    def as_given(self, rows: Floats) -> Any:
        """Return one system's rows as `select` takes them: several outputs go by their names."""
        names = self.request.output_names
        return dict(zip(names, rows.T.copy(), strict=True)) if names else rows.copy()

    def observations(self) -> dict[Hashable, Any]:
        """Return the data as `select` takes them: in the user's order, and no known standard."""
        index = {name: i for i, name in enumerate(self.systems.names)}
        return {name: self.as_given(self.rows(index[name])) for name in self.systems.given}

    def add_counts(self, wins: Floats) -> None:
        """Take counts of wins as replications that the rule has already scored."""
        self.state.score[:] = wins
        self.state.used[:] = self.have[:] = wins.sum()

    def provisional(self) -> "RuleRunner":
        """Return a copy of a single-stage rule that has decided on the observations so far."""
        settings = replace(self.settings, sizes=tuple(self.have.tolist()))
        early = RuleRunner(self.request, self.systems, settings)
        early.add([self.sample(system) for system in range(len(self.have))])
        early.decide()
        return early
