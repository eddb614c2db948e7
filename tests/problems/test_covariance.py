"""Normal systems with a full covariance matrix."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import msel
from msel._sweep.config import problems
from msel._sweep.config.extensions import Extensions
from tests.problems.draws import Z, observations

FULL = [[1, 0.5, -0.3], [0.5, 4, 0], [-0.3, 0, 2]]
SINGULAR = [[0, 0, 0, 0], [0, 1, 2, 0.5], [0, 2, 4, 1], [0, 0.5, 1, 1]]


@pytest.mark.parametrize("cov", [FULL, SINGULAR])
def test_draws_have_the_covariances(cov):
    means = np.arange(len(cov))
    entry = {"means": means, "cov": np.array(cov), "minimize": True}
    x = observations(problems.parse(entry, Extensions(Path()), "a"), 40_000) + means[:, None]
    products = x[:, None] * x[None]
    assert (abs(products.mean(axis=2) - cov) <= Z * stats.sem(products, axis=2)).all()


def test_pcs_and_assumptions_follow_the_matrix():
    entries = [
        {"label": "positive", "means": [0.5, 0], "cov": [[1, 0.8], [0.8, 2]]},
        {"label": "spherical", "means": [1, 0, 0], "cov": np.eye(3) + 0.5},
        {"label": "mixed", "means": [1, 0, 0], "cov": FULL},
        {"label": "diagonal", "means": [1, 0, 0], "cov": np.eye(3)},
    ]
    cube = msel.sweep(["bechhofer", "nm"], {"problem": entries, "n": 4}, macroreps=4000)
    cell = cube.sel(procedure="bechhofer", problem="positive").squeeze()
    assert cell.pcs == pytest.approx(
        stats.norm.cdf(0.5 / (1.4 / 4) ** 0.5), abs=Z * float(cell.pcs_se)
    )
    outside = cube.outside_assumptions.squeeze() != ""
    assert outside.sel(procedure="nm").values.tolist() == [False, False, True, False]
    assert outside.sel(procedure="bechhofer", problem=["mixed", "diagonal"]).values.tolist() == [
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("entry", "axes", "message"),
    [
        ({"cov": [[1, 0.5], [0.4, 1]]}, {}, "not symmetric"),
        ({"cov": [[1, 2], [2, 1]]}, {}, "not positive semi-definite"),
        ({"cov": [[0, 0.1], [0.1, 1]]}, {}, "not positive semi-definite"),
        ({"cov": [[-1, 0], [0, 1]]}, {}, "negative variance"),
        ({"means": [1, 0, 0], "cov": 1.9 * np.eye(3) - 0.9}, {}, "eigenvalue -0.8"),
        ({"cov": FULL}, {}, "2 rows of 2 numbers"),
        ({"cov": [1, 1]}, {}, "must be a list of numbers"),
        ({"cov": np.eye(2), "sds": 1}, {}, "give sds or cov, not both"),
        ({"cov": np.eye(2)}, {"rho": 0.5}, "drop rho"),
    ],
)
def test_a_bad_matrix_is_refused(entry, axes, message):
    with pytest.raises(msel.InputError, match=message):
        msel.sweep(["kn"], {"problem": {"means": [1, 0]} | entry, **axes})
