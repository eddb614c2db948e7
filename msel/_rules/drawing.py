"""Rules as plain functions, which ask `sim` for observations as they go.

`sim` points to the window of protocol.py. When a rule needs an observation that is not there, it
calls the source named in its notices: a sweep then samples, and `run` waits for the simulator. If
the source has no more, an exception unwinds the rule, and its outcome is MORE. Such a rule keeps
its memory in local variables, so every call starts it from the first observation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import models, overload_method, register_model

from msel._base.arrays import Floats, Ints
from msel._base.numba.jit import helper, inlined, kernel, view
from msel._base.numba.lanes import intrinsic
from msel._base.numba.pointers import IndirectKernel, call_at, call_python, emit_call
from msel._rules.protocol import MORE, RULE_SIGNATURE, RuleState, notices, rule

Sim = Any  # in annotations
Fetch = Callable[[], bool]  # extends the window in place, and returns whether it could
ANY_SYSTEM = -1
_WINDOW_TYPE = types.Tuple(RULE_SIGNATURE.args)


class StoppedError(Exception):
    """Unwinds a rule whose source has no more observations."""


class SimType(types.Type):
    """A bare pointer, since Numba would count references to each array in a tuple."""


register_model(SimType)(models.OpaqueModel)
SIM_TYPE = SimType("sim")
SIM_SIGNATURE = types.int64(SIM_TYPE)


@intrinsic
def window_of(typing: Any, sim: Any) -> Any:
    """Return `x, first, have, state`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer_type = context.get_value_type(_WINDOW_TYPE).as_pointer()
        return builder.load(builder.bitcast(values[0], pointer_type))

    return _WINDOW_TYPE(sim), lower


@helper
def ask_source(sim: Sim, system: int) -> bool:
    """Ask for the observations that one system needs, or ANY_SYSTEM. Return whether any came."""
    notice = notices(window_of(sim)[3].counters)
    notice.waits_for = 1 + system
    if notice.source:
        arrived = call_at(notice.source, (notice.context,)) > 0
    else:
        arrived = notice.context != 0 and call_python(notice.context)
    notice.stopped |= not arrived
    return arrived


@inlined
def wait(sim: Sim, system: int) -> None:
    """Like `ask_source`, but stop the rule if no observations come."""
    if not ask_source(sim, system):
        raise StoppedError


@inlined
def has_next(sim: Sim, i: int) -> bool:
    """Return whether system i's next observation is in the window, after asking for it if not."""
    _, first, have, state = window_of(sim)
    row = np.uint64(i)
    while state.used[row] >= first[row] + have[row]:
        state.target[row] = max(state.target[row], state.used[row] + 1)
        if not ask_source(sim, i):
            return False
    return True


@inlined
def take_next(sim: Sim, i: int) -> float:
    """Consume system i's next observation, which must be in the window."""
    x, first, _, state = window_of(sim)
    row = np.uint64(i)
    state.used[row] += 1
    return x[row, np.uint64(state.used[row] - 1 - first[row])]


@overload_method(SimType, "draw", jit_options={"forceinline": True})  # type: ignore[call-arg]
def _draw(sim, i):  # type: ignore[no-untyped-def]
    """`sim.draw(i)` in built-in rules. rule_plugin.py has the checked version that users get."""

    def draw(sim, i):  # type: ignore[no-untyped-def]
        if not has_next(sim, i):
            raise StoppedError
        return take_next(sim, i)

    return draw


@intrinsic
def _call_until_stopped(typing: Any, address: Any, window: Any, notice: Any) -> Any:
    """Call a rule on the window. Its exceptions pass on, unless its source has stopped it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sim = builder.bitcast(cgutils.alloca_once_value(builder, values[1]), cgutils.voidptr_t)
        status, result = emit_call(context, builder, values[0], (SIM_TYPE,), [sim])
        stopped = context.get_getattr(notice, "stopped")(
            context, builder, notice, values[2], "stopped"
        )
        has_failed = builder.and_(status.is_error, cgutils.is_null(builder, stopped))
        with cgutils.if_unlikely(builder, has_failed):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, _WINDOW_TYPE, notice), lower


@rule
def drive_function(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    """Run the function whose address is the last constant, until it selects or is stopped."""
    notice = notices(state.counters)
    selected = _call_until_stopped(int(state.constants[-1]), (x, first, have, state), notice)
    for i in range(len(have)):
        state.target[i] = max(state.target[i], state.used[i])
    return MORE if notice.stopped else selected


def reset(state: RuleState) -> None:
    """Do what `protocol.restart` does, from Python."""
    state.target[:], state.used[:], state.counters[:] = state.first_stage, 0, 0
    state.alive[:], state.score[:] = True, 0.0


class DrawingRule(IndirectKernel):
    """A compiled function of `sim`, as a rule."""

    driver = drive_function

    def __call__(
        self, x: Floats, first: Ints, have: Ints, state: RuleState, fetch: Fetch | None = None
    ) -> int:
        """Run the rule from the first observation. Without `fetch`, it stops where the data end."""
        reset(state)
        notices(state.counters).context = id(fetch) if fetch else 0
        return self.compiled(x, first, have, state)


plain_rule = kernel(SIM_SIGNATURE)  # compiles a built-in function of `sim`, for a DrawingRule


@view
def all_systems(state: RuleState) -> Ints:
    """Return the numbers 0 to k - 1, in the first k of `state.ints`. Kernels cannot allocate."""
    for i in range(len(state.used)):
        state.ints[i] = i
    return state.ints[: len(state.used)]
