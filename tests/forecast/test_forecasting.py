import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bns_statsmodels import BNSProcess, BNSVolumeModel, MultiFactorBNSModel

from ..support import IG, PAPER, Z, assert_mean, assert_rate, two_factor_sample


def test_forecasts_match_simulation(build, rich_data):
    res = build(*rich_data).fit()
    paths, forecast = res.simulate(250, 8000, anchor="end", rng=0), res.get_forecast(250)
    assert paths.index.equals(forecast.variance.index)
    rows = [0, 9, 249]
    returns, sums = paths["returns"].to_numpy(), paths["returns"].to_numpy().cumsum(axis=0)
    assert_mean(paths["volume"].to_numpy()[rows].T, forecast.volume.iloc[rows])
    for draws, mean, variance in (
        (returns, forecast.predicted_mean, forecast.variance),
        (sums, forecast.cumulative_mean, forecast.cumulative_variance),
    ):
        assert_mean(draws[rows].T, mean.iloc[rows])
        assert_mean((draws[rows].T - mean.to_numpy()[rows]) ** 2, variance.iloc[rows])


@pytest.mark.parametrize("cumulative", [False, True])
def test_risk_figures_match_simulation(build, rich_data, cumulative):
    res = build(*rich_data).fit()
    draws = res.simulate(4, 15_000, anchor="end", rng=1)["returns"].to_numpy().T
    draws = draws.cumsum(axis=1) if cumulative else draws
    frame = res.get_forecast(4).summary_frame(0.05, risk_alpha=0.05, cumulative=cumulative)
    limit = frame["value_at_risk"].to_numpy()
    assert_rate(draws < -limit, 0.05)
    assert_rate(draws < frame["lower"].to_numpy(), 0.025)
    assert_rate(draws > frame["upper"].to_numpy(), 0.025)
    assert_mean(limit + np.maximum(-draws - limit, 0) / 0.05, frame["expected_shortfall"])


@pytest.mark.parametrize("process", [PAPER, IG])
def test_one_percent_value_at_risk_is_exceeded_one_percent_of_the_time(process):
    path = process.simulate(30_000, rng=0)
    res = BNSVolumeModel(path["returns"], path["volume"], process.distribution).fit()
    for method in ("model", "empirical"):
        limit = res.get_prediction().value_at_risk(0.01, method=method)
        assert_rate(path["returns"].iloc[1:] < -limit, 0.01)
    errors = res.resid_raw**2 / res.conditional_variance
    assert abs(errors.mean() - 1) < Z * errors.sem()


def test_empirical_figures_by_hand(data, res):
    forecast = res.get_forecast(3)
    past = res.get_prediction(horizon=3)
    errors = (data[0].rolling(3).sum() - past.cumulative_mean) / np.sqrt(past.cumulative_variance)
    errors = np.sort(errors.dropna())
    assert errors.size == 798
    mean, sd = forecast.cumulative_mean.iloc[-1], np.sqrt(forecast.cumulative_variance.iloc[-1])
    options = {"cumulative": True, "method": "empirical"}
    assert_allclose(forecast.value_at_risk(8 / 799, **options).iloc[-1], -mean - sd * errors[7])
    shortfall = forecast.expected_shortfall(8 / 798, **options).iloc[-1]
    assert_allclose(shortfall, -mean - sd * errors[:8].mean())


@pytest.mark.parametrize("row", [3, 400, 800])
def test_changing_an_observation_changes_no_earlier_forecast(build, rich_data, row):
    res = build(*rich_data).fit()
    x, tau = (series.copy() for series in rich_data)
    x.iloc[row], tau.iloc[row] = -0.3, 50.0
    other = res.apply(x, tau)
    assert_array_equal(other.conditional_variance.iloc[:row], res.conditional_variance.iloc[:row])
    limits = [r.get_prediction().value_at_risk(method="empirical").iloc[:row] for r in (res, other)]
    assert_array_equal(*limits)
    later = other.predict(row, row)["variance"].iloc[0]
    assert later > 2 * res.predict(row, row)["variance"].iloc[0]


def test_a_prediction_is_the_forecast_from_its_origin(build, rich_data):
    res = build(*rich_data).fit()
    early = res.apply(*(series.iloc[:700] for series in rich_data))
    date = rich_data[0].index[704]
    within = res.get_prediction(date, date, horizon=5).summary_frame(cumulative=True)
    assert within.index[0] == date
    assert_allclose(within, early.get_forecast(5).summary_frame(cumulative=True).iloc[-1:])


def test_predict_joins_the_sample_to_the_forecast(res):
    assert_allclose(res.predict()["variance"], res.conditional_variance)
    both = res.predict(-2, res.forecast(3).index[-1])
    expected = pd.concat([res.predict().iloc[-2:], res.forecast(3)])
    pd.testing.assert_frame_equal(both, expected, check_freq=False)
    assert len(res.predict("2016", "2016")) == 261
    assert str(res.predict("2018-01", "2018-02").index[-1].date()) == "2018-02-28"
    limits = res.get_prediction(-2, res.nobs + 2).value_at_risk()
    assert_allclose(limits.iloc[2:], res.get_forecast(3).value_at_risk())


def test_a_long_empirical_horizon_warns(res):
    with pytest.warns(UserWarning, match="only 8 separate runs of 100 steps"):
        res.get_forecast(100).value_at_risk(cumulative=True, method="empirical")


def test_labels(data, res):
    assert list(res.forecast(3).index.strftime("%a %d")) == ["Fri 26", "Mon 29", "Tue 30"]
    holidays = [series.drop(series.index[5]) for series in data]
    other = BNSVolumeModel(*holidays).fit()
    assert list(other.forecast(2).index) == [1, 2]
    assert other.forecast(3, freq="B").index.equals(res.forecast(3).index)
    assert list(other.forecast(2, index=["a", "b"]).index) == ["a", "b"]
    days = BNSVolumeModel(*(series.to_period("D") for series in data)).fit()
    assert list(days.forecast(2).index) == [1, 2]  # the next period may be a Saturday
    months = pd.period_range("1950-01", periods=801, freq="M")
    monthly = BNSVolumeModel(*(series.set_axis(months) for series in data)).fit()
    assert str(monthly.forecast().index[0]) == "2016-10"


def test_forecasts_start_from_the_last_observation(build, rich_data):
    x, tau = rich_data
    res = build(*(s.where(s.index < s.index[-2]) for s in rich_data), missing="drop").fit()
    expected = res.apply(x.iloc[:-2], tau.iloc[:-2]).forecast(2)
    pd.testing.assert_frame_equal(res.forecast(2), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.forecast(-1), "steps must be at least 1"),
        (lambda r: r.forecast(10**13), "limit for forecasts is 1"),
        (lambda r: r.forecast(2, index=[1]), "1 labels"),
        (lambda r: r.forecast(2, freq="zz"), "Cannot date"),
        (lambda r: r.predict("garbage"), "not a date"),
        (lambda r: r.predict(5.0), "position or a date"),
        (lambda r: r.predict(5, 2), "nothing to predict"),
        (lambda r: r.simulate(5, anchor="middle"), "anchor must be"),
        (lambda r: r.get_forecast().conf_int(1.5), "between 0 and 1"),
        (lambda r: r.get_forecast().value_at_risk(0.99), "pass alpha=0.01"),
        (lambda r: r.get_forecast().value_at_risk(method="normal"), "method must be"),
        (lambda r: r.get_forecast().value_at_risk(1e-4, method="empirical"), "at least 9,999"),
    ],
)
def test_bad_requests(res, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(res)


@pytest.mark.parametrize("method", ["model", "empirical"])
def test_a_figure_does_not_depend_on_how_many_steps_were_asked_for(build, rich_data, method):
    res = build(*rich_data).fit()
    few, many = (res.get_forecast(n).summary_frame(cumulative=True, method=method) for n in (5, 12))
    assert_allclose(few, many.iloc[:5], rtol=1e-12)


def test_empirical_figures_for_a_single_later_step_by_hand(data, res):
    past, forecast = res.get_prediction(horizon=3), res.get_forecast(3)
    errors = np.sort(((data[0] - past.predicted_mean) / np.sqrt(past.variance)).dropna())
    expected = -forecast.predicted_mean - np.sqrt(forecast.variance) * errors[7]
    assert_allclose(forecast.value_at_risk(8 / 799, method="empirical").iloc[-1], expected.iloc[-1])


def test_the_variance_of_a_later_step_includes_that_of_its_mean():
    """With a large beta, not knowing the opening volume is most of the risk."""
    path = BNSProcess([2, 1, 25, 0, 5, 0.1, 0]).simulate(3000, rng=0)
    res = BNSVolumeModel(path["returns"], path["volume"]).fit()
    draws = res.simulate(10, 20_000, anchor="end", rng=0)["returns"].iloc[-1]
    forecast = res.forecast(10)
    assert forecast["variance"].iloc[-1] > 2 * forecast["variance"].iloc[0]
    assert_mean((draws - forecast["mean"].iloc[-1]) ** 2, forecast["variance"].iloc[-1])


def test_long_empirical_horizons_carry_the_samples_own_days_through_the_model():
    """The days are skewed as the model's are not, and too few to show a 22-day tail directly."""
    rng, volume = np.random.default_rng(0), two_factor_sample("adaptive", 3000, 0)[1]
    returns = np.where(rng.random(3000) < 0.02, -0.06, 0.0012) + 0.004 * rng.normal(size=3000)
    constant = dict.fromkeys(["short_weight", "long_weight", "asymmetry", "elasticity"], 0)
    res = MultiFactorBNSModel(returns, volume).fit(fixed=constant)
    forecast = res.get_forecast(22)
    limits = forecast.value_at_risk(cumulative=True, method="empirical")
    sums = rng.choice(returns, (100_000, 22)).cumsum(axis=1)
    assert_allclose(limits[[4, 9, 21]], -np.quantile(sums, 0.01, axis=0)[[4, 9, 21]], rtol=0.15)
    assert limits[4] > 1.15 * forecast.value_at_risk(cumulative=True)[4]
    assert_allclose(limits[0], forecast.value_at_risk(method="empirical")[0])


def test_a_prediction_shows_its_table(res):
    forecast = res.get_forecast(3)
    for shown in (repr(forecast), forecast._repr_html_()):
        assert all(f"{limit:.4g}" in shown for limit in forecast.value_at_risk())
    far = repr(res.get_forecast(20_000))
    assert "variance" in far and "summary_frame()" in far and far.count("\n") < 30
