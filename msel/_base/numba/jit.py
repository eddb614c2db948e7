"""The decorators that compile msel's code with Numba, and the disk cache of the machine code."""

import hashlib
import os
import pickle
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba.core import caching, serialize

from msel._base.errors import InputError
from msel._base.numba.sources import SOURCES

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off: it costs more than a small rule does.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_WARNED = threading.Event()
_COLLECTED_FAULTS: ContextVar[list[str] | None] = ContextVar("collected_faults", default=None)


def helper(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small, frequently called helper, and inline it into every caller."""
    return numba.njit(**_HELPER_OPTIONS, forceinline=True)(function)


def view(function: Function) -> Function:
    """Compile a helper that returns part of an array.

    Without reference counting, such a function works only if Numba inlines it before compiling.
    """
    return numba.njit(**_HELPER_OPTIONS, inline="always")(function)


class Kernel:
    """A compiled entry point with one signature, built on first use and cached on disk."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function = function
        self._signature = signature
        self._dispatcher: Any = None
        self._lock = threading.Lock()
        self.__module__ = function.__module__
        self.__doc__ = function.__doc__

    @property
    def compiled(self) -> Any:
        with self._lock:
            if self._dispatcher is None:
                self._dispatcher = self._build()
        return self._dispatcher

    def _build(self) -> Any:
        require_compiler()
        dispatcher = numba.njit(**_OPTIONS)(self._function)
        if _cache_folder() and _source_stamp(self._function.__code__.co_filename):
            dispatcher._cache = _Cache(self._function)
        dispatcher.compile(self._signature)
        dispatcher.disable_compile()
        # A kernel passed to another is looked up by its signature, which is slow to hash.
        (only,) = dispatcher.overloads.values()
        dispatcher.get_compile_result = lambda _: only
        return dispatcher

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    def __reduce__(self) -> str:
        # Pickle by name, so that a worker loads its own cached build.
        return self._function.__name__


def kernel(signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Return a decorator that turns a function into a Kernel with this signature."""
    return lambda function: Kernel(function, signature)


@cache
def _source_stamp(file: str) -> str | None:
    """Return a digest of a kernel's file and of all that it imports, or None if it was edited.

    Numba checks only the kernel's file, and would load stale code after a helper changed.
    """
    return SOURCES.digest_from(Path(file).resolve())


def require_compiler() -> None:
    """Raise InputError if Numba is disabled: vectors and pointers cannot run as plain Python."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "msel's procedures run only as compiled code, but NUMBA_DISABLE_JIT turns Numba's "
            "compiler off. Unset it."
        )


def warn_of_no_cache(cause: str) -> None:
    """Warn that compiled code cannot be cached, at most once in a process."""
    if (faults := _COLLECTED_FAULTS.get()) is not None:
        faults.append(cause)
    elif not _WARNED.is_set():
        _WARNED.set()
        warnings.warn(
            f"msel cannot cache compiled code ({cause}), so every run compiles again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write.",
            stacklevel=1,
        )


@contextmanager
def cache_faults_held() -> Iterator[list[str]]:
    """Collect cache failures instead of warning, so that the driver warns once for all workers."""
    faults: list[str] = []
    token = _COLLECTED_FAULTS.set(faults)
    try:
        yield faults
    finally:
        _COLLECTED_FAULTS.reset(token)


@cache
def _cache_folder() -> Path | None:
    """Return the cache folder for this Numba and processor, or None if it is not writable."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache).expanduser()
        folder = root / "msel" / f"{numba.__version__}-{binding.get_host_cpu_name()}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        warn_of_no_cache(str(error))
        return None
    return folder


class _Locator(caching.InTreeCacheLocator):
    """Tells Numba to cache a kernel in msel's folder, under the digest of its sources."""

    def get_cache_path(self) -> str:
        return f"{_cache_folder()}/{self.get_source_stamp()}"

    def get_source_stamp(self) -> str | None:
        return _source_stamp(self._py_file)  # not the file's time, which differs between installs


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        """Serialise with a checksum: damaged machine code would load, then crash or miscount."""
        content = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, content = stored
        if hashlib.sha256(content).digest() != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(content))


class _Cache(caching.FunctionCache):
    """A cache whose failures cause recompilation instead of an error."""

    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # saving reads the index too
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # a full disk, or a damaged index that could not be replaced
            warn_of_no_cache(f"{self.cache_path}: {error}")
