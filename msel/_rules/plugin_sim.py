"""The `sim` and the `rng` that a user's `@msel.rule` gets, compiled and in plain Python.

The rule sees the systems in a random order, since the best of a textbook problem is the first, and
`argmax` would favour it in a tie. `state.ints` holds that order, and then the state of `rng`.
`state.score` holds the sample means, which name the leader of a run that reaches the cap.
"""

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import models, overload_method, register_model

from msel._base.arrays import Floats, Ints
from msel._base.numba import streams
from msel._base.numba.jit import helper, inlined, kernel
from msel._base.numba.lanes import intrinsic
from msel._rules.drawing import Fetch, Sim, StoppedError, has_next, take_next, window_of
from msel._rules.protocol import STATE_TYPE, RuleState, Scratch, notices
from msel._rules.ranking import shuffle

_RNG_WORDS = 5  # NumPy's SFC64: four words of state, and one that buffers half a draw
_SFC64 = np.random.SFC64(0).ctypes
GENERATOR_TYPE = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
_DRAW_TAKES = "sim.draw takes an index, or a one-dimensional array or list of whole numbers"


class BadIndexError(IndexError):
    """The rule drew from a system that does not exist. The notices hold the index."""


class PluginSimType(types.Type):
    """The same pointer as `drawing.SimType`, with a `draw` that checks and shuffles indices."""


register_model(PluginSimType)(models.OpaqueModel)
PLUGIN_SIM_TYPE = PluginSimType("msel's sim")


def scratch(k: int) -> Scratch:
    return Scratch(ints=k + _RNG_WORDS)


@helper
def begin(state: RuleState) -> int:
    """Shuffle the systems and seed `rng`, from the keys. Return a seed for `np.random`."""
    k, keys = len(state.keys), state.keys
    for i in range(k):
        state.ints[i], state.score[i] = i, -np.inf
    shuffle(state.ints, keys, k, 0)
    seed, stream = streams.bits(streams.seeded(keys[0], keys[1], keys[k - 1]))
    for word in range(_RNG_WORDS):
        state.ints[k + word] = np.int64(stream[word]) if word < len(stream) else 0
    return np.int64(seed >> np.uint64(32))  # type: ignore[return-value]


@kernel(types.int64(STATE_TYPE))
def begin_from_python(state: RuleState) -> int:
    return begin(state)


@intrinsic
def generator_at(typing: Any, words: Any) -> Any:
    """Return a NumPy Generator whose SFC64 state is this array. Compiled code cannot make one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        generator = cgutils.create_struct_proxy(GENERATOR_TYPE)(context, builder)
        bits_type = context.data_model_manager[GENERATOR_TYPE].get_type("bit_generator")
        bits = cgutils.create_struct_proxy(bits_type)(context, builder)
        data = context.make_array(words)(context, builder, values[0]).data
        bits.state = bits.state_address = builder.ptrtoint(data, cgutils.intp_t)
        for name in ("next_uint64", "next_uint32", "next_double"):
            address = ctypes.cast(getattr(_SFC64, name), ctypes.c_void_p).value
            setattr(bits, f"fnptr_{name}", cgutils.intp_t(address))
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return GENERATOR_TYPE(words), lower


def python_generator(state: RuleState) -> np.random.Generator:
    """Return a Generator that gives the same numbers as the compiled rule's `rng`."""
    bits, words = np.random.SFC64(), state.ints[len(state.keys) :][:4].view(np.uint64)
    bits.state = bits.state | {"state": {"state": words}}
    return np.random.Generator(bits)


@inlined
def _system(sim: Sim, index: int) -> int:
    """Return the system that the rule knows by this index."""
    state = window_of(sim)[3]
    if np.uint64(index) >= np.uint64(len(state.used)):
        notices(state.counters).bad_index = index
        raise BadIndexError
    return state.ints[np.uint64(index)]


@inlined
def _take(sim: Sim, i: int) -> float:
    state, row, value = window_of(sim)[3], np.uint64(i), take_next(sim, i)
    mean = state.score[row] if state.used[row] > 1 else value
    state.score[row] = mean + (value - mean) / state.used[row]
    return value


@helper
def _take_batch(sim: Sim, indices: Ints, values: Floats) -> bool:
    """Fill `values`, and return False if the source ran out.

    All targets are set first, so that `run` makes the calls in parallel.
    """
    _, first, have, state = window_of(sim)
    is_short = False
    for index in indices:
        i = np.uint64(_system(sim, index))
        state.target[i] = max(state.target[i], state.used[i]) + 1
        is_short |= state.target[i] > first[i] + have[i]
    if is_short:  # a batch that cannot be completed should not count as used
        for index in indices:
            if not has_next(sim, state.ints[index]):
                return False
    for position, index in enumerate(indices):
        system = state.ints[np.uint64(index)]
        if is_short and not has_next(sim, system):  # an index may be repeated
            return False
        values[position] = _take(sim, system)
    return True


@overload_method(PluginSimType, "draw", jit_options={"forceinline": True})  # type: ignore[call-arg]
def _draw(sim, systems):  # type: ignore[no-untyped-def]
    # Each version raises in its own body, where Numba frees its arrays first.
    def draw_one(sim, systems):  # type: ignore[no-untyped-def]
        i = _system(sim, systems)
        if not has_next(sim, i):
            raise StoppedError
        return _take(sim, i)

    def draw_array(sim, systems):  # type: ignore[no-untyped-def]
        values = np.empty(len(systems))
        if not _take_batch(sim, systems, values):
            raise StoppedError
        return values

    def draw_sequence(sim, systems):  # type: ignore[no-untyped-def]
        indices, values = np.empty(len(systems), np.int64), np.empty(len(systems))
        for position, index in enumerate(systems):
            indices[position] = index
        if not _take_batch(sim, indices, values):
            raise StoppedError
        return values

    if isinstance(systems, types.Integer):
        return draw_one
    if isinstance(getattr(systems, "dtype", None), types.Integer):
        if not isinstance(systems, types.Array):
            return draw_sequence
        if systems.ndim == 1:
            return draw_array
    raise TypingError(f"{_DRAW_TAKES}, not {systems}")


class PythonSim:
    """The `sim` of an uncompiled rule. Its window must start at the first observation."""

    def __init__(self, x: Floats, have: Ints, state: RuleState, fetch: Fetch | None) -> None:
        self._x, self._have, self._state, self._fetch = x, have, state, fetch

    def draw(self, systems: Any) -> Any:
        """Return the next observation of one system, or of each of several."""
        state, indices = self._state, np.asarray(systems)
        if indices.ndim > 1 or (indices.size and indices.dtype.kind not in "iu"):
            raise TypeError(f"{_DRAW_TAKES}, not {systems!r}")
        rows = []
        for index in indices.ravel().tolist():
            if not 0 <= index < len(state.used):
                notices(state.counters).bad_index = index
                raise BadIndexError
            rows.append(state.ints[index])
        np.add.at(state.target, rows, 1)
        while (state.target[rows] > self._have[rows]).any():
            if not (self._fetch and self._fetch()):
                raise StoppedError
        values = np.empty(len(rows))
        for position, i in enumerate(rows):
            values[position] = self._x[i, state.used[i]]
            state.used[i] += 1
        return values if indices.ndim else values[0]
