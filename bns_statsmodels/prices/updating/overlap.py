"""Two histories of one asset, laid side by side on the clock of the older."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...dates.clock import DAY, HOUR, Clock, clock_times, instants
from ...dates.labels import as_dates
from ...dates.zones import in_zone, utc_offsets, zone_with_offsets

_RECENT_ROWS = 20  # that show the time of day at which a vendor stamps its daily bars


class Overlap(NamedTuple):
    """Which rows of an old history and a new one are the same bar.

    Attributes
    ----------
    old_dates, new_dates : DatetimeIndex
        The dates of all the rows of each, in one time zone and stamped alike.
    old_keys, new_keys : ndarray
        For each of those rows, an integer that rises with time and is equal for the same bar.
    old_rows, new_rows : ndarray
        The positions, in each history, of the bars that both have.
    """

    old_dates: pd.DatetimeIndex
    new_dates: pd.DatetimeIndex
    old_keys: Array
    new_keys: Array
    old_rows: Array
    new_rows: Array

    @classmethod
    def of(cls, old_index: pd.Index, new_index: pd.Index) -> Overlap:
        """Return the overlap of two indexes of dates.

        Intraday bars match by their instant, and longer ones by their day, week or month.
        """
        old = as_dates(old_index)
        new = as_dates(new_index)
        if old is None or new is None:
            undated = "The model's data" if old is None else "The new prices"
            raise ValueError(
                f"{undated} have no dates, so update cannot tell which rows are new. Give them a "
                "date index, or use append."
            )
        clock = Clock(old)
        if clock.intraday:
            old, new = on_one_clock(old, new)
            old_keys = _milliseconds(old)
            new_keys = _milliseconds(new)
        else:
            stamps, counts = np.unique(clock.times[-_RECENT_ROWS:] % DAY, return_counts=True)
            usual_stamp = stamps[counts.argmax()]
            new = _stamped_like(new, old, usual_stamp)
            old_keys = clock.periods(_trading_days(old, usual_stamp))
            new_keys = clock.periods(_trading_days(new, usual_stamp))
            if (np.diff(new_keys) == 0).any():
                raise ValueError(
                    "The new bars are shorter than the model's. Pass bars of the same length."
                )
        _, old_rows, new_rows = np.intersect1d(old_keys, new_keys, return_indices=True)
        return cls(old, new, old_keys, new_keys, old_rows, new_rows)

    @property
    def reaches_end(self) -> bool:
        """Whether the new rows go at least as far as the old ones."""
        return bool(self.new_keys[-1] >= self.old_keys[-1])

    @property
    def n_later_rows(self) -> int:
        """The number of new rows that come after the last old one."""
        return int((self.new_keys > self.old_keys[-1]).sum())

    @property
    def finished(self) -> Array:
        """Mask of the common bars other than the last old one, which may have been unfinished."""
        return self.old_rows < self.old_keys.size - 1

    @property
    def same_step(self) -> Array:
        """Mask of the common bars that follow the same bar in both, so their returns compare."""
        follows_in_old = np.diff(self.old_rows, prepend=-2) == 1
        follows_in_new = np.diff(self.new_rows, prepend=-2) == 1
        return follows_in_old & follows_in_new


def on_one_clock(
    old: pd.DatetimeIndex, new: pd.DatetimeIndex
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Return two intraday indexes in one time zone. Raise if only one of them has a zone."""
    if (old.tz is None) == (new.tz is None):
        return in_one_zone(old, new)
    if new.tz is None:
        remedy = "Say with tz_localize which zone the new times are in. Unix times are in 'UTC'."
    else:
        remedy = "Put the new times on the sample's clock by tz_convert, then tz_localize(None)."
    raise ValueError(
        f"The sample's times are in the time zone {old.tz}, and the new ones in {new.tz}. {remedy}"
    )


def in_one_zone(
    old: pd.DatetimeIndex, new: pd.DatetimeIndex
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Return two indexes in the time zone of the old, or unchanged if either has none.

    The old zone may be a fixed offset only because its rows were all of one season. If the new
    rows show the other, a zone with daylight saving is found that fits both.
    """
    if old.tz is None or new.tz is None:
        return old, new
    zone = old.tz
    new_offsets = utc_offsets(new)
    is_fixed = zone.utcoffset(None) is not None
    if is_fixed and (new_offsets != utc_offsets(new.tz_convert(zone))).any():
        both = old.append(new.tz_convert(zone))
        zone = zone_with_offsets(both, np.append(utc_offsets(old), new_offsets)) or zone
    return old.tz_convert(zone), new.tz_convert(zone)


def _milliseconds(dates: pd.DatetimeIndex) -> Array:
    """Return the dates as whole milliseconds since 1970, in UTC if they have a time zone."""
    return instants(dates).astype("datetime64[ms]").astype(np.int64)


def _trading_days(dates: pd.DatetimeIndex, usual_stamp: int) -> Array:
    """Return the day of each bar, counted from 1970. ``usual_stamp`` is in seconds after midnight.

    On a UTC clock, daylight saving can move a daily bar's stamp across midnight.
    """
    times = clock_times(dates)
    shifts = times % DAY - usual_stamp
    return times // DAY + np.sign(shifts) * (abs(shifts) == DAY - HOUR)


def _stamped_like(
    new: pd.DatetimeIndex, old: pd.DatetimeIndex, usual_stamp: int
) -> pd.DatetimeIndex:
    """Return the new daily dates in the old zone, at ``usual_stamp`` seconds after midnight.

    Vendors stamp a daily bar at midnight, at the close, or at the time of the download. Stamps that
    differ from the old ones only by daylight saving are kept.
    """
    shifts = abs(clock_times(new) % DAY - usual_stamp)
    if str(new.tz) == str(old.tz) and np.isin(shifts, (0, HOUR, DAY - HOUR)).all():
        return new if new.tz is None else new.tz_convert(old.tz)
    if old.tz is not None and new.tz is not None:
        converted = new.tz_convert(old.tz)
        if (clock_times(converted) % DAY == usual_stamp).any():  # the same instants in another zone
            new = converted
    local = pd.DatetimeIndex((clock_times(new) // DAY * DAY + usual_stamp).astype("datetime64[s]"))
    return in_zone(local.as_unit(old.unit), old.tz)
