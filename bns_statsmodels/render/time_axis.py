"""The horizontal axis of a plot over time."""

import numpy as np
import pandas as pd

from ..dates.clock import Clock
from ..dates.labels import as_dates


def time_axis(labels: pd.Index) -> pd.Index:
    """Return row labels in a form that can be plotted: local dates, numbers, or else positions."""
    dates = as_dates(labels)
    if dates is not None:
        return dates.tz_localize(None)
    is_numbered = labels.dtype.kind in "iuf" and labels.is_monotonic_increasing
    return (labels if is_numbered else pd.RangeIndex(labels.size)).rename("observation")


def with_breaks[Table: (pd.Series, pd.DataFrame)](table: Table) -> Table:
    """Return a dated table with a row of NaN in each night or long gap, where a line must stop."""
    dates = table.index
    if not isinstance(dates, pd.DatetimeIndex) or dates.size < 3:
        return table
    before_break = np.flatnonzero(Clock(dates).breaks)
    rows = np.insert(np.arange(dates.size), before_break + 1, before_break)
    broken = table.iloc[rows].astype(float)
    broken.iloc[before_break + 1 + np.arange(before_break.size)] = np.nan
    return broken
