"""The Python side of the Snakefile: reading the config, locking, and forcing stale jobs."""

import atexit
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from msel._base import locks
from msel._base.errors import InputError
from msel._cli import environment, parent_watchdog
from msel._cli.exits import say, without_traceback
from msel._sweep import build_record
from msel._sweep.config import config, config_files
from msel._sweep.config.config import Config

# `msel sweep` names its file with this key, so that Snakemake's own reader never sees the file.
# The path is percent-encoded, since Snakemake reads the value as YAML.
FILE_KEY = "msel_config_file"
# Passes --cores to a batch job, in which Snakemake would otherwise use all the node's cores.
_CORES = "MSEL_CORES"
_JOB_CORES = 4  # the default for the simulation, when it runs as a batch job


@dataclass
class Run:
    """One run of the workflow. `raw` is its config as plain data, read from a file in `folder`."""

    raw: dict[str, Any]
    folder: Path
    config: Config
    is_plain_snakemake: bool = False  # started by `snakemake`, not by `msel sweep`
    cores: int = 1

    def lock(self, name: str | None = None) -> None:
        """Lock the output folder against other runs, until this process exits."""
        atexit.register(locks.acquire(self.config.layout.state / "run.lock", say, name).release)
        environment.add_empty_profiles(map(self.config.layout.cube, self.config.sweeps))

    @property
    def threads(self) -> int:
        """The number of threads of the `simulate` rule."""
        return self.cores if self.config.cluster.type == "local" else 1

    @cached_property
    def _is_current(self) -> bool:
        return build_record.is_current(self.config, say)

    def simulation_inputs(self, workflow: Any) -> list[str]:
        """Return the inputs of the `simulate` rule, and force that job if the cubes are stale.

        While the cubes exist, Snakemake would not rerun the job merely because its output is
        missing. Input functions run while Snakemake builds its graph, which is when a job can be
        forced.
        """
        if workflow.is_main_process and not self._is_current:
            workflow.dag.forcefiles.add(str(self.config.layout.build_record))
        return sorted({str(path) for path in self.config.input_files.values()})

    def begin(self) -> None:
        """Handle `onstart`. Under `msel sweep`, the lock is already held."""
        if self.is_plain_snakemake:
            with without_traceback():
                self.lock()

    def finish(self) -> None:
        """Handle `onsuccess`. `msel sweep` prints the paths itself."""
        if self.is_plain_snakemake:
            self.print_paths()

    def print_paths(self) -> None:
        output = self.config.layout.output
        say(f"\nResults are in {output.resolve()}")
        if self.config.layout.report.exists():
            say(f"  start with      {self.config.layout.report}")
        name = next(iter(self.config.sweeps)) if len(self.config.sweeps) == 1 else "<sweep>"
        say(f"  tables, figures {output / name}")
        say(f"  the cube        {self.config.layout.cube(name)}")


def read(paths: Sequence[str | Path], overrides: Mapping[str, Any]) -> Run:
    """Read and validate config files, with overrides of their top-level keys."""
    here = environment.working_folder()
    raw = config_files.merged(paths, overrides)
    folder = Path(paths[-1]).resolve().parent if paths else here
    return Run(raw, folder, config.parse(raw, folder))


def load(paths: Sequence[str | Path], overrides: Mapping[str, Any]) -> Run:
    """Return the run that Snakemake's --configfile and --config describe."""
    overrides = dict(overrides)
    named = [unquote(overrides.pop(FILE_KEY))] if FILE_KEY in overrides else []
    with without_traceback():
        run = read([*named, *paths], overrides)
        environment.require_writable_working_folder()
    run.is_plain_snakemake = not named
    environment.put_python_on_path()
    return run


def attach(workflow: Any, given: Mapping[str, Any]) -> Run:
    """Return the run of a Snakemake workflow whose global `config` is `given`.

    The jobs' environment is set here, because `onstart` handlers do not run in a module.
    """
    settings, modifier = workflow.config_settings, workflow.modifier
    is_configured_module = modifier.base_snakefile is not None and modifier.skip_configfile
    is_from_includer = "sweeps" in given and "sweeps" not in settings.overwrite_config
    if is_configured_module or is_from_includer:
        run = load([], given)
    else:
        run = load(settings.configfiles, settings.config)
    record = str(run.config.layout.build_record)
    if modifier.path_modifier.replace_prefix(record) != record:
        with without_traceback():
            raise InputError("a module's prefix cannot move msel's results: set `output` instead")
    run.cores = workflow.resource_settings.cores or _JOB_CORES
    if workflow.is_main_process:
        os.environ.update({_CORES: str(run.cores)} | parent_watchdog.environment_for_children())
    else:
        run.cores = int(os.environ.get(_CORES, run.cores))
    return run
