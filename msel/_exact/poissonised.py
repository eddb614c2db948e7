"""The exact probability that one multinomial cell has the largest count, without enumeration.

Let the cells' counts be independent Poisson variables with means n·p. Given that they total s they
are multinomial, so PCS(s) = P(correct, total = s) / P(total = s). Given the best cell's count m,
the rivals are independent, and a tie with t of them is won with probability 1/(t + 1), the integral
of u^t over (0, 1). So the Fourier transform of P(correct, total = s) is a sum over m and an
integral over u of a product over rivals. Inverting it gives the PCS at every size near n at once.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from msel._base.arrays import Floats, Ints
from msel._base.errors import UndefinedError
from msel._exact.counts import Window, poisson, reach

Groups = tuple[tuple[float, int], ...]  # each distinct probability, and how many cells have it
_Complexes = NDArray[np.complex128]

_NEGLIGIBLE = 1e-18
_BLOCK_TERMS = 2**16  # keeps the working arrays in the processor's cache
_MAX_TERMS = 60_000_000


@lru_cache(maxsize=256)
def _tie_quadrature(k: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on (0, 1) for the integral over ties.

    They are exact for small k, and otherwise for the roughly 5√k ties that can occur.
    """
    return special.roots_sh_legendre(math.ceil(min(k / 2, 5 * k**0.25)))


def _frequencies(best_mean: float, rival_means: Groups, period: int) -> Ints:
    """Return the frequencies at which the transform may be more than negligible."""
    k = 1 + sum(cells for _, cells in rival_means)
    frequencies = np.arange(period // 2 + 1)
    angles = 2 * np.pi * frequencies / period
    # Adding 1 to every count changes no selection, so only angles near multiples of 2π/k matter.
    spread = (1 / best_mean + sum(cells / mean for mean, cells in rival_means)) ** -0.5
    kept = spread * np.abs((k * angles + np.pi) % (2 * np.pi) - np.pi) < 10
    frequencies, decay = frequencies[kept], np.cos(angles[kept]) - 1
    # The transform of a truncated Poisson is at most midway between 1 and the untruncated one.
    bound = np.ones(len(frequencies))
    for mean, cells in rival_means:
        bound *= ((1 + np.exp(mean * decay)) / 2) ** cells
        kept = bound > _NEGLIGIBLE
        frequencies, decay, bound = frequencies[kept], decay[kept], bound[kept]
    return frequencies


def _terms(window: Window, frequencies: Ints, roots: _Complexes) -> _Complexes:
    """Return the terms of a count's Fourier transform, by frequency and count."""
    return window.pmf * roots[np.outer(frequencies, window.counts) % len(roots)]


def _partial_transforms(
    rival: Window, counts: Ints, frequencies: Ints, roots: _Complexes
) -> tuple[_Complexes, _Complexes]:
    """Return the parts of a rival's transform from counts up to, and equal to, each of `counts`."""
    terms = np.zeros((len(frequencies), len(rival.counts) + 2), complex)
    terms[:, 1:-1] = _terms(rival, frequencies, roots)
    positions = rival.positions(counts)
    return terms.cumsum(axis=1)[:, positions], terms[:, positions]


def _transform(
    best: Window, rivals: list[tuple[Window, int]], frequencies: Ints, roots: _Complexes
) -> _Complexes:
    """Return the Fourier transform of P(correct, total = s) at the given frequencies."""
    parts = [
        (*_partial_transforms(rival, best.counts, frequencies, roots), cells)
        for rival, cells in rivals
    ]
    bound = math.prod(
        np.maximum(abs(up_to), abs(up_to - at)) ** cells for up_to, at, cells in parts
    )
    is_significant = best.pmf * bound > _NEGLIGIBLE / len(best.pmf)
    parts = [(up_to[is_significant], at[is_significant], cells) for up_to, at, cells in parts]
    nodes, weights = _tie_quadrature(1 + sum(cells for _, cells in rivals))
    beaten = np.zeros(is_significant.shape, complex)
    beaten[is_significant] = sum(
        weight * math.prod((up_to - node * at) ** cells for up_to, at, cells in parts)
        for node, weight in zip(nodes, weights, strict=True)
    )
    return (_terms(best, frequencies, roots) * beaten).sum(axis=1)


def pcs_near(best: float, rivals: Groups, n: int) -> dict[int, float]:
    """Return the PCS at each size within 2√n of n. The probabilities are positive and sum to 1."""
    # Totals that differ by the period are aliased, but are never both likely.
    period = int(12 * math.sqrt(n)) + 40
    rival_means = tuple((n * p, cells) for p, cells in rivals)
    frequencies = _frequencies(n * best, rival_means, period)
    width = 2 * reach(n * best) * len(rivals)
    if width * len(frequencies) > _MAX_TERMS:
        raise UndefinedError(
            f"the exact PCS at n = {n:,} with {len(rivals) + 1:,} distinct probabilities is past "
            f"the limit of {_MAX_TERMS:,} terms"
        )
    roots = np.exp(-2j * np.pi * np.arange(period) / period)
    best_window = poisson(n * best)
    windows = [(poisson(mean), cells) for mean, cells in rival_means]
    spectrum = np.zeros(period // 2 + 1, complex)
    step = math.ceil(_BLOCK_TERMS / width)
    for start in range(0, len(frequencies), step):
        block = frequencies[start : start + step]
        spectrum[block] = _transform(best_window, windows, block, roots)
    totals = poisson(n)
    near = np.abs(totals.counts - n) <= 2 * math.sqrt(n)
    sizes = totals.counts[near]
    pcs = np.fft.irfft(spectrum, period)[sizes % period] / totals.pmf[near]
    return dict(zip(sizes.tolist(), np.clip(pcs, 0, 1).tolist(), strict=True))
