"""Regressors that have several rows to a bar, of which each bar takes the last."""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._typing import Array
from ..dates.clock import DAY, Clock, instants, is_daily
from ..dates.labels import as_dates

_FINER = 0.6  # the share of a bar below which the regressors' rows are a finer kind
_NOON = DAY // 2


def are_finer(rows: Clock | None, bar: float) -> bool:
    """Return whether a series is sampled more often than bars that are ``bar`` seconds long.

    ``rows`` is the spacing of the series' dates, or None if it has none, which gives False.
    """
    return rows is not None and 0 < rows.bar < _FINER * bar


def last_in_each_bar(
    table: Array, labels: pd.Index | None, index: pd.Index | None
) -> tuple[Array, pd.Index | None]:
    """Return the regressors' values and labels with a row for each bar, if they have finer rows.

    ``table`` has a row for each regressor and a column for each of the ``labels``, and ``index``
    has the labels of the bars. Other regressors are returned as they are.
    """
    given = Clock.of(labels, fewest=2)
    bars = Clock.of(index, fewest=3)
    if given is None or bars is None or index is None or not are_finer(given, bars.bar):
        return table, labels
    dates = given.dates
    if dates.tz is not None and bars.dates.tz is not None and given.intraday:
        dates = dates.tz_convert(bars.dates.tz)
    elif bars.intraday and (dates.tz is None) != (bars.dates.tz is None):
        return table, labels  # their clocks cannot be matched, as aligning them will say
    if bars.intraday:  # which are labelled by their start
        times = _seconds(dates)
        starts = _seconds(bars.dates)
        stops = np.minimum(starts + bars.bar, np.append(starts[1:], np.inf))
    else:
        times = Clock(dates).times
        stops = _ends_of_long_bars(bars, index)
        starts = stops - DAY if is_daily(bars.bar) else np.append(stops[0] - bars.bar, stops[:-1])
    # One more bar stands before the first, whose value the first step needs.
    stops = np.append(starts[0], stops)
    starts = np.append(-np.inf, starts)
    values = np.full((table.shape[0], stops.size), np.nan)
    for regressor, row in enumerate(table):
        known = np.flatnonzero(~np.isnan(row))
        known = known[np.argsort(times[known], kind="stable")]
        if known.size:
            last = np.searchsorted(times[known], stops) - 1
            is_inside = (last >= 0) & (times[known][last] >= starts)
            values[regressor] = np.where(is_inside, row[known][last], np.nan)
    if np.isnan(values[:, 1:]).all():
        return table, labels
    before_first = bars.dates[0] - pd.Timedelta(seconds=bars.bar)
    return values, bars.dates.insert(0, before_first)


def _seconds(dates: pd.DatetimeIndex) -> Array:
    """Return the dates in seconds since 1970, in UTC if they have a time zone."""
    return instants(dates).astype("datetime64[ms]").astype(np.int64) / 1000


def _ends_of_long_bars(bars: Clock, index: pd.Index) -> Array:
    """Return the second on the local clock before which each daily or longer bar has ended.

    A bar ends with the day of its label, or at the label's time if that is the hour of a close.
    """
    if isinstance(index, pd.PeriodIndex):
        ends = as_dates(index + 1)
        assert ends is not None
        return Clock(ends).times
    days, times_of_day = np.divmod(bars.times, DAY)
    at_start = bars.dates.day_of_week == 0 if bars.periods_per_year == 52 else bars.dates.day == 1
    if bars.periods_per_year is not None and np.mean(at_start) > 0.8:
        warn(
            "The bars seem to be labelled by their first day, and each takes the regressors' value "
            "of that day. To use their last values, label the bars by their last day.",
            ValueWarning,
        )
    return np.where(times_of_day >= _NOON, bars.times + 1, (days + 1) * DAY)
