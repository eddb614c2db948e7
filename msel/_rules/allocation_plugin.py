"""Users' own allocation rules, which Numba compiles for the built-in rules' driver."""

import inspect
import linecache
import random
import re
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed

from msel._base.arrays import Floats
from msel._base.errors import InputError
from msel._base.fingerprint import value_digest, version
from msel._base.numba.jit import require_compiler
from msel._base.numba.lanes import intrinsic
from msel._rules import allocation, plugin
from msel._rules.allocation_driver import AllocationKernel
from msel._rules.declaration import Option, Plan, Procedure, Settings
from msel._rules.standings import CHOOSE_SIGNATURE, Turn, standings

_SUPPLIED = {
    "count": types.Array(types.int64, 1, "C", readonly=True),
    "mean": types.Array(types.float64, 1, "C", readonly=True),
    "variance": types.Array(types.float64, 1, "C", readonly=True),
    "remaining": types.int64,
}
_TAKEN = (*allocation.OPTIONS, "budget", "n0", "pstar", "minimize", "crn", "rng", "name", "label")
_HINTS = {
    r"Untyped global name '(\w+)'": r"It cannot use \1. A function that the rule calls needs "
    "@numba.njit, and SciPy's are out of reach",
    r"setitem\(readonly|Cannot modify readonly": "Its arrays are read-only, so change a .copy()",
    r">>> (.*)": r"It does not support \1",
}
_BUILT: dict[str, Any] = {}  # never emptied, since plans hold addresses of its machine code
_BUILDING = threading.Lock()


def _in_order(places: tuple[int, ...]) -> Any:
    """Compiled code that takes these items of a tuple, whatever their types."""

    def arranged(typing: Any, given: Any) -> Any:
        result = types.Tuple([given[place] for place in places])

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            items = cgutils.unpack_tuple(builder, values[0])
            made = context.make_tuple(builder, result, [items[place] for place in places])
            return impl_ret_borrowed(context, builder, result, made)

        return result(given), lower

    return intrinsic(arranged)


def _refusal(name: str, function: Any, error: Exception) -> InputError:
    """Numba's own message runs to pages. This keeps its cause, and the user's line."""
    text, code = re.sub(r"\x1b\[[\d;]*m", "", str(error)), function.__code__
    lines = [line for line in text.splitlines() if line.strip() and "mode pipeline" not in line]
    hints = (found.expand(hint) for key, hint in _HINTS.items() if (found := re.search(key, text)))
    cause = next(hints, lines[0].strip()[:200] if lines else type(error).__name__)
    own = re.search(rf"{re.escape(code.co_filename)} \((\d+)\)", text)
    shown = re.search(r'File "[^"]*", line (\d+)', text) if code.co_filename in text else None
    found = own or shown or re.search(r"[Ll]ine:? (\d+)", text)
    number = int(found[1]) if found else code.co_firstlineno
    source = linecache.getline(code.co_filename, number).strip()
    return InputError(
        f"{code.co_filename}, line {number}: Numba cannot compile {name!r}. {cause.rstrip('.:')}."
        + (f"\n    {source}" if source else "")
    )


def _compiled_function(name: str, function: Any, given: tuple[Any, ...]) -> Any:
    compiled = numba.njit(error_model="numpy", boundscheck=True)(function)
    try:
        compiled.compile(given)
    except Exception as error:  # not all of Numba's are NumbaErrors
        raise _refusal(name, function, error) from None
    compiled.disable_compile()
    if not isinstance(result := compiled.nopython_signatures[0].return_type, types.Integer):
        code = function.__code__
        raise InputError(
            f"{code.co_filename}, line {code.co_firstlineno}: {name!r} must return a system's "
            f"index, a whole number, on every path. It returns {result}."
        )
    return compiled


def _chooser(name: str, compiled: Any, places: tuple[int, ...], values: tuple[Any, ...]) -> Any:
    arranged, code = _in_order(places), compiled.inspect_llvm(compiled.signatures[0])
    draws = "_random_state" in code
    fault = f"the allocation rule {name!r} returned an index outside 0 to k - 1"

    def choose(table: Floats, turn: Turn) -> int:
        now = standings(table)
        if draws and turn.seed:  # Numba's own generators, of which each thread has a pair
            np.random.seed(turn.seed >> 1 & 0xFFFFFFFF)
            random.seed((turn.seed >> 1) + 1 & 0xFFFFFFFF)
        count = now.tally.view(np.int64)
        supplied = (count[: turn.k], now.mean[: turn.k], now.variance[: turn.k], turn.remaining)
        place = np.int64(compiled(*arranged(supplied + values)))
        if not 0 <= place < turn.k:
            raise InputError(fault)
        return place  # type: ignore[return-value]

    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(CHOOSE_SIGNATURE, **unwrapped)(choose)


def _typed(name: str, option: str, value: Any) -> tuple[Any, Any]:
    """An option's value as compiled code takes it, and its type there."""
    try:
        value = np.array(value) if isinstance(value, list) else value
        kind = numba.typeof(value)
    except (ValueError, TypeError, numba.NumbaError):
        kind = None
    if isinstance(kind, types.Array) and not value.dtype.hasobject:
        return np.ascontiguousarray(value), kind.copy(readonly=True, layout="C")
    plain = (types.Number, types.Boolean, types.UnicodeType, types.NoneType, types.BaseTuple)
    if not isinstance(kind, plain):
        raise InputError(
            f"the option {option} of {name!r} must be a number, a text, a list of numbers, true or "
            f"false, not {value!r}"
        )
    return value, kind


@dataclass(frozen=True)
class _Choice:
    """A user's function with its options, compiled once in each process that it reaches."""

    name: str
    function: Any
    options: dict[str, Any]
    digest: str  # of the function, and all that it reads

    @property
    def compiled(self) -> Any:
        key = f"{self.digest} {self.name} {value_digest(self.options)}"
        with _BUILDING:
            if key not in _BUILT:
                with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                    _BUILT[key] = self._build()
        return _BUILT[key]

    def _build(self) -> Any:
        require_compiler()
        typed = {key: _typed(self.name, key, value) for key, value in self.options.items()}
        kinds = _SUPPLIED | {key: kind for key, (_, kind) in typed.items()}
        wanted = list(inspect.signature(self.function).parameters)
        given = tuple(kinds[each] for each in wanted)
        if (key := f"{self.digest} {given}") not in _BUILT:
            _BUILT[key] = _compiled_function(self.name, self.function, given)
        places = tuple(map(list(kinds).index, wanted))
        return _chooser(self.name, _BUILT[key], places, tuple(value for value, _ in typed.values()))


def _plan(name: str, function: Any, settings: Settings) -> Plan:
    given = plugin.option_values(settings)
    own = {key: value for key, value in given.items() if key not in allocation.OPTIONS}
    choice = _Choice(name, function, own, value_digest(function))
    planned = allocation.plan(AllocationKernel(choice), settings)
    _ = choice.compiled  # here, where the file has its name, and before any work is handed out
    looks_at_budget = "remaining" in inspect.signature(function).parameters
    return replace(planned, anytime=False) if looks_at_budget else planned


def _variant(name: str, wanted: list[str], options: dict[str, Any]) -> dict[str, Any] | None:
    changes = allocation.variant(options)
    if changes and "remaining" in wanted:
        raise InputError(f"{name} takes remaining, so it needs a budget, not a stop")
    if changes and "delta" in wanted and "delta" in changes["needs"]:
        raise InputError(f"stop pgs needs delta, which is also an option of {name}: rename that")
    return changes


def declare(function: Callable[..., Any], name: str | None, citation: str) -> Procedure:
    function = getattr(function, "py_func", function)  # already under numba.njit
    name, options = plugin.name_of(function, name), {}
    if not inspect.isfunction(function):
        raise InputError(f"an allocation rule must be a plain function, not {function!r}")
    parameters = inspect.signature(function).parameters
    for key, parameter in parameters.items():
        if key in _TAKEN:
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
