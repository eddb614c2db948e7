"""The simulators that fill a pool: a user's function, or a built-in model.

Replication j of a design depends only on the sweep's seed, on j, and on the design unless `crn` is
set. So it does not matter which worker makes it, or when.
"""

import math
import threading
import time
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from msel._base.arrays import Floats
from msel._base.simulator_calls import CallError, CallSeed, as_number, measured, stream_number
from msel._problems.models import live
from msel._problems.models.api import BuiltInModel
from msel._problems.problem import LARGEST

ONLY_OUTPUT = ""  # the metric of a problem that names none
NO_GENERATORS = "but a pool needs independent replications: return one number from each call"
# A model may keep its state in global variables, or seed a global generator. So each process makes
# one call at a time, which costs Python code nothing, since it holds the GIL anyway.
_ONE_CALL_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class PoolDesign:
    label: str  # names the design in messages, and seeds its stream
    identity: str  # changes with the label and with the value
    value: Any = field(compare=False)  # what the simulator is given


class Request(NamedTuple):
    """Consecutive replications of one design."""

    design: PoolDesign
    numbers: range
    metrics: Collection[str]  # the outputs that each replication must have


class Replications(NamedTuple):
    """The first replications of a request: all of them, unless time ran out or a call failed."""

    size: int
    outputs: dict[str, Floats]  # NaN where a replication did not return an output
    failure: str | None = None


@dataclass(frozen=True)
class Simulator:
    name: str = field(compare=False)  # for messages
    identity: str  # changes with anything that could change a replication

    def replicate(self, request: Request, seed: int, crn: bool, deadline: float) -> Replications:
        """Make at least one replication. More are optional once `time.monotonic` is past due."""
        raise NotImplementedError


@dataclass(frozen=True)
class ModelSimulator(Simulator):
    model: BuiltInModel = field(compare=False)

    def replicate(self, request: Request, seed: int, crn: bool, deadline: float) -> Replications:
        stream = f"pool {seed} {self.name} {stream_number(request.design.label, crn)}"
        rows = live.replicate(
            self.model, np.array(request.design.value, float), stream, request.numbers
        )
        return Replications(
            len(rows), dict(zip(self.model.definition.outputs, rows.T, strict=True))
        )


@dataclass(frozen=True)
class FunctionSimulator(Simulator):
    function: Callable[[Any, np.random.Generator], object] = field(compare=False)

    def replicate(self, request: Request, seed: int, crn: bool, deadline: float) -> Replications:
        design, rows, failure = request.design, [], None
        stream = stream_number(design.label, crn)
        for number in request.numbers:
            call_seed = CallSeed(seed, (stream, number))
            try:
                with _ONE_CALL_AT_A_TIME:
                    returned = self.function(design.value, call_seed.generator())
                    rows.append(_outputs(returned, request.metrics))
            except (Exception, SystemExit) as error:
                failure = (
                    f"the simulator {self.name} {_describe(error)}, for design {design.label} in "
                    f"replication {number + 1:,}. Its rng was "
                    f"numpy.random.default_rng({call_seed.numbers()})"
                )
            if failure or time.monotonic() > deadline:
                break
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: np.array([row.get(name, math.nan) for row in rows]) for name in names}
        return Replications(len(rows), columns, failure)


def _outputs(returned: object, metrics: Collection[str]) -> dict[str, float]:
    """Return a call's metrics, and its other numeric outputs, which a later problem may use."""
    if isinstance(returned, Iterator):
        raise CallError(f"returned a generator, {NO_GENERATORS}")
    outputs = {}
    for name, value in returned.items() if isinstance(returned, Mapping) else ():
        with suppress(TypeError):
            if abs(number := as_number(value)) <= LARGEST:
                outputs[str(name)] = number
    for metric in metrics:
        outputs[metric] = measured(returned, None if metric == ONLY_OUTPUT else metric)
        if not abs(outputs[metric]) <= LARGEST:
            raise CallError(f"returned {outputs[metric]}, not a number within ±{LARGEST:g}")
    return outputs


def _describe(error: BaseException) -> str:
    """Return words that complete the sentence "the simulator ..."."""
    if isinstance(error, CallError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"raised {type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})"
