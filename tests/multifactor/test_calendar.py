"""The calendar's effects are learnt from the past alone, and carried into forecasts."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest

from ..sample.test_sample import sessions
from ..support import (
    assert_below,
    assert_mean,
    flawed_data,
    market_frame,
    qlike,
    returns_and_volume,
    weekdays,
)

DAYS = weekdays(1900)
EARNINGS = pd.date_range("2012-01-19", periods=40, freq="91D")
SHAPE = {9: (4.0, 1.5), 10: (1, 1), 11: (0.5, 0.7), 12: (0.4, 0.6), 13: (0.5, 0.7), 14: (0.8, 2.0)}


def with_events(dates, seed=0):
    """Return daily prices with a high variance and volume on these dates, mostly overnight."""
    on = DAYS.isin(dates)
    return market_frame(
        DAYS, seed, np.where(on, 16, 1), np.where(on, 3, 1), np.where(on, 0.7, 0.15)
    )


def hourly(days=400, zone=None):
    """Return hourly prices whose variance and volume follow SHAPE through the day."""
    index = sessions(days, SHAPE, zone)
    variance, volume = np.transpose([SHAPE[hour] for hour in index.hour])
    return market_frame(index, 0, variance / 10, volume, np.where(index.hour == 9, 0.6, 0))


@pytest.fixture(scope="module")
def quarterly():
    """Return the fit to a stock that reports every 91 days."""
    return MultiFactorBNSModel.from_prices(with_events(EARNINGS)).fit()


@pytest.mark.parametrize("bars", [True, False])
def test_announcements_are_found_and_forecast_on_their_dates(bars):
    frame = with_events(EARNINGS)
    res, plain = (
        MultiFactorBNSModel.from_prices(frame, bars=bars, seasonal=s).fit() for s in (True, False)
    )
    assert (qlike(res) - qlike(plain))["2014":].mean() < -0.03
    forecast = res.forecast(500, freq="B")
    coming = EARNINGS[(DAYS[-1] < EARNINGS) & (forecast.index[-1] >= EARNINGS)]
    relative = forecast / forecast.rolling(21, center=True, min_periods=1).median()
    assert (relative.loc[coming, "variance"] > 2).all() and (
        relative.loc[coming, "volume"] > 1.2
    ).all()
    peak = pd.Timestamp(res.seasonality.loc["announcement", "variance"].idxmax())
    assert peak in coming[:2]
    assert str(coming[0].date()) in res.seasonality.loc["announcement"].index
    assert_array_equal(res.forecast(500), forecast)  # steps without labels have their dates too


def test_news_that_comes_early_is_no_longer_due():
    due = EARNINGS[23]
    forecasts = []
    for dates in (EARNINGS, EARNINGS.insert(23, due - pd.Timedelta(days=2))):
        frame = with_events(dates).loc[: due - pd.Timedelta(days=1)]
        res = MultiFactorBNSModel.from_prices(frame).fit()
        forecasts.append(res.plot_seasonality().axes[-1].patches[0].get_height())
    assert forecasts[1] < forecasts[0] / 2


def test_events_that_do_not_recur_cost_next_to_nothing():
    losses = []
    for seed in range(6):
        frame = with_events(np.random.default_rng(seed).choice(DAYS, 30), seed)
        res, plain = (
            MultiFactorBNSModel.from_prices(frame, seasonal=s).fit() for s in (True, False)
        )
        losses.append((qlike(res) - qlike(plain)).mean())
    assert np.mean(losses) < 0.015


def test_the_weekday_is_learned():
    days = pd.date_range("2012-01-01", periods=2500)
    weekend = days.day_of_week > 4
    frame = market_frame(days, 0, np.where(weekend, 0.3, 1), np.where(weekend, 0.5, 1))
    res = MultiFactorBNSModel.from_prices(frame).fit()
    table = res.seasonality.loc["weekday"]
    relative = table.loc[["Saturday", "Sunday"]].mean() / table.iloc[:5].mean()
    assert_allclose(relative, [0.3, 0.5], atol=0.12)
    volume = res.forecast(70)["volume"].iloc[-7:]
    assert set(volume.nsmallest(2).index.day_name()) == {"Saturday", "Sunday"}


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_the_time_of_day_is_learned_even_if_summer_time_moves_the_clock(zone):
    frame = hourly(zone="America/New_York")
    hours = frame.index.hour[1:]
    frame = frame.tz_convert(zone) if zone else frame
    res = MultiFactorBNSModel.from_prices(frame, overnight="keep").fit()
    for hour in SHAPE:
        assert_mean(res.std_resid[hours == hour].iloc[50:] ** 2, 1)
    truth = np.array(list(SHAPE.values()))
    table = res.seasonality.loc["time of day"]
    assert_allclose(table, truth / truth.mean(axis=0), rtol=0.3)
    assert zone or list(table.index) == [f"{hour:02}:00" for hour in SHAPE]


def test_forecasts_across_dropped_nights_include_them_or_say_that_they_do_not():
    frame = hourly()
    kept, dropped = (
        MultiFactorBNSModel.from_prices(frame, overnight=o).fit() for o in ("keep", "drop")
    )
    totals = [res.get_forecast(30).cumulative_variance.iloc[-1] for res in (kept, dropped)]
    assert_allclose(*totals, rtol=0.15)
    yearly = np.sqrt(250 * 6) * np.log(frame["close"]).diff().std()
    assert_allclose(dropped.process.moments()["typical_volatility"], yearly, rtol=0.1)
    assert "still include the overnight" in " ".join(str(dropped.summary()).split())
    assert dropped.get_forecast(9).value_at_risk(cumulative=True, method="empirical").size == 9

    frame = frame.iloc[:-3]
    for model in (
        BNSVolumeModel.from_prices(frame),
        MultiFactorBNSModel.from_prices(frame, seasonal=False),
    ):
        res = model.fit()
        assert "leave out the overnight" in " ".join(str(res.summary()).split())
        assert res.get_forecast(3).cumulative_variance.size == 3  # within the day
        with pytest.warns(UserWarning, match="leaves out the overnight variance"):
            res.get_forecast(4).value_at_risk(cumulative=True)


def test_the_users_events_are_learned_and_carried_to_future_dates():
    past = np.sort(np.random.default_rng(0).choice(DAYS, 60, replace=False))
    frame = with_events(past)
    future = DAYS[-1] + pd.offsets.BDay(3)
    res = MultiFactorBNSModel.from_prices(frame, events=[*past, future]).fit()
    plain = MultiFactorBNSModel.from_prices(frame).fit()
    assert_below((qlike(res) - qlike(plain)).clip(-10, 10), 0)
    table = res.seasonality[["variance", "volume"]].loc["event"]
    assert_allclose(table.loc["on the day"] / table.loc["other days"], [16, 3], rtol=0.4)
    variance = res.forecast(5)["variance"]
    assert variance.idxmax() == 3 and variance[3] > 8 * variance[2]

    dummies = pd.DataFrame({"earnings": DAYS.isin(past)}, DAYS)
    named = MultiFactorBNSModel.from_prices(frame, events=dummies).fit()
    for events in ([future], {"earnings": str(future.date())}):
        assert_allclose(named.forecast(5, events=events), res.forecast(5))
    with pytest.raises(ValueError, match="no events named 'event'"):
        plain.forecast(5, events=[future])


def test_an_event_on_a_closed_day_falls_on_the_next_open_one():
    mondays = DAYS[DAYS.day_of_week == 0][1::9]
    fits = [
        MultiFactorBNSModel.from_prices(with_events(mondays), events=dates).fit()
        for dates in (mondays, mondays - pd.Timedelta(days=2))
    ]
    assert_array_equal(*(res.conditional_variance for res in fits))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": [1, 2]}, "must be dates"),
        ({"events": ["2015-01-05", None]}, "must be dates"),
        ({"events": 5}, "must be dates"),
        ({"events": pd.Series(2.5, DAYS, name="surprise")}, "dummy, 0 or 1"),
        ({"events": EARNINGS, "scale": "constant"}, "only to scale='adaptive'"),
        ({"seasonal": "weekly"}, "True or False"),
    ],
)
def test_bad_options(rich_data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiFactorBNSModel(*rich_data, **options)


def test_undated_data_and_unanchored_paths_have_no_calendar(quarterly):
    x, tau = returns_and_volume(with_events(EARNINGS))
    undated = MultiFactorBNSModel(x.to_numpy(), tau.to_numpy()).fit()
    assert undated.seasonality.empty
    assert_allclose(undated.params, MultiFactorBNSModel(x, tau, seasonal=False).fit().params)
    with pytest.raises(ValueError, match="date index"):
        MultiFactorBNSModel(x.to_numpy(), tau.to_numpy(), events=EARNINGS)
    with pytest.raises(ValueError, match="no calendar"):
        undated.plot_seasonality()
    volume = quarterly.simulate(70, 4000, rng=0)["volume"].mean(axis=1)
    assert volume.max() < 1.05 * volume.min()


def test_anchored_paths_have_the_calendar_of_the_forecast(quarterly):
    paths = quarterly.simulate(70, 8000, "end", rng=0)
    forecast = quarterly.forecast(70)
    assert_mean(paths["volume"].T, forecast["volume"])
    assert_mean((paths["returns"].T - forecast["mean"]) ** 2, forecast["variance"])


@pytest.mark.parametrize("horizon", [1, 7, 130])
@pytest.mark.parametrize("kind", ["daily", "hourly"])
def test_a_prediction_within_the_sample_is_the_forecast_from_its_origin(kind, horizon):
    frame = with_events(EARNINGS) if kind == "daily" else hourly(200)
    res = MultiFactorBNSModel.from_prices(frame, overnight="keep", events=frame.index[::97]).fit()
    early = frame.iloc[: -horizon - 3]
    forecast = res.apply(*returns_and_volume(early), bars=early).get_forecast(horizon)
    within = res.get_prediction(-4, -4, horizon=horizon)
    for name in ("variance", "cumulative_variance", "volume"):
        assert_allclose(getattr(within, name), getattr(forecast, name).iloc[-1])
    assert_allclose(res.predict()["variance"], res.conditional_variance)


@pytest.mark.parametrize("kind", ["daily", "hourly"])
def test_changing_the_future_with_its_bars_and_dates_moves_no_earlier_forecast(kind):
    frame = with_events(EARNINGS) if kind == "daily" else hourly(317)
    later = market_frame(frame.index[1500:] + pd.Timedelta(days=3, hours=2), 5, 9.0, 7.0)
    later.iloc[:, :4] *= frame["close"].iloc[1499] / 100  # so that the seam is like no split
    other = pd.concat([frame.iloc[:1500], later.iloc[::2]])
    models = [MultiFactorBNSModel.from_prices(f, overnight="keep") for f in (frame, other)]
    res = models[0].fit()
    applied = res.apply(*returns_and_volume(other), bars=other)
    for horizon in (1, 90):
        both = (r.predict(0, 1498, horizon=horizon) for r in (res, applied))
        assert_array_equal(*both)
    tests = [backtest(model, 1000, 400).forecasts.iloc[:499] for model in models]
    assert_allclose(*tests, rtol=1e-9)


@pytest.mark.parametrize("kind", ["daily", "hourly"])
@flawed_data
def test_a_rows_own_outcome_does_not_move_its_forecast(kind):
    frame = with_events(EARNINGS) if kind == "daily" else hourly(317)
    res = MultiFactorBNSModel.from_prices(frame, overnight="keep", events=frame.index[::20]).fit()
    row = frame.index[1500]
    other = frame.copy()
    other.loc[row, ["high", "close", "volume"]] *= [1.05, 1.04, 3]
    variances = [
        res.apply(*returns_and_volume(f), bars=f).conditional_variance for f in (frame, other)
    ]
    assert_array_equal(*(variance[:row] for variance in variances))
    assert variances[1][row:].iloc[1] > variances[0][row:].iloc[1]


def test_the_plot_draws_the_table(quarterly):
    figure = quarterly.plot_seasonality()
    table = quarterly.seasonality
    heights = [bar.get_height() + 1 for bar in figure.axes[0].patches]
    assert_allclose(heights, table.loc["weekday"].to_numpy().T.ravel())
    peak = max(bar.get_height() + 1 for bar in figure.axes[-1].patches)
    assert_allclose(peak, table.loc["announcement", "variance"].max())
    figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Asia/Kolkata"])
def test_a_session_that_spans_midnight_on_the_clock_is_one_day(zone):
    frame = hourly(zone="America/New_York")
    local, far = (MultiFactorBNSModel.from_prices(f).fit() for f in (frame, frame.tz_convert(zone)))
    assert_allclose(far.conditional_variance, local.conditional_variance, rtol=1e-9)


def test_labels_in_the_past_do_not_move_the_calendar():
    frame = market_frame(weekdays(500), 0)
    res = MultiFactorBNSModel.from_prices(frame).fit()
    assert_allclose(res.forecast(3, index=frame.index[3:6]), res.forecast(3))
