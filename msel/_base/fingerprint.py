"""Digests of a user's function. Store keys contain them, so edited code gets new results."""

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
# Digests contain these module names for msel's public objects, even after a move. Never edit them.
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
# The state of a generator is ignored: unseeded ones differ by process, and SciPy families hold one.
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class Declaration:
    """The base of what decorators such as `msel.procedure` return. Other plug-ins may refer to it.

    Digests use only the two members below, so subclasses and their fields can be renamed.
    """

    stored_as: ClassVar[str]

    def defining_values(self) -> tuple[Any, ...]:
        """Return every value that the declaration's behaviour depends on."""
        raise NotImplementedError


def type_name(value: object) -> str:
    return value.stored_as if isinstance(value, Declaration) else type(value).__name__


def _is_from_msel(named: Any) -> bool:
    return str(named.__module__).partition(".")[0] == "msel"


def _module_name(named: Any) -> str:
    """Return the module name that digests use for a function or class."""
    if _is_from_msel(named):
        return _STORED_MODULES.get(named.__qualname__, "msel")
    return str(named.__module__)


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256(" ".join(parts).encode(errors="surrogatepass")).hexdigest()[:16]


def parse_source(source: str | bytes, name: str = "<unknown>") -> ast.Module:
    """Parse Python source. Python 3.11.5 to 3.11.7 can fail if another thread parses too."""
    with suppress(SystemError):
        return ast.parse(source, name)
    return ast.parse(source, name)


def _tree(file: Path) -> ast.Module:
    with suppress(SyntaxError, ValueError):  # not Python source, as for a compiled module
        return parse_source(file.read_bytes())
    return ast.Module([], [])


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the statements at any depth. Skipping expressions is much faster than `ast.walk`."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def imports(file: Path, path: list[Path]) -> Iterator[tuple[list[Path], list[str]]]:
    """Yield each dotted name that the file may import, with the folders to look for it in."""
    for node in _statements(_tree(file)):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            folders = list(file.parents)[node.level - 1 : node.level] if node.level else path
            module = node.module.split(".") if node.module else []
            yield from ((folders, [*module, alias.name]) for alias in node.names)


def _candidates(folders: list[Path], parts: list[str]) -> Iterator[Path]:
    """Yield the files that importing a dotted name might run."""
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
    """Return whether a file belongs to Python, to an installed package or to msel."""
    return bool(file) and any(map(Path(str(file)).resolve().is_relative_to, (*_LIBRARIES, PACKAGE)))


def _with_imports(source: str | Path | None) -> set[Path]:
    """Return a file and the user's modules that it imports, directly or indirectly."""
    files = [Path(source).resolve()] if source and Path(source).is_file() else []
    for file in files:  # the list grows during the loop
        names = imports(file, [files[0].parent, *map(Path, sys.path)])
        found = {each.resolve() for name in names for each in _candidates(*name) if each.is_file()}
        files += [each for each in found.difference(files) if not is_library(each)]
    return set(files)


def _without_comments(file: Path) -> bytes:
    """Return a file's code in a standard layout, or its bytes if it is not Python source."""
    tree = _tree(file)
    return ast.unparse(tree).encode(errors="surrogatepass") if tree.body else file.read_bytes()


def _files_digest(files: set[Path], read: Callable[[Path], bytes] = Path.read_bytes) -> str:
    return _digest(sorted(hashlib.sha256(read(file)).hexdigest() for file in files))


def _source_file(function: Callable[..., Any]) -> str | None:
    return getattr(inspect.unwrap(function), "__globals__", {}).get("__file__")


def source_digest(function: Callable[..., Any]) -> str:
    """Return a digest of the function's file and of the user's modules that it imports.

    It seeds the random streams of plug-in distributions, so its definition must never change.
    """
    return _files_digest(_with_imports(_source_file(function)))


def _literals(file: Path) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each literal constant or parameter default in the file."""
    tree = _tree(file)
    literals: list[tuple[str, Any]] = []
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            literals.append((ast.unparse(target), node.value))
    for each in ast.walk(tree):
        if isinstance(each, ast.arguments):
            named = [*each.posonlyargs, *each.args, *each.kwonlyargs]
            given = [*each.defaults, *each.kw_defaults]
            literals += zip([arg.arg for arg in named[::-1]], given[::-1], strict=False)
    for name, expression in literals:
        with suppress(ValueError, TypeError):
            yield name, ast.literal_eval(expression)


def _names(code: CodeType) -> set[str]:
    """Return the global and attribute names that the code uses, including its nested functions."""
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return {name for name in code.co_names if not name.startswith("__")}.union(*inner)


def _is_user_class(kind: type) -> bool:
    """Return whether the user defined a class. A plug-in's modules may not be in sys.modules."""
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "builtins" or getattr(module, kind.__name__, None) is kind:
        return not is_library(getattr(module, "__file__", __file__))
    return not is_library(getattr(module, "__file__", None))


class Describer:
    """Describes a value by its contents, in a text that depends on no address or hash order."""

    def __init__(self, folder: Path | None = None) -> None:
        self.files: set[str | None] = set()  # the user's source files that were visited
        self.bound: set[tuple[str, str]] = set()  # names and descriptions of the variables it reads
        self._folder = f"{folder}/" if folder else None  # omitted, so that a plug-in can be moved
        self._seen: dict[int, tuple[object, str]] = {}  # holds each object, so no id is reused

    def describe(self, value: Any) -> str:
        if isinstance(value, str | PurePath) and self._folder:
            return repr(f"{value}/".replace(self._folder, "./"))
        if type(value) in (bool, int, float, complex, str, bytes, type(None)):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = [type_name(value)]
            # Some objects, such as locks and open files, are described by their type alone.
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
        if is_dataclass(value) and _is_from_msel(kind):  # only public fields have stable names
            public = [each.name for each in fields(value) if not each.name.startswith("_")]
            return [self.describe({name: getattr(value, name) for name in public})]
        return [] if isinstance(value, _GENERATORS) else self._object(value)

    def _variables(self, values: Mapping[str, Any]) -> list[str]:
        found = {name: self.describe(values[name]) for name in sorted(values)}
        for name, value in values.items():
            # The source files already cover modules, and functions or classes under their names.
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
            with suppress(ValueError):  # the cell is empty
                yield from self._variables({f"enclosed {name}": cell.cell_contents})
        positional = code.co_varnames[: code.co_argcount][::-1]
        defaults = dict(zip(positional, (function.__defaults__ or ())[::-1], strict=False))
        yield from self._variables(defaults | (function.__kwdefaults__ or {}) | vars(function))

    def _globals(
        self, namespace: dict[str, Any], names: set[str], seen: list[int]
    ) -> Iterator[str]:
        """Describe the globals in `names`, in a module and in the user modules it imports."""
        seen.append(id(namespace))
        read = {name: namespace[name] for name in sorted(names) if name in namespace}
        yield from self._variables(read)
        for value in read.values():
            inner = vars(value) if isinstance(value, ModuleType) else namespace
            if id(inner) not in seen and not is_library(inner.get("__file__", __file__)):
                yield from self._globals(inner, names, seen)

    def _class(self, kind: type) -> list[str]:
        if not _is_user_class(kind):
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
        elif hasattr(value, "__wrapped__") and not (
            _is_user_class(kind) or isinstance(value, partial)
        ):
            yield self.describe(value.__wrapped__)  # the rest is a cache, or Numba's machine code
        else:
            reduce = copyreg.dispatch_table.get(kind)
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
            for part in [reduced] if isinstance(reduced, str) else reduced:
                yield self.describe(list(part) if isinstance(part, Iterator) else part)


def value_digest(value: object) -> str:
    return _digest([Describer().describe(value)])


def version(
    function: Callable[..., Any], plugin_file: Path | None = None, ignore_comments: bool = False
) -> str:
    """Return a digest that changes with the function's files, and with the values that it reads.

    For a plain function that reads only literals from its files, this equals `source_digest`.
    """
    source = _source_file(function)
    own_files, describer = _with_imports(source), Describer(plugin_file and plugin_file.parent)
    state = describer.describe(function)
    files = own_files.union(*map(_with_imports, {plugin_file, *describer.files} - {source}))
    literals = {
        (name, describer.describe(value)) for file in own_files for name, value in _literals(file)
    }
    read = _without_comments if ignore_comments else Path.read_bytes
    if (
        inspect.isfunction(function)
        and own_files
        and files == own_files
        and describer.bound <= literals
    ):
        return _files_digest(own_files, read)
    return _digest([_files_digest(files, read), state])
