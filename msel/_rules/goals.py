"""Which objectives and limits a procedure can take, and how they reach its rule."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from msel._base.errors import UndefinedError
from msel._base.prose import listing
from msel._problems.outputs import EXAMPLES, Output, limits_in, objectives_in
from msel._rules import registry
from msel._rules.declaration import Procedure

_WHAT = {"subject_to": "limits (subject_to)", "objectives": "several objectives"}
FLAGS = {"subject_to": "--subject-to", "objectives": "--objective"}


def kinds_in(uses: Sequence[Output]) -> set[str]:
    """Return which of `subject_to` and `objectives` a procedure must take to serve these uses."""
    is_present = {"subject_to": limits_in(uses), "objectives": objectives_in(uses)[1:]}
    return {kind for kind, present in is_present.items() if present}


def kinds_of(procedure: Procedure) -> set[str]:
    return set(procedure.needs) & _WHAT.keys()


def serving(uses: Sequence[Output]) -> list[Procedure]:
    """Return the built-in procedures that take uses of this kind."""
    found = (_adapted(each, uses) for each in registry.built_in().values())
    return [each for each in found if kinds_of(each) == kinds_in(uses)]


def _adapted(procedure: Procedure, uses: Sequence[Output]) -> Procedure:
    return replace(procedure, **procedure.with_limits) if limits_in(uses) else procedure


def _refusal(procedure: Procedure, uses: Sequence[Output]) -> str:
    name, given = procedure.name, kinds_in(uses)
    if len(given) > 1:
        return (
            "no procedure takes limits together with several objectives. Find the systems that "
            "meet the limits with feasible, and then run pareto on those"
        )
    if given:
        others = listing((f"{each.name} for {each.decision}" for each in serving(uses)), "or")
        return f"{name} cannot take {_WHAT[given.pop()]}. Use {others}"
    (kind,) = kinds_of(procedure)
    return f"{name} needs {_WHAT[kind]}, each given as in {FLAGS[kind]} {EXAMPLES[kind]!r}"


def for_outputs(procedure: Procedure, uses: Sequence[Output]) -> Procedure:
    """Return the procedure as it applies to these uses, or raise UndefinedError."""
    procedure = _adapted(procedure, uses)
    if kinds_of(procedure) != kinds_in(uses):
        raise UndefinedError(_refusal(procedure, uses))
    if "metric" in procedure.needs and not objectives_in(uses):
        raise UndefinedError(
            f"{procedure.name} needs metric (--metric): the output by which to choose among the "
            "systems that meet the limits"
        )
    for use in limits_in(uses) or uses:
        if "tolerances" in procedure.needs and use.tolerance is None:
            example = replace(use, tolerance=float(f"{abs(use.limit or 1) / 10:.1g}"))
            what = "a difference" if use.limit is None else "a distance from the limit"
            raise UndefinedError(
                f"{procedure.name} needs a tolerance in '{use}': {what} that is too small to "
                f"matter, as in '{example}'. The smaller it is, the more observations it takes. "
                f"If {use.name} is not random, write +- 0"
            )
    return procedure


def settings_of(uses: Sequence[Output]) -> dict[str, Any]:
    """Return the fields of Settings that describe a row of these outputs."""
    return {
        "limits": tuple(use.sign * (use.limit or 0.0) + 0.0 for use in limits_in(uses)),
        "tolerances": tuple(use.tolerance for use in uses),
    }
