"""Volume relative to its recent level and its seasonal pattern, from past rows only."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, check_flag
from .._typing import Array, Data, SeriesOrArray
from ..dates.clock import DAY, Clock, is_daily, weekday
from ..readers.frames import as_pandas, is_foreign_series
from .input_series import as_column

_PRIOR_COUNT = 2  # the weight, in rows, of a seasonal factor's starting value of one
_HOUR = 3600
_MIN_SHIFTED_DAYS = 10  # with each of two sessions, for daylight saving to be detected


def detrend_volume(volume: Data, window: int = 250, seasonal: bool = True) -> SeriesOrArray:
    """Return volume over its trailing mean, and over its weekday or time-of-day factor.

    The paper's model takes volume to be stationary. Real volume has a trend and a weekly or daily
    cycle, which the variance of returns does not share.

    Parameters
    ----------
    volume : array_like or DataFrame
        Volume, or another measure of activity, oldest first. A frame has a column for each asset.
    window : int
        The number of earlier rows in the trailing mean. The first rows use as many as there are.
        Zeros are not averaged, so that trading after a halt is not mistaken for a surge.
    seasonal : bool
        Whether to divide by a factor for the weekday too, and in intraday data by one for the time
        of day. Only daily or intraday data with dates as their index have such factors.

    Returns
    -------
    Series, DataFrame or ndarray
        The relative volume, in the shape of ``volume``. It has no unit, and a mean near one. The
        first positive volume gives one. Zeros stay zero, and missing values stay missing.

    Notes
    -----
    Each value depends only on its own row and earlier ones, so a backtest on it does not look
    ahead. To extend a fit with ``append``, detrend the whole longer series and pass its new rows.

    A seasonal factor is the mean of the last ``window`` relative volumes on that weekday or at that
    time, over the mean of all weekdays or times in the same period. Times are read from the index
    as it is. If the session moves by an hour, as it does in UTC, ValueError is raised.

    Examples
    --------
    >>> import numpy as np
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, detrend_volume
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2000, rng=0)
    >>> path["volume"] *= np.exp(np.arange(2000) / 1000)
    >>> print(f"{detrend_volume(path['volume']).mean():.1f}")
    1.1
    >>> BNSVolumeModel.from_formula("returns ~ detrend_volume(volume)", path).exog_names
    ['detrend_volume(volume)']
    """
    check_count("window", window, 2)
    check_flag("seasonal", seasonal)
    data: Any = as_pandas(volume)
    if isinstance(data, pd.DataFrame):
        return data.apply(detrend_volume, window=window, seasonal=seasonal)
    column = as_column(data, "volume")
    column.check_sign(zero_allowed=True)
    values = pd.Series(column.values)
    level = values.where(values > 0).rolling(window, min_periods=1).mean().shift(1)
    relative = (values / level.fillna(values)).mask(values == 0, 0.0)
    for slots in _get_seasonal_slots(Clock.of(column.labels, 2) if seasonal else None):
        relative /= _estimate_seasonal_factors(relative, slots, window)
    if isinstance(data, pd.Series):
        return relative.set_axis(data.index).rename(data.name)
    return relative.rename(column.name) if is_foreign_series(data) else relative.to_numpy(copy=True)


def _get_seasonal_slots(clock: Clock | None) -> list[Array]:
    """Return each row's position in each cycle that the bars have: the day, and then the week."""
    if clock is None or not (clock.intraday or is_daily(clock.bar)):
        return []
    days, seconds = np.divmod(clock.times, DAY)
    if not clock.intraday:
        return [weekday(days)]
    _check_session_times(days, seconds)
    return [seconds, weekday(days)]


def _check_session_times(days: Array, seconds: Array) -> None:
    """Raise if the two most common sessions open and close exactly an hour apart."""
    sessions = pd.Series(seconds).groupby(days).agg(["min", "max"]).value_counts().iloc[:2]
    shifts = np.ptp(sessions.index.to_list(), axis=0)
    if sessions.min() >= _MIN_SHIFTED_DAYS and (shifts == _HOUR).all():
        raise ValueError(
            "The trading session in the index of volume moves by an hour, as daylight saving does "
            "in UTC, so times of day are not comparable. Use tz_convert with the exchange's time "
            "zone, or pass seasonal=False."
        )


def _estimate_seasonal_factors(relative: pd.Series, slots: Array, window: int) -> pd.Series:
    """Return each row's seasonal factor, from the last ``window`` earlier rows of its slot."""
    known = relative > 0
    # Running totals before each row, of all rows and of those in its slot.
    current = pd.DataFrame({"sum": relative.fillna(0), "count": known.astype(float)})
    overall = current.cumsum().shift(1, fill_value=0)
    in_slot = current.groupby(slots).cumsum().groupby(slots).shift(1, fill_value=0)
    overall, in_slot = (
        totals - totals.groupby(slots).shift(window, fill_value=0) for totals in (overall, in_slot)
    )
    mean = overall["sum"] / overall["count"]
    factors = (in_slot["sum"] / mean + _PRIOR_COUNT) / (in_slot["count"] + _PRIOR_COUNT)
    return factors.where(mean > 0, 1.0)
