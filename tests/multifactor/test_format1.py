"""Release 1.0's scale, against its equations written out as a loop and against simulation."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from bns_statsmodels.multifactor.format1.adaptive import Format1Forecaster
from bns_statsmodels.multifactor.format1.scale import Scale

from ..support import assert_mean, assert_rate, two_factor_forecaster, two_factor_sample

SCALE = Scale(0.65, 0.15, 0.91, 0.6, 1.1, 0.45)
FORECASTER = Format1Forecaster(two_factor_forecaster("adaptive").dynamics, SCALE, 0.01 * 5 / 300)


def test_the_variance_by_hand():
    dynamics = FORECASTER.dynamics
    mean_signal = 1e-4
    forecaster = Format1Forecaster(dynamics, FORECASTER.scale, mean_signal)
    returns, volume = two_factor_sample("adaptive", 200, 0)
    states = forecaster.states(returns, volume)
    mean = 5 / 1.2
    spans = np.array([250, 8]) / 250
    short = long = 1.0
    total = weight = 0.0
    expected = []
    for x, closing, factors in zip(returns, volume[1:], states.factors, strict=False):
        deviations = factors - mean * np.array([0.6, 0.4])
        y = mean + deviations @ ((1 - np.exp(-spans)) / spans)
        total = 0.98 * total + y
        weight = 0.98 * weight + 1
        effect = (y * weight / total) ** 1.1 * (total / weight / mean) ** 0.45
        expected.append(0.1**2 * mean / 250 * effect * (0.2 + 0.65 * short + 0.15 * long))
        own = 0.95 * closing / (mean + deviations @ np.exp(-spans)) + 0.05
        news = (x - 0.05 / 250) ** 2 / (effect * own * mean_signal)
        short = 0.91 * short + 0.09 * news * (1.6 if x < 0.05 / 250 else 0.4)
        long = 0.98 * long + 0.02 * news
    assert_allclose(forecaster.forecast(states[:-1], 1).variance, expected)


def test_a_shock_to_the_scale_halves_in_its_half_life():
    typical = FORECASTER.state_at(np.array(5 / 1.2))
    shocked = replace(typical, short=np.array(3.0))
    steps = np.array([500, 600])
    early, late = np.subtract(
        *(FORECASTER.forecast(s[None], steps).variance for s in (shocked, typical))
    )
    assert_allclose(FORECASTER.implied()["scale_half_life"], 100 / np.log2(early / late), rtol=1e-4)


def test_forecasts_let_the_slow_level_catch_up():
    state = FORECASTER.states(np.full(199, 0.01), np.full(200, 20.0))[-1]
    draws = FORECASTER.simulate(150, 8000, state, np.random.default_rng(0)).returns[:, -1]
    assert_mean(draws**2, FORECASTER.forecast(state[None], 150).variance)


def test_the_one_step_quantiles_are_those_of_simulation():
    state = FORECASTER.state_at(np.array(1.0))
    draws = FORECASTER.simulate(1, 400_000, state, np.random.default_rng(0)).returns
    (law,) = FORECASTER.quantiles(state[None], np.array([1]), False)
    levels = np.array([0.001, 0.25])
    assert_rate(draws < law.ppf(levels), levels)
