"""Validate a whole config before any work starts."""

import hashlib
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

from msel._base import values
from msel._base.errors import InputError
from msel._exact.checks import whole
from msel._simulation.experiment import SIMULATION_VERSION
from msel._sweep.config import cluster_config, definition, spec
from msel._sweep.config.cluster_config import ClusterSpec
from msel._sweep.config.extensions import Extensions
from msel._sweep.config.spec import SweepSpec
from msel._sweep.store import plugin_versions
from msel._sweep.store.layout import Layout
from msel._version import __version__

DEFAULT_SEED = 1
# Each key's default and meaning, from which docs/generate.py writes the manual's table.
KEYS = {
    "sweeps": ("", "The sweeps, by name. Each gets the folder `<output>/<name>/`."),
    "output": ("`results`", "The folder for results, relative to the working folder."),
    "seed": (
        f"{DEFAULT_SEED}",
        "From 0 to 2⁶³ − 1. With a cell's own values, it fixes every draw.",
    ),
    "cluster": ("`local`", "Where the work runs. It never changes a result."),
    "plugins": ("", "Python files that declare your own procedures and distributions."),
    "published": (
        "`false`",
        "With `classical` (or `true`) or `modern`, also compare the results with those papers.",
    ),
}
_COLLECTIONS = {"false": "", "true": "classical", "classical": "classical", "modern": "modern"}
_SWEEP_NAME = re.compile(r"[^\W_][\w+. -]{0,79}(?<![. ])")


@dataclass(frozen=True)
class Config:
    layout: Layout
    seed: int
    sweeps: dict[str, SweepSpec]
    cluster: ClusterSpec
    published: str  # the collection of papers to compare with, if any
    input_files: dict[str, Path]  # the plug-ins and data files, by the names that it gives them
    plugin_versions: dict[str, str]  # see store/plugin_versions.py

    @property
    def fingerprint(self) -> str:
        """A digest of everything the results depend on, including plug-ins and data files."""
        sweeps = {name: (s.resolved(), definition.dumps(s)) for name, s in self.sweeps.items()}
        text = json.dumps([__version__, SIMULATION_VERSION, self.seed, sweeps, self.published])
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def check_seed(seed: object) -> int:
    return whole("seed", values.number(seed), 0, 2**63 - 1)


def _check_names(names: list[str]) -> None:
    """Require sweep names that work as folder names on every file system."""
    for index, name in enumerate(names):
        if not _SWEEP_NAME.fullmatch(name) or name.lower().endswith((".csv", ".html", ".md")):
            raise InputError(
                f"{name!r} cannot name a folder of results: start with a letter or digit, "
                "and go on with those, - and _"
            )
        if name.casefold() in map(str.casefold, names[:index]):
            raise InputError(f"{name!r} differs from another sweep's name only in letter case")


def _output(value: object) -> Path:
    output = values.path("output", value)
    if set(str(output)) & set("{}"):
        raise InputError(f"output cannot hold braces, which Snakemake reads as wildcards: {output}")
    for folder in (output, *output.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"output must be a folder, but {folder} is a file")
    return output


def _require_shell_safe(output: Path) -> None:
    if unsafe := re.search(r"[^\w@+=:,./-]", str(output)):
        raise InputError(
            f"output goes unquoted into the workers' job scripts, so it cannot hold {unsafe[0]!r}: "
            f"{output}"
        )


def _collection(value: object) -> str:
    """Parse the `published` key into the name of a collection of papers, which may be empty."""
    if (word := str(value).lower()) not in _COLLECTIONS:
        raise InputError(f"published must be true, false, classical or modern, not {value!r}")
    return _COLLECTIONS[word]


def parse(raw: object, folder: Path) -> Config:
    """Validate a config's data. Files that it names are also looked for in `folder`."""
    given = values.mapping(raw, KEYS)
    layout = Layout(_output(given.get("output", "results")))
    extensions = Extensions(folder, versions=plugin_versions.read(layout))
    with values.inside("plugins"):
        for name in values.listed(given.get("plugins") or []):
            extensions.load(values.text("each file", name))
    with values.inside("sweeps"):
        named = values.mapping(given.get("sweeps") or None)
        _check_names(list(named))
    sweeps = {}
    for name, entry in named.items():
        with values.inside(f"sweeps.{name}"):
            sweeps[name] = spec.parse(entry, extensions)
    spec.require_few_cells(sum(math.prod(sweep.shape) for sweep in sweeps.values()))
    with values.inside("cluster"):
        cluster = cluster_config.parse(given.get("cluster") or "local")
    if cluster.type in cluster_config.JOB_QUEUES:
        _require_shell_safe(layout.output.resolve())
    return Config(
        layout,
        check_seed(given.get("seed", DEFAULT_SEED)),
        sweeps,
        cluster,
        _collection(given.get("published", False)),
        extensions.located,
        extensions.versions,
    )
