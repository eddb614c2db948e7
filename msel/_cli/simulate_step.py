"""The process behind the simulation rule."""

import signal
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from msel._cli import exits, owners
from msel._execution import worker_processes

_LOCAL = (None, "local", {"type": "local"})


def simulate(raw: Mapping[str, Any], folder: Path, cores: int, log: Path, stamp: Path) -> None:
    tell = partial(exits.say_and_record, log)
    exits.interrupt_on_signals()
    with exits.without_traceback(tell):
        owners.signal_when_one_dies(signal.SIGTERM)
        if raw.get("cluster") in _LOCAL:
            worker_processes.start_template("msel._cli.worker_template")
        with exits.quick_imports():
            from msel._config import config
            from msel._execution import clusters
            from msel._sweep import pipeline
        parsed = config.parse(raw, folder)
        clusters.redirect_dask_log(parsed.layout.dask_log)
        pipeline.build(parsed, cores, tell, stamp)
