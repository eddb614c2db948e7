"""A plug-in's distribution, with a version apart from the identity that seeds its streams."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from msel._problems.distributions import Distribution


@dataclass(frozen=True, kw_only=True)
class PluginDistribution(Distribution):
    function: Callable[..., Any] = field(compare=False, repr=False)
    version: str  # empty where the identity says everything

    stored_as = "PluginDistribution"

    def defining_values(self) -> tuple[Any, ...]:
        return *super().defining_values(), self.function


def version_of(distribution: Distribution) -> list[str]:
    """What a key must add to the identity: nothing, for most."""
    if isinstance(distribution, PluginDistribution) and distribution.version:
        return [distribution.version]
    return []
