import numpy as np
import pandas as pd
import pytest

from bns_statsmodels import BNSVolumeModel

from ..sample.test_sample import sessions
from ..support import market_frame, returns_and_volume, weekdays

HOURS = sessions(134, [9.5, 10.5, 11.5, 13, 14, 15], "America/New_York")  # with a lunch break
INDEXES = {
    "hourly": HOURS,
    "weekdays": weekdays(804),
    "Sunday to Thursday": weekdays(804) - pd.Timedelta(days=1),
    "every day": pd.DatetimeIndex(pd.date_range("2020", periods=804).values),
    "every hour": pd.DatetimeIndex(pd.date_range("2020", periods=804, freq="60min").values),
}


def fitted(data, index):
    return BNSVolumeModel(*(series.iloc[: index.size].set_axis(index) for series in data)).fit()


@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.parametrize("end", [254, 770, 771])  # the first is before a change to summer time
def test_labels_fall_on_the_bars_that_the_market_trades(data, kind, end):
    index = INDEXES[kind]
    labels = fitted(data, index[:end]).forecast(30, freq="60min" if "hour" in kind else "D").index
    assert list(labels) == list(index[end : end + 30])


def test_a_half_day_and_a_holiday_do_not_change_the_usual_week(data):
    index = HOURS[:774].delete([*range(744, 750), 771, 772, 773])
    assert list(fitted(data, index).forecast(30, freq="60min").index[3:]) == list(HOURS[774:801])


def test_the_users_holidays_are_kept(data):
    freq = pd.offsets.CustomBusinessDay(holidays=[weekdays(802)[-1]])
    assert list(fitted(data, weekdays(800)).forecast(2, freq=freq).index) == list(
        weekdays(803)[-3::2]
    )


@pytest.mark.parametrize(
    ("kind", "freq", "message"),
    [
        ("hourly", "B", "does not fit"),
        ("hourly", "30min", "does not fit"),
        ("weekdays", "60min", "does not fit"),
        ("weekdays", "W", "does not fit"),
        ("every day", "B", "leaves out Saturday and Sunday"),
        ("Sunday to Thursday", "B", "leaves out Sunday"),
        ("weekdays", "-1D", "backwards"),
    ],
)
def test_a_frequency_that_does_not_fit_is_refused(data, kind, freq, message):
    with pytest.raises(ValueError, match=message):
        fitted(data, INDEXES[kind][:800]).forecast(3, freq=freq)


def midnights(zone, last):
    """Weekdays' first instants. In these zones, daylight saving skips or repeats some midnights."""
    days = pd.DatetimeIndex(pd.bdate_range(end=last, periods=400).values)
    return days.tz_localize(zone, ambiguous=np.ones(400, bool), nonexistent="shift_forward")


@pytest.mark.parametrize("last", ["2023-04-26", "2023-04-28", "2023-10-25"])
@pytest.mark.parametrize("freq", ["B", "D"])
def test_forecasts_cross_a_midnight_that_the_clocks_skip(last, freq, build):
    res = build(*returns_and_volume(market_frame(midnights("Africa/Cairo", last), 0))).fit()
    labels = res.forecast(5, freq=freq).index
    assert list(labels.date) == list(pd.bdate_range(last, periods=6)[1:].date)
    assert list(labels.hour) == [int(str(day) == "2023-04-28") for day in labels.date]


def test_a_date_whose_midnight_was_skipped_or_repeated_can_be_asked_for():
    index = midnights("America/Sao_Paulo", "2018-06-01")
    res = BNSVolumeModel(*returns_and_volume(market_frame(index, 0))).fit()
    labels = res.predict("2017-10-15", "2018-02-17").index
    assert (str(labels[0].date()), str(labels[-1].date())) == ("2017-10-16", "2018-02-16")


def test_appended_rows_keep_the_samples_zone():
    returns, volume = returns_and_volume(market_frame(weekdays(300).tz_localize("Asia/Tokyo"), 0))
    res = BNSVolumeModel(returns[:-2], volume[:-2]).fit()
    with pytest.raises(TypeError, match="time zone Asia/Tokyo"):
        res.append(returns[-2:].tz_localize(None), volume[-2:].tz_localize(None))
    longer = res.append(returns[-2:].tz_convert("UTC"), volume[-2:].tz_convert("UTC"))
    assert longer.resid.index.dtype == returns.index.dtype
