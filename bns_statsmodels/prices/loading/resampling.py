"""Trades, or short bars, summed into longer bars that know their realized variance.

Here a *row* is one of the source's trades or short bars, and a *bar* is one of the longer ones.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._messages import show
from ..._typing import Array
from ...dates.clock import DAY, HOUR, Clock, instants, opens_session
from ...dates.zones import in_zone
from ...exceptions import OverlapNeeded
from ...readers.names import BAR_ROLES
from ...readers.options import as_bar_length
from ..adjusting.listed_splits import log_changes
from ..adjusting.reconcile import reconcile
from ..history import PriceHistory
from ..updating.overlap import Overlap, on_one_clock

_NEARLY = 0.8  # the share of a length that still counts as it, as daylight saving shortens a day
_RISES_PER_FALL = 20  # in a volume that is a running total


def resample(history: PriceHistory, rule: str, fitted: PriceHistory | None) -> PriceHistory:
    """Return a history summed into bars of length ``rule``, such as "5min" or "W".

    ``fitted`` is the history that it is to follow, if any, whose time zone then sets the bars.

    Besides the price, the volume, and the open, high, low and close, the result has roles that let
    a later download go on exactly where this one stops:

    - "began" and "ended": the times of the bar's first and last row, in seconds since 1970.
    - "priced": the time of its last row that has a price.
    - "traded_price": that row's close as it was traded.
    - "first_price": the close of that first row.
    - "squares": the sum of the squared log returns after it.
    - "jumped": the day of the bar's largest move, on which a split would have fallen.
    """
    if fitted is not None and not history.dates.tz_localize(None).is_normalized:
        _, dates = on_one_clock(fitted.dates, history.dates)
        history = replace(history, index=dates)
    rows = history
    history = reconcile(history)
    length = as_bar_length(rule)
    clock = Clock(history.dates)
    _check_prices_are_positive(history)
    if isinstance(length, pd.Timedelta) and length.total_seconds() < _NEARLY * clock.bar < np.inf:
        _refuse_longer_bars(history, clock, rule)
    _refuse_running_total(history, clock)

    labels = _bar_labels(clock.dates, length)
    bar_of_row = np.cumsum(np.append(0, labels[1:] != labels[:-1]))
    last_rows = np.flatnonzero(np.diff(bar_of_row, append=bar_of_row[-1] + 1))
    if isinstance(length, pd.Timedelta):
        index = labels[last_rows]
    else:  # a week, a month or a quarter is labelled by its last trading day
        index = _midnights(clock.dates[last_rows])
    return replace(
        history,
        # Single trades cannot be matched between two downloads.
        source_rows=rows if clock.dates.is_unique and not clock.is_uneven else None,
        index=index.rename(history.index.name),
        values=_aggregate(history, clock, bar_of_row),
        columns={**dict.fromkeys(BAR_ROLES, history.columns["price"]), **history.columns},
        repairs=tuple(
            flaw.at_rows(bar_of_row[flaw.first], bar_of_row[flaw.last]) for flaw in history.repairs
        ),
    )


def _aggregate(history: PriceHistory, clock: Clock, bar_of_row: Array) -> dict[str, Array]:
    """Return the columns of the bars by role, given the number of the bar that each row is in."""
    price = history["price"]
    rows = _adjusted_ohlc(history)
    rows["seconds"] = instants(clock.dates).astype("datetime64[ms]").astype(np.int64) / 1000
    priced = np.flatnonzero(price > 0)
    returns = np.diff(np.log(price[priced]), prepend=np.nan)
    # A step across a night is not seen, so a session's first row counts from its open.
    if clock.bar < _NEARLY * DAY:
        waits = np.diff(rows["seconds"].to_numpy()[priced], prepend=np.nan)
        after_night = opens_session(waits, clock.bar)
        returns[after_night] = np.log(price / rows["open"].to_numpy())[priced][after_night]
    # The return into a bar's first row may start in an earlier download, so it is added later.
    begins_bar = np.diff(bar_of_row[priced], prepend=-1) != 0
    rows.loc[priced, "squares"] = np.where(begins_bar, 0, returns**2)

    rows.loc[priced, "priced"] = rows["seconds"].to_numpy()[priced]
    rows.loc[priced, "traded_price"] = history.traded_price[priced]

    bars = rows.groupby(bar_of_row)
    volume = pd.Series(history["volume"]).groupby(bar_of_row)
    largest_move = pd.Series(abs(log_changes(price))).groupby(bar_of_row).idxmax()
    columns = {
        "price": bars["close"].last(),
        "volume": volume.sum().where(volume.count() == volume.size()),
        "open": bars["open"].first(),
        "high": bars["high"].max(),
        "low": bars["low"].min(),
        "close": bars["close"].last(),
        "first_price": bars["close"].first(),
        "squares": bars["squares"].sum(min_count=1),
        "began": bars["seconds"].first(),
        "ended": bars["seconds"].last(),
        "priced": bars["priced"].last(),
        "traded_price": bars["traded_price"].last(),
        "jumped": pd.Series(clock.times[largest_move] // DAY, dtype=float),
    }
    return {role: column.to_numpy() for role, column in columns.items()}


def _adjusted_ohlc(history: PriceHistory) -> pd.DataFrame:
    """Return each row's open, high, low and close, adjusted as its price, which fills any gap."""
    price = history["price"]
    with np.errstate(all="ignore"):
        adjustment = np.where(history["close"] > 0, price / history["close"], np.nan)
    rows = pd.DataFrame({role: history[role] * adjustment for role in BAR_ROLES})
    return rows.where(rows > 0).apply(lambda column: column.fillna(pd.Series(price)))


def _check_prices_are_positive(history: PriceHistory) -> None:
    """Raise if any price is zero or negative, or if all are missing."""
    price = history["price"]
    not_positive = price <= 0
    if not_positive.any():
        date = show(history.dates[not_positive.argmax()])
        raise ValueError(
            f"The price is missing or not positive at {date}. Correct it to use resample=."
        )
    if np.isnan(price).all():
        raise ValueError("The price is missing or not positive. Correct it to use resample=.")


def _refuse_longer_bars(history: PriceHistory, clock: Clock, rule: str) -> None:
    """Raise if rows that are further apart than ``rule`` are bars, and not just sparse trades."""
    if clock.waits.size > 2 and (history.bars is not None or not clock.is_uneven):
        raise ValueError(
            f"resample={rule!r} is shorter than the rows, which are "
            f"{pd.Timedelta(seconds=clock.bar)} apart. Choose longer bars."
        )


def _refuse_running_total(history: PriceHistory, clock: Clock) -> None:
    """Raise if the volume is the day's total so far, which must not be summed."""
    changes_within_day = np.diff(history["volume"])[np.diff(clock.times // DAY) == 0]
    n_rises = np.sum(changes_within_day > 0)
    n_falls = np.sum(changes_within_day < 0)
    has_several_rows_a_day = changes_within_day.size > 0.6 * clock.times.size
    if n_rises > _RISES_PER_FALL * (1 + n_falls) and has_several_rows_a_day:
        raise ValueError(
            f"{history.columns['volume']!r} only rises within each day, so it looks like a running "
            "total. Name the size of each row with volume=, or take differences within each day."
        )


def _midnights(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the start of each date's local day, even where daylight saving skips midnight."""
    return in_zone(dates.tz_localize(None).normalize(), dates.tz)


def _bar_labels(dates: pd.DatetimeIndex, length: pd.Timedelta | str) -> pd.Index:
    """Return the bar of each date: its start on the local clock, or its week, month or quarter."""
    local = dates.tz_localize(None)
    if isinstance(length, str):
        return local.to_period(length)
    if length == pd.Timedelta(days=1):
        return _midnights(dates)
    return dates - (local - local.normalize()) % length


def realized_variance(history: PriceHistory) -> Array:
    """Return each bar's realized variance: the source's own, or that from resampling, or NaN.

    That from resampling is the sum of the squared log returns of the bar's rows. For bars of up to
    a day it leaves out the night before.
    """
    if "realized" in history.values or "squares" not in history.values:
        return history["realized"]
    # The first row's return is from the last bar's close, or if that step is unseen, from the open.
    from_open = np.log(history["first_price"] / history["open"])
    from_last_close = history.returns - np.log(history["close"] / history["first_price"])
    waits = history["began"] - np.append(np.nan, history["ended"][:-1])
    within_a_day = np.nanmax(history["ended"] - history["began"]) < DAY + HOUR
    unseen = np.isnan(from_last_close) | (within_a_day & opens_session(waits, bar=0))
    return history["squares"] + np.where(unseen, from_open, from_last_close) ** 2


def without_partial_bar(old: PriceHistory, new: PriceHistory) -> PriceHistory:
    """Return a resampled download without its first bar, if the old history has more of that bar.

    If the download has no other bar, the old version of it is returned. If each has a part that
    the other lacks, OverlapNeeded is raised.
    """
    if "began" not in old.values or "began" not in new.values:
        return new
    overlap = Overlap.of(old.index, new.index)
    if not overlap.new_rows.size or overlap.new_rows[0] != 0:
        return new
    row = overlap.old_rows[0]
    if not old["began"][row] < new["began"][0]:
        return new
    if old["ended"][row] < new["ended"][0]:
        raise OverlapNeeded(
            f"The new prices begin inside the unfinished bar of {show(overlap.new_dates[0])}. "
            "Pass prices that overlap the sample, from before that bar."
        )
    return new.section(1, new.index.size) if new.index.size > 1 else old.section(row, row + 1)
