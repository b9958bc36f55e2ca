"""A sample as a price history, so that a download can be joined to it however it was made."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..dates.clock import DAY, Clock
from ..prices.adjusting.reconcile import reconcile
from ..prices.history import NO_COLUMN, PriceHistory
from .sample import Sample, with_nights

_SAME_RETURN = 1e-12
_BARS_IN_A_BREAK = 30  # more than a step between daily or longer bars can span


def as_history(sample: Sample) -> PriceHistory:
    """Return a history with a row for each of a sample's volumes, in the vendor's units.

    It is the sample's own, if that has every row. Rows that came as returns have no price, and
    hold their "log_return" instead.
    """
    own = sample.history
    if own is not None and own.index.size == sample.volume.size:
        return own
    clock = sample.clock
    index = pd.RangeIndex(sample.volume.size) if clock is None else _dates_of_volumes(sample, clock)
    values = _in_vendor_units(sample)
    if own is None or clock is None:
        columns = {} if sample.has_volume else {"volume": NO_COLUMN}
        return PriceHistory(index, values, columns, reconciled=True)

    own = reconcile(own)
    if not own.compounded:  # the level of a compounded price means nothing
        for role in ("price", "raw_price", "traded_price"):
            if role in own.values:
                values[role] = pd.Series(own[role], own.dates).reindex(index).to_numpy()
    if "price" in values:
        # A return that the prices give anyway is left to them, so that a download can revise it.
        from_prices = np.diff(np.log(values["price"]), prepend=np.nan)
        values["log_return"][abs(from_prices - values["log_return"]) < _SAME_RETURN] = np.nan
    return replace(own, index=index, values=values, source_rows=None)


def _in_vendor_units(sample: Sample) -> dict[str, Array]:
    """Return a sample's data by role, with a row for each volume. Each bar opens at one."""
    unit = sample.units.return_factor
    values = {
        "log_return": np.append(np.nan, with_nights(sample)) / unit,
        "volume": sample.volume / sample.units.volume_factor,
    }
    if sample.realized is not None:
        values["realized"] = np.append(np.nan, sample.realized)
    if sample.bars is not None:
        high, low, close = (np.append(np.nan, np.exp(logs / unit)) for logs in sample.bars)
        opening = high / high  # one, or NaN where the bar is missing
        values |= {"open": opening, "high": high, "low": low, "close": close}
    return values


def _dates_of_volumes(sample: Sample, clock: Clock) -> pd.DatetimeIndex:
    """Return the dates of the steps, after one that is made up for the first volume.

    That date leaves the first step what it was: a break if it was dropped as one, or else one bar.
    """
    wait: Any = pd.Timedelta(seconds=round(clock.bar, 3))
    if sample.breaks is not None and sample.breaks[0]:
        wait = pd.Timedelta(seconds=DAY + 1) if clock.intraday else _BARS_IN_A_BREAK * wait
    elif clock.periods_per_year == 12:
        wait = pd.DateOffset(months=1)
    return clock.dates.insert(0, clock.dates[0] - wait)
