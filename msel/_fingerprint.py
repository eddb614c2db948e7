"""A digest of a user's function, so that stored results never outlive the code that made them."""

import hashlib
import inspect
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

_INSTALLED = (*(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),)
_PACKAGE = str(Path(__file__).parent)


def _own_files(namespace: dict[str, Any], seen: set[str]) -> Iterator[str]:
    """The file behind `namespace`, and those of the user's own modules that it draws on."""
    file = namespace.get("__file__")
    if not file or file in seen or not Path(file).is_file():
        return
    if seen and file.startswith((*_INSTALLED, _PACKAGE)):
        return
    seen.add(file)
    yield file
    for value in list(namespace.values()):
        if inspect.isfunction(value):
            yield from _own_files(value.__globals__, seen)
        elif isinstance(value, ModuleType | type) and (module := inspect.getmodule(value)):
            yield from _own_files(vars(module), seen)


def source_digest(function: Callable[..., Any]) -> str:
    """Changes with the function's file and the user's modules that the file imports."""
    files = _own_files(getattr(inspect.unwrap(function), "__globals__", {}), set())
    digests = sorted(hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files)
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]
