"""`@msel.allocation`: a user's allocation rule, which Numba compiles for the built-in driver."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.fingerprint import value_digest, version
from msel._base.numba.lanes import intrinsic
from msel._base.numba.pointers import address_of
from msel._rules import allocation, plugin, plugin_compiler
from msel._rules.allocation_driver import AllocationKernel, drive
from msel._rules.declaration import Option, Plan, Procedure, Settings
from msel._rules.plugin_compiler import NO_WRAPPERS, seed_global_generators
from msel._rules.protocol import RuleState
from msel._rules.standings import CHOOSE_SIGNATURE, Turn, standings

_SUPPLIED = {
    "count": types.Array(types.int64, 1, "C", readonly=True),
    "mean": types.Array(types.float64, 1, "C", readonly=True),
    "variance": types.Array(types.float64, 1, "C", readonly=True),
    "remaining": types.int64,
}
_RESERVED = (
    *allocation.OPTIONS,
    "budget",
    "n0",
    "pstar",
    "minimize",
    "crn",
    "rng",
    "name",
    "label",
)


def _in_order(positions: tuple[int, ...]) -> Any:
    """Return compiled code that picks these items of a tuple, whatever their types."""

    def arranged(typing: Any, given: Any) -> Any:
        result = types.Tuple([given[position] for position in positions])

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            items = cgutils.unpack_tuple(builder, values[0])
            made = context.make_tuple(builder, result, [items[position] for position in positions])
            return impl_ret_borrowed(context, builder, result, made)

        return result(given), lower

    return intrinsic(arranged)


def _chooser(name: str, choose_from: Any, needs_seed: bool) -> Any:
    """Compile a chooser that passes the values of `_SUPPLIED`, as a tuple, to `choose_from`."""
    fault = f"the allocation rule {name!r} returned an index outside 0 to k - 1"

    def choose(table: Floats, turn: Turn) -> int:
        now = standings(table)
        if needs_seed and turn.seed:
            seed_global_generators(turn.seed >> 1)
        count = now.tally.view(np.int64)
        supplied = (count[: turn.k], now.mean[: turn.k], now.variance[: turn.k], turn.remaining)
        position = np.int64(choose_from(supplied, turn.seed))
        if not 0 <= position < turn.k:
            raise InputError(fault)
        return position  # type: ignore[return-value]

    return numba.njit(CHOOSE_SIGNATURE, **NO_WRAPPERS)(choose)


@dataclass(frozen=True)
class _BoundFunction:
    """A user's function with its options, compiled once in each process that it reaches."""

    name: str
    function: Any
    options: dict[str, Any]
    digest: str  # of the function and all that it reads

    @property
    def _key(self) -> str:
        return f"{self.digest} {self.name} {value_digest(self.options)}"

    @property
    def _typed_options(self) -> dict[str, tuple[Any, Any]]:
        typed = plugin_compiler.typed_option
        return {key: typed(self.name, key, value) for key, value in self.options.items()}

    @property
    def compiled(self) -> Any:
        return plugin_compiler.built_once(self._key, self._build)

    def _compile_function(self, argument_types: tuple[Any, ...]) -> Any:
        compiled = plugin_compiler.compile_function(self.name, self.function, argument_types)
        if not isinstance(result := compiled.nopython_signatures[0].return_type, types.Integer):
            raise plugin_compiler.wrong_result_type(self.name, self.function, result)
        return compiled

    def _build(self) -> Any:
        typed, parameters = self._typed_options, list(inspect.signature(self.function).parameters)
        kinds = _SUPPLIED | {key: kind for key, (_, kind) in typed.items()}
        argument_types = tuple(kinds[each] for each in parameters)
        compiled = plugin_compiler.built_once(
            f"{self.digest} {argument_types}", partial(self._compile_function, argument_types)
        )
        arranged = _in_order(tuple(map(list(kinds).index, parameters)))
        values = tuple(value for value, _ in typed.values())

        @numba.njit(**NO_WRAPPERS, forceinline=True)
        def choose_from(supplied: tuple[Any, ...], seed: int) -> int:
            return compiled(*arranged(supplied + values))

        return _chooser(self.name, choose_from, plugin_compiler.uses_global_generators(compiled))

    def _build_uncompiled(self) -> Any:
        """Compile a chooser that calls the user's function in Python."""
        options = {key: value for key, (value, _) in self._typed_options.items()}
        parameters = inspect.signature(self.function).parameters

        def call(supplied: tuple[Any, ...], seed: int) -> int:
            if seed:
                seed_global_generators.py_func(seed >> 1)  # type: ignore[attr-defined]
            arguments = dict(zip(_SUPPLIED, supplied, strict=True)) | options
            return int(self.function(**{key: arguments[key] for key in parameters}))

        @numba.njit(**NO_WRAPPERS)
        def choose_from(supplied: tuple[Any, ...], seed: int) -> int:
            copies = (supplied[0].copy(), supplied[1].copy(), supplied[2].copy(), supplied[3])
            with numba.objmode(position="int64"):
                position = call(copies, seed)
            return position  # noqa: RET504 (an objmode block cannot return)

        return _chooser(self.name, choose_from, False)

    def run_uncompiled(self, x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
        """Run the rule with the function in Python, so that `print` and `breakpoint()` work."""
        chooser = plugin_compiler.built_once(f"uncompiled {self._key}", self._build_uncompiled)
        state.constants[-1] = address_of(chooser)
        with plugin_compiler.global_generators_restored():
            return drive(x, first, have, state)


def _plan(name: str, function: Any, settings: Settings) -> Plan:
    given = plugin.option_values(settings)
    options = {key: value for key, value in given.items() if key not in allocation.OPTIONS}
    bound = _BoundFunction(name, function, options, value_digest(function))
    planned = allocation.plan(AllocationKernel(bound), settings)
    _ = bound.compiled  # here, where the file has its name, and before any work is handed out
    ignores_budget = "remaining" not in inspect.signature(function).parameters
    anytime = planned.anytime and ignores_budget
    return replace(planned, anytime=anytime, uncompiled=bound.run_uncompiled)


def _variant(name: str, parameters: list[str], options: dict[str, Any]) -> dict[str, Any] | None:
    changes = allocation.variant(options)
    if changes and "remaining" in parameters:
        raise InputError(f"{name} takes remaining, so it needs a budget, not a stop")
    if changes and "delta" in parameters and "delta" in changes["needs"]:
        raise InputError(f"stop pgs needs delta, which is also an option of {name}: rename that")
    return changes


def declare(function: Callable[..., Any], name: str | None, citation: str) -> Procedure:
    name, options = plugin.name_of(function, name), {}
    function = plugin_compiler.plain_function(function, "an allocation rule")
    parameters = inspect.signature(function).parameters
    for key, parameter in parameters.items():
        if key in _RESERVED:
            raise InputError(f"allocation rule {name!r} takes {key!r}, a name that msel uses")
        if key in _SUPPLIED:
            continue
        if parameter.default is parameter.empty:
            raise InputError(
                f"allocation rule {name!r} takes {key!r}, which needs a default. "
                f"msel supplies only: {', '.join(_SUPPLIED)}"
            )
        options[key] = Option(parameter.default, key)
    return allocation.declare(
        name,
        (inspect.getdoc(function) or "a plug-in").splitlines()[0],
        citation,
        version=version(function),
        plan=partial(_plan, name, function),
        options=options | allocation.OPTIONS,
        variant=partial(_variant, name, list(parameters)),
        function=function,
    )
