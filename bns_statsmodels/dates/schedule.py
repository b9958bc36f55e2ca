"""The bars that a market trades, and the dates and labels of those to come.

Times are whole seconds since 1970 on the local clock. Holidays are not known here; ``exchanges``
adds them.
"""

from collections.abc import Collection
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from .clock import (
    DAY,
    WEEK,
    Clock,
    bar_length_in_days,
    calendar_period,
    clock_times,
    in_latest_season,
    is_break,
    is_daily,
    is_intraday,
    weekday,
    with_frequency,
)
from .labels import as_dates
from .zones import in_zone

Frequency: TypeAlias = str | pd.DateOffset | pd.Timedelta

_RECENT_WEEKS = 6  # from which the usual week is learnt
_RECENT_ROWS = 50_000  # the most that are searched for those weeks
_WORKDAYS = 5
_TRIAL_DATES = 15  # of a frequency: enough to show its spacing and the weekdays that it skips
_FULL_WEEK = 6.99  # days of bars in a market that never closes, allowing for rounding
_MONTHS_IN_PERIOD = {"M": 1, "Q": 3, "Y": 12}
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Schedule(NamedTuple):
    """What is needed to date the steps after a sample.

    Attributes
    ----------
    label : Index or None
        The last row's label, as an index of one element that keeps the sample's frequency. None
        if the sample has no index.
    bar : float or None
        The usual time between rows in days. None if there are too few dates to tell.
    week : ndarray or None
        The seconds after Monday's midnight of each bar of a full week. None unless the bars are
        daily or intraday.
    """

    label: pd.Index | None
    bar: float | None
    week: Array | None

    @classmethod
    def after(cls, index: pd.Index | None, row: int) -> Schedule:
        """Return the schedule of the steps after position ``row``, from the dates up to it."""
        if index is None:
            return cls(label=None, bar=None, week=None)
        dates = as_dates(index[max(row - _RECENT_ROWS, 0) : row + 1])
        bar = bar_length_in_days(dates)
        week = None
        if bar is not None and (is_daily(bar * DAY) or is_intraday(bar * DAY)):
            week = _trading_week(clock_times(dates))
        return cls(_label_at(index, row), bar, week)

    @property
    def intraday(self) -> bool:
        """Whether the bars are known to be shorter than a day."""
        return self.bar is not None and is_intraday(self.bar * DAY)

    def next_times(self, steps: int) -> Array:
        """Return the local times of the next ``steps`` bars, as if there were no holidays.

        Daily and intraday bars follow the usual week. Longer ones are spaced evenly by ``bar``, so
        monthly times drift away from the ends of the months.
        """
        last = int(clock_times(as_dates(self.label))[0])
        if self.week is None:
            days_apart = 1 if self.bar is None or self.bar == 0 else self.bar
            return last + int(days_apart * DAY) * np.arange(1, steps + 1)
        # The last daily bar may be stamped earlier in the day than usual, so its day is skipped.
        end_of_day = last - last % DAY + DAY - 1
        since = last if self.intraday else end_of_day
        monday = _start_of_week(last)
        first_place = np.searchsorted(self.week, since - monday, side="right")
        weeks_ahead, places = np.divmod(first_place + np.arange(steps), self.week.size)
        return monday + WEEK * weeks_ahead + self.week[places]

    def next_dates(self, steps: int) -> pd.DatetimeIndex:
        """Return the dates of the next ``steps`` bars, as if there were no holidays.

        Unlike ``next_times`` they keep to the calendar's months, and in a market that never closes
        they run on evenly when the clocks change.
        """
        dates: pd.DatetimeIndex = as_dates(self.label)
        bar = (self.bar or 0) * DAY
        ahead = range(1, steps + 1)
        if months := _MONTHS_IN_PERIOD.get(calendar_period(bar) or ""):
            return pd.DatetimeIndex([dates[0] + pd.DateOffset(months=months * k) for k in ahead])
        if self.intraday and self.week is not None and self.week.size * bar >= _FULL_WEEK * DAY:
            return dates[0] + pd.to_timedelta(round(bar) * np.array(ahead), unit="s")
        return in_zone(pd.to_datetime(self.next_times(steps), unit="s"), dates.tz)

    def times(self, labels: pd.Index) -> Array | None:
        """Return the local times of the steps with these labels; None if the sample has no dates.

        Labels that are not dates, or not in the future, cannot say when the steps are. The times
        are then those of the next bars.
        """
        last = as_dates(self.label)
        dates = as_dates(labels)
        if last is None:
            return None
        if dates is None:
            return self.next_times(labels.size)
        if dates.tz is not None and last.tz is not None:
            dates = dates.tz_convert(last.tz)
        times = clock_times(dates)
        return times if times.min() > clock_times(last)[0] else self.next_times(labels.size)

    def crosses_night(self, labels: pd.Index) -> bool:
        """Return whether intraday steps with these labels span a break in trading."""
        if self.bar is None or not self.intraday:
            return False
        times = self.times(labels)
        if times is None:
            return False
        waits = np.diff(times, prepend=clock_times(as_dates(self.label)))
        return bool(is_break(waits, self.bar * DAY).any())

    def as_labels(self, times: Array) -> pd.DatetimeIndex:
        """Return local times as dates with the sample's time zone, resolution and name."""
        last: pd.DatetimeIndex = as_dates(self.label)
        naive = pd.DatetimeIndex(times.astype("datetime64[s]"), name=last.name)
        return in_zone(naive.as_unit(last.unit), last.tz)

    def labels(
        self, steps: int, freq: Frequency | None = None, index: Collection[object] | None = None
    ) -> pd.Index | None:
        """Return labels for the steps ahead, or None if no frequency or labels are known.

        Parameters
        ----------
        steps : int
            The number of labels.
        freq : str or DateOffset, optional
            The user's frequency. By default, the one that the sample's index has.
        index : array_like, optional
            The user's own labels, in place of ``freq``.
        """
        if index is not None:
            if freq is not None:
                raise ValueError("Pass either freq or index, not both.")
            if len(index) != steps:
                raise ValueError(f"index has {len(index)} labels, but there are {steps} steps.")
            return pd.Index(index)
        if freq is None and isinstance(self.label, pd.PeriodIndex):
            return pd.period_range(self.label[0] + 1, periods=steps, name=self.label.name)
        step = getattr(self.label, "freq", None) if freq is None else freq
        if step is None:
            return None
        last = as_dates(self.label)
        if last is None:
            raise ValueError("freq needs data with a date index. Pass the labels as index instead.")
        if freq is not None:
            trial = _date_range(last[0].tz_localize(None), _TRIAL_DATES, freq)
            self._check_frequency(freq, trial)
            if self._follows_trading_week(trial):
                return self.as_labels(self.next_times(steps))
        dates = _date_range(last[0], steps + 1, step).rename(last.name)
        # A range begins with the last date only if that lies on the frequency.
        return dates[1:] if dates[0] == last[0] else dates[:-1]

    def _check_frequency(self, freq: Frequency, trial: pd.DatetimeIndex) -> None:
        """Raise unless ``freq`` has the spacing of the sample's bars, and their days of the week.

        ``trial`` is a short range of dates at that frequency. Weekdays are checked for daily bars.
        """
        spacing = Clock(trial).bar / DAY
        if spacing < 0:
            raise ValueError(f"freq={freq!r} runs backwards. Try 'B' or 'D'.")
        if self.bar is not None and self.bar != 0 and not 0.8 < spacing / self.bar < 1.25:
            usual = pd.Timedelta(days=self.bar).round("ms")
            raise ValueError(
                f"freq={freq!r} does not fit the model's bars, which are {usual} apart. A forecast "
                "has a row for each bar; for a longer period, use its cumulative figures."
            )
        if self.week is None or self.intraday:
            return
        skipped = set(self.week // DAY) - set(weekday(clock_times(trial) // DAY))
        if skipped:
            names = " and ".join(_DAY_NAMES[int(day)] for day in sorted(skipped))
            raise ValueError(
                f"freq={freq!r} does not fit the model's bars: it leaves out {names}, when this "
                "market trades. Use freq='D'."
            )

    def _follows_trading_week(self, trial: pd.DatetimeIndex) -> bool:
        """Return whether steps should follow the market's week, and not the user's frequency.

        They should if the frequency, of which ``trial`` has some dates, gives only the length of
        a bar, as "D" does, in a market that closes at times.
        """
        if self.week is None:
            return False
        if not self.intraday:
            skips_days = np.ptp(np.diff(clock_times(trial))) > 0
            if skips_days or hasattr(trial.freq, "holidays"):
                return False  # business days, perhaps with the user's holidays
        spacing = Clock(trial).bar / DAY
        return self.week.size * spacing < _FULL_WEEK


def _start_of_week(time: int) -> int:
    """Return the time of the midnight that begins the Monday on or before ``time``."""
    day = time // DAY
    return int(day - weekday(day)) * DAY


def _trading_week(times: Array) -> Array:
    """Return the seconds after Monday's midnight of each bar of a full week, from recent weeks."""
    times = in_latest_season(times[times > times[-1] - _RECENT_WEEKS * WEEK])
    days = times // DAY
    sessions = np.split(times % DAY, np.flatnonzero(np.diff(days)) + 1)  # each day's times of day
    if len(sessions) == days.size and np.median(sessions) == 0:
        # Daily bars at midnight, of which summer time may have skipped one.
        sessions = [np.zeros(1, int)] * days.size
    session_weekdays = weekday(np.unique(days))
    calendar_weekdays = weekday(np.arange(days[0], days[-1] + 1))

    week = []
    for day_of_week in range(7):
        on_this_day = [
            session
            for session, session_weekday in zip(sessions, session_weekdays, strict=True)
            if session_weekday == day_of_week
        ]
        occurrences = (calendar_weekdays == day_of_week).sum()
        # Two in five: a holiday does not close a weekday for good, nor does one special session
        # open Saturdays.
        often_open = occurrences > 0 and 5 * len(on_this_day) >= 2 * occurrences
        presumed_open = day_of_week < _WORKDAYS and occurrences < 2
        if often_open or presumed_open:
            examples = on_this_day if occurrences > 1 else sessions
            # The latest of the fullest days, since a half-day or an unfinished one has fewer bars.
            week.append(day_of_week * DAY + max(reversed(examples), key=len))
    if not week:
        return times[-1:] - _start_of_week(times[-1])
    return np.concatenate(week)


def _label_at(index: pd.Index, row: int) -> pd.Index:
    """Return a copy of one label, as an index that keeps the frequency.

    Periods with gaps between them follow no frequency, so such a label becomes a timestamp.
    """
    if isinstance(index, pd.PeriodIndex) and np.ptp(index.asi8) != index.freq.n * (index.size - 1):
        return pd.DatetimeIndex([index[row].to_timestamp()], name=index.name)
    return index[row : row + 1].copy(deep=True)


def _date_range(first: pd.Timestamp, count: int, freq: Frequency) -> pd.DatetimeIndex:
    """Return ``count`` dates from ``first`` on, even across a change of daylight saving."""
    try:
        local = pd.date_range(_naive_time(first), periods=count, freq=freq)
    except pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta:
        raise
    except (ValueError, TypeError) as error:
        raise ValueError(f"Cannot date the steps with freq={freq!r}. Try 'B' or 'D'.") from error
    if first.tz is None:
        return local
    if isinstance(local.freq, pd.offsets.Tick) and is_intraday(local.freq.nanos / 1e9):
        return pd.date_range(first, periods=count, freq=freq)
    # Days follow the local clock, on which daylight saving can skip a midnight.
    return with_frequency(in_zone(local, first.tz), local.freq)


def _naive_time(moment: pd.Timestamp) -> pd.Timestamp:
    """Return a timestamp without its zone, and as midnight if it is the first instant of its day.

    Where daylight saving skips midnight, that instant shows one o'clock.
    """
    local = moment.tz_localize(None)
    begins_day = (moment - pd.Timedelta(microseconds=1)).date() != moment.date()
    return local.normalize() if begins_day else local
