"""Future dates, against the index that exchange_calendars itself makes."""

import numpy as np
import pandas as pd
import pytest

from bns_statsmodels import BNSVolumeModel

from ..support import PAPER, others_warnings_ignored

with others_warnings_ignored():
    import exchange_calendars

pytestmark = pytest.mark.filterwarnings("ignore:::exchange_calendars", "ignore:Flawed data")
PATH = PAPER.simulate(700, rng=0)


def fitted(index):
    path = PATH[: index.size].set_axis(index[-700:])
    return BNSVolumeModel(path["returns"], path["volume"]).fit()


@pytest.mark.parametrize("code", ["XBOM", "XSES"])
def test_a_calendar_serves_up_to_its_last_day(code):
    end = type(exchange_calendars.get_calendar(code)).bound_max()
    days = exchange_calendars.get_calendar(code, end - pd.Timedelta(days=300), end).sessions
    res = fitted(pd.DatetimeIndex(days[:-5].values))
    assert list(res.forecast(5, calendar=code).index) == list(days[-5:])
    with pytest.raises(ValueError, match=f"ends on {end:%Y-%m-%d}, after 5 more"):
        res.forecast(6, calendar=code)


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("clock", ["local", "naive", "UTC", "naive UTC"])
@pytest.mark.parametrize(
    ("code", "day"), [("XNYS", "2019-11-26"), ("XHKG", "2019-12-19"), ("CMES", "2019-11-26")]
)
def test_hourly_bars_follow_half_days_lunch_and_evening_sessions(code, day, clock, closed):
    if (code, clock) == ("CMES", "naive UTC"):
        clock = "UTC"  # a market that never sleeps cannot show its zone
    exchange = exchange_calendars.get_calendar(code, "2019-01-01", "2020-12-31")
    bars = exchange.trading_index(
        "2019-09-03", "2020-01-31", "60min", False, closed, force_close=True, force_break_close=True
    )
    past = int(np.sum(bars < pd.Timestamp(day, tz=exchange.tz) + pd.Timedelta(hours=11)))
    bars = bars if "UTC" in clock else bars.tz_convert(exchange.tz)
    bars = bars.tz_localize(None) if "naive" in clock else bars
    assert list(fitted(bars[:past]).forecast(90, calendar=code).index) == list(bars[past:][:90])


@pytest.mark.thorough
@pytest.mark.slow
def test_a_late_open_that_the_calendar_does_not_mark():
    exchange = exchange_calendars.get_calendar("XKRX", "2023-01-01", "2023-12-29")
    times = exchange.trading_index("2023-09-20", "2023-11-17", "30min", intervals=False, force=True)
    times = times.tz_convert(exchange.tz)
    opens = exchange.opens.dt.tz_convert(exchange.tz)["2023-11":"2023-11"]
    late = opens[opens.dt.hour > 9]
    if late.empty:
        pytest.skip("This version of the calendar has no late open in that month.")
    res = fitted(times[times < late.iloc[0].normalize()])
    assert res.forecast(calendar="XKRX").index[0] == late.iloc[0]
