"""Joins that the routes of ``test_routes`` do not reach, or that must be refused."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    MultiFactorBNSModel,
    fit_many,
    read_panel,
    read_prices,
)

from ..sample.test_sample import sessions
from ..support import as_file, flawed_data, market_frame, reloaded, returns_and_volume, weekdays
from .vendors import table, true_history

FRAME = market_frame(weekdays(330), 3)
RETURNS, VOLUME = returns_and_volume(FRAME)
# A dividend of 1% on the first new day, in a file that was cut from a longer one.
BOTH = FRAME.assign(
    adj_close=FRAME["close"] * 0.9, close=FRAME["close"] * np.repeat([1, 0.99], [300, 30])
)[["close", "adj_close", "volume"]]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("route", [lambda panel: panel, read_panel])
def test_each_asset_of_a_panel_is_read_by_its_own_columns(order, route):
    assets = dict([("index", FRAME[["close", "volume"]]), ("stock", BOTH)][::order])
    fits = fit_many(route({name: frame[:300] for name, frame in assets.items()}))
    today = pd.concat({name: frame[298:] for name, frame in assets.items()}, names=["ticker"])
    for source in (today, as_file(today), {name: today.loc[name] for name in assets}):
        longer = fits.update(source)
        for name in assets:
            assert_allclose(longer[name].model.endog, RETURNS[1:], atol=1e-12)


def test_returns_without_a_price_go_on_one_row_at_a_time():
    crsp = pd.DataFrame({"PERMNO": 1, "RET": FRAME["close"].pct_change(), "VOL": VOLUME})
    for source in (crsp[:300], read_prices(crsp[:300])):
        res = BNSVolumeModel.from_prices(source).fit()
        for row in range(300, 304):
            res = reloaded(res).update(crsp.iloc[[row]])
        assert_allclose(res.model.endog, RETURNS[1:304], atol=1e-12)
    with pytest.raises(ValueError, match="compounded from returns.*overlap"):
        res.update(read_prices(crsp[304:]))


@pytest.mark.parametrize("unit", [250, 100, 252**0.5, 0.004])
def test_returns_in_any_unit_keep_it(unit):
    res = BNSVolumeModel(unit * RETURNS[:300], VOLUME[:300]).fit()
    longer = reloaded(res.update(FRAME[296:310])).update(FRAME[310:])
    assert_allclose(longer.model.endog, unit * RETURNS[1:])


def test_one_return_in_common_cannot_show_an_unusual_unit():
    with pytest.raises(ValueError, match="unit is not known.*overlap"):
        BNSVolumeModel(250 * RETURNS[:300], VOLUME[:300]).fit().update(FRAME[298:])


def test_a_raw_close_cannot_follow_an_adjusted_price_without_an_overlap():
    res = BNSVolumeModel.from_prices(read_prices(BOTH[:310])).fit()
    with pytest.raises(ValueError, match="'adj_close' and the new ones 'close'.*overlap"):
        res.update(BOTH[["close", "volume"]][310:311])
    for download in (BOTH[["close", "volume"]][308:], BOTH[310:]):
        assert_allclose(res.update(download).model.endog, RETURNS[1:], atol=1e-12)


@flawed_data
@pytest.mark.parametrize("event", ["dividend", "split"])
def test_an_event_that_may_have_moved_the_old_prices_needs_an_overlap(event):
    truth = true_history(np.random.default_rng(1), splits=2)
    row = np.flatnonzero(truth[event] != (event == "split"))[-1]
    res = BNSVolumeModel.from_prices(table(truth[: row - 1], "yfinance")).fit()
    download = table(
        truth[: row + 1].assign(dividend=lambda t: t["dividend"] * (event != "split")), "yfinance"
    )
    with pytest.raises(ValueError, match=f"{event}.*overlap"):
        res.update(download[row - 1 :])


@pytest.mark.parametrize("unit", [1, 1e-6, 1e-2, 1 / 2e6, 1 / VOLUME.mean()])
@pytest.mark.parametrize("ratio", [2, 0.1])
def test_append_allows_for_a_split_that_an_update_saw(unit, ratio):
    after = FRAME[["close", "volume"]] * [1 / ratio, ratio]
    res = BNSVolumeModel(RETURNS[:300], unit * VOLUME[:300]).fit().update(FRAME[295:305])
    res = reloaded(res.update(after[300:310]))
    for rows, factor in (
        (slice(310, None), ratio),
        (slice(309, None), ratio),
        (slice(309, None), 1),
    ):
        longer = res.append(RETURNS[310:320], (unit * factor * VOLUME[:320])[rows])
        assert_allclose(longer.model.exog[:, 0], unit * VOLUME[1:320])
    assert_allclose(longer.update(after[318:]).model.exog[:, 0], unit * VOLUME[1:])


def test_the_options_of_the_fit_help_to_read_a_download():
    def written(rows):
        return as_file(FRAME[rows], date_format="%d/%m/%Y")

    res = reloaded(BNSVolumeModel.from_prices(written(slice(304))).fit())
    assert res.update(written(slice(304, 305))).resid.index[-1] == pd.Timestamp("2013-03-01")
    assert res.update(FRAME).nobs == 329  # which they would not fit


def test_columns_that_the_fit_left_unadjusted_stay_so():
    raw = FRAME.assign(split_factor=np.where(np.arange(330) == 310, 2, 1))
    raw.iloc[:310, :4] *= 2
    res = BNSVolumeModel.from_prices(raw[:300], adjust=False).fit()
    with pytest.warns(ValueWarning, match="split"):
        assert_allclose(res.update(raw).model.endog, np.log(raw["close"]).diff()[1:])


@pytest.mark.parametrize("days", [13, 14, 21, 22])
@pytest.mark.parametrize("route", ["update", "append"])
def test_a_gap_at_a_join_is_warned_of_even_after_a_longer_one(days, route):
    dates = pd.date_range("2020", periods=400).delete(range(100, 130))
    frame = FRAME[:301].set_axis([*dates[:300], dates[299] + pd.Timedelta(days=days)])
    with pytest.warns(ValueWarning, match="missing dates"):
        res = BNSVolumeModel.from_prices(frame[:300]).fit()
    new = [frame[300:]] if route == "update" else [s[300:] for s in returns_and_volume(frame)]
    with pytest.warns(ValueWarning, match="missing dates") as caught:
        getattr(res, route)(*new)
    assert len(caught) == 1


def test_zoned_dates_keep_their_day_in_every_back_end():
    tokyo = FRAME.tz_localize("Asia/Tokyo")
    backed = pa.table(tokyo.reset_index()).to_pandas(types_mapper=pd.ArrowDtype)
    for frame in (backed, backed.set_index("date"), tokyo.set_axis(tokyo.index.astype(object))):
        assert list(read_prices(frame).index.date) == list(FRAME.index.date)
    res = BNSVolumeModel(*returns_and_volume(backed.set_index("date"))).fit()
    assert list(res.forecast(2, freq="D").index.date) == list(weekdays(332)[-2:].date)


@pytest.mark.filterwarnings("ignore:::exchange_calendars")
@pytest.mark.parametrize("calendar", [None, "XNYS"])
@pytest.mark.parametrize("first", [0, 200])
def test_hourly_bars_keep_their_clock_across_daylight_saving(calendar, first):
    hours = sessions(47, range(10, 17), "America/New_York")[:-2]  # to Tuesday 10 March, 14:00
    frame = market_frame(hours, 1)[first:]
    expected = MultiFactorBNSModel.from_prices(frame).fit()
    winter = MultiFactorBNSModel.from_prices(as_file(frame[:-20])).fit()
    for res in (
        MultiFactorBNSModel.from_prices(as_file(frame)).fit(),
        winter.update(as_file(frame[-20:-1])).update(as_file(frame[-1:]), refit=True),
        MultiFactorBNSModel.from_prices(pd.read_csv(io.StringIO(frame.to_csv()))).fit(),
        MultiFactorBNSModel.from_prices(frame.tz_convert("UTC")).fit(),
    ):
        found, true = (
            r.forecast(9, calendar=calendar, freq=None if calendar else "60min")
            for r in (res, expected)
        )
        assert list(found.index) == list(true.index)
        assert_allclose(found, true, rtol=1e-4)
    assert list(true.index.hour) == [15, 16, *range(10, 17)]


@pytest.mark.parametrize(("unit", "ratio"), [(1, 2), (1, 0.1), (1 / 2e6, 1), (1 / 250, 1)])
def test_the_first_update_of_a_fit_to_returns_tells_a_split_from_a_unit(unit, ratio):
    res = BNSVolumeModel(RETURNS[:300], unit * VOLUME[:300]).fit()
    res = res.update((FRAME[["close", "volume"]] * [1 / ratio, ratio])[295:310])
    longer = res.append(RETURNS[310:], unit * ratio * VOLUME[310:])
    assert_allclose(longer.model.exog[:, 0], unit * VOLUME[1:])


def test_a_corrected_close_at_the_start_of_an_overlap_is_no_adjustment():
    slip = FRAME.assign(close=FRAME["close"] * np.where(np.arange(330) == 305, 1.03, 1))
    res = BNSVolumeModel.from_prices(FRAME[:300]).fit().update(slip[298:307])
    assert_allclose(res.update(FRAME[305:]).model.endog, RETURNS[1:], atol=1e-12)


def test_one_changed_close_without_an_open_is_in_doubt():
    closes = FRAME[["close", "volume"]]
    with pytest.warns(ValueWarning, match="cannot show why"):
        BNSVolumeModel.from_prices(closes[:300]).fit().update(closes[299:] * [0.98, 1])


def test_rounding_of_an_adjusted_price_is_no_dividend():
    rounded = FRAME.assign(adj_close=0.23 * FRAME["close"])[BOTH.columns].round(2)
    res = BNSVolumeModel.from_prices(rounded[:300]).fit()
    for row in range(300, 330):
        res = res.update(rounded.iloc[[row]])
    assert_allclose(res.model.endog, np.log(rounded["adj_close"]).diff()[1:], atol=1e-12)


def test_an_empty_row_between_those_of_the_sample_costs_it_no_return():
    holiday = FRAME.drop(FRAME.index[[100, 305]])
    res = BNSVolumeModel.from_prices(holiday[:300]).fit().update(holiday[298:])
    assert res.update(holiday.reindex(FRAME.index)[301:]).nobs == res.nobs


@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York"])
@pytest.mark.parametrize("hours", [[0], range(10, 17)])
def test_bars_in_utc_go_on_across_daylight_saving_without_a_warning(zone, hours):
    index = sessions(70, hours, zone).tz_convert("UTC")
    frame, day = market_frame(index, 0), len(hours)
    res = BNSVolumeModel.from_prices(frame[: 40 * day]).fit()
    for first in range(40 * day, 70 * day, 5 * day):
        res = res.update(frame[first - day : first + 5 * day])
    assert res.resid.index.equals(BNSVolumeModel.from_prices(frame).fit().resid.index)


def test_returns_of_a_frame_with_dates_as_text_can_be_appended():
    frame = FRAME.set_axis(FRAME.index.strftime("%Y-%m-%d"))
    res = BNSVolumeModel.from_prices(frame[:300]).fit()
    assert res.append(*(series[300:] for series in returns_and_volume(frame))).nobs == 329
