"""Compiling users' functions with Numba, for both `@msel.rule` and `@msel.allocation`."""

import inspect
import linecache
import random
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types

from msel._base.errors import InputError
from msel._base.numba.jit import helper, require_compiler

# Patterns in Numba's error messages, which have no other structure, and what to say in their place.
_HINTS = {
    r"(sim\.draw takes .*)": r"\1",
    r"Untyped global name '(\w+)'": r"It cannot use \1. A function that the rule calls needs "
    "@numba.njit, and SciPy's are out of reach",
    r"setitem\(readonly|Cannot modify readonly": "Its arrays are read-only, so change a .copy()",
    r">>> (.*)": r"It does not support \1",
}
_BUILT: dict[str, Any] = {}  # never emptied, since plans hold addresses of its machine code
_BUILDING = threading.RLock()
NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def plain_function(function: Any, kind: str) -> Any:
    """Return the Python function to compile, which the user may already have given to Numba."""
    function = getattr(function, "py_func", function)
    if not inspect.isfunction(function):
        raise InputError(f"{kind} must be a plain function, not {function!r}")
    return function


def built_once(key: str, build: Callable[[], Any]) -> Any:
    """Return the result of `build`, which is called once for each key in each process."""
    with _BUILDING:
        if key not in _BUILT:
            require_compiler()
            with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                _BUILT[key] = build()
    return _BUILT[key]


def error_at(file: str, line: int, message: str) -> InputError:
    """Return an error that names a line of a plug-in, and quotes it if the file is at hand."""
    source = linecache.getline(file, line).strip()
    return InputError(f"{file}, line {line}: {message}." + (f"\n    {source}" if source else ""))


def _compile_error(name: str, function: Any, error: Exception) -> InputError:
    """Reduce Numba's message, which runs to pages, to its cause and the user's line."""
    text, code = re.sub(r"\x1b\[[\d;]*m", "", str(error)), function.__code__
    lines = [line for line in text.splitlines() if line.strip() and "mode pipeline" not in line]
    hints = (match.expand(hint) for key, hint in _HINTS.items() if (match := re.search(key, text)))
    cause = next(hints, lines[0].strip()[:200] if lines else type(error).__name__)
    in_step = re.search(rf"{re.escape(code.co_filename)} \((\d+)\)", text)
    quoted = re.search(r'File "[^"]*", line (\d+)', text) if code.co_filename in text else None
    line = in_step or quoted or re.search(r"[Ll]ine:? (\d+)", text)
    message = f"Numba cannot compile {name!r}. {cause.rstrip('.:')}"
    return error_at(code.co_filename, int(line[1]) if line else code.co_firstlineno, message)


@helper
def _ignore_breakpoint() -> None:
    pass


def compile_function(name: str, function: Any, argument_types: Any, **options: Any) -> Any:
    """Compile a user's function. Its `breakpoint()` does nothing, and is left for `msel.replay`."""
    names = {"breakpoint": _ignore_breakpoint} | function.__globals__
    copy = FunctionType(function.__code__, names, closure=function.__closure__)
    compiled = numba.njit(error_model="numpy", boundscheck=True, **NO_WRAPPERS, **options)(copy)
    try:
        compiled.compile(argument_types)
    except Exception as error:  # not all of Numba's errors are NumbaErrors
        raise _compile_error(name, function, error) from None
    compiled.disable_compile()
    return compiled


def wrong_result_type(name: str, function: Any, result: Any) -> InputError:
    code = function.__code__
    return InputError(
        f"{code.co_filename}, line {code.co_firstlineno}: {name!r} must return a system's "
        f"index, a whole number, on every path. It returns {result}."
    )


def uses_global_generators(compiled: Any) -> bool:
    """Return whether a compiled function calls `np.random` or `random`."""
    return "_random_state" in compiled.inspect_llvm(compiled.signatures[0])


@helper
def seed_global_generators(seed: int) -> None:
    """Seed `np.random` and `random`. Compiled code has a pair of its own in each thread."""
    np.random.seed(seed & 0xFFFFFFFF)
    random.seed(seed + 1 & 0xFFFFFFFF)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Let an uncompiled plug-in seed `np.random` and `random` without disturbing the program."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def typed_option(name: str, option: str, value: Any) -> tuple[Any, Any]:
    """Return an option's value as compiled code takes it, and its Numba type."""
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
