"""Find declarations by importing a package's modules, so that adding one takes only a new file."""

import importlib
import pkgutil
from typing import TypeVar

Declared = TypeVar("Declared")


def declared_in(package_name: str, kind: type[Declared]) -> set[Declared]:
    """Return every top-level instance of `kind` in the modules of a package and its subpackages."""
    package = importlib.import_module(package_name)
    return {
        value
        for module in pkgutil.walk_packages(package.__path__, f"{package_name}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, kind)
    }
