import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_series_equal

from bns_statsmodels import BNSVolumeModel, detrend_volume

from ..support import PAPER, flawed_data, weekdays

VOLUME = PAPER.simulate(1500, rng=0)["volume"].set_axis(weekdays(1500))


def test_without_seasons_it_is_volume_over_the_mean_of_earlier_rows():
    values = VOLUME.to_numpy()
    expected = [1, *(values[row] / values[max(row - 60, 0) : row].mean() for row in range(1, 1500))]
    assert_allclose(detrend_volume(VOLUME, 60, seasonal=False), expected)
    assert_allclose(detrend_volume(values, 60), expected)
    assert isinstance(detrend_volume(values), np.ndarray)
    assert_allclose(detrend_volume(pl.Series("v", values), 60), expected)


def test_the_weekday_factor_is_from_earlier_rows_of_that_weekday():
    relative = detrend_volume(VOLUME, 40, seasonal=False).to_numpy()
    earlier = relative[1000 - 5 * 40 : 1000]
    factor = (earlier[::5].sum() / earlier.mean() + 2) / (40 + 2)
    assert_allclose(detrend_volume(VOLUME, 40).iloc[1000], relative[1000] / factor)


@pytest.mark.parametrize("intraday", [False, True])
def test_a_trend_and_a_cycle_are_removed_without_looking_ahead(intraday):
    index = VOLUME.index
    if intraday:
        index = index[:300].repeat(5) + pd.to_timedelta(np.tile(np.arange(10, 15), 300), "h")
    cycle = np.tile([2, 1, 0.5, 1, 1.5], 300)
    volume = VOLUME.set_axis(index) * cycle * np.exp(np.arange(1500) / 1000)
    found = detrend_volume(volume)
    # A slot's mean has a standard error of 3%, and is measured against an estimated factor.
    assert_allclose(
        found.to_numpy()[500:].reshape(-1, 5).mean(axis=0), found[500:].mean(), rtol=0.1
    )
    assert_allclose(found[500:1000].mean(), found[1000:].mean(), rtol=0.1)
    for stop in (3, 100, 900):
        assert_series_equal(detrend_volume(volume[:stop]), found[:stop])
    assert_allclose(detrend_volume(1e9 * volume), found)


def test_zeros_and_missing_values_stay_in_each_column():
    frame = pd.DataFrame({"A": VOLUME, "B": VOLUME})
    frame.iloc[:300, 0] = frame.iloc[700, 0] = np.nan
    frame.iloc[:300, 1] = frame.iloc[700, 1] = 0
    found = detrend_volume(frame)
    assert_array_equal(found.isna(), frame.isna())
    assert_array_equal(found == 0, frame == 0)
    assert_series_equal(found["A"][300:], detrend_volume(frame["A"][300:]))
    assert found.max(axis=None) < 10


@pytest.mark.parametrize(
    ("volume", "options", "message"),
    [
        (-VOLUME, {}, "negative"),
        (VOLUME[::-1], {}, "not sorted"),
        (VOLUME, {"window": 1}, "window"),
    ],
)
def test_bad_input_is_refused(volume, options, message):
    with pytest.raises(ValueError, match=message):
        detrend_volume(volume, **options)


def test_a_formula_knows_it(data):
    frame = pd.DataFrame({"ret": data[0], "volume": data[1]})
    expected = BNSVolumeModel(data[0], detrend_volume(data[1], 100)).fit().params
    for table in (frame, pl.from_pandas(frame.reset_index())):
        model = BNSVolumeModel.from_formula("ret ~ detrend_volume(volume, 100)", table, eval_env=-1)
        assert_allclose(model.fit().params, expected)


@flawed_data
def test_bitcoins_residuals_are_tamed(market):
    file = market / "BTCUSDT_daily_with_trades.csv"
    frame = pd.read_csv(file, skiprows=1, index_col="Date", parse_dates=True).sort_index()
    returns, trades = np.log(frame["Close"]).diff(), frame["tradecount"]
    raw, detrended = (
        BNSVolumeModel(returns, volume, missing="drop").fit()
        for volume in (trades, detrend_volume(trades))
    )
    assert raw.resid.std() > 3 and "detrend_volume" in str(raw.summary())
    assert abs(detrended.resid.std() - 1) < 0.1 and detrended.resid.kurt() + 3 < 8


def test_a_session_that_daylight_saving_shifts_is_refused():
    days = pd.bdate_range("2021-01-04", periods=150)
    hours = days.repeat(7) + pd.to_timedelta(np.tile(np.arange(9, 16), days.size), "h")
    values = np.random.default_rng(0).gamma(5, size=hours.size)
    local = pd.Series(values, hours.tz_localize("America/New_York"))
    with pytest.raises(ValueError, match="tz_convert"):
        detrend_volume(local.tz_convert("UTC"))
    assert detrend_volume(local).notna().all()
    assert detrend_volume(local.tz_convert("UTC"), seasonal=False).notna().all()
    continuous = pd.date_range("2021-03-01", periods=hours.size, freq="h", tz="UTC")
    assert detrend_volume(local.set_axis(continuous)).notna().all()
