"""Digests of a user's function, so that stored results never outlive the code that made them."""

import ast
import copyreg
import hashlib
import inspect
import random
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import lru_cache, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, ClassVar

import numpy as np

_LIBRARIES = [Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")]
PACKAGE = Path(__file__).resolve().parents[__name__.count(".") - 1]  # msel's own folder
# The modules that public names have in digests, wherever they now live. Never change these.
_STORED_MODULES = {
    "Advice": "msel._advice.result",
    "InputError": "msel._base.errors",
    "RunError": "msel._base.errors",
    "Selection": "msel._selection.result",
    "SimulatorError": "msel._running.driving",
    "advise": "msel._advice.advise",
    "allocation": "msel._rules.decorators",
    "distribution": "msel._rules.decorators",
    "equicoordinate_point": "msel._exact.public",
    "exact_pcs": "msel._exact.public",
    "plot": "msel._analysis.api",
    "procedure": "msel._rules.decorators",
    "report": "msel._analysis.api",
    "rinott_constant": "msel._exact.public",
    "run": "msel._running.run",
    "sample_size": "msel._exact.public",
    "select": "msel._selection.select",
    "summary": "msel._analysis.api",
    "sweep": "msel._sweep.api",
}
# Their state differs in every process unless they are seeded, and each SciPy family holds one.
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class Declaration:
    """What a decorator such as `msel.procedure` returns, and another plug-in may therefore hold.

    It enters a digest only through these two members, so its class and fields can be renamed.
    """

    stored_as: ClassVar[str]

    def defining_values(self) -> tuple[Any, ...]:
        """All that its behaviour depends on."""
        raise NotImplementedError


def type_name(value: object) -> str:
    return value.stored_as if isinstance(value, Declaration) else type(value).__name__


def _is_msels(named: Any) -> bool:
    return str(named.__module__).partition(".")[0] == "msel"


def _module_name(named: Any) -> str:
    """Of a function or a class."""
    if _is_msels(named):
        return _STORED_MODULES.get(named.__qualname__, "msel")
    return str(named.__module__)


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256(" ".join(parts).encode(errors="surrogatepass")).hexdigest()[:16]


def _tree(file: Path) -> ast.Module:
    with suppress(SyntaxError, ValueError):  # not Python source, as for a compiled module
        return ast.parse(file.read_bytes())
    return ast.Module([], [])


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Skipping expressions makes this several times as fast as `ast.walk`."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def imports(file: Path, path: list[Path]) -> Iterator[tuple[list[Path], list[str]]]:
    """Each dotted name that the file may import, anywhere in it, with the folders to look in."""
    for node in _statements(_tree(file)):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            folders = list(file.parents)[node.level - 1 : node.level] if node.level else path
            module = node.module.split(".") if node.module else []
            yield from ((folders, [*module, alias.name]) for alias in node.names)


def _candidates(folders: list[Path], parts: list[str]) -> Iterator[Path]:
    if parts[0] == "msel":  # another copy of it may lie on the path
        return
    for end in range(1, len(parts) + 1):
        # An editable install can be importable without being on the path.
        if loaded := getattr(sys.modules.get(".".join(parts[:end])), "__file__", None):
            yield Path(loaded)
        for folder in folders:
            yield folder.joinpath(*parts[:end], "__init__.py")
            yield folder.joinpath(*parts[: end - 1], f"{parts[end - 1]}.py")


@lru_cache(maxsize=1024)
def is_library(file: str | Path | None) -> bool:
    return bool(file) and any(map(Path(str(file)).resolve().is_relative_to, (*_LIBRARIES, PACKAGE)))


def _with_imports(home: str | Path | None) -> set[Path]:
    """A file, and the user's modules that it imports, however deeply."""
    files = [Path(home).resolve()] if home and Path(home).is_file() else []
    for file in files:  # grows as it goes
        names = imports(file, [files[0].parent, *map(Path, sys.path)])
        found = {each.resolve() for name in names for each in _candidates(*name) if each.is_file()}
        files += [each for each in found.difference(files) if not is_library(each)]
    return set(files)


def _files_digest(files: set[Path]) -> str:
    return _digest(sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files))


def _home(function: Callable[..., Any]) -> str | None:
    return getattr(inspect.unwrap(function), "__globals__", {}).get("__file__")


def source_digest(function: Callable[..., Any]) -> str:
    """Of the function's file and its imports. It seeds a distribution's streams: never alter it."""
    return _files_digest(_with_imports(_home(function)))


def _literals(file: Path) -> Iterator[tuple[str, Any]]:
    """The constants and defaults that the file spells out, by name."""
    tree = _tree(file)
    spelled: list[tuple[str, Any]] = []
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            spelled.append((ast.unparse(target), node.value))
    for each in ast.walk(tree):
        if isinstance(each, ast.arguments):
            named = [*each.posonlyargs, *each.args, *each.kwonlyargs]
            given = [*each.defaults, *each.kw_defaults]
            spelled += zip([arg.arg for arg in named[::-1]], given[::-1], strict=False)
    for name, expression in spelled:
        with suppress(ValueError, TypeError):
            yield name, ast.literal_eval(expression)


def _names(code: CodeType) -> set[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return {name for name in code.co_names if not name.startswith("__")}.union(*inner)


def _is_users(kind: type) -> bool:
    """A plug-in's own modules are not in sys.modules, or stand there only while they load."""
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "builtins" or getattr(module, kind.__name__, None) is kind:
        return not is_library(getattr(module, "__file__", __file__))
    return not is_library(getattr(module, "__file__", None))


class _Walk:
    """Describes a value by all that it holds, in a text free of addresses and of hash order."""

    def __init__(self, folder: Path | None = None) -> None:
        self.files: set[str | None] = set()  # of the user's code that was met
        self.bound: set[tuple[str, str]] = set()  # the variables that such code reads, described
        self._folder = f"{folder}/" if folder else None  # left out, so that a plug-in can move
        self._seen: dict[int, tuple[object, str]] = {}  # keeps each object, so that its id stays

    def describe(self, value: Any) -> str:
        if isinstance(value, str | PurePath) and self._folder:
            return repr(f"{value}/".replace(self._folder, "./"))
        if type(value) in (bool, int, float, complex, str, bytes, type(None)):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = [type_name(value)]
            # Such as a lock or an open file, for which the files of the code must vouch.
            with suppress(Exception):
                parts += self._parts(value)
            self._seen[id(value)] = value, _digest(parts)
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[str]:
        kind = type(value)
        if kind in (list, tuple):
            return map(self.describe, value)
        if kind in (set, frozenset):
            return sorted(map(self.describe, value))
        if kind in (dict, MappingProxyType):
            return sorted(map(self.describe, value.items()))
        if kind is np.ndarray and not value.dtype.hasobject:
            return repr((value.dtype, value.shape)), hashlib.sha256(value.tobytes()).hexdigest()
        if kind is CodeType:
            return map(self.describe, (value.co_code, value.co_consts, value.co_names))
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, ModuleType):
            if not is_library(file := vars(value).get("__file__")):
                self.files.add(file)
            return [value.__name__]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Declaration):
            return map(self.describe, value.defining_values())
        if is_dataclass(value) and _is_msels(kind):  # a result: only its public fields keep names
            public = [each.name for each in fields(value) if not each.name.startswith("_")]
            return [self.describe({name: getattr(value, name) for name in public})]
        return [] if isinstance(value, _GENERATORS) else self._object(value)

    def _variables(self, values: Mapping[str, Any]) -> list[str]:
        found = {name: self.describe(values[name]) for name in sorted(values)}
        for name, value in values.items():
            # A module, or a function or class under its own name, is what the source says.
            if not isinstance(value, ModuleType) and getattr(value, "__name__", None) != name:
                self.bound.add((name, found[name]))
        return [f"{name}={text}" for name, text in found.items()]

    def _function(self, function: Any) -> Iterator[str]:
        code, file = function.__code__, function.__globals__.get("__file__")
        yield code.co_qualname
        if is_library(file):
            yield _module_name(function)
            if "<locals>" not in code.co_qualname:
                return
        else:
            self.files.add(file)
            yield self.describe(code)
            yield from self._globals(function.__globals__, _names(code), [])
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet filled
                yield from self._variables({f"enclosed {name}": cell.cell_contents})
        positional = code.co_varnames[: code.co_argcount][::-1]
        defaults = dict(zip(positional, (function.__defaults__ or ())[::-1], strict=False))
        yield from self._variables(defaults | (function.__kwdefaults__ or {}) | vars(function))

    def _globals(self, space: dict[str, Any], names: set[str], seen: list[int]) -> Iterator[str]:
        """Those of `names` that are in a module, or in the user's modules that it holds."""
        seen.append(id(space))
        read = {name: space[name] for name in sorted(names) if name in space}
        yield from self._variables(read)
        for value in read.values():
            inner = vars(value) if isinstance(value, ModuleType) else space
            if id(inner) not in seen and not is_library(inner.get("__file__", __file__)):
                yield from self._globals(inner, names, seen)

    def _class(self, kind: type) -> list[str]:
        if not _is_users(kind):
            return [_module_name(kind), kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc_")) or inspect.isfunction(member)
        }
        return [kind.__qualname__, self.describe(kind.__bases__), *self._variables(members)]

    def _object(self, value: Any) -> Iterator[str]:
        kind = type(value)
        yield self.describe(kind)
        if inspect.ismethod(value):
            yield self.describe((value.__func__, value.__self__))
        elif isinstance(value, property):
            yield self.describe(value.fget)
        elif hasattr(value, "__wrapped__") and not (_is_users(kind) or isinstance(value, partial)):
            yield self.describe(value.__wrapped__)  # the rest is a cache, or Numba's machine code
        else:
            reduce = copyreg.dispatch_table.get(kind)
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
            for part in [recipe] if isinstance(recipe, str) else recipe:
                yield self.describe(list(part) if isinstance(part, Iterator) else part)


def value_digest(value: object) -> str:
    return _digest([_Walk().describe(value)])


def version(function: Callable[..., Any], plugin_file: Path | None = None) -> str:
    """Changes with the function's files, and with the values that it holds or reads.

    It is the `source_digest` where those files say everything, as they do for a plain function.
    """
    home = _home(function)
    own, walk = _with_imports(home), _Walk(plugin_file and plugin_file.parent)
    state = walk.describe(function)
    files = own.union(*map(_with_imports, {plugin_file, *walk.files} - {home}))
    spelled = {(name, walk.describe(value)) for file in own for name, value in _literals(file)}
    if inspect.isfunction(function) and own and files == own and walk.bound <= spelled:
        return _files_digest(own)
    return _digest([_files_digest(files), state])
