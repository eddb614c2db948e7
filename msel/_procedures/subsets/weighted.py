"""Two stages with weighted means, for one system or a subset of a fixed or bounded size.

The weights make each score its true mean plus delta/h times a t variable, whatever the variance.
"""

import math
from dataclasses import replace
from typing import Any

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError, UndefinedError
from msel._base.numba.jit import helper, inlined
from msel._base.numba.names import named_rows
from msel._exact.checks import MAX_K, between
from msel._exact.weighted import weighted_constant
from msel._rules import sample_means
from msel._rules.declaration import SELECTS_BY_DELTA, Assumption, Option, Plan, Procedure, Settings
from msel._rules.protocol import MORE, SUBSET, RuleState, Scratch, rule
from msel._rules.sample_means import ask_for, ends_first_stage, gather, rounding, variance
from msel._rules.ties import leader

_SIZE_FACTOR, _SIZE, _WIDTH = range(3)  # constants; a size of 0 selects one system
_rows = named_rows("first_mean exact_size kept", start=sample_means.VECTORS)


@inlined
def _apply_weights(state: RuleState, i: int) -> None:
    """Move the mean by just enough of the first stage's deviation to undo the rounding up of N."""
    rows, n0, n = _rows(state.vectors), state.first_stage[i], state.used[i]
    if rows.exact_size[i] > 0:
        deviation = rows.first_mean[i] - sample_means.rows(state.vectors).sums[i] / n
        spare = max(0.0, n / rows.exact_size[i] - 1)
        state.score[i] += deviation * math.sqrt(n0 * spare / (n - n0))


@helper
def _keep_top(state: RuleState) -> None:
    """Keep the largest scores, up to the size, that are within the width of the top one."""
    kept, least = _rows(state.vectors).kept, -math.inf
    kept[:] = 0.0
    for rank in range(int(state.constants[_SIZE])):
        slack = rounding(state)
        i = leader(state.score, state, slack)
        if rank == 0:
            least = state.score[i] - state.constants[_WIDTH] - slack
        kept[i], state.alive[i] = state.score[i] >= least, False
    for i in range(len(kept)):
        state.alive[i] = kept[i] > 0


@rule
def rank_weighted_means(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    rows = _rows(state.vectors)
    if ends_first_stage(x, first, have, state):
        for i in range(len(have)):
            rows.first_mean[i] = sample_means.rows(state.vectors).sums[i] / state.used[i]
            rows.exact_size[i] = state.constants[_SIZE_FACTOR] * variance(state, i)
            ask_for(state, i, max(rows.exact_size[i], state.used[i] + 1.0))
    if not gather(x, first, have, state):
        return MORE
    for i in range(len(have)):
        _apply_weights(state, i)
    if state.constants[_SIZE] == 0:
        return leader(state.score, state, rounding(state))
    _keep_top(state)
    return SUBSET


def _plan(settings: Settings, size: int = 0, best: int = 1, width: float = math.inf) -> Plan:
    k, delta = settings.k, settings.delta
    if size > (most := k - (width == math.inf)):
        raise UndefinedError(f"size is {size:,}, but with {k:,} systems it can be at most {most:,}")
    h = weighted_constant(k, settings.pstar, settings.n0, max(1, size), best, width / delta)
    factor = (h / delta) ** 2
    return Plan(
        rank_weighted_means,
        (factor, size, width),
        first_stage=settings.n0,
        scratch=Scratch(vectors=sample_means.VECTORS + 3),
        rough_size=(factor, 2),
    )


def _plan_restricted(settings: Settings) -> Plan:
    width = settings.option("width")
    return _plan(settings, settings.option("size"), 1, settings.delta if width is None else width)


def _variant_for_best(options: dict[str, Any]) -> dict[str, Any] | None:
    """Check the options, and return the guarantee if the subset must hold several best systems."""
    size, best = options["size"], options["best"]
    if best > size:
        raise InputError(f"a subset of size {size:,} cannot hold the {best:,} best: raise size")
    promise = (
        f"If the {best:,} best means lead all others by at least {{delta:g}}, the subset holds "
        "them all with probability at least {pstar:g}"
    )
    return {"holds": best, "promise": promise + _WEIGHTED} if best > 1 else None


def _require_width(options: dict[str, Any]) -> None:
    if options["width"] is not None and between("width", options["width"], -math.inf) < 0:
        raise InputError(f"width must be at least 0, not {options['width']}")


_WEIGHTED = "; the ranking is by weighted means, which can differ from the plain ones"
DUDEWICZ_DALAL = Procedure(
    name="dudewicz-dalal",
    version=1,
    summary="two stages as in rinott, but smaller, with weighted means",
    goal="mean",
    guarantee="exact",
    promise=SELECTS_BY_DELTA + _WEIGHTED,
    citation="Dudewicz and Dalal (1975)",
    needs=("delta", "n0"),
    plan=_plan,
    assumptions=(Assumption.NORMAL, Assumption.INDEPENDENT),
    paired=False,
    proves_pgs=True,  # no rival's error exceeds the best's by delta, whatever the means
)
KOENIG_LAW = replace(
    DUDEWICZ_DALAL,
    name="koenig-law",
    summary="a subset of a fixed size that holds the best, or the few best",
    promise=(
        "If the best mean leads all others by at least {delta:g}, "
        "the subset holds it with probability at least {pstar:g}" + _WEIGHTED
    ),
    citation="Koenig and Law (1985)",
    plan=lambda settings: _plan(settings, settings.option("size"), settings.option("best")),
    output="subset",
    options={
        "size": Option(2, "how many systems to keep", limits=(1, MAX_K)),
        "best": Option(1, "how many of the best they must include", limits=(1, MAX_K)),
    },
    variant=_variant_for_best,
    proves_pgs=False,
)
RESTRICTED = replace(
    KOENIG_LAW,
    name="restricted",
    summary="a subset of a bounded size that holds the best",
    citation="after Sullivan and Wilson (1989)",
    plan=_plan_restricted,
    options={
        "size": Option(2, "the most systems to keep", limits=(1, MAX_K)),
        "width": Option(None, "how far a kept system may trail the top; delta if left out"),
    },
    variant=_require_width,
)
