"""Future dates by an exchange's calendar, from the package exchange_calendars.

The data say at which times of the week there are bars (see ``schedule``). The calendar says which
days are holidays, and which sessions open late or close early.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import import_extra
from .._typing import Array
from ..exceptions import InvalidArgument
from .clock import DAY, WEEK, clock_times, weekday
from .labels import as_dates
from .schedule import Schedule
from .zones import Zone, in_zone

# Naive times are taken as UTC only if that puts this much more of the bars in trading hours.
_MARGIN_FOR_UTC = 0.25
_LAST_YEAR = 2200  # of the holiday rules of pandas
_SESSIONS_AROUND = 11  # the window of the rolling median of opening and closing times


class Sessions(NamedTuple):
    """An exchange's trading sessions over some years.

    Times are in seconds on the exchange's clock, from the midnight of each session's day.
    """

    days: Array  # since 1970
    opens: Array  # negative if the session opens the evening before
    closes: Array
    usual_open: float
    usual_close: float
    zone: Zone
    last_day: int  # that the calendar covers, since 1970

    def trades_on(self, days_of_week: Array) -> bool:
        """Return whether the exchange has sessions on each of these weekdays. Monday is zero."""
        return bool(np.isin(days_of_week % 7, weekday(self.days)).all())


def check_exchange(code: object) -> str:
    """Return ``code`` if exchange_calendars knows an exchange by it, and otherwise raise."""
    if not isinstance(code, str):
        raise TypeError(f"calendar must be an exchange's code, such as 'XNYS'; got {code!r}.")
    if code not in import_extra("exchange_calendars", "calendar").get_calendar_names():
        raise InvalidArgument(
            "calendar",
            f"must be an exchange's code, such as 'XNYS', 'XLON' or 'XETR'; got {code!r}. "
            "exchange_calendars.get_calendar_names() lists them.",
        )
    return code


def trading_dates(schedule: Schedule, code: str, steps: int) -> pd.DatetimeIndex:
    """Return the dates of the next bars, skipping holidays and the hours after an early close.

    Parameters
    ----------
    schedule : Schedule
        The last date of the sample and its usual week of daily or intraday bars.
    code : str
        The exchange's code, such as "XNYS".
    steps : int
        The number of bars.
    """
    check_exchange(code)
    week = schedule.week
    if week is None:
        raise InvalidArgument(
            "calendar", "needs daily or intraday data with dates. Use freq or index."
        )
    today = clock_times(as_dates(schedule.label))[0] // DAY
    days_ahead = 7 * steps // week.size + 7  # a first guess, doubled while holidays leave too few
    while True:
        final_day = today + days_ahead
        if _year_of(final_day) > _LAST_YEAR:
            raise ValueError(
                f"steps={steps:,} with calendar={code!r} ends after {_LAST_YEAR}, the last year "
                "that has holiday rules. Pass fewer steps, or leave out calendar."
            )
        sessions = _load_sessions(code, _year_of(today), _year_of(final_day))
        if schedule.intraday:
            dates = _intraday_dates(schedule, week, sessions, code, final_day)
        else:
            _check_weekdays(week // DAY, sessions, code)
            # Every session counts: an exchange may also open on a day that is usually closed.
            future_days = sessions.days[sessions.days > today]
            dates = schedule.as_labels(future_days * DAY + week[0] % DAY)
        if dates.size >= steps:
            return dates[:steps]
        if sessions.last_day < final_day:
            raise ValueError(
                f"calendar={code!r} does not cover steps={steps:,}: it ends on "
                f"{np.datetime64(sessions.last_day, 'D')}, after {dates.size:,} more bars."
            )
        days_ahead *= 2


def _year_of(day: int) -> int:
    """Return the calendar year of a day counted from 1 January 1970."""
    return 1970 + int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int))


@lru_cache(maxsize=16)
def _load_sessions(code: str, first_year: int, last_year: int) -> Sessions:
    """Return an exchange's sessions in a range of years, as far as its calendar covers them."""
    library = import_extra("exchange_calendars", "calendar")
    start = pd.Timestamp(first_year, 1, 1)
    end = pd.Timestamp(last_year, 12, 31)
    try:
        exchange = library.get_calendar(code, start, end)
    except ValueError, library.errors.CalendarError:
        default = library.get_calendar(code)
        if default.bound_min() is not None:
            start = max(start, default.bound_min())
        if default.bound_max() is not None:
            end = min(end, default.bound_max())
        if start >= end:
            raise ValueError(f"The calendar {code!r} does not cover {first_year}.") from None
        exchange = library.get_calendar(code, start, end)

    days = clock_times(exchange.sessions) // DAY
    opens = clock_times(pd.DatetimeIndex(exchange.opens).tz_convert(exchange.tz)) - days * DAY
    closes = clock_times(pd.DatetimeIndex(exchange.closes).tz_convert(exchange.tz)) - days * DAY
    usual_open = np.median(opens)
    usual_close = np.median(closes)
    # The usual hours themselves may change, so a day counts only if it is marked as special, or
    # differs from the days around it. Korea's late opens are not marked.
    special = exchange.sessions.isin(exchange.early_closes.union(exchange.late_opens))
    for times in (opens, closes):
        around = pd.Series(times).rolling(_SESSIONS_AROUND, center=True, min_periods=1).median()
        special |= times != around.to_numpy()
    return Sessions(
        days=days,
        opens=np.where(special, opens, usual_open),
        closes=np.where(special, closes, usual_close),
        usual_open=usual_open,
        usual_close=usual_close,
        zone=exchange.tz,
        last_day=end.value // 10**9 // DAY,
    )


def _check_weekdays(days_of_week: Array, sessions: Sessions, code: str) -> None:
    """Raise if the exchange never opens on one of the data's weekdays. Monday is zero."""
    if not sessions.trades_on(days_of_week):
        raise ValueError(
            f"The data have bars on days of the week when {code} is closed. Check calendar=, and "
            "that times are on the exchange's own clock."
        )


def _intraday_dates(
    schedule: Schedule, week: Array, sessions: Sessions, code: str, final_day: int
) -> pd.DatetimeIndex:
    """Return the dates of the bars after the sample, in each session up to ``final_day``.

    ``week`` is the data's usual week, in seconds after Monday's midnight on the data's clock. The
    result is on that clock too.
    """
    last: pd.DatetimeIndex = as_dates(schedule.label)
    is_naive = last.tz is None
    zone = _zone_of_naive_times(week, last, sessions) if is_naive else last.tz
    now = in_zone(last, zone) if is_naive else last
    exchange_week = (week + clock_times(now.tz_convert(sessions.zone)) - clock_times(last)) % WEEK
    usual_bars = _bars_by_weekday(exchange_week, sessions, code)

    today = clock_times(last)[0] // DAY
    times = [np.empty(0)]
    for day, opens, closes in zip(sessions.days, sessions.opens, sessions.closes, strict=True):
        if today - 1 <= day <= final_day:
            bars = usual_bars[weekday(day)] + opens - sessions.usual_open
            planned_close = sessions.usual_close + opens - sessions.usual_open
            before_close = bars[bars < min(planned_close, closes)]
            # A bar stamped at the usual close, or after it, moves with the close.
            from_close = bars[bars >= planned_close] + closes - planned_close
            times.append(day * DAY + np.append(before_close, from_close))

    local = pd.DatetimeIndex(np.concatenate(times).astype(np.int64).astype("datetime64[s]"))
    dates = in_zone(local.as_unit(last.unit), sessions.zone).tz_convert(zone).rename(last.name)
    future = dates[dates > now[0]]
    return future.tz_localize(None) if is_naive else future


def _bars_by_weekday(week: Array, sessions: Sessions, code: str) -> list[Array]:
    """Return, for Monday to Sunday, the times of a session's bars in seconds from its midnight.

    ``week`` is in seconds after Monday's midnight on the exchange's clock. A session that opens
    the evening before takes that evening's bars, at negative times.
    """
    # The time at which one session's day gives way to the next: midway from close to open.
    turn = 0.0
    if sessions.usual_open < 0:
        turn = min((sessions.usual_open + sessions.usual_close - DAY) / 2, 0)
    # A bar at the very turn begins a session, or if that would put it on a closed day, ends one.
    days = (week - turn) // DAY
    if not sessions.trades_on(days):
        days = (week - turn - 1) // DAY
    _check_weekdays(days, sessions, code)
    times_of_day = week - days * DAY
    return [np.sort(times_of_day[days % 7 == day_of_week]) for day_of_week in range(7)]


def _zone_of_naive_times(week: Array, last: pd.DatetimeIndex, sessions: Sessions) -> Zone:
    """Return the time zone that dates without one are probably in: the exchange's, or UTC.

    It is UTC only if far more of the week's bars then fall within trading hours.
    """
    utc_offset = clock_times(last.tz_localize("UTC").tz_convert(sessions.zone)) - clock_times(last)
    session_length = sessions.usual_close - sessions.usual_open
    share_if_local = np.mean((week - sessions.usual_open) % DAY <= session_length)
    share_if_utc = np.mean((week + utc_offset - sessions.usual_open) % DAY <= session_length)
    return "UTC" if share_if_utc > share_if_local + _MARGIN_FOR_UTC else sessions.zone
