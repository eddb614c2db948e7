"""Problems, and observations from them, drawn as a sweep draws them."""

import numpy as np

from msel._base.numba import pool, streams
from msel._problems import distributions, sampling
from msel._problems.family import Family
from msel._problems.problem import solve

Z = 4.5
UNLIKELY = 7e-6  # the two-sided tail beyond Z
RESAMPLED_VALUES = np.array([1.0, 2, 2, 3, 5, 8, 8, 8, 13, 21])
LAWS = distributions.BUILT_IN | {
    "weibull": distributions.from_scipy("weibull_min", {"c": 1.5}, None),
    "logistic": distributions.from_scipy("logistic", {"loc": 3, "scale": 2}, None),
    "resampled": distributions.from_data("resampled", RESAMPLED_VALUES, None),
    "rescaled": distributions.from_data("rescaled", RESAMPLED_VALUES, "scale"),
}


def problem(law, k, **given):
    law = LAWS.get(law, law)
    if law == distributions.BERNOULLI:
        given.setdefault("p_best", 0.5)
    return Family(k, law, **given)


def observations(problem, counts, seed="1"):
    """A row for each system, with `counts` observations and then NaN."""
    k = len(solve(problem).location)
    stream, counts = pool.new_pool(), np.zeros(k, np.int64) + counts
    pool.seed(stream, streams.hashed_words(f"{seed} {problem.identity}", 3))
    x = np.zeros((k + 1, counts.max()))
    sampling.fill(solve(problem).model(), stream, x, counts)
    return np.where(np.arange(counts.max()) < counts[:, None], x[:-1], np.nan)
