"""`msel plan`: the observations that each fitting procedure needs."""

import argparse

from msel._base.errors import InputError, UndefinedError
from msel._base.prose import columns, listing
from msel._decide import guarantee, planning
from msel._decide.request import checked_parameters
from msel._exact.checks import between, require_informative, whole
from msel._problems.problem import MAX_K
from msel._rules import registry
from msel._rules.declaration import Procedure
from msel._simulation.design import CellRequest

_HEADER = ("procedure", "per system", "at most", "in all", "figures are", "guarantee", "assumes")


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value.is_integer() or value >= 1000 else f"{value:.1f}"


def _rows(
    procedure: Procedure, case: planning.PlanningCase, request: CellRequest
) -> list[list[str]]:
    """Return a procedure's row of the table, and one for its safe size if it has one."""
    try:
        total, most, basis, safe = planning.sample_size(procedure, case.problem, request)
        figures = [_amount(total / case.problem.k), f"{most:,}" if most else "", _amount(total)]
    except UndefinedError as reason:
        figures, basis, safe = ["", "", ""], f"not available: {reason}", None
    assumed = ", ".join(guarantee.assumed(procedure, crn=False))
    rows = [[procedure.name, *figures, basis, procedure.guarantee, assumed]]
    if safe:
        figures = [f"{safe:,}", f"{safe:,}", f"{safe * case.problem.k:,}"]
        rows.append([f"{procedure.name}, safe n", *figures, "exact", "exact", assumed])
    return rows


def _restrict_to(
    wanted: list[Procedure], cases: list[planning.PlanningCase]
) -> list[planning.PlanningCase]:
    """Keep only the wanted procedures. One that fits no case is an error."""
    for procedure in wanted:
        if not any(procedure in case.procedures for case in cases):
            gaps = {"theta", "delta", "odds_ratio"}.intersection(procedure.needs)
            if procedure.decision:
                raise InputError(f"plan does not cover {procedure.name}: use advise, or a sweep")
            if not gaps or procedure.sweeps_only or procedure.output != "selection":
                raise InputError(f"{procedure.name} has no size of its own to plan")
            raise InputError(f"{procedure.name} needs --{gaps.pop().replace('_', '-')}")
    narrowed = [s._replace(procedures=[p for p in s.procedures if p in wanted]) for s in cases]
    return [case for case in narrowed if case.procedures]


def main(arguments: argparse.Namespace) -> int:
    k, pstar = whole("k", arguments.k, 2, MAX_K), between("pstar", arguments.pstar, 0, 1)
    require_informative(k, pstar)
    named = ("theta", "delta", "odds_ratio", "sigma", "n0")
    given = checked_parameters({name: getattr(arguments, name) for name in named})
    p_best = None if arguments.p_best is None else between("p_best", arguments.p_best, 0, 1)
    cases = list(planning.cases(k, given, p_best))
    if not cases:
        raise InputError("give the gap that matters: --theta, --delta or --odds-ratio")
    if arguments.procedure:
        cases = _restrict_to([registry.find(name) for name in arguments.procedure], cases)
    else:  # the problems here are of independent replications
        usual = [p for each in cases for p in each.procedures if not p.is_for_long_runs]
        cases = _restrict_to(usual, cases)
    taken = {need for case in cases for each in case.procedures for need in each.needs}
    taken |= (
        {"sigma", "p_best"} if "delta" in given else {"p_best"} if "odds_ratio" in given else set()
    )
    flags = [name for name in ("sigma", "n0", "p_best") if getattr(arguments, name) is not None]
    if unused := [f"--{name.replace('_', '-')}" for name in flags if name not in taken]:
        print(f"Note: these procedures do not use {listing(unused)}.\n")
    request = CellRequest(pstar, given.get("n0", 0))
    for case in cases:
        print(f"{case.description}; k = {k:,}, P* = {pstar:.15g}\n", flush=True)
        rows = [row for each in case.procedures for row in _rows(each, case, request)]
        print(columns([_HEADER, *rows]), end="\n\n")
    print(
        "Figures are mean numbers of observations when the best leads by just that gap.\n"
        "An exact guarantee selects it with probability P* or more; an asymptotic one does\n"
        "so only in the limit of large samples, and avc-lsa's only for systems of like shape.\n"
        "One at slippage is proved where all others trail by just that gap."
    )
    return 0
