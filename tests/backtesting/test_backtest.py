import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest
from bns_statsmodels.stats import forecast_tests

from ..support import assert_rate, flawed_data, rejects


@pytest.mark.parametrize("horizon", [1, 5])
def test_each_forecast_is_one_that_could_have_been_made_by_hand(build, rich_data, horizon):
    x, tau = rich_data
    test = backtest(build(x, tau), 400, 250, horizon=horizon, alpha=0.05, es_alpha=0.1)
    assert test.forecasts.index.equals(x.index[400 + horizon :])
    res = build(x.iloc[250:651], tau.iloc[250:651]).fit()
    assert_allclose(test.params.loc[x.index[650]], res.params)
    forecast = res.append(x.iloc[651:700], tau.iloc[651:700]).get_forecast(horizon)
    limits = [
        forecast.value_at_risk(0.05, cumulative=True, method=m) for m in ("model", "empirical")
    ]
    moments = forecast.cumulative_mean, forecast.cumulative_variance
    outcome = x.iloc[700 : 700 + horizon]
    limits += [
        forecast.expected_shortfall(0.1, cumulative=True, method=m) for m in ("model", "empirical")
    ]
    expected = [outcome.sum(), (outcome**2).sum(), *(s.iloc[-1] for s in (*moments, *limits))]
    assert_allclose(test.forecasts.loc[outcome.index[-1]], expected)


def test_forecasts_across_missing_values(build, rich_data):
    x, tau = rich_data
    tau.iloc[[100, 600]] = np.nan
    test = backtest(build(x, tau, missing="drop"), 400, 1000, horizon=2)
    needed = test.forecasts.index[0] > x.index[402]  # the adaptive scale keeps the returns
    assert test.forecasts.index.equals(
        x.index[404:].drop(x.index[600:603]) if needed else x.index[402:]
    )
    assert needed != ("elasticity" in test.params)
    res = (
        build(x.iloc[: 401 + 2 * needed], tau.iloc[: 401 + 2 * needed], missing="drop")
        .fit()
        .apply(x, tau)
    )
    expected = res.get_prediction(horizon=2).cumulative_variance[test.forecasts.index]
    assert_allclose(test.forecasts["variance"], expected)


def test_arrays_have_no_labels_to_align_a_rival_on(data):
    test = backtest(BNSVolumeModel(*(series.to_numpy() for series in data)), 400)
    with pytest.raises(ValueError, match="no labels"):
        test.compare(pd.Series(np.ones(801)))


def test_scores_and_comparison(data):
    test = backtest(BNSVolumeModel(*data), 400, 100)
    variance, x = test.forecasts["variance"], data[0].iloc[401:]
    assert_allclose(test.losses()["qlike"], np.log(variance) + x**2 / variance)
    assert_allclose(test.losses()["squared_error"], (x**2 - variance) ** 2)
    assert test.coverage().at["model", "hits"] == (x < -test.forecasts["value_at_risk_model"]).sum()

    rival = pd.Series(3e-4, data[0].index)
    differences = test.losses()["qlike"] - np.log(3e-4) - x**2 / 3e-4
    ols = sm.OLS(differences, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    expected = [ols.params.iloc[0], ols.tvalues.iloc[0], ols.pvalues.iloc[0], 400]
    assert_allclose(test.compare(rival), expected)
    assert_allclose(test.compare(np.full(400, 3e-4)), expected)
    for other, message in [
        (-rival, "positive"),
        ([1.0], "1 values"),
        (rival.iloc[:9], "shares 0"),
        (test, "same losses"),
    ]:
        with pytest.raises(ValueError, match=message):
            test.compare(other)


@flawed_data
def test_a_failed_refit_keeps_the_fit_before_it(data):
    x, tau = data
    tau.iloc[300:401] = np.resize([1.0, 6.0], 101)
    test = backtest(BNSVolumeModel(x, tau), 100, 100, alpha=0.001)
    assert list(test.failures.index) == [x.index[400]]
    stale = BNSVolumeModel(x.iloc[200:301], tau.iloc[200:301]).fit().apply(x, tau)
    assert_allclose(
        test.forecasts["variance"].iloc[300:400], stale.conditional_variance.iloc[400:500]
    )
    assert "1 of 7 fits failed" in str(test.summary()) and "too short" in str(test.summary())


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["adaptive", "constant"])
@pytest.mark.parametrize("factors", [1, 2, 3, 4])
@flawed_data
def test_every_window_of_every_real_series_gives_forecasts(daily, scale, factors):
    for name, frame in daily.items():
        test = backtest(MultiFactorBNSModel.from_prices(frame, factors=factors, scale=scale))
        assert test.failures.empty, (name, test.failures.to_dict())
        assert np.isfinite(test.forecasts).all(axis=None) and (test.forecasts["variance"] > 0).all()


def test_overlapping_horizons_get_slow_cosines_and_thinned_coverage_tests(data):
    test = backtest(BNSVolumeModel(*data), 400, horizon=5, alpha=0.2)
    table = test.forecasts
    differences = test.losses()["qlike"] - np.log(1e-3) - table["realized_variance"] / 1e-3
    cosines = np.cos(np.pi * np.outer(np.arange(1, 22), np.arange(396) + 0.5) / 396)  # 0.4 n^⅔
    statistic = differences.sum() / np.sqrt(2 * np.mean((cosines @ differences) ** 2))
    expected = [statistic, 2 * stats.t.sf(abs(statistic), 21)]
    assert_allclose(test.compare(np.full(396, 1e-3))[["statistic", "pvalue"]], expected)

    apart = (table["returns"] < -table["value_at_risk_model"]).iloc[::5]
    assert test.coverage().loc["model", ["tested_nobs", "tested_hits"]].tolist() == [
        80,
        apart.sum(),
    ]
    assert "use only one in 5" in " ".join(str(test.summary()).split())
    free, held = (stats.binom.logpmf(apart.sum(), 80, rate) for rate in (apart.mean(), 0.2))
    assert_allclose(test.coverage().at["model", "kupiec"], stats.chi2.sf(2 * (free - held), 1))


@pytest.mark.parametrize(
    ("hits", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_traffic_light_has_the_basel_committees_zones(hits, zone):
    assert forecast_tests.traffic_light(np.arange(250) < hits, 0.01)["zone"] == zone


@pytest.mark.parametrize("nobs", [250, 2500])
def test_the_shortfall_test_holds_its_level_and_sees_a_heavier_tail(nobs):
    rng, alpha = np.random.default_rng(0), 0.025

    def rejections(law, stretch=1.0):
        limit = law.isf(alpha)
        shortfall = limit + (law.expect(lb=limit, conditional=True) - limit) / stretch
        sd = np.exp(rng.normal(size=nobs))
        pvalues = [
            forecast_tests.shortfall_test(sd * losses, sd * limit, sd * shortfall, sd, 1)["pvalue"]
            for losses in law.rvs((500, nobs), random_state=rng)
            if losses.max() > limit  # without an exceedance there is no test
        ]
        return rejects(pvalues)

    assert_rate(rejections(stats.t(5)), 0.05)
    assert np.mean(rejections(stats.norm())) < 0.05
    assert np.mean(rejections(stats.t(5), stretch=2)) > (0.3 if nobs == 250 else 0.95)


def test_the_tables_the_verdicts_and_the_plot_agree_with_the_forecasts(data):
    x, tau = data
    x.iloc[600:] *= 3  # which the one fit cannot know
    test = backtest(BNSVolumeModel(x, tau), 400, 500, es_alpha=0.025)
    table = test.forecasts
    hits = table["returns"] < -table["value_at_risk_model"]
    assert test.traffic_light().loc["model", ["hits", "zone"]].tolist() == [
        hits[-250:].sum(),
        "red",
    ]
    wider = backtest(BNSVolumeModel(x, tau), 400, 500, alpha=0.025).forecasts
    beyond = wider[wider["returns"] < -wider["value_at_risk_model"]]
    expected = [len(beyond), -beyond["returns"].mean(), beyond["expected_shortfall_model"].mean()]
    assert_allclose(test.shortfall().loc["model"].iloc[:3], expected)
    words = test.verdicts().loc["model", "verdict"]
    assert words["rate (Kupiec)"].startswith("FAIL: too many")
    assert words["expected shortfall"].startswith("FAIL") and words.iloc[-1] in str(test.summary())
    _, limit, marks = test.plot("model").axes[0].lines
    assert_allclose(limit.get_ydata(), -table["value_at_risk_model"])
    assert_allclose(marks.get_ydata(), table["returns"][hits])

    x.iloc[400:] = x.iloc[400:].clip(lower=-1e-3)
    words = (
        backtest(BNSVolumeModel(x, tau), 400, 500, alpha=0.05).verdicts().loc["model", "verdict"]
    )
    assert words.iloc[0].startswith("FAIL: too few") and words.iloc[3].startswith("no test")


def test_a_true_model_passes(data):
    words = backtest(BNSVolumeModel(*data), 400, alpha=0.05).verdicts(0.001).dropna()["verdict"]
    assert len(words) == 8 and words.str.startswith("pass").all()


@flawed_data
def test_days_lost_to_a_failed_first_fit_are_named(data):
    x, tau = data
    tau.iloc[:201] = np.resize([1.0, 6.0], 201)
    with pytest.warns(UserWarning, match="begins 200 rows late"):
        assert len(backtest(BNSVolumeModel(x, tau), 200, 200).forecasts) == 400
