"""Calls on a Dask cluster. The simulator is sent once, to present and future workers alike."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

import cloudpickle
from distributed import WorkerPlugin, get_worker

from msel._base import by_value
from msel._base.dask_pool import DaskPool
from msel._base.errors import InputError, RunError
from msel._decide.run.simulator import Call, Simulator
from msel._decide.run.workers import Finished, PooledWorkers, TaskResult

# Quick calls share a task, to spread its cost. It reports after this long, so a kill loses little.
_TASK_SECONDS = 0.125
_LARGEST_TASK = 4096  # calls
_SHARED_STATE_LOCK = threading.Lock()  # one for each worker process


class _SimulatorPlugin(WorkerPlugin):
    """Holds the simulator as bytes, which the scheduler need not be able to unpickle."""

    def __init__(self, packed: bytes, *, shares_state: bool) -> None:
        self._packed, self.shares_state = packed, shares_state
        self._copies: dict[int, Simulator] = {}

    @property
    def simulator(self) -> Simulator:
        """A copy for each thread, since a model may keep state during a call."""
        if (thread := threading.get_ident()) not in self._copies:
            self._copies[thread] = pickle.loads(self._packed)
        return self._copies[thread]


def _picklable(value: object) -> object:
    """An exception that cannot be unpickled would lose the other calls of its task."""
    if not isinstance(value, Exception):
        return value
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return RuntimeError(f"{type(value).__name__}: {value}")


def _make_calls(plugin_name: str, calls: list[Call]) -> TaskResult:
    plugin: Any = get_worker().plugins[plugin_name]
    with _SHARED_STATE_LOCK if plugin.shares_state else nullcontext():
        simulator, values, started = plugin.simulator, [], time.monotonic()
        for call in calls:
            values.append(_picklable(simulator(call)))
            if (seconds := time.monotonic() - started) > _TASK_SECONDS:
                break
    each = max(seconds / len(values), _TASK_SECONDS / _LARGEST_TASK)
    return TaskResult(values, max(1, int(_TASK_SECONDS / each)))


class OnDask(PooledWorkers):
    def __init__(self, simulator: Simulator, client: Any) -> None:
        super().__init__(simulator, DaskPool(client))
        self._client, self._plugin_name = client, ""

    def _plugin(self) -> _SimulatorPlugin:
        try:
            return _SimulatorPlugin(by_value.dumps(self.simulator), shares_state=False)
        except by_value.SharedStateError as error:
            reason = str(error)
        try:
            packed = cloudpickle.dumps(self.simulator)
        except Exception as error:
            cause = f"the simulator or a system cannot be sent to workers: {error}"
            raise InputError(cause) from None
        has_threads = max(self._client.nthreads().values(), default=1) > 1
        logging.getLogger("msel").warning(
            f"The simulator cannot be copied with its modules ({reason}). The workers import "
            "those themselves, and do not see changes that this process has made to them."
            + " Each worker makes one call at a time: use more workers, of one thread each."
            * has_threads
        )
        return _SimulatorPlugin(packed, shares_state=True)

    def open(self) -> None:
        plugin = self._plugin()
        self._plugin_name = f"msel-{uuid.uuid4().hex}"
        try:
            self._client.register_plugin(plugin, self._plugin_name)
        except OSError as error:  # Dask's message has the address
            raise RunError(f"cannot send the simulator to the Dask workers: {error}") from None

    def _task(self, calls: list[Call]) -> Callable[[], TaskResult]:
        return partial(_make_calls, self._plugin_name, calls)

    def close(self) -> list[Finished]:
        ended = super().close()
        if self._plugin_name and self._client.status == "running":
            with suppress(OSError, ValueError):  # the cluster has gone, or never got it
                self._client.unregister_worker_plugin(self._plugin_name)
        return ended
