"""The jobs that the workflow's scripts run. Each imports only the libraries that it needs."""

import os
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from msel._cli import exits, parent_watchdog
from msel._sweep.store import cube_files

Say = Callable[[str], None]


@contextmanager
def running(log: str) -> Iterator[Say]:
    """Handle a job's signals and errors. Yield a function that prints a message and logs it."""
    say = partial(exits.say_and_record, Path(log))
    exits.interrupt_on_signals()
    with exits.without_traceback(say):
        parent_watchdog.start(signal.SIGTERM)
        yield say


def simulate(raw: Mapping[str, Any], folder: str, fingerprint: str, cores: int, say: Say) -> None:
    """Run the `simulate` rule. `fingerprint` is the config's, from before the job started."""
    with exits.quick_imports():
        from msel._sweep import pipeline
        from msel._sweep.cluster import clusters, local_cluster
        from msel._sweep.config import config
    os.environ.update(local_cluster.WORKER_ENVIRONMENT)
    parsed = config.parse(raw, Path(folder))
    clusters.redirect_dask_log(parsed.layout.dask_log)
    pipeline.simulate(parsed, cores, say)
    if parsed.fingerprint != fingerprint:
        say(
            "A plug-in was edited during the run, or holds a value that differs each time that "
            "it is loaded, such as the time. If so, its results cannot be reused."
        )


def install_cubes(new_cubes: str, cubes: list[str]) -> None:
    """Run the `cube` rule: copy the new cubes to their final paths."""
    for cube in map(Path, cubes):
        cube_files.install(Path(new_cubes, cube.parent.name), cube)


def analyse(step: str, cubes: list[str], say: Say, **options: Any) -> None:
    """Run one of `steps.BY_NAME`, and print each of its warnings once."""
    with exits.quick_imports():
        from msel._report import steps
    with warnings.catch_warnings(record=True) as caught:
        steps.BY_NAME[step]([Path(cube) for cube in cubes], **options)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"msel: warning: {message}")
