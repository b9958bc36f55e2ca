"""Time zones: from offsets to the zone that has them, and from a local clock to instants."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array

Zone: TypeAlias = str | datetime.tzinfo

# One zone for each rule of daylight saving under which there is an exchange.
_EXCHANGE_ZONES = (
    "America/New_York America/Chicago America/Denver America/Los_Angeles America/Halifax "
    "America/Mexico_City America/Sao_Paulo America/Santiago Europe/London Europe/Berlin "
    "Europe/Athens Europe/Istanbul Europe/Moscow Asia/Jerusalem Asia/Amman Asia/Tehran "
    "Africa/Cairo Africa/Casablanca Australia/Sydney Australia/Adelaide Pacific/Auckland"
)


def in_zone(local: pd.DatetimeIndex, zone: Zone | None, earliest: bool = True) -> pd.DatetimeIndex:
    """Return naive times placed in a time zone, even those that daylight saving skips or repeats.

    Parameters
    ----------
    local : DatetimeIndex
        Times as the zone's clock shows them.
    zone : str, tzinfo or None
        With None, the times stay naive.
    earliest : bool
        True suits the start of a period: a repeated time is its first occurrence, and a skipped
        one, which may even be midnight, moves forward. False suits the end, and does the opposite.
    """
    return local.tz_localize(
        zone,
        ambiguous=np.full(local.size, earliest),
        nonexistent="shift_forward" if earliest else "shift_backward",
    )


def utc_offsets(dates: pd.DatetimeIndex) -> Array:
    """Return the seconds by which the local clock is ahead of UTC at each date."""
    return (dates.tz_localize(None) - dates.tz_convert(None)).total_seconds().to_numpy()


def zone_with_offsets(instants: pd.DatetimeIndex, offsets: Array) -> Zone | None:
    """Return a time zone that is ``offsets`` seconds ahead of UTC at ``instants``, or None."""
    if (offsets == offsets[-1]).all():
        return datetime.timezone(datetime.timedelta(seconds=offsets[-1]))
    for zone in _EXCHANGE_ZONES.split():
        if (utc_offsets(instants.tz_convert(zone)) == offsets).all():
            return zone
    return None


def with_offsets(
    local: pd.DatetimeIndex, offsets: Array | None, keep_zone: bool = False
) -> pd.DatetimeIndex:
    """Return times that were written with UTC offsets, in a time zone that has those offsets.

    Parameters
    ----------
    local : DatetimeIndex
        The naive times, as they were written.
    offsets : ndarray or None
        Each time's offset in seconds, or NaN where it had none. None if no time had one. An
        intraday time with a NaN offset becomes NaT, and daily bars with any stay naive.
    keep_zone : bool
        Whether daily bars get a zone too. By default they stay naive, because a daily bar belongs
        to its local date.
    """
    if offsets is None:
        return local
    daily = local.nunique() == local.normalize().nunique()
    if daily and (np.isnan(offsets).any() or not keep_zone):
        return local
    instants = (local - pd.to_timedelta(offsets, unit="s")).tz_localize("UTC").rename(local.name)
    if instants.hasnans:
        return instants
    zone = zone_with_offsets(instants, offsets)
    if zone is None:  # forecasts at least get today's clock
        latest = [instants.argmax()]
        zone = zone_with_offsets(instants[latest], offsets[latest])
    return instants.tz_convert(zone)
