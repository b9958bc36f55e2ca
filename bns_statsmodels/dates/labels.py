"""Row labels as timestamps, whether they are held as dates, periods, text or integers."""

import numpy as np
import pandas as pd

from .parsing import looks_like_date, parse_labels
from .zones import utc_offsets, with_offsets

# Dates such as 20070103, and Unix times, are above this. Smaller integers count rows.
_SMALLEST_INTEGER_DATE = 19e6


def as_dates(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """Return an index as timestamps on its own clock, or None if it holds no dates in any form."""
    if index is None or isinstance(index, pd.DatetimeIndex):
        return index
    if index.empty:
        return None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
        return _from_date_objects(index.astype(object))
    if not _may_spell_dates(index):
        return None
    try:
        stamps = parse_labels(index)
    except ValueError:
        return None
    return with_offsets(stamps.local, stamps.offsets)


def _may_spell_dates(index: pd.Index) -> bool:
    """Return whether an index of integers or text is worth parsing as dates."""
    if isinstance(index, pd.RangeIndex):
        return False
    if index.dtype.kind in "iu":
        return min(index[0], index[-1]) > _SMALLEST_INTEGER_DATE
    return index.inferred_type == "string" and looks_like_date(index[0])


def _from_date_objects(stamps: pd.Index) -> pd.DatetimeIndex:
    """Return Python's dates or datetimes as timestamps in one zone, keeping their local times."""
    zone = next((getattr(stamp, "tzinfo", None) for stamp in stamps.dropna()), None)
    if zone is None:
        return pd.to_datetime(stamps)
    dates = pd.to_datetime(stamps, utc=True).tz_convert(zone)
    if dates.hasnans:
        return dates
    offsets = np.array([pd.Timedelta(stamp.utcoffset()).total_seconds() for stamp in stamps])
    if (utc_offsets(dates) == offsets).all():
        return dates
    # Each has a fixed offset, and they differ, as summer's does from winter's.
    local = dates.tz_convert(None) + pd.to_timedelta(offsets, unit="s")
    return with_offsets(local, offsets)
