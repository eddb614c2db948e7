"""The names of the systems, sorted so that no result depends on the order they were given in."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from msel._base.arrays import Words
from msel._base.errors import InputError, unknown
from msel._base.numba.streams import hashed_words
from msel._base.simulator_calls import system_label
from msel._decide.request import SelectionRequest
from msel._exact.checks import require_informative, require_within
from msel._problems.problem import MAX_K

KNOWN_STANDARD = "standard"  # the name of a standard that is only a mean


@dataclass(frozen=True)
class SystemNames:
    given: list[Hashable]  # in the user's order
    listed: list[Hashable]  # the same, preceded by a standard that is only a mean
    names: list[Hashable]  # in the rule's order
    labels: list[str]  # of `names`; they seed tie-breaks and streams
    standard: int  # its index in `names`; 0 if there is none

    def keys(self, seed: int | None) -> Words:
        """Return each system's random key for tie-breaks, from the seed and its label."""
        return np.concatenate([hashed_words(f"{seed or 0} {each}", 1) for each in self.labels])

    def without(self, name: Hashable) -> "SystemNames":
        """Return the other systems. They keep their labels, and so their random numbers."""
        kept = [i for i, each in enumerate(self.names) if each != name]
        return SystemNames(
            [each for each in self.given if each != name],
            [each for each in self.listed if each != name],
            [self.names[i] for i in kept],
            [self.labels[i] for i in kept],
            sum(i < self.standard for i in kept),
        )


def _with_standard(
    names: list[Hashable], request: SelectionRequest
) -> tuple[list[Hashable], Hashable]:
    """Return the names, with an added one for a standard that is only a mean; and the standard."""
    if "standard" in request.parameters:
        wanted = request.parameters["standard"]
        for same in (str, lambda name: str(name).strip().lower()):
            if matches := [name for name in names if same(name) == same(wanted)]:
                return names, matches[0]
        raise unknown("standard", wanted, map(str, names))
    if "standard_mean" not in request.parameters:
        return names, None
    if KNOWN_STANDARD in names:
        raise InputError(
            f"a system is already called {KNOWN_STANDARD!r}. Rename it, or name it as the standard."
        )
    return [KNOWN_STANDARD, *names], KNOWN_STANDARD


def name_systems(given: Sequence[Hashable], request: SelectionRequest) -> SystemNames:
    """Check the names of the systems, and put them in the order that the rule sees."""
    listed, standard = _with_standard(list(given), request)
    if len(listed) < 2:
        raise InputError(f"a selection needs two or more systems, not {len(listed)}")
    require_within("k", len(listed), MAX_K)
    require_informative(len(listed), request.pstar)
    labels = [system_label(name, position) for position, name in enumerate(listed)]
    for each in (listed, labels):
        name, count = Counter(each).most_common(1)[0]
        if count > 1:
            raise InputError(f"duplicate system name {name!r}")
    order = sorted(range(len(listed)), key=labels.__getitem__)
    names = [listed[i] for i in order]
    index = 0 if standard is None else names.index(standard)
    return SystemNames(list(given), listed, names, [labels[i] for i in order], index)
