"""A plug-in's file, and the modules beside it, which it shares with no other folder's plug-ins.

They keep their names, so they can stand in sys.modules only while one of them is being imported.
Their import statements are wrapped to arrange that, wherever and whenever they run.
"""

import ast
import importlib.util
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from msel._base.fingerprint import imports, is_library

SWAPPING = threading.RLock()  # held while sys.modules holds some folder's modules
_HANDLE = "__neighbours__"
_MAIN = "<run_path>"  # a plug-in's __name__, as under runpy
_FIRST_PATH = frozenset(map(Path, sys.path))  # before any plug-in has added to it


class _Travelling(ModuleType):
    """A module that is pickled by value, even where another has its name."""

    def __reduce__(self) -> tuple[Any, ...]:
        local = ("__builtins__", "__spec__", "__loader__", _HANDLE)
        content = {name: value for name, value in vars(self).items() if name not in local}
        return _Travelling, (self.__name__,), content


class _WrapImports(ast.NodeTransformer):
    """Turns `import helper` into `with __neighbours__.in_place(["helper"]): import helper`."""

    def __init__(self, own: Collection[str], package: str) -> None:
        self._own, self._package = own, package

    def visit_Import(self, node: ast.Import) -> ast.stmt:
        return self._wrapped(node, [alias.name for alias in node.names])

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        return self._wrapped(node, [self._package if node.level else node.module or ""])

    def _wrapped(self, node: ast.stmt, names: list[str]) -> ast.stmt:
        if not (tops := [top for name in names if (top := _top(name)) in self._own]):
            return node
        wrapper: Any = ast.parse(f"with {_HANDLE}.in_place({tops}): pass").body[0]
        for part in ast.walk(wrapper):
            ast.copy_location(part, node)
        wrapper.body = [node]
        return wrapper


def _top(name: str) -> str:
    return name.partition(".")[0]


def _usual_file(top: str) -> str | None:
    """Of the module that the name means to everyone else."""
    if top in sys.modules:
        return getattr(sys.modules[top], "__file__", None)
    return getattr(importlib.util.find_spec(top), "origin", None)


def _is_installed(top: str) -> bool:
    return top in sys.stdlib_module_names or is_library(_usual_file(top))


class Neighbours:
    """One folder's modules. It finds and loads them from sources that it takes to the workers."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sources: dict[str, tuple[Path, bytes]] = {}
        self._modules: dict[str, ModuleType] = {}
        self._placed: set[str] = set()

    @contextmanager
    def running(self, file: Path) -> Iterator[dict[str, Any]]:
        """Run a plug-in's file, and give its globals while its modules are still in place."""
        self._gather(file, file)
        module = ModuleType(_MAIN)
        vars(module).update(__file__=str(file), __package__="")
        # Libraries that the plug-in imports must not meet its namesakes of theirs.
        tops = [name for name in self._sources if "." not in name and not _is_installed(name)]
        with self.in_place(tops), self._on_path():
            sys.modules[_MAIN] = module
            try:
                self._execute(module, file, file.read_bytes())
                yield vars(module)
            finally:
                del sys.modules[_MAIN]

    @contextmanager
    def in_place(self, tops: list[str]) -> Iterator[None]:
        """Let these top-level names, and all below them, mean this folder's modules."""
        with SWAPPING:
            new = set(tops) - self._placed
            names = [name for name in self._sources if _top(name) in new]
            hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update({n: self._modules[n] for n in names if n in self._modules})
            self._placed |= new
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._placed -= new
                self._withdraw(names)
                sys.modules.update(hidden)

    @contextmanager
    def _on_path(self) -> Iterator[None]:
        """For imports that no statement shows, as by importlib or from a folder put on the path."""
        before = set(sys.modules)
        sys.path.append(str(self._folder))
        try:
            yield
        finally:
            sys.path.remove(str(self._folder))
            for name in set(sys.modules) - before:
                if self._owns(Path(getattr(sys.modules[name], "__file__", None) or "")):
                    self._withdraw([name])

    def _owns(self, file: Path) -> bool:
        """What is installed somewhere below the folder, as in ~/.local, is not its own."""
        if file.suffix != ".py" or not file.is_relative_to(self._folder) or is_library(file):
            return False
        return not any(self._folder in each.parents for each in _FIRST_PATH & set(file.parents))

    def _withdraw(self, names: list[str]) -> None:
        for name in filter(sys.modules.__contains__, names):
            module = self._modules[name] = sys.modules.pop(name)
            if type(module) is ModuleType:
                module.__class__ = _Travelling

    def _gather(self, file: Path, plugin: Path) -> None:
        """Read each module of the folder that the file may import, however deeply."""
        for folders, parts in imports(file, [self._folder]):
            if not folders or not folders[0].is_relative_to(self._folder):
                continue
            parts = [*folders[0].relative_to(self._folder).parts, *parts]
            for end in range(1, len(parts) + 1):
                name, found = ".".join(parts[:end]), self._locate(parts[:end])
                if found in (None, plugin):
                    break
                if found and name not in self._sources:
                    self._sources[name] = found, found.read_bytes() if found.is_file() else b""
                    if found.is_file():
                        self._gather(found, plugin)

    def _locate(self, parts: list[str]) -> Path | None:
        """A module's file, or the folder of a package that has none."""
        base = self._folder.joinpath(*parts)
        if parts[0] == "msel" or is_library(base):
            return None
        for file in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            if file.is_file():
                return file
        # As in Python, a bare folder gives way to a real module of its name, wherever that is.
        if not base.is_dir() or (
            len(parts) == 1 and (_is_installed(*parts) or _usual_file(*parts))
        ):
            return None
        return base

    def _execute(self, module: ModuleType, file: Path, source: bytes) -> None:
        tree = _WrapImports(self._sources, module.__package__ or "").visit(ast.parse(source, file))
        vars(module)[_HANDLE] = self
        exec(compile(tree, file, "exec"), vars(module))

    # What Python's import system asks of a finder and a loader.

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._sources or _top(name) not in self._placed:
            return None
        file = self._sources[name][0]
        loader: Any = self
        folder = file.parent if file.name == "__init__.py" else file
        inside = None if folder.suffix == ".py" else [str(folder)]
        return importlib.util.spec_from_file_location(
            name,
            file,
            loader=loader,
            submodule_search_locations=inside,
        )

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self._execute(module, *self._sources[module.__name__])
