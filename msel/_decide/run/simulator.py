"""A user's simulator as calls that can be made in any order, anywhere, with the same values."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from msel._base.errors import InputError
from msel._base.simulator_calls import CallError, CallSeed, measured, stream_number
from msel._decide.request import Observation
from msel._decide.run import identity
from msel._decide.system_names import SystemNames


class Call(NamedTuple):
    """One observation to simulate."""

    system: int
    replication: int  # from 0
    reseeds: int = 0  # how many seeds have failed before this one

    @property
    def first_try(self) -> "Call":
        """The same call with its first seed, which is the key that its value is kept under."""
        return Call(self.system, self.replication) if self.reseeds else self


Logged = Mapping[Call, Observation]
Measure = Callable[[object], Observation]  # takes what a call returned


class LostCallError(CallError):
    """A call's worker died, which may be no fault of its system."""


class Simulator(ABC):
    entropy = 0  # the root of all seeds; set before the first call, from the log if resuming

    @abstractmethod
    def identity(self, systems: Sequence[int]) -> dict[str, Any]:
        """Return what must stay the same for a log of these systems to be resumed."""

    def digest(self, system: int) -> str | None:
        """Return a digest of a system that `identity` does not describe in full, or else None."""
        return None

    def retries(self, call: Call) -> int:
        """Return how often the call has failed and been repeated with the same seed."""
        return 0

    @abstractmethod
    def seed(self, call: Call) -> str:
        """Return the call's seed as the log shows it."""

    @abstractmethod
    def observe(self, call: Call) -> object: ...

    def __call__(self, call: Call) -> object:
        """Return the call's result, or the exception that it raised."""
        try:
            return self.observe(call)
        except Exception as error:
            return error

    def resume(self, logged: Logged, measure: Measure, added: list[int]) -> None:  # noqa: B027
        """Learn which calls an earlier run has made, and which systems joined it later."""

    def stop(self) -> None:  # noqa: B027
        """End whatever is still running."""


class Function(Simulator):
    """A Python simulator: `function(system, rng)` returns an observation, or yields a long run.

    If `refuse_generators` is set, generators are refused with that message.
    """

    def __init__(
        self,
        function: Callable[[Any, np.random.Generator], object],
        by_name: Mapping[Any, Any],
        systems: SystemNames,
        *,
        crn: bool,
        refuse_generators: str,
    ) -> None:
        if refuse_generators and inspect.isgeneratorfunction(function):
            raise InputError(f"the simulator is a generator, {refuse_generators}")
        self._function, self._refusal = function, refuse_generators
        self._systems = [by_name.get(name) for name in systems.names]
        self._streams = [stream_number(each, crn) for each in systems.labels]
        self._runs: dict[int, Iterator[object]] = {}
        self._logged: Logged = {}
        self._measure: Measure = partial(measured, metric=None)
        self._digests: dict[int, str | None] = {}

    def identity(self, systems: Sequence[int]) -> dict[str, Any]:
        """The function itself is left out, since it may be fixed after a failure."""
        return {"values of the systems": identity.data_digest([self._systems[i] for i in systems])}

    def digest(self, system: int) -> str | None:
        self._digests[system] = identity.object_digest(self._systems[system])
        return self._digests[system]

    def _seed(self, call: Call) -> CallSeed:
        # Counted down, since rng.spawn counts up from 0 in the same position.
        reseeds = (2**32 - call.reseeds,) if call.reseeds else ()
        return CallSeed(self.entropy, (self._streams[call.system], call.replication, *reseeds))

    def seed(self, call: Call) -> str:
        """Return the whole numbers from which `default_rng` makes this call's generator."""
        seed = self._seed(Call(call.system, 0) if call.system in self._runs else call)
        return " ".join(map(str, seed.numbers()))

    def _call_function(self, call: Call) -> object:
        return self._function(self._systems[call.system], self._seed(call).generator())

    def observe(self, call: Call) -> object:
        if call.system not in self._runs:
            returned = self._call_function(call)
            if not isinstance(returned, Iterator):
                return returned
            if self._refusal:
                raise CallError(f"returned a generator, {self._refusal}")
            from_start = self._call_function(Call(call.system, 0)) if call.replication else returned
            self._runs[call.system] = from_start  # type: ignore[assignment]
            self._catch_up(call)
        return self._next_of_run(call)

    def _next_of_run(self, call: Call) -> object:
        for returned in self._runs[call.system]:
            return returned
        raise CallError(f"ended after {call.replication:,} observations, and more are needed")

    def _catch_up(self, call: Call) -> None:
        """Simulate a long run again up to where its log ends, since its state cannot be saved."""
        for replication in range(call.replication):
            earlier = Call(call.system, replication)
            value, logged = self._measure(self._next_of_run(earlier)), self._logged.get(earlier)
            if value != logged:
                raise CallError(
                    f"did not repeat its run: observation {replication + 1:,} was {logged!r} in "
                    f"the log, and is now {value!r}. It must take all its randomness from its rng"
                )

    def resume(self, logged: Logged, measure: Measure, added: list[int]) -> None:
        if not self._refusal:
            self._logged, self._measure = logged, measure

    def stop(self) -> None:
        for each in self._runs.values():
            if isinstance(each, Generator):
                each.close()
        for system, digest in self._digests.items():
            identity.remember_after_run(self._systems[system], digest)
