"""What a config can name beyond the built-in: plug-in files, SciPy families, resampled data."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from msel._base import values
from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._exact.checks import between
from msel._inputs import reader_options
from msel._problems import distributions, processes
from msel._problems.distributions import Distribution, PluginDistribution
from msel._rules.declaration import Procedure
from msel._rules.decorators import with_version
from msel._sweep.config.plugin_loader import Neighbours

# The first release's names. A later built-in yields to a plug-in, which may have been there first.
_RESERVED_PROCEDURES = (
    *("bem", "bem-curtailed", "bg", "avc", "avc-lsa", "avc-lsa-fine", "bechhofer", "rinott"),
    *("nsgs", "nm", "kn", "kn++", "standard", "subset", "gupta", "tukey", "sobel-huyett"),
    *("sobel-huyett-curtailed", "bks", "paulson"),
)
_RESERVED_LAWS = ("exponential", "gamma", "uniform", "normal", "bernoulli")


@dataclass
class Extensions:
    folder: Path  # the config file's
    procedures: dict[str, Procedure] = field(default_factory=dict)
    distributions: dict[str, Distribution] = field(default_factory=dict)
    located: set[Path] = field(default_factory=set)  # every file that `locate` has found
    _neighbours: dict[Path, Neighbours] = field(default_factory=dict)
    _loaded: dict[int, object] = field(default_factory=dict)  # declarations, by their id
    _current: dict[int, Any] = field(default_factory=dict)  # objects as they now stand, likewise

    def locate(self, name: str) -> Path:
        """A file, looked for from the working folder and then from the config file's."""
        given = values.path("a file", name)
        for path in (given, self.folder / given):
            if path.is_file():
                self.located.add(path.resolve())
                return path.resolve()
        raise InputError(f"the file {name} does not exist")

    def load(self, name: str) -> None:
        """Run a plug-in file, and adopt what it declares at its top level."""
        path = self.locate(name)
        neighbours = self._neighbours.setdefault(path.parent, Neighbours(path.parent))
        try:
            with neighbours.running(path) as namespace:
                kinds = Procedure | PluginDistribution
                declared = {
                    id(each): each for each in namespace.values() if isinstance(each, kinds)
                }
                # Two files can show the same declaration, from a module that they share.
                new = [
                    with_version(v, path) for key, v in declared.items() if key not in self._loaded
                ]
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            place = f"{name}, line {lines[-1]}" if lines else name
            raise InputError(f"{place}: {type(error).__name__}: {error}") from None
        if not declared:
            raise InputError(
                f"{name} declares no @msel.procedure and no @msel.distribution or @msel.allocation"
            )
        self._loaded |= declared
        for each in new:
            self.adopt(each)

    def adopt(self, plugin: Procedure | Distribution) -> None:
        own: dict[str, Any] = (
            self.procedures if isinstance(plugin, Procedure) else self.distributions
        )
        reserved = _RESERVED_PROCEDURES if isinstance(plugin, Procedure) else _RESERVED_LAWS
        name = plugin.name.lower()
        if name in reserved or own.setdefault(name, plugin) is not plugin:
            raise InputError(f"the name {plugin.name!r} is already taken")

    def distribution(self, entry: object) -> Distribution:
        """A grid's value: a name, or a mapping with a name, parameters and a label."""
        if isinstance(entry, Distribution):
            self.adopt(entry)
            if isinstance(entry, PluginDistribution) and id(entry) not in self._current:
                self._current[id(entry)] = with_version(entry, None)  # its globals may have changed
            return self._current.get(id(entry), entry)
        given = values.mapping(entry) if isinstance(entry, Mapping) else {"name": entry}
        label = given.pop("label", None)
        name = str(values.required(given, "name")).strip().lower()
        del given["name"]
        found = self._named(name, given)
        return found if label is None else replace(found, name=values.text("label", label))

    def _named(self, name: str, given: dict[str, Any]) -> Distribution:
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
        """The numbers to resample: typed, or one column of a file."""
        values.mapping(given, ("file", "column", "values"))
        if ("file" in given) == ("values" in given):
            raise InputError("resample needs either a file or values")
        if "values" in given:
            listed = values.listed(given["values"])
            return np.array([between("each value", values.number(v), -np.inf) for v in listed])
        from msel._inputs.read import read_sample  # imports pandas, which is slow

        column = values.text("column", given["column"]) if "column" in given else None
        return read_sample(self.locate(values.text("file", given["file"])), column=column)

    def observations(self, given: Mapping[str, Any], paired: bool) -> list[Floats]:
        """Each system's, from files that are read as `msel select` reads them."""
        from msel._inputs.read import read_files

        paths = [self.locate(values.text("file", each)) for each in values.listed(given["file"])]
        form = {
            key: values.text(key, given[key])
            for key in reader_options.FORM_KEYWORDS
            if key in given
        }
        told = reader_options.checked({key: given.get(key) for key in reader_options.KEYWORDS})
        reader = partial(read_files, paths, **form, paired=paired)
        return list(
            reader_options.read_or_suggest(reader, told, reader_options.as_config).values.values()
        )
