"""Every built-in procedure, found by reading the modules under `_procedures`."""

from collections.abc import Mapping
from functools import cache
from typing import get_args

from msel._base.discovery import declared_in
from msel._base.errors import unknown
from msel._rules.declaration import Goal, Procedure


@cache
def built_in() -> dict[str, Procedure]:
    """Return the built-in procedures by name, in order of their goals and then their names."""
    declared = declared_in("msel._procedures", Procedure)
    ordered = sorted(declared, key=lambda each: (get_args(Goal).index(each.goal), each.name))
    return {procedure.name: procedure for procedure in ordered}


def find(name: object, plugins: Mapping[str, Procedure] | None = None) -> Procedure:
    """Return the procedure of this name, in any letter case. A Procedure is returned as it is."""
    if isinstance(name, Procedure):
        return name
    known = built_in() | dict(plugins or {})  # so a plug-in hides a built-in of its name
    for procedure in known.values():
        if procedure.name.lower() == str(name).strip().lower():
            return procedure
    raise unknown("procedure", name, known)


def selecting_by(parameters: set[str]) -> list[Procedure]:
    """Return the built-in procedures that select one system from users' data, and need one of
    these.
    """
    return [
        each
        for each in built_in().values()
        if each.output == "selection" and not (each.sweeps_only or each.decision)
        if parameters & set(each.needs)
    ]
