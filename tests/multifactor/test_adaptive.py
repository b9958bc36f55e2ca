"""The adaptive model is one model: its filter, forecasts, quantiles and paths agree."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tsa.stattools import acf

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels.multifactor.adaptive.scale import TYPICAL, Averages
from bns_statsmodels.multifactor.adaptive.shock import Shock
from bns_statsmodels.sample.sample import Sample

from ..support import (
    Z,
    assert_mean,
    assert_rate,
    flawed_data,
    two_factor_forecaster,
    two_factor_sample,
)

FORECASTER = two_factor_forecaster("adaptive")
MEAN_VOLUME = 5 / 1.2


def state_after(returns, volume):
    """Return the state after 300 ordinary days, and then these returns and volumes."""
    x, tau = two_factor_sample("adaptive", 300, 0)
    data = Sample(np.append(x, returns), np.append(tau, volume))
    return FORECASTER.filter(data).states[-1]


STATES = {
    "ordinary": state_after([], []),
    "crash": state_after([-0.04, -0.07, -0.05, -0.12], [8, 15, 20, 30]),
    "rally": state_after([0.02] * 10, [5] * 10),
    "dried up": state_after(np.resize([0.002, -0.002], 150), 4 * 0.97 ** np.arange(150)),
}


def test_the_filter_finds_the_variances_and_shocks_of_its_own_path():
    rng = np.random.default_rng(0)
    start = FORECASTER.state_at(np.array(4.0))
    path = FORECASTER.simulator().advance(start[None], 40_000, rng)
    variance = path.variance.ravel()
    shocks = path.shocks.ravel()
    volume = np.append(4.0, MEAN_VOLUME * path.volume)
    returns = 0.05 / 250 + np.sqrt(variance) * shocks
    filtered = FORECASTER.filter(Sample(returns, volume))
    # What the screening sets aside keeps the two from being equal.
    assert np.median(abs(np.log(filtered.volatility**2 / 250 / variance))) < 0.05
    assert np.corrcoef(filtered.residuals("end"), shocks)[0, 1] > 0.99
    errors = (returns - filtered.fitted.mean) ** 2 / filtered.fitted.variance
    assert abs(errors.mean() - 1) < 0.02 + Z * stats.sem(errors)


def test_the_vectorised_filter_is_the_simulators_step():
    scale = FORECASTER.scale
    (signed,) = np.random.default_rng(0).normal(size=(1, 50))
    now = TYPICAL._replace(trend=0.0)
    for value in signed:
        now = scale.advance(now, value**2, value)
    run = scale.run(signed**2, signed, scale.shape.return_gain)
    assert_allclose(np.array(run)[:, -1], now)


def test_volume_has_the_moments_that_its_parameters_say():
    volume = FORECASTER.simulate(400, 2000, None, np.random.default_rng(0)).volume
    deviations = volume[:, 300:] - MEAN_VOLUME
    assert volume.min() > 0
    assert_mean(volume[:, [0, -1]], MEAN_VOLUME)
    assert_mean((volume[:, 0] - MEAN_VOLUME) ** 2, 5 / 1.2**2)
    for lag in (0, 1, 5, 40):
        expected = 5 / 1.2**2 * (0.6 * np.exp(-lag) + 0.4 * np.exp(-0.032 * lag))
        assert_mean((deviations[:, lag:] * deviations[:, : 100 - lag]).mean(axis=1), expected)
    single = FORECASTER.simulate(30_000, 1, None, np.random.default_rng(0)).volume[0]
    assert_allclose(acf(single, nlags=1)[1], FORECASTER.dynamics.acf(1)[1], atol=0.03)


@pytest.mark.parametrize("name", STATES)
def test_forecasts_and_quantiles_are_those_of_paths_from_any_state(name):
    state = STATES[name]
    steps = np.array([1, 5, 22, 60])
    rng = np.random.default_rng(7)
    paths = FORECASTER.simulator().advance(FORECASTER._starts(20_000, state, rng), 60, rng)
    forecast = FORECASTER.forecast(state[None], steps)
    assert_mean(MEAN_VOLUME * paths.volume[steps - 1].T, forecast.volume[:, 0])
    # The mean of the conditional variances has far less noise than that of the squares.
    ratios = paths.variance[steps - 1] / forecast.variance
    assert (abs(ratios.mean(axis=1) - 1) < 0.02 + Z * stats.sem(ratios, axis=1)).all()
    sums = (0.05 / 250 + np.sqrt(paths.variance) * paths.shocks).cumsum(axis=0)[steps - 1]
    limits = [law.ppf(0.01)[0] for law in FORECASTER.quantiles(state[None], steps, True)]
    assert_allclose(limits, np.quantile(sums, 0.01, axis=1), rtol=0.07)


def test_the_one_step_quantiles_are_those_of_simulation():
    state = STATES["dried up"]
    levels = np.array([0.001, 0.01, 0.25, 0.99])
    draws = FORECASTER.simulate(1, 400_000, state, np.random.default_rng(0)).returns
    (law,) = FORECASTER.quantiles(state[None], np.array([1]), False)
    assert_rate(draws < law.ppf(levels), levels)
    limit = law.ppf(0.01)
    assert_mean(limit + np.minimum(draws - limit, 0) / 0.01, law.tail_mean(0.01))


def test_the_shock_is_scipys_normal_inverse_gaussian_with_unit_variance():
    spread = np.sqrt(1 - 0.3**2 * 0.5)
    delta = spread / np.sqrt(0.5)
    beta = -0.3 / spread**2
    theirs = stats.norminvgauss(np.hypot(1 / 0.5, beta * delta), beta * delta, 0.3, delta)
    ours = Shock(0.5, -0.3).scaled(np.ones(1), np.ones(1))
    assert_allclose(theirs.stats(), [0, 1], atol=1e-12)
    assert_allclose(ours.pdf(np.array([-4.0, 0, 2])), theirs.pdf([-4, 0, 2]), rtol=1e-7)
    assert_allclose(integrate.quad(theirs.pdf, -60, ours.ppf(0.01))[0], 0.01, rtol=1e-6)
    assert stats.kstest(Shock(0.5, -0.3).draw(np.random.default_rng(0), 300), theirs.cdf)[1] > 0.01


def test_a_shock_to_the_scale_halves_in_its_half_life():
    typical = FORECASTER.state_at(np.array(MEAN_VOLUME))
    steps = np.array([500, 600])
    shocked = replace(typical, averages=np.array(TYPICAL._replace(short=3.0)))
    late, usual = (FORECASTER.forecast(s[None], steps).variance[:, 0] for s in (shocked, typical))
    excess = late / usual - 1
    half_life = 100 / np.log2(excess[0] / excess[1])
    assert_allclose(FORECASTER.implied()["scale_half_life"], half_life, rtol=1e-3)


def test_a_fall_raises_the_variance_more_than_a_rise_and_the_scale_stays_positive():
    fall, rise = (FORECASTER.forecast(state_after(x, 5)[None], 1).variance for x in (-0.03, 0.03))
    assert fall > 1.1 * rise
    assert FORECASTER.scale.value(Averages(0.1, 0.1, 0.1, 0.0, leverage=50.0)) > 0


def test_residuals_and_volatility_are_what_the_docs_say(rich_data):
    res = MultiFactorBNSModel(*rich_data, seasonal=False).fit()
    assert_allclose(res.resid * res.volatility / np.sqrt(250), res.resid_raw)
    # r is linear in the volume over its forecast, and one where the two are equal.
    surprise = rich_data[1].iloc[1:] / res.predict()["volume"] - 1
    shares = (res.volatility**2 / 250 / res.conditional_variance - 1) / surprise
    shares = shares.drop(res.adjustments.index)
    assert 0.5 < shares.iloc[0] < 1 and np.ptp(shares) < 1e-6


@flawed_data
def test_no_volume_shown_is_negative(rich_data):
    x, tau = rich_data
    tau = tau * np.interp(np.arange(801), [0, 400, 500, 560], [1, 1, 60, 0.05])
    res = MultiFactorBNSModel(x, tau).fit()
    assert (res.filtered_factors >= 0).all(axis=None)
    assert_allclose(res.filtered_factors.sum(axis=1), tau.iloc[1:])
    assert (res.predict(horizon=3)["volume"] > 0).all() and (res.forecast(50)["volume"] > 0).all()
    assert (res.simulate(20, 50, "end", rng=0).drop(columns="returns", level=0) >= 0).all(axis=None)


def test_volume_that_has_nothing_to_do_with_the_returns_is_not_divided_out():
    returns = np.random.default_rng(0).normal(size=5000)
    volume = two_factor_sample("adaptive", 5000, 0)[1]
    res = MultiFactorBNSModel(returns, volume).fit()
    assert abs(stats.kurtosis(res.resid)) < Z * np.sqrt(24 / 5000) + 0.2
    assert np.std(np.log(res.volatility**2 / res.conditional_variance)) < 0.1


def test_noisy_volume_is_trusted_less():
    returns, volume = two_factor_sample("adaptive", 1000, 0)
    noisy = volume * np.random.default_rng(0).lognormal(0, 0.8, volume.size)
    moves = []
    for tau in (volume, noisy):
        res = MultiFactorBNSModel(returns, tau).fit()
        after = [
            res.append([0.01], [k * tau[-20:].mean()]).forecast()["variance"][1] for k in (1, 3)
        ]
        moves.append(np.log(after[1] / after[0]))
    assert abs(moves[1]) < moves[0] / 3
