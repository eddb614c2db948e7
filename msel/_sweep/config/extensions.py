"""Resolve what a config names besides built-ins: plug-in files, SciPy families and data files."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from msel._base import fingerprint, values
from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._exact.checks import between
from msel._inputs import reader_options
from msel._problems import distributions, processes
from msel._problems.distributions import Distribution, PluginDistribution
from msel._rules.declaration import Procedure
from msel._rules.decorators import with_version
from msel._sweep.config.plugin_loader import FolderImporter

if TYPE_CHECKING:
    from msel._inputs.read import Observations

# The first release's names. A plug-in may hide any later built-in, since it may be the older one.
_RESERVED_PROCEDURES = (
    *("bem", "bem-curtailed", "bg", "avc", "avc-lsa", "avc-lsa-fine", "bechhofer", "rinott"),
    *("nsgs", "nm", "kn", "kn++", "standard", "subset", "gupta", "tukey", "sobel-huyett"),
    *("sobel-huyett-curtailed", "bks", "paulson"),
)
_RESERVED_LAWS = ("exponential", "gamma", "uniform", "normal", "bernoulli")


@dataclass
class Extensions:
    """The plug-ins and data files of one config."""

    folder: Path  # of the config file
    procedures: dict[str, Procedure] = field(default_factory=dict)
    distributions: dict[str, Distribution] = field(default_factory=dict)
    located: dict[str, Path] = field(default_factory=dict)  # by name, what `locate` has found
    known_files: dict[str, Path] = field(default_factory=dict)  # where to look first, by file name
    # The version of each plug-in procedure, by the digest of its code without comments.
    versions: dict[str, str] = field(default_factory=dict)
    _importers: dict[Path, FolderImporter] = field(default_factory=dict)
    _loaded: dict[int, object] = field(default_factory=dict)  # declarations from files, by id
    _versioned: dict[int, Any] = field(default_factory=dict)  # objects with fresh versions, by id
    _functions: dict[str, tuple[Callable[..., Any], str]] = field(default_factory=dict)

    def locate(self, name: str) -> Path:
        """Find a file, first relative to the working folder and then to the config's folder."""
        given = values.path("a file", name)
        known = [self.known_files[key] for key in (name, given.name) if key in self.known_files]
        for path in (*known, given, self.folder / given):
            if path.is_file():
                self.located[name] = path.resolve()
                return path.resolve()
        raise InputError(f"the file {name} does not exist")

    @contextmanager
    def _running(self, name: str) -> Iterator[tuple[Path, dict[str, Any]]]:
        """Run a user's file, and yield its path and globals. Any error becomes an InputError."""
        path = self.locate(name)
        importer = self._importers.setdefault(path.parent, FolderImporter(path.parent))
        try:
            with importer.running(path) as namespace:
                yield path, namespace
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            location = f"{name}, line {lines[-1]}" if lines else name
            raise InputError(f"{location}: {type(error).__name__}: {error}") from None

    def function(self, reference: str) -> tuple[Callable[..., Any], str]:
        """Return the function that "FILE.py:NAME" refers to, and a digest of its version."""
        file, _, name = reference.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f"name a simulator as FILE.py:FUNCTION, not as {reference!r}")
        if reference not in self._functions:
            with self._running(file) as (path, namespace):
                if callable(function := namespace.get(name)):
                    version = fingerprint.version(function, path, ignore_comments=True)
                    self._functions[reference] = function, version
            if not callable(function):
                defined = [key for key, value in namespace.items() if inspect.isfunction(value)]
                raise unknown(f"function in {file}:", name, defined)
        return self._functions[reference]

    def load(self, name: str, required: bool = True) -> None:
        """Run a plug-in file, and register the plug-ins that it declares at its top level.

        If `required`, it is an error that the file declares none.
        """
        with self._running(name) as (path, namespace):
            kinds = Procedure | PluginDistribution
            declared = {id(each): each for each in namespace.values() if isinstance(each, kinds)}
            # Two files may import the same declaration from a shared module.
            new = [
                self._with_version(v, path)
                for key, v in declared.items()
                if key not in self._loaded
            ]
        if required and not declared:
            raise InputError(
                f"{name} declares no @msel.procedure and no @msel.distribution, @msel.rule or "
                "@msel.allocation"
            )
        self._loaded |= declared
        for each in new:
            self.register(each)

    def _with_version(self, plugin: Procedure | PluginDistribution, file: Path) -> Any:
        """Give a plug-in its version. A procedure whose code is known keeps the version it had.

        A distribution cannot do so, because the bytes of its file seed its random streams.
        """
        plugin = with_version(plugin, file)
        if not isinstance(plugin, Procedure) or plugin.function is None:
            return plugin
        code = fingerprint.version(plugin.function, file, ignore_comments=True)
        return replace(plugin, version=self.versions.setdefault(code, str(plugin.version)))

    def register(self, plugin: Procedure | Distribution) -> None:
        """Make a plug-in available by name. Raise InputError if the name is taken."""
        registered: dict[str, Any] = (
            self.procedures if isinstance(plugin, Procedure) else self.distributions
        )
        reserved = _RESERVED_PROCEDURES if isinstance(plugin, Procedure) else _RESERVED_LAWS
        name = plugin.name.lower()
        if name in reserved or registered.setdefault(name, plugin) is not plugin:
            raise InputError(f"the name {plugin.name!r} is already taken")

    def distribution(self, entry: object) -> Distribution:
        """Parse a distribution: a plug-in, a name, or a mapping of name, parameters and label."""
        if isinstance(entry, Distribution):
            self.register(entry)
            if isinstance(entry, PluginDistribution) and id(entry) not in self._versioned:
                # The globals that it reads may have changed since it was declared.
                self._versioned[id(entry)] = with_version(entry, None)
            return self._versioned.get(id(entry), entry)
        given = values.mapping(entry) if isinstance(entry, Mapping) else {"name": entry}
        label = given.pop("label", None)
        name = str(values.required(given, "name")).strip().lower()
        del given["name"]
        found = self._by_name(name, given)
        return found if label is None else replace(found, name=values.text("label", label))

    def _by_name(self, name: str, given: dict[str, Any]) -> Distribution:
        known = distributions.BUILT_IN | self.distributions
        if name in known and not given:
            return known[name]
        if name == "resample":
            return self._resampled(values.mapping(given, ("file", "column", "values", "calibrate")))
        if name in known and name not in ("gamma", "uniform"):  # SciPy has these two as well
            raise InputError(f"distribution {name} takes no parameters, so not {next(iter(given))}")
        if process := processes.BUILT_IN.get(name):
            values.mapping(given, (process.parameter,))
            return process.at(values.number(given[process.parameter])) if given else process
        if name not in (families := distributions.scipy_families()):
            others = [*known, *processes.BUILT_IN, "resample"]
            raise unknown(
                "distribution", name, [*others, *families], [*others, "a scipy.stats name"]
            )
        calibrate = given.pop("calibrate", None)
        parameters = {
            key: between(key, values.number(item), -np.inf) for key, item in given.items()
        }
        return distributions.from_scipy(name, parameters, calibrate)

    def _resampled(self, given: dict[str, Any]) -> Distribution:
        calibrate = given.pop("calibrate", None)
        data = self.sample(given)
        name = given.get("column") or Path(str(given.get("file", "resample"))).stem
        return distributions.from_data(str(name), data, calibrate)

    def sample(self, given: dict[str, Any]) -> Floats:
        """Return the numbers to resample, which are listed in the config or are a file's column."""
        values.mapping(given, ("file", "column", "values"))
        if ("file" in given) == ("values" in given):
            raise InputError("resample needs either a file or values")
        if "values" in given:
            listed = values.listed(given["values"])
            return np.array([between("each value", values.number(v), -np.inf) for v in listed])
        from msel._inputs.read import read_sample  # imports pandas, which is slow

        column = values.text("column", given["column"]) if "column" in given else None
        return read_sample(self.locate(values.text("file", given["file"])), column=column)

    def _reader(self, given: Mapping[str, Any], **needs: Any) -> Callable[..., "Observations"]:
        """Return a function that reads the files as `msel select` does. It may take a metric."""
        from msel._inputs.read import read_files

        paths = [self.locate(values.text("file", each)) for each in values.listed(given["file"])]
        form = {
            key: values.text(key, given[key])
            for key in reader_options.FORM_KEYWORDS
            if key in given
        }
        options = reader_options.checked({key: given.get(key) for key in reader_options.KEYWORDS})
        reader = partial(read_files, paths, **form, **needs)
        return lambda **metric: reader_options.read_or_suggest(
            reader, options | metric, reader_options.as_config
        )

    def observations(self, given: Mapping[str, Any], paired: bool) -> list[Floats]:
        return list(self._reader(given, paired=paired)().values.values())

    def rows(self, given: Mapping[str, Any], paired: bool, names: Sequence[str]) -> list[Floats]:
        from msel._inputs.outputs import read_outputs

        tables = read_outputs(self._reader(given, paired=paired, outputs=tuple(names)), names)
        columns = [tables[name].values.values() for name in names]
        return [np.column_stack(each) for each in zip(*columns, strict=True)]
