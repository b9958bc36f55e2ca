"""The time axis of a history: the length of its bars, and the breaks between them.

Times are in seconds. A *wait* is the time from one row to the next, and the *bar* is the usual
wait. A *break* is a wait too long to be one step. It is a *night* if the market takes it
regularly, as it does a weekend or lunch, and otherwise a hole in the data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._typing import Array, Numeric
from .labels import as_dates

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
TRADING_DAYS = 250  # in a year
LONGEST_CLOSURE = 13 * DAY  # the lunar new year closes some markets for nearly as long

_CALENDAR_DAYS = 365  # in a year
_SHORTEST_DAILY_BAR = 0.8 * DAY  # daylight saving gives a day 23 hours
_LONGEST_DAILY_BAR = 1.5 * DAY
_SHORTEST_NIGHT = 4 * HOUR  # a lunch break is shorter
# The longest waits that still count as one step, in bars. Daily bars step over holidays.
_LONGEST_INTRADAY_STEP = 1.5
_LONGEST_STEP = 21
_ROWS_FOR_CALENDAR = 20_000  # enough to recognise a calendar, so no more are looked at
_FEWEST_DATES = 10  # needed to infer the length of a bar
_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
# For each number of bars in a year, the fewest and the most days between them.
_DAYS_PER_PERIOD = {52: (6, 8), 12: (27, 32), 4: (88, 93), 1: (360, 370)}


def is_intraday(bar: float) -> bool:
    """Return whether a bar of ``bar`` seconds is shorter than a day. Zero, for unknown, is not."""
    return 0 < bar < _SHORTEST_DAILY_BAR


def is_daily(bar: float) -> bool:
    """Return whether a bar of ``bar`` seconds is about one day long."""
    return _SHORTEST_DAILY_BAR <= bar <= _LONGEST_DAILY_BAR


def is_break(waits: Array, bar: float) -> Array:
    """Return a mask of the waits that are too long to be one step. Both are in seconds."""
    longest_step = _LONGEST_INTRADAY_STEP if is_intraday(bar) else _LONGEST_STEP
    return waits > bar * longest_step


def opens_session(waits: Array, bar: float) -> Array:
    """Return a mask of the waits that end in a new trading session. Both are in seconds."""
    return waits > max(_SHORTEST_NIGHT, _LONGEST_INTRADAY_STEP * bar)


def weekday(days: Numeric) -> Numeric:
    """Return the day of the week, with Monday as zero, of days counted from 1 January 1970."""
    return (days + _EPOCH_WEEKDAY) % 7


def instants(dates: pd.DatetimeIndex) -> Array:
    """Return the dates as a ``datetime64`` array, converted to UTC if they have a time zone."""
    naive = dates if dates.tz is None else dates.tz_convert(None)
    return naive.to_numpy()


def clock_times(dates: pd.DatetimeIndex) -> Array:
    """Return the dates as whole seconds since 1970 on their local clock."""
    local = dates if dates.tz is None else dates.tz_localize(None)
    return local.to_numpy().astype("datetime64[s]").astype(np.int64)


def in_latest_season(times: Array) -> Array:
    """Return intraday times with those before the last change of daylight saving shifted to match.

    On a UTC clock, daylight saving moves a market's hours over a weekend. If the latest change
    in the time at which the week opens is of exactly an hour, all earlier times are moved by that
    hour. Otherwise ``times``, which are in seconds, are returned as they are.
    """
    waits = np.diff(times)
    weekly_opens = times[1:][waits > DAY]
    # The change in the time of day, between minus and plus twelve hours.
    shifts = (np.diff(weekly_opens) + DAY // 2) % DAY - DAY // 2
    if not shifts.any() or not is_intraday(np.median(waits)):
        return times
    latest = np.flatnonzero(shifts)[-1]
    if abs(shifts[latest]) != HOUR:
        return times
    return times + shifts[latest] * (times < weekly_opens[latest + 1])


def with_frequency(index: pd.DatetimeIndex, freq: str | pd.DateOffset | None) -> pd.DatetimeIndex:
    """Return the index with ``freq`` as its frequency, or unchanged if its dates do not fit."""
    try:
        return pd.DatetimeIndex(index, freq=freq)
    except ValueError:
        return index


@dataclass(frozen=True)
class Clock:
    """The spacing of a history's dates: its bar length, its breaks and its nights.

    ``waits``, ``breaks`` and ``nights`` have a value for each date but the first, which describes
    the step that ends on that date.
    """

    dates: pd.DatetimeIndex

    @classmethod
    def of(cls, index: pd.Index | None, fewest: int = 1) -> Clock | None:
        """Return the clock of an index, or None unless it holds at least ``fewest`` dates."""
        if index is None or index.size < fewest:
            return None
        dates = as_dates(index)
        return None if dates is None else cls(dates)

    @cached_property
    def times(self) -> Array:
        """Each date in seconds since 1970 on the local clock."""
        return clock_times(self.dates)

    @cached_property
    def waits(self) -> Array:
        """The seconds that really pass between dates, whatever daylight saving does."""
        return np.diff(instants(self.dates)) / np.timedelta64(1, "s")

    @cached_property
    def bar(self) -> float:
        """The length of a bar in seconds: the median of the recent waits, or zero if none."""
        if self.dates.size <= _ROWS_FOR_CALENDAR:
            waits = self.waits
        else:
            waits = Clock(self.dates[-_ROWS_FOR_CALENDAR:]).waits
        return float(np.median(waits)) if waits.size else 0.0

    @property
    def intraday(self) -> bool:
        """Whether the bars are shorter than a day."""
        return is_intraday(self.bar)

    @property
    def is_uneven(self) -> bool:
        """Whether the dates are spaced irregularly, as single trades are.

        Bars, by contrast, are mostly one bar or a whole number of minutes apart.
        """
        waits = self.waits[:_ROWS_FOR_CALENDAR]
        within_session = waits[waits < _SHORTEST_NIGHT]
        if within_session.size < max(_FEWEST_DATES, waits.size / 2):
            return False
        one_bar = np.isclose(within_session, self.bar, rtol=0.05, atol=0)
        whole_minutes = within_session % 60 == 0
        return bool((one_bar | whole_minutes).mean() < 0.5)

    @property
    def periods_per_year(self) -> int | None:
        """52, 12, 4 or 1 for weekly, monthly, quarterly or yearly bars; None for any others."""
        return _periods_per_year(self.bar)

    @cached_property
    def breaks(self) -> Array:
        """Mask of the waits that are too long to be one step."""
        return is_break(self.waits, self.bar)

    @cached_property
    def nights(self) -> Array:
        """Mask of the regular breaks in intraday data: nights, weekends and lunch."""
        if not (self.intraday and self.breaks.any()):
            return np.zeros(self.waits.size, bool)
        new_session = opens_session(self.waits, self.bar)
        closures = new_session & (self.waits <= LONGEST_CLOSURE)
        # A market that closes at all does so every week. Rarer closures are holes in the data.
        fortnights = self.waits[closures | ~new_session].sum() // (2 * WEEK)
        nights = closures & (closures.sum() >= fortnights)
        pauses = np.flatnonzero(self.breaks & ~new_session)
        nights[pauses] = self._recur_daily(pauses)
        return nights

    def _recur_daily(self, pauses: Array) -> Array:
        """Return a mask of the pauses, given as positions in ``waits``, that recur as lunch does.

        Lunch has the same length and ends at the same time on most days. On a UTC clock that time
        has two seasons, so it is enough that a pause recurs on over a fifth of the days.
        """
        length_and_end = self.waits[pauses].astype(np.int64) * DAY + self.times[pauses + 1] % DAY
        _, kinds, counts = np.unique(length_and_end, return_inverse=True, return_counts=True)
        n_days = np.count_nonzero(np.diff(self.times // DAY))
        return counts[kinds] > max(n_days / 5, 1)

    def periods(self, days: Array) -> Array:
        """Return an integer that identifies the bar in which each day (since 1970) falls.

        Vendors move the date of a weekly or monthly bar until it is over, so two downloads must be
        matched by week or by month. For any other bars, the days themselves are returned.
        """
        if self.periods_per_year == 52:
            return days - weekday(days)
        if self.periods_per_year == 12:
            return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return days


def _recent_clock(index: pd.Index | None, fewest: int) -> Clock | None:
    """Return the clock of the latest rows, or None unless they hold at least ``fewest`` dates."""
    return None if index is None else Clock.of(index[-_ROWS_FOR_CALENDAR:], fewest)


def _periods_per_year(bar: float) -> int | None:
    """Return 52, 12, 4 or 1 if ``bar`` seconds are a week, month, quarter or year, or else None."""
    for periods, (fewest_days, most_days) in _DAYS_PER_PERIOD.items():
        if fewest_days <= bar / DAY <= most_days:
            return periods
    return None


def calendar_period(bar: float) -> str | None:
    """Return pandas' name of the week, month, quarter or year of ``bar`` seconds, if any."""
    return {52: "W", 12: "M", 4: "Q", 1: "Y", None: None}[_periods_per_year(bar)]


def bar_length_in_days(index: pd.Index | None) -> float | None:
    """Return the usual time between rows in days, or None if there are too few dates to tell."""
    clock = _recent_clock(index, _FEWEST_DATES)
    return None if clock is None else clock.bar / DAY


def infer_dt(index: pd.Index | None) -> float:
    """Return the time step in years that an index implies: one trading day if it has no dates.

    A year has 250 trading days, or 365 if the market trades on every day of the week. Intraday
    bars share their day equally, so time stands still while the market is closed.
    """
    clock = _recent_clock(index, fewest=2)
    if clock is None:
        return 1 / TRADING_DAYS
    if clock.periods_per_year is not None:
        return 1 / clock.periods_per_year
    if clock.bar > _LONGEST_DAILY_BAR:
        return float(np.diff(clock.times).mean() / DAY / _CALENDAR_DAYS)

    days = clock.times // DAY
    rows_by_weekday = np.bincount(weekday(days), minlength=7)
    trades_every_day = rows_by_weekday.min() > rows_by_weekday.max() / 4
    days_per_year = _CALENDAR_DAYS if trades_every_day else TRADING_DAYS
    if not clock.intraday:
        return 1 / days_per_year
    never_closes = not clock.breaks.any() and days[-1] > days[0]
    if never_closes:
        return clock.bar / DAY / _CALENDAR_DAYS

    _, bars_by_day = np.unique(days, return_counts=True)
    # The first and the last day may be incomplete.
    full_days = bars_by_day[1:-1] if bars_by_day.size > 2 else bars_by_day.max()
    return float(1 / (days_per_year * np.median(full_days)))
