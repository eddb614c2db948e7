"""Table 1 of Miller, Nelson and Reilly: closed forms for PCS(AVC) − PCS(BEM) at the smallest sizes.

As in the paper, the best system has the exponential rate 1, the others' uniform limit is 1, and
the best Bernoulli system succeeds with probability px.
"""

from collections.abc import Callable
from typing import NamedTuple

from msel._exact.multinomial import bem_pcs
from msel._problems.family import DEFAULT_P_BEST
from msel._report.published.computed import Estimates, Value, parameter
from msel._report.published.printed import Cell

THETA = 2.0


class Gain(NamedTuple):
    """One closed form of Table 1, for k systems with n observations each."""

    k: int
    n: int
    distribution: str
    formula: str
    function: Callable[[float], float]  # takes the distribution's parameter, set by theta

    @property
    def cell(self) -> Cell:
        return Cell("avc", self.k, THETA, distribution=self.distribution, n=self.n)

    def closed_form(self) -> float:
        return self.function(parameter(self.distribution, self.k, THETA))

    def simulated(self, estimates: Estimates) -> Value:
        """Return AVC's simulated PCS minus BEM's exact PCS."""
        avc = estimates.get(self.cell)
        return avc._replace(value=avc.value - bem_pcs(self.k, self.n, THETA))


def _exponential_2_2(mu: float) -> float:
    return mu * (mu - 1) / ((2 + mu) * (1 + 2 * mu) * (1 + mu))


def _exponential_2_3(mu: float) -> float:
    denominator = (3 + 2 * mu) * (2 + 3 * mu) * (2 + mu) * (1 + 2 * mu) * (1 + mu) ** 3
    return mu**2 * (16 + 37 * mu + 16 * mu**2) * (mu - 1) / denominator


def _exponential_3_2(mu: float) -> float:
    denominator = (
        (2 + 3 * mu) * (2 + mu) * (1 + 4 * mu) * (1 + 3 * mu) * (1 + 2 * mu) * (1 + mu) ** 2
    )
    return 2 * mu**2 * (4 + 41 * mu + 84 * mu**2 + 41 * mu**3) * (mu - 1) / denominator


def _bernoulli_2_2(po: float, px: float = DEFAULT_P_BEST) -> float:
    return (1 + 2 * px * po - px - po) * (px - po) / 4


GAINS = (
    Gain(2, 2, "exponential", "μ(μ−1) / ((2+μ)(1+2μ)(1+μ))", _exponential_2_2),
    Gain(2, 2, "uniform", "(B−1) / (6B²)", lambda b: (b - 1) / (6 * b**2)),
    Gain(2, 2, "bernoulli", "(1 + 2·px·po − px − po)(px − po) / 4", _bernoulli_2_2),
    Gain(
        2,
        3,
        "exponential",
        "μ²(16+37μ+16μ²)(μ−1) / ((3+2μ)(2+3μ)(2+μ)(1+2μ)(1+μ)³)",
        _exponential_2_3,
    ),
    Gain(2, 3, "uniform", "3(B−1) / (20B³)", lambda b: 3 * (b - 1) / (20 * b**3)),
    Gain(
        3,
        2,
        "exponential",
        "2μ²(4+41μ+84μ²+41μ³)(μ−1) / ((2+3μ)(2+μ)(1+4μ)(1+3μ)(1+2μ)(1+μ)²)",
        _exponential_3_2,
    ),
    Gain(3, 2, "uniform", "7(B−1) / (15B²)", lambda b: 7 * (b - 1) / (15 * b**2)),
)
