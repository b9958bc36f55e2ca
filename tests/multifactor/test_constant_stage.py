"""The estimator with a constant scale."""

import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import MultiFactorBNSModel

from ..support import two_factor_sample


@pytest.mark.parametrize(("unit", "dt"), [(1e12, 1 / 250), (1e-12, 1 / 250), (1, 1e-7)])
def test_units_of_volume_and_time_only_rescale_the_estimates(unit, dt):
    returns, volume = two_factor_sample("constant", 800, seed=0)
    usual = MultiFactorBNSModel(returns, volume, scale="constant", dt=1 / 250).fit()
    other = MultiFactorBNSModel(returns, unit * volume, scale="constant", dt=dt).fit()
    rate = 1 / (250 * dt)
    of_volume = [1, 1 / unit, rate, rate, 1]
    of_returns = [rate, rate / unit, (rate / unit) ** 0.5, 1 / unit]
    # Forward differences limit the agreement.
    assert_allclose(other.params / [*of_volume, *of_returns], usual.params, rtol=1e-4)
    assert_allclose(other.bse / [*of_volume, *of_returns], usual.bse, rtol=1e-3)
