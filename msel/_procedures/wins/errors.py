"""Standard errors of estimated win probabilities. Each system has at least two observations."""

from collections.abc import Sequence

import numpy as np

from msel._base.arrays import Floats, Ints, Words


def of_replications(samples: Sequence[Floats], sizes: Ints, wins: Floats, keys: Words) -> Floats:
    """Return the binomial standard errors of shares of wins."""
    return np.sqrt(wins * (1 - wins) / sizes)


def of_all_vectors(samples: Sequence[Floats], sizes: Ints, wins: Floats, keys: Words) -> Floats:
    """Return the standard errors of AVC's shares, which are U-statistics.

    The variance is a sum over systems of what each one's sample contributes. Tied values are put in
    a random order, which overstates the error.
    """
    k, systems = len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    shuffled = np.random.default_rng(keys).random(len(systems))
    systems = systems[np.lexsort((shuffled, np.concatenate(samples)))]
    positions = np.argsort(systems, kind="stable")  # of each system's values, ascending
    ranks = np.empty(len(systems))
    ranks[positions] = np.concatenate([np.arange(1, size + 1) for size in sizes])

    # At each value, over the other systems: the product of the shares below, and a sum of inverses.
    n, is_first = sizes[systems], ranks == 1
    before = np.where(is_first, n, ranks - 1)
    logs = np.log(ranks / before).cumsum() - np.log(ranks / n)
    beaten = np.where(is_first.cumsum() == k, np.exp(logs), 0.0)
    inverse = n / (n - 1) / ranks
    inverses = (inverse - np.where(is_first, 0, n / (n - 1) / before)).cumsum() - inverse

    variances, per_freedom = np.zeros(k), (1 / (sizes - 1)).sum()
    if len(set(systems[beaten > 0].tolist())) == 1:  # one system wins every vector
        return variances
    for j, its_positions in enumerate(np.split(positions, sizes.cumsum()[:-1])):
        a, size = beaten[its_positions], sizes[j]
        squares = (a * inverses[its_positions] * (2 * a.cumsum() - a)).sum() / size**2
        variances[j] = squares + (a * a).mean() / (size - 1) - per_freedom * a.mean() ** 2
    return np.sqrt(np.maximum(variances, 0))
