"""The sentence that states a procedure's guarantee, and the checks that withhold it."""

import math
from collections.abc import Hashable, Iterator, Mapping
from itertools import chain

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.prose import listing
from msel._decide.request import SelectionRequest
from msel._problems.solved_problem import ROUNDING
from msel._rules import first_stage
from msel._rules.declaration import SELECTS_BY_THETA, Assumption, Procedure, Settings

# The chance that data which meet an assumption are taken to contradict it.
_FALSE_ALARM = 1e-6
_ENOUGH_TO_SEE_REPEATS = 5
_NEGLIGIBLE = 0.01  # as a share of delta
AUTO_FLAG = 'n0="auto" (--n0 auto)'
_NORMALITY = (Assumption.NORMAL.value, Assumption.NORMAL_OR_BINARY.value)
_NO_HIDDEN_EVENT = "no important event too rare to show in the first stage"
_BY_SIMULATION = " The data choose the first stage, so this is checked by simulation, not proved."

Used = Mapping[Hashable, Floats]


def assumed(procedure: Procedure, crn: bool) -> list[str]:
    """List the procedure's assumptions.

    One that can allow for common random numbers assumes independent systems unless `crn` is given.
    """
    without_crn = [Assumption.INDEPENDENT] if "crn" in procedure.needs and not crn else []
    return [assumption.value for assumption in (*procedure.assumptions, *without_crn)]


def assumes_independent_systems(request: SelectionRequest) -> bool:
    return Assumption.INDEPENDENT.value in assumed(request.procedure, request.crn)


def promise(procedure: Procedure, settings: Settings, fewest: int = 0) -> str:
    """Return the guarantee as a sentence. `fewest` is the smallest sample size that was used."""
    values = dict(settings.options) | vars(settings)
    if procedure.guarantee == "none":
        instead = f" {procedure.promise.format(**values)}." if procedure.promise else ""
        return f"{procedure.name} comes with no guarantee.{instead}"
    of_rows = [] if procedure.is_for_long_runs else ["independence of replications"]
    of_outputs = assumed(procedure, settings.crn)
    safe, sentence, offer = procedure.safe_size(settings), procedure.promise, ""
    if settings.auto_n0:
        of_outputs = [_NO_HIDDEN_EVENT, *(each for each in of_outputs if each not in _NORMALITY)]
        offer = _BY_SIMULATION
    assumptions = listing([*of_outputs, *of_rows])
    if safe and fewest >= safe:
        sentence = SELECTS_BY_THETA
    elif safe:
        offer = f" With {safe:,} observations of each system, the guarantee would be exact."
    return f"{sentence.format(**values)} (assuming {assumptions}).{offer}"


def _variances(used: Used) -> dict[Hashable, tuple[float, int]]:
    """Return each system's sample variance and its degrees of freedom."""
    return {name: (float(x.var(ddof=1)), len(x) - 1) for name, x in used.items() if len(x) > 1}


def are_two_valued(used: Used) -> bool:
    return len(np.unique(np.concatenate(list(used.values())))) <= 2


def _normality_violations(used: Used) -> Iterator[str]:
    for name, x in used.items():
        distinct = len(np.unique(x))
        if len(x) > 1 and distinct == 1:
            yield f"normal outputs, but those of {name} never vary"
        elif len(x) >= _ENOUGH_TO_SEE_REPEATS and distinct == 2:
            yield f"normal outputs, but those of {name} take only two values"


def _sigma_violations(used: Used, stated: float | Mapping[Hashable, float]) -> Iterator[str]:
    by_name = (
        {str(name): value for name, value in stated.items()} if isinstance(stated, Mapping) else {}
    )
    for name, (variance, freedom) in _variances(used).items():
        sigma = by_name[str(name)] if isinstance(stated, Mapping) else stated
        ratio = math.sqrt(variance) / sigma
        if special.chdtrc(freedom, freedom * ratio * ratio) < _FALSE_ALARM / len(used):
            yield f"sigma = {sigma:g}, but {name} has a standard deviation of {ratio * sigma:.3g}"


def _equal_variance_violations(used: Used, assumption: Assumption) -> Iterator[str]:
    ordered = sorted(_variances(used).items(), key=lambda item: item[1])
    if len(ordered) > 1:
        (smallest, (least, smallest_freedom)), (largest, (most, largest_freedom)) = (
            ordered[0],
            ordered[-1],
        )
        chance = special.fdtrc(largest_freedom, smallest_freedom, most / least) if least else 1.0
        if chance < _FALSE_ALARM / len(used) ** 2:
            ratio = f"{most / least:.3g} times the variance"
            yield f"{assumption.value}, but {largest} has {ratio} of {smallest}"


def coarse_rounding(mean: float, delta: float) -> str | None:
    """Describe the problem if rounding at this mean is too large beside delta."""
    if ROUNDING * abs(mean) <= _NEGLIGIBLE * delta:
        return None
    return f"rounding in values of {mean:.3g} is too large beside delta: subtract a constant"


def _violations_in_settings(request: SelectionRequest) -> Iterator[str]:
    """Yield each assumption that the settings contradict, in words that follow "assumes"."""
    assumptions, sigma = request.procedure.assumptions, request.parameters.get("sigma")
    if request.crn and Assumption.INDEPENDENT in assumptions:
        yield "independent systems, but these share common random numbers"
    are_unequal = isinstance(sigma, Mapping) and len(set(sigma.values())) > 1
    if are_unequal and Assumption.EQUAL_VARIANCES in assumptions:
        yield "equal variances, but the stated ones differ"


def _violations_in_data(request: SelectionRequest, used: Used) -> Iterator[str]:
    """Yield each assumption that the data clearly contradict, in the same form."""
    assumptions = request.procedure.assumptions
    by_signs = Assumption.NORMAL_OR_BINARY in assumptions
    if request.parameters.get("n0") == first_stage.AUTO:
        if not any(np.ptp(x) for x in used.values() if len(x)):
            yield "that the first stage shows the outputs' noise, but none of them has varied"
    elif Assumption.NORMAL in assumptions or (by_signs and not are_two_valued(used)):
        remedy = f". Use {AUTO_FLAG} to allow for that" * first_stage.can_grow(request.procedure)
        yield from (violation + remedy for violation in _normality_violations(used))
    if "sigma" in request.parameters:
        # Variances below the stated one, equal or not, leave the choice on the safe side.
        yield from _sigma_violations(used, request.parameters["sigma"])
    elif Assumption.EQUAL_VARIANCES in assumptions:
        yield from _equal_variance_violations(used, Assumption.EQUAL_VARIANCES)
    if "delta" in request.parameters:
        means = [float(x.mean()) for x in used.values() if len(x)]
        best = (min if request.minimize else max)(means, default=0.0)
        if fault := coarse_rounding(best, request.parameters["delta"]):
            yield f"exact arithmetic, but {fault}"
    if Assumption.SPHERICITY in assumptions:
        names = list(used)
        ring = zip(names, [*names[1:], names[0]], strict=True)
        differences: Used = {f"{a} minus {b}": used[a] - used[b] for a, b in ring}
        yield from _equal_variance_violations(differences, Assumption.SPHERICITY)


def reason_to_withhold(request: SelectionRequest, used: Used | None = None) -> str | None:
    """Name the first assumption that the settings contradict, or the data if they are given."""
    for broken in chain(
        _violations_in_settings(request), _violations_in_data(request, used) if used else ()
    ):
        return f"{request.procedure.name} assumes {broken}"
    return None


def are_correlated(samples: list[Floats], level: float = _FALSE_ALARM) -> bool:
    """Test whether the systems rise and fall together from row to row.

    This is Friedman's test with the replications as treatments. Ranks make it independent of each
    system's scale.
    """
    n = min(map(len, samples), default=0)
    if n < _ENOUGH_TO_SEE_REPEATS:
        return False
    first = [(x[:n], np.sort(x[:n])) for x in samples]
    ranks = np.array([s.searchsorted(x) + s.searchsorted(x, "right") - n for x, s in first], float)
    if not ranks.any():
        return False
    statistic = (n - 1) * (ranks.sum(axis=0) ** 2).sum() / (ranks**2).sum()
    return bool(special.chdtrc(n - 1, statistic) < level)


def crn_hint(request: SelectionRequest, used: Used) -> str | None:
    """Suggest `crn` if the systems are clearly correlated but were taken as independent."""
    if request.crn or not assumes_independent_systems(request):
        return None
    if not are_correlated([x for x in used.values() if len(x)]):
        return None
    return (
        "The systems rise and fall together from row to row, but were taken as independent. "
        "If they share common random numbers, say so with crn (--crn)."
    )
