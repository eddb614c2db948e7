"""KN's elimination, with boundaries from the asymptotic variance of each pair's difference.

After KN's own tables, `floats` holds each system's partial sum at the end of every block of
observations. Dropping every other row merges the blocks in pairs. Rows are in order of time, so a
run touches only as many of them as it needs, which grows as the square root of its length.
"""

from dataclasses import replace

from msel._base.arrays import Floats, Ints
from msel._base.numba import lanes
from msel._base.numba.jit import helper, inlined
from msel._base.numba.lanes import WIDTH
from msel._base.numba.names import named_items
from msel._procedures.means import kn_rule
from msel._procedures.means.kn_rule import CENTRED, CHUNK, PATH, SQUARES, STARTS, at, pair, progress
from msel._procedures.steady import estimators
from msel._procedures.steady.estimators import Batching
from msel._rules.declaration import Plan, Settings
from msel._rules.protocol import EPSILON, UNLIMITED, RuleState, rule

_ESTIMATOR, _BATCH, _FIRST_ROW, _MOST_BLOCKS = range(kn_rule.CONSTANTS, kn_rule.CONSTANTS + 4)
_blocks = named_items("merges merge_at", start=4)  # a block has 2**merges observations
_FIRST_MERGE = 8  # blocks are first merged after this many times the first stage
_ROOM = 2**24  # the most partial sums to store, over all systems
_WORTH_A_NOTE = 10**6  # the limit on blocks is mentioned if a run of this length would reach it


@inlined
def _store_partial_sums(state: RuleState, stage: int, steps: int) -> None:
    k, f, merges = len(state.used), state.floats, _blocks(state.counters).merges
    for block in range((stage >> merges) + 1, ((stage + steps) >> merges) + 1):
        row, step = int(state.constants[_FIRST_ROW]) + block * k, (block << merges) - stage
        for a in range(progress(state.counters).live):
            f[row + state.ints[a]] = f[at(PATH + step, a)]


@helper
def _add_terms(state: RuleState, batching: Batching, length: int, count: int) -> None:
    """Put each live pair's sum of squared terms into the table of squares."""
    k, f, live = len(state.used), state.floats, progress(state.counters).live
    for a in range(live):
        for b in range(0, a, WIDTH):
            lanes.store(f, pair(k, SQUARES, a, b), lanes.copies(0.0))
    for start in range(0, count, CHUNK):
        for a in range(live):
            sums = f[int(state.constants[_FIRST_ROW]) + state.ints[a] :: k]
            centre = estimators.mean_batch(sums, batching, length)
            for j in range(start, start + CHUNK):
                value = estimators.term(sums, batching, centre, j) if j < count else 0.0
                f[at(CENTRED + j - start, a)] = value
        kn_rule.add_squares(state)


@helper
def _set_boundaries(state: RuleState, stage: int) -> bool:
    """Estimate each pair's variance and set its boundary. Return whether none is zero."""
    k, f, merges = len(state.used), state.floats, _blocks(state.counters).merges
    batching = Batching(int(state.constants[_ESTIMATOR]), int(state.constants[_BATCH]))
    count, weight = estimators.count_and_weight(batching, stage >> merges)
    _add_terms(state, batching, stage >> merges, count)
    factor, zeros = kn_rule.boundary_factor(state, estimators.freedom(batching, stage >> merges)), 0
    for a in range(progress(state.counters).live):
        for b in range(0, a, WIDTH):
            variances = lanes.load(f, pair(k, SQUARES, a, b)) * (weight / (1 << merges))
            lanes.store(f, pair(k, STARTS, a, b), factor * variances)
            sums = abs(f[at(PATH, a)]) + lanes.magnitude(lanes.load(f, at(PATH, b)))
            noise = kn_rule.rounding(f, a, b) + EPSILON * sums
            varying = lanes.as_bits(variances > noise * noise * (batching.size << merges))
            zeros |= ~varying & lanes.as_bits(lanes.positions() < a - b)
    return zeros == 0


@helper
def _update(state: RuleState, stage: int) -> None:
    """Merge the blocks if that is due, and set the boundaries."""
    k, counters, blocks = len(state.used), progress(state.counters), _blocks(state.counters)
    length, sums = stage >> blocks.merges, state.floats[int(state.constants[_FIRST_ROW]) :]
    if not counters.screening:
        blocks.merge_at = _FIRST_MERGE * stage
    if length >= min(blocks.merge_at, state.constants[_MOST_BLOCKS]):
        for block in range(1, length // 2 + 1):
            for system in state.ints[: counters.live]:
                sums[block * k + system] = sums[2 * block * k + system]
        blocks.merges, blocks.merge_at = blocks.merges + 1, 2 * length
    counters.screening |= _set_boundaries(state, stage)
    counters.next_update = 2 * stage if kn_rule.is_learning(state) else UNLIMITED


@rule
def eliminate_by_batches(x: Floats, first: Ints, have: Ints, state: RuleState) -> int:
    return kn_rule.eliminate(x, first, have, state, _store_partial_sums, _update)


def plan(settings: Settings, updates: bool) -> Plan:
    """Return the plan of kn+, or with `updates` that of kn++, which re-estimates as the run
    doubles.
    """
    k, n0, batching = settings.k, settings.n0, estimators.batching(settings)
    most_blocks = _FIRST_MERGE * n0
    while 2 * most_blocks * k <= _ROOM:
        most_blocks *= 2
    reach = most_blocks**2 // (_FIRST_MERGE * n0)
    # The degrees of freedom rise, so a run ends on more than it starts with.
    freedom = estimators.freedom.py_func(batching, 4 * n0 if updates else n0)  # type: ignore[attr-defined]
    plain = kn_rule.plan(eliminate_by_batches, settings, 1 if updates else UNLIMITED, freedom)
    first_row = plain.scratch.floats
    note = f"past {reach:,} observations of a system, batches grow only in length, to save memory"
    return replace(
        plain,
        constants=(*plain.constants, *batching, first_row, most_blocks),
        scratch=plain.scratch._replace(floats=first_row + k * (most_blocks + 1)),
        batch=batching.size,
        note=note if updates and reach < _WORTH_A_NOTE else "",
    )
