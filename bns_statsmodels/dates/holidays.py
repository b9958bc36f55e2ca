"""The public holidays of the United States, by rule, for when no exchange's calendar is at hand."""

import numpy as np
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

from .._typing import Array


def is_us_holiday(days: Array) -> Array:
    """Return a mask of the days, counted from 1970, that are federal holidays or Good Friday."""
    if not days.size:
        return np.zeros(0, bool)
    first, last = np.array([days.min(), days.max()], "datetime64[D]")
    rules = [*USFederalHolidayCalendar.rules, GoodFriday]
    holidays = np.concatenate([rule.dates(first, last) for rule in rules])
    return np.isin(days, holidays.astype("datetime64[D]").astype(np.int64))
