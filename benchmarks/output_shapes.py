"""Problems of four systems with outputs of many shapes, in which all rivals are just delta behind.

Each system is a pool of values that is resampled, so that sweeps, pilots and `select` share it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

import msel

_POOL, _MODEL_POOL = 100_000, 20_000
_LEVELS = (np.arange(_POOL) + 0.5) / _POOL


class Shape(NamedTuple):
    name: str
    pools: list[np.ndarray]  # the first system is the best, and larger is better
    delta: float

    def draw(self, rows: int, rng: np.random.Generator) -> dict[int, np.ndarray]:
        return {i: rng.choice(pool, rows) for i, pool in enumerate(self.pools)}


def shape(name: str, pools: list, delta: float, minimize: bool = False) -> Shape:
    """Shift the rivals to just delta behind. Of two pools, the second serves all three rivals."""
    best, *rivals = (-pool if minimize else pool for pool in pools)
    rivals = [pool + round(best.mean() - delta - pool.mean(), 12) for pool in rivals]
    return Shape(name, [best, *rivals * (3 // len(rivals))], delta)


def quantiles(*laws) -> list[np.ndarray]:
    return [law.ppf(_LEVELS) for law in laws]


def with_events(usual, chance: float, event) -> np.ndarray:
    """Return a pool in which this share of the values come from `event`, and others `usual`."""
    count = round(chance * _POOL)
    parts = ((usual, _POOL - count), (event, count))
    return np.concatenate([law.ppf((np.arange(n) + 0.5) / n) for law, n in parts])


def _simulated(name: str, designs: list, metric: str, **parameters: float) -> list[np.ndarray]:
    model, rng = msel.model(name, **parameters), np.random.default_rng(0)
    return [
        np.array([model.simulate(design, rng)[metric] for _ in range(_MODEL_POOL)])
        for design in designs or model.designs
    ]


def shapes() -> Iterator[Shape]:
    zero = stats.randint(0, 1)
    yield shape("normal", quantiles(stats.norm(), stats.norm()), 0.3)
    waits = (stats.lognorm(1, scale=mean * np.exp(-0.5)) for mean in (2, 2.6))
    yield shape("lognormal", quantiles(*waits), 0.6, minimize=True)
    losses = [with_events(stats.norm(100, 10), p, stats.norm(600, 10)) for p in (0.02, 0.04)]
    yield shape("rare, large loss", losses, 10, minimize=True)
    yield shape("0/1", quantiles(stats.bernoulli(0.1), stats.bernoulli(0.18)), 0.08, minimize=True)
    yield shape("exponential", quantiles(stats.expon(scale=1.25), stats.expon()), 0.25)
    yield shape("ttf", _simulated("ttf", [], "days"), 20)
    designs = [(10, 3), (9, 3), (10, 6), (11, 3)]
    yield shape("staffing", _simulated("staffing", designs, "wait", callers=100), 0.01, True)
    tails = (stats.pareto(2.5, scale=scale) for scale in (1, 1.18))
    yield shape("Pareto", quantiles(*tails), 0.3, minimize=True)
    yield shape("Student's t", quantiles(stats.t(3), stats.t(3)), 0.4)
    claims = [with_events(zero, p, stats.expon(scale=20)) for p in (0.03, 0.06)]
    yield shape("mostly zero", claims, 0.6, minimize=True)
    lives = (stats.weibull_min(0.5, scale=scale) for scale in (1.4, 1))
    yield shape("Weibull", quantiles(*lives), 0.8)
    modes = [with_events(stats.norm(), p, stats.norm(8)) for p in (0.3, 0.2)]
    yield shape("two modes", modes, 0.8)
