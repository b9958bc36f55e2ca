import numpy as np
from numpy.testing import assert_allclose

from bns_statsmodels.paper.sample_moments import sample_moments
from bns_statsmodels.sample.transitions import Transitions


def test_moments_of_a_long_sample_with_gaps_are_numpys():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3, 2, 40_000)) + np.linspace(1, 5, 40_000)  # several chunks
    used = rng.random((2, 40_000)) < 0.7
    used[1, :20_000] = False  # more than a whole chunk
    moments = sample_moments(Transitions(*np.where(used, values, np.nan)), used)
    for k in range(2):
        returns, opening, closing = values[:, k, used[k]]
        columns = np.array([opening, closing - opening, returns])
        assert_allclose(moments.mean[k], columns.mean(axis=1), atol=1e-12)
        assert_allclose(moments.cov[k], np.cov(columns, bias=True), atol=1e-12)
