"""Dates that are missing, as opposed to nights and holidays."""

from collections.abc import Iterator

import numpy as np

from ..._messages import plural
from ..._typing import Numeric
from ...dates.clock import DAY, LONGEST_CLOSURE, WEEK, Clock, in_latest_season, is_daily, weekday
from ..flaw import Flaw

_FEWEST_OLD_ROWS = 20  # that show which gaps are usual
_SHORT_CLOSURE = 4  # trading days
_SHORTEST_GAP_IN_BARS = 1.8  # months differ in length, so less than this skips no bar
_USUAL_SHARE_OF_DAYS = 0.8  # on which a time of day must have a bar for it to be expected
_RARE_SHARE_OF_ROWS = 0.01  # if more of the old rows follow a gap, gaps are normal
_YEAR = 365  # days


def _gap_before(row: Numeric, evidence: str, serious: bool = True) -> Flaw:
    """Return the flaw of missing dates between a row and the one before it."""
    return Flaw(int(row) - 1, int(row), "missing dates", evidence, serious)


def long_gaps(clock: Clock) -> Iterator[Flaw]:
    """Yield the gaps of over a week between rows. Those too long for a holiday are serious."""
    for row in np.flatnonzero(clock.waits > max(WEEK, _SHORTEST_GAP_IN_BARS * clock.bar)):
        days = round(clock.waits[row] / DAY)  # daylight saving may take an hour
        evidence = f"There are no rows for {days} days."
        yield _gap_before(row + 1, evidence, serious=days * DAY > LONGEST_CLOSURE)


def new_gaps(clock: Clock, first_new: int) -> Iterator[Flaw]:
    """Yield the short gaps from row ``first_new`` on, of a kind that the older rows lack."""
    if first_new < _FEWEST_OLD_ROWS:
        return
    if clock.intraday:
        yield from _skipped_bars(clock, first_new)
    if clock.intraday or is_daily(clock.bar):
        yield from _skipped_days(clock, first_new)


def _skipped_bars(clock: Clock, first_new: int) -> Iterator[Flaw]:
    """Yield the gaps in new intraday rows at times of day that the older rows nearly always had."""
    days, times = np.divmod(in_latest_season(clock.times), DAY)
    old_times, counts = np.unique(times[:first_new], return_counts=True)
    usual_times = old_times[counts > _USUAL_SHARE_OF_DAYS * np.unique(days[:first_new]).size]
    # An early close is no flaw, so a new day is counted from its own midnight.
    n_passed = np.where(np.diff(days) == 0, np.searchsorted(usual_times, times[:-1], "right"), 0)
    n_skipped = np.append(0, np.searchsorted(usual_times, times[1:]) - n_passed)
    if np.mean(n_skipped[1:first_new] > 0) < _RARE_SHARE_OF_ROWS:
        for row in first_new + np.flatnonzero(n_skipped[first_new:] > 0):
            count = int(n_skipped[row])
            yield _gap_before(row, f"There is a gap of {count:,} {plural(count, 'bar')}.")


def _skipped_days(clock: Clock, first_new: int) -> Iterator[Flaw]:
    """Yield the gaps in new rows that skip more trading days than any holiday in the older rows."""
    days = clock.times // DAY
    days_by_weekday = np.bincount(weekday(np.unique(days[:first_new])), minlength=7)
    weekmask = (days_by_weekday > days_by_weekday.max() / 4).tolist()
    dates = days.astype("datetime64[D]")
    next_days = dates[:-1] + np.timedelta64(1, "D")
    n_skipped = np.busday_count(next_days, np.maximum(dates[1:], next_days), weekmask)
    n_skipped[np.diff(days) * DAY > LONGEST_CLOSURE] = 0  # ``long_gaps`` reports those
    # A few months may hold no holiday, though a market that closes at weekends will have some.
    may_lack_holidays = days[first_new - 1] - days[0] < _YEAR and not all(weekmask)
    longest_holiday = n_skipped[: first_new - 1].max(initial=1 if may_lack_holidays else 0)
    for row in range(first_new, days.size):
        # Inside one download, a few days without rows are more likely a closure.
        allowed = longest_holiday if row == first_new else max(longest_holiday, _SHORT_CLOSURE)
        count = n_skipped[row - 1]
        if count > allowed:
            yield _gap_before(row, f"There is a gap of {count} trading {plural(count, 'day')}.")
