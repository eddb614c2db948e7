"""Test data as whole numbers, so that the literal versions see every tie exactly.

A rule sees them as floats: divided by their kind's denominator, then scaled and shifted.
"""

import numpy as np

DENOMINATORS = {"continuous": 10**6, "bernoulli": 1, "integers": 1, "decimals": 10}
KINDS = tuple(DENOMINATORS)
SCALES_AND_SHIFTS = ((1.0, 0.0), (1.0, 1e6), (1e-7, 0.0), (3e8 / 7, -1e9 / 3))


def draw(kind, k, n, rng, spread=0.5):
    """Systems in no order, with a deviation near 1/2 and means up to `spread` of that apart."""
    lead = spread * rng.random((k, 1))
    if kind == "continuous":
        noise = rng.normal(size=(k, n)) * rng.uniform(0.3, 0.7, (k, 1))
        common = rng.normal(size=n) * rng.choice([0, 0.4])
        return np.rint((lead / 2 + noise + common) * DENOMINATORS[kind]).astype(np.int64)
    trials = {"bernoulli": 1, "integers": 2, "decimals": 12}[kind]
    chance = np.minimum(rng.uniform(0.2, 0.6) + lead / 2 / np.sqrt(trials), 0.95)
    return rng.binomial(trials, chance, (k, n)) * (3 if kind == "decimals" else 1)


def as_floats(whole, kind, scale=1.0, shift=0.0):
    return whole / DENOMINATORS[kind] * scale + shift
