import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel

from ..sample.test_sample import sessions
from ..support import assert_mean, assert_rate, market_frame, others_warnings_ignored, weekdays

with others_warnings_ignored():
    import exchange_calendars  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:::exchange_calendars")


def fitted_until(last, **options):
    index = pd.DatetimeIndex(
        pd.date_range(end=last, periods=300, **{"freq": "B", **options}).values
    )
    return MultiFactorBNSModel.from_prices(market_frame(index, 0)).fit()


def test_the_empirical_figures_by_hand(build, rich_data):
    """799 errors put the 2% quantile at the 16th, and 5% of them in a tail of 39.95."""
    res = build(*(series.iloc[:800] for series in rich_data)).fit()
    (mean, variance, _), errors = res.forecast().iloc[0], np.sort(res.std_resid)
    row = res.risk_table(alpha=0.02, es_alpha=0.05).loc[1]
    worst = (errors[:39].sum() + 0.95 * errors[39]) / 39.95
    expected = -(mean + np.sqrt(variance) * np.array([errors[15], worst]))
    assert_allclose([row["value_at_risk"], row["expected_shortfall"]], expected)


def test_the_models_figures_are_those_of_its_simulated_paths(build, rich_data):
    res = build(*rich_data).fit()
    row = res.risk_table([4], alpha=0.02, es_alpha=0.05, method="model").loc[4]
    paths = res.simulate(4, 10_000, anchor="end", rng=0)["returns"].to_numpy()
    for prefix, returns in (("", paths[-1]), ("cumulative_", paths.sum(axis=0))):
        assert_mean(returns, row[f"{prefix}mean"])
        assert_mean((returns - row[f"{prefix}mean"]) ** 2, row[f"{prefix}variance"])
        assert_rate(-returns > row[f"{prefix}value_at_risk"], 0.02)
        limit = np.quantile(-returns, 0.95)
        assert_mean(
            limit + np.maximum(-returns - limit, 0) / 0.05, row[f"{prefix}expected_shortfall"]
        )


def test_the_rows_are_the_horizons_in_order_with_their_dates(res, data):
    table = res.risk_table([4, 1])
    assert list(table.index) == [1, 4] and (table["date"] == data[0].index[-1]).all()
    assert list(table["end_date"]) == [data[0].index[-1] + pd.offsets.BDay(k) for k in (1, 4)]


def test_a_short_sample_keeps_its_variances(data):
    res = BNSVolumeModel(*(series.iloc[:80] for series in data)).fit()
    with pytest.warns(ValueWarning, match="too short") as caught:
        table = res.risk_table(3)
    assert len(caught) == 1 and table.filter(regex="risk|shortfall").isna().all(axis=None)
    assert_allclose(table["variance"], res.forecast(3)["variance"])


def test_an_exchange_dates_the_forecasts_and_its_holidays_count():
    res = fitted_until("2023-12-21")
    days = pd.to_datetime(
        ["2023-12-22", "2023-12-26", "2023-12-27", "2023-12-28", "2023-12-29", "2024-01-02"]
    )
    forecast = res.forecast(6, calendar="XNYS")
    assert list(forecast.index) == list(days)
    assert_allclose(forecast, res.forecast(6, index=days))
    assert forecast["variance"].iloc[-1] != res.forecast(6)["variance"].iloc[-1]
    assert res.risk_table([2], calendar="XLON").at[2, "end_date"] == pd.Timestamp("2023-12-27")
    assert res.forecast(6 + 251, calendar="XNYS").index[-1] == pd.Timestamp("2024-12-31")


def test_intraday_forecasts_stop_at_an_early_close():
    index = sessions(60, [9.5, 10.5, 11.5, 12.5, 13.5, 14.5, 15.5], None)
    index = index + pd.Timedelta(weeks=(pd.Timestamp("2023-11-22") - index[-1]).days // 7 + 1)
    index = index[index < "2023-11-23"].tz_localize("America/New_York")
    res = MultiFactorBNSModel.from_prices(market_frame(index, 0)).fit()
    labels = res.forecast(5, calendar="XNYS").index.strftime("%d %H:%M")
    assert list(labels) == ["24 09:30", "24 10:30", "24 11:30", "24 12:30", "27 09:30"]


def test_a_calendar_that_cannot_serve_is_refused(monkeypatch):
    res = fitted_until("2023-12-21")
    for call, message in [
        (lambda: res.forecast(calendar="New York"), "exchange's code"),
        (lambda: res.forecast(calendar="XNYS", freq="B"), "only one of"),
        (lambda: fitted_until("2023-12-21", freq="D").forecast(calendar="XNYS"), "is closed"),
        (lambda: fitted_until("2023-12-21", freq="W").forecast(calendar="XNYS"), "daily or"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(ImportError, match="'calendar' extra"):
        res.forecast(calendar="XNYS")


def test_the_term_structure_is_the_forecast_per_year(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    alone, whole, _ = res.plot_term_structure(30).axes[0].lines
    variance = res.forecast(30)["variance"].to_numpy()
    assert_allclose(alone.get_ydata(), np.sqrt(250 * variance))
    assert_allclose(whole.get_ydata()[-1], np.sqrt(250 * variance.mean()))


def test_a_long_horizon_does_not_change_the_early_steps(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    assert_frame_equal(res.risk_table([30, 40]).iloc[:1], res.risk_table([30]))


def test_a_horizon_that_the_sample_cannot_reach_costs_no_other_its_figures(build, rich_data):
    res = build(*(series[:300] for series in rich_data)).fit()
    with pytest.warns(ValueWarning) as caught:
        table = res.risk_table([1, 250])
    assert "from horizon 250 on" in str(caught[-1].message)
    assert_frame_equal(table.loc[[1]], res.risk_table(1))
    assert np.isnan(table.at[250, "value_at_risk"])


@pytest.mark.filterwarnings("ignore:Flawed data", "ignore:This cumulative forecast spans a night")
@pytest.mark.parametrize(
    ("index", "absent", "seasonal"),
    [
        (weekdays(525), range(300, 325), True),
        (sessions(105, range(10, 15)), range(300, 400), True),
        (sessions(105, range(10, 15)), range(302, 304), True),
        (sessions(105, range(10, 15)), range(300, 300), False),
        (pd.date_range("2020", periods=2000, freq="60min"), range(300, 340), True),
    ],
    ids=["weeks of days", "weeks of hours", "two hours", "a night", "an outage"],
)
def test_a_dropped_return_enters_no_figure(index, absent, seasonal):
    calm = market_frame(index.delete(absent), 2)[["close", "volume"]]
    fallen = calm.assign(
        close=calm["close"] * np.where(np.arange(len(calm)) < absent.start, 1, 0.6)
    )
    first, second = (
        MultiFactorBNSModel.from_prices(frame, seasonal=seasonal).fit().risk_table([1, 2])
        for frame in (calm, fallen)
    )
    assert_frame_equal(first, second, rtol=1e-5)


def test_a_night_that_forecasts_include_enters_their_tail():
    calm = market_frame(sessions(105, [10, 11, 13, 14, 15]), 2)[["close", "volume"]]
    for row in (300, 302):  # a night, and lunch
        fallen = calm.assign(close=calm["close"] * np.where(np.arange(525) < row, 1, 0.85))
        first, second = (
            MultiFactorBNSModel.from_prices(frame).fit().risk_table()["expected_shortfall"][1]
            for frame in (calm, fallen)
        )
        assert second > 1.2 * first
