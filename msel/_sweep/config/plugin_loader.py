"""Run a plug-in file, keeping the modules in its folder apart from those of other folders.

Two folders may each have a `helper.py`. Such modules keep their names, so they can be in
sys.modules only while one of them is being imported. Their import statements are rewritten to put
them there, whenever and in whichever process the statements run.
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

from msel._base.fingerprint import imports, is_library, parse_source

MODULES_LOCK = threading.RLock()  # held while sys.modules holds some folder's modules
_HANDLE = "__importer__"
_MAIN = "<run_path>"  # a plug-in's __name__, as under runpy
_INITIAL_PATH = frozenset(map(Path, sys.path))  # before any plug-in has added to it


class _ByValueModule(ModuleType):
    """A module that is pickled by value, even if another module has the same name."""

    def __reduce__(self) -> tuple[Any, ...]:
        local = ("__builtins__", "__spec__", "__loader__", _HANDLE)
        content = {name: value for name, value in vars(self).items() if name not in local}
        return _ByValueModule, (self.__name__,), content


class _WrapImports(ast.NodeTransformer):
    """Rewrites `import helper` as `with __importer__.visible(["helper"]): import helper`."""

    def __init__(self, local_names: Collection[str], package: str) -> None:
        self._local_names, self._package = local_names, package

    def visit_Import(self, node: ast.Import) -> ast.stmt:
        return self._wrapped(node, [alias.name for alias in node.names])

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        return self._wrapped(node, [self._package if node.level else node.module or ""])

    def _wrapped(self, node: ast.stmt, names: list[str]) -> ast.stmt:
        if not (tops := [top for name in names if (top := _top_level(name)) in self._local_names]):
            return node
        wrapper: Any = parse_source(f"with {_HANDLE}.visible({tops}): pass").body[0]
        for part in ast.walk(wrapper):
            ast.copy_location(part, node)
        wrapper.body = [node]
        return wrapper


def _top_level(name: str) -> str:
    return name.partition(".")[0]


def _global_file(top: str) -> str | None:
    """Return the file that this module name refers to outside the plug-in's folder."""
    if top in sys.modules:
        return getattr(sys.modules[top], "__file__", None)
    return getattr(importlib.util.find_spec(top), "origin", None)


def _is_installed(top: str) -> bool:
    return top in sys.stdlib_module_names or is_library(_global_file(top))


class FolderImporter:
    """Imports one folder's modules. It holds their source code, so it also works on workers."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sources: dict[str, tuple[Path, bytes]] = {}
        self._modules: dict[str, ModuleType] = {}
        self._visible: set[str] = set()

    @contextmanager
    def running(self, file: Path) -> Iterator[dict[str, Any]]:
        """Run a plug-in file, and yield its globals while the folder's modules are visible."""
        self._read_sources(file, file)
        module = ModuleType(_MAIN)
        vars(module).update(__file__=str(file), __package__="")
        # Libraries that the plug-in imports must not see local modules that share a library's name.
        tops = [name for name in self._sources if "." not in name and not _is_installed(name)]
        with self.visible(tops), self._on_path():
            sys.modules[_MAIN] = module
            try:
                self._execute(module, file, file.read_bytes())
                yield vars(module)
            finally:
                del sys.modules[_MAIN]

    @contextmanager
    def visible(self, tops: list[str]) -> Iterator[None]:
        """Make these top-level names, and their submodules, refer to this folder's modules."""
        with MODULES_LOCK:
            new = set(tops) - self._visible
            names = [name for name in self._sources if _top_level(name) in new]
            hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update({n: self._modules[n] for n in names if n in self._modules})
            self._visible |= new
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._visible -= new
                self._hide(names)
                sys.modules.update(hidden)

    @contextmanager
    def _on_path(self) -> Iterator[None]:
        """Put the folder on sys.path, for dynamic imports that no import statement reveals."""
        before = set(sys.modules)
        sys.path.append(str(self._folder))
        try:
            yield
        finally:
            sys.path.remove(str(self._folder))
            for name in set(sys.modules) - before:
                if self._is_local(Path(getattr(sys.modules[name], "__file__", None) or "")):
                    self._hide([name])

    def _is_local(self, file: Path) -> bool:
        """Return whether a module is the folder's. One installed below it (~/.local) is not."""
        if file.suffix != ".py" or not file.is_relative_to(self._folder) or is_library(file):
            return False
        return not any(self._folder in each.parents for each in _INITIAL_PATH & set(file.parents))

    def _hide(self, names: list[str]) -> None:
        """Move these modules from sys.modules into this importer."""
        for name in filter(sys.modules.__contains__, names):
            module = self._modules[name] = sys.modules.pop(name)
            if type(module) is ModuleType:
                module.__class__ = _ByValueModule

    def _read_sources(self, file: Path, plugin: Path) -> None:
        """Read every module in the folder that the file may import, directly or indirectly."""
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
                        self._read_sources(found, plugin)

    def _locate(self, parts: list[str]) -> Path | None:
        """Return a module's file, or the folder of a namespace package, or None if it is absent."""
        base = self._folder.joinpath(*parts)
        if parts[0] == "msel" or is_library(base):
            return None
        for file in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            if file.is_file():
                return file
        # As in Python, a folder without __init__.py loses to any real module of the same name.
        if not base.is_dir() or (
            len(parts) == 1 and (_is_installed(*parts) or _global_file(*parts))
        ):
            return None
        return base

    def _execute(self, module: ModuleType, file: Path, source: bytes) -> None:
        tree = _WrapImports(self._sources, module.__package__ or "").visit(
            parse_source(source, str(file))
        )
        vars(module)[_HANDLE] = self
        exec(compile(tree, file, "exec"), vars(module))

    # The finder and loader protocols of Python's import system.

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._sources or _top_level(name) not in self._visible:
            return None
        file = self._sources[name][0]
        loader: Any = self
        folder = file.parent if file.name == "__init__.py" else file
        inside = None if folder.suffix == ".py" else [str(folder)]
        return importlib.util.spec_from_file_location(
            name, file, loader=loader, submodule_search_locations=inside
        )

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self._execute(module, *self._sources[module.__name__])
