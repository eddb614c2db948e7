"""Pickle a simulator with the user's code and its variables, so that no two loads share state.

Plain pickling names an importable function or class, and every thread that loads it then uses the
same module. A model that keeps state there during a call would mix up the threads' calls.
"""

import dis
import importlib.util
import io
import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from msel._base.fingerprint import is_library

_CachedFunction = type(lru_cache(len))
_MODULE_IDENTITY = ("__file__", "__package__", "__path__")
_MODULE_MACHINERY = ("__builtins__", "__loader__", "__spec__")


class SharedStateError(Exception):
    """The simulator cannot be copied in full. The message says why."""


def _is_installed(file: str) -> bool:
    return is_library(file) or not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def _package(name: str) -> str:
    return name.partition(".")[0]


def _users_modules(functions: Iterable[Any]) -> dict[str, ModuleType]:
    """Those that are not installed, and the packages of `functions` even if they are."""
    homes = set()
    for function in functions:
        while isinstance(function, partial):
            function = function.func
        homes.add(_package(getattr(function, "__module__", None) or "builtins"))
    homes -= {"msel", *sys.stdlib_module_names}
    found = {}
    for name, module in list(sys.modules.items()):
        # Reading an attribute in the usual way would load a lazy module.
        names = object.__getattribute__(module, "__dict__") if type(module) is ModuleType else {}
        file = names.get("__file__")
        if names.get("__name__") == name and (
            name == "__main__" or _package(name) in homes or (file and not _is_installed(file))
        ):
            found[name] = module
    return found


def _is_library_name(name: str) -> bool:
    if name in sys.stdlib_module_names:
        return True
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = name and getattr(importlib.util.find_spec(name), "origin", None)
    return bool(file) and _is_installed(str(file))


class _Call:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _new_module(name: str, identity: dict[str, Any]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(identity)
    return module


def _same(module: ModuleType) -> ModuleType:
    return module


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, modules: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self._modules, self._copies = modules, {}
        for name, module in modules.items():
            identity = {key: vars(module)[key] for key in _MODULE_IDENTITY if key in vars(module)}
            copy = self._copies[id(module)] = _Call(_new_module, name, identity)
            # cloudpickle would give the functions other globals than the module's attributes.
            self.globals_ref[id(vars(module))] = _Call(vars, copy)

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._copies:
            content = {k: v for k, v in vars(value).items() if k not in _MODULE_MACHINERY}
            return _same, (self._copies[id(value)],), content
        if type(value) is _CachedFunction and value.__module__ in self._modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is FunctionType and value.__globals__.get("__name__") in self._modules:
            self._check(value.__code__)
        if isinstance(value, type) and issubclass(value, BaseException):
            # It keeps its identity, so that the caller can tell which error was raised.
            module = sys.modules.get(value.__module__) if value.__module__ != "__main__" else None
            is_importable = getattr(module, value.__qualname__, None) is value
            return NotImplemented if is_importable else super().reducer_override(value)
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and len(recipe) > 2:
            # Without its tracking id, each load makes a new class with its own attributes.
            make, (*arguments, _tracking_id, extra), *state = recipe
            return make, (*arguments, None, extra), *state
        return recipe

    def _check(self, code: CodeType) -> None:
        """Refuse a user's function that would reach state outside its copy."""
        for previous, step in pairwise(dis.get_instructions(code)):
            if step.opname == "IMPORT_NAME" and (
                step.argval in self._modules or not _is_library_name(_package(step.argval))
            ):
                raise SharedStateError(f"{code.co_name} imports {step.argval or '.'} when called")
            if (previous.argval, step.argval) == ("random", "seed"):
                raise SharedStateError(f"{code.co_name} seeds a global random generator")
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._check(constant)


class _TrialLoad(pickle.Unpickler):
    """Finds anything of the user's that was pickled by name after all."""

    def __init__(self, packed: bytes, modules: dict[str, ModuleType]) -> None:
        super().__init__(io.BytesIO(packed))
        self._modules = modules

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        is_error = isinstance(found, type) and issubclass(found, BaseException)
        if module in self._modules and not is_error:
            raise SharedStateError(f"{module}.{name} cannot be copied")
        return found


def dumps(simulator: object) -> bytes:
    """Raises SharedStateError if loads of the result could share the user's state."""
    modules = _users_modules(filter(callable, vars(simulator).values()))
    file = io.BytesIO()
    try:
        with ExitStack() as stack:
            for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
            _Pickler(file, modules).dump(simulator)
        _TrialLoad(file.getvalue(), modules).load()
    except Exception as error:  # an object may raise anything while it is pickled
        raise SharedStateError(str(error)) from None
    return file.getvalue()
