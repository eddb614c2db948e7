"""Every built-in procedure, found by reading the modules of this package."""

import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import get_args

from msel import _procedures
from msel._errors import unknown
from msel._procedures.declaration import Goal, Procedure


@cache
def built_in() -> dict[str, Procedure]:
    found = {
        value
        for module in pkgutil.iter_modules(_procedures.__path__, f"{_procedures.__name__}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, Procedure)
    }
    ordered = sorted(found, key=lambda each: (get_args(Goal).index(each.goal), each.name))
    return {procedure.name: procedure for procedure in ordered}


def find(name: object, plugged_in: Mapping[str, Procedure] | None = None) -> Procedure:
    """The procedure of this name, in any letter case. A Procedure stands for itself."""
    if isinstance(name, Procedure):
        return name
    known = built_in() | dict(plugged_in or {})
    for procedure in known.values():
        if procedure.name.lower() == str(name).strip().lower():
            return procedure
    raise unknown("procedure", name, known)
