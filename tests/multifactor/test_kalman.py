"""The steady-state Kalman filter, and the forecasts that rest on its factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.mlemodel import MLEModel

from bns_statsmodels.multifactor.kalman import FactorFilter

from ..support import assert_mean, assert_rate, two_factor_forecaster, two_factor_sample


@pytest.mark.parametrize(
    ("spans", "weights"),
    [([0.7], [1.0]), ([1, 0.05], [0.6, 0.4]), ([10, 1, 0.2, 0.01], [0.1, 0.2, 0.3, 0.4])],
)
@pytest.mark.filterwarnings("ignore:Passing several requirements")  # statsmodels' call of numpy
def test_against_statsmodels_kalman_filter(spans, weights):
    spans = np.array(spans)
    weights = np.array(weights)
    values = np.random.default_rng(0).normal(size=1500)
    model = MLEModel(values, spans.size, initialization="stationary", tolerance=0)
    model["design"] = np.ones((1, spans.size))
    model["selection"] = np.eye(spans.size)
    model["transition"] = np.diag(np.exp(-spans))
    model["state_cov"] = np.diag(weights * -np.expm1(-2 * spans))
    exact = model.ssm.filter()
    ours = FactorFilter(spans, weights)
    states = exact.filtered_state.T
    variances = exact.forecasts_error_cov.ravel()

    assert_allclose(ours.factors(values[1001:], states[1000]), states[1000:], atol=1e-9)
    assert_allclose(ours.unexplained, variances[-1])
    assert_allclose(ours.log_determinant, np.log(variances / variances[-1]).sum())


def test_forecasts_on_a_long_path_are_calibrated():
    forecaster = two_factor_forecaster("constant")
    returns, volume = two_factor_sample("constant", 60_000, 0)
    states = forecaster.states(returns, volume)[:-1]
    forecast = forecaster.forecast(states, 1)
    assert_mean((returns - forecast.mean) ** 2 / forecast.variance, 1)
    assert_mean((volume[1:] - forecast.volume) * (forecast.volume - volume.mean()), 0)
    (law,) = forecaster.quantiles(states[:20_000], np.array([1]), False)
    assert_rate(returns[:20_000] < law.ppf(0.01), 0.01)


def test_paths_from_a_negative_filtered_factor_keep_the_forecast():
    forecaster = two_factor_forecaster("constant")
    state = forecaster.states(np.full(99, 0.001), np.full(100, 0.6))[-1]
    assert state.factors.min() < 0
    paths = forecaster.simulate(10, 40_000, state, np.random.default_rng(0))
    forecast = forecaster.forecast(state[None], np.arange(1, 11))
    assert paths.volume.min() >= 0
    assert_mean(paths.volume, forecast.volume[:, 0])
    assert_mean(paths.returns, forecast.mean[:, 0])


def test_a_missing_value_is_replaced_by_its_prediction():
    kalman = FactorFilter(np.array([1, 0.05]), np.array([0.6, 0.4]))
    start = np.array([0.3, -1.0])
    values = np.random.default_rng(0).normal(size=40)
    filled = values.copy()
    gaps = [0, 7, 8, 9, 20, 39]
    for row in gaps:
        filled[row] = kalman.factors(filled, start)[row] @ kalman.decay
    values[gaps] = np.nan
    assert_allclose(kalman.factors(values, start), kalman.factors(filled, start), atol=1e-12)
