"""A digest of a user's function, so that stored results never outlive the code that made them."""

import ast
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_LIBRARIES = [Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")]
_PACKAGE = Path(__file__).resolve().parent


def _imports(file: Path, home: Path) -> Iterator[tuple[list[Path], list[str]]]:
    """Each dotted name that the file may import, anywhere in it, with the folders to look in."""
    path = [home, *map(Path, sys.path)]
    with suppress(SyntaxError, ValueError):  # not Python source, as for a compiled module
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                folders = list(file.parents)[node.level - 1 : node.level] if node.level else path
                module = node.module.split(".") if node.module else []
                yield from ((folders, [*module, alias.name]) for alias in node.names)


def _candidates(folders: list[Path], parts: list[str]) -> Iterator[Path]:
    for end in range(1, len(parts) + 1):
        # An editable install can be importable without being on the path.
        if loaded := getattr(sys.modules.get(".".join(parts[:end])), "__file__", None):
            yield Path(loaded)
        for folder in folders:
            yield folder.joinpath(*parts[:end], "__init__.py")
            yield folder.joinpath(*parts[: end - 1], f"{parts[end - 1]}.py")


def _is_users(file: Path) -> bool:
    return file.is_file() and not any(map(file.is_relative_to, (*_LIBRARIES, _PACKAGE)))


def source_digest(function: Callable[..., Any]) -> str:
    """Changes with the function's file and the user's modules that it imports, however deeply."""
    home = getattr(inspect.unwrap(function), "__globals__", {}).get("__file__")
    files = [Path(home).resolve()] if home and Path(home).is_file() else []
    for file in files:  # grows as it goes
        names = _imports(file, files[0].parent)
        found = {each.resolve() for name in names for each in _candidates(*name)}
        files += filter(_is_users, found.difference(files))
    digests = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]
