"""The public functions for sample sizes, exact PCS and constants, which validate the arguments."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from msel._base.errors import InputError, UndefinedError, unknown
from msel._exact import avc_safe, bernoulli, lsa, multinomial, normal, rinott, truncation
from msel._exact.checks import between, whole

_SUM_TOLERANCE = 1e-6

# The ways to call a procedure: each maps the names of parameters to the function that takes them.
_Forms = Mapping[tuple[str, ...], Callable[..., Any]]


def _probabilities(p: Any) -> tuple[float, ...]:
    """Validate the argument `p`, and return it in descending order."""
    if isinstance(p, str | bytes | Mapping) or not np.iterable(p):
        raise InputError(f"p must be a list of probabilities, one for each system, not {p!r}")
    values = tuple(between(f"p[{i}]", value, -math.inf) for i, value in enumerate(p))
    if len(values) < 2:
        raise InputError(f"p must hold at least 2 probabilities, not {len(values)}")
    for i, value in enumerate(values):
        if not 0 <= value <= 1:
            raise InputError(f"p[{i}] must be a probability from 0 to 1, not {value:g}")
    if values.count(max(values)) > 1:
        raise InputError(
            f"p has no single best system: its largest value, {max(values):g}, repeats"
        )
    return tuple(sorted(values, reverse=True))


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "k": lambda k: whole("k", k, 2),
    "theta": lambda theta: between("theta", theta, 1),
    "delta": lambda delta: between("delta", delta, 0),
    "sigma": lambda sigma: between("sigma", sigma, 0),
    "p": _probabilities,
}


def _finite_truncation(k: int, pstar: float, theta: float) -> int:
    limit = truncation.bg_truncation(k, pstar, theta)
    if limit is None:
        raise UndefinedError(
            f"bg has no finite truncation for k = {k}, pstar = {pstar:g} and theta = {theta:g}: "
            "its PCS only approaches pstar. Use bem-curtailed, or change pstar or theta slightly"
        )
    return limit


def _multinomial_pcs(p: tuple[float, ...], n: int) -> float:
    if abs(math.fsum(p) - 1) > _SUM_TOLERANCE:
        raise InputError(f"p must sum to 1, not {math.fsum(p):.10g}")
    return multinomial.bem_pcs_at(p, n)


def _normal_pcs(k: int, n: int, delta: float, sigma: float) -> float:
    return normal.slippage_pcs(k, math.sqrt(n) * (delta / sigma))


_BEM_SIZE: _Forms = {("k", "theta"): multinomial.bem_size}
_SOBEL_HUYETT_SIZE: _Forms = {("k", "delta"): bernoulli.sobel_huyett_size}
_SIZES: dict[str, _Forms] = {
    "bem": _BEM_SIZE,
    "bem-curtailed": _BEM_SIZE,
    "avc": _BEM_SIZE,
    "avc-lsa": {("k", "theta"): lsa.lsa_size},
    "bg": {("k", "theta"): _finite_truncation},
    "bechhofer": {("k", "delta", "sigma"): normal.bechhofer_size},
    "sobel-huyett": _SOBEL_HUYETT_SIZE,
    "sobel-huyett-curtailed": _SOBEL_HUYETT_SIZE,
}
_SAFE_SIZES: dict[str, _Forms] = {
    name: {("k", "theta"): avc_safe.safe_size} for name in ("avc", "avc-lsa")
}

_BEM_PCS: _Forms = {("k", "theta"): multinomial.bem_pcs, ("p",): _multinomial_pcs}
_SOBEL_HUYETT_PCS: _Forms = {
    ("k", "delta"): bernoulli.least_pcs,
    ("p",): bernoulli.sobel_huyett_pcs,
}
_PCS: dict[str, _Forms] = {
    "bem": _BEM_PCS,
    "bem-curtailed": _BEM_PCS,
    "bechhofer": {("k", "delta", "sigma"): _normal_pcs},
    "sobel-huyett": _SOBEL_HUYETT_PCS,
    "sobel-huyett-curtailed": _SOBEL_HUYETT_PCS,
}


def _checked(**arguments: object) -> dict[str, Any]:
    """Validate and convert the arguments that are not None."""
    return {name: _CHECKS[name](value) for name, value in arguments.items() if value is not None}


def _function_for(procedure: str, forms: _Forms, given: Iterable[str]) -> Callable[..., Any]:
    """Return the function that takes exactly the given parameters, or raise InputError."""
    names = set(given)
    nearest = min(forms, key=lambda form: len(names.symmetric_difference(form)))
    problems = [f"needs {name}" for name in nearest if name not in names]
    problems += [f"does not take {name}" for name in sorted(names.difference(nearest))]
    if problems:
        ways = ", or ".join(" and ".join(form) for form in forms)
        raise InputError(f"{procedure} {' and '.join(problems)} here: give {ways}")
    return forms[nearest]


def sample_size(
    procedure: str,
    *,
    k: int,
    pstar: float,
    theta: float | None = None,
    delta: float | None = None,
    sigma: float | None = None,
    safe: bool = False,
) -> int:
    """Return the number of observations of each system that a procedure needs to meet P*.

    The systems are independent. For the curtailed procedures and `bg`, which can stop early, the
    result is the most that they take.

    Parameters
    ----------
    procedure : str
        With `theta`: "bem", "bem-curtailed" and "avc" (the smallest n at which BEM's exact PCS
        meets P*; AVC's can fall short), "avc-lsa" (a smaller, approximate size) or "bg" (its exact
        truncation). With `delta` and `sigma`: "bechhofer". With `delta`: "sobel-huyett" or
        "sobel-huyett-curtailed".
    k : int
        The number of systems, at least 2.
    pstar : float
        The required probability of correct selection, above 1/k and below 1.
    theta : float, optional
        The smallest ratio of the two largest win probabilities worth detecting, above 1.
    delta : float, optional
        The smallest difference of means or success probabilities worth detecting.
    sigma : float, optional
        The known standard deviation of every system's normal observations.
    safe : bool, default False
        For "avc" with k = 2, return the larger n with which it provably meets P* for any two
        distributions.

    Returns
    -------
    int

    Raises
    ------
    ValueError
        If an argument is invalid, missing or does not apply; if the result exceeds a limit; or if
        "bg" has no finite truncation, or none that can be computed exactly in seconds.

    References
    ----------
    Bechhofer (1954), Annals of Mathematical Statistics 25, 16-39.

    Sobel and Huyett (1957), Bell System Technical Journal 36, 537-576.

    Bechhofer, Elmaghraby and Morse (1959), Annals of Mathematical Statistics 30, 102-119.

    Bechhofer and Goldsman (1986), Communications in Statistics: Simulation and Computation 15,
    829-851.

    Miller, Nelson and Reilly (1998), Naval Research Logistics 45, 459-482.

    Examples
    --------
    >>> sample_size("bem", k=3, pstar=0.95, theta=1.4)
    185
    """
    if not isinstance(procedure, str) or procedure not in _SIZES:
        raise unknown("procedure for sample_size", procedure, _SIZES)
    given = _checked(k=k, theta=theta, delta=delta, sigma=sigma)
    if not isinstance(safe, bool | np.bool_):
        raise InputError(f"safe must be True or False, not {safe!r}")
    if safe and procedure not in _SAFE_SIZES:
        raise InputError(f"safe applies only to {' and '.join(_SAFE_SIZES)}, not to {procedure}")
    size = _function_for(procedure, (_SAFE_SIZES if safe else _SIZES)[procedure], given)
    return size(pstar=between("pstar", pstar, 0, 1), **given)


def exact_pcs(
    procedure: str,
    *,
    n: int,
    k: int | None = None,
    theta: float | None = None,
    p: Iterable[float] | None = None,
    delta: float | None = None,
    sigma: float | None = None,
) -> float:
    """Return the exact probability of correct selection with n observations of each system.

    The systems are independent, and ties are broken at random. With `k`, the result is for the
    least favourable configuration. With `p`, it is for those probabilities.

    Parameters
    ----------
    procedure : str
        "bem" or "bem-curtailed" (give `k` and `theta`, or `p`); "bechhofer" (give `k`, `delta` and
        `sigma`); "sobel-huyett" or "sobel-huyett-curtailed" (give `k` and `delta`, or `p`).
    n : int
        The number of observations of each system, at least 1.
    k : int, optional
        The number of systems, at least 2.
    theta : float, optional
        The ratio of the best system's win probability to that of each other, above 1.
    p : list of float, optional
        Each system's probability, in any order, with a single largest. For "bem" these are win
        probabilities, which sum to 1, and for "sobel-huyett" success probabilities.
    delta : float, optional
        The best system's lead in mean or success probability.
    sigma : float, optional
        The known standard deviation of every system's normal observations.

    Returns
    -------
    float

    Raises
    ------
    ValueError
        If an argument is invalid, missing or does not apply, or the calculation exceeds a limit.

    References
    ----------
    Bechhofer (1954), Annals of Mathematical Statistics 25, 16-39.

    Sobel and Huyett (1957), Bell System Technical Journal 36, 537-576.

    Bechhofer, Elmaghraby and Morse (1959), Annals of Mathematical Statistics 30, 102-119.

    Examples
    --------
    >>> round(exact_pcs("bem", p=[1 / 2, 1 / 3, 1 / 6], n=5), 6)
    0.604167
    """
    if isinstance(procedure, str) and procedure in _SIZES.keys() - _PCS.keys():
        raise InputError(
            f"exact_pcs does not cover {procedure}: estimate its PCS with a sweep, "
            f"or choose from: {', '.join(_PCS)}"
        )
    if not isinstance(procedure, str) or procedure not in _PCS:
        raise unknown("procedure for exact_pcs", procedure, _PCS)
    given = _checked(k=k, theta=theta, p=p, delta=delta, sigma=sigma)
    if "p" in given and given.pop("k", len(given["p"])) != len(given["p"]):
        raise InputError(f"k is {k}, but p holds {len(given['p'])} probabilities")
    return _function_for(procedure, _PCS[procedure], given)(n=whole("n", n, 1), **given)


def rinott_constant(k: int, pstar: float, n0: int) -> float:
    """Return the constant h of Rinott's two-stage procedure for independent normal systems.

    A system whose first n0 observations have the standard deviation S needs max(n0, ⌈(h·S/δ)²⌉)
    observations in all.

    Parameters
    ----------
    k : int
        The number of systems, at least 2.
    pstar : float
        The required probability of correct selection, above 1/k and below 1.
    n0 : int
        The size of the first stage, at least 2.

    Returns
    -------
    float

    References
    ----------
    Rinott (1978), Communications in Statistics: Theory and Methods 7, 799-811.

    Examples
    --------
    >>> round(rinott_constant(k=4, pstar=0.9, n0=20), 5)
    2.72015
    """
    return rinott.rinott_constant(
        whole("k", k, 2), between("pstar", pstar, 0, 1), whole("n0", n0, 2)
    )


def equicoordinate_point(dim: int, pstar: float, df: float | None = None) -> float:
    """Return the point that all coordinates of a multivariate t stay below with probability P*.

    All correlations are ½, as they are among comparisons of `dim` systems with one control. This is
    Dunnett's one-sided constant for equal sample sizes.

    Parameters
    ----------
    dim : int
        The number of coordinates, at least 1.
    pstar : float
        The probability, between 0 and 1.
    df : float, optional
        The degrees of freedom, at least 1. None or infinity gives the multivariate normal.

    Returns
    -------
    float

    References
    ----------
    Bechhofer (1954), Annals of Mathematical Statistics 25, 16-39, for the normal case.

    Nelson and Matejcik (1995), Management Science 41, 1935-1945, for its use with a t.

    Examples
    --------
    >>> round(equicoordinate_point(dim=3, pstar=0.95, df=27), 5)
    2.15715
    """
    is_normal = df is None or (isinstance(df, float) and df == math.inf)
    freedom = None if is_normal else between("df", df, -math.inf)
    if freedom is not None and freedom < 1:
        raise InputError(f"df must be at least 1, or None for the normal, not {df}")
    return normal.equicoordinate_point(whole("dim", dim, 1), between("pstar", pstar, 0, 1), freedom)
