"""Estimation in two stages: its estimates, its prior, its boundaries and its covariance."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.stattools import acf

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel
from bns_statsmodels.multifactor.estimation.covariance import Equation, stacked_covariance
from bns_statsmodels.multifactor.parameters import PRIORS

from ..support import TWO_FACTORS, Z, flawed_data, qlike, two_factor_sample


@pytest.mark.parametrize("fixed", [None, {"beta": 0}, {"mu": 0.1, "rho": 0}])
@pytest.mark.parametrize("lags", [0, 30])
def test_one_factor_with_a_constant_scale_is_the_papers_model(data, fixed, lags):
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}, "fixed": fixed}
    ours = MultiFactorBNSModel(*data, factors=1, scale="constant").fit(**options)
    paper = BNSVolumeModel(*data).fit(**options)
    assert list(ours.params.index) == list(paper.params.index)
    assert_allclose(ours.params, paper.params, rtol=1e-6)
    assert_allclose(ours.bse, paper.bse, rtol=1e-4)
    assert_allclose(ours.resid, paper.resid, atol=1e-6)
    assert_allclose(*(r.get_forecast(3).summary_frame() for r in (ours, paper)), rtol=1e-5)


def test_without_the_prior_a_restricted_fit_is_the_free_one_at_its_own_value(rich_data):
    model = MultiFactorBNSModel(*rich_data)
    free = model.fit(prior=False)
    for names in (["elasticity"], ["short_weight", "asymmetry"], list(PRIORS)):
        held = model.fit(prior=False, fixed=free.params[names])
        assert (abs(held.params - free.params) < 0.5 * free.bse).all()
        assert (held.params[names] == free.params[names]).all() and (held.bse[names] == 0).all()
    assert np.mean(qlike(free)) < np.mean(qlike(model.fit()))


def test_holding_the_effects_at_zero_switches_them_off(rich_data):
    x, tau = (series.to_numpy() for series in rich_data)
    res = MultiFactorBNSModel(x, tau).fit(fixed={"mu": 0, "asymmetry": 0, "long_weight": 0})
    assert_allclose(res.apply(-x, tau).conditional_variance, res.conditional_variance)
    assert res.df_model == 10 and np.isfinite(res.conf_int()).all()
    for fixed in ({"asymmetry": 2}, {"short_decay": 1}, {"short_weight": 0.6, "long_weight": 0.4}):
        with pytest.raises(ValueError, match="must"):
            res.model.fit(fixed=fixed)


@pytest.mark.slow
def test_a_long_sample_overrules_the_prior():
    res = MultiFactorBNSModel(*two_factor_sample("adaptive", 150_000, 0)).fit()
    assert (abs(res.params - TWO_FACTORS["adaptive"]) < Z * res.bse).all()
    assert res.bse[-2] < PRIORS["elasticity"].sd / 3


def test_the_criterion_finds_two_factors_and_extra_ones_are_reported():
    model = MultiFactorBNSModel(*two_factor_sample("constant", 3000, 0), scale="constant")
    table = model.select_factors()
    assert table["bic"].idxmin() == 2
    assert table.at[2, "boundary"] == "" != table.at[4, "boundary"]


def test_a_boundary_is_in_the_summary_and_not_hidden_behind_nan():
    rng = np.random.default_rng(0)
    volume = 5 + np.sin(np.arange(600) / 60) + (-1) ** np.arange(600) * rng.random(600)
    res = MultiFactorBNSModel(rng.normal(size=600), volume).fit()
    assert "lambda_1" in res.boundary
    assert np.isfinite(res.bse).all()
    assert "boundary of the range searched: lambda_1" in str(res.summary())


def test_factors_are_ordered_and_sum_to_the_volume(rich_data):
    res = MultiFactorBNSModel(*rich_data, factors=3).fit()
    assert res.params["lambda_1"] > res.params["lambda_2"] > res.params["lambda_3"]
    assert_allclose(res.filtered_factors.sum(axis=1), rich_data[1].iloc[1:])
    assert res.filtered_factors.index.equals(rich_data[1].index[1:])


def test_stopping_short_warns(rich_data):
    with pytest.warns(ConvergenceWarning):
        assert not MultiFactorBNSModel(*rich_data).fit(maxiter=1).converged


@pytest.mark.parametrize(("factors", "limit"), [(2, 0.08), (3, 0.04)])
@flawed_data
def test_the_memory_of_real_volume(daily, factors, limit):
    errors = []
    for frame in daily.values():
        res = MultiFactorBNSModel.from_prices(frame, factors=factors).fit()
        misses = (res.process.acf(100) - acf(frame["volume"].to_numpy(float), nlags=100))[1:]
        assert_allclose(res.acf_error, np.sqrt(np.mean(misses**2)))
        errors.append(res.acf_error)
    assert np.median(errors) <= limit


def test_missing_volumes_do_not_bias_the_factors():
    returns, volume = two_factor_sample("constant", 100_000, 0)
    volume[np.random.default_rng(0).random(volume.size) < 0.1] = np.nan
    res = MultiFactorBNSModel(returns, volume, scale="constant", missing="drop").fit()
    assert (abs(res.params - TWO_FACTORS["constant"]) < Z * res.bse).all()


def test_rows_dropped_at_the_ends_play_no_part(rich_data):
    x, tau = rich_data
    expected = MultiFactorBNSModel(x.iloc[300:700], tau).fit()
    tau.iloc[:299] *= 5
    res = MultiFactorBNSModel(x.iloc[300:700].reindex(x.index), tau, missing="drop").fit()
    assert_allclose(res.params, expected.params)


def test_a_factor_too_many_leaves_the_other_errors_alone():
    for seed in range(6):
        sample = two_factor_sample("adaptive", 1500, seed)
        assert MultiFactorBNSModel(*sample, factors=3).fit().bse[-2] < 2 * PRIORS["elasticity"].sd


def test_a_very_slow_factor_is_flagged(rich_data):
    x, tau = rich_data
    res = MultiFactorBNSModel(x, tau + np.linspace(0, 20, tau.size)).fit()
    assert {row[0]: row[-1] for row in res.summary().tables[1].data}["lambda_2"] == "1.5"
    res = res.model.fit(cov_kwds={"maxlags": 6})
    assert "half-lives of the slowest" in " ".join(str(res.summary()).split())


def test_the_criterion_of_one_factor_is_that_of_an_autoregression(data):
    volume = data[1].to_numpy()
    ols = sm.OLS(volume[1:], sm.add_constant(volume[:-1])).fit()
    res = MultiFactorBNSModel(*data, factors=1, scale="constant").fit()
    assert_allclose(res.bic, -2 * ols.llf + 3 * np.log(800))


def test_a_prior_in_the_sandwich_gives_the_posterior_variance_of_a_normal_mean():
    values = np.random.default_rng(0).normal(0, 3, 20)
    prior_sd = 0.5
    score = Equation((values - values.mean()) / values.var(), {"mean": 20 / values.var()})
    score = score.with_prior("mean", penalty=prior_sd**-2, variance=prior_sd**-2)
    cov = stacked_covariance([score], ["mean"], 0, {"mean": np.ones(1)}).cov
    assert_allclose(cov, 1 / (20 / values.var() + prior_sd**-2))


@flawed_data
def test_a_sample_that_says_little_leaves_the_prior_as_it_was():
    """Heavy tails say little, however long the sample: it must not pull the estimate about."""
    prior_sd = PRIORS["level_elasticity"].sd
    fits = []
    for seed in range(20):
        returns, volume = two_factor_sample("adaptive", 300, seed)
        noise = np.random.default_rng(seed).lognormal(0, 1.2, returns.size)
        fits.append(MultiFactorBNSModel(returns * noise, volume).fit())
    assert np.std([res.params[-1] for res in fits]) < prior_sd / 3
    assert_allclose(np.median([res.bse[-1] for res in fits]), prior_sd, rtol=0.1)
