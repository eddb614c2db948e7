"""Send a large array, such as a pool of replications, to the workers once and not in each task."""

import uuid
from contextlib import suppress
from typing import Any

from msel._base.errors import RunError
from msel._problems.problem import HashedArray

_LARGE_BYTES = 2**20


def _from_worker(name: str) -> HashedArray:
    from distributed import get_worker

    plugin: Any = get_worker().plugins[name]
    return plugin.array


class SharedArrays:
    """Each array goes in a worker plug-in, which Dask also gives to workers that join later."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._names: dict[HashedArray, str] = {}

    def reduce(self, array: HashedArray) -> Any:
        """Return how to pickle the array for a task, as `Pickler.reducer_override` does."""
        if array.data.nbytes < _LARGE_BYTES:
            return NotImplemented
        if array not in self._names:
            from distributed import WorkerPlugin  # Dask is slow to import

            plugin: Any = WorkerPlugin()
            plugin.array, name = array, f"msel-{uuid.uuid4().hex}"
            try:
                self._client.register_plugin(plugin, name)
            except OSError as error:
                raise RunError(f"cannot send a problem's data to the workers: {error}") from None
            self._names[array] = name
        return _from_worker, (self._names[array],)

    def close(self) -> None:
        """Free the workers' copies."""
        for name in self._names.values() if self._client.status == "running" else ():
            with suppress(OSError, ValueError):  # the cluster has gone
                self._client.unregister_worker_plugin(name)
