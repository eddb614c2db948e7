"""The paths in an output folder. They cannot clash with a sweep's, as no sweep starts with `_`."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    output: Path

    @property
    def store(self) -> Path:
        return self.output / "_store" / "blocks.log"

    @property
    def pools(self) -> Path:
        """The folder of simulators' stored replications."""
        return self.output / "_store" / "pools"

    @property
    def plugin_versions(self) -> Path:
        return self.store.with_name("plugins.json")

    @property
    def logs(self) -> Path:
        return self.output / "_logs"

    @property
    def worker_logs(self) -> Path:
        return self.logs / "workers"

    @property
    def dask_log(self) -> Path:
        return self.logs / "dask.log"

    @property
    def state(self) -> Path:
        """The folder of working files. Deleting it between runs loses no result."""
        return self.output / "_state"

    @property
    def store_lock(self) -> Path:
        return self.state / "store.lock"

    @property
    def build_record(self) -> Path:
        return self.state / "cubes.json"

    @property
    def new_cubes(self) -> Path:
        """The folder where the simulation leaves new cubes, until they replace the old ones."""
        return self.state / "new-cubes"

    @property
    def report(self) -> Path:
        return self.output / "report.html"

    def new_cube(self, sweep: str) -> Path:
        return self.new_cubes / sweep

    def cube(self, sweep: str) -> Path:
        return self.output / sweep / "cube.zarr"
