"""Output distributions, before any shift or scaling: five built in, and those that users add.

A continuous distribution is held as a table of its quantiles at Φ(z), for a grid of knots z.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from scipy import special

from msel._base.arrays import Floats
from msel._base.errors import InputError, unknown
from msel._base.fingerprint import Declaration
from msel._problems import sampling

Calibration = Literal["location", "scale"]

KNOTS = np.linspace(-sampling.TABLE_REACH, sampling.TABLE_REACH, 2**14 + 1)
KNOT_WEIGHTS = np.exp(-(KNOTS**2) / 2) / np.exp(-(KNOTS**2) / 2).sum()
GAMMA_SHAPE = 3.0
LEVEL_ROUNDING = 1e-12  # a sum of probabilities this near to a level counts as reaching it
# A quantile function may fail beyond this many latent standard deviations (a mass of 2e-9).
_TRUSTED_REACH = 6.0
# A discrete SciPy family is tabulated this far from its median, without negligible probabilities.
_DISCRETE_REACH, _NEGLIGIBLE = 100_000, 1e-20
# Data that lie this many ranges from 0 are shifted, or rounding would erase the resampling jitter.
_FAR_FROM_ZERO = 1000


@dataclass(frozen=True)
class Distribution(Declaration):
    """An output distribution. Make one with `msel.distribution`; the fields are internal."""

    stored_as = "Distribution"

    name: str = field(compare=False)
    identity: str  # all that the draws depend on; part of every stream and store key
    form: int = field(compare=False)  # how the compiled samplers draw it
    calibrate: Calibration = "location"  # whether the best gets its lead by a shift or a scale
    # Maps standard normal values z to the quantiles at Φ(z).
    from_latent: Callable[[Floats], Floats] | None = field(default=None, compare=False, repr=False)
    data: Floats | None = field(default=None, compare=False, repr=False)  # sorted
    weights: Floats | None = field(default=None, compare=False, repr=False)  # None if equal

    def defining_values(self) -> tuple[Any, ...]:
        return self.identity, self.calibrate

    @property
    def probabilities(self) -> Floats:
        """The probability of each value in `data`."""
        assert self.data is not None
        return np.full(len(self.data), 1 / len(self.data)) if self.weights is None else self.weights


@dataclass(frozen=True, kw_only=True)
class PluginDistribution(Distribution):
    """A user's distribution. Its version is separate from the identity that seeds its streams."""

    stored_as = "PluginDistribution"

    function: Callable[..., Any] = field(compare=False, repr=False)
    version: str  # empty if the identity already covers everything that the function depends on

    def defining_values(self) -> tuple[Any, ...]:
        return *super().defining_values(), self.function


def version_of(distribution: Distribution) -> list[str]:
    """Return what a store key must add to the distribution's identity, which is usually nothing."""
    if isinstance(distribution, PluginDistribution) and distribution.version:
        return [distribution.version]
    return []


def _both_tails(
    lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats], z: Floats
) -> Floats:
    """Return the quantiles at Φ(z) for ascending z. The upper ones use the survival function."""
    return np.concatenate([lower(special.ndtr(z[z <= 0])), upper(special.ndtr(-z[z > 0]))])


def _exponential_from_latent(z: Floats) -> Floats:
    return -special.log_ndtr(-z)


def _gamma_from_latent(z: Floats) -> Floats:
    lower = partial(special.gammaincinv, GAMMA_SHAPE)
    return _both_tails(lower, partial(special.gammainccinv, GAMMA_SHAPE), z)


def _built_in(
    name: str, form: int, calibrate: Calibration, from_latent: Callable[[Floats], Floats] | None
) -> Distribution:
    return Distribution(name, name, form, calibrate, from_latent)


EXPONENTIAL = _built_in("exponential", sampling.EXPONENTIAL, "scale", _exponential_from_latent)
GAMMA = _built_in("gamma", sampling.TABULATED, "scale", _gamma_from_latent)
UNIFORM = _built_in("uniform", sampling.UNIFORM, "scale", special.ndtr)
NORMAL = _built_in("normal", sampling.NORMAL, "location", np.array)
BERNOULLI = _built_in("bernoulli", sampling.BERNOULLI, "location", None)
BUILT_IN = {each.name: each for each in (EXPONENTIAL, GAMMA, UNIFORM, NORMAL, BERNOULLI)}
# Stands for the output of a simulation model, whose distribution has no table.
SIMULATED = _built_in("simulated", -1, "location", None)


@lru_cache(maxsize=256)
def table(distribution: Distribution) -> Floats:
    """Return what the sampler reads: the quantiles at Φ(KNOTS), or the sorted data to resample.

    Weighted data are followed by the latent normal value at which each but the last one ends.
    """
    if distribution.data is not None and distribution.weights is not None:
        ends = special.ndtri(np.minimum(distribution.weights.cumsum()[:-1], 1.0))
        return np.concatenate([distribution.data, ends])
    if distribution.data is not None:
        return np.array(distribution.data)
    if distribution.from_latent is None:
        return np.empty(0)
    return _tabulate(distribution.name, distribution.from_latent)


def _tabulate(name: str, from_latent: Callable[[Floats], Floats]) -> Floats:
    """Return the quantiles at the knots, checked, with any failures in the far tails repaired."""
    with np.errstate(all="ignore"):
        values = np.array(from_latent(KNOTS.copy()), dtype=float)
    if values.shape != KNOTS.shape:
        raise InputError(f"distribution {name!r} must return one quantile for each probability")
    finite = np.isfinite(values)
    if not finite[np.abs(KNOTS) <= _TRUSTED_REACH].all():
        raise InputError(f"distribution {name!r} has quantiles that are NaN or infinite")
    if (np.diff(values[np.abs(KNOTS) <= 1]) <= 0).any():
        raise InputError(
            f"the quantiles of distribution {name!r} do not strictly increase. "
            "For discrete outputs, resample from data instead."
        )
    values = np.interp(KNOTS, KNOTS[finite], values[finite])
    middle = len(values) // 2
    values[middle:] = np.maximum.accumulate(values[middle:])
    values[middle::-1] = np.minimum.accumulate(values[middle::-1])
    return values


def _calibration(name: str, requested: object, lowest: float, default: Calibration) -> Calibration:
    """Check the user's `calibrate`, or choose one. Only non-negative outputs can be scaled."""
    if requested is None:
        return default if lowest >= 0 else "location"
    if requested == "location":
        return "location"
    if requested != "scale":
        raise unknown(f"way to calibrate {name!r}:", requested, ("location", "scale"))
    if lowest < 0:
        raise InputError(f"{name!r} takes negative values, so calibrate it by location, not scale")
    return "scale"


def _from_quantiles(
    name: str, version: str, from_latent: Callable[[Floats], Floats], calibrate: object
) -> Distribution:
    """Return the continuous distribution with these quantiles at Φ(z)."""
    identity = f"{name} {version}"
    lowest = table(Distribution(name, identity, sampling.TABULATED, from_latent=from_latent))[0]
    calibration = _calibration(name, calibrate, lowest, "scale")
    return Distribution(name, identity, sampling.TABULATED, calibration, from_latent)


def _at_latent(quantile: Callable[[Floats], Floats], z: Floats) -> Floats:
    return quantile(special.ndtr(z))


def from_function(
    name: str, digest: str, quantile: Callable[[Floats], Floats], calibrate: object
) -> Distribution:
    """Return the distribution of a user's quantile function.

    Its identity includes some of its values as well as its file's digest, as it may have no file.
    """
    from_latent = partial(_at_latent, quantile)
    probes = " ".join(f"{value:.8g}" for value in _tabulate(name, from_latent)[2048:-2048:256])
    version = hashlib.sha256(f"{digest} {probes}".encode()).hexdigest()[:16]
    return _from_quantiles(name, version, from_latent, calibrate)


def scipy_families(kind: str = "rv_continuous") -> list[str]:
    """Return the names of the continuous, or the discrete, families in scipy.stats."""
    from scipy import stats  # slow to import, and rarely needed

    return [name for name in dir(stats) if isinstance(getattr(stats, name), getattr(stats, kind))]


def _scipy_from_latent(family: str, parameters: Mapping[str, float], z: Floats) -> Floats:
    from scipy import stats

    frozen = getattr(stats, family)(**parameters)
    return _both_tails(frozen.ppf, frozen.isf, z)


def _checked_name(family: str, parameters: Mapping[str, float]) -> str:
    """Check a SciPy family's parameters, and return a name that shows them."""
    from scipy import stats

    shapes = (getattr(stats, family).shapes or "").replace(",", " ").split()
    for key in parameters:
        if key not in (*shapes, "loc", "scale"):
            raise unknown(f"parameter of {family}:", key, (*shapes, "loc", "scale"))
    if missing := [shape for shape in shapes if shape not in parameters]:
        example = ", ".join(f"{shape}: 1.5" for shape in shapes)
        raise InputError(
            f"distribution {family} needs {' and '.join(missing)}: {{name: {family}, {example}}}"
        )
    listed = ", ".join(f"{key}={value:.15g}" for key, value in sorted(parameters.items()))
    name = f"{family}({listed})" if listed else family
    if np.isnan(getattr(stats, family).support(**parameters)).any():
        raise InputError(f"the parameters of {name} are outside the family's range")
    return name


def from_scipy(family: str, parameters: Mapping[str, float], calibrate: object) -> Distribution:
    """Return a continuous family of scipy.stats, with its shape parameters by name."""
    from_latent = partial(_scipy_from_latent, family, parameters)
    return _from_quantiles(_checked_name(family, parameters), "scipy", from_latent, calibrate)


def from_scipy_discrete(family: str, parameters: Mapping[str, float]) -> Distribution:
    """Return a discrete family of scipy.stats, as a table of values and probabilities."""
    from scipy import stats

    name, frozen = _checked_name(family, parameters), getattr(stats, family)(**parameters)
    middle = frozen.median()
    values = np.arange(middle - _DISCRETE_REACH, middle + _DISCRETE_REACH + 1)
    masses = frozen.pmf(values)
    if max(masses[0], masses[-1]) > _NEGLIGIBLE or abs(masses.sum() - 1) > 1e-6:
        raise InputError(f"{name} has values over {_DISCRETE_REACH:,} from its median: too many")
    return discrete(values, masses * (masses > _NEGLIGIBLE))


def from_data(name: str, values: Floats, calibrate: object) -> Distribution:
    """Return the distribution that resamples `values`, with a tiny jitter that breaks ties."""
    data = np.sort(values) + 0.0  # adding 0 turns -0.0 into 0.0, for the digest
    if len(data) < 2 or not np.isfinite(data).all() or data[0] == data[-1]:
        raise InputError(f"resampling {name!r} needs finite numbers that are not all the same")
    digest = digest_of(data)
    calibration = _calibration(name, calibrate, data[0], "location")
    if calibration == "location" and abs(data[0]) > _FAR_FROM_ZERO * np.ptp(data):
        data -= data[0]
    return Distribution(name, f"resample {digest}", sampling.RESAMPLED, calibration, data=data)


def discrete(values: Floats, weights: Floats | None = None) -> Distribution:
    """Return the distribution on exactly these values. Without weights, all are equally likely."""
    weights = np.ones(len(values)) if weights is None else weights
    data, inverse = np.unique(values[weights > 0] + 0.0, return_inverse=True)
    masses = np.bincount(inverse, weights[weights > 0]) / weights.sum()
    identity = f"discrete {digest_of(np.concatenate([data, masses]))}"
    return Distribution("discrete", identity, sampling.DISCRETE, data=data, weights=masses)


def digest_of(values: Floats) -> str:
    """Return a digest of the numbers, which is the same on every machine."""
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()


@lru_cache(maxsize=256)
def latent_values(distribution: Distribution) -> Floats:
    """Return the output that the latent normal gives at each of KNOTS."""
    if distribution.data is None:
        return table(distribution)
    count = len(distribution.data)
    if distribution.weights is not None:
        return distribution.data[table(distribution)[count:].searchsorted(KNOTS)]
    return distribution.data[np.minimum((special.ndtr(KNOTS) * count).astype(int), count - 1)]


def quantiles(distribution: Distribution, level: float) -> tuple[float, float]:
    """Return the quantile at `level`, and the value that becomes it if the output is negated."""
    if distribution.data is None:
        z = special.ndtri(level)
        lower, upper = np.interp([z, -z], KNOTS, table(distribution))
        return float(lower), float(upper)
    masses, data, level = distribution.probabilities, distribution.data, level - LEVEL_ROUNDING
    from_below, from_above = (int((each.cumsum() < level).sum()) for each in (masses, masses[::-1]))
    return float(data[from_below]), float(data[-1 - from_above])


@lru_cache(maxsize=256)
def moments(distribution: Distribution) -> tuple[float, float]:
    """Return the mean and the standard deviation. Each is NaN if the tails are too heavy."""
    if distribution == NORMAL:
        return 0.0, 1.0
    if distribution.data is not None and distribution.weights is not None:
        mean = float(distribution.weights @ distribution.data)
        return mean, float(np.sqrt(distribution.weights @ (distribution.data - mean) ** 2))
    if distribution.data is not None:
        return float(distribution.data.mean()), float(distribution.data.std())
    values = table(distribution)
    centre = values[len(values) // 2]
    mean = centre + _converged_mean(values - centre)
    return float(mean), float(np.sqrt(_converged_mean((values - mean) ** 2)))


def _converged_mean(values: Floats) -> float:
    """Return the mean of values at the knots, or NaN if the outermost knots hold 0.1% of it."""
    terms = KNOT_WEIGHTS * values
    far = np.abs(KNOTS) > sampling.TABLE_REACH - 1
    return float(terms.sum()) if np.abs(terms[far]).sum() < 1e-3 * np.abs(terms).sum() else np.nan
