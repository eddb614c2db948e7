"""How often the checks on rows and values withhold a guarantee from data that deserve one.

`python -m tests.selection.honest` prints the figures behind docs/reference/select-and-run.md.
"""

import itertools

import numpy as np
from scipy import special, stats

from msel._decide import unequal_rows
from msel._decide.data_notes import about_values
from msel._decide.independence import strongest_sign
from msel._decide.samples import Samples
from msel._inputs.patterns import unlike_measures

LAWS = {  # from standard normals, so that common random numbers act on all alike
    "normal": lambda z, shift: z + shift,
    "lognormal": lambda z, shift: np.exp(1.5 * z + shift),
    "rounded to 0.1": lambda z, shift: (z + shift).round(1),
    "0/1, even": lambda z, shift: z < shift,
    "0/1, 1 in 4": lambda z, shift: z + 0.7 < shift,
    "0/1, rare": lambda z, shift: z + 1.9 < shift,
    "Poisson": lambda z, shift: stats.poisson.ppf(special.ndtr(z), 2 + shift),
    "five grades": lambda z, shift: np.clip((3 + z + shift).round(), 1, 5),
    "shares of 7": lambda z, shift: np.clip((3.5 + 1.5 * z + shift).round(), 0, 7) / 7,
    "mostly 0": lambda z, shift: np.maximum(z + shift - 0.7, 0),
}
SHAPES = list(itertools.product((2, 5, 10), (5, 10, 20, 50, 200), (0, 0.5, 1)))


def _samples(law, repeats, seed):
    """Yield the index, rho and `repeats` tables (a row per system) for each k, n and rho."""
    rng = np.random.default_rng(seed)
    for index, (k, n, rho) in enumerate(SHAPES):
        z = rho**0.5 * rng.normal(size=(repeats, 1, n))
        z = z + (1 - rho) ** 0.5 * rng.normal(size=(repeats, k, n))
        yield index, rho, LAWS[law](z, np.linspace(0, 0.3, k)[:, None]).astype(float)


def rates(law, repeats, seed=1):
    """Return the shares of samples withheld, and noted as dependent, at each k, n and rho."""
    found = np.zeros((len(SHAPES), 2))
    for index, rho, tables in _samples(law, repeats, seed):
        for x in tables:
            if sign := strongest_sign(dict(enumerate(x)), crn=rho > 0, independent=rho == 0):
                found[index] += sign.is_conclusive, "follow" in sign.evidence
    return found / repeats


def other_rates(law, repeats, seed=1):
    """Return the shares of independent samples flagged as unequal, unlike or capped."""
    rng, found = np.random.default_rng(seed), []
    for _, rho, tables in _samples(law, repeats, seed):
        for x in tables if rho == 0 else ():
            lengths = rng.integers(2, x.shape[1] + 1, len(x))
            ragged = Samples({i: x[i, :n] for i, n in enumerate(lengths)})
            flaw = unequal_rows.flaw(ragged, minimize=False, sets_own_sizes=False)
            pair, notes = unlike_measures(x.T), about_values(ragged.values, False)
            found.append([bool(flaw), bool(pair), bool(notes)])
    return np.mean(found, axis=0)


if __name__ == "__main__":
    for law in LAWS:
        found = rates(law, 200)
        worst = SHAPES[found[:, 0].argmax()]
        unequal, unlike, capped = other_rates(law, 200)
        print(
            f"{law}: withheld {found[:, 0].mean():.5f}, at most {found[:, 0].max():.4f} at "
            f"k, n, rho = {worst}; noted {found[:, 1].mean():.4f}; unequal lengths {unequal:.5f}; "
            f"unlike measures {unlike:.5f}; noted as capped {capped:.5f}",
            flush=True,
        )
