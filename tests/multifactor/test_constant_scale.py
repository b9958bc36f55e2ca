"""The filtered factors of the model with a constant scale."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import linalg

from bns_statsmodels import MultiFactorBNSModel

from ..support import two_factor_sample


def test_the_filter_starts_from_the_first_volume_split_by_the_weights():
    """Against the recursion written out, with the gain from scipy's Riccati solver."""
    returns, volume = two_factor_sample("constant", 800, seed=0)
    res = MultiFactorBNSModel(returns, volume, scale="constant", dt=1 / 250).fit()
    nu, alpha, fast, slow, weight = res.params[:5]
    decay = np.exp(-np.array([fast, slow]) / 250)
    weights = np.array([weight, 1 - weight])
    shocks = np.diag(weights * (1 - decay**2))
    cov = linalg.solve_discrete_are(np.diag(decay), np.ones((2, 1)), shocks, np.zeros((1, 1)))
    gain = cov.sum(axis=1) / cov.sum()
    means = weights * nu / alpha

    expected = [weights * volume[0]]
    for value in volume[1:]:
        predicted = means + decay * (expected[-1] - means)
        expected.append(predicted + gain * (value - predicted.sum()))
    assert_allclose(res.filtered_factors, expected[1:], atol=1e-8)
