"""Serialize tasks for a worker process, which must run the same msel code as this one."""

import io
import pickle
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import cloudpickle

from msel._base import by_value
from msel._base.errors import RunError
from msel._base.numba.jit import cache_faults_held
from msel._base.numba.sources import SOURCES
from msel._problems.problem import HashedArray
from msel._sweep.cluster.shared_arrays import SharedArrays
from msel._sweep.cluster.tasks import Outcome, run_items
from msel._sweep.config.plugin_loader import MODULES_LOCK
from msel._version import __version__

# The version alone would not distinguish two checkouts.
CODE = f"msel {__version__} (code {SOURCES.digest()})"
_Cached = type(lru_cache(len))


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    shared: SharedArrays | None = None

    def reducer_override(self, value: Any) -> Any:
        """Pickle a plug-in's `functools.cache` function by value. By name it would not be found."""
        if self.shared and type(value) is HashedArray:
            return self.shared.reduce(value)
        if type(value) is _Cached:
            name = getattr(value, "__qualname__", "")
            if getattr(sys.modules.get(value.__module__), name, None) is not value:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def pack(items: object, shared: SharedArrays | None = None) -> bytes:
    """Pickle work items to bytes, so that Dask does not search them for task keys."""
    pickler = _Pickler(packed := io.BytesIO())
    pickler.shared = shared
    try:
        with MODULES_LOCK:  # a plug-in's module must not look importable, or it is pickled by name
            pickler.dump(items)
    except (TypeError, pickle.PicklingError) as error:
        raise RunError(f"a plug-in holds something that cannot go to a worker: {error}") from None
    return packed.getvalue()


def pack_with_modules(function: object) -> bytes:
    """Pickle a user's simulator, with copies of the user's modules if that is possible."""
    with MODULES_LOCK, suppress(by_value.SharedStateError):
        return by_value.dumps(function)
    return pack(function)


def _code_mismatch(code: str) -> str:
    return (
        f"a worker on {socket.gethostname()} runs {CODE}, but the sweep runs {code}. "
        "Install the same msel everywhere, and restart the workers."
    )


def call_packed(code: str, packed: bytes, *arguments: Any) -> Any:
    """Call a packed function on a worker, unless its code differs from the sender's `code`."""
    if code != CODE:
        raise RunError(_code_mismatch(code))
    return pickle.loads(packed)(*arguments)


def run_packed(code: str, seed: int, packed: bytes) -> Outcome:
    """Run packed items on a worker, unless its code differs from the sender's `code`.

    Built-in rules are pickled by name, so different code would store different results under the
    sender's keys.
    """
    if code != CODE:
        return Outcome([], [], _code_mismatch(code))
    with cache_faults_held() as faults:
        outcome = run_items(seed, pickle.loads(packed))
    return outcome._replace(cache_fault=next(iter(faults), None))
