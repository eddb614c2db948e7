"""The share of all vectors that each system wins, from one pass down the sorted observations.

In AVC (all-vector comparisons), a vector is any combination of one observation from each system,
and its largest value wins it. `state.vectors` is unrelated: it holds work arrays.

The pass carries the share of vectors whose maximum is still to come. Shares never overflow, as the
counts would.
"""

import math

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.numba import streams, variates
from msel._base.numba.jit import helper, inlined, view
from msel._base.numba.names import named_rows
from msel._base.numba.streams import State
from msel._rules.protocol import RuleState, Scratch

RANDOM_TIES, REPORT_SCORES, _QUADRATURE = range(3)  # indices into `state.constants`
# Work arrays: the shares after ties are drawn; each system's chance of having the current value,
# given that it has none higher; and the integrand of `_split_tie` at each node.
rows = named_rows("drawn chance product")
# The parts of `state.ints`, each of k items but the last.
_UNSEEN, _COPIES, _MEMBERS, _SIGNATURES, _LABELS = range(5)
# A tie is drawn for each subset of systems that can share the value. If more than this many also
# have lower values, each ties in over 2**10 vectors, so a normal approximation takes its place.
MAX_EXACT_TIE = 10
_COPY_STRIDE = 2**20  # a value's label is system + (copies - 1) * _COPY_STRIDE


def scratch(sizes: tuple[int, ...]) -> Scratch:
    return Scratch(vectors=3, floats=2 * sum(sizes), ints=_LABELS * len(sizes) + 2 * sum(sizes))


@view
def _per_system(state: RuleState, which: int) -> Ints:
    """Return one of the parts of `state.ints` that have an item for each system."""
    return state.ints[which * len(state.used) : (which + 1) * len(state.used)]


@view
def signatures(state: RuleState) -> Ints:
    """Return for each system a hash of the ranks of those observations that can win a vector.

    Systems with equal hashes and sample sizes count as having identical samples.
    """
    return _per_system(state, _SIGNATURES)


@inlined
def _sorted(state: RuleState, index: int) -> tuple[Floats, Ints]:
    """Return one of two buffers of values and their labels. Buffer 0 gets the sorted result."""
    total = 0
    for size in state.used:
        total += size
    labels = state.ints[_LABELS * len(state.used) :]
    return state.floats[index * total : (index + 1) * total], labels[
        index * total : (index + 1) * total
    ]


@helper
def _merge_pass(source: tuple[Floats, Ints], target: tuple[Floats, Ints], width: int) -> None:
    (values, labels), (merged, merged_labels) = source, target
    for start in range(0, len(values), 2 * width):
        middle, end = min(start + width, len(values)), min(start + 2 * width, len(values))
        left, right, position = start, middle, start
        while left < middle and right < end:
            takes_right = values[right] > values[left]
            taken = right if takes_right else left
            merged[position], merged_labels[position] = values[taken], labels[taken]
            left, right, position = left + (not takes_right), right + takes_right, position + 1
        rest = left if left < middle else right
        for j in range(end - position):
            merged[position + j], merged_labels[position + j] = values[rest + j], labels[rest + j]


@helper
def sort(x: Floats, state: RuleState) -> None:
    """Sort all the observations in descending order, by a stable merge sort."""
    passes = math.ceil(math.log2(len(_sorted(state, 0)[0])))
    source, target = _sorted(state, passes % 2), _sorted(state, 1 - passes % 2)
    position = 0
    for i in range(len(state.used)):
        for j in range(state.used[i]):
            source[0][position], source[1][position] = x[i, j], i
            position += 1
    for doubling in range(passes):
        _merge_pass(source, target, 1 << doubling)
        source, target = target, source


@helper
def sort_two_values(x: Floats, state: RuleState, high: float) -> None:
    """Sort two-valued data, with one entry for a system's high values and one for its low."""
    (values, labels), highs, position = _sorted(state, 0), _per_system(state, _COPIES), 0
    for i in range(len(state.used)):
        count = 0
        for value in x[i, : state.used[i]]:
            count += value == high
        highs[i] = count
    for is_low in range(2):
        for i in range(len(state.used)):
            copies = state.used[i] - highs[i] if is_low else highs[i]
            if copies:
                values[position], labels[position] = -is_low, i + (copies - 1) * _COPY_STRIDE
                position += 1
    if position < len(values):
        values[position] = math.nan  # equal to nothing, so the last run ends here


@inlined
def _quadrature(state: RuleState) -> tuple[Floats, Floats]:
    count = (len(state.constants) - _QUADRATURE) // 2
    return state.constants[_QUADRATURE : _QUADRATURE + count], state.constants[
        _QUADRATURE + count :
    ]


@helper
def _split_tie(state: RuleState, members: Ints, share: float, shares: Floats) -> None:
    """Share out tied vectors: a system tied with t others gets 1/(t + 1), the integral of u**t.

    The nodes of the quadrature are values of 1 - u.
    """
    chance, product, (nodes, weights) = (
        rows(state.vectors).chance,
        rows(state.vectors).product,
        _quadrature(state),
    )
    for node in range(len(nodes)):
        product[node] = share * weights[node]
        for i in members:
            product[node] *= 1 - chance[i] * nodes[node]
    for i in members:
        total = 0.0
        for node in range(len(nodes)):
            total += product[node] / (1 - chance[i] * nodes[node])
        shares[i] += chance[i] * total


@inlined
def _move_uncertain_first(members: Ints, chance: Floats) -> int:
    """Move the tied systems that also have lower values to the front, and count them."""
    count = 0
    for position, i in enumerate(members):
        if chance[i] < 1:
            members[position], members[count] = members[count], i
            count += 1
    return count


@helper
def _draw_tie(
    state: RuleState, members: Ints, share: float, shares: Floats, n_vectors: float, stream: State
) -> State:
    """Award tied vectors at random, by one multinomial draw for each set of tied systems."""
    chance = rows(state.vectors).chance
    optional = _move_uncertain_first(members, chance)
    for chosen in range(1 << optional):
        count, size = share * n_vectors, 0
        for position, i in enumerate(members):
            inside = position >= optional or (chosen >> position) & 1 == 1
            count, size = count * (chance[i] if inside else 1 - chance[i]), size + inside
        count = np.rint(count)
        for position, i in enumerate(members):
            if count > 0 and (position >= optional or (chosen >> position) & 1):
                won = count
                if size > 1:
                    won, stream = variates.binomial(count, 1 / size, stream)
                shares[i] += won / n_vectors
                count, size = count - won, size - 1
    return stream


@helper
def _perturb_tie(
    state: RuleState, members: Ints, shares: Floats, n_vectors: float, stream: State
) -> State:
    """Approximate `_draw_tie`, after `_split_tie`: add zero-sum normal noise to each pair.

    A vector tied among t systems gives each of their pairs a variance of 1/t².
    """
    chance, product, (nodes, _) = (
        rows(state.vectors).chance,
        rows(state.vectors).product,
        _quadrature(state),
    )
    for position, i in enumerate(members):
        for j in members[:position]:
            variance = 0.0
            for node, v in enumerate(nodes):
                others = product[node] / ((1 - chance[i] * v) * (1 - chance[j] * v))
                variance -= others * (1 - v) * math.log1p(-v)
            z, stream = variates.normal(stream)
            traded = z * math.sqrt(chance[i] * chance[j] * variance / n_vectors)
            shares[i], shares[j] = shares[i] + traded, shares[j] - traded
    return stream


@inlined
def _next_value(state: RuleState, values: Floats, labels: Ints, start: int) -> tuple[int, Ints]:
    """Return where the run of equal values at `start` ends, and the systems that have it."""
    copies, members = _per_system(state, _COPIES), _per_system(state, _MEMBERS)
    end, count = start, 0
    while end < len(values) and values[end] == values[start]:
        i = labels[end] & (_COPY_STRIDE - 1)
        # The sort is stable, so each system's copies lie together.
        if count == 0 or members[count - 1] != i:
            copies[i], members[count], count = 0, i, count + 1
        copies[i] += 1 + labels[end] // _COPY_STRIDE
        end += 1
    return end, members[:count]


@helper
def compute_shares(state: RuleState, shares: Floats, n_vectors: float, at_random: bool) -> int:
    """Fill `shares` from the sorted data, and return the most systems that one tie held."""
    (values, labels), chance, hashes = (
        _sorted(state, 0),
        rows(state.vectors).chance,
        signatures(state),
    )
    unseen, copies = _per_system(state, _UNSEEN), _per_system(state, _COPIES)
    for i in range(len(shares)):
        shares[i], unseen[i], hashes[i] = 0.0, state.used[i], 0
    stream = streams.seeded(state.keys[0], state.keys[1], state.keys[-1])
    share, start, widest = 1.0, 0, 1
    while share > 0:
        start, members = _next_value(state, values, labels, start)
        widest, share_left = max(widest, len(members)), share
        for i in members:
            chance[i] = copies[i] / unseen[i]
            share_left *= (unseen[i] - copies[i]) / unseen[i]
            unseen[i] -= copies[i]
            hashes[i] += copies[i] * np.int64(streams.scramble(np.uint64(start)))
        if len(members) == 1:
            shares[members[0]] += share * chance[members[0]]
        elif at_random and _move_uncertain_first(members, chance) <= MAX_EXACT_TIE:
            stream = _draw_tie(state, members, share, shares, n_vectors, stream)
        else:
            _split_tie(state, members, share, shares)
            if at_random:
                stream = _perturb_tie(state, members, shares, n_vectors, stream)
        share = share_left
    return widest
