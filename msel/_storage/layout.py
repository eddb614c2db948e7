"""Where things lie in an output folder. No sweep's name starts with an underscore."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    output: Path

    @property
    def store(self) -> Path:
        return self.output / "_store" / "blocks.log"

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
        """Locks, stamps and a cluster's keys: nothing that outlives its use."""
        return self.output / "_state"

    @property
    def report(self) -> Path:
        return self.output / "report.html"

    def stamp(self, fingerprint: str) -> Path:
        return self.state / f"built-{fingerprint}.json"

    def cube(self, sweep: str) -> Path:
        return self.output / sweep / "cube.zarr"
