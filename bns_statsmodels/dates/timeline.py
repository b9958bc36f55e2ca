"""Where each row falls in the day, the week and the year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .clock import DAY, HOUR, is_intraday, opens_session

_LONGEST_SESSION = 20 * HOUR  # a market that is open for longer is taken never to close
# A session is dated this long after it opens: in UTC, Sydney and Wellington open just before
# their own date.
_INTO_SESSION = 3 * HOUR
_FINEST_SLOT = 15 * 60  # finer ones hold too few returns to learn from


@dataclass(frozen=True)
class Timeline:
    """The times of a starting row and of the steps after it.

    Each property but ``all_days`` has a value for each step, and none for the starting row.

    Attributes
    ----------
    times : ndarray
        Seconds since 1970 on the local clock: the starting row's, and then each step's.
    bar : float
        The length of a bar in seconds.
    opened : int
        The time at which the session of the starting row began.
    """

    times: Array
    bar: float
    opened: int

    @classmethod
    def of_steps(cls, times: Array, bar: float) -> Timeline:
        """Return the timeline of steps at ``times``, with its starting row one bar before them."""
        start = times[0] - int(bar)
        return cls(np.append(start, times), bar, opened=start)

    def followed_by(self, future: Array) -> Timeline:
        """Return a longer timeline, with further steps at the times ``future``."""
        return Timeline(np.append(self.times, future), self.bar, self.opened)

    def end(self) -> Timeline:
        """Return a timeline without steps that starts at the last row, to be continued later."""
        return Timeline(self.times[-1:].copy(), self.bar, opened=int(self._session_starts[-1]))

    @cached_property
    def all_days(self) -> Array:
        """The day since 1970 of the starting row and of each step."""
        return self.times // DAY

    @property
    def days(self) -> Array:
        """The day since 1970 of each step."""
        return self.all_days[1:]

    @property
    def days_since_last(self) -> Array:
        """The calendar days from the previous row to each step: 3 after a weekend."""
        return np.diff(self.all_days)

    @cached_property
    def month_day(self) -> Array:
        """The month and day of each step as one integer: 1224 is 24 December."""
        dates = self.days.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        month_of_year = months.astype(int) % 12 + 1
        day_of_month = (dates - months).astype(int) + 1
        return 100 * month_of_year + day_of_month

    @cached_property
    def _session_starts(self) -> Array:
        """The time of the first bar in the session of the starting row and of each step."""
        is_first_bar = opens_session(np.diff(self.times), self.bar)
        starts = np.where(is_first_bar, self.times[1:], self.opened)
        return np.maximum.accumulate(np.append(self.opened, starts))

    @property
    def time_of_day(self) -> Array:
        """The intraday slot of each step: zero for a session's first bar, then by time since it.

        Counting from the open keeps the slots in place when summer time moves a UTC clock.
        A market that does not close has further slots, by the clock.
        """
        slot_width = max(int(self.bar), _FINEST_SLOT)
        times = self.times[1:]
        since_open = times - self._session_starts[1:]
        slot_by_session = -(-since_open // slot_width)  # rounded up
        slot_by_clock = (2 * DAY + times % DAY) // slot_width  # beyond any slot of a session
        return np.where(since_open < _LONGEST_SESSION, slot_by_session, slot_by_clock)

    @property
    def session_days(self) -> Array:
        """The trading day since 1970 of each step: one for a session, even if it spans midnight."""
        if not is_intraday(self.bar):
            return self.days
        starts = self._session_starts[1:]
        times = self.times[1:]
        moments = np.where(times - starts < _LONGEST_SESSION, starts + _INTO_SESSION, times)
        return moments // DAY

    def on_event(self, event_days: Array) -> Array:
        """Return a code for each step: 1 on an event's day, 2 on the next trading day, else 0.

        ``event_days`` are sorted days since 1970. An event on a day without trading counts on the
        next day with it.
        """
        # Trading days are numbered, so that all the bars of a day are treated alike.
        is_first_bar = np.append(True, self.days_since_last > 0)
        events_so_far = np.searchsorted(event_days, self.all_days[is_first_bar], side="right")
        events_before_start = np.searchsorted(event_days, self.all_days[0])
        is_event_day = np.diff(events_so_far, prepend=events_before_start) > 0
        is_day_after = np.append(False, is_event_day[:-1])
        places = np.where(is_event_day, 1, 2 * is_day_after)
        trading_day = is_first_bar.cumsum()[1:] - 1
        return places[trading_day]
